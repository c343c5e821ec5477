//! The operators that the compiler supplies.

use super::builder::{BodyBuilder, unit};
use super::{Purpose, codes};
use crate::base::wide_int::WideInt;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::*;

/// The operation that a trait's method is, on numbers.
pub enum Primitive {
    Unary(UnaryOp),
    Binary(BinaryOp),
}

impl Primitive {
    pub fn of(method: LangItem) -> Option<Primitive> {
        Some(Primitive::Binary(match method {
            LangItem::Negate => return Some(Primitive::Unary(UnaryOp::Negate)),
            LangItem::BitNot => return Some(Primitive::Unary(UnaryOp::Not)),
            LangItem::Equal => BinaryOp::Equal,
            LangItem::NotEqual => BinaryOp::NotEqual,
            LangItem::Less => BinaryOp::Less,
            LangItem::LessOrEqual => BinaryOp::LessOrEqual,
            LangItem::Greater => BinaryOp::Greater,
            LangItem::GreaterOrEqual => BinaryOp::GreaterOrEqual,
            LangItem::Add => BinaryOp::Add,
            LangItem::Subtract => BinaryOp::Subtract,
            LangItem::Multiply => BinaryOp::Multiply,
            LangItem::Divide => BinaryOp::Divide,
            LangItem::Remainder => BinaryOp::Remainder,
            LangItem::BitAnd => BinaryOp::And,
            LangItem::BitOr => BinaryOp::Or,
            LangItem::BitXor => BinaryOp::Xor,
            LangItem::ShiftLeft => BinaryOp::ShiftLeft,
            LangItem::ShiftRight => BinaryOp::ShiftRight,
            _ => return None,
        }))
    }
}

impl BodyBuilder<'_, '_, '_> {
    pub fn primitive(&mut self, method: LangItem, operands: Vec<Operand>) -> Operand {
        let mut operands =
            operands.into_iter().map(|operand| self.as_number(operand)).collect::<Vec<_>>().into_iter();
        match (Primitive::of(method), operands.next(), operands.next()) {
            (Some(Primitive::Unary(operation)), Some(operand), None) => self.unary(operation, operand),
            (Some(Primitive::Binary(operation)), Some(left), Some(mut right)) => {
                let ty = self.operand_type(&left);
                if matches!(operation, BinaryOp::ShiftLeft | BinaryOp::ShiftRight) && ty == Types::BOOL {
                    self.specialiser.report(self.error(codes::INTRINSIC, "a `bool` can't be shifted"));
                }
                if matches!(operation, BinaryOp::Divide | BinaryOp::Remainder)
                    && matches!(self.kind(ty), TyKind::Int(_))
                {
                    right = self.lend(right);
                    let is_not_zero = self.binary(BinaryOp::NotEqual, right.clone(), Operand::int(ty, 0));
                    self.check(is_not_zero, Fault::DivideByZero);
                }
                self.binary(operation, left, right)
            }
            _ => unit(),
        }
    }

    pub fn unary(&mut self, operation: UnaryOp, operand: Operand) -> Operand {
        let ty = self.operand_type(&operand);
        if let Some((integer, bits)) = self.integer_bits(&operand)
            && !(operation == UnaryOp::Negate && self.is_refused(integer, BinaryOp::Subtract, 0, bits))
        {
            return Operand::wide_int(ty, integer.value(Number::Integer(integer).unary(operation, bits)));
        }
        Operand::Move(self.compute(ty, Rvalue::Unary(operation, operand)))
    }

    pub fn binary(&mut self, operation: BinaryOp, left: Operand, right: Operand) -> Operand {
        let ty = if operation.is_test() { Types::BOOL } else { self.operand_type(&left) };
        if let (Some((integer, first)), Some((_, second))) =
            (self.integer_bits(&left), self.integer_bits(&right))
            && !self.is_refused(integer, operation, first, second)
            && let Ok(bits) = Number::Integer(integer).binary(operation, first, second)
        {
            return Operand::wide_int(
                ty,
                if operation.is_test() { WideInt::unsigned(bits) } else { integer.value(bits) },
            );
        }
        Operand::Move(self.compute(ty, Rvalue::Binary(operation, left, right)))
    }

    pub fn convert(&mut self, operand: Operand, to: Ty) -> Operand {
        let operand = self.as_number(operand);
        match (operand.as_wide_int(), self.kind(to), Number::of(self.types(), to)) {
            (Some(value), TyKind::Int(_), Number::Integer(integer)) => {
                Operand::wide_int(to, integer.truncate(value))
            }
            _ if self.operand_type(&operand) == to => operand,
            _ => Operand::Move(self.compute(to, Rvalue::Convert(operand))),
        }
    }

    /// The bits of a constant integer, `bool` or `char`, and how to read them.
    fn integer_bits(&self, operand: &Operand) -> Option<(Integer, u128)> {
        let value = operand.as_wide_int()?;
        let Number::Integer(integer) = Number::of(self.types(), self.operand_type(operand)) else {
            return None;
        };
        Some((integer, integer.wrap(value.bits())))
    }

    /// A length must not wrap. So the operation stays in the code, and `eval` reports it if it runs.
    fn is_refused(&self, integer: Integer, operation: BinaryOp, left: u128, right: u128) -> bool {
        self.specialiser.purpose == Purpose::Evaluate && integer.overflows(operation, left, right)
    }

    /// The tag of a union without payloads; any other operand as it is.
    fn as_number(&mut self, operand: Operand) -> Operand {
        let ty = self.operand_type(&operand);
        let contents = self.types().pointee(ty).unwrap_or(ty);
        let Some(adt) = self.types().adt(contents) else { return operand };
        let fits = |int: &IntType| {
            adt.variants.iter().all(|variant| int.range(self.types().word_size).contains(variant.tag))
        };
        let int = [IntType::Uint8, IntType::Int32, IntType::Int64]
            .into_iter()
            .find(fits)
            .unwrap_or(IntType::Uint64);
        let (place, tag) = (Place::from(self.keep(operand)), self.intern(TyKind::Int(int)));
        Operand::Move(self.compute(tag, Rvalue::Tag(if contents == ty { place } else { place.deref() })))
    }
}
