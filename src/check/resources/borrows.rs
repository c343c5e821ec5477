//! While a borrow may still be used, the resource that it points into stays where it is.
//!
//! This is memory safety: no reference count pins a box that has a single owner, and a lent payload must keep its variant.
//!
//! ```text
//! match slot
//! case some(page) in
//!   slot := none        // error: `page` holds a loan of a part of `slot`, and is live here
//!   look(page)
//! ```

use super::Body;
use super::paths::{Paths, PointId};
use crate::analysis::call_graph::NodeId;
use crate::analysis::loans::{Area, LoanId, Replacement, Replacements, ResourceLoans, Target};
use crate::analysis::memory::{Access, Operation, SideEffect};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::check::codes::{BORROWED, OVERLAPPING_BORROWS, SHARED_MUTABLE_BORROW};
use crate::mir::cfg::Location;
use crate::mir::dataflow::{self, Reached};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// The locals whose loans may yet be used.
type Live = SparseSet<Local>;

const ALLOCATOR: &str = "the allocator";

/// Gives at most one error for each borrow in the source.
pub fn check(
    body: Body,
    paths: &Paths,
    loans: &ResourceLoans,
    replacements: &Replacements,
) -> Vec<Diagnostic> {
    if loans.is_empty() {
        return Vec::new();
    }
    let (model, may_run) = (body.model(), body.around.may_run);
    let free = may_run.at_any_point(body.id).filter(|&free| replacements.may_replace_any(body.id, free));
    let entered = may_run.entered_at(body.id);
    let mut checker = LoanChecker { body, loans, replacements, entered, free, errors: Vec::new() };
    for id in loans.all.indices().filter(|&id| loans.all[id].is_exclusive && loans.all[id].target.is_shared())
    {
        checker.refuse_shared(id, None);
    }
    let at_entry = checker.liveness(paths);
    for (id, point) in paths.points.iter_enumerated() {
        let (terminator, mut live) = (model.terminator(point.block), live_after(body, paths, &at_entry, id));
        checker.check_call(&terminator, &live);
        checker.step_back(&mut live, &terminator);
        for statement in model.statements(point.block).rev() {
            checker.check_statement(&statement, &live);
            checker.step_back(&mut live, &statement);
        }
    }
    let (mut errors, mut blamed) = (checker.errors, FxHashSet::default());
    errors.sort_by_key(|(_, error)| error.span);
    errors
        .into_iter()
        .filter(|&(loan, _)| blamed.insert(loans.all[loan].span))
        .map(|(_, error)| error)
        .collect()
}

struct LoanChecker<'a> {
    body: Body<'a>,
    loans: &'a ResourceLoans<'a>,
    replacements: &'a Replacements<'a>,
    /// What each operation runs: a callee, a finaliser or the allocator.
    entered: FxHashMap<Location, NodeId>,
    /// The allocator's `free`, if it may run at any point and can replace a resource.
    free: Option<NodeId>,
    errors: Vec<(LoanId, Diagnostic)>,
}

