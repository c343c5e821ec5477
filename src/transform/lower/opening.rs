//! Takes immutable boxes apart, so that a structure with one owner is rebuilt in the memory that it had.
//!
//! Code that copies the references out of a box and then lets it go would count each up, and then down again as the
//! box dies. These passes bring the copies and the `Drop` together, where `elaborate_drops` can cancel them. See
//! *Perceus: Garbage Free Reference Counting with Reuse*.

use super::Lowering;
use super::counting::{Uncounted, lasting_locals};
use super::liveness::{Liveness, Reads};
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::HeapEffects;
use crate::analysis::memory::OwnershipChange;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::mir::cfg::{predecessors, successors};
use crate::mir::*;
use crate::transform::builder::FunctionEditor;
use fixedbitset::FixedBitSet;

/// A statement that copies a field of a box to a local.
#[derive(Clone, Copy)]
pub struct Extraction {
    pub copy: Local,
    pub whole: Local,
    pub variant: u32,
    pub field: u32,
}

impl Extraction {
    pub fn of(statement: &Statement) -> Option<Extraction> {
        let StatementKind::Assign(to, Rvalue::Duplicate(from)) = &statement.kind else { return None };
        let (Root::Local(whole), &[Projection::Deref, Projection::Field { variant, field }]) =
            (from.root, &from.projections[..])
        else {
            return None;
        };
        to.as_local().filter(|&copy| copy != whole).map(|copy| Extraction { copy, whole, variant, field })
    }

    pub fn place(self) -> Place {
        Place::from(self.whole).deref().field(self.variant as usize, self.field as usize)
    }
}

