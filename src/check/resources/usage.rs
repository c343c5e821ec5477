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
use crate::analysis::memory::{Access, Event, Flow, Operation, PlaceStep, Source};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::mir::dataflow::Lattice;
use crate::mir::*;
use index_vec::IndexVec;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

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
            body.function.blocks.indices().map(|block| events_of(body, block)).collect();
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
        let usage = body.usage_of_local(local);
        match action {
            LocalAction::Assign => {
                self.consumed.remove(local);
                if usage.no_drop && !body.function.locals[local].is_only_held {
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
fn events_of(body: Body, block: BlockId) -> Vec<LocalEvent> {
    let (model, mut events) = (body.model(), Vec::new());
    for operation in model.statements(block).chain([model.terminator(block)]) {
        let mut record = |action, local| {
            if body.usage_of_local(local) != Usage::UNRESTRICTED {
                events.push(LocalEvent {
                    action,
                    local,
                    span: operation.span,
                    index: operation.location.index,
                });
            }
        };
        used_by_copying(body, &operation).into_iter().for_each(|local| record(LocalAction::Consume, local));
        // The model lists an assignment first, but it happens last.
        let mut assigned = SmallVec::<[_; 1]>::new();
        operation.events(|event| {
            event.accesses(|place, access| match (place.root_local(), access) {
                (None, _) => {}
                (Some(_), Access::Read) if matches!(event, Event::Return(_)) => {}
                (Some(_), Access::Assign) if matches!(event, Event::Call(_)) && place.depth() == 0 => {}
                (Some(local), Access::Assign) if place.depth() == 0 => {
                    assigned.push((LocalAction::Assign, local))
                }
                (Some(local), Access::Assign) => assigned.push((LocalAction::Look, local)),
                (Some(local), Access::Move | Access::Forget) => record(LocalAction::Consume, local),
                (Some(local), Access::Drop) => record(LocalAction::Drop, local),
                (Some(local), Access::Read | Access::Update(_) | Access::Borrow { .. } | Access::Address) => {
                    record(LocalAction::Look, local)
                }
            })
        });
        assigned.into_iter().for_each(|(action, local)| record(action, local));
    }
    events
}

/// The local of which the operation copies all that is `relevant`.
fn used_by_copying(body: Body, operation: &Operation) -> Option<Local> {
    let Flow { from: Source::Duplicate(place), to: copy, .. } = operation.plain_flow()? else { return None };
    let local = place.root_local()?;
    let leaves_nothing_behind =
        |PlaceStep { whole: ty, projection, .. }| match (projection, body.types().adt(ty)) {
            (Projection::Field { variant, field }, Some(adt)) => {
                let mut fields = (0..).zip(&adt.variants[variant as usize].fields);
                !adt.declared_usage.no_drop
                    && fields.all(|(index, other)| index == field || !body.usage(other.ty).no_drop)
            }
            (projection, _) => projection == Projection::Deref,
        };
    let counts = body.usage(place.ty).no_drop
        && !body.usage(body.type_of(local)).no_copy
        && !copy.as_local().is_some_and(|copy| body.function.locals[copy].is_only_held)
        && place.steps().all(leaves_nothing_behind);
    counts.then_some(local)
}