impl LoanChecker<'_> {
    fn liveness(&self, paths: &Paths) -> IndexVec<PointId, Live> {
        let mut at_entry = index_vec![Live::new(); paths.points.len()];
        let order = Vec::from_iter(paths.points.indices().rev());
        dataflow::solve(order.len(), &order, order.iter().map(|&id| (id, Reached)), |id, _, solver| {
            let (model, block) = (self.body.model(), paths.points[id].block);
            let mut live = live_after(self.body, paths, &at_entry, id);
            self.step_back(&mut live, &model.terminator(block));
            model.statements(block).rev().for_each(|statement| self.step_back(&mut live, &statement));
            if at_entry[id].union_with(&live) {
                paths.points[id].predecessors.iter().for_each(|&before| solver.revisit(before));
            }
        });
        at_entry
    }

    /// A call's result is assigned on one of its edges only, which `live_after` sees to.
    fn step_back(&self, live: &mut Live, operation: &Operation) {
        let is_statement = operation.statement().is_some();
        operation.accesses(|place, access| {
            let Some(local) = place.root_local() else { return };
            match access {
                Access::Assign if place.depth() == 0 && is_statement => live.remove(local),
                Access::Assign if place.depth() == 0 => {}
                // Only a finaliser could call a closure that dies.
                Access::Drop if !self.body.types().properties(place.ty).finalised => {}
                _ if self.loans.held_by(local).next().is_some() => live.insert(local),
                _ => {}
            }
        });
    }

    fn check_statement(&mut self, statement: &Operation, live: &Live) {
        if live.is_empty() {
            return;
        }
        let (body, span) = (self.body, statement.span);
        if let Some(&entered) = self.entered.get(&statement.location) {
            let name = match statement.side_effect() {
                SideEffect::Drops(local) => format!("the end of {}", body.describe(local)),
                _ => ALLOCATOR.to_owned(),
            };
            self.check_shared(entered, &name, span, live.iter());
        }
        if let Some(free) = self.free {
            self.check_shared(free, ALLOCATOR, span, live.iter());
        }
        self.check_moves(statement, || live.iter());
        if let Some(place) = self.loans.replaced_place(statement) {
            for target in self.loans.targets(place) {
                if let Some((holder, loan)) = self.conflict(&target, target.through, live.iter()) {
                    let ty = place.ty;
                    let subject = format!("{}, of {},", body.describe_place(place), body.around.the_type(ty));
                    self.refuse(
                        loan,
                        holder,
                        span,
                        format!("{subject} is replaced while it is borrowed"),
                        ty,
                    );
                }
            }
        }
    }

    /// A drop is left out, since escape analysis sees to it that no borrow outlasts a scope.
    fn check_moves<I: Iterator<Item = Local>>(&mut self, operation: &Operation, holders: impl Fn() -> I) {
        operation.accesses(|place, access| {
            if let (Access::Move | Access::Forget, Some(local)) = (access, place.as_local())
                && self.body.usage(place.ty).no_copy
                && let Some((holder, loan)) =
                    self.conflict(&Target::whole(Area::Local(local), place.ty), None, holders())
            {
                let message = format!("{} is consumed while it is borrowed", self.body.introduce(local));
                self.refuse(loan, holder, operation.span, message, place.ty);
            }
        });
    }

    /// `live` is what is used after the call.
    fn check_call(&mut self, operation: &Operation, live: &Live) {
        let (body, loans, span) = (self.body, self.loans, operation.span);
        let Some(call) = operation.call() else { return };
        let node = body.around.calls.target(body.id, operation.location.block, call.callee);
        let passed = call.argument_roots();
        let holders = || passed.iter().flatten().copied().chain(live.iter());
        if holders().all(|holder| loans.held_by(holder).next().is_none()) {
            return;
        }
        let name = body.describe_callee(call.callee);
        self.check_moves(operation, holders);
        self.check_shared(node, &name, span, holders());
        if let Some(free) = self.free {
            self.check_shared(free, ALLOCATOR, span, holders());
        }
        let mut changed = Vec::new();
        for (position, &argument) in passed.iter().enumerate() {
            let Some(argument) = argument else { continue };
            let is_replaced = self.replacements.replaces_argument(node, position);
            for id in loans.held_by(argument) {
                let loan = &loans.all[id];
                let is_declared = loan.is_exclusive && loan.holder == argument;
                let lends_resource = body.usage(loan.target.ty()).no_copy || loan.site.is_none();
                if is_declared || (is_replaced && lends_resource) {
                    changed.push((position, argument, id));
                }
            }
        }
        for (position, argument, id) in changed {
            let target = &loans.all[id].target;
            if target.is_shared() {
                self.refuse_shared(id, Some(&name).filter(|_| !loans.all[id].is_exclusive));
                continue;
            }
            // A closure's loans are all there at once, whereas a borrow has just one of its own.
            let is_bundle = !body.types().is_borrow(body.type_of(argument));
            let others =
                (0..passed.len()).filter(|&other| other != position).filter_map(|other| passed[other]);
            let siblings = loans.held_by(argument).filter(|&other| is_bundle && other != id);
            let mut others = others.flat_map(|other| loans.held_by(other)).chain(siblings);
            if let Some(other) = others
                .find(|&other| loans.all[other].target.overlaps(body.types(), body.around.types, target))
            {
                self.refuse_overlap(id, other, &name, span);
                return;
            }
            if let Some((holder, loan)) = self.conflict(target, Some(id), live.iter()) {
                let message = format!("{name} may replace {} while it is borrowed", self.introduce(id));
                self.refuse(loan, holder, span, message, target.ty());
            }
        }
    }

    fn check_shared(&mut self, callee: NodeId, name: &str, span: Span, holders: impl Iterator<Item = Local>) {
        let (body, loans) = (self.body, self.loans);
        for (holder, id) in holders.flat_map(|holder| loans.held_by(holder).map(move |loan| (holder, loan))) {
            let target = &loans.all[id].target;
            let kinds =
                if target.is_shared() { target.kinds(body.types(), body.around.types) } else { Vec::new() };
            let replaced = |kind| Some((kind, self.replacements.replaces_shared(body.id, callee, kind)?));
            if let Some(((_, ty), Replacement { site, is_by_other_task })) =
                kinds.into_iter().find_map(replaced)
            {
                let how = if is_by_other_task { " lets another task run, which" } else { "" };
                let message = format!("{name}{how} may replace {} while it is borrowed", self.introduce(id));
                self.refuse(id, holder, span, message, ty);
                let remark = format!("this may be the same `{}`", body.types().name(ty));
                self.errors
                    .last_mut()
                    .into_iter()
                    .for_each(|(_, error)| error.labels.push((site, remark.clone())));
            }
        }
    }

    /// A loan of one of the holders that overlaps the target, other than those by which the target is reached.
    fn conflict(
        &self,
        target: &Target,
        through: Option<LoanId>,
        holders: impl Iterator<Item = Local>,
    ) -> Option<(Local, LoanId)> {
        let mut held = holders.flat_map(|holder| self.loans.held_by(holder).map(move |loan| (holder, loan)));
        held.find(|&(_, loan)| {
            self.loans.all[loan].target.overlaps(self.body.types(), self.body.around.types, target)
                && self.loans.lineage(through).all(|own| own != loan)
        })
    }

    /// As in "`log`, of the linear type `File`,".
    fn introduce(&self, loan: LoanId) -> String {
        let (body, loan) = (self.body, &self.loans.all[loan]);
        let what = match loan.site.and_then(|site| body.model().at(site).loan()) {
            Some(made) => body.describe_place(made.place),
            None => body.describe(loan.holder),
        };
        format!("{what}, of {},", body.around.the_type(loan.target.ty()))
    }

    fn refuse(&mut self, loan: LoanId, holder: Local, span: Span, message: String, ty: Ty) {
        let remark = match self.body.function.locals[holder].name {
            Some(name) => format!("it is borrowed here, and `{name}` is still in use"),
            None => "it is borrowed here, for a use that is still to come".into(),
        };
        let error = Diagnostic::error(BORROWED, span, message).label(self.loans.all[loan].span, remark);
        let error = self.body.explain(error, ty, Usage::AFFINE).help("finish with the borrow first");
        self.errors.push((loan, error));
    }

    fn refuse_overlap(&mut self, changed: LoanId, other: LoanId, callee: &str, span: Span) {
        let message = format!("{} is lent to {callee} twice, once to be changed", self.introduce(changed));
        let error = Diagnostic::error(OVERLAPPING_BORROWS, span, message)
            .note("a mutable borrow of what can't be copied must be apart from all else that the call uses");
        let error = match [changed, other].map(|loan| self.loans.all[loan].span) {
            [first, second] if first == second => error.label(first, "both arguments come from this borrow"),
            [first, second] => {
                error.label(first, "this borrow is mutable").label(second, "and this one may overlap it")
            }
        };
        let ty = self.loans.all[changed].target.ty();
        self.errors.push((changed, self.body.explain(error, ty, Usage::AFFINE)));
    }

    /// `replacer` is the callee that makes the loan a mutable one, if its declaration doesn't.
    fn refuse_shared(&mut self, id: LoanId, replacer: Option<&String>) {
        let loan = &self.loans.all[id];
        let lies = if loan.target.area == Area::Heap { "behind a shared reference" } else { "in a global" };
        let message = format!("{} can't be borrowed mutably, as it lies {lies}", self.introduce(id));
        let mut error = Diagnostic::error(SHARED_MUTABLE_BORROW, loan.span, message);
        error.notes.extend(replacer.map(|name| format!("{name} may replace a resource inside it")));
        let error = error.help("take it into a local with `swap`, and put it back afterwards");
        self.errors.push((id, self.body.explain(error, loan.target.ty(), Usage::AFFINE)));
    }
}

fn live_after(body: Body, paths: &Paths, at_entry: &IndexVec<PointId, Live>, point: PointId) -> Live {
    let mut live = Live::new();
    for &next in &paths.points[point].successors {
        let mut wanted = at_entry[next].clone();
        paths.result_between(body, point, next).into_iter().for_each(|result| wanted.remove(result));
        live.union_with(&wanted);
    }
    live
}
