//! Statements, and the values that they assign.

use super::place::ValueLocation;
use super::{Translator, high_construct};
use crate::eval::code::{Address, FrameRegister, Instruction};
use crate::eval::constants::integer_bits;
use crate::eval::failure::{EvaluationFailure, Outcome};
use crate::eval::scalar::Scalar;
use crate::eval::wide::WideOperation;
use crate::layout::Site;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{
    AtomicOp, BinaryOp, Count, Operand, Place, Rvalue, StatementKind, Storage, Ty, TyKind, Types, UnaryOp,
};

impl Translator<'_, '_> {
    pub(super) fn statement(&mut self, statement: &StatementKind) -> Outcome {
        let instruction = match statement {
            StatementKind::Assign(place, value) => {
                let (to, ty) = self.place(place);
                return self.assign(to, ty, value);
            }
            StatementKind::Fence(_) => return Ok(()),
            StatementKind::WriteRegister(..) => Instruction::Fail(EvaluationFailure::DeviceRegister),
            StatementKind::Asm { .. } => Instruction::Fail(EvaluationFailure::Assembly),
            // Nothing runs beside an initialiser, so every change of a count is atomic.
            StatementKind::Retain(object, _) => Instruction::Retain { object: self.scalar(object)? },
            StatementKind::Free(object) => {
                let header = self.layouts.counted(&self.program.types, self.type_of(object)).header;
                Instruction::Free { object: self.scalar(object)?, header }
            }
            StatementKind::Drop(_) | StatementKind::Forget(_) => high_construct(),
        };
        self.emit(instruction);
        Ok(())
    }

