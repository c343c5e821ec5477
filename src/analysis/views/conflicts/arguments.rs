//! A resource that a call may change must be apart from all else that the call uses.
//!
//! ```text
//! renew_and_read(holder, holder.first.value)      the callee replaces `holder.first`, and then reads its second argument
//! ```
//!
//! The callee can't tell that its parameters overlap, so this is checked where it is called.

use super::{BodySearch, Cause, Conflict, Hazard, LaterUse};
use crate::analysis::memory::Operation;
use crate::analysis::views::changes::{Change, Interest};
use crate::analysis::views::invocation::{Arguments, Invocation};
use crate::analysis::views::pointers::{Fields, Slot};
use crate::analysis::views::{Base, Pointer};
use rustc_hash::FxHashSet;

impl BodySearch<'_> {
    pub fn check_calls(&self, conflicts: &mut Vec<Conflict>) {
        let body = self.body;
        for operation in body.body.function.blocks.indices().map(|block| body.body.terminator(block)) {
            let changes = body.resource_changes(&operation);
            let mut changes =
                changes.iter().filter(|change| change.replaces || change.is_declared).peekable();
            if changes.peek().is_some()
                && let Some(invocation) = Invocation::at(body.context, body.id, &operation)
            {
                let passed = self.passed(invocation);
                let conflict = |it| {
                    self.shared_change(&operation, invocation, it)
                        .or_else(|| self.overlap(&operation, &passed, it))
                };
                conflicts.extend(changes.find_map(conflict));
            }
        }
    }

    /// Every pointer that the arguments lead to, with the argument's position and the slot that it is in.
    fn passed(&self, invocation: Invocation) -> Vec<(u32, Slot, Pointer)> {
        let (body, mut passed) = (self.body, Vec::new());
        let Arguments::Passed(call) = invocation.arguments else { return passed };
        for (position, place) in
            (0..).zip(call.arguments()).filter_map(|(position, it)| Some((position, it.place()?)))
        {
            let (mut next, mut seen) = (passed.len(), FxHashSet::default());
            for leaf in body.leaves(place.ty).iter() {
                for slot in body.slots_of(place).iter().map(|slot| body.within(slot, &leaf.fields)) {
                    let pointers = body.load(std::slice::from_ref(&slot), &[], leaf.is_borrow);
                    passed.extend(pointers.into_iter().map(|pointer| (position, slot.clone(), pointer)));
                }
            }
            while let Some(&(_, _, pointer)) = passed.get(next) {
                for slot in body.slots_behind(&[pointer]).into_iter().filter(|slot| seen.insert(slot.clone()))
                {
                    let at = |fields: &Fields| Slot { store: slot.store, fields: fields.clone() };
                    passed.extend(
                        body.held_in(&slot).into_iter().map(|(fields, inner)| (position, at(fields), inner)),
                    );
                }
                next += 1;
            }
        }
        passed
    }

    fn overlap(
        &self,
        call: &Operation,
        passed: &[(u32, Slot, Pointer)],
        change: &Change,
    ) -> Option<Conflict> {
        let (body, changed) = (self.body, change.through?);
        let own = passed.iter().find(|it| Some(it.0) == change.position && it.2 == changed);
        let entries = &body.context.views.entries;
        let others = passed.iter().filter(|other| match own {
            Some(own) => (other.0, &other.1) != (own.0, &own.1),
            None => Some(other.0) != change.position,
        });
        let other = others.map(|other| other.2).find(|&other| {
            // What lies beyond an entry is the caller's to keep apart.
            let is_known = !matches!(other, Pointer::Entry(entry) if entries.is_summarised(entry))
                && other != Pointer::Static;
            let target = body.target_of(other, change.spot.ty).filter(|_| is_known);
            target.is_some_and(|it| {
                it.in_resource && self.search.aliases.resources_overlap(body.id, &change.spot, &it).is_some()
            })
        })?;
        Some(Conflict::Overlapping { call: call.location, changed, other, ty: change.spot.ty })
    }

    /// Others can reach a shared resource, so it may be changed only through a view, and only if the callee leaves it alone.
    fn shared_change(&self, call: &Operation, invocation: Invocation, change: &Change) -> Option<Conflict> {
        let (body, aliases) = (self.body, &self.search.aliases);
        let Some(Pointer::Loan(loan)) = change.through.filter(|_| change.spot.is_shared()) else {
            return None;
        };
        let made = &body.loans()[loan];
        if made.parents.is_empty() && made.origin.is_none() && change.spot.base != Base::Static {
            return Some(Conflict::SharedMutable {
                call: call.location,
                loan,
                is_declared: change.is_declared,
            });
        }
        let runners = self.search.may_run.during(body.id, invocation.node);
        let site = runners.into_iter().find_map(|runner| {
            let arguments = if runner.is_other_task { Arguments::None } else { invocation.arguments };
            let areas = aliases.changes.areas_around(&change.spot).into_iter();
            let mut loans = areas.flat_map(|it| {
                aliases.changes.during(body, Invocation::new(runner.node, arguments), Interest::LoanIn(it))
            });
            loans
                .find(|other| aliases.resources_overlap(body.id, &change.spot, &other.spot).is_some())
                .map(|other| other.span)
        })?;
        let hazard = Hazard { at: call.location, cause: Cause::Reenters { site }, is_about_resource: true };
        Some(Conflict::Invalidated { loan, hazard, later: LaterUse::Meanwhile })
    }
}
