//! Folds the integer constants that types and attributes need before anything has been type-checked.
//!
//! Arithmetic is exact. Where the program would wrap, folding refuses, so the two never disagree.

use super::body::{operator_name, path_of};
use super::scope::Value;
use super::{Resolver, codes, with_room};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{self, DefId, IntRange, IntType, TypeHead};
use crate::syntax::ast::{self, BinaryOperator, ExprKind, ItemKind, Name, UnaryOperator};

/// How far a top-level constant has got. Without a value, its mistake has been reported.
#[derive(Clone, Copy)]
pub enum Folding {
    Started,
    Done(Option<Constant>),
}

/// An integer, a character's code, or 0 or 1 for a `bool`.
#[derive(Clone, Copy)]
pub struct Constant {
    value: i128,
    /// Known once an annotation or a conversion has given it.
    ty: Option<IntType>,
}

impl Resolver<'_> {
    pub(super) fn constant_integer(&mut self, expr: &ast::Expr) -> Option<i128> {
        self.fold(expr).map(|constant| constant.value)
    }

    /// A size, an offset or the like.
    pub(super) fn constant_count(&mut self, expr: &ast::Expr) -> Option<u64> {
        let value = self.constant_integer(expr)?;
        self.as_count(value, expr.span)
    }

    pub(super) fn named_count(&mut self, path: &ast::Path) -> Option<u64> {
        let constant = self.fold_name(&path.segments, path.span)?;
        self.as_count(constant.value, path.span)
    }

    pub(super) fn as_count<T: TryInto<u64> + std::fmt::Display + Copy>(
        &mut self,
        value: T,
        span: Span,
    ) -> Option<u64> {
        let count = value.try_into().ok();
        if count.is_none() {
            self.error(
                codes::CONSTANT_RANGE,
                span,
                format!("this must be from 0 to {}, but is {value}", u64::MAX),
            );
        }
        count
    }

    fn fold(&mut self, expr: &ast::Expr) -> Option<Constant> {
        let span = expr.span;
        with_room(|| match &expr.kind {
            ExprKind::Literal(literal) => match literal_value(literal) {
                Some(value) => Some(Constant { value, ty: None }),
                None => self.not_constant(span),
            },
            ExprKind::Name(_) | ExprKind::Field { .. } => match path_of(expr) {
                Some(path) => self.fold_name(&path, span),
                None => self.not_constant(span),
            },
            ExprKind::Block(statements) => match &statements[..] {
                [ast::Statement::Expr(only)] => self.fold(only),
                _ => self.not_constant(span),
            },
            ExprKind::If { condition, then, otherwise: Some(otherwise) } => {
                let holds = self.fold(condition)?.value != 0;
                self.fold(if holds { then } else { otherwise })
            }
            ExprKind::Annotated { value, ty } => {
                let constant = self.fold(value)?;
                self.annotate(constant, ty, span)
            }
            ExprKind::Unary { operator, operand, .. } => {
                let Constant { value, ty } = self.fold(operand)?;
                let value = match (operator, ty) {
                    (UnaryOperator::Negate, _) => value.checked_neg(),
                    (UnaryOperator::Not, _) => Some((value == 0).into()),
                    (UnaryOperator::BitNot, Some(int)) => Some(self.range_of(int).wrap(!value)),
                    (UnaryOperator::BitNot, None) => Some(!value),
                };
                self.checked(value, ty, span)
            }
            ExprKind::Binary { operator, left, right, .. } => self.fold_binary(*operator, left, right, span),
            ExprKind::Call { callee, arguments } => {
                let callee = path_of(callee).map(|path| self.value_path(&path));
                match (callee, &arguments[..]) {
                    (Some(Value::Conversion(TypeHead::Int(int))), [only]) => {
                        let value = self.fold(&only.value)?.value;
                        Some(Constant { value: self.range_of(int).wrap(value), ty: Some(int) })
                    }
                    (Some(Value::Error), _) => None,
                    _ => self.not_constant(span),
                }
            }
            ExprKind::Measure { measure, ty } => match self.ty(ty).kind {
                hir::TypeKind::Named(TypeHead::Int(int), _) => {
                    let bits = i128::from(int.bits(self.machine.word_size()));
                    let value = if *measure == ast::Measure::BitSizeOf { bits } else { bits / 8 };
                    Some(Constant { value, ty: Some(IntType::Word) })
                }
                hir::TypeKind::Error => None,
                _ => self.not_constant(span),
            },
            ExprKind::Error => None,
            _ => self.not_constant(span),
        })
    }

    fn fold_binary(
        &mut self,
        operator: BinaryOperator,
        left: &ast::Expr,
        right: &ast::Expr,
        span: Span,
    ) -> Option<Constant> {
        use BinaryOperator::*;
        if let Some(name) = operator_name(operator)
            && let Some(own) = self.candidates::<Value>(Name { symbol: name.into(), span }).first()
            && !self.sources.is_library(own.span)
        {
            return self.not_constant(span);
        }
        let (left, right) = (self.fold(left), self.fold(right));
        let (left, right) = (left?, right?);
        let (a, b) = (left.value, right.value);
        let truth = |holds: bool| Some(Constant { value: holds.into(), ty: None });
        let count = u32::try_from(b).ok();
        let value = match operator {
            Or => return truth(a != 0 || b != 0),
            And => return truth(a != 0 && b != 0),
            Equal => return truth(a == b),
            NotEqual => return truth(a != b),
            Less => return truth(a < b),
            LessOrEqual => return truth(a <= b),
            Greater => return truth(a > b),
            GreaterOrEqual => return truth(a >= b),
            Cons => return self.not_constant(span),
            Divide | Remainder if b == 0 => {
                self.error(codes::CONSTANT_RANGE, span, "this constant divides by zero");
                return None;
            }
            BitOr => Some(a | b),
            BitXor => Some(a ^ b),
            BitAnd => Some(a & b),
            ShiftLeft => count.and_then(|count| a.checked_mul(2_i128.checked_pow(count)?)),
            ShiftRight => count.map(|count| a >> count.min(127)),
            Add => a.checked_add(b),
            Subtract => a.checked_sub(b),
            Multiply => a.checked_mul(b),
            Divide => a.checked_div(b),
            Remainder => a.checked_rem(b),
            Power => count.and_then(|count| a.checked_pow(count)),
        };
        let ty =
            if matches!(operator, ShiftLeft | ShiftRight | Power) { left.ty } else { left.ty.or(right.ty) };
        self.checked(value, ty, span)
    }

    fn fold_name(&mut self, path: &[Name], span: Span) -> Option<Constant> {
        if self.context.body.has_local(path[0].symbol) {
            return self.not_constant(span);
        }
        if path.len() > 1 && self.qualified_value(path).is_none() && self.find_value(path[0]).is_some() {
            return self.not_constant(span);
        }
        let id = match self.value_path(path) {
            Value::Definition(id) => id,
            Value::Error => return None,
            _ => return self.not_constant(span),
        };
        match self.constants.get(&id).copied() {
            Some(Folding::Done(constant)) => constant,
            Some(Folding::Started) => {
                let name = self.program.definitions[id].name;
                self.error(codes::NOT_CONSTANT, span, format!("the constant `{name}` depends on itself"));
                None
            }
            None => {
                self.constants.insert(id, Folding::Started);
                let reported = self.diagnostics.len();
                let constant = self.fold_definition(id, span);
                for error in &mut self.diagnostics[reported..] {
                    if error.code == codes::NOT_CONSTANT && error.span != Some(span) {
                        error.labels.push((span, "needed as a constant here".to_owned()));
                    }
                }
                self.constants.insert(id, Folding::Done(constant));
                constant
            }
        }
    }

    fn fold_definition(&mut self, id: DefId, used: Span) -> Option<Constant> {
        let sources = self.values[&id].clone();
        let Some(site) = sources.definition else { return self.not_constant(used) };
        let ItemKind::Value(definition @ ast::ValueDefinition { head: ast::ValueHead::Name(_), .. }) =
            &site.item.kind
        else {
            return self.not_constant(used);
        };
        let mut constant = self.within(site.module, |this| this.fold(&definition.body))?;
        let declared = sources.declarations.iter().filter_map(|site| match &site.item.kind {
            ItemKind::Declaration { ty, .. } => Some((site.module, ty)),
            _ => None,
        });
        for (module, ty) in declared.chain(definition.annotation.iter().map(|ty| (site.module, ty))) {
            constant = self.within(module, |this| this.annotate(constant, ty, definition.body.span))?;
        }
        Some(constant)
    }

    fn annotate(&mut self, constant: Constant, written: &ast::Type, span: Span) -> Option<Constant> {
        let mut kind = self.ty(written).kind;
        while let hir::TypeKind::Const(inner) = kind {
            kind = inner.kind;
        }
        match kind {
            hir::TypeKind::Named(TypeHead::Int(int), _) => {
                self.checked(Some(constant.value), Some(int), span)
            }
            hir::TypeKind::Named(TypeHead::Bool | TypeHead::Char, _) | hir::TypeKind::Variable(_) => {
                Some(constant)
            }
            hir::TypeKind::Error => None,
            hir::TypeKind::Mutable(_) => {
                self.error(codes::NOT_CONSTANT, written.span, "a constant is needed, but this is mutable");
                None
            }
            _ => self.not_constant(span),
        }
    }

    fn checked(&mut self, value: Option<i128>, ty: Option<IntType>, span: Span) -> Option<Constant> {
        let message = match (value, ty) {
            (Some(value), Some(int)) if !self.range_of(int).contains(value) => {
                format!("this constant is {value}, which doesn't fit in `{}`", int.name())
            }
            (Some(value), _) => return Some(Constant { value, ty }),
            (None, _) => "this constant doesn't fit in any integer type".to_owned(),
        };
        self.error(codes::CONSTANT_RANGE, span, message);
        None
    }

    fn range_of(&self, int: IntType) -> IntRange {
        int.range(self.machine.word_size())
    }

    fn not_constant(&mut self, span: Span) -> Option<Constant> {
        let error =
            Diagnostic::error(codes::NOT_CONSTANT, span, "an integer constant is needed, and this isn't one");
        self.report(
            error.note(
                "it may use literals, operators, integer conversions and immutable top-level constants",
            ),
        );
        None
    }
}

pub fn literal_value(literal: &ast::Literal) -> Option<i128> {
    match *literal {
        ast::Literal::Integer(value) => value.try_into().ok(),
        ast::Literal::Char(character) => Some(u32::from(character).into()),
        ast::Literal::Bool(truth) => Some(truth.into()),
        ast::Literal::Float(_) | ast::Literal::String(_) => None,
    }
}
