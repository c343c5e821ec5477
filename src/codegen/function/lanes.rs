//! Vector instructions in place of calls of the functions of `bitc.simd`.
//!
//! A `simd` is a struct in memory, and the library defines its operations lane by lane. With `a` and `b` of the type
//! `simd(uint32, 4)`, the call that `a + b` makes becomes:
//!
//! ```text
//! %1 = load <4 x i32>, ptr %a
//! %2 = load <4 x i32>, ptr %b
//! %3 = add <4 x i32> %1, %2
//! store <4 x i32> %3, ptr %result
//! ```
//!
//! The optimiser then keeps those slots in vector registers. A mask has bytes in memory, and `i1` lanes here.
//! No operation can fail, as the library checks divisors and bounds before it calls one.

use super::instructions::result;
use super::{Built, FunctionEmitter, Held, Loaded, MemoryPlace};
use crate::codegen::aliasing::AliasClass;
use crate::codegen::shape::constant;
use crate::mir::{LaneOperation, Operand, Place, Ty, TyKind};
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{AsValueRef, BasicValueEnum, IntValue, VectorValue};
use inkwell::{FloatPredicate, IntPredicate, llvm_sys::LLVMOpcode, llvm_sys::core};

#[derive(Clone, Copy, PartialEq)]
enum Lane {
    Signed,
    Unsigned,
    Float,
}

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    /// Gives false, and builds nothing, if the library's function must be called after all.
    pub(super) fn lanewise(
        &mut self,
        operation: LaneOperation,
        arguments: &[Operand],
        to: &Place,
    ) -> Built<bool> {
        use LaneOperation::*;
        let (first, ty) = (self.operand_type(&arguments[0]), self.place_type(to));
        let lane = self.lane_of(first);
        // LLVM's own treat a NaN in other ways than `min` and `max` do.
        if !self.unit.input.machine.fpu || (lane == Lane::Float && matches!(operation, Minimum | Maximum)) {
            return Ok(false);
        }
        let value = match operation {
            Splat => {
                let value = self.operand(&arguments[0])?.scalar();
                self.splat(value, self.vector_type(ty).get_size())?.into()
            }
            Read => {
                let elements = self.elements_of(&arguments[0])?;
                self.load_lanes(elements, ty)?.into()
            }
            Overwrite => {
                let (elements, value) = (self.elements_of(&arguments[0])?, self.vector(&arguments[1])?);
                self.store_lanes(elements, value)?;
                return Ok(true);
            }
            _ => {
                let value = self.vector(&arguments[0])?;
                self.operate(operation, value, lane, &arguments[1..], ty)?
            }
        };
        match value {
            BasicValueEnum::VectorValue(lanes) => {
                self.build_in_place(to, |body, to| body.store_lanes(to.in_class(AliasClass::Unknown), lanes))?
            }
            scalar => self.assign(to, Loaded::Scalar(scalar))?,
        }
        Ok(true)
    }

    /// `value` is the first argument, and `ty` the type of the result.
    fn operate(
        &mut self,
        operation: LaneOperation,
        value: VectorValue<'ctx>,
        lane: Lane,
        others: &[Operand],
        ty: Ty,
    ) -> Built<BasicValueEnum<'ctx>> {
        use LaneOperation::*;
        Ok(match operation {
            Negate if lane == Lane::Float => self.builder.build_float_neg(value, "")?.into(),
            Negate => self.builder.build_int_neg(value, "")?.into(),
            Not => self.builder.build_not(value, "")?.into(),
            ShiftLeft | ShiftRight | RotateLeft | RotateRight => {
                let count = self.integer(&others[0])?;
                self.shift_lanes(operation, value, lane, count)?
            }
            Convert => self.convert_lanes(value, lane, ty)?,
            Select => {
                let (if_true, if_false) = (self.vector(&others[0])?, self.vector(&others[1])?);
                self.builder.build_select(value, if_true, if_false, "")?
            }
            ToBits => {
                let bits =
                    self.builder.build_bit_cast(value, self.shapes.bits(value.get_type().get_size()), "")?;
                self.resize(bits.into_int_value(), self.shapes.integer(8), false)?.into()
            }
            Shuffle => self.shuffle(value, &others[0], ty)?.into(),
            ShuffleTwo => {
                let (second, count) = (self.vector(&others[0])?, 2 * value.get_type().get_size());
                let order = Vec::from_iter((0..count).map(|lane| self.lane_index(lane)));
                let both =
                    self.builder.build_shuffle_vector(value, second, VectorType::const_vector(&order), "")?;
                self.shuffle(both, &others[1], ty)?.into()
            }
            Sum | Product | Minimum | Maximum | ReduceAnd | ReduceOr | ReduceXor => {
                self.reduce(operation, value, lane)?
            }
            _ => {
                let right = self.vector(&others[0])?;
                self.combine(operation, value, right, lane)?
            }
        })
    }

    fn combine(
        &self,
        operation: LaneOperation,
        mut left: VectorValue<'ctx>,
        mut right: VectorValue<'ctx>,
        lane: Lane,
    ) -> Built<BasicValueEnum<'ctx>> {
        use {LLVMOpcode::*, LaneOperation::*};
        let (builder, ty) = (&self.builder, left.get_type());
        let compare = |signed, unsigned, float| match lane {
            Lane::Signed => Ok(builder.build_int_compare(signed, left, right, "")?.into()),
            Lane::Unsigned => Ok(builder.build_int_compare(unsigned, left, right, "")?.into()),
            Lane::Float => Ok(builder.build_float_compare(float, left, right, "")?.into()),
        };
        let opcode = match operation {
            Equal => return compare(IntPredicate::EQ, IntPredicate::EQ, FloatPredicate::OEQ),
            Less => return compare(IntPredicate::SLT, IntPredicate::ULT, FloatPredicate::OLT),
            LessOrEqual => return compare(IntPredicate::SLE, IntPredicate::ULE, FloatPredicate::OLE),
            SaturatingAdd | SaturatingSubtract => {
                let name = if operation == SaturatingAdd { "add" } else { "sub" };
                let name = format!("llvm.{}{name}.sat", lane.choose('s', 'u', 'f'));
                return Ok(result(self.intrinsic(&name, &[ty.into()], &[left.into(), right.into()])?));
            }
            Add => lane.choose(LLVMAdd, LLVMAdd, LLVMFAdd),
            Subtract => lane.choose(LLVMSub, LLVMSub, LLVMFSub),
            Multiply => lane.choose(LLVMMul, LLVMMul, LLVMFMul),
            Divide => lane.choose(LLVMSDiv, LLVMUDiv, LLVMFDiv),
            Remainder => lane.choose(LLVMSRem, LLVMURem, LLVMFRem),
            And => LLVMAnd,
            Or => LLVMOr,
            Xor => LLVMXor,
            _ => unreachable!("`{}` doesn't take two vectors", operation.name()),
        };
        // `MIN / -1` would trap, so a division by -1 is one of the negated dividend by 1.
        if matches!(opcode, LLVMSDiv | LLVMSRem) {
            let element = ty.get_element_type().into_int_type();
            let all = |value| self.splat(constant(element, value).into(), ty.get_size());
            let is_minus_one = builder.build_int_compare(IntPredicate::EQ, right, all(-1)?, "")?;
            let negated = builder.build_int_neg(left, "")?;
            left = builder.build_select(is_minus_one, negated, left, "")?.into_vector_value();
            right = builder.build_select(is_minus_one, all(1)?, right, "")?.into_vector_value();
        }
        let (left, right) = (left.as_value_ref(), right.as_value_ref());
        // SAFETY: the operands have one type, which suits the opcode. inkwell's own way converts only some opcodes.
        Ok(unsafe {
            BasicValueEnum::new(core::LLVMBuildBinOp(builder.as_mut_ptr(), opcode, left, right, c"".as_ptr()))
        })
    }

    fn shift_lanes(
        &self,
        operation: LaneOperation,
        value: VectorValue<'ctx>,
        lane: Lane,
        count: IntValue<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let (builder, ty) = (&self.builder, value.get_type());
        let element = ty.get_element_type().into_int_type();
        let in_every_lane = |count| self.splat(self.resize(count, element, false)?.into(), ty.get_size());
        if let LaneOperation::RotateLeft | LaneOperation::RotateRight = operation {
            let name = if operation == LaneOperation::RotateLeft { "llvm.fshl" } else { "llvm.fshr" };
            let arguments = [value.into(), value.into(), in_every_lane(count)?.into()];
            return Ok(result(self.intrinsic(name, &[ty.into()], &arguments)?));
        }
        let last_bit = constant(count.get_type(), (element.get_bit_width() - 1).into());
        let in_range = self.compare(IntPredicate::ULE, count, last_bit)?;
        let counts = in_every_lane(builder.build_select(in_range, count, last_bit, "")?.into_int_value())?;
        let shifted = match (operation, lane) {
            (LaneOperation::ShiftLeft, _) => builder.build_left_shift(value, counts, "")?,
            (_, Lane::Signed) => return Ok(builder.build_right_shift(value, counts, true, "")?.into()),
            _ => builder.build_right_shift(value, counts, false, "")?,
        };
        builder.build_select(in_range, shifted, ty.const_zero(), "")
    }

    fn convert_lanes(&self, value: VectorValue<'ctx>, from: Lane, ty: Ty) -> Built<BasicValueEnum<'ctx>> {
        let (builder, to) = (&self.builder, self.vector_type(ty));
        Ok(match (from, self.lane_of(ty)) {
            (Lane::Float, Lane::Float) => builder.build_float_cast(value, to, "")?.into(),
            (Lane::Signed, Lane::Float) => builder.build_signed_int_to_float(value, to, "")?.into(),
            (Lane::Unsigned, Lane::Float) => builder.build_unsigned_int_to_float(value, to, "")?.into(),
            (Lane::Float, lane) => {
                let name = if lane == Lane::Signed { "llvm.fptosi.sat" } else { "llvm.fptoui.sat" };
                result(self.intrinsic(name, &[to.into(), value.get_type().into()], &[value.into()])?)
            }
            _ => builder.build_int_cast_sign_flag(value, to, from == Lane::Signed, "")?.into(),
        })
    }

    /// The optimiser makes one `shufflevector` of this, if the indices are constants.
    fn shuffle(&mut self, source: VectorValue<'ctx>, indices: &Operand, ty: Ty) -> Built<VectorValue<'ctx>> {
        let (ty, byte) = (self.vector_type(ty), self.shapes.integer(1));
        let indices = self.memory_of(indices)?;
        let indices = self.load(byte.vec_type(ty.get_size()), indices)?.into_vector_value();
        let last =
            self.splat(constant(byte, (source.get_type().get_size() - 1).into()).into(), ty.get_size())?;
        let indices = self.builder.build_and(indices, last, "")?;
        (0..ty.get_size()).map(|lane| self.lane_index(lane)).try_fold(ty.get_poison(), |lanes, lane| {
            let index = self.builder.build_extract_element(indices, lane, "")?.into_int_value();
            let chosen = self.builder.build_extract_element(source, index, "")?;
            self.builder.build_insert_element(lanes, chosen, lane, "")
        })
    }

    fn reduce(
        &self,
        operation: LaneOperation,
        value: VectorValue<'ctx>,
        lane: Lane,
    ) -> Built<BasicValueEnum<'ctx>> {
        let name = match operation {
            LaneOperation::Sum => lane.choose("add", "add", "fadd"),
            LaneOperation::Product => lane.choose("mul", "mul", "fmul"),
            LaneOperation::Minimum => lane.choose("smin", "umin", "fmin"),
            LaneOperation::Maximum => lane.choose("smax", "umax", "fmax"),
            LaneOperation::ReduceAnd => "and",
            LaneOperation::ReduceOr => "or",
            _ => "xor",
        };
        let mut arguments = vec![value.into()];
        if let BasicTypeEnum::FloatType(float) = value.get_type().get_element_type() {
            let neutral = if operation == LaneOperation::Sum { -0.0 } else { 1.0 };
            arguments.insert(0, float.const_float(neutral).into());
        }
        Ok(result(self.intrinsic(
            &format!("llvm.vector.reduce.{name}"),
            &[value.get_type().into()],
            &arguments,
        )?))
    }

    fn splat(&self, value: BasicValueEnum<'ctx>, count: u32) -> Built<VectorValue<'ctx>> {
        let empty = self.shapes.vector(value.get_type(), count).get_poison();
        let first = self.builder.build_insert_element(empty, value, self.lane_index(0), "")?;
        self.builder.build_shuffle_vector(
            first,
            empty,
            self.shapes.integer(4).vec_type(count).const_zero(),
            "",
        )
    }

    fn vector(&mut self, operand: &Operand) -> Built<VectorValue<'ctx>> {
        let memory = self.memory_of(operand)?;
        self.load_lanes(memory, self.operand_type(operand))
    }

    fn memory_of(&mut self, operand: &Operand) -> Built<MemoryPlace<'ctx>> {
        let value = self.operand(operand)?;
        Ok(self.in_memory(value, self.operand_type(operand))?.in_class(AliasClass::Unknown))
    }

    fn elements_of(&mut self, slice: &Operand) -> Built<MemoryPlace<'ctx>> {
        let value = self.operand(slice)?;
        self.first_element(Held::Register(value), self.operand_type(slice))
    }

    fn load_lanes(&self, from: MemoryPlace<'ctx>, ty: Ty) -> Built<VectorValue<'ctx>> {
        let stored = self.shapes.stored_vector(ty).expect("the type is a `simd`");
        let lanes = self.load(stored, from)?.into_vector_value();
        match self.vector_type(ty) {
            mask if mask != stored => self.builder.build_int_truncate(lanes, mask, ""),
            _ => Ok(lanes),
        }
    }

    fn store_lanes(&self, to: MemoryPlace<'ctx>, mut lanes: VectorValue<'ctx>) -> Built {
        let ty = lanes.get_type();
        if ty.get_element_type() == self.truth(true).get_type().into() {
            lanes =
                self.builder.build_int_z_extend(lanes, self.shapes.integer(1).vec_type(ty.get_size()), "")?;
        }
        self.store(to, lanes).map(drop)
    }

    fn vector_type(&self, ty: Ty) -> VectorType<'ctx> {
        let (lane, count) = self.shapes.types.lanes(ty).expect("the type is a `simd`");
        self.shapes.vector(self.shapes.scalar(lane), count as u32)
    }

    /// Of a `simd`, or of a scalar.
    fn lane_of(&self, ty: Ty) -> Lane {
        match self.shapes.types.kind(self.shapes.types.lanes(ty).map_or(ty, |(lane, _)| lane)) {
            TyKind::Float(_) => Lane::Float,
            TyKind::Int(int) if int.is_signed() => Lane::Signed,
            _ => Lane::Unsigned,
        }
    }

    fn lane_index(&self, lane: u32) -> IntValue<'ctx> {
        constant(self.shapes.integer(4), lane.into())
    }
}

impl Lane {
    fn choose<T>(self, signed: T, unsigned: T, float: T) -> T {
        match self {
            Lane::Signed => signed,
            Lane::Unsigned => unsigned,
            Lane::Float => float,
        }
    }
}
