//! What isn't `Copy` is used at most once, and what isn't `Drop` at least once.
//!
//! ```text
//! def file = open()                 unused: {file}
//! when done do close(file)          after the join, unused: {file}, and consumed: {file}
//! read(file)                        an error, as it may have been consumed
//!                                   an error at the end of the scope, as it may be unused
//! ```

use super::Body;
use super::misuse::Misuse;
use super::paths::{Mode, Paths, PointId};
use crate::analysis::memory::PlaceStep;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::mir::dataflow::Lattice;
use crate::mir::*;
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

/// Something that happens to a restricted local.
#[derive(Clone, Copy)]
pub struct LocalEvent {
    pub action: LocalAction,
    pub local: Local,
    pub span: Span,
    /// Of the statement in its block.
    pub index: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LocalAction {
    Assign,
    /// It is read, lent or changed in part, and stays.
    Look,
    /// It is moved or taken apart; or it is `relevant`, and the duty to use it passes to a copy.
    Consume,
    Drop,
}

/// What is so on some path to a point.
#[derive(Clone, Default)]
pub struct UsageState {
    /// These can't be dropped, and have a value that has yet to be used.
    pub unused: SparseSet<Local>,
    /// These can't be copied, and their value has gone.
    pub consumed: SparseSet<Local>,
}

/// The history of a function's resources.
pub struct History<'a> {
    pub body: Body<'a>,
    pub paths: &'a Paths,
    pub events: IndexVec<BlockId, Vec<LocalEvent>>,
    pub at_entry: IndexVec<PointId, UsageState>,
}

/// Gives at most one error for each local.
pub fn check(body: Body, paths: &Paths) -> Vec<Diagnostic> {
    let history = History::of(body, paths);
    let (mut reuses, mut losses, mut losses_in_flight) = (Vec::new(), Vec::new(), Vec::new());
    for (id, point) in paths.points.iter_enumerated() {
        let mut state = history.at_entry[id].clone();
        for (position, event) in history.events[point.block].iter().enumerate() {
            let misuse = Misuse { history: &history, point: id, position, event: *event };
            match (event.action, point.mode) {
                (LocalAction::Look | LocalAction::Consume, _) if state.consumed.contains(event.local) => {
                    reuses.push(misuse)
                }
                (LocalAction::Drop, _) if !state.unused.contains(event.local) => {}
                // Such a fault is no error: it can't be caught from here on.
                (LocalAction::Drop, Mode::Unwinding(raised)) if raised.is_fault => {}
                (LocalAction::Drop, Mode::Unwinding(_)) => losses_in_flight.push(misuse),
                (LocalAction::Drop, _) => losses.push(misuse),
                _ => {}
            }
            state.apply(body, event.action, event.local);
        }
    }
    // What is wrong without exceptions is told first. A temporary is blamed as the variable that it came from.
    let mut blamed = FxHashSet::default();
    let mut is_news = |misuse: &&Misuse| blamed.insert(body.source_variable(misuse.event.local));
    let mut errors: Vec<_> = reuses.iter().filter(&mut is_news).map(Misuse::used_again).collect();
    errors.extend(losses.iter().filter(&mut is_news).map(Misuse::lost));
    errors.extend(losses_in_flight.iter().filter(&mut is_news).map(Misuse::lost_to_exception));
    errors
}

impl<'a> History<'a> {
    fn of(body: Body<'a>, paths: &'a Paths) -> Self {
        let events: IndexVec<BlockId, _> =
            body.function.blocks.iter().map(|block| events_of(body, block)).collect();
        let mut start = UsageState::default();
        body.function.parameters().for_each(|parameter| start.apply(body, LocalAction::Assign, parameter));
        let at_entry = paths.solve(
            body,
            start,
            |state, block| {
                events[block].iter().for_each(|event| state.apply(body, event.action, event.local))
            },
            |state, result| state.apply(body, LocalAction::Assign, result),
        );
        History { body, paths, events, at_entry }
    }
}

