//! What one operation does to a live loan.
//!
//! | victim | is harmed by |
//! |---|---|
//! | a target in the frame | the end of its local, or a move out of that |
//! | a target in a resource | any change of a resource that overlaps it, unless that is made through the loan |
//! | a support | the same, and any assignment that may overwrite it |

use super::liveness::Region;
use super::{BodySearch, Cause, Hazard, RunnerKind};
use crate::analysis::memory::{Access, Event, Operation};
use crate::analysis::views::aliases::Harm;
use crate::analysis::views::anchors::Anchoring;
use crate::analysis::views::changes::{Change, Interest};
use crate::analysis::views::invocation::{Arguments, Invocation};
use crate::analysis::views::{Base, LoanId, Pointer, Spot};
use crate::base::test_hooks::is_planted;
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

#[derive(Clone, Copy)]
pub enum Victim<'a> {
    Target,
    Support(&'a Spot),
}

/// An operation in a loan's region.
#[derive(Clone, Copy)]
struct Moment<'a, 'r> {
    operation: Operation<'a>,
    /// The loan is needed afterwards, and not only by the operation itself.
    is_needed_after: bool,
    region: Option<&'r Region>,
}

impl<'a> BodySearch<'a> {
    pub fn first_hazard(&self, loan: LoanId, region: &Region, victim: Victim) -> Option<Hazard> {
        self.walk(loan, region, |moment| self.hazard(loan, victim, moment))
    }

    /// Also gives the local in which the support lies.
    pub fn first_hazard_to_supports(
        &self,
        loan: LoanId,
        region: &Region,
        anchoring: &Anchoring,
    ) -> Option<(Hazard, Option<Local>)> {
        // A call that gives the loan has taken over its arguments.
        let site = self.body.body.at(self.body.loans()[loan].site);
        let at_site = Moment { operation: site, is_needed_after: true, region: None };
        let taken =
            anchoring.supports.iter().find_map(|it| Some((self.ending(it.frame()?, at_site)?, it.frame())));
        taken.or_else(|| {
            self.walk(loan, region, |moment| {
                anchoring
                    .supports
                    .iter()
                    .find_map(|it| Some((self.hazard(loan, Victim::Support(it), moment)?, it.frame())))
            })
        })
    }

    /// What harms a support that came of bypassing a local, between the copy into that local and the loan.
    pub fn hazard_before(&self, id: LoanId, anchoring: &Anchoring) -> Option<Hazard> {
        let (body, loan) = (self.body, &self.body.loans()[id]);
        let introduced =
            Vec::from_iter(anchoring.supports.iter().filter(|it| anchoring.introduced.contains(it)));
        let harm = |operation| {
            let moment = Moment { operation, is_needed_after: true, region: None };
            introduced.iter().find_map(|spot| self.hazard(id, Victim::Support(spot), moment))
        };
        let followed = |local: &Local| anchoring.has_bypassed(*local);
        let starts = loan.supports.iter().filter_map(Spot::frame).filter(followed);
        let (mut pending, mut seen) =
            (Vec::from_iter(starts.map(|local| (loan.site, local))), FxHashSet::default());
        let site = body.body.at(loan.site);
        if let Some(hazard) = site.call().and_then(|_| harm(site)) {
            return Some(hazard);
        }
        while let Some((after, local)) = pending.pop() {
            for at in self.liveness.before(after).into_iter().filter(|&at| seen.insert((at, local))) {
                let operation = body.body.at(at);
                let (mut is_definition, mut sources) = (false, Vec::new());
                operation.accesses(|place, access| match access {
                    Access::Assign => is_definition |= place.as_local() == Some(local),
                    _ => sources.extend(place.root_local()),
                });
                if (!is_definition || operation.call().is_some())
                    && let Some(hazard) = harm(operation)
                {
                    return Some(hazard);
                }
                if is_definition {
                    // A source may also be reached through a borrow of it.
                    let lent =
                        anchoring.bypassed.iter().filter_map(Spot::frame).filter(|&it| body.uses()[it].lent);
                    let is_indirect = sources.iter().any(|&source| body.holds(body.body.type_of(source)));
                    sources.extend(lent.filter(|&it| is_indirect && it != local));
                    pending.extend(sources.into_iter().filter(followed).map(|source| (at, source)));
                    continue;
                }
                let moment = Moment { operation, is_needed_after: true, region: None };
                let mut copies = anchoring.bypassed.iter().filter(|spot| spot.frame() == Some(local));
                if let Some(hazard) = copies.find_map(|spot| self.overwriting(spot, moment)) {
                    return Some(hazard);
                }
                pending.push((at, local));
            }
        }
        None
    }

