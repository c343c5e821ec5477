//! Explains a resource that is used again or lost, by following its path back.

use super::paths::{Mode, PointId};
use super::usage::{History, LocalAction, LocalEvent};
use crate::base::diagnostics::Diagnostic;
use crate::base::graphs::reachable;
use crate::base::source::Span;
use crate::check::codes::{LOST, LOST_TO_EXCEPTION, USED_AGAIN};
use crate::mir::*;
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// An event that is a mistake.
pub struct Misuse<'a> {
    pub history: &'a History<'a>,
    pub point: PointId,
    /// Among its block's events.
    pub position: usize,
    pub event: LocalEvent,
}

/// A shortest path to a mistake.
struct Route {
    /// The event at which it starts, unless that is a call's result or the function's entry.
    start: Option<LocalEvent>,
    /// Its edges, last first.
    edges: Vec<(PointId, PointId)>,
}

impl Misuse<'_> {
    pub fn used_again(&self) -> Diagnostic {
        let (body, LocalEvent { local, span, .. }) = (self.history.body, self.event);
        let (what, route) = (body.describe(local), self.route_from(LocalAction::Consume));
        let message = format!("{} is used after it has been consumed", body.introduce(local));
        let mut error = Diagnostic::error(USED_AGAIN, span, message);
        let goes_round = route.edges.iter().any(|(from, to)| to <= from);
        error = match route.start {
            Some(first) if first.span == span && goes_round => {
                error.label(span, format!("{what} was consumed here, the last time round the loop"))
            }
            Some(first) if first.span == span => error.label(span, format!("this takes {what} twice")),
            Some(first) => {
                let when = if goes_round { ", the last time round the loop" } else { "" };
                error
                    .label(first.span, format!("{what} is consumed here{when}"))
                    .label(span, "and used again here")
            }
            None => error,
        };
        if let Some((site, cause)) = self.raise_on(&route) {
            let is_fault = |point: PointId| matches!(self.history.paths.points[point].mode, Mode::Handling(it) if it.is_fault);
            if route.edges.iter().any(|&(from, _)| is_fault(from)) {
                error = error.note("`otherwise` catches faults too, but a `case` only what it names");
            }
            error = error.label(site, format!("{cause}, which leads to the handler"));
        }
        let help = match body.types().kind(body.type_of(local)) {
            TyKind::Function(_) => {
                "calling such a function uses it up; pass the resource as an argument instead"
            }
            _ => "to use it without consuming it, lend it to a `ByRef` parameter",
        };
        body.explain(error, body.type_of(local), Usage::AFFINE).help(help)
    }

    pub fn lost(&self) -> Diagnostic {
        let (body, LocalEvent { local, span, .. }) = (self.history.body, self.event);
        let (what, declaration) = (body.describe(local), &body.function.locals[local]);
        let (subject, route) = (body.introduce(local), self.route_from(LocalAction::Assign));
        let turn = self.wrong_turn(&route);
        let mut error = if self.is_overwrite() {
            Diagnostic::error(LOST, span, format!("{subject} is overwritten before it has been consumed"))
        } else if declaration.name.is_none() {
            let error = Diagnostic::error(LOST, declaration.span, format!("{subject} is discarded"));
            let is_elsewhere = span.file == declaration.span.file && span.start >= declaration.span.end;
            if is_elsewhere { error.label(span, "it is lost here") } else { error }
        } else {
            let how = if turn.is_some() { "is not consumed on every path" } else { "is never consumed" };
            Diagnostic::error(LOST, declaration.span, format!("{subject} {how}"))
                .label(span, format!("{what} is lost here"))
        };
        let refill =
            route.start.filter(|start| !contains(start.span, declaration.span) && declaration.name.is_some());
        if let Some(start) = refill.filter(|start| start.span != span) {
            error = error.label(start.span, format!("{what} gets its value here"));
        }
        if let Some((branch, remark)) = turn {
            error = error.label(branch, remark);
        }
        let help = "pass it on, return it, or take it apart with a pattern";
        body.explain(error, body.type_of(local), Usage::RELEVANT).help(help)
    }

    pub fn lost_to_exception(&self) -> Diagnostic {
        let (body, LocalEvent { local, span, .. }) = (self.history.body, self.event);
        let raise = self.raise_on(&self.route_from(LocalAction::Assign)).or_else(|| self.nearest_raise());
        let (site, cause) = raise.unwrap_or((span, "an exception passes".into()));
        let message = format!("{} would be lost, as {cause}", body.introduce(local));
        let mut error = Diagnostic::error(LOST_TO_EXCEPTION, site, message);
        let held = body.function.locals[local].span;
        if held != site {
            error = error.label(held, format!("{} is held from here", body.describe(local)));
        }
        let help = "consume it first, or put a `try` around this whose handler consumes it";
        body.explain(error, body.type_of(local), Usage::RELEVANT).help(help)
    }

    /// Whether the drop makes room for a new value.
    fn is_overwrite(&self) -> bool {
        let block = self.history.paths.points[self.point].block;
        let (statements, index) = (&self.history.body.function.blocks[block].statements, self.event.index);
        let assignment = |index: Option<usize>| match &statements.get(index?)?.kind {
            StatementKind::Assign(place, value) => Some((place, value)),
            _ => None,
        };
        let is_own = |place: &Place| place.as_local() == Some(self.event.local);
        match (assignment(index.checked_sub(2)), assignment(index.checked_sub(1))) {
            (Some((old, Rvalue::Use(Operand::Copy(from)))), Some((to, _))) if is_own(old) && from == to => {
                true
            }
            _ => assignment(Some(index + 1))
                .is_some_and(|(to, _)| is_own(to) && statements[index + 1].span == self.event.span),
        }
    }

    /// The way here from the local's last event of this kind, on which nothing else has changed its state.
    fn route_from(&self, wanted: LocalAction) -> Route {
        let History { body, paths, events, at_entry } = self.history;
        let local = self.event.local;
        let changes = |event: &&LocalEvent| {
            event.local == local
                && (event.action == LocalAction::Drop && wanted == LocalAction::Assign
                    || matches!(event.action, LocalAction::Assign | LocalAction::Consume))
        };
        let last_change = |events: &[LocalEvent]| events.iter().rfind(changes).copied();
        if let Some(start) = last_change(&events[paths.points[self.point].block][..self.position]) {
            return Route { start: Some(start), edges: Vec::new() };
        }
        let mut leads_to: FxHashMap<PointId, PointId> = FxHashMap::default();
        let mut pending = VecDeque::from([self.point]);
        let route =
            |start, first: Option<PointId>, second: PointId, leads_to: &FxHashMap<PointId, PointId>| {
                let rest = std::iter::successors(Some(second), |point| leads_to.get(point).copied());
                let points: Vec<PointId> = first.into_iter().chain(rest).collect();
                Route { start, edges: points.windows(2).rev().map(|pair| (pair[0], pair[1])).collect() }
            };
        while let Some(point) = pending.pop_front() {
            if point.index() == 0 {
                return route(None, None, point, &leads_to);
            }
            for &before in &paths.points[point].predecessors {
                let is_result = paths.result_between(*body, before, point) == Some(local);
                let change = last_change(&events[paths.points[before].block]).filter(|_| !is_result);
                let state = &at_entry[before];
                let holds = if wanted == LocalAction::Assign { &state.unused } else { &state.consumed };
                match change.map(|event| event.action).or(is_result.then_some(LocalAction::Assign)) {
                    Some(action) if action == wanted => return route(change, Some(before), point, &leads_to),
                    None if holds.contains(local)
                        && before != self.point
                        && !leads_to.contains_key(&before) =>
                    {
                        leads_to.insert(before, point);
                        pending.push_back(before);
                    }
                    _ => {}
                }
            }
        }
        Route { start: None, edges: Vec::new() }
    }

    /// The last place on the route where an exception is raised, and what raises which.
    fn raise_on(&self, route: &Route) -> Option<(Span, String)> {
        route.edges.iter().find_map(|&(from, to)| self.raise_between(from, to))
    }

    /// For an element that gets a local of its own only while the exception is in flight.
    fn nearest_raise(&self) -> Option<(Span, String)> {
        let (mut pending, mut seen) = (VecDeque::from([self.point]), FxHashSet::default());
        while let Some(point) = pending.pop_front() {
            let before = &self.history.paths.points[point].predecessors;
            if let Some(raise) = before.iter().find_map(|&from| self.raise_between(from, point)) {
                return Some(raise);
            }
            pending.extend(before.iter().filter(|&&from| seen.insert(from)));
        }
        None
    }

    fn raise_between(&self, from: PointId, to: PointId) -> Option<(Span, String)> {
        let History { body, paths, .. } = self.history;
        let (block, Mode::Unwinding(raised)) = (paths.points[from].block, paths.points[to].mode) else {
            return None;
        };
        let mut variants = body.around.exceptions.propagation(body.id).raised(block).iter();
        let variant = variants.find(|&variant| paths.class_of(variant) == raised)?;
        let name = body.types().adt(body.around.program.runtime.exception?)?.variants[variant as usize].name;
        let terminator = &body.function.blocks[block].terminator;
        let cause = match &terminator.kind {
            TerminatorKind::Call { callee, .. } if raised.is_fault => {
                format!("{} may raise the fault `{name}`", body.describe_callee(callee))
            }
            TerminatorKind::Call { callee: callee @ Callee::Closure(_), .. } => {
                format!("{} may be a function that can throw `{name}`", body.describe_callee(callee))
            }
            TerminatorKind::Call { callee, .. } => {
                format!("{} can throw `{name}`", body.describe_callee(callee))
            }
            TerminatorKind::Throw { .. } => format!("this throws `{name}`"),
            _ => format!("this can raise `{name}`"),
        };
        Some((terminator.span, cause))
    }

    /// The last choice on the route at which another way would have consumed the local.
    fn wrong_turn(&self, route: &Route) -> Option<(Span, String)> {
        let History { body, paths, events, .. } = self.history;
        let local = self.event.local;
        let first_change = |point: PointId| {
            let mut events = events[paths.points[point].block].iter();
            events
                .find(|event| event.local == local && event.action != LocalAction::Look)
                .map(|event| event.action)
        };
        let passing = |point: &super::paths::Point| {
            point.predecessors.iter().copied().filter(|&before| first_change(before).is_none()).collect()
        };
        let backward: IndexVec<PointId, Vec<PointId>> = paths.points.iter().map(passing).collect();
        let consumers =
            paths.points.indices().filter(|&point| first_change(point) == Some(LocalAction::Consume));
        let hopeful = reachable(&backward, consumers);
        let &(from, to) = route.edges.iter().find(|&&(from, to)| {
            !matches!(paths.points[from].mode, Mode::Unwinding(_) | Mode::Handling(_))
                && paths.points[from]
                    .successors
                    .iter()
                    .any(|&other| other != to && hopeful.contains(other.index()))
        })?;
        let what = body.describe(local);
        if let Some((site, cause)) = self.raise_between(from, to) {
            return Some((site, format!("{cause}, and after that {what} is not consumed")));
        }
        let (terminator, taken) =
            (&body.function.blocks[paths.points[from].block].terminator, paths.points[to].block);
        let when = match &terminator.kind {
            TerminatorKind::If { then, .. } => format!("when this is {}", *then == taken),
            TerminatorKind::Switch { cases, .. } => match cases.iter().find(|case| case.1 == taken) {
                Some((value, _)) => format!("in the case for {value}"),
                None => "when none of the listed values matches".into(),
            },
            TerminatorKind::SwitchVariant { place, cases, .. } => {
                let variants = (0..).zip(&body.types().adt(body.place_type(place))?.variants);
                let target = |variant| cases.iter().find(|case| case.0 == variant).map(|case| case.1);
                let is_listed = cases.iter().any(|case| case.1 == taken);
                let mut matching =
                    variants.filter(|&(variant, _)| target(variant) == is_listed.then_some(taken));
                format!("in the case for `{}`", matching.next()?.1.name)
            }
            _ => "when this returns".into(),
        };
        Some((terminator.span, format!("{what} is not consumed {when}")))
    }
}

fn contains(outer: Span, inner: Span) -> bool {
    outer.file == inner.file && outer.start <= inner.start && inner.end <= outer.end
}
