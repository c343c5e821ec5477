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

use super::flows::{Holder, Referent};
use crate::analysis::memory::{BodyModel, Event, Flow, FlowKind, Source, Transmutation, TypedPlace};
use crate::base::test_hooks::is_planted;
use crate::codegen::CodegenInput;
use crate::codegen::survey::object_kind;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct Exposed {
    owners: FxHashSet<LocationOwner>,
    /// The `object_kind`s of the boxes.
    objects: FxHashSet<(u64, bool)>,
    /// The functions that may run a barrier and go on. In the others, no device can have a turn at the frame.
    with_barrier: FxHashSet<FunctionId>,
}

/// What a location is a part of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum LocationOwner {
    Local(FunctionId, Local),
    Behind(Holder),
}

impl Exposed {
    pub(super) fn find(
        input: CodegenInput,
        functions: &[FunctionId],
        flows: &[(Referent, Holder)],
    ) -> Exposed {
        if is_planted("private-buffer") {
            return Exposed::default();
        }
        let program = input.program;
        let mut sources: FxHashMap<LocationOwner, Vec<LocationOwner>> = FxHashMap::default();
        for (referent, to) in flows {
            let owner = match *referent {
                Referent::Place(id, place) => LocationOwner::of(&program.types, id, place),
                Referent::Like(holder) => Some(LocationOwner::Behind(holder)),
                Referent::Foreign => None,
            };
            sources.entry(LocationOwner::Behind(*to)).or_default().extend(owner);
        }
        let owners = closure(functions.iter().flat_map(|&id| given_away(input, id)).collect(), sources);
        let object = |owner: &LocationOwner| match *owner {
            LocationOwner::Behind(Holder::Any(ty)) if matches!(program.types.kind(ty), TyKind::Boxed(_)) => {
                Some(object_kind(input, ty))
            }
            _ => None,
        };
        let objects = owners.iter().filter_map(object).collect();
        Exposed { owners, objects, with_barrier: with_barrier(program, functions) }
    }

    pub fn includes_local(&self, function: FunctionId, local: Local) -> bool {
        self.with_barrier.contains(&function) && self.owners.contains(&LocationOwner::Local(function, local))
    }

    /// Of a box in this function's frame.
    pub fn includes_object(&self, function: FunctionId, kind: (u64, bool)) -> bool {
        self.with_barrier.contains(&function) && self.objects.contains(&kind)
    }
}

impl LocationOwner {
    /// `None` for a global.
    fn of(types: &Types, id: FunctionId, place: TypedPlace) -> Option<LocationOwner> {
        match place.last_pointer() {
            Some(step) => {
                Some(LocationOwner::Behind(Holder::of(types, id, place.root, step.position, step.whole)))
            }
            None => place.root_local().map(|local| LocationOwner::Local(id, local)),
        }
    }
}

/// The memory whose address this function turns into a number, or passes to assembly or C.
fn given_away(input: CodegenInput, id: FunctionId) -> Vec<LocationOwner> {
    let body = BodyModel::of(input.program, id);
    let behind =
        |source: Source| Holder::of_place(body.types(), id, source.place()?).map(LocationOwner::Behind);
    let mut found = Vec::new();
    if body.is_opaque() {
        found.extend(body.function.parameters().filter_map(|it| behind(Source::Move(body.local(it)))));
    }
    body.events(|_, event| match event {
        Event::Address { place, .. } => found.extend(LocationOwner::of(body.types(), id, place)),
        Event::Expose(source)
        | Event::Flow(Flow { from: source, kind: FlowKind::Transmuted(Transmutation::Unsafe), .. }) => {
            found.extend(behind(source))
        }
        Event::Assign(..)
        | Event::Update(..)
        | Event::Read(_)
        | Event::Inspect(..)
        | Event::Flow(_)
        | Event::Loan(_)
        | Event::Call(_)
        | Event::Throw(_)
        | Event::Return(_)
        | Event::Drop(_)
        | Event::Forget(_) => {}
    });
    found
}

fn with_barrier(program: &Program, functions: &[FunctionId]) -> FxHashSet<FunctionId> {
    let (mut direct, mut callers) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
    for &id in functions {
        let body = BodyModel::of(program, id);
        if body.function.is_external() || body.operations().any(|it| it.side_effect().is_barrier()) {
            direct.push(id);
        }
        let callees = body.calls().filter_map(|(_, call)| call.direct_callee());
        for callee in callees.filter(|&callee| Some(callee) != program.runtime.uncaught) {
            callers.entry(callee).or_default().push(id);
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