    /// Visits the operations of a loan's region, nearest first.
    fn walk<T>(
        &self,
        loan: LoanId,
        region: &Region,
        mut visit: impl FnMut(Moment<'a, '_>) -> Option<T>,
    ) -> Option<T> {
        let mut pending = VecDeque::from_iter(self.liveness.after(self.body.loans()[loan].site));
        let mut seen = FxHashSet::default();
        while let Some(at) = pending.pop_front() {
            if !region.contains(at) || (at.index == 0 && !seen.insert(at.block)) {
                continue;
            }
            let next = self.liveness.after(at);
            let is_needed_after = next.iter().any(|&next| region.contains(next));
            if let Some(found) =
                visit(Moment { operation: self.body.body.at(at), is_needed_after, region: Some(region) })
            {
                return Some(found);
            }
            pending.extend(next);
        }
        None
    }

    fn hazard(&self, loan: LoanId, victim: Victim, moment: Moment) -> Option<Hazard> {
        let spot = match victim {
            Victim::Target => &self.body.loans()[loan].target,
            Victim::Support(spot) => spot,
        };
        if matches!(spot.base, Base::Argument(_)) {
            return None;
        }
        let ended = spot.frame().and_then(|local| self.ending(local, moment));
        let replaced = || spot.in_resource.then(|| self.replacing(loan, victim, spot, moment)).flatten();
        let overwritten =
            || matches!(victim, Victim::Support(_)).then(|| self.overwriting(spot, moment)).flatten();
        ended.or_else(replaced).or_else(overwritten)
    }

    /// The operation ends the local, or moves its value away.
    fn ending(&self, local: Local, moment: Moment) -> Option<Hazard> {
        let (operation, mut cause) = (moment.operation, None);
        let is_resource = self.search.context.is_resource(self.body.body.type_of(local));
        let is_refilled = || {
            let next = Location { index: operation.location.index + 1, ..operation.location };
            self.body.body.at(next).assignment().is_some_and(|(place, _)| place.as_local() == Some(local))
        };
        operation.events(|event| {
            if matches!(event, Event::Return(_)) {
                cause = Some(Cause::Ends(local));
            }
            event.accesses(|place, access| match access {
                _ if place.as_local() != Some(local) => {}
                Access::Move if moment.is_needed_after || operation.call().is_some() => {
                    cause = Some(Cause::Consumes(local))
                }
                Access::Forget if moment.is_needed_after && (is_resource || !is_refilled()) => {
                    cause = Some(Cause::Consumes(local))
                }
                Access::Drop if moment.is_needed_after && !is_refilled() => cause = Some(Cause::Ends(local)),
                _ => {}
            })
        });
        let cause = cause.map(|cause| if is_resource { cause } else { Cause::Ends(local) })?;
        Some(Hazard { at: operation.location, cause, is_about_resource: matches!(cause, Cause::Consumes(_)) })
    }

    /// The operation, or code that it runs, assigns a `Copy` value over a support.
    fn overwriting(&self, support: &Spot, moment: Moment) -> Option<Hazard> {
        let (body, aliases, operation) = (self.body, &self.search.aliases, moment.operation);
        let ty = body.context.types.representative(support.ty);
        let hazard = |cause| Hazard { at: operation.location, cause, is_about_resource: false };
        let hits = |change: &Change| aliases.overlap(body.id, &change.spot, support, Harm::Overwrites);
        let assigned = operation.assignment().map(|it| it.0).or_else(|| Some(operation.call()?.destination));
        let is_candidate = |ty_assigned| {
            !body.context.is_resource(ty_assigned) && aliases.changes.fragile_parts(ty_assigned).contains(&ty)
        };
        if let Some(place) = assigned.filter(|place| moment.is_needed_after && is_candidate(place.ty))
            && let Some(overlap) = body.assignments(&operation, place).iter().find_map(hits)
        {
            return Some(hazard(Cause::Assigns { ty: place.ty, aliasing_call: overlap.call }));
        }
        // No callee can reach a local that is never lent.
        if support.frame().is_some_and(|local| !body.uses()[local].changed_in_place) {
            return None;
        }
        self.runners(moment).into_iter().find_map(|(runner, invocation)| {
            aliases.changes.during(body, invocation, Interest::Holding(ty)).iter().find_map(|change| {
                let aliasing_call = hits(change)?.call;
                Some(hazard(Cause::Runs { runner, site: change.span, ty: change.spot.ty, aliasing_call }))
            })
        })
    }

