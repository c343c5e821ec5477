//! Blocks, local bindings and lambdas.

use super::generalise::Marks;
use super::goals::{GoalKind, Predicate, Site};
use super::propagation::EarlyReturn;
use super::views::Matched;
use super::{Deferred, Inferrer, Scheme};
use crate::base::source::Span;
use crate::hir::{self, Binding, ExprId, ExprKind, LocalId, PatternId, PatternKind, Statement};
use crate::types::{Con, TypeId, Types};
use std::rc::Rc;

impl Inferrer<'_> {
    pub(super) fn infer_block(
        &mut self,
        statements: &[Statement],
        result: Option<ExprId>,
        expected: Option<TypeId>,
        span: Span,
    ) -> TypeId {
        let level = self.level;
        for statement in statements {
            match statement {
                Statement::Expr(expr) => _ = self.infer(*expr),
                Statement::Let(binding) => self.check_let(binding),
                Statement::Recursive(bindings) => self.check_functions(bindings),
            }
        }
        let mut ty = result.map_or(Types::UNIT, |result| self.infer_expecting(result, expected));
        // The last expression is lent where it lies. Elsewhere than in a result, a slice may be of a copy of it.
        let borrow = expected.filter(|&ty| match self.types.core_con(ty) {
            _ if statements.is_empty() => false,
            Some(Con::ArrayRef) => self.context.result == Some(ty),
            con => con == Some(Con::ByRef),
        });
        if let Some((result, borrow)) = result.zip(borrow) {
            self.pass(result, borrow);
            ty = borrow;
        }
        // A pattern that opened a brand has raised the level for the rest of the block.
        if std::mem::replace(&mut self.level, level) > level {
            let outcome = self.types.lower(ty, level);
            if !self.check(outcome, result.map_or(span, |result| self.value_span(result)), ty, ty) {
                return Types::ERROR;
            }
        }
        ty
    }

    pub(super) fn mention_local(&mut self, id: ExprId, local: LocalId) -> TypeId {
        let span = self.expr(id).span;
        match self.tables[local].scheme.clone() {
            Some(scheme) => {
                let (ty, chosen) = self.instantiate(&scheme, span);
                self.tables.set_instantiation(id, chosen);
                ty
            }
            None => self.tables[local].ty(),
        }
    }

    /// Solve-Mut and Solve-Immut: a local is mutable exactly if its scope assigns to it.
    ///
    /// Writes to its parts, and loans of it, are noted as they are met.
    pub(super) fn bind_local(&mut self, local: LocalId, value: TypeId, span: Span) {
        if let Some(earlier) = self.tables[local].ty {
            let outcome = self.types.make_compatible(value, earlier);
            self.check(outcome, span, value, earlier);
            return;
        }
        let ty = if let Some(target) = self.types.argument_of(Con::ByRef, value) {
            self.tables[local].by_reference = true;
            target
        } else if self.program.locals[local].is_borrowed {
            self.tables[local].by_reference = true;
            let plain = self.types.plain(value);
            self.types.maybe(plain, self.level)
        } else if self.tables[local].is_assigned {
            self.types.mutable(self.types.core(value))
        } else if let Some(unknown) = self.types.unknown(value) {
            // The variable may yet turn out to be `mutable`, which the local must not inherit.
            self.types.maybe(unknown, self.level)
        } else {
            self.types.core(value)
        };
        self.tables[local].ty = Some(ty);
    }

    /// The type of a lambda, as far as its annotations, and `expected`, give it.
    pub(super) fn lambda_signature(&mut self, lambda: &hir::Lambda, expected: Option<TypeId>) -> TypeId {
        let expected = expected.and_then(|ty| self.types.as_function(ty));
        // A parameter is an alias if it is given a `ByRef`, so learn what can be learnt of that first.
        if expected.iter().flat_map(|it| &it.parameters).any(|&ty| self.types.unknown(ty).is_some()) {
            self.solve();
        }
        let expected = expected.filter(|function| function.parameters.len() == lambda.parameters.len());
        let mut parameters = Vec::new();
        for (index, &pattern) in lambda.parameters.iter().enumerate() {
            let given = expected.as_ref().map(|function| function.parameters[index]);
            let is_given_a_borrow = given.is_some_and(|ty| self.types.core_con(ty) == Some(Con::ByRef));
            let own = match self.program.patterns[pattern].kind {
                PatternKind::Bind(_) if is_given_a_borrow => None,
                _ => self.pattern_annotation(pattern),
            };
            parameters.push(own.or(given).unwrap_or_else(|| self.fresh()));
        }
        let result = match &lambda.result {
            Some(annotation) => self.annotation(annotation),
            None => {
                self.expected_view(expected.map(|function| function.result)).unwrap_or_else(|| self.fresh())
            }
        };
        let usage = self.fresh_usage();
        let signature = self.types.function(&parameters, result, usage);
        self.types.normalise(signature)
    }

    /// I-Lambda. The signature hides the mutability of the parameters and the result.
    pub(super) fn check_lambda(&mut self, id: ExprId, signature: TypeId) {
        let hir::Expr { kind: ExprKind::Lambda(lambda), span, .. } = self.expr(id) else { return };
        let Some(function) = self.types.as_function(signature) else { return };
        self.tables[id] = signature;
        let level = self.level;
        for (&pattern, &ty) in lambda.parameters.iter().zip(&function.parameters) {
            self.check_binding_pattern(pattern, ty, Matched::Temporary);
        }
        // Copying into a `mutable` leaves no hint.
        let result = self.types.mutable(function.result);
        let outer = self.context.result.replace(result);
        let earlier = self.context.propagations.len();
        self.check_value(lambda.body, result);
        self.context.result = outer;
        for expr in self.context.propagations.split_off(earlier) {
            self.require(
                GoalKind::EarlyReturn(EarlyReturn { expr, lambda: id, result }),
                self.expr(expr).span,
            );
        }
        self.level = level;
        for &captured in &lambda.free {
            let local = &self.tables[captured];
            if !local.by_reference && local.scheme.as_ref().is_none_or(|scheme| scheme.variables.is_empty()) {
                self.require_captures(function.usage, local.ty(), *span);
            } else if let Some(generic) = self.types.as_function(local.ty()).filter(|_| !local.by_reference) {
                self.require_captures(function.usage, generic.usage, *span);
            }
        }
        self.deferred.push(Deferred::NewLambda(id));
    }

    pub(super) fn require_captures(&mut self, usage: TypeId, ty: TypeId, span: Span) {
        let restriction = self.types.restriction(ty);
        let is_open = !restriction.variables.is_empty() || !restriction.collected.is_empty();
        if restriction.known != Default::default() || is_open {
            self.require(GoalKind::Predicate(Predicate::Captures { usage, ty, site: Site::at(span) }), span);
        }
    }

    /// I-Let.
    fn check_let(&mut self, binding: &Binding) {
        let local = self.program.bound_local(binding.pattern);
        let value = self.program.bare(binding.value);
        let is_function = matches!(self.expr(value).kind, ExprKind::Lambda(_));
        let is_borrowing = self.program.borrows(binding.pattern);
        if is_function
            && !is_borrowing
            && local.is_some_and(|local| !self.must_be_variable(binding.pattern, local))
        {
            return self.check_functions(std::slice::from_ref(binding));
        }
        let marks = self.enter();
        self.open_type_variables(binding);
        let ty = match self.pattern_annotation(binding.pattern) {
            Some(annotated) => {
                let expected =
                    if is_borrowing { Some(annotated) } else { self.expected_of_argument(annotated) };
                self.infer_expecting(binding.value, expected);
                self.pass(binding.value, annotated);
                annotated
            }
            None => {
                self.deferred.push(Deferred::Binding(Some(binding.pattern), binding.value));
                self.infer(binding.value)
            }
        };
        self.solve();
        let scheme =
            if self.types.is_closed(ty) { None } else { self.generalise_binding(binding, ty, &marks) };
        self.level = marks.level;
        let outcome = self.types.lower(ty, marks.level);
        let span = self.program.patterns[binding.pattern].span;
        self.check(outcome, span, ty, ty);
        let ty = self.bounded(ty, span);
        match (local, scheme) {
            (Some(local), Some(scheme)) => self.bind_value(local, binding.value, scheme),
            _ => self.check_binding_pattern(binding.pattern, ty, Matched::Value(binding.value)),
        }
        if let Some(local) = local {
            self.tables[local].initialiser = Some(binding.value);
        }
    }

    /// Settles the type of a binding that is no function, and gives its scheme if it is generic.
    fn generalise_binding(&mut self, binding: &Binding, ty: TypeId, marks: &Marks) -> Option<Rc<Scheme>> {
        let is_borrow = matches!(self.types.core_con(ty), Some(Con::ByRef | Con::ArrayRef));
        let is_borrowing = self.program.borrows(binding.pattern);
        // A slice in an aggregate may be written through a name that a later pattern gives it.
        let holds_borrow = self.types.element(ty).is_none()
            && self.types.pointee(ty).is_none()
            && self.types.shows_borrow(ty);
        let may_be_written = is_borrowing || holds_borrow || self.may_write_through(binding.pattern);
        if !may_be_written {
            self.types.settle(ty, marks.level);
        }
        let local = self.program.bound_local(binding.pattern).filter(|_| !is_borrow && !is_borrowing)?;
        let (value, state) = (binding.value, &self.tables[local]);
        let is_assigned = state.is_assigned || state.is_part_assigned;
        if is_assigned
            || self.types.can_change(ty)
            || !(self.is_value(value) || self.arithmetic(value).is_some())
        {
            return None;
        }
        // Each mention evaluates a generic value anew, which is too dear for a table of literals.
        let kind = &self.expr(self.program.bare(value)).kind;
        let allocates = self.allocates(value);
        let is_table = allocates || matches!(kind, ExprKind::Array(_));
        let is_always_generic = !may_be_written && !allocates && self.is_self_contained(value);
        let has_single_literals = is_table || matches!(kind, ExprKind::Construct { .. });
        let may_widen = self.program.locals[local].name.is_some()
            && if is_always_generic {
                has_single_literals
                    && !is_table
                    && self.predicates_since(marks).iter().any(|(_, it)| !self.is_about_usage(it))
            } else {
                let variables = self.types.variables(&[ty]).into_iter();
                variables
                    .filter(|&it| self.types.is_deeper_than(it, marks.level))
                    .any(|it| self.is_choice_of_type(it))
            };
        let is_candidate = may_widen && !(self.context.widens && self.widening.is_single(local));
        self.widening.candidates.extend(is_candidate.then_some(local));
        let is_widened = is_candidate && self.context.widens;
        if is_widened {
            self.types.settle(ty, marks.level);
        }
        if !(is_widened || is_always_generic) || self.types.can_change(ty) {
            if self.program.locals[local].name.is_some() {
                self.check_local_arithmetic(value, may_be_written);
            }
            return None;
        }
        self.note_arithmetic(value, marks, true);
        self.conclude(marks);
        let with_constraints = !(if is_widened { is_table } else { has_single_literals });
        let (variables, predicates) = self.generalise_local(marks, &[ty], with_constraints);
        (!variables.is_empty()).then(|| Rc::new(Scheme { variables, predicates, ty }))
    }

    /// Whether a variable stands for a type, rather than for a mutability or a usage.
    pub(super) fn is_choice_of_type(&self, variable: TypeId) -> bool {
        !self.is_usage(variable) && !self.types.is_maybe(variable)
    }

    /// Local functions, which are generalised together.
    fn check_functions(&mut self, bindings: &[Binding]) {
        let marks = self.enter();
        bindings.iter().for_each(|binding| self.open_type_variables(binding));
        let mut signatures = Vec::new();
        for binding in bindings {
            let annotated = self.pattern_annotation(binding.pattern);
            let value = self.program.bare(binding.value);
            let signature = match &self.expr(value).kind {
                ExprKind::Lambda(lambda) => self.lambda_signature(lambda, annotated),
                _ => Types::ERROR,
            };
            let mut annotations: Vec<TypeId> = annotated.into_iter().collect();
            let mut wrapper = binding.value;
            while wrapper != value {
                self.tables[wrapper] = signature;
                if let ExprKind::Annotated(_, annotation) = &self.expr(wrapper).kind {
                    annotations.push(self.annotation(annotation));
                }
                wrapper = self.program.inside(wrapper).unwrap_or(value);
            }
            for annotated in annotations {
                let outcome = self.types.make_compatible(signature, annotated);
                self.check(outcome, self.expr(value).span, signature, annotated);
            }
            if let Some(local) = self.program.bound_local(binding.pattern) {
                self.bind_value(
                    local,
                    value,
                    Rc::new(Scheme { variables: Vec::new(), predicates: Vec::new(), ty: signature }),
                );
            }
            signatures.push(signature);
        }
        for (binding, &signature) in bindings.iter().zip(&signatures) {
            let was_unsafe = self.context.in_unsafe;
            self.context.in_unsafe |= matches!(self.expr(binding.value).kind, ExprKind::Unsafe(_));
            self.check_lambda(self.program.bare(binding.value), signature);
            self.context.in_unsafe = was_unsafe;
            // The function's own usage describes one value, so it is not generalised.
            if let Some(function) = self.types.as_function(signature) {
                let _ = self.types.lower(function.usage, marks.level);
            }
        }
        self.conclude(&marks);
        let (variables, predicates) = self.generalise_local(&marks, &signatures, true);
        self.level = marks.level;
        for (binding, signature) in bindings.iter().zip(signatures) {
            let ty = self.bounded(signature, self.program.patterns[binding.pattern].span);
            if let Some(local) = self.program.bound_local(binding.pattern) {
                let scheme = Scheme { variables: variables.clone(), predicates: predicates.clone(), ty };
                self.bind_value(local, self.program.bare(binding.value), Rc::new(scheme));
            }
        }
    }

    fn bind_value(&mut self, local: LocalId, value: ExprId, scheme: Rc<Scheme>) {
        let state = &mut self.tables[local];
        state.ty = Some(scheme.ty);
        state.stands_for = Some(value);
        state.scheme = Some(scheme);
    }

    fn open_type_variables(&mut self, binding: &Binding) {
        for &variable in &binding.type_variables {
            let level = self.level;
            let mut converter = self.converter();
            converter.level = level;
            converter.variable(variable);
        }
    }

    pub(super) fn pattern_annotation(&mut self, pattern: PatternId) -> Option<TypeId> {
        let written = match &self.program.patterns[pattern].kind {
            PatternKind::Annotated(_, annotation) => Some(self.annotation(annotation)),
            _ => None,
        };
        let ty = self.borrow_for_pattern(pattern, written)?;
        self.tables[pattern] = ty;
        Some(ty)
    }
}