impl Lowering<'_> {
    /// Whether a value is a box that never changes, and whose end nobody notices.
    pub(super) fn can_take_apart(&self, ty: Ty) -> bool {
        let types = &self.program.types;
        let TyKind::Boxed(contents) = *types.kind(ty) else { return false };
        types.adt(contents).is_some_and(|adt| adt.kind != AdtKind::Environment)
            && types.properties(ty).usage == Usage::UNRESTRICTED
            && !types.written_through.contains(&ty)
            && !self.facts.types.can_finalise(ty)
            && self.facts.shared_types.counting(ty) == Counting::Plain
    }

    /// Where boxes of a type are made, drops each that has been opened as soon as it is no longer read.
    pub(super) fn drop_opened_boxes(&self, id: FunctionId, function: &mut Function, effects: &HeapEffects) {
        let effect = effects.of_function(id);
        let mut opened = self.opened_boxes(function, |it| {
            !effect.measures_heap && effect.allocates.meets(effects.boxes(function.locals[it.whole].ty))
        });
        if opened.is_clear() || effects.frees_are_seen {
            return;
        }
        let uses = LocalUses::of(self.program, function);
        opened.difference_with(&lasting_locals(self.program, self.facts, id, function, &uses));
        let liveness = Liveness::of(function, Reads { tracked: opened, ..Reads::default() });
        follow_branches(function, |block, mut waiting: Vec<Local>, _| {
            let live = live_before_each(&liveness, block);
            let statements = std::mem::take(&mut block.statements);
            let mut spans = statements.iter().map(|it| it.span).collect::<Vec<_>>();
            spans.push(block.terminator.span);
            let mut statements = statements.into_iter();
            for (live, span) in live.iter().zip(spans) {
                let dead = waiting.extract_if(.., |whole| !live.contains(*whole));
                block.statements.extend(dead.map(|whole| Statement::new(StatementKind::Drop(whole), span)));
                let Some(statement) = statements.next() else { break };
                if let Some(Extraction { whole, .. }) = Extraction::of(&statement) {
                    if liveness.tracks(whole) && uses[whole].dropped && !waiting.contains(&whole) {
                        waiting.push(whole);
                    }
                } else if let StatementKind::Assign(_, Rvalue::Duplicate(source)) = &statement.kind {
                    // If that is its last use, it is better moved.
                    waiting.retain(|&whole| source.as_local() != Some(whole));
                }
                block.statements.push(statement);
            }
            waiting
        });
    }

    /// Puts off counting each copy of a field until it is moved or its box ends, which on many paths is never.
    pub(super) fn delay_extractions(&self, function: &mut Function, uncounted: &Uncounted) {
        let is_delayed = |it: Extraction| {
            it.copy != Function::RESULT
                && !uncounted.kept_alive_by.contains_key(&it.whole)
                && self.can_take_apart(function.locals[it.whole].ty)
        };
        let statements = || function.blocks.iter().flat_map(|block| &block.statements);
        if !statements().filter_map(Extraction::of).any(is_delayed) {
            return;
        }
        let mut pinned = uncounted.lasting.clone();
        pinned.grow(function.locals.len());
        for local in uncounted.lasting.ones().map(Local::new) {
            pinned
                .extend(uncounted.kept_alive_by.get(&local).into_iter().flatten().map(|owner| owner.index()));
        }
        let boxes = self.opened_boxes(function, is_delayed);
        let mut tracked = pinned.clone();
        tracked.toggle_range(..);
        tracked.remove(Function::RESULT.index());
        let liveness =
            Liveness::of(function, Reads { tracked, kept_alive_by: uncounted.kept_alive_by.clone() });

        follow_branches(function, |block, mut delayed: Vec<Extraction>, joins| {
            let live = live_before_each(&liveness, block);
            let mut statements = Vec::new();
            for (statement, live) in std::mem::take(&mut block.statements).into_iter().zip(&live) {
                let span = statement.span;
                let mut changes = Vec::new();
                OwnershipChange::in_statement(&statement, |change| changes.push(change));
                let extraction = Extraction::of(&statement)
                    .filter(|it| boxes.contains(it.whole.index()) && liveness.tracks(it.whole))
                    .or_else(|| moved_on(&statement, &delayed))
                    .filter(|it| liveness.tracks(it.copy));
                let Some(extraction) = extraction else {
                    let counted = settle(&mut delayed, &changes, live);
                    statements.extend(counted.into_iter().map(|it| count(it, span)));
                    statements.push(statement);
                    continue;
                };
                if let [OwnershipChange::GiveUp(source), _] = changes[..] {
                    // The delay passes on with the value.
                    delayed.retain(|it| it.copy != source);
                }
                let counted = settle(&mut delayed, &changes, live);
                statements.extend(counted.into_iter().map(|it| count(it, span)));
                let copy = Rvalue::Use(Operand::Copy(extraction.place()));
                let kinds = [
                    StatementKind::Assign(extraction.copy.into(), copy),
                    StatementKind::Forget(extraction.copy),
                ];
                statements.extend(kinds.map(|kind| Statement::new(kind, span)));
                delayed.push(extraction);
            }
            let mut changes = Vec::new();
            OwnershipChange::given_up_by(&block.terminator, |local| {
                changes.push(OwnershipChange::GiveUp(local))
            });
            changes.extend(
                OwnershipChange::acquired_after(&block.terminator)
                    .map(|(result, _)| OwnershipChange::Acquire(result)),
            );
            let mut counted = settle(&mut delayed, &changes, &live[live.len() - 1]);
            counted
                .extend(delayed.extract_if(.., |it| {
                    joins.iter().any(|&join| liveness.at_entry(join).contains(it.copy))
                }));
            statements.extend(counted.into_iter().map(|it| count(it, block.terminator.span)));
            block.statements = statements;
            delayed
        });
    }

    /// The extractions with which these statements end, if a `Drop` of their box could follow and cancel them.
    pub(super) fn last_extractions(
        &self,
        function: &Function,
        statements: &[Statement],
        whole: Local,
    ) -> Vec<Extraction> {
        let mut found: Vec<Extraction> = Vec::new();
        if self.can_take_apart(function.locals[whole].ty) {
            for next in statements.iter().rev().map_while(Extraction::of) {
                let clashes = |it: &Extraction| {
                    it.variant != next.variant || it.field == next.field || it.copy == next.copy
                };
                if next.whole != whole || found.iter().any(clashes) {
                    break;
                }
                found.push(next);
            }
        }
        found
    }

    /// Lets go of a box whose fields have just been copied without counting. If it dies, the copies take them over.
    pub(super) fn take_apart(&mut self, builder: &mut FunctionEditor, extractions: &[Extraction]) {
        let Extraction { whole, variant, .. } = extractions[0];
        let types = &self.program.types;
        let contents =
            types.pointee(builder.function.locals[whole].ty).and_then(|contents| types.adt(contents));
        let fields =
            contents.expect("a box that is taken apart has fields").variants[variant as usize].fields.clone();
        let done = builder.new_block();
        let then = builder.aside(|builder| {
            for (index, field) in fields.iter().enumerate().rev() {
                if !extractions.iter().any(|it| it.field as usize == index) {
                    self.emit_drop(
                        builder,
                        Place::from(whole).deref().field(variant as usize, index),
                        field.ty,
                    );
                }
            }
            builder.push(StatementKind::Free(Operand::copy(whole)));
            builder.goto(done);
        });
        let otherwise = builder.aside(|builder| {
            extractions
                .iter()
                .for_each(|it| self.emit_retain(builder, it.copy.into(), fields[it.field as usize].ty));
            builder.goto(done);
        });
        let is_last = builder.evaluate(Types::BOOL, Rvalue::Release(Operand::copy(whole), Counting::Plain));
        builder.terminate(TerminatorKind::If { condition: Operand::copy(is_last), then, otherwise });
        builder.block = done;
    }

    fn opened_boxes(&self, function: &Function, is_wanted: impl Fn(Extraction) -> bool) -> FixedBitSet {
        let extractions =
            function.blocks.iter().flat_map(|block| &block.statements).filter_map(Extraction::of);
        let mut boxes = FixedBitSet::with_capacity(function.locals.len());
        let wanted =
            extractions.filter(|&it| self.can_take_apart(function.locals[it.whole].ty) && is_wanted(it));
        boxes.extend(wanted.map(|it| it.whole.index()));
        boxes
    }
}

