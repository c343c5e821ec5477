//! What is assumed of a type that is still unknown when its definition ends.

use super::Inferrer;
use super::generalise::Marks;
use super::goals::{Goal, GoalKind, Site};
use crate::hir::{ExprId, ExprKind, Name, TypeHead};
use crate::types::{Con, GoalId, TypeId};

impl Inferrer<'_> {
    /// Ends the wait of the operations on this binding's own variables, by assuming what their bases are.
    pub(super) fn force_operations(&mut self, marks: &Marks) {
        self.solve();
        // `ArrayRef` comes before a vector, and anything with a structure before a mere `HasField`.
        for round in (0..4).cycle() {
            let waiting = self.goals.since(marks.goals);
            let mut remaining = false;
            for id in waiting {
                let Some(goal) = self.goals.get(id).cloned() else { continue };
                let Some((variable, priority)) = self.waiting_operation(&goal.kind) else { continue };
                if self.default_scalar(variable) {
                    remaining = true;
                    self.solve();
                    continue;
                }
                if !self.types.is_deeper_than(variable, marks.level) {
                    continue;
                }
                remaining = true;
                if priority == round {
                    self.assume_base(id, &goal, variable);
                    self.solve();
                }
            }
            if !remaining {
                break;
            }
        }
    }

    fn waiting_operation(&mut self, kind: &GoalKind) -> Option<(TypeId, u32)> {
        match *kind {
            GoalKind::Elements { argument, .. } => Some((self.types.unknown(self.tables[argument])?, 0)),
            // Its `EarlyReturn` decides.
            GoalKind::Operation { expr, .. } if matches!(self.expr(expr).kind, ExprKind::Propagate(_)) => {
                None
            }
            GoalKind::EarlyReturn(early) => Some((self.types.unknown(self.propagated_type(early.expr))?, 3)),
            GoalKind::Operation { expr, base } => {
                let is_member =
                    matches!(self.expr(expr).kind, ExprKind::Member { .. } | ExprKind::MethodCall { .. });
                Some((self.operation_blocker(expr, base)?, if is_member { 2 } else { 1 }))
            }
            GoalKind::Write(place) => Some((self.write_blocker(place)?, 3)),
            GoalKind::Predicate(_)
            | GoalKind::PreferWord(_)
            | GoalKind::NotByte(..)
            | GoalKind::Endless(_) => None,
        }
    }

    fn assume_base(&mut self, id: GoalId, goal: &Goal, variable: TypeId) {
        let head = match goal.kind {
            GoalKind::EarlyReturn(early) => {
                self.goals.take(id);
                return self.report_undecided_propagation(early, variable);
            }
            GoalKind::Write(place) => {
                self.goals.take(id);
                self.attempt_write(place, true);
                return;
            }
            GoalKind::Elements { argument, array_ref }
                if matches!(self.expr(argument).kind, ExprKind::Local(_)) =>
            {
                let outcome = self.types.make_compatible(variable, array_ref);
                self.check(outcome, goal.span, variable, array_ref);
                return;
            }
            // `Elements` ignores mutability, which a slice that is returned may yet be given.
            GoalKind::Elements { array_ref, .. }
                if !self.types.element(array_ref).is_some_and(|it| self.types.says_mutable(it))
                    && (self.types.is_closed(array_ref)
                        || self.view_results(self.definitions.innermost_type()).is_empty()) =>
            {
                self.goals.take(id);
                let arguments = [variable].into_iter().chain(self.types.element(array_ref));
                return self.require_trait(self.traits.elements, arguments, goal.span);
            }
            GoalKind::Operation { expr, base } => match self.expr(expr).kind {
                ExprKind::Member { ref name, .. } | ExprKind::MethodCall { ref name, .. } => {
                    self.goals.take(id);
                    return self.assume_member(expr, base, **name, goal.in_unsafe);
                }
                ExprKind::Deref(_) => TypeHead::Boxed,
                _ => TypeHead::Vector,
            },
            _ => TypeHead::Vector,
        };
        let contents = self.fresh();
        let assumed = self.types.named(head, &[contents]);
        let outcome = self.types.make_compatible(variable, assumed);
        self.check(outcome, goal.span, variable, assumed);
    }

    fn assume_member(&mut self, id: ExprId, base: ExprId, name: Name, in_unsafe: bool) {
        let mut ty = self.tables[id];
        let local = match self.expr(base).kind {
            ExprKind::Local(local) if !self.tables[local].by_reference => Some(local),
            _ => None,
        };
        let local = local.filter(|&local| self.types.con(self.tables[local].ty()) != Some(Con::Const));
        local.into_iter().for_each(|local| self.tables[local].is_offered = true);
        // Nothing is copied into a member that is read. Where it is copied to says nothing of its own mutability.
        self.types.forget_hints(ty);
        let mut call = None;
        if let ExprKind::MethodCall { arguments, .. } = &self.expr(id).kind {
            let arguments = self.method_arguments(base, arguments);
            let mutable =
                (0..u64::BITS).zip(arguments).filter(|&(_, &argument)| self.offer_as_mutable(argument));
            call = Some(mutable.map(|(index, _)| 1 << index).sum());
            let result = std::mem::replace(&mut ty, self.fresh());
            self.tables.set_inner_type(id, ty);
            let returned = self.apply_function(name.span, None, ty, arguments, true);
            let outcome = self.types.make_compatible(returned, result);
            self.check(outcome, name.span, returned, result);
            // The method may turn out to take its receiver as a mutable borrow.
            if let Some(local) = self.program.root_local(base) {
                self.tables[local].may_change = true;
            }
        }
        let site = Site { in_unsafe, writable: local.is_some(), call, ..Site::at(name.span) };
        self.require_member(self.tables[base], name.symbol, ty, site);
    }
}