impl Lattice for UsageState {
    fn join(&mut self, other: &UsageState) -> bool {
        self.unused.union_with(&other.unused) | self.consumed.union_with(&other.consumed)
    }
}

impl UsageState {
    fn apply(&mut self, body: Body, action: LocalAction, local: Local) {
        let usage = body.usage(body.type_of(local));
        match action {
            LocalAction::Assign => {
                self.consumed.remove(local);
                if usage.no_drop && !body.function.locals[local].is_view {
                    self.unused.insert(local);
                }
            }
            LocalAction::Look => {}
            LocalAction::Consume => {
                self.unused.remove(local);
                if usage.no_copy {
                    self.consumed.insert(local);
                }
            }
            LocalAction::Drop => self.unused.remove(local),
        }
    }
}

/// A call's result is not among them, as only one of the call's edges assigns it.
#[deny(clippy::wildcard_enum_match_arm)]
fn events_of(body: Body, block: &Block) -> Vec<LocalEvent> {
    let mut events = Vec::new();
    let mut record = |action, local, span, index| {
        if body.usage(body.type_of(local)) != Usage::UNRESTRICTED {
            events.push(LocalEvent { action, local, span, index });
        }
    };
    for (index, statement) in block.statements.iter().enumerate() {
        let mut record = |(action, local)| record(action, local, statement.span, index);
        match &statement.kind {
            &StatementKind::Drop(local) => record((LocalAction::Drop, local)),
            kind @ (StatementKind::Assign(..)
            | StatementKind::WriteRegister(..)
            | StatementKind::Asm { .. }
            | StatementKind::Fence(..)
            | StatementKind::Free(..)
            | StatementKind::Forget(..)
            | StatementKind::Retain(..)) => {
                used_by_copying(body, kind)
                    .into_iter()
                    .for_each(|local| record((LocalAction::Consume, local)));
                statement.parts(&mut |part| action_of(&part).into_iter().for_each(&mut record));
            }
        }
    }
    block.terminator.parts(&mut |part| {
        if let Some((action, local)) = action_of(&part).filter(|&(action, _)| action != LocalAction::Assign) {
            record(action, local, block.terminator.span, block.statements.len());
        }
    });
    events
}

fn action_of(part: &Part) -> Option<(LocalAction, Local)> {
    match *part {
        Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => Some((LocalAction::Consume, local)),
        Part::Output(&local) => Some((LocalAction::Assign, local)),
        Part::Assigned(place) if place.projections.is_empty() => {
            Some((LocalAction::Assign, place.as_local()?))
        }
        Part::Operand(Operand::Copy(place))
        | Part::Inspected(place)
        | Part::Borrowed(place)
        | Part::Assigned(place) => match place.root {
            Root::Local(local) => Some((LocalAction::Look, local)),
            Root::Global(_) => None,
        },
        Part::Operand(Operand::Constant(_)) => None,
    }
}

/// The local of which the statement copies all that is `relevant`.
fn used_by_copying(body: Body, statement: &StatementKind) -> Option<Local> {
    let StatementKind::Assign(copy, Rvalue::Duplicate(place)) = statement else { return None };
    let Root::Local(local) = place.root else { return None };
    let leaves_nothing_behind =
        |PlaceStep { whole: ty, projection, .. }| match (projection, body.types().adt(ty)) {
            (Projection::Field { variant, field }, Some(adt)) => {
                let mut fields = (0..).zip(&adt.variants[variant as usize].fields);
                !adt.declared_usage.no_drop
                    && fields.all(|(index, other)| index == field || !body.usage(other.ty).no_drop)
            }
            (projection, _) => projection == Projection::Deref,
        };
    let counts = body.usage(body.place_type(place)).no_drop
        && !body.usage(body.type_of(local)).no_copy
        && !copy.as_local().is_some_and(|copy| body.function.locals[copy].is_view)
        && body.model().place(place).steps().all(leaves_nothing_behind);
    counts.then_some(local)
}
