//! The dispatch over expressions, with names, literals, members and operators.

use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::wide_int::WideInt;
use crate::hir::{self, ExprId, ExprKind, Literal, LocalId, MethodOwner, TypeHead};
use crate::resolve::adts::is_named;
use crate::resolve::scope::{Namespace, Value};
use crate::resolve::suggest::with_nearest_name;
use crate::resolve::{Resolver, codes, with_room};
use crate::syntax::ast::{self, BinaryOperator, ExprKind as Written, Name, UnaryOperator};

/// The names of `a.b.c`, if the expression is short enough to be a qualified name.
pub fn path_of(mut expr: &ast::Expr) -> Option<Vec<Name>> {
    let mut names = Vec::new();
    while names.len() < 3 {
        match &expr.kind {
            Written::Name(name) => return Some([*name].into_iter().chain(names.into_iter().rev()).collect()),
            Written::Field { base, name } => {
                names.push(*name);
                expr = base;
            }
            _ => break,
        }
    }
    None
}

/// The literal that an expression is, and whether it has a minus sign.
pub fn literal_of(expr: &ast::Expr) -> Option<(&ast::Literal, bool)> {
    match &expr.kind {
        Written::Literal(literal) => Some((literal, false)),
        Written::Unary { operator: UnaryOperator::Negate, operand, .. } => match &operand.kind {
            Written::Literal(number @ (ast::Literal::Integer(_) | ast::Literal::Float(_))) => {
                Some((number, true))
            }
            _ => None,
        },
        _ => None,
    }
}

/// The function that an operator calls, unless it is built in.
fn operator_name(operator: BinaryOperator) -> Option<&'static str> {
    use BinaryOperator::*;
    Some(match operator {
        Or | And | Cons => return None,
        Equal => "_==_",
        NotEqual => "_!=_",
        Less => "_<_",
        LessOrEqual => "_<=_",
        Greater => "_>_",
        GreaterOrEqual => "_>=_",
        BitOr => "_|_",
        BitXor => "_^_",
        BitAnd => "_&_",
        ShiftLeft => "_<<_",
        ShiftRight => "_>>_",
        Add => "_+_",
        Subtract => "_-_",
        Multiply => "_*_",
        Divide => "_/_",
        Remainder => "_%_",
        Power => "_**_",
    })
}

