//! Statements, and the values that they assign.

use super::{Built, FunctionEmitter, Held, Loaded, MemoryOrigin, MemoryPlace};
use crate::codegen::shape::{Shape, constant};
use crate::codegen::survey::is_undefined;
use crate::mir::{Constant, Operand, Place, Rvalue, Statement, StatementKind, Ty, Types, Value};
use inkwell::values::{BasicValueEnum, IntValue};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn statement(&mut self, statement: &'ctx Statement) -> Built {
        match &statement.kind {
            StatementKind::Assign(place, Rvalue::ReadRegister(register))
                if statement.flags.updates_register =>
            {
                let register = self.location(register)?;
                let value = self.read_for_update(register)?;
                self.assign(place, value)
            }
            StatementKind::WriteRegister(place, operand) if statement.flags.updates_register => {
                let (value, register) = (self.operand(operand)?, self.location(place)?);
                self.write_after_update(register, value)
            }
            StatementKind::Assign(place, value) => self.assignment(place, value),
            StatementKind::WriteRegister(place, operand) => {
                let (value, registers) = (self.operand(operand)?, self.location(place)?);
                self.write_registers(registers, value)
            }
            StatementKind::Asm { spec, inputs, outputs } => self.assembly(spec, inputs, outputs),
            StatementKind::Fence(ordering) => self.fence(*ordering),
            StatementKind::Free(object) => self.free(object),
            StatementKind::Retain(object, counting) => self.retain(object, *counting),
            StatementKind::Drop(_) | StatementKind::Forget(_) => {
                panic!("a high statement is left in low MIR")
            }
        }
    }

    /// Writes an operand, without first building a constant aggregate elsewhere.
    pub(super) fn write_operand(&mut self, to: MemoryPlace<'ctx>, operand: &Operand) -> Built {
        match (operand, self.shapes.of(to.ty)) {
            _ if is_undefined(operand) => Ok(()),
            (Operand::Constant(Constant { value: Value::Zero, .. }), Shape::Memory) if to.site.is_plain() => {
                self.clear_bytes(to, self.shapes.layouts.size(to.ty))
            }
            _ => {
                let value = self.operand(operand)?;
                self.write(to, value)
            }
        }
    }

    fn assignment(&mut self, place: &Place, value: &Rvalue) -> Built {
        let ty = self.place_type(place);
        let scalar = match value {
            Rvalue::Use(operand) if self.shapes.of(ty) == Shape::Memory => {
                let to = self.location(place)?;
                return self.write_operand(to, operand);
            }
            Rvalue::Aggregate { variant, fields } => {
                return self.build_in_place(place, |body, to| body.aggregate(to, *variant, fields));
            }
            Rvalue::Array(elements) => {
                return self.build_in_place(place, |body, to| body.array(to, elements));
            }
            Rvalue::Repeat(element) => {
                return self.build_in_place(place, |body, to| body.repeat(to, element));
            }
            Rvalue::Unary(operator, operand) => self.unary(*operator, operand)?,
            Rvalue::Binary(operator, left, right) => self.binary(*operator, left, right)?,
            Rvalue::Convert(operand) => self.convert(operand, ty)?,
            Rvalue::Tag(union) => self.tag(union, ty)?.into(),
            Rvalue::Length(sequence) => self.length(sequence)?.into(),
            Rvalue::Borrow { place, .. } | Rvalue::Address(place) => self.address_of(place, ty)?,
            Rvalue::Allocate { length, storage } => self.allocate(ty, length.as_ref(), *storage)?,
            Rvalue::IsNull(object) => {
                let object = self.pointer(object)?;
                self.builder.build_is_null(object, "")?.into()
            }
            Rvalue::Release(object, counting) => self.release(object, *counting)?,
            Rvalue::LinkDead { object, rest } => self.link_dead(object, rest)?.into(),
            Rvalue::NextDead(object) => self.next_dead(object)?.into(),
            _ => {
                let value = self.any_shape(value, ty)?;
                return self.assign(place, value);
            }
        };
        self.assign(place, Loaded::Scalar(scalar))
    }

    /// The values that are neither always scalars nor built in place.
    fn any_shape(&mut self, value: &Rvalue, ty: Ty) -> Built<Loaded<'ctx>> {
        match value {
            Rvalue::Use(operand) => self.operand(operand),
            Rvalue::Transmute(operand) => self.transmute(operand, ty),
            Rvalue::Slice { place, start, end, .. } => {
                let (start, end) = (self.integer(start)?, self.integer(end)?);
                let sequence = self.find(place)?;
                let mut first = self.first_element(sequence, self.place_type(place))?;
                if let Held::Register(Loaded::Scalar(BasicValueEnum::PointerValue(reference))) = sequence
                    && let Some(text) = self.unit.bare_text(reference)
                {
                    first = MemoryPlace::new(Types::BYTE, text, 1, MemoryOrigin::Safe);
                }
                let elements = self.element(first, start)?.base;
                Ok(Loaded::Slice { elements, length: self.builder.build_int_nuw_sub(end, start, "")? })
            }
            Rvalue::SliceAt(elements, length) => {
                Ok(Loaded::Slice { elements: self.pointer(elements)?, length: self.integer(length)? })
            }
            Rvalue::Overlay { borrow, length, .. } => {
                let elements = match self.operand(borrow)? {
                    Loaded::Slice { elements, .. } => elements,
                    reference => reference.scalar().into_pointer_value(),
                };
                Ok(Loaded::Slice { elements, length: self.integer(length)? })
            }
            Rvalue::LoadBytes(first) => {
                let bytes = self.bytes_as(first, ty)?;
                self.read(bytes)
            }
            Rvalue::StoreBytes(first, operand) => {
                let bytes = self.bytes_as(first, self.operand_type(operand))?;
                self.write_operand(bytes, operand)?;
                self.clear_padding(bytes)?;
                Ok(Loaded::Empty)
            }
            Rvalue::ReadRegister(place) => {
                let registers = self.location(place)?;
                self.read_registers(registers)
            }
            Rvalue::Atomic { operation, place, operands, ordering } => {
                self.atomic(*operation, place, operands, *ordering)
            }
            _ => panic!("a high value or a measure is left in low MIR"),
        }
    }

    pub(super) fn build_in_place(
        &mut self,
        place: &Place,
        build: impl FnOnce(&mut Self, MemoryPlace<'ctx>) -> Built,
    ) -> Built {
        let to = self.location(place)?;
        if self.shapes.of(to.ty) == Shape::Empty {
            return Ok(());
        }
        if to.site.is_plain() {
            return build(self, to);
        }
        let whole = self.temporary(to.ty)?;
        build(self, whole)?;
        self.write(to, Loaded::Memory(whole))
    }

    fn transmute(&mut self, operand: &Operand, ty: Ty) -> Built<Loaded<'ctx>> {
        let value = self.operand(operand)?;
        match (value, self.shapes.of(ty)) {
            (_, Shape::Empty) => Ok(Loaded::Empty),
            (Loaded::Slice { .. }, Shape::Slice) => Ok(value),
            (Loaded::Scalar(from), Shape::Scalar(to)) if from.get_type() == to => Ok(value),
            (Loaded::Scalar(from), Shape::Scalar(to)) => {
                Ok(Loaded::Scalar(self.scalar_from(self.bits_of(from)?, to)?))
            }
            _ => {
                let bytes = self.in_memory(value, self.operand_type(operand))?;
                let origin =
                    if bytes.origin == MemoryOrigin::Safe { MemoryOrigin::Raw } else { bytes.origin };
                self.read(MemoryPlace { ty, origin, ..bytes })
            }
        }
    }

    /// The bytes from `first` on, which may hold anything, seen as a value of type `ty`.
    fn bytes_as(&mut self, first: &Place, ty: Ty) -> Built<MemoryPlace<'ctx>> {
        Ok(MemoryPlace { ty, origin: MemoryOrigin::Raw, ..self.location(first)? })
    }

    fn address_of(&mut self, place: &Place, ty: Ty) -> Built<BasicValueEnum<'ctx>> {
        let location = self.location(place)?;
        let address = self.address(location)?.into();
        Ok(if self.shapes.scalar(ty).is_int_type() { self.bits_of(address)?.into() } else { address })
    }

    fn length(&mut self, sequence: &Place) -> Built<IntValue<'ctx>> {
        let held = self.find(sequence)?;
        match self.value_of(held)? {
            Loaded::Slice { length, .. } => Ok(length),
            vector => self.vector_length(vector.scalar().into_pointer_value(), self.place_type(sequence)),
        }
    }

    fn tag(&mut self, place: &Place, ty: Ty) -> Built<IntValue<'ctx>> {
        let union = self.location(place)?;
        let variants = self.shapes.layouts.variants(union.ty);
        let integer = self.shapes.scalar(ty).into_int_type();
        match variants.selector {
            Some(selector) => {
                self.resize(self.read_bits(union.part(ty, selector))?, integer, variants.signed)
            }
            None => {
                let adt = self.shapes.types.adt(union.ty).expect("only a union has a tag");
                Ok(constant(integer, adt.variants.first().map_or(0, |only| only.tag)))
            }
        }
    }
}