    fn assign(&mut self, to: ValueLocation, ty: Ty, value: &Rvalue) -> Outcome {
        match *value {
            Rvalue::Use(ref operand) | Rvalue::Transmute(ref operand) => {
                let from = self.operand(operand)?;
                self.reinterpret((to, ty), from);
            }
            Rvalue::Unary(operator, ref operand) if self.is_wide(ty) => {
                self.compute_wide((to, ty), WideOperation::Unary(operator, self.number(ty)), &[operand])?
            }
            Rvalue::Binary(operator, ref left, ref right) if self.is_wide(self.type_of(left)) => {
                let operation = WideOperation::Binary(operator, self.number(self.type_of(left)));
                self.compute_wide((to, ty), operation, &[left, right])?
            }
            Rvalue::Convert(ref operand) if self.is_wide(ty) || self.is_wide(self.type_of(operand)) => {
                let operation = WideOperation::Convert(self.number(self.type_of(operand)), self.number(ty));
                self.compute_wide((to, ty), operation, &[operand])?
            }
            Rvalue::Unary(operator, ref operand) => {
                let (number, operand) = (self.number(ty), self.scalar(operand)?);
                if operator == UnaryOp::Negate {
                    let zero = self.constant(Scalar::ZERO);
                    self.check_overflow(BinaryOp::Subtract, ty, zero, operand);
                }
                self.produce(to, ty, |to| Instruction::Unary { to, operator, number, operand });
            }
            Rvalue::Binary(operator, ref left, ref right) => {
                let number = self.number(self.type_of(left));
                let (left, right) = (self.scalar(left)?, self.scalar(right)?);
                self.check_overflow(operator, ty, left, right);
                self.produce(to, ty, |to| Instruction::Binary { to, operator, number, left, right });
            }
            Rvalue::Convert(ref operand) => {
                let (source, target) = (self.number(self.type_of(operand)), self.number(ty));
                let from = self.scalar(operand)?;
                self.produce(to, ty, |to| Instruction::Convert { to, from, source, target });
            }

            Rvalue::Aggregate { variant, ref fields } => self.aggregate(to, ty, variant, fields)?,
            Rvalue::Array(ref elements) => {
                for (index, (from, element)) in (0..).zip(self.operands(elements)?) {
                    self.copy(to.then(Site::at(index * self.layouts.size(element))), from, element);
                }
            }
            Rvalue::Repeat(ref operand) => {
                let (from, element) = self.operand(operand)?;
                let (stride, size) = (self.layouts.size(element), self.layouts.size(ty));
                if let Some(array) = to.address().filter(|_| size > 0) {
                    self.copy(to, from, element);
                    self.emit(Instruction::Replicate { array, stride, size });
                }
            }
            Rvalue::Tag(ref place) => self.tag(to, ty, place),

            Rvalue::Length(ref place) => {
                let (sequence, sequence_type) = self.place(place);
                let length = match self.program.types.kind(sequence_type) {
                    TyKind::Slice(_) => sequence.then(Site::at(self.word())),
                    _ => Address::from(self.read(sequence, sequence_type)).into(),
                };
                self.copy(to, length, ty);
            }
            Rvalue::Borrow { ref place, .. } | Rvalue::Address(ref place) => {
                let address = self.address(place);
                self.produce(to, ty, |to| Instruction::Offset { to, address });
            }
            Rvalue::Slice { ref place, ref start, ref end, .. } => {
                let (start, end) = (self.scalar(start)?, self.scalar(end)?);
                let (sequence, sequence_type) = self.place(place);
                let first = self.element(sequence, sequence_type, start);
                let length = self.binary(BinaryOp::Subtract, Types::WORD, end, start);
                self.slice(to, first, length);
            }
            Rvalue::SliceAt(ref first, ref length) => {
                let (first, length) = (self.scalar(first)?, self.scalar(length)?);
                self.slice(to, first, length);
            }
            Rvalue::Overlay { ref borrow, ref length, .. } => {
                let ((borrow, _), length) = (self.operand(borrow)?, self.scalar(length)?);
                // Either kind of borrow starts with its address.
                let first = self.read(borrow, Types::WORD);
                self.slice(to, first, length);
            }
            Rvalue::LoadBytes(ref place) => {
                let bytes = self.address(place);
                self.copy_without_padding(to, bytes.into(), ty);
            }
            Rvalue::StoreBytes(ref place, ref operand) => {
                let (from, ty) = self.operand(operand)?;
                let bytes = self.address(place);
                self.copy_without_padding(bytes.into(), from, ty);
            }
            Rvalue::ReadRegister(_) => self.emit(Instruction::Fail(EvaluationFailure::DeviceRegister)),
            Rvalue::Atomic { operation, ref place, ref operands, .. } => {
                self.atomic(to, operation, place, operands)?
            }

            Rvalue::Allocate { ref length, storage: Storage::Heap } => {
                let counted = Box::new(self.layouts.counted(&self.program.types, ty));
                let length = length.as_ref().map(|length| self.scalar(length)).transpose()?;
                self.produce(to, ty, |to| Instruction::Allocate { to, ty, counted, length });
            }
            Rvalue::Allocate { storage: Storage::Stack, .. } => self.allocate_on_stack(to, ty),
            Rvalue::IsNull(ref object) => {
                let (object, null) = (self.scalar(object)?, self.constant(Scalar::ZERO));
                let is_null = self.binary(BinaryOp::Equal, Types::WORD, object, null);
                self.write(to, ty, is_null);
            }
            Rvalue::Release(ref object, _) => {
                let object = self.scalar(object)?;
                self.produce(to, ty, |to| Instruction::Release { to, object });
            }
            // `Free` knows a stack object by its allocation, so the link may take the whole count.
            Rvalue::LinkDead { ref object, ref rest } => {
                let (object, rest) = (self.scalar(object)?, self.scalar(rest)?);
                self.write(self.count(object.into()), Types::WORD, rest);
                self.write(to, ty, object);
            }
            Rvalue::NextDead(ref object) => {
                let object = self.scalar(object)?;
                self.copy(to, self.count(object.into()), ty);
            }

            Rvalue::Measure(..)
            | Rvalue::Duplicate(_)
            | Rvalue::Closure(..)
            | Rvalue::Object(..)
            | Rvalue::Caught => high_construct(),
        }
        Ok(())
    }

    /// Finds them all before any is written, as the way to one may lead through the destination.
    fn operands(&mut self, operands: &[Operand]) -> Outcome<Vec<(ValueLocation, Ty)>> {
        operands.iter().map(|operand| self.operand(operand)).collect()
    }

    fn aggregate(&mut self, to: ValueLocation, ty: Ty, variant: u32, fields: &[Operand]) -> Outcome {
        let fields = self.operands(fields)?;
        if self.layouts.size(ty) == 0 {
            return Ok(());
        }
        let value = self.ordinary_memory(to, ty);
        self.copy(value, ValueLocation::Zeros, ty);
        for (index, (from, field)) in (0..).zip(fields).filter(|(_, (from, _))| *from != ValueLocation::Zeros)
        {
            self.copy(value.then(self.layouts.field(ty, variant, index)), from, field);
        }
        for mark in self.layouts.variants(ty).marks[variant as usize].iter().filter(|mark| mark.pattern != 0)
        {
            let pattern = self.constant(Scalar::plain(mark.pattern));
            self.write(value.then(mark.site), Types::WORD, pattern);
        }
        self.copy(to, value, ty);
        Ok(())
    }