    /// The operation, or code that it runs, changes a resource that overlaps the spot.
    fn replacing(&self, loan: LoanId, victim: Victim, spot: &Spot, moment: Moment) -> Option<Hazard> {
        let (body, aliases, operation) = (self.body, &self.search.aliases, moment.operation);
        let hazard = |cause| Hazard { at: operation.location, cause, is_about_resource: true };
        // To lend a resource as mutable replaces nothing. It counts where it is written, and against unsafe views.
        let hits = |change: &Change| {
            let is_inside = matches!(victim, Victim::Support(_))
                && change.spot.base == spot.base
                && (change.spot.steps.len() > spot.steps.len()
                    || change.spot.shares_unsafe_view(&body.loans()[loan].target, spot));
            let counts = (change.replaces || change.is_declared || spot.is_raw()) && !is_inside;
            counts.then(|| aliases.resources_overlap(body.id, &change.spot, spot)).flatten()
        };
        let changes = if moment.is_needed_after { body.resource_changes(&operation) } else { Vec::new() };
        for change in &changes {
            if let Some(overlap) = hits(change)
                && !(matches!(victim, Victim::Target) && self.is_made_through(loan, change, &changes, moment))
            {
                return Some(hazard(match operation.assignment() {
                    Some((place, _)) => Cause::Assigns { ty: place.ty, aliasing_call: overlap.call },
                    None => Cause::Lends { through: change.through, ty: change.spot.ty },
                }));
            }
        }
        let areas = aliases.changes.areas_around(spot);
        let runners = if areas.is_empty() { Vec::new() } else { self.runners(moment) };
        runners.into_iter().find_map(|(runner, invocation)| {
            let mut changes = areas
                .iter()
                .flat_map(|&area| aliases.changes.during(body, invocation, Interest::ResourceIn(area)));
            changes.find_map(|change| {
                let aliasing_call = hits(&change)?.call;
                Some(hazard(Cause::Runs { runner, site: change.span, ty: change.spot.ty, aliasing_call }))
            })
        })
    }

    /// Whether a change is made through the loan, and so leaves its target where it is.
    ///
    /// `all` are the operation's changes, one for each borrow that it may go through.
    fn is_made_through(&self, id: LoanId, change: &Change, all: &[Change], moment: Moment) -> bool {
        let (body, loan) = (self.body, &self.body.loans()[id]);
        let alternatives =
            all.iter().filter(|other| other.position == change.position).filter_map(|it| it.through);
        if !alternatives.into_iter().any(|through| body.lineage(through).contains(&Pointer::Loan(id))) {
            return false;
        }
        if loan.target.is_exact() && loan.target.steps.len() <= change.spot.steps.len() {
            return true;
        }
        // How deep the loan points isn't known. It is safe if it is surely the very borrow that the change goes through.
        let next = self.liveness.after(moment.operation.location);
        let holders = moment.region.map_or(&[][..], |region| &region.holders);
        let is_live =
            |&local: &Local, points: &[Location]| points.iter().any(|&at| self.liveness.is_live(local, at));
        let written = moment.operation.assignment().and_then(|(place, _)| place.root_local());
        if holders.iter().filter(|local| is_live(local, &next)).all(|&local| Some(local) == written) {
            return true;
        }
        let after_site = self.liveness.after(loan.site);
        let outlasts_next =
            holders.iter().any(|local| is_live(local, &[loan.site]) && is_live(local, &after_site));
        let mut line = Vec::from_iter(change.through);
        for _ in 0..body.loans().len() {
            let loans = line
                .iter()
                .map(|&pointer| if let Pointer::Loan(id) = pointer { Some(&body.loans()[id]) } else { None });
            match loans.collect::<Option<Vec<_>>>() {
                Some(loans) if !loans.is_empty() && loans.iter().all(|it| it.site == loans[0].site) => {
                    if loans[0].site == loan.site {
                        return !outlasts_next;
                    }
                    line = loans.iter().flat_map(|it| it.parents.iter().copied()).collect();
                }
                _ => break,
            }
        }
        false
    }

    /// The code that may run during an operation, if the loan must last through it.
    fn runners<'m>(&self, moment: Moment<'m, '_>) -> Vec<(RunnerKind, Invocation<'m>)> {
        let (operation, may_run, id) = (moment.operation, self.search.may_run, self.body.id);
        let mut runners = Vec::new();
        let entered = self.entered.get_or_init(|| may_run.entered_at(id)).get(&operation.location);
        let entered = entered.filter(|_| !is_planted("harmless-callees"));
        for runner in entered.into_iter().flat_map(|&entered| may_run.during(id, entered)) {
            runners.push(match runner.is_other_task {
                true => (RunnerKind::OtherTask, Invocation::new(runner.node, Arguments::None)),
                false => (RunnerKind::Entered, Invocation::new(runner.node, Arguments::of(&operation))),
            });
        }
        let free = self.free.filter(|_| moment.is_needed_after || entered.is_some());
        runners.extend(free.map(|node| (RunnerKind::Free, Invocation::new(node, Arguments::None))));
        runners
    }
}
