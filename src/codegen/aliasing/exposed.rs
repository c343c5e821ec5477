//! Finds the memory in frames that a device may be told of.
//!
//! LLVM takes a slot for private until its address escapes. Here the barrier would then not count as reading `request`,
//! and the store would be deleted:
//!
//! ```text
//! request.length := 4
//! device_barrier()
//! device.request := address_of(request)
//! ```
//!
//! So a slot whose address may ever be taken, in its own function or through a borrow, escapes as soon as it exists.
//! Globals and the heap need nothing: LLVM never takes them for private once their address is used.

use super::flows::{Holder, Source};
use crate::analysis::addressed::last_pointer;
use crate::base::test_hooks::is_planted;
use crate::codegen::Input;
use crate::codegen::survey::object_kind;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Exposed {
    owners: FxHashSet<Owner>,
    /// The `object_kind`s of the boxes.
    objects: FxHashSet<(u64, bool)>,
    /// The functions that may run a barrier and go on. In the others, no device can have a turn at the frame.
    with_barrier: FxHashSet<FunctionId>,
}

/// What a location is a part of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Local(FunctionId, Local),
    Behind(Holder),
}

impl Exposed {
    pub(super) fn find(input: Input, functions: &[FunctionId], flows: &[(Source, Holder)]) -> Exposed {
        if is_planted("private-buffer") {
            return Exposed::default();
        }
        let program = input.program;
        let mut sources: FxHashMap<Owner, Vec<Owner>> = FxHashMap::default();
        for (source, to) in flows {
            let owner = match *source {
                Source::Place(id, ref place) => Owner::of(program, id, place),
                Source::Like(holder) => Some(Owner::Behind(holder)),
                Source::Foreign => None,
            };
            sources.entry(Owner::Behind(*to)).or_default().extend(owner);
        }
        let owners = closure(functions.iter().flat_map(|&id| given_away(input, id)).collect(), sources);
        let object = |owner: &Owner| match *owner {
            Owner::Behind(Holder::Any(ty)) if matches!(program.types.kind(ty), TyKind::Boxed(_)) => {
                Some(object_kind(input, ty))
            }
            _ => None,
        };
        let objects = owners.iter().filter_map(object).collect();
        Exposed { owners, objects, with_barrier: with_barrier(program, functions) }
    }

    pub fn includes_local(&self, function: FunctionId, local: Local) -> bool {
        self.with_barrier.contains(&function) && self.owners.contains(&Owner::Local(function, local))
    }

    /// Of a box in this function's frame.
    pub fn includes_object(&self, function: FunctionId, kind: (u64, bool)) -> bool {
        self.with_barrier.contains(&function) && self.objects.contains(&kind)
    }
}

impl Owner {
    /// `None` for a global.
    fn of(program: &Program, id: FunctionId, place: &Place) -> Option<Owner> {
        match (last_pointer(program, &program.functions[id], place), place.root) {
            (Some((position, ty)), root) => {
                Some(Owner::Behind(Holder::of(&program.types, id, root, position, ty)))
            }
            (None, Root::Local(local)) => Some(Owner::Local(id, local)),
            (None, Root::Global(_)) => None,
        }
    }
}

/// The memory whose address this function turns into a number, or passes to assembly or C.
fn given_away(input: Input, id: FunctionId) -> Vec<Owner> {
    let (program, function) = (input.program, &input.program.functions[id]);
    let behind = |operand: &Operand| Holder::of_operand(program, id, operand).map(Owner::Behind);
    let mut found = Vec::new();
    if function.is_external() || function.attributes.naked {
        found.extend(function.parameters().filter_map(|parameter| behind(&Operand::Move(parameter))));
    }
    for statement in function.blocks.iter().flat_map(|block| &block.statements) {
        match &statement.kind {
            StatementKind::Assign(_, Rvalue::Address(place)) => found.extend(Owner::of(program, id, place)),
            StatementKind::Assign(_, Rvalue::Transmute(operand)) if statement.flags.is_unsafe => {
                found.extend(behind(operand))
            }
            StatementKind::Asm { inputs, .. } => found.extend(inputs.iter().filter_map(behind)),
            _ => {}
        }
    }
    found
}

fn with_barrier(program: &Program, functions: &[FunctionId]) -> FxHashSet<FunctionId> {
    let is_barrier = |statement: &Statement| match &statement.kind {
        StatementKind::Asm { spec, .. } => !spec.options.no_memory,
        StatementKind::Fence(_) | StatementKind::Assign(_, Rvalue::Atomic { .. }) => true,
        _ => false,
    };
    let (mut direct, mut callers) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
    for &id in functions {
        let function = &program.functions[id];
        if function.is_external()
            || function.blocks.iter().flat_map(|block| &block.statements).any(is_barrier)
        {
            direct.push(id);
        }
        for block in &function.blocks {
            if let TerminatorKind::Call { callee: Callee::Function(callee), .. } = block.terminator.kind
                && Some(callee) != program.runtime.uncaught
            {
                callers.entry(callee).or_default().push(id);
            }
        }
    }
    closure(direct, callers)
}

/// All that the edges lead to from `pending`, and those themselves.
fn closure<T: Copy + Eq + std::hash::Hash>(
    mut pending: Vec<T>,
    mut edges: FxHashMap<T, Vec<T>>,
) -> FxHashSet<T> {
    let mut found = FxHashSet::default();
    while let Some(next) = pending.pop() {
        found.insert(next);
        pending.extend(edges.remove(&next).into_iter().flatten());
    }
    found
}
