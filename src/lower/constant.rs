//! Literals, and arithmetic on constants, so that a named size or mask is as good as a literal to later stages.

use super::Specialiser;
use super::builder::BodyBuilder;
use super::primitive::Primitive;
use crate::hir::{Body, ExprId, ExprKind, Intrinsic, Literal};
use crate::infer::{Callable, Substitution};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn constant(&mut self, id: ExprId) -> Option<Constant> {
        self.specialiser.fold(id, &mut self.scope.substitution)
    }
}

impl Specialiser<'_, '_> {
    pub(super) fn literal(&mut self, literal: Literal, ty: Ty) -> Constant {
        let value = match literal {
            Literal::String(text) => Value::String(text),
            Literal::Float(text) => {
                let is_single = *self.program.types.kind(ty) == TyKind::Float(FloatType::Float);
                let value = if is_single { text.parse::<f32>().map(f64::from) } else { text.parse::<f64>() }
                    .unwrap_or_default();
                if value.is_infinite() {
                    let message = format!("the literal {text} doesn't fit `{}`", self.program.types.name(ty));
                    self.report(crate::base::diagnostics::Diagnostic::error(
                        super::codes::LITERAL_TOO_WIDE,
                        self.at.span,
                        message,
                    ));
                }
                Value::Float(value.to_bits())
            }
            _ => literal.ordinal().map_or(Value::Zero, Value::Int),
        };
        Constant { ty, value }
    }

    /// The value of an expression of literals, operators and immutable globals of such values.
    fn fold(&mut self, id: ExprId, around: &mut Substitution) -> Option<Constant> {
        let ground = self.checker.types.ground(self.checker.expr_type(id), around);
        let ty = self.erase(ground);
        match &self.hir.exprs[id].kind {
            ExprKind::Literal(literal) => Some(self.literal(*literal, ty)),
            ExprKind::Annotated(inner, _) => self.fold(*inner, around).filter(|constant| constant.ty == ty),
            ExprKind::Block { statements, result: Some(result) } if statements.is_empty() => {
                self.fold(*result, around)
            }
            &ExprKind::Global(definition) => {
                let Body::Expr(body) = self.hir.definitions[definition].body else { return None };
                let scheme = self.ask(|checker, _| checker.scheme(definition))?;
                // What has a section may be changed from outside, as a boot loader does.
                let attributes = &self.hir.definitions[definition].attributes;
                if self.checker.types.can_change(scheme.ty) || attributes.section.is_some() || self.stopped {
                    return None;
                }
                let specialisation = self.checker.specialise_mention(id, definition, around);
                if let Some(known) = self.constants.get(&specialisation) {
                    return known.clone();
                }
                // A cycle finds this, and is left for the initialisers to report.
                self.constants.insert(specialisation.clone(), None);
                let substitution = &mut self.checker.substitution(&specialisation);
                let constant = stacker::maybe_grow(32 << 20, 128 << 20, || self.fold(body, substitution));
                self.constants.insert(specialisation, constant.clone());
                constant
            }
            ExprKind::Call { callee, arguments } => self.fold_call(*callee, arguments, ty, around),
            _ => None,
        }
    }

    fn fold_call(
        &mut self,
        callee: ExprId,
        arguments: &[ExprId],
        result: Ty,
        around: &mut Substitution,
    ) -> Option<Constant> {
        let primitive = match self.hir.exprs[callee].kind {
            ExprKind::TraitMethod(of, method)
                if matches!(self.trait_method(callee, of, method, around)?, Callable::Primitive) =>
            {
                Primitive::of(self.hir.traits[of].methods[method].lang?)
            }
            ExprKind::Global(id)
                if matches!(self.hir.definitions[id].body, Body::Intrinsic(Intrinsic::Convert)) =>
            {
                None
            }
            _ => return None,
        };
        let mut integer = |&argument: &ExprId| match self.fold(argument, around)? {
            Constant { ty, value: Value::Int(value) } => Some((ty, value)),
            _ => None,
        };
        let operands: Vec<(Ty, i128)> = arguments.iter().map(&mut integer).collect::<Option<_>>()?;
        match (primitive, &operands[..]) {
            (None, &[(_, value)]) => fold_conversion(&self.program.types, value, result),
            (Some(Primitive::Unary(operation)), &[(ty, value)]) => {
                fold_unary(&self.program.types, operation, ty, value)
            }
            (Some(Primitive::Binary(operation)), &[(ty, left), (_, right)]) => {
                fold_binary(&self.program.types, operation, ty, left, right)
            }
            _ => None,
        }
    }
}

pub fn fold_conversion(types: &Types, value: i128, ty: Ty) -> Option<Constant> {
    let TyKind::Int(int) = *types.kind(ty) else { return None };
    Some(Constant { ty, value: Value::Int(int.range(types.word_size).wrap(value)) })
}

pub fn fold_unary(types: &Types, operation: UnaryOp, ty: Ty, value: i128) -> Option<Constant> {
    match operation {
        UnaryOp::Not if ty == Types::BOOL => Some(Constant { ty, value: Value::Int(1 - value) }),
        UnaryOp::Not => fold_conversion(types, !value, ty),
        UnaryOp::Negate => fold_conversion(types, -value, ty),
        _ => None,
    }
}

pub fn fold_binary(types: &Types, operation: BinaryOp, ty: Ty, left: i128, right: i128) -> Option<Constant> {
    let truth = |holds: bool| Some(Constant { ty: Types::BOOL, value: Value::Int(holds.into()) });
    // No integer is wider than 64 bits, so a longer shift does no more.
    let count = right.clamp(0, 64) as u32;
    let exact = match operation {
        BinaryOp::Equal => return truth(left == right),
        BinaryOp::NotEqual => return truth(left != right),
        BinaryOp::Less => return truth(left < right),
        BinaryOp::LessOrEqual => return truth(left <= right),
        BinaryOp::Greater => return truth(left > right),
        BinaryOp::GreaterOrEqual => return truth(left >= right),
        BinaryOp::Add => left + right,
        BinaryOp::Subtract => left - right,
        BinaryOp::Multiply => left.wrapping_mul(right),
        BinaryOp::Divide => left.checked_div(right)?,
        BinaryOp::Remainder => left.checked_rem(right)?,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::ShiftLeft => left << count,
        BinaryOp::ShiftRight => left >> count,
        _ => return None,
    };
    fold_conversion(types, exact, ty)
}
