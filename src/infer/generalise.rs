//! The `let` boundary: finishing what waits, taking hints, defaulting, and making and instantiating schemes.
//!
//! ```text
//! def outer(y) =
//!   def pair_with(x) = (x + 1, y)
//!   pair_with(2)
//! ```
//!
//! Each binding is inferred one *level* deeper than its surroundings. The type of `x` is made at the level of
//! `pair_with`, so it is generalised there, and takes the goals `Arith` and `IntLit` into the scheme. The type of `y` is
//! of an outer level, and stays open. A constrained variable that no scheme takes gets a default, such as `int32`.

use super::goals::{Goal, GoalKind, Predicate};
use super::{Deferred, Inferrer, Scheme, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::types::{GENERIC, GoalId, SIZE_LIMIT, Substitution, TypeId, TypeList, Types, VariableRole};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// How things stood outside a binding.
pub struct Marks {
    pub level: u32,
    pub open: usize,
    pub goals: usize,
    deferred: usize,
}

pub type Variables = IndexSet<TypeId, FxBuildHasher>;

impl Inferrer<'_> {
    /// Starts on a binding's value.
    pub(super) fn enter(&mut self) -> Marks {
        self.level += 1;
        Marks {
            level: self.level - 1,
            open: self.types.open.len(),
            goals: self.goals.pending.len(),
            deferred: self.deferred.len(),
        }
    }

    /// Leaves all that is still open since `marks` to an enclosing binding at `level`.
    pub(super) fn float_out(&mut self, marks: &Marks, level: u32) {
        let mut recent = self.types.open.split_off(marks.open);
        recent.retain(|&ty| {
            self.types.resolve(ty) == ty && self.types.as_variable(ty).is_some_and(|it| it.level != GENERIC)
        });
        for &variable in &recent {
            // A brand that this would let out is reported where its scope ends.
            let _ = self.types.lower(variable, level);
        }
        self.types.open.extend(recent);
    }

    /// Decides all that must be decided before generalising: operations, loans, and then maybe types.
    pub(super) fn conclude(&mut self, marks: &Marks) {
        self.force_operations(marks);
        self.pin_to_outer_goals(marks);
        self.review_loans(marks.deferred);
        self.improve(marks);
        if self.default_scalars(marks) {
            self.solve();
            self.improve(marks);
        }
        for index in marks.deferred..self.deferred.len() {
            if let Deferred::NewLambda(lambda) = self.deferred[index] {
                self.deferred[index] = Deferred::Lambda;
                self.infer_usage(lambda);
            }
        }
        // A goal that waited for a mutability may go on now, and open more.
        let mut settled = marks.open;
        while settled < self.types.open.len() {
            self.types.settle_since(marks.open, marks.level);
            settled = self.types.open.len();
            self.solve();
        }
    }

    /// Generalises a recursive group over the variables of `general` that are not in `fixed`, and defaults the rest.
    pub(super) fn generalise_definitions(
        &mut self,
        marks: &Marks,
        general: &[TypeId],
        fixed: &[TypeId],
        with_constraints: bool,
    ) -> (Vec<TypeId>, Vec<Predicate>) {
        let mut quantified;
        loop {
            self.propagate_restrictions(marks);
            quantified = self.quantifiable(marks, general, with_constraints);
            let unwanted: FxHashSet<TypeId> = self.types.variables(fixed).into_iter().collect();
            quantified.retain(|variable| !unwanted.contains(variable));
            if !self.apply_defaults(marks, &quantified) {
                break;
            }
            self.conclude(marks);
        }
        let predicates = self.take_predicates(marks, &quantified);
        for variable in self.types.variables(fixed) {
            if self.types.is_deeper_than(variable, marks.level) {
                let ground = self.types.ground(variable, &mut Substitution::default());
                self.types.link(variable, ground);
            }
        }
        for variable in self.types.open.split_off(marks.open) {
            if self.types.is_deeper_than(variable, marks.level) {
                self.types.make_generic(variable);
            }
        }
        self.goals.pending.truncate(marks.goals);
        (quantified.into_iter().collect(), predicates)
    }

    /// Generalises a local binding. What it leaves open is the enclosing definition's to decide.
    pub(super) fn generalise_local(
        &mut self,
        marks: &Marks,
        types: &[TypeId],
        with_constraints: bool,
    ) -> (Vec<TypeId>, Vec<Predicate>) {
        self.propagate_restrictions(marks);
        let quantified = self.quantifiable(marks, types, with_constraints);
        let predicates = self.take_predicates(marks, &quantified);
        quantified.iter().for_each(|&variable| self.types.make_generic(variable));
        self.float_out(marks, marks.level);
        (quantified.into_iter().collect(), predicates)
    }

    /// Runs `check` as if it were a definition of its own that is not generic.
    pub(super) fn check_alone<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let marks = self.enter();
        let context =
            std::mem::replace(&mut self.context, super::Context { level: self.level, ..Default::default() });
        let result = check(self);
        self.conclude(&marks);
        self.generalise_definitions(&marks, &[], &[], false);
        self.run_final_checks(&marks, false, &[]);
        self.context = context;
        self.level = marks.level;
        result
    }

    /// `view_results` are the results of the group's functions that hold borrows.
    pub(super) fn run_final_checks(&mut self, marks: &Marks, is_generic: bool, view_results: &[TypeId]) {
        let result_variables = self.types.variables(view_results);
        for deferred in self.deferred.split_off(marks.deferred) {
            match deferred {
                Deferred::Loan(loan) => {
                    self.note_possible_change(loan);
                    self.check_mutability_passes_through(loan, &result_variables);
                }
                Deferred::PatternLoan(loan) => self.note_change_through_pattern(&loan),
                Deferred::Cases(expr) => self.check_cases(expr),
                Deferred::Binding(pattern, value) => self.check_binding_of_block(pattern, value, None),
                Deferred::Irrefutable(pattern) => self.check_irrefutable(pattern),
                Deferred::Misuse(goal) if is_generic => self.pursue(goal),
                Deferred::Misuse(_) | Deferred::Lambda | Deferred::NewLambda(_) => {}
            }
        }
    }

    /// I-Id. Also gives what was put for each variable.
    pub(super) fn instantiate(&mut self, scheme: &Scheme, span: Span) -> (TypeId, Vec<(TypeId, TypeId)>) {
        if scheme.variables.is_empty() {
            return (scheme.ty, Vec::new());
        }
        let mut substitution = self.fresh_substitution(&scheme.variables);
        for predicate in &scheme.predicates {
            let predicate = predicate.instantiate(self.types, &mut substitution);
            self.require(GoalKind::Predicate(predicate), span);
        }
        let chosen: Vec<_> = scheme
            .variables
            .iter()
            .filter_map(|&variable| Some((variable, substitution.get(variable)?)))
            .collect();
        for &(variable, fresh) in &chosen {
            if self.endless_types.contains(&variable) {
                self.require(GoalKind::Endless(fresh), span);
            }
        }
        (self.types.instantiate(scheme.ty, &mut substitution), chosen)
    }

    pub(super) fn fresh_substitution(&mut self, variables: &[TypeId]) -> Substitution {
        let mut substitution = Substitution::default();
        let (maybes, plain): (TypeList, TypeList) =
            variables.iter().copied().partition(|&variable| self.types.is_maybe(variable));
        for variable in plain {
            let role = if self.is_usage(variable) { VariableRole::Usage } else { VariableRole::Ordinary };
            let fresh = self.types.variable_of_kind(self.level, role, self.types.kind_of(variable));
            substitution.insert(variable, fresh);
        }
        for variable in maybes {
            let hint = self.types.instantiate(self.types.core(variable), &mut substitution);
            substitution.insert(variable, self.types.maybe(hint, self.level));
        }
        substitution
    }

    /// The normal form of a binding's type, unless it is too large to work with.
    pub(super) fn bounded(&mut self, ty: TypeId, span: Span) -> TypeId {
        let ty = self.types.normalise(ty);
        if self.types.size(ty) <= SIZE_LIMIT {
            return ty;
        }
        let message = format!("this type is too large: written out, it has more than {SIZE_LIMIT} parts");
        self.diagnostics.push(Diagnostic::error(codes::TOO_LARGE, span, message));
        Types::ERROR
    }

    pub(super) fn is_usage(&self, variable: TypeId) -> bool {
        self.types.is_usage_variable(variable)
    }

    pub(super) fn predicates_since(&mut self, marks: &Marks) -> Vec<(GoalId, Predicate)> {
        let predicate = |(id, goal): (GoalId, Option<&Goal>)| match &goal?.kind {
            GoalKind::Predicate(predicate) => Some((id, predicate.clone())),
            _ => None,
        };
        self.goals
            .since(marks.goals)
            .into_iter()
            .map(|id| (id, self.goals.get(id)))
            .filter_map(predicate)
            .collect()
    }

    /// What an outer variable will decide can't be generalised here.
    fn pin_to_outer_goals(&mut self, marks: &Marks) {
        // A definition's type must not depend on whether another was being inferred when it was first needed.
        let is_local = marks.level > 0 && marks.level >= self.context.level;
        for id in self.goals.since(marks.goals) {
            let decided = match self.goals.get(id).map(|goal| goal.kind.clone()) {
                Some(GoalKind::Operation { expr, .. }) => self.operand_types(expr),
                Some(GoalKind::EarlyReturn(early)) => vec![early.result],
                Some(GoalKind::Elements { array_ref: ty, .. }) => {
                    vec![ty]
                }
                Some(GoalKind::Predicate(predicate)) => {
                    let is_outer = |from: &[TypeId]| {
                        self.types
                            .variables(from)
                            .iter()
                            .all(|&it| !self.types.is_deeper_than(it, marks.level))
                    };
                    let dependencies = self.dependencies(&predicate).into_iter();
                    dependencies
                        .filter(|(from, _)| is_local && !from.is_empty() && is_outer(from))
                        .map(|it| it.1)
                        .collect()
                }
                _ => Vec::new(),
            };
            for ty in decided {
                let _ = self.types.lower(ty, marks.level);
            }
        }
    }

    /// The inner variables of `types`, and those that they determine.
    fn quantifiable(&mut self, marks: &Marks, types: &[TypeId], with_constraints: bool) -> Variables {
        let inner = |inferrer: &Self, types: &[TypeId]| -> Vec<TypeId> {
            let variables = inferrer.types.variables(types).into_iter();
            variables.filter(|&variable| inferrer.types.is_deeper_than(variable, marks.level)).collect()
        };
        let mut quantified: Variables = inner(self, types).into_iter().collect();
        if quantified.is_empty() {
            return quantified;
        }
        let predicates = self.predicates_since(marks);
        if !with_constraints {
            for (_, predicate) in predicates.iter().filter(|(_, predicate)| !self.is_about_usage(predicate)) {
                for variable in inner(self, &predicate.types()) {
                    quantified.shift_remove(&variable);
                }
            }
            return quantified;
        }
        let mut dependencies: Vec<_> =
            predicates.iter().flat_map(|(_, predicate)| self.dependencies(predicate)).collect();
        loop {
            let before = dependencies.len();
            dependencies.retain(|(from, to)| {
                let determined = inner(self, from).iter().all(|variable| quantified.contains(variable));
                if determined {
                    quantified.extend(inner(self, &[*to]));
                }
                !determined
            });
            if dependencies.len() == before {
                return quantified;
            }
        }
    }

    fn note_endless_types(&mut self, marks: &Marks, quantified: &Variables) {
        if quantified.is_empty() {
            return;
        }
        for id in self.goals.since(marks.goals) {
            if let Some(&Goal { kind: GoalKind::Endless(ty), .. }) = self.goals.get(id)
                && let Some(variable) = self.types.unknown(ty).filter(|it| quantified.contains(it))
            {
                self.goals.take(id);
                self.endless_types.insert(variable);
            }
        }
    }

    /// Whether a variable of a definition's type is only the result that its endless loop never gives.
    /// Any choice for it makes the same code, so it doesn't make the definition generic.
    pub(super) fn is_endless_result(&self, variable: TypeId, ty: TypeId) -> bool {
        self.endless_types.contains(&variable)
            && self.types.as_function(ty).is_some_and(|function| {
                self.types.core(function.result) == variable
                    && !self.types.variables(&function.parameters).contains(&variable)
            })
    }

    /// Removes the goals about `quantified`, which become the scheme's predicates.
    fn take_predicates(&mut self, marks: &Marks, quantified: &Variables) -> Vec<Predicate> {
        self.note_endless_types(marks, quantified);
        let mut taken = self.close_usages(marks, quantified);
        let mut seen = FxHashSet::default();
        // Of a variable's literals, only the least and the greatest can fail to fit first.
        let mut extremes: FxHashMap<_, usize> = FxHashMap::default();
        for (id, predicate) in self.predicates_since(marks) {
            if !self.types.variables(&predicate.types()).iter().any(|variable| quantified.contains(variable))
            {
                continue;
            }
            self.goals.take(id);
            let keeps_mutability = self.is_has_field(&predicate);
            let predicate = predicate.map(|ty| {
                let ty = if keeps_mutability { ty } else { self.types.plain(ty) };
                self.types.normalise(ty)
            });
            match &predicate {
                Predicate::Trait { of, arguments, site } => {
                    let access = keeps_mutability.then_some((
                        site.span.file,
                        site.in_unsafe,
                        site.writable,
                        site.call,
                    ));
                    if !seen.insert((*of, arguments.clone(), access)) {
                        continue;
                    }
                }
                Predicate::Holds { ty, values, site } => {
                    let is_negative = values.min < 0.into();
                    let index = *extremes.entry((*ty, is_negative, site.computed)).or_insert(taken.len());
                    if let Some(Predicate::Holds { values: kept, .. }) = taken.get(index) {
                        if if is_negative { values.min < kept.min } else { values.min > kept.min } {
                            taken[index] = predicate;
                        }
                        continue;
                    }
                }
                Predicate::Captures { .. } => {}
            }
            taken.push(predicate);
        }
        self.bounded_predicates(taken)
    }

    /// Constraints can double with each definition, as types can, while the types stay small.
    fn bounded_predicates(&mut self, predicates: Vec<Predicate>) -> Vec<Predicate> {
        const MOST_FROM_ONE_PLACE: usize = 1_000;
        let mut counts: FxHashMap<Span, usize> = FxHashMap::default();
        for predicate in predicates.iter().filter(|it| matches!(it, Predicate::Trait { .. })) {
            let span = predicate.site().span;
            let count = counts.entry(span).or_default();
            *count += 1;
            if *count > MOST_FROM_ONE_PLACE {
                let message = format!(
                    "a type is too large: it has more than {MOST_FROM_ONE_PLACE} constraints that come from here"
                );
                self.diagnostics.push(Diagnostic::error(codes::TOO_LARGE, span, message));
                return Vec::new();
            }
        }
        predicates
    }
}
