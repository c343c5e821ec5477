//! Decides when each definition is inferred, and which results still hold after an edit.
//!
//! ```text
//! def scale(x : word) = x * 2
//! def area(x : word) = scale(x) * x
//! def main() = println("{}", area(3))
//! ```
//!
//! A definition is inferred when something first asks for its type. Its result lists its *inputs*: the definitions
//! whose types it asked for, each with the version that it saw. So `area` has the input `scale`, and `main` has `area`.
//!
//! An edit to `scale` discards that result, and makes every other one *suspect*. Asking for `main` then validates
//! `area`, which infers `scale` again. If the edit was `x * 3`, the interface of `scale` is as before, and keeps its
//! version, so `area` and `main` are reused. If the edit was `x > 2`, the version changes, and `area` is inferred again.
//!
//! Recursive definitions share one list of inputs, and are kept or discarded together.

use super::interface::DefinitionInterface;
use super::{Inferrer, Scheme};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, DefId};
use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

/// The result of each definition that has been inferred.
pub struct Schedule {
    states: IndexVec<DefId, Progress>,
    /// A discarded result stays here, to be compared with the next.
    results: IndexVec<DefId, Option<DefinitionResult>>,
    /// Every definition that has been inferred, in order and with repeats.
    #[cfg(test)]
    pub inferred: Vec<DefId>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    /// It must be inferred.
    Unvisited,
    /// At this index of the inferrer's stack.
    Unfinished(usize),
    Done,
    /// It was done before an edit, and holds if its inputs do.
    Suspect,
    Validating,
}

pub struct DefinitionResult {
    pub scheme: Rc<Scheme>,
    /// It is a function whose body never returns.
    pub never_returns: bool,
    /// Changes whenever the interface does.
    version: u32,
    group: Rc<Group>,
}

/// Definitions that were inferred together.
struct Group {
    /// The one that was asked for comes first.
    members: Vec<DefId>,
    /// In the order in which they were first read, each with its version.
    inputs: Vec<(DefId, u32)>,
    diagnostics: Vec<Diagnostic>,
    /// A message may quote text, or name types, that no interface covers. So a group with any is never reused.
    is_reusable: bool,
    is_recursive: bool,
}

/// What one inferrer has asked for.
#[derive(Default)]
pub struct Demand {
    /// The definitions that the unfinished groups have read.
    pub reads: Vec<DefId>,
    /// Counts the searches that were given up. Only the first to meet an endless instance reports it.
    pub abandoned_searches: usize,
    depth: usize,
    /// The definitions that the outermost request has inferred or validated.
    settled: Vec<DefId>,
    /// Validation has run into a recursive group, and so has entered it at another member than a fresh check would.
    entered_out_of_order: bool,
}

/// How things stood when a definition was begun.
#[derive(Clone, Copy)]
pub struct GroupStart {
    reads: usize,
    diagnostics: usize,
    abandoned_searches: usize,
}

impl Schedule {
    pub fn new(program: &hir::Program) -> Self {
        Schedule {
            states: index_vec![Progress::Unvisited; program.definitions.len()],
            results: program.definitions.iter().map(|_| None).collect(),
            #[cfg(test)]
            inferred: Vec::new(),
        }
    }

    pub fn state(&self, id: DefId) -> Progress {
        self.states[id]
    }

    /// The result, if it is known to hold.
    pub fn result(&self, id: DefId) -> Option<&DefinitionResult> {
        self.results[id].as_ref().filter(|_| self.states[id] == Progress::Done)
    }

    /// Whether a definition that has been inferred leads back to itself.
    pub fn is_recursive(&self, id: DefId) -> bool {
        self.result(id).is_some_and(|result| result.group.is_recursive)
    }

    /// Those of all the definitions that are done.
    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        let groups = self.states.indices().filter_map(|id| Some((id, &self.result(id)?.group)));
        groups.filter(|(id, group)| group.members[0] == *id).flat_map(|(_, group)| &group.diagnostics)
    }

    /// Takes note of an edit. `moved` gives the new place of each old span.
    pub fn invalidate(&mut self, edited: &[DefId], moved: &dyn Fn(Span) -> Span) {
        for (state, result) in self.states.iter_mut().zip(&mut self.results) {
            let Some(result) = result else { continue };
            Scheme::move_spans(&mut result.scheme, moved);
            if *state == Progress::Done {
                *state = if result.group.is_reusable { Progress::Suspect } else { Progress::Unvisited };
            }
        }
        edited.iter().for_each(|&id| self.set_group_state(id, Progress::Unvisited));
    }

    /// Discards a result whose types may have been changed, so that its users are inferred again as well.
    pub fn spoil(&mut self, id: DefId) {
        self.set_group_state(id, Progress::Unvisited);
        for member in self.results[id].as_ref().map(|it| it.group.members.clone()).unwrap_or_default() {
            self.results[member].iter_mut().for_each(|result| result.version += 1);
        }
    }

    /// A member that has been inferred again since has left the group.
    fn set_group_state(&mut self, id: DefId, state: Progress) {
        let Some(DefinitionResult { group, .. }) = &self.results[id] else { return };
        for &member in &group.members {
            let is_still_member =
                self.results[member].as_ref().is_some_and(|it| Rc::ptr_eq(&it.group, group));
            if is_still_member && !matches!(self.states[member], Progress::Unfinished(_)) {
                self.states[member] = state;
            }
        }
    }
}

