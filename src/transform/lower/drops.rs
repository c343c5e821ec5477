//! Replaces ownership with the code that it stands for.
//!
//! A `Drop` becomes nothing where its local owns no value on any path, and is tested against a flag where the paths
//! disagree. Only the locals with such a `Drop` have flags.
//!
//! ```text
//! %1 = call open()                      %1 = call open(); flag = true
//! if c then call close(move %1)         if c then { flag = false; call close(move %1) }
//! Drop(%1)                              if flag then call drop(&%1)
//! ```

use super::opening::Extraction;
use super::{DeadEnds, Lowering};
use crate::analysis::known::KnownValues;
use crate::analysis::locals::{LocalUses, copied_local, operand_local};
use crate::analysis::memory::OwnershipChange;
use crate::analysis::ownership::Ownership;
use crate::analysis::type_graph::needs_drop;
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, boolean, word};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// What a `Drop` has to do, if it has to do anything.
#[derive(Clone, Copy)]
struct Ending {
    /// The local may own nothing.
    is_conditional: bool,
    /// An exception would lose a value that must be used, and so is uncaught here.
    abandons: bool,
}

struct Flags(IndexMap<Local, Local, FxBuildHasher>);

impl Lowering<'_> {
    pub(super) fn elaborate_drops(
        &mut self,
        id: FunctionId,
        builder: &mut FunctionEditor,
        dead_ends: &mut DeadEnds,
    ) {
        let propagation = self.facts.exceptions.propagation(id);
        let known = KnownValues::of(self.program, &builder.function, &[]);
        let (endings, conditional) = self.find_endings(id, &builder.function, &known);
        let in_frame = references_to_frame(self.program, &builder.function);
        let blocks = builder.function.blocks.indices();
        let mut flags = Flags(IndexMap::default());
        for local in conditional {
            flags.0.entry(local).or_insert_with(|| builder.temporary(Types::BOOL));
        }

        for block in blocks {
            let Block { statements, mut terminator } = builder.reopen(block);
            // Each `Drop` that takes a box apart, and the statements before it that so need no count.
            let (mut openings, mut cancelled) = (FxHashMap::default(), FxHashSet::default());
            for (index, statement) in statements.iter().enumerate() {
                if let StatementKind::Drop(whole) = statement.kind
                    && endings.get(&(block, index)).is_some_and(|ending| !ending.is_conditional)
                {
                    let extractions = self.last_extractions(&builder.function, &statements[..index], whole);
                    cancelled.extend(index - extractions.len()..index);
                    openings.extend((!extractions.is_empty()).then_some((index, extractions)));
                }
            }
            for (index, statement) in statements.into_iter().enumerate() {
                (builder.span, builder.flags) = (statement.span, statement.flags);
                let mut changes = Vec::new();
                OwnershipChange::in_statement(&statement, |change| changes.push(change));
                if let Some(extraction) = Extraction::of(&statement).filter(|_| cancelled.contains(&index)) {
                    builder.set(extraction.copy, Operand::Copy(extraction.place()));
                } else if let Some(extractions) = openings.get(&index) {
                    self.take_apart(builder, extractions);
                } else if let (&StatementKind::Drop(local), Some(ending)) =
                    (&statement.kind, endings.get(&(block, index)))
                {
                    let mut end = |builder: &mut FunctionEditor| {
                        if ending.abandons {
                            dead_ends.push((builder.block, propagation.in_flight(block).clone()));
                            builder.block = builder.new_block();
                        } else {
                            self.drop_local(builder, &known, local, in_frame.get(&local).copied());
                        }
                    };
                    if ending.is_conditional { builder.when(flags.0[&local], end) } else { end(builder) }
                } else {
                    self.lower_statement(builder, &known, statement.kind);
                }
                changes.into_iter().for_each(|change| flags.record(builder, change));
            }
            (builder.span, builder.flags) = (terminator.span, terminator.flags);
            flags.record_terminator(builder, &mut terminator);
            builder.terminate(terminator.kind);
        }

        builder.prepend(|builder| {
            let owns_parameters = builder.function.convention == Convention::Internal;
            for (local, &flag) in &flags.0 {
                let is_parameter = (1..=builder.function.parameter_count).contains(&local.index());
                builder.set(flag, boolean(owns_parameters && is_parameter));
            }
        });
    }

    /// The `Drop`s that take code, by block and index, and the locals of those that are conditional.
    fn find_endings(
        &self,
        id: FunctionId,
        function: &Function,
        known: &KnownValues,
    ) -> (FxHashMap<(BlockId, usize), Ending>, Vec<Local>) {
        let types = &self.program.types;
        let ownership = Ownership::of(types, function);
        // A `relevant` value that has been copied has been used.
        let copied: FxHashSet<Root> = (function.blocks.iter().flat_map(|block| &block.statements))
            .filter_map(|statement| match &statement.kind {
                StatementKind::Assign(_, Rvalue::Duplicate(place)) => Some(place.root),
                _ => None,
            })
            .collect();
        let (mut endings, mut conditional) = (FxHashMap::default(), Vec::new());
        for (block, contents) in function.blocks.iter_enumerated() {
            let Some(mut owned) = ownership.at_entry(block) else { continue };
            let is_unwinding = !self.facts.exceptions.propagation(id).in_flight(block).is_empty();
            for (index, statement) in contents.statements.iter().enumerate() {
                if let StatementKind::Drop(local) = statement.kind
                    && owned.maybe.contains(local)
                {
                    let usage = types.properties(function.locals[local].ty).usage;
                    let abandons = is_unwinding
                        && usage.no_drop
                        && !function.locals[local].is_only_held
                        && (usage.no_copy || !copied.contains(&Root::Local(local)));
                    if abandons || needs_drop(types, known.dropped_type(self.program, function, local)) {
                        let is_conditional = !owned.surely.contains(local);
                        endings.insert((block, index), Ending { is_conditional, abandons });
                        conditional.extend(is_conditional.then_some(local));
                    }
                }
                ownership.step(&mut owned, statement);
            }
        }
        (endings, conditional)
    }

    /// `in_frame` is the type of the box in this frame that the local refers to, if it is known to.
    fn drop_local(
        &mut self,
        builder: &mut FunctionEditor,
        known: &KnownValues,
        local: Local,
        in_frame: Option<Ty>,
    ) {
        let ty = known.dropped_type(self.program, &builder.function, local);
        let declared = builder.function.locals[local].ty;
        let value = match self.program.types.kind(declared) {
            _ if ty == declared => local,
            TyKind::Adt(_) => {
                builder.evaluate(ty, Rvalue::Transmute(Operand::Copy(Place::from(local).field(0, 0))))
            }
            _ => builder.evaluate(ty, Rvalue::Transmute(Operand::copy(local))),
        };
        if in_frame == Some(ty) && !self.facts.types.can_finalise(ty) {
            self.emit_drop_in_frame(builder, value, ty)
        } else {
            self.emit_drop(builder, value.into(), ty)
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn lower_statement(
        &mut self,
        builder: &mut FunctionEditor,
        known: &KnownValues,
        statement: StatementKind,
    ) {
        match statement {
            StatementKind::Drop(_) | StatementKind::Forget(_) => {}
            StatementKind::Assign(destination, Rvalue::Duplicate(source)) => {
                let ty = self.program.place_type(&builder.function, &source);
                let real = source
                    .as_local()
                    .map_or(ty, |local| known.dropped_type(self.program, &builder.function, local));
                let counted = needs_drop(&self.program.types, real);
                match destination.as_local() {
                    _ if !counted => builder.set(destination, Operand::Copy(source)),
                    Some(local) => {
                        builder.set(local, Operand::Copy(source));
                        self.emit_retain(builder, local.into(), ty);
                    }
                    None => {
                        let copy = builder.evaluate(ty, Rvalue::Use(Operand::Copy(source)));
                        self.emit_retain(builder, copy.into(), ty);
                        builder.set(destination, Operand::Move(copy));
                    }
                }
            }
            StatementKind::Assign(destination, Rvalue::Closure(_, environment)) => {
                builder.assign(destination, Rvalue::Transmute(environment))
            }
            StatementKind::Assign(destination, Rvalue::Object(implementation, reference)) => {
                let pointer = self.program.place_type(&builder.function, &destination.clone().field(0, 0));
                let pointer = builder.evaluate(pointer, Rvalue::Transmute(reference));
                let fields = vec![Operand::copy(pointer), word(implementation.index())];
                builder.assign(destination, Rvalue::Aggregate { variant: 0, fields });
            }
            // The only owner of an object may still have been given a static one.
            StatementKind::Free(reference) => {
                let ty = self.program.operand_type(&builder.function, &reference);
                let reference = builder.evaluate(ty, Rvalue::Use(reference));
                let release = Rvalue::Release(Operand::copy(reference), self.facts.shared_types.counting(ty));
                let is_last = builder.evaluate(Types::BOOL, release);
                builder.when(is_last, |builder| builder.push(StatementKind::Free(Operand::copy(reference))));
            }
            other @ (StatementKind::Assign(
                _,
                Rvalue::Use(..)
                | Rvalue::Unary(..)
                | Rvalue::Binary(..)
                | Rvalue::Convert(..)
                | Rvalue::Transmute(..)
                | Rvalue::Aggregate { .. }
                | Rvalue::Array(..)
                | Rvalue::Repeat(..)
                | Rvalue::Tag(..)
                | Rvalue::Length(..)
                | Rvalue::Borrow { .. }
                | Rvalue::Slice { .. }
                | Rvalue::SliceAt(..)
                | Rvalue::Overlay { .. }
                | Rvalue::Address(..)
                | Rvalue::LoadBytes(..)
                | Rvalue::StoreBytes(..)
                | Rvalue::ReadRegister(..)
                | Rvalue::Atomic { .. }
                | Rvalue::Allocate { .. }
                | Rvalue::IsNull(..)
                | Rvalue::Measure(..)
                | Rvalue::Caught
                | Rvalue::Release(..)
                | Rvalue::LinkDead { .. }
                | Rvalue::NextDead(..),
            )
            | StatementKind::WriteRegister(..)
            | StatementKind::Asm { .. }
            | StatementKind::Fence(..)
            | StatementKind::Retain(..)) => builder.push(other),
        }
    }
}

/// The locals that only ever refer to a box in the function's own frame, and the type of that.
fn references_to_frame(program: &Program, function: &Function) -> FxHashMap<Local, Ty> {
    let mut found = FxHashMap::default();
    let mut uses = None;
    for statement in
        reverse_postorder(function).into_iter().flat_map(|block| &function.blocks[block].statements)
    {
        let StatementKind::Assign(place, value) = &statement.kind else { continue };
        let Some(local) = place.as_local() else { continue };
        let ty = match value {
            Rvalue::Allocate { storage: Storage::Stack, .. } => Some(function.locals[local].ty),
            Rvalue::Closure(_, source) | Rvalue::Object(_, source) | Rvalue::Transmute(source) => {
                operand_local(source).and_then(|source| found.get(&source).copied())
            }
            _ => copied_local(value).and_then(|source| found.get(&source).copied()),
        };
        if let Some(ty) = ty
            && uses.get_or_insert_with(|| LocalUses::of(program, function)).is_fixed(local)
        {
            found.insert(local, ty);
        }
    }
    found
}

impl Flags {
    fn record(&self, builder: &mut FunctionEditor, change: OwnershipChange) {
        let (OwnershipChange::Acquire(local) | OwnershipChange::GiveUp(local)) = change;
        if let Some(&flag) = self.0.get(&local) {
            builder.set(flag, boolean(matches!(change, OwnershipChange::Acquire(_))));
        }
    }

    fn record_terminator(&self, builder: &mut FunctionEditor, terminator: &mut Terminator) {
        OwnershipChange::given_up_by(terminator, |local| {
            self.record(builder, OwnershipChange::GiveUp(local))
        });
        if let Some((result, after)) =
            OwnershipChange::acquired_after(terminator).filter(|it| self.0.contains_key(&it.0))
        {
            let mut recording = Some(builder.aside(|builder| {
                self.record(builder, OwnershipChange::Acquire(result));
                builder.goto(after);
            }));
            terminator
                .successors_mut(&mut |next| *next = recording.take_if(|_| *next == after).unwrap_or(*next));
        }
    }
}