/// If the statement moves a delayed copy to another local, the extraction that would give that one its value.
fn moved_on(statement: &Statement, delayed: &[Extraction]) -> Option<Extraction> {
    let StatementKind::Assign(to, Rvalue::Use(Operand::Move(from))) = &statement.kind else { return None };
    let extraction = Extraction { copy: to.as_local()?, ..*delayed.iter().find(|it| it.copy == *from)? };
    let is_opened = delayed.iter().any(|it| it.whole == *from);
    (extraction.copy != extraction.whole && !is_opened).then_some(extraction)
}

/// Ends the delays that these changes cut short, and gives the copies among them that are still needed.
fn settle(
    delayed: &mut Vec<Extraction>,
    changes: &[OwnershipChange],
    live: &SparseSet<Local>,
) -> Vec<Extraction> {
    let mut ended: Vec<Local> =
        changes.iter().map(|&(OwnershipChange::Acquire(it) | OwnershipChange::GiveUp(it))| it).collect();
    let mut counted = Vec::new();
    // Outer boxes come first. A copy that is never counted can't keep its own fields alive.
    delayed.retain(|it| {
        let is_cut_short = ended.contains(&it.copy) || ended.contains(&it.whole);
        if is_cut_short && live.contains(it.copy) {
            counted.push(*it);
        } else if is_cut_short {
            ended.push(it.copy);
        }
        !is_cut_short
    });
    counted
}

fn count(extraction: Extraction, span: Span) -> Statement {
    Statement::new(StatementKind::Assign(extraction.copy.into(), Rvalue::Duplicate(extraction.place())), span)
}

/// What is live before each statement, and then before the terminator.
fn live_before_each(liveness: &Liveness, block: &Block) -> Vec<SparseSet<Local>> {
    let mut live = liveness.before_terminator(&block.terminator);
    let mut sets = vec![live.clone()];
    for statement in block.statements.iter().rev() {
        liveness.step_back(&mut live, statement);
        sets.push(live.clone());
    }
    sets.reverse();
    sets
}

/// Visits every block. One that has a single predecessor gets the state that the visit to that gave; the others start
/// afresh, and each visit is told which of them follow.
fn follow_branches<State: Clone + Default>(
    function: &mut Function,
    mut visit: impl FnMut(&mut Block, State, &[BlockId]) -> State,
) {
    let predecessors = predecessors(function);
    let is_join = |block: &BlockId| predecessors[*block].len() != 1;
    let mut pending: Vec<_> =
        function.blocks.indices().filter(is_join).map(|it| (it, State::default())).collect();
    while let Some((block, state)) = pending.pop() {
        let successors = successors(&function.blocks[block].terminator);
        let (joins, branches): (Vec<_>, Vec<_>) = successors.into_iter().partition(is_join);
        let state = visit(&mut function.blocks[block], state, &joins);
        pending.extend(branches.into_iter().map(|next| (next, state.clone())));
    }
}