impl Resolver<'_> {
    pub(in crate::resolve) fn expr(&mut self, expr: &ast::Expr) -> ExprId {
        let kind = with_room(|| self.expr_kind(expr));
        self.add(kind, expr.span)
    }

    pub(super) fn signed_literal(
        &mut self,
        literal: &ast::Literal,
        is_negative: bool,
        span: Span,
    ) -> Option<Literal> {
        Some(match (literal, is_negative) {
            (&ast::Literal::Integer(magnitude), _) => {
                let value = match is_negative {
                    true => 0_i128.checked_sub_unsigned(magnitude).map(WideInt::from),
                    false => Some(WideInt::unsigned(magnitude)),
                };
                let Some(value) = value else {
                    self.error(codes::LITERAL, span, format!("-{magnitude} doesn't fit in any integer type"));
                    return None;
                };
                Literal::Int(value)
            }
            (ast::Literal::Float(text), true) => Literal::Float(format!("-{text}").into()),
            (ast::Literal::Float(text), false) => Literal::Float(*text),
            (_, true) => {
                self.error(codes::LITERAL, span, "only a number can have a minus sign");
                return None;
            }
            (ast::Literal::Char(character), _) => Literal::Char(*character),
            (ast::Literal::String(text), _) => Literal::String(text.into()),
            (ast::Literal::Bool(truth), _) => Literal::Bool(*truth),
        })
    }

    /// The top-level value that an expression names; `None` if it is anything else.
    pub(super) fn named_value(&mut self, expr: &ast::Expr) -> Option<Value> {
        let path = path_of(expr).filter(|path| !self.context.body.has_local(path[0].symbol))?;
        if path.len() == 1 { Some(self.value_path(&path)) } else { self.qualified_value(&path) }
    }

    pub(super) fn name(&mut self, name: Name) -> ExprKind {
        match self.context.body.local(name.symbol) {
            Some(Some(local)) => self.mention(local),
            Some(None) => ExprKind::Error,
            None => {
                let value = self.value_path(&[name]);
                self.value_kind(value, name.span)
            }
        }
    }

    /// `base.name`, where `base` is the binder of an arm whose variants have that field.
    pub(super) fn variant_field(&mut self, base: &ast::Expr, name: Name) -> Option<ExprKind> {
        let binder = self.narrowed_binder(base)?;
        let (adt, variants) = self.context.body.narrowed[&binder].clone();
        self.note_variant_member(name, adt, &variants);
        let mut fields = Vec::new();
        for variant in variants {
            let definition = &self.program.adts[adt].variants[variant];
            let named = definition.fields.iter().enumerate().filter(|(_, field)| is_named(&field.info));
            let Some((index, field)) = named.clone().find(|(_, field)| field.info.name == name.symbol) else {
                let is_test =
                    self.program.adts[adt].variants.iter().any(|variant| variant.name == name.symbol);
                let methods = self.program.methods.offers(MethodOwner::Type(TypeHead::Adt(adt)), name.symbol);
                if is_test || !methods.is_empty() {
                    return None;
                }
                let message = format!("`{}` has no field `{}`", definition.name, name.symbol);
                let error = Diagnostic::error(codes::VARIANT_FIELD, name.span, message);
                self.report(with_nearest_name(error, name, named.map(|(_, field)| field.info.name.as_str())));
                return Some(ExprKind::Error);
            };
            if field.info.private && field.info.span.file != name.span.file {
                self.report_private(name, field.info.span);
            }
            fields.push((variant, index));
        }
        Some(ExprKind::VariantField { base: self.use_local(binder, base.span), adt, fields: fields.into() })
    }

    fn expr_kind(&mut self, expr: &ast::Expr) -> ExprKind {
        let span = expr.span;
        if let Some((literal, is_negative)) = literal_of(expr) {
            return self
                .signed_literal(literal, is_negative, span)
                .map_or(ExprKind::Error, ExprKind::Literal);
        }
        match &expr.kind {
            Written::Name(name) => self.name(*name),
            Written::Block(statements) => self.block(statements),
            Written::Tuple(elements) if self.refuse_long_tuple(elements.len(), span) => ExprKind::Error,
            Written::Tuple(elements) => {
                let elements = elements.iter().map(|element| self.expr(element)).collect();
                self.tuple(elements)
            }
            Written::List(elements) => {
                let elements = elements.iter().map(|element| self.expr(element)).collect();
                self.list(elements, span)
            }
            Written::Call { callee, arguments } => self.call(callee, arguments, span),
            Written::Index { base, index } => {
                ExprKind::Index { base: self.expr(base), index: self.expr(index) }
            }
            Written::Slice { base, start, end, is_inclusive } => ExprKind::Slice {
                base: self.expr(base),
                start: self.optional(start),
                end: self.optional(end),
                is_inclusive: *is_inclusive,
            },
            Written::Field { base, name } => match self.named_value(expr) {
                Some(value) => self.value_kind(value, span),
                None => (self.variant_field(base, *name)).unwrap_or_else(|| ExprKind::Member {
                    base: self.expr(base),
                    name: Box::new(member_name(*name)),
                }),
            },
            Written::Deref(reference) => ExprKind::Deref(self.expr(reference)),
            Written::Propagate(operand) => self.propagate(operand, span),
            Written::OtherFields(source) => self.stray_other_fields(source, span),
            Written::Unary { operator, operator_span, operand } => {
                self.unary(*operator, *operator_span, operand)
            }
            Written::Binary { operator, operator_span, left, right } => {
                self.binary(*operator, *operator_span, left, right)
            }
            Written::Annotated { value, ty } => ExprKind::Annotated(self.expr(value), Box::new(self.ty(ty))),
            Written::Assign { target, .. } if self.refuse_assigned_binder(target) => ExprKind::Error,
            Written::Assign { target, value } => {
                ExprKind::Assign { place: self.expr(target), value: self.expr(value) }
            }
            Written::Update { target, .. } if self.refuse_assigned_binder(target) => ExprKind::Error,
            Written::Update { operator, operator_span, target, value } => {
                let call = self.binary(*operator, *operator_span, target, value);
                ExprKind::Update(self.add(call, span))
            }
            Written::Measure { measure, ty } => {
                let measure = match measure {
                    ast::Measure::Length => return self.length_as_value(ty),
                    ast::Measure::SizeOf => hir::Measure::Size,
                    ast::Measure::BitSizeOf => hir::Measure::BitSize,
                    ast::Measure::AlignOf => hir::Measure::Align,
                };
                ExprKind::Measure(Box::new(measure), Box::new(self.ty(ty)))
            }
            Written::OffsetOf { ty, field } => {
                let path = field.segments.iter().copied().map(member_name).collect();
                ExprKind::Measure(Box::new(hir::Measure::Offset(path)), Box::new(self.ty(ty)))
            }
            Written::Lambda { parameters, body } => self.function_kind(parameters, None, body),
            Written::Throw(exception) => ExprKind::Throw(self.expr(exception)),
            Written::Unsafe(inner) => {
                let first = self.program.exprs.len();
                let inner = self.expr(inner);
                self.program.exprs.raw[first..].iter_mut().for_each(|part| part.is_unsafe = true);
                ExprKind::Unsafe(inner)
            }
            Written::Return(value) => self.return_from_function(value.as_deref(), span),
            Written::ReturnFrom { label, value } => self.return_from_label(*label, value),
            Written::Break => self.break_loop(span),
            Written::Continue => self.continue_loop(span),
            Written::If { condition, then, otherwise } => ExprKind::If {
                condition: self.expr(condition),
                then: self.expr(then),
                otherwise: self.optional(otherwise),
            },
            Written::When { condition, body } => {
                let (condition, body) = (self.expr(condition), self.expr(body));
                ExprKind::If { condition, then: self.discarding(body), otherwise: None }
            }
            Written::Unless { condition, body } => {
                let (condition, body) = (self.expr(condition), self.expr(body));
                self.unless(condition, body)
            }
            Written::While { condition, body } => self.while_loop(condition, body, span),
            Written::ForRange { pattern, start, end, is_inclusive, body } => {
                self.range_loop(pattern, [start, end], *is_inclusive, body, span)
            }
            Written::ForEach { pattern, items, body } => self.each_loop(pattern, items, body, span),
            Written::Loop { bindings, until, body } => self.stepping_loop(bindings, until, body, span),
            Written::Let { is_recursive, bindings, body } => self.let_in(*is_recursive, bindings, body),
            Written::Label { label, body } => self.labelled(*label, body),
            Written::Switch { binder, scrutinee, arms, otherwise } => ExprKind::Match {
                scrutinee: self.expr(scrutinee),
                arms: self.arms(Some(**binder), arms, otherwise.as_deref()).into(),
            },
            Written::Match { scrutinee, arms, otherwise } => ExprKind::Match {
                scrutinee: self.expr(scrutinee),
                arms: self.arms(None, arms, otherwise.as_deref()).into(),
            },
            Written::Try { body, binder, arms, otherwise } => ExprKind::Try {
                body: self.expr(body),
                arms: self.arms(Some(**binder), arms, otherwise.as_deref()).into(),
            },
            Written::Literal(_) | Written::Error => ExprKind::Error,
        }
    }

    fn optional(&mut self, expr: &Option<Box<ast::Expr>>) -> Option<ExprId> {
        expr.as_ref().map(|expr| self.expr(expr))
    }

    fn unary(&mut self, operator: UnaryOperator, span: Span, operand: &ast::Expr) -> ExprKind {
        let name = match operator {
            UnaryOperator::Not => return ExprKind::Not(self.expr(operand)),
            UnaryOperator::Negate => Name { symbol: "negate".into(), span },
            UnaryOperator::BitNot => Name { symbol: "_~_".into(), span },
        };
        // Locals are passed over, so that a flag called `negate` doesn't change what a minus sign means.
        let function = self.find_value(name).unwrap_or(Value::ERROR);
        ExprKind::Call { callee: self.value(function, span), arguments: Box::new([self.expr(operand)]) }
    }

    fn binary(
        &mut self,
        operator: BinaryOperator,
        span: Span,
        left: &ast::Expr,
        right: &ast::Expr,
    ) -> ExprKind {
        let (left, right) = (self.expr(left), self.expr(right));
        match (operator, operator_name(operator)) {
            (_, Some(name)) => {
                let function = self.name(Name { symbol: name.into(), span });
                ExprKind::Call { callee: self.add(function, span), arguments: Box::new([left, right]) }
            }
            (BinaryOperator::And, _) => ExprKind::And(left, right),
            (BinaryOperator::Or, _) => ExprKind::Or(left, right),
            _ => self.cons(left, right),
        }
    }

    fn refuse_assigned_binder(&mut self, target: &ast::Expr) -> bool {
        let is_binder = self.narrowed_binder(target).is_some();
        if is_binder {
            let message = format!(
                "`{}` stands for this case's variant, so it can't be assigned",
                self.sources.text(target.span)
            );
            self.error(codes::VARIANT_FIELD, target.span, message);
        }
        is_binder
    }

    pub(super) fn narrowed_binder(&self, expr: &ast::Expr) -> Option<LocalId> {
        let Written::Name(name) = expr.kind else { return None };
        self.context.body.local(name.symbol)?.filter(|local| self.context.body.narrowed.contains_key(local))
    }
}

pub fn member_name(Name { symbol, span }: Name) -> hir::Name {
    hir::Name { symbol, span }
}
