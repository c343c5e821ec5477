//! Follows each loan for as long as it is live, and finds what would end or change its target meanwhile.
//!
//! ```text
//! match current
//! case Text(ByRef text) in      the loan starts here; its support is the union `current`
//!   reset_it()                  `text` is live, and this call overwrites that support: a conflict
//!   println("{}", text)         the last use, where the loan's region ends
//! ```
//!
//! `liveness` gives the region, `hazards` looks at one operation in it, and `arguments` checks that what a call may
//! change is apart from all else that it is given.

mod arguments;
mod hazards;
mod liveness;

use super::aliases::Aliases;
use super::anchors::Anchoring;
use super::changes::Changes;
use super::pointers::{Pointer, Store};
use super::spots::Spot;
use super::{BodyViews, Capture, Loan, LoanId, OrderedMap, Sink, ViewContext, add_new};
use crate::analysis::call_graph::NodeId;
use crate::analysis::exceptions::Exceptions;
use crate::analysis::memory::MayRun;
use crate::base::source::{SourceMap, Span};
use crate::mir::cfg::Location;
use crate::mir::*;
use hazards::Victim;
use liveness::{Holders, Liveness, Region};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;

pub enum Conflict {
    /// The target of a live loan goes or changes.
    Invalidated { loan: LoanId, hazard: Hazard, later: LaterUse },
    /// A loan is kept where only static data may be.
    NotStatic { loan: LoanId, sink: Sink, owner: Option<Local> },
    /// A closure that holds a borrow leaves the function, here.
    EscapingCapture { capture: Capture, exit: LaterUse },
    /// A call is given a resource to change, and another borrow that overlaps it.
    Overlapping { call: Location, changed: Pointer, other: Pointer, ty: Ty },
    /// A call is given a resource to change that lies in a global or behind a shared reference.
    SharedMutable { call: Location, loan: LoanId, is_declared: bool },
}

#[derive(Clone, Copy)]
pub struct Hazard {
    pub at: Location,
    pub cause: Cause,
    /// It concerns a value that can't be copied.
    pub is_about_resource: bool,
}

#[derive(Clone, Copy)]
pub enum Cause {
    /// The local's scope ends.
    Ends(Local),
    Consumes(Local),
    /// The operation assigns a value of this type.
    Assigns {
        ty: Ty,
        aliasing_call: Option<Span>,
    },
    /// The operation is a call, which is lent the resource to change.
    Lends {
        through: Option<Pointer>,
        ty: Ty,
    },
    /// Code that the operation runs changes a value of this type, at `site`.
    Runs {
        runner: RunnerKind,
        site: Span,
        ty: Ty,
        aliasing_call: Option<Span>,
    },
    /// Code that the operation runs borrows the resource that the operation has lent as mutable.
    Reenters {
        site: Span,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunnerKind {
    /// The callee, the finaliser or the allocator that the operation enters.
    Entered,
    OtherTask,
    /// The allocator's `free`, which may run at any point.
    Free,
}

/// Why a loan is still needed.
#[derive(Clone, Copy)]
pub enum LaterUse {
    Used {
        holder: Local,
        span: Span,
    },
    Finalised {
        holder: Local,
    },
    Returned(Span),
    Stored(Span),
    /// By the operation itself.
    Meanwhile,
}

#[derive(Default)]
pub struct Findings {
    pub conflicts: Vec<Conflict>,
    /// The locals that keep a view's target alive without being borrowed themselves.
    pub anchors: Vec<Local>,
}

pub struct ConflictSearch<'a> {
    context: ViewContext<'a>,
    exceptions: &'a Exceptions,
    may_run: &'a MayRun<'a>,
    aliases: Aliases<'a>,
}

/// The search in one function.
struct BodySearch<'a> {
    search: &'a ConflictSearch<'a>,
    body: BodyViews<'a>,
    liveness: Liveness<'a>,
    holders: Holders,
    entered: OnceCell<FxHashMap<Location, NodeId>>,
    /// The allocator's `free`, if it may run at any point.
    free: Option<NodeId>,
}

impl<'a> ConflictSearch<'a> {
    pub fn new(
        context: ViewContext<'a>,
        exceptions: &'a Exceptions,
        may_run: &'a MayRun<'a>,
        sources: &'a SourceMap,
    ) -> Self {
        ConflictSearch { context, exceptions, may_run, aliases: Aliases::new(Changes::new(context, sources)) }
    }

    pub fn in_function(&'a self, id: FunctionId) -> Findings {
        let (body, mut findings) = (self.context.body(id), Findings::default());
        if body.loans.contents.is_empty() || body.body.is_opaque() {
            return findings;
        }
        let kept = body.kept_for_ever();
        let mut search = BodySearch {
            search: self,
            body,
            liveness: Liveness::new(body, self.exceptions.propagation(id)),
            holders: Holders::of(body, &kept),
            entered: OnceCell::new(),
            free: self.may_run.at_any_point(id),
        };
        findings.conflicts = search.escaping_captures(&kept);
        if findings.conflicts.is_empty() {
            search.check_calls(&mut findings.conflicts);
            search.check_loans(&kept, &mut findings);
        }
        findings
    }
}