impl Inferrer<'_> {
    /// The definition's type; `None` while it is part of the group being inferred.
    pub(super) fn scheme(&mut self, id: DefId) -> Option<Rc<Scheme>> {
        self.bring_up_to_date(id);
        self.demand.reads.push(id);
        self.schedule.result(id).map(|result| result.scheme.clone())
    }

    pub(super) fn begin_definition(&mut self, id: DefId, index_in_stack: usize) -> GroupStart {
        self.schedule.states[id] = Progress::Unfinished(index_in_stack);
        #[cfg(test)]
        self.schedule.inferred.push(id);
        GroupStart {
            reads: self.demand.reads.len(),
            diagnostics: self.diagnostics.len(),
            abandoned_searches: self.demand.abandoned_searches,
        }
    }

    pub(super) fn errors_since(&self, start: GroupStart) -> usize {
        self.diagnostics[start.diagnostics..].iter().filter(|it| it.is_error()).count()
    }

    /// Takes back what a group has reported since `start`, so that it can be inferred again.
    pub(super) fn discard_group(&mut self, start: GroupStart, members: impl Iterator<Item = DefId>) {
        self.diagnostics.truncate(start.diagnostics);
        if self.demand.abandoned_searches != start.abandoned_searches {
            self.traits.forget_searches();
        }
        members.for_each(|member| self.schedule.states[member] = Progress::Unvisited);
    }

    /// Keeps the results of a group, with what it has read and reported since `start`.
    pub(super) fn record_group(&mut self, start: GroupStart, schemes: Vec<(DefId, Scheme)>) {
        let members = Vec::from_iter(schemes.iter().map(|member| member.0));
        let mut seen = rustc_hash::FxHashSet::default();
        let reads = self.demand.reads.drain(start.reads..).filter(|&read| seen.insert(read));
        let inputs = reads.filter_map(|read| Some((read, self.schedule.result(read)?.version))).collect();
        let diagnostics = self.diagnostics.split_off(start.diagnostics);
        self.reported.extend_from_slice(&diagnostics);
        let is_reusable =
            diagnostics.is_empty() && self.demand.abandoned_searches == start.abandoned_searches;
        let is_recursive = members.len() > 1 || seen.contains(&members[0]);
        let group = Rc::new(Group { members, inputs, diagnostics, is_reusable, is_recursive });
        for (id, scheme) in schemes {
            let body = self.initialiser_of(id).map(|body| self.program.bare(body));
            let never_returns = body.is_some_and(|body| self.never_return.contains(&body));
            let mut result =
                DefinitionResult { scheme: Rc::new(scheme), never_returns, version: 0, group: group.clone() };
            if let Some(previous) = &self.schedule.results[id] {
                let interface = |result| DefinitionInterface::new(result, self.types, self.endless_types);
                result.version = previous.version + u32::from(interface(previous) != interface(&result));
            }
            self.schedule.results[id] = Some(result);
            self.schedule.states[id] = Progress::Done;
            self.demand.settled.push(id);
        }
    }

    fn bring_up_to_date(&mut self, id: DefId) {
        if matches!(self.schedule.states[id], Progress::Done | Progress::Unfinished(_)) {
            return;
        }
        self.demand.depth += 1;
        self.settle(id);
        // Where a mistake in a recursive group is found depends on the member at which inference enters it.
        if self.demand.depth == 1 && std::mem::take(&mut self.demand.entered_out_of_order) {
            for done in std::mem::take(&mut self.demand.settled) {
                let is_recursive = self.schedule.is_recursive(done);
                self.schedule.states[done] =
                    if is_recursive { Progress::Unvisited } else { Progress::Suspect };
            }
            self.traits.forget_searches();
            self.settle(id);
        }
        self.demand.depth -= 1;
        if self.demand.depth == 0 {
            self.demand.settled.clear();
            self.demand.entered_out_of_order = false;
        }
    }

    fn settle(&mut self, id: DefId) {
        // A chain of definitions may be as long as the program.
        stacker::maybe_grow(32 << 20, 128 << 20, || {
            match self.schedule.states[id] {
                Progress::Suspect => self.validate(id),
                Progress::Validating => {
                    self.demand.entered_out_of_order = true;
                    self.schedule.set_group_state(id, Progress::Unvisited);
                }
                Progress::Unvisited | Progress::Unfinished(_) | Progress::Done => {}
            }
            if self.schedule.states[id] == Progress::Unvisited {
                self.infer_definition(id);
            }
        });
    }

    /// Visits the inputs in their order, and stops at the first that has changed, as the rest may no longer be read.
    fn validate(&mut self, id: DefId) {
        let Some(group) = self.schedule.results[id].as_ref().map(|result| result.group.clone()) else {
            return;
        };
        self.schedule.set_group_state(id, Progress::Validating);
        let holds = group.is_reusable
            && group.members[0] == id
            && group.inputs.iter().all(|&(input, version)| {
                self.bring_up_to_date(input);
                let current = self.schedule.result(input).map(|result| result.version);
                self.demand.entered_out_of_order |= current.is_none();
                current == Some(version) && self.schedule.states[id] == Progress::Validating
            });
        if self.schedule.states[id] == Progress::Validating {
            self.schedule.set_group_state(id, if holds { Progress::Done } else { Progress::Unvisited });
            self.demand.settled.extend(group.members.iter().filter(|_| holds));
        }
    }
}
