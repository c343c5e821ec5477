//! The statements that take or give a value of 128 bits.

use super::Translator;
use super::place::ValueLocation;
use crate::eval::code::{Address, Instruction};
use crate::eval::failure::Outcome;
use crate::eval::scalar::Scalar;
use crate::eval::wide::{WideBits, WideInstruction, WideLocation, WideOperation};
use crate::mir::{Operand, Ty, TyKind};

impl Translator<'_, '_> {
    /// Of a number or a `@bits` value: whether it is too large for a register.
    pub(super) fn is_wide(&self, ty: Ty) -> bool {
        self.layouts.size(ty) > 8
    }

    pub(super) fn wide_constant(&mut self, bits: u128) -> ValueLocation {
        let address = self.scratch(16);
        for offset in [0, 8] {
            let from = self.constant(Scalar::plain((bits >> (offset * 8)) as u64));
            self.emit(Instruction::Store { to: address.plus(offset), from, size: 8 });
        }
        address.into()
    }

    pub(super) fn compute_wide(
        &mut self,
        to: (ValueLocation, Ty),
        operation: WideOperation,
        operands: &[&Operand],
    ) -> Outcome {
        let operands = operands.iter().map(|operand| self.operand(operand)).collect::<Outcome<Vec<_>>>()?;
        self.emit_wide(to, operation, &operands);
        Ok(())
    }

    pub(super) fn emit_wide(
        &mut self,
        (to, ty): (ValueLocation, Ty),
        operation: WideOperation,
        from: &[(ValueLocation, Ty)],
    ) {
        let mut operands = [WideLocation::Zeros; 2];
        for (operand, &(location, ty)) in operands.iter_mut().zip(from) {
            *operand = self.wide_location(location, ty);
        }
        let checked = match *self.program.types.kind(ty) {
            TyKind::Int(int) if self.refuses_overflow => Some(int),
            _ => None,
        };
        let instruction =
            |to| Instruction::Wide(Box::new(WideInstruction { operation, to, operands, checked }));
        if self.is_wide(ty) {
            let to = self.wide_location(to, ty);
            self.emit(instruction(to));
        } else {
            self.produce(to, ty, |to| instruction(WideLocation::Register(to)));
        }
    }

    fn wide_location(&mut self, location: ValueLocation, ty: Ty) -> WideLocation {
        match location {
            ValueLocation::Zeros => WideLocation::Zeros,
            ValueLocation::Memory(base, site) if self.is_wide(ty) => {
                let (offset, bits) = WideBits::of(site, self.number(ty));
                WideLocation::Memory(Address { base, offset }, bits)
            }
            _ => WideLocation::Register(self.read(location, ty)),
        }
    }
}
