//! The rules for expressions: figure 6 of the inference paper, for the whole language.

use super::branches::Branches;
use super::goals::{GoalKind, Predicate, Site};
use super::views::Matched;
use super::{Deferred, Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::wide_int::WideRange;
use crate::hir::{self, AdtId, Body, DefId, ExprId, ExprKind, Literal, Measure, TypeHead};
use crate::types::{Con, TypeId, Types};

impl Inferrer<'_> {
    /// Infers an expression whose value is copied into a location of type `wanted`.
    pub(super) fn check_value(&mut self, id: ExprId, wanted: TypeId) {
        self.infer_expecting(id, Some(wanted));
        self.pass(id, wanted);
    }

    pub(super) fn infer(&mut self, id: ExprId) -> TypeId {
        self.infer_expecting(id, None)
    }

    /// `expected` only helps a lambda with what it doesn't annotate, says where to borrow, and makes a register block an `mmio`.
    pub(super) fn infer_expecting(&mut self, id: ExprId, expected: Option<TypeId>) -> TypeId {
        let hir::Expr { kind, span, .. } = self.expr(id);
        let ty = match kind {
            ExprKind::Literal(literal) => self.literal_type(*literal, expected, *span),
            ExprKind::Bytes(_) => self.types.named(TypeHead::Vector, &[Types::BYTE]),
            ExprKind::Local(local) => self.mention_local(id, *local),
            ExprKind::Global(definition) => {
                self.check_safe_to_use(*definition, *span);
                self.mention_global(id, *definition)
            }
            ExprKind::TraitMethod(of, method) => self.mention_trait_method(id, *of, *method),
            ExprKind::Construct { adt, variant, fields } => {
                self.infer_construction(*adt, *variant, fields, expected)
            }
            ExprKind::Rebuild(rebuild) => self.infer_rebuild(*rebuild, expected),
            ExprKind::MakeObject(object, target) => self.infer_object(*object, *target),
            ExprKind::Call { callee, arguments } => self.infer_call(*span, *callee, arguments),
            ExprKind::MethodCall { receiver: base, .. }
            | ExprKind::Member { base, .. }
            | ExprKind::Index { base, .. }
            | ExprKind::Slice { base, .. }
            | ExprKind::Deref(base) => self.start_operation(id, *base),
            ExprKind::VariantField { base, adt, fields } => {
                self.infer_variant_field(*base, *adt, fields, *span)
            }
            ExprKind::Annotated(inner, annotation) => {
                let ty = self.infer_annotated(*inner, annotation);
                self.widen_converted_constant(*inner, ty);
                ty
            }
            ExprKind::Assign { place, value } => self.infer_assignment(*place, *value),
            ExprKind::Update(call) => self.infer_update(*call),
            ExprKind::Propagate(operand) => {
                self.context.propagations.push(id);
                self.start_operation(id, *operand)
            }
            ExprKind::Lambda(lambda) => {
                let signature = self.lambda_signature(lambda, expected);
                self.check_lambda(id, signature);
                signature
            }
            ExprKind::Block { statements, result } => self.infer_block(statements, *result, expected, *span),
            ExprKind::If { condition, then, otherwise } => {
                self.infer_if(*condition, *then, *otherwise, expected)
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                self.check_value(*left, Types::BOOL);
                self.check_value(*right, Types::BOOL);
                Types::BOOL
            }
            ExprKind::Not(operand) => {
                self.check_value(*operand, Types::BOOL);
                Types::BOOL
            }
            ExprKind::Loop(body) => {
                self.infer(*body);
                let ty = self.fresh();
                self.require(GoalKind::Endless(ty), *span);
                ty
            }
            ExprKind::ForEach { pattern, items, body } => self.infer_for_each(id, *pattern, *items, *body),
            ExprKind::Label(label, body) => {
                let ty = self.result_like(expected);
                self.labels.insert(*label, ty);
                self.check_value(*body, ty);
                ty
            }
            ExprKind::Exit(label, value) => self.infer_jump(self.labels.get(label).copied(), *value, *span),
            ExprKind::Return(value) => self.infer_jump(self.context.result, *value, *span),
            ExprKind::Match { scrutinee, arms } => {
                let (subject, result) = (self.infer(*scrutinee), self.result_like(expected));
                self.check_arms(id, subject, arms, result);
                result
            }
            ExprKind::Try { body, arms } => {
                let exception = self.types.adt(self.program.known.exception, &[]);
                let result = self.result_like(expected);
                self.check_value(*body, result);
                self.check_arms(id, exception, arms, result);
                result
            }
            ExprKind::Throw(value) => {
                let exception = self.types.adt(self.program.known.exception, &[]);
                self.check_value(*value, exception);
                self.fresh()
            }
            ExprKind::Unsafe(inner) => {
                let was_unsafe = std::mem::replace(&mut self.context.in_unsafe, true);
                let ty = self.infer_expecting(*inner, expected);
                self.context.in_unsafe = was_unsafe;
                ty
            }
            ExprKind::Array(elements) => {
                let parts = [
                    self.common_type(elements, expected),
                    self.types.apply(Con::Length(elements.len() as u64), &[]),
                ];
                self.types.named(TypeHead::Array, &parts)
            }
            ExprKind::Vector(elements) => {
                let element = self.common_type(elements, expected);
                self.types.named(TypeHead::Vector, &[element])
            }
            ExprKind::Measure(measure, ty) => self.infer_measure(id, measure, ty),
            ExprKind::AddressOf(place) => self.infer_address(*place),
            ExprKind::Asm(asm) => self.infer_asm(asm),
            ExprKind::Error => Types::ERROR,
        };
        self.tables[id] = self.dereference_borrow(id, ty);
        expected.into_iter().for_each(|wanted| self.project(id, wanted));
        self.tables[id]
    }

    pub(super) fn literal_type(&mut self, literal: Literal, expected: Option<TypeId>, span: Span) -> TypeId {
        match literal {
            Literal::Unit => Types::UNIT,
            Literal::Bool(_) => Types::BOOL,
            Literal::Char(character) => self.character_type(character, expected, span),
            Literal::String(_) => Types::STRING,
            Literal::Int(value) => {
                let (ty, values) = (self.fresh(), WideRange::only(value));
                self.require(
                    GoalKind::Predicate(Predicate::Holds { ty, values, site: Site::at(span) }),
                    span,
                );
                ty
            }
            Literal::Float(_) => {
                let ty = self.fresh();
                self.require_trait(self.traits.float_lit, vec![ty], span);
                ty
            }
        }
    }

    pub(super) fn mention_global(&mut self, id: ExprId, definition: DefId) -> TypeId {
        let (ty, chosen) = self.mention(definition, self.expr(id).span);
        self.tables.set_instantiation(id, chosen);
        ty
    }

    pub(super) fn check_safe_to_use(&mut self, id: DefId, span: Span) {
        let definition = self.definition(id);
        if definition.attributes.is_unsafe {
            self.require_unsafe(span, || format!("`{}`, which is `@unsafe`,", definition.name));
        } else if let Body::External(_) = definition.body {
            self.require_unsafe(span, || format!("`{}`, which is `external`,", definition.name));
        }
    }

    pub(super) fn require_unsafe(&mut self, span: Span, what: impl FnOnce() -> String) {
        if !self.context.in_unsafe {
            let error = Diagnostic::error(codes::NEEDS_UNSAFE, span, format!("{} needs `unsafe`", what()));
            let error =
                error.help("write `unsafe` before the expression, once you have checked that it is sound");
            self.diagnostics.push(self.suggest_unsafe(error, span));
        }
    }

    /// A function serves where a more restricted one is wanted, so each copy gets a usage of its own.
    pub(super) fn less_restricted(&mut self, ty: TypeId, span: Span) -> TypeId {
        let Some(function) = self.types.as_function(ty) else { return ty };
        let usage = self.fresh_usage();
        self.require_captures(usage, function.usage, span);
        self.types.function(&function.parameters, function.result, usage)
    }

    fn infer_construction(
        &mut self,
        adt: AdtId,
        variant: usize,
        fields: &[(usize, ExprId)],
        expected: Option<TypeId>,
    ) -> TypeId {
        let declared = &self.program.adts[adt];
        let expected = expected
            .and_then(|ty| self.types.as_adt(ty))
            .filter(|it| it.0 == adt && declared.hidden.is_empty());
        let mut arguments = self.fresh_list(declared.parameters.len() + declared.hidden.len());
        for (argument, &wanted) in arguments.iter_mut().zip(expected.iter().flat_map(|it| &it.1)) {
            *argument = self.expected_view(Some(wanted)).unwrap_or(*argument);
        }
        for &(field, value) in fields {
            let ty = self.field_type(adt, &arguments, variant, field);
            let wanted =
                expected.as_ref().map(|(_, arguments)| self.field_type(adt, arguments, variant, field));
            self.infer_expecting(value, self.expecting_mmio(wanted).or(Some(ty)));
            self.pass(value, ty);
            self.specialise_default(value, &arguments);
        }
        self.types.adt(adt, &arguments[..declared.parameters.len()])
    }

    /// The result has the type of the source, which therefore guides the written fields.
    fn infer_rebuild(&mut self, rebuild: hir::Rebuild, expected: Option<TypeId>) -> TypeId {
        let hir::Rebuild { construct, source, pattern, .. } = rebuild;
        let whole = self.infer(source);
        let errors = self.diagnostics.len();
        self.check_source_pattern(pattern, source);
        let fits = self.diagnostics.len() == errors;
        let ty = self.infer_expecting(construct, if fits { Some(self.types.core(whole)) } else { expected });
        if fits {
            let outcome = self.types.make_compatible(ty, whole);
            self.check(outcome, self.expr(construct).span, ty, whole);
        }
        ty
    }

    /// If this value is a field's default, gives it the arguments of the type that is being constructed.
    fn specialise_default(&mut self, value: ExprId, arguments: &[TypeId]) {
        let ExprKind::Call { callee, .. } = self.expr(value).kind else { return };
        let ExprKind::Global(default) = self.expr(callee).kind else { return };
        let own = self.default_arguments(default).to_vec();
        let chosen = self.tables.instantiation(callee).iter().filter(|_| !own.is_empty());
        let mut substitution = chosen.copied().collect();
        for (own, &argument) in own.into_iter().zip(arguments) {
            let own = self.types.instantiate(own, &mut substitution);
            let outcome = self.types.make_compatible(own, argument);
            self.check(outcome, self.expr(value).span, argument, own);
        }
    }

    fn infer_object(&mut self, object: AdtId, target: ExprId) -> TypeId {
        let (target_type, span) = (self.infer(target), self.expr(target).span);
        let arguments = self.fresh_list(self.program.adts[object].parameters.len());
        let mut substitution = self.adt_substitution(object, &arguments);
        for &(name, declared) in &self.adt_types(object).methods {
            let method = self.types.instantiate(declared, &mut substitution);
            self.require_member(target_type, name, method, Site::at(span));
        }
        self.require_trait(self.traits.ref_types, vec![target_type], span);
        self.types.adt(object, &arguments)
    }

    /// I-TqExpr. On a location, the annotation may omit mutability but not add it.
    fn infer_annotated(&mut self, inner: ExprId, annotation: &hir::Type) -> TypeId {
        let ty = self.annotation(annotation);
        let ty = self.types.argument_of(Con::ByRef, ty).unwrap_or(ty);
        self.check_value(inner, ty);
        if self.types.says_mutable(ty) && self.is_location(inner) {
            self.check_no_added_mutability(inner, ty, annotation.span);
        }
        ty
    }

    /// I-Set.
    fn infer_assignment(&mut self, place: ExprId, value: ExprId) -> TypeId {
        let ty = self.infer(place);
        self.require(GoalKind::Write(place), self.expr(place).span);
        self.infer_expecting(value, Some(ty));
        self.pass_to_place(value, ty)
    }

    fn infer_update(&mut self, call: ExprId) -> TypeId {
        let [_, place, _] = self.program.binary_call(call);
        self.infer(call);
        self.require(GoalKind::Write(place), self.expr(place).span);
        self.pass_to_place(call, self.tables[place])
    }

    fn pass_to_place(&mut self, value: ExprId, ty: TypeId) -> TypeId {
        // The place keeps its own mutability, so the value leaves no hint.
        let plain = self.types.plain(ty);
        let wanted = if self.types.unknown(plain).is_some() { self.types.mutable(plain) } else { plain };
        self.pass(value, wanted);
        Types::UNIT
    }

    /// I-If. Both branches are copied into the result.
    fn infer_if(
        &mut self,
        condition: ExprId,
        then: ExprId,
        otherwise: Option<ExprId>,
        expected: Option<TypeId>,
    ) -> TypeId {
        self.check_value(condition, Types::BOOL);
        let Some(otherwise) = otherwise else {
            let ty = self.infer(then);
            self.default_scalar(ty);
            let is_number = self.is_number(ty);
            if is_number || self.types.make_compatible(ty, Types::UNIT).is_err() {
                let found = if is_number { "a number".into() } else { format!("`{}`", self.describe(ty)) };
                let message = format!("an `if` without `else` must give `()`, but this gives {found}");
                let error = Diagnostic::error(codes::MISMATCH, self.value_span(then), message);
                let may_discard = expected
                    .is_none_or(|it| self.types.unknown(it).is_some() || self.types.core(it) == Types::UNIT);
                self.diagnostics.push(match may_discard {
                    true => self.suggest_when(
                        error.help("add an `else`, or use `when`, which discards the value"),
                        condition,
                        then,
                    ),
                    false => {
                        error.help("add an `else`, with the value that it has when the condition is false")
                    }
                });
                return Types::ERROR;
            }
            return Types::UNIT;
        };
        let result = self.result_like(expected);
        let mut branches = Branches::giving(result);
        for branch in [then, otherwise] {
            self.infer_expecting(branch, expected);
            self.add_branch(&mut branches, branch);
        }
        self.finish_branches(&mut branches);
        result
    }

    /// Where a view or an `mmio` is wanted, each branch converts to it on its own.
    fn result_like(&mut self, expected: Option<TypeId>) -> TypeId {
        self.expected_view(expected).or(self.expected_mmio(expected)).unwrap_or_else(|| self.fresh())
    }

    fn expected_mmio(&self, expected: Option<TypeId>) -> Option<TypeId> {
        expected
            .map(|ty| self.types.core(ty))
            .filter(|&ty| self.types.con(ty) == Some(Con::Named(TypeHead::Mmio)))
    }

    fn infer_jump(&mut self, target: Option<TypeId>, value: Option<ExprId>, span: Span) -> TypeId {
        let target = target.unwrap_or(Types::ERROR);
        match value {
            Some(value) => self.check_value(value, target),
            None => {
                let outcome = self.types.copy_into(Types::UNIT, target);
                self.check(outcome, span, Types::UNIT, target);
            }
        }
        self.fresh()
    }

    fn check_arms(&mut self, id: ExprId, subject: TypeId, arms: &[hir::Arm], result: TypeId) {
        let level = self.level;
        let (mut patterns_fit, mut branches) = (true, Branches::giving(result));
        let matched = match self.expr(id).kind {
            ExprKind::Match { scrutinee, .. } => Matched::Value(scrutinee),
            _ => Matched::Temporary,
        };
        for arm in arms {
            let before = self.diagnostics.len();
            for &pattern in &arm.patterns {
                self.check_pattern(pattern, subject);
                self.lend_to_pattern(pattern, matched);
            }
            patterns_fit &= self.diagnostics.len() == before;
            if let Some(binder) = arm.binder {
                self.bind_local(binder, subject, self.program.locals[binder].span);
                self.tables[binder].is_narrowed = true;
            }
            arm.comparisons.iter().for_each(|&(_, comparison)| self.check_comparison(comparison));
            if let Some(guard) = arm.guard {
                self.check_value(guard, Types::BOOL);
            }
            self.infer_expecting(arm.body, Some(result));
            self.add_branch(&mut branches, arm.body);
            self.level = level;
        }
        self.finish_branches(&mut branches);
        if patterns_fit {
            self.deferred.push(Deferred::Cases(id));
        }
    }

    fn common_type(&mut self, elements: &[ExprId], sequence: Option<TypeId>) -> TypeId {
        let expected = sequence.and_then(|it| self.types.element(it));
        let ty = self.expected_view(expected).unwrap_or_else(|| self.fresh());
        let wanted = self.expecting_mmio(expected).unwrap_or(ty);
        for &element in elements {
            self.infer_expecting(element, Some(wanted));
            self.pass(element, ty);
        }
        ty
    }

    fn infer_measure(&mut self, id: ExprId, measure: &Measure, written: &hir::Type) -> TypeId {
        let mut ty = self.annotation(written);
        self.tables.set_inner_type(id, ty);
        for name in if let Measure::Offset(path) = measure { &path[..] } else { &[] } {
            ty = self.offset_step(ty, *name);
        }
        Types::WORD
    }

    fn infer_address(&mut self, place: ExprId) -> TypeId {
        if let ExprKind::Global(definition) = self.expr(place).kind {
            self.tables[place] = self.mention_global(place, definition);
        } else {
            self.infer(place);
            if let Some(local) = self.program.root_local(place) {
                self.tables[local].may_change = true;
            }
            if !self.is_location(place) && !self.types.has_error(&[self.tables[place]]) {
                let message =
                    "`address_of` needs a location or a top-level function, but this is a temporary value";
                self.diagnostics.push(Diagnostic::error(
                    codes::NOT_A_LOCATION,
                    self.expr(place).span,
                    message,
                ));
            }
        }
        Types::WORD
    }

    fn infer_asm(&mut self, asm: &hir::Asm) -> TypeId {
        self.require_unsafe(asm.spec.span, || "`asm`".into());
        asm.inputs.iter().for_each(|&input| _ = self.infer(input));
        if asm.spec.options.no_return {
            return self.fresh();
        }
        let outputs = self.fresh_list(asm.spec.outputs.len());
        outputs.iter().for_each(|&output| self.require(GoalKind::PreferWord(output), asm.spec.span));
        let pair = self.program.known.pair;
        outputs
            .into_iter()
            .rev()
            .reduce(|rest, first| self.types.adt(pair, &[first, rest]))
            .unwrap_or(Types::UNIT)
    }
}
