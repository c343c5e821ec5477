//! Operators and conversions. Each has a result for every operand, where LLVM's own often has none.

use super::instructions::result;
use super::{Built, FunctionEmitter};
use crate::codegen::shape::constant;
use crate::mir::{BinaryOp, Operand, Ty, UnaryOp};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, FloatValue, IntValue};
use inkwell::{FloatPredicate, IntPredicate};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn unary(&mut self, operator: UnaryOp, operand: &Operand) -> Built<BasicValueEnum<'ctx>> {
        let value = match self.operand(operand)?.scalar() {
            BasicValueEnum::FloatValue(float) if operator == UnaryOp::Negate => {
                return Ok(self.builder.build_float_neg(float, "")?.into());
            }
            value => value.into_int_value(),
        };
        let zero_is_poison = self.truth(false);
        let result = match operator {
            UnaryOp::Negate => self.builder.build_int_neg(value, "")?,
            UnaryOp::Not => self.builder.build_not(value, "")?,
            UnaryOp::CountOnes => self.integer_intrinsic("llvm.ctpop", &[value])?,
            UnaryOp::LeadingZeros => self.integer_intrinsic("llvm.ctlz", &[value, zero_is_poison])?,
            UnaryOp::TrailingZeros => self.integer_intrinsic("llvm.cttz", &[value, zero_is_poison])?,
            UnaryOp::ByteSwap => self.swap_bytes(value)?,
        };
        Ok(result.into())
    }

    pub(super) fn binary(
        &mut self,
        operator: BinaryOp,
        left: &Operand,
        right: &Operand,
    ) -> Built<BasicValueEnum<'ctx>> {
        let signed = self.shapes.is_signed(self.operand_type(left));
        let (left, right) = match (self.operand(left)?.scalar(), self.operand(right)?.scalar()) {
            (BasicValueEnum::FloatValue(left), BasicValueEnum::FloatValue(right)) => {
                return self.float_binary(operator, left, right);
            }
            (BasicValueEnum::IntValue(left), BasicValueEnum::IntValue(right)) => (left, right),
            (left, right) => (self.bits_of(left)?, self.bits_of(right)?),
        };
        let compare =
            |if_signed, if_unsigned| self.compare(if signed { if_signed } else { if_unsigned }, left, right);
        let result = match operator {
            BinaryOp::Add => self.builder.build_int_add(left, right, ""),
            BinaryOp::Subtract => self.builder.build_int_sub(left, right, ""),
            BinaryOp::Multiply => self.builder.build_int_mul(left, right, ""),
            BinaryOp::Divide | BinaryOp::Remainder if signed => self.signed_division(operator, left, right),
            BinaryOp::Divide => self.builder.build_int_unsigned_div(left, right, ""),
            BinaryOp::Remainder => self.builder.build_int_unsigned_rem(left, right, ""),
            BinaryOp::And => self.builder.build_and(left, right, ""),
            BinaryOp::Or => self.builder.build_or(left, right, ""),
            BinaryOp::Xor => self.builder.build_xor(left, right, ""),
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight => self.shift(operator, left, right, signed),
            BinaryOp::RotateLeft => self.rotate("llvm.fshl", left, right),
            BinaryOp::RotateRight => self.rotate("llvm.fshr", left, right),
            BinaryOp::AddOverflows => self.overflows("add", left, right, signed),
            BinaryOp::SubtractOverflows => self.overflows("sub", left, right, signed),
            BinaryOp::MultiplyOverflows => self.overflows("mul", left, right, signed),
            BinaryOp::Equal => self.compare(IntPredicate::EQ, left, right),
            BinaryOp::NotEqual => self.compare(IntPredicate::NE, left, right),
            BinaryOp::Less => compare(IntPredicate::SLT, IntPredicate::ULT),
            BinaryOp::LessOrEqual => compare(IntPredicate::SLE, IntPredicate::ULE),
            BinaryOp::Greater => compare(IntPredicate::SGT, IntPredicate::UGT),
            BinaryOp::GreaterOrEqual => compare(IntPredicate::SGE, IntPredicate::UGE),
        };
        Ok(result?.into())
    }

    pub(super) fn convert(&mut self, operand: &Operand, ty: Ty) -> Built<BasicValueEnum<'ctx>> {
        let from_signed = self.shapes.is_signed(self.operand_type(operand));
        let (value, builder) = (self.operand(operand)?.scalar(), &self.builder);
        Ok(match (value, self.shapes.scalar(ty)) {
            (BasicValueEnum::IntValue(value), BasicTypeEnum::IntType(to)) => {
                self.resize(value, to, from_signed)?.into()
            }
            (BasicValueEnum::IntValue(value), BasicTypeEnum::FloatType(to)) => match from_signed {
                true => builder.build_signed_int_to_float(value, to, "")?.into(),
                false => builder.build_unsigned_int_to_float(value, to, "")?.into(),
            },
            (BasicValueEnum::FloatValue(value), BasicTypeEnum::FloatType(to)) => {
                builder.build_float_cast(value, to, "")?.into()
            }
            (BasicValueEnum::FloatValue(_), to @ BasicTypeEnum::IntType(_)) => {
                let name = if self.shapes.is_signed(ty) { "llvm.fptosi.sat" } else { "llvm.fptoui.sat" };
                result(self.intrinsic(name, &[to, value.get_type()], &[value.into()])?)
            }
            _ => panic!("only numbers are converted"),
        })
    }

    fn float_binary(
        &self,
        operator: BinaryOp,
        left: FloatValue<'ctx>,
        right: FloatValue<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let builder = &self.builder;
        let predicate = match operator {
            BinaryOp::Add => return Ok(builder.build_float_add(left, right, "")?.into()),
            BinaryOp::Subtract => return Ok(builder.build_float_sub(left, right, "")?.into()),
            BinaryOp::Multiply => return Ok(builder.build_float_mul(left, right, "")?.into()),
            BinaryOp::Divide => return Ok(builder.build_float_div(left, right, "")?.into()),
            BinaryOp::Equal => FloatPredicate::OEQ,
            BinaryOp::NotEqual => FloatPredicate::UNE,
            BinaryOp::Less => FloatPredicate::OLT,
            BinaryOp::LessOrEqual => FloatPredicate::OLE,
            BinaryOp::Greater => FloatPredicate::OGT,
            BinaryOp::GreaterOrEqual => FloatPredicate::OGE,
            _ => panic!("floats have no {operator:?}"),
        };
        Ok(builder.build_float_compare(predicate, left, right, "")?.into())
    }

    /// `MIN / -1` would trap, so a division by -1 is one of the negated dividend by 1.
    fn signed_division(
        &self,
        operator: BinaryOp,
        mut dividend: IntValue<'ctx>,
        mut divisor: IntValue<'ctx>,
    ) -> Built<IntValue<'ctx>> {
        let ty = divisor.get_type();
        if divisor.get_sign_extended_constant().is_none_or(|known| known == -1) {
            let is_minus_one = self.compare(IntPredicate::EQ, divisor, ty.const_all_ones())?;
            divisor = self.select(is_minus_one, constant(ty, 1), divisor)?;
            if operator == BinaryOp::Divide {
                dividend = self.select(is_minus_one, self.builder.build_int_neg(dividend, "")?, dividend)?;
            }
        }
        match operator {
            BinaryOp::Divide => self.builder.build_int_signed_div(dividend, divisor, ""),
            _ => self.builder.build_int_signed_rem(dividend, divisor, ""),
        }
    }

    fn shift(
        &self,
        operator: BinaryOp,
        value: IntValue<'ctx>,
        count: IntValue<'ctx>,
        signed: bool,
    ) -> Built<IntValue<'ctx>> {
        let ty = value.get_type();
        let last_bit = constant(count.get_type(), (ty.get_bit_width() - 1).into());
        let in_range = self.compare(IntPredicate::ULE, count, last_bit)?;
        if operator == BinaryOp::ShiftRight && signed {
            let count = self.resize(self.select(in_range, count, last_bit)?, ty, false)?;
            return self.builder.build_right_shift(value, count, true, "");
        }
        let count = self.resize(count, ty, false)?;
        let shifted = match operator {
            BinaryOp::ShiftLeft => self.builder.build_left_shift(value, count, "")?,
            _ => self.builder.build_right_shift(value, count, false, "")?,
        };
        self.select(in_range, shifted, ty.const_zero())
    }

    /// Every width is a power of two, so truncating the count keeps its remainder.
    fn rotate(
        &self,
        funnel_shift: &str,
        value: IntValue<'ctx>,
        count: IntValue<'ctx>,
    ) -> Built<IntValue<'ctx>> {
        self.integer_intrinsic(funnel_shift, &[value, value, self.resize(count, value.get_type(), false)?])
    }

    fn overflows(
        &self,
        operation: &str,
        left: IntValue<'ctx>,
        right: IntValue<'ctx>,
        signed: bool,
    ) -> Built<IntValue<'ctx>> {
        let name = format!("llvm.{}{operation}.with.overflow", if signed { 's' } else { 'u' });
        let both = result(self.intrinsic(&name, &[left.get_type().into()], &[left.into(), right.into()])?);
        Ok(self.builder.build_extract_value(both.into_struct_value(), 1, "")?.into_int_value())
    }

    fn select(
        &self,
        condition: IntValue<'ctx>,
        then: IntValue<'ctx>,
        otherwise: IntValue<'ctx>,
    ) -> Built<IntValue<'ctx>> {
        Ok(match condition.get_zero_extended_constant() {
            Some(0) => otherwise,
            Some(_) => then,
            None => self.builder.build_select(condition, then, otherwise, "")?.into_int_value(),
        })
    }

    /// One that is overloaded on the type of its first argument, which is also that of its result.
    fn integer_intrinsic(&self, name: &str, arguments: &[IntValue<'ctx>]) -> Built<IntValue<'ctx>> {
        let overload = arguments[0].get_type().into();
        let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
        Ok(result(self.intrinsic(name, &[overload], &arguments)?).into_int_value())
    }
}
