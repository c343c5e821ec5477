//! Finds places and operands, and moves values between them.

use super::Translator;
use crate::eval::bits::Bits;
use crate::eval::code::{Address, FrameRegister, Instruction, RegisterPassing};
use crate::eval::failure::Outcome;
use crate::eval::scalar::Scalar;
use crate::eval::wide::WideOperation;
use crate::layout::Site;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{Constant, Item, Operand, Place, Projection, Root, Ty, TyKind, Types, UnaryOp, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ValueLocation {
    /// A constant that is all zeros, or a local that has no size.
    Zeros,
    Register(FrameRegister),
    /// Relative to the address in the register.
    Memory(FrameRegister, Site),
}

impl From<Address> for ValueLocation {
    fn from(address: Address) -> ValueLocation {
        ValueLocation::Memory(address.base, Site::at(address.offset))
    }
}

impl ValueLocation {
    /// Of a part of the aggregate that lies here.
    pub(super) fn then(self, inner: Site) -> ValueLocation {
        match self {
            ValueLocation::Memory(base, site) => ValueLocation::Memory(base, site.then(inner)),
            ValueLocation::Zeros => ValueLocation::Zeros,
            ValueLocation::Register(_) => unreachable!("only scalars live in registers"),
        }
    }

    /// Present if the value is stored in memory in the ordinary way.
    pub(super) fn address(self) -> Option<Address> {
        match self {
            ValueLocation::Memory(base, site) if site.is_plain() => {
                Some(Address { base, offset: site.offset })
            }
            _ => None,
        }
    }
}

impl Translator<'_, '_> {
    pub(super) fn place(&mut self, place: &Place) -> (ValueLocation, Ty) {
        let mut ty = self.program.root_type(self.function, place.root);
        let mut location = match place.root {
            Root::Local(local) => self.homes[local],
            Root::Global(global) => {
                Address::from(self.constant(self.memory.address_of(Item::Global(global)))).into()
            }
        };
        for &projection in &place.projections {
            let part = self.program.types.projected(ty, projection);
            location = match projection {
                Projection::Deref => Address::from(self.read(location, ty)).into(),
                Projection::Field { variant, field } => location.then(self.layouts.field(ty, variant, field)),
                Projection::ConstantIndex(index) => {
                    self.first_element(location, ty).plus(index.wrapping_mul(self.layouts.size(part))).into()
                }
                Projection::Index(index) => {
                    let index = self.read(self.homes[index], Types::WORD);
                    Address::from(self.element(location, ty, index)).into()
                }
            };
            ty = part;
        }
        (location, ty)
    }

    /// Of a place that can be borrowed.
    pub(super) fn address(&mut self, place: &Place) -> Address {
        match self.place(place).0 {
            // A big-endian field has an address too.
            ValueLocation::Memory(base, site) => Address { base, offset: Bits::of(site, 0).0 },
            _ => unreachable!("a borrowed local lives in memory"),
        }
    }

    /// The address of an element of an array, vector, string or slice.
    pub(super) fn element(&mut self, sequence: ValueLocation, ty: Ty, index: FrameRegister) -> FrameRegister {
        let first = self.first_element(sequence, ty);
        let stride = self.layouts.size(self.program.types.projected(ty, Projection::ConstantIndex(0)));
        self.compute(|to| Instruction::Element { to, first, index, stride })
    }

    fn first_element(&mut self, sequence: ValueLocation, ty: Ty) -> Address {
        match self.program.types.kind(ty) {
            TyKind::Array(..) => self.in_memory(sequence, ty),
            TyKind::Slice(_) => self.read(sequence, Types::WORD).into(),
            _ => Address {
                base: self.read(sequence, ty),
                offset: self.layouts.counted(&self.program.types, ty).elements,
            },
        }
    }

    pub(super) fn operand(&mut self, operand: &Operand) -> Outcome<(ValueLocation, Ty)> {
        Ok(match operand {
            Operand::Copy(place) => {
                let (location, ty) = self.place(place);
                // There is nothing to copy, but the global's initialiser must have had its effects.
                if let Root::Global(global) = place.root
                    && self.layouts.size(ty) == 0
                {
                    let from = self.constant(self.memory.address_of(Item::Global(global))).into();
                    self.compute(|to| Instruction::Load { to, from, size: 0 });
                }
                (location, ty)
            }
            Operand::Move(local) => (self.homes[*local], self.function.locals[*local].ty),
            Operand::Constant(constant) if matches!(constant.value, Value::Zero | Value::Undefined) => {
                (ValueLocation::Zeros, constant.ty)
            }
            &Operand::Constant(Constant { ty, value: Value::Int(value) }) if self.is_wide(ty) => {
                (self.wide_constant(value.bits()), ty)
            }
            Operand::Constant(constant) => {
                let value = self.constants.value(self.memory, constant)?;
                (ValueLocation::Register(self.constant(value)), constant.ty)
            }
        })
    }

    pub(super) fn scalar(&mut self, operand: &Operand) -> Outcome<FrameRegister> {
        let (location, ty) = self.operand(operand)?;
        Ok(self.read(location, ty))
    }

    /// The register with which a value is passed or returned.
    pub(super) fn passed(&mut self, location: ValueLocation, ty: Ty) -> FrameRegister {
        match self.passing(ty) {
            RegisterPassing::Nothing => self.constant(Scalar::ZERO),
            RegisterPassing::Scalar(_) => self.read(location, ty),
            RegisterPassing::Address(_) => {
                let address = self.in_memory(location, ty);
                self.address_in_register(address)
            }
        }
    }

    pub(super) fn address_in_register(&mut self, address: Address) -> FrameRegister {
        if address.offset == 0 {
            address.base
        } else {
            self.compute(|to| Instruction::Offset { to, address })
        }
    }

    /// The address of the value, or else of a copy.
    fn in_memory(&mut self, location: ValueLocation, ty: Ty) -> Address {
        location.address().unwrap_or_else(|| {
            let copy = self.scratch(self.layouts.size(ty));
            self.copy(copy.into(), location, ty);
            copy
        })
    }

    pub(super) fn copy(&mut self, to: ValueLocation, from: ValueLocation, ty: Ty) {
        self.reinterpret((to, ty), (from, ty));
    }

    /// Copies between types of one size.
    pub(super) fn reinterpret(
        &mut self,
        (to, to_type): (ValueLocation, Ty),
        (from, from_type): (ValueLocation, Ty),
    ) {
        let size = self.layouts.size(to_type);
        match (to.address(), from.address()) {
            _ if size == 0 || to == from => {}
            (Some(to), Some(from)) if !self.is_scalar(to_type) => {
                self.emit(Instruction::Copy { to, from, size })
            }
            (Some(to), None) if from == ValueLocation::Zeros => self.emit(Instruction::Zero { to, size }),
            (None, Some(from)) if matches!(to, ValueLocation::Register(_)) => {
                self.produce(to, to_type, |to| Instruction::Load { to, from, size })
            }
            _ if self.is_wide(to_type) => {
                self.emit_wide((to, to_type), WideOperation::Move, &[(from, from_type)])
            }
            _ => {
                let value = self.read(from, from_type);
                self.write(to, to_type, value);
            }
        }
    }

    /// Emits an instruction whose result is the value for a location.
    pub(super) fn produce(
        &mut self,
        to: ValueLocation,
        ty: Ty,
        instruction: impl FnOnce(FrameRegister) -> Instruction,
    ) {
        if let ValueLocation::Register(register) = to {
            self.emit(instruction(register));
        } else {
            let value = self.compute(instruction);
            self.write(to, ty, value);
        }
    }

    /// A register that holds a value of at most eight bytes. It may be a local's own, so it must not be changed.
    pub(super) fn read(&mut self, location: ValueLocation, ty: Ty) -> FrameRegister {
        let (base, site) = match location {
            ValueLocation::Zeros => return self.constant(Scalar::ZERO),
            ValueLocation::Register(register) => return register,
            ValueLocation::Memory(base, site) => (base, site),
        };
        let (offset, bits) = Bits::of(site, self.layouts.size(ty));
        let from = Address { base, offset };
        let mut value = self.compute(|to| match bits.whole_bytes() {
            Some(size) => Instruction::Load { to, from, size },
            None => Instruction::LoadBits { to, from, bits },
        });
        let number = self.number(ty);
        if matches!(number, Number::Integer(Integer { signed: true, width }) if bits.width < width) {
            let source = Number::Integer(Integer { width: bits.width, signed: true });
            value = self.compute(|to| Instruction::Convert { to, from: value, source, target: number });
        }
        if site.big_endian { self.swap_bytes(value, ty) } else { value }
    }

    pub(super) fn write(&mut self, location: ValueLocation, ty: Ty, value: FrameRegister) {
        match location {
            ValueLocation::Zeros => {}
            ValueLocation::Register(to) => self.emit(Instruction::Move { to, from: value }),
            ValueLocation::Memory(base, site) => {
                let from = if site.big_endian { self.swap_bytes(value, ty) } else { value };
                let (offset, bits) = Bits::of(site, self.layouts.size(ty));
                let to = Address { base, offset };
                self.emit(match bits.whole_bytes() {
                    Some(size) => Instruction::Store { to, from, size },
                    None => Instruction::StoreBits { to, from, bits },
                });
            }
        }
    }

    fn swap_bytes(&mut self, operand: FrameRegister, ty: Ty) -> FrameRegister {
        let number = self.number(ty);
        self.compute(|to| Instruction::Unary { to, operator: UnaryOp::ByteSwap, number, operand })
    }
}