    /// Where to build an aggregate: in place, unless that is a range of bits.
    pub(super) fn ordinary_memory(&mut self, to: ValueLocation, ty: Ty) -> ValueLocation {
        to.address().unwrap_or_else(|| self.scratch(self.layouts.size(ty))).into()
    }

    fn tag(&mut self, to: ValueLocation, ty: Ty, place: &Place) {
        let (union, union_type) = self.place(place);
        let variants = self.layouts.variants(union_type);
        let Some(selector) = variants.selector else {
            let adt = self.program.types.adt(union_type).expect("only a union has a tag");
            let tag = self.constant(Scalar::plain(integer_bits(adt.variants[0].tag, self.layouts.size(ty))));
            return self.write(to, ty, tag);
        };
        let width = selector.bits.expect("a selector is the site of marks").width as u8;
        let (source, target) = (Number::Integer(Integer { width, signed: variants.signed }), self.number(ty));
        let from = self.read(union.then(selector), Types::WORD);
        self.produce(to, ty, |to| Instruction::Convert { to, from, source, target });
    }

    fn slice(&mut self, to: ValueLocation, first: FrameRegister, length: FrameRegister) {
        self.write(to, Types::WORD, first);
        self.write(to.then(Site::at(self.word())), Types::WORD, length);
    }

    fn copy_without_padding(&mut self, to: ValueLocation, from: ValueLocation, ty: Ty) {
        self.copy(to, from, ty);
        if let Some(value) = to.address().filter(|_| self.layouts.has_padding(ty)) {
            self.emit(Instruction::ClearPadding { value, ty });
        }
    }

    /// Nothing else runs meanwhile, so these are ordinary reads and writes.
    fn atomic(
        &mut self,
        to: ValueLocation,
        operation: AtomicOp,
        place: &Place,
        operands: &[Operand],
    ) -> Outcome {
        let operands = operands.iter().map(|operand| self.scalar(operand)).collect::<Outcome<Vec<_>>>()?;
        let (cell, ty) = self.place(place);
        let old = self.read(cell, ty);
        let combine = |this: &mut Self, operator| this.binary(operator, ty, old, operands[0]);
        let replace_if = |this: &mut Self, comparison, then| {
            let condition = combine(this, comparison);
            this.compute(|to| Instruction::Select { to, condition, then, otherwise: old })
        };
        let new = match operation {
            AtomicOp::Load => None,
            AtomicOp::Store | AtomicOp::Swap => Some(operands[0]),
            AtomicOp::Add => Some(combine(self, BinaryOp::Add)),
            AtomicOp::Subtract => Some(combine(self, BinaryOp::Subtract)),
            AtomicOp::And => Some(combine(self, BinaryOp::And)),
            AtomicOp::Or => Some(combine(self, BinaryOp::Or)),
            AtomicOp::Xor => Some(combine(self, BinaryOp::Xor)),
            AtomicOp::Min => Some(replace_if(self, BinaryOp::Greater, operands[0])),
            AtomicOp::Max => Some(replace_if(self, BinaryOp::Less, operands[0])),
            AtomicOp::CompareExchange => Some(replace_if(self, BinaryOp::Equal, operands[1])),
        };
        if let Some(new) = new {
            self.write(cell, ty, new);
        }
        if operation != AtomicOp::Store {
            self.write(to, ty, old);
        }
        Ok(())
    }

    fn allocate_on_stack(&mut self, to: ValueLocation, ty: Ty) {
        let counted = self.layouts.counted(&self.program.types, ty);
        let address = self.own_slot(counted.size).plus(counted.header);
        let count = self.constant(Scalar::plain(Count::ONE | Count::ON_STACK));
        self.write(self.count(address), Types::WORD, count);
        self.produce(to, ty, |to| Instruction::Offset { to, address });
    }

    fn count(&self, object: Address) -> ValueLocation {
        object.plus(self.word().wrapping_neg()).into()
    }

    fn check_overflow(&mut self, operator: BinaryOp, result: Ty, left: FrameRegister, right: FrameRegister) {
        if self.refuses_overflow
            && let (&TyKind::Int(int), Number::Integer(integer)) =
                (self.program.types.kind(result), self.number(result))
        {
            self.emit(Instruction::CheckOverflow { operator, int, integer, left, right });
        }
    }

    fn binary(
        &mut self,
        operator: BinaryOp,
        ty: Ty,
        left: FrameRegister,
        right: FrameRegister,
    ) -> FrameRegister {
        let number = self.number(ty);
        self.compute(|to| Instruction::Binary { to, operator, number, left, right })
    }
}