impl BodySearch<'_> {
    /// An environment that outlives the frame is a box like any other, so it may hold only views of static data.
    fn escaping_captures(&self, kept: &OrderedMap<Pointer, Sink>) -> Vec<Conflict> {
        let body = self.body;
        if body.loans.captures.is_empty() {
            return Vec::new();
        }
        let mut exits: FxHashMap<_, _> =
            kept.iter().map(|(&pointer, sink)| (pointer, LaterUse::Stored(sink.span))).collect();
        for (store, contents) in &body.loans.contents {
            let exit = match store {
                Store::Local(Function::RESULT) => LaterUse::Returned,
                Store::Entry(_) => LaterUse::Stored,
                Store::Local(_) | Store::New(_) | Store::Made(_) | Store::Static => continue,
            };
            for held in contents {
                body.reachable([held.pointer])
                    .into_iter()
                    .for_each(|it| _ = exits.entry(it).or_insert(exit(held.span)));
            }
        }
        let escaping =
            body.loans.captures.iter().filter_map(|&it| Some((it, *exits.get(&Pointer::New(it.object))?)));
        let borrowing = escaping.filter(|(capture, _)| !body.is_static(capture.borrow));
        borrowing.map(|(capture, exit)| Conflict::EscapingCapture { capture, exit }).collect()
    }

    fn check_loans(&mut self, kept: &OrderedMap<Pointer, Sink>, findings: &mut Findings) {
        let (body, mut failed) = (self.body, FxHashSet::default());
        for (&pointer, &sink) in kept {
            let Pointer::Loan(loan) = pointer else { continue };
            if !body.export(loan).is_some_and(|all| all.iter().all(|(_, it)| it.supports.is_empty())) {
                let Loan { target, supports, .. } = &body.loans()[loan];
                let owner = target.frame().or_else(|| Anchoring::new(supports).bypass_frame(body).err());
                findings.conflicts.push(Conflict::NotStatic { loan, sink, owner });
                failed.insert(loan);
            }
        }
        let mut pending = Vec::from_iter(body.loans().indices().rev());
        let mut leaned_on = FxHashMap::default();
        while let Some(loan) = pending.pop() {
            if failed.contains(&loan) {
                continue;
            }
            match self.check_loan(loan) {
                Ok(anchoring) => {
                    let bypassed = Vec::from_iter(anchoring.bypassed.iter().filter_map(Spot::frame));
                    findings.anchors.extend(
                        anchoring.supports.iter().filter_map(Spot::frame).filter(|it| !body.uses()[*it].lent),
                    );
                    // What the new supports lie behind must now last as long as this loan does.
                    add_new(leaned_on.entry(loan).or_default(), anchoring.parents.iter().copied());
                    let mut prolonged = anchoring.parents;
                    prolonged.retain(|&parent| self.holders.add_dependant(parent, loan, &bypassed));
                    add_new(&mut pending, self.all_needed_by(prolonged, &leaned_on));
                }
                Err((hazard, region)) => {
                    let stored = region.stored.filter(|_| matches!(hazard.cause, Cause::Ends(_)));
                    let later =
                        stored.map_or_else(|| self.liveness.later_use(&region, hazard.at), LaterUse::Stored);
                    findings.conflicts.push(Conflict::Invalidated { loan, hazard, later });
                    failed.insert(loan);
                }
            }
        }
    }

    /// These loans, those that they are made through, and those behind which their anchors have been found to lie.
    fn all_needed_by(
        &self,
        mut pending: Vec<Pointer>,
        leaned_on: &FxHashMap<LoanId, Vec<Pointer>>,
    ) -> Vec<LoanId> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(pointer) = pending.pop() {
            if let Pointer::Loan(id) = pointer
                && seen.insert(id)
            {
                found.push(id);
                pending.extend(&self.body.loans()[id].parents);
                pending.extend(leaned_on.get(&id).into_iter().flatten());
            }
        }
        found
    }

    /// Gives the supports by which the loan is valid throughout its region.
    fn check_loan(&self, id: LoanId) -> Result<Anchoring, (Hazard, Box<Region>)> {
        let (body, loan) = (self.body, &self.body.loans()[id]);
        if loan.target.frame().is_some() || loan.target.in_resource {
            let region = self.liveness.region(self.holders.of_loan(id, false));
            let outlives_frame = loan.target.frame().filter(|_| region.stored.is_some());
            let hazard = outlives_frame.map(|local| Hazard {
                at: loan.site,
                cause: Cause::Ends(local),
                is_about_resource: false,
            });
            if let Some(hazard) = hazard.or_else(|| self.first_hazard(id, &region, Victim::Target)) {
                return Err((hazard, Box::new(region)));
            }
        }
        let mut anchoring = Anchoring::new(&loan.supports);
        if loan.supports.is_empty() {
            return Ok(anchoring);
        }
        let region = self.liveness.region(self.holders.of_loan(id, true));
        let mut first_assignment = None;
        loop {
            let in_frame =
                anchoring.supports.iter().find_map(Spot::frame).filter(|_| region.stored.is_some());
            let (hazard, local) = match in_frame.filter(|_| loan.target.frame().is_none()) {
                Some(local) => (
                    Hazard { at: loan.site, cause: Cause::Ends(local), is_about_resource: false },
                    Some(local),
                ),
                None => match self.first_hazard_to_supports(id, &region, &anchoring) {
                    Some(found) => found,
                    None => break,
                },
            };
            // A union in the frame can't be bypassed while the loan points into it.
            if !local.is_some_and(|local| loan.target.frame() != Some(local) && anchoring.bypass(body, local))
            {
                return Err((hazard, Box::new(region)));
            }
            // A caller keeps its argument alive only for a view that it is given.
            if anchoring.relies_on_caller() && !region.reaches_caller() {
                return Err((first_assignment.unwrap_or(hazard), Box::new(region)));
            }
            first_assignment =
                first_assignment.or(matches!(hazard.cause, Cause::Assigns { .. }).then_some(hazard));
        }
        match (!anchoring.bypassed.is_empty()).then(|| self.hazard_before(id, &anchoring)).flatten() {
            // The earlier hazard matters only because of that assignment, which is what the user can mend.
            Some(hazard) => Err((first_assignment.unwrap_or(hazard), Box::new(region))),
            None => Ok(anchoring),
        }
    }
}
