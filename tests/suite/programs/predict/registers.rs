//! Devices. A register is stored as an integer, whatever type it is read at.

use super::data::fitted;
use super::{Flow, Jump, Place, Predictor, Scope, Value, fault};
use crate::programs::print::data_of;
use crate::programs::tree::{Expr, Op};
use crate::programs::types::{Field, INVALID_VALUE, Type};

/// A member of a `@bits` type, and the position of its lowest bit.
type Bitfield<'p> = (&'p Field, u32);
type Register<'p> = (Place<'p>, Option<Bitfield<'p>>);

impl<'p> Predictor<'p> {
    pub(super) fn read_register(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p> {
        let register = self.register(expr, scope)?;
        self.read_at(&expr.ty, &register)
    }

    pub(super) fn read_at(&self, ty: &Type, (place, bitfield): &Register<'p>) -> Flow<'p> {
        let Some((field, shift)) = *bitfield else { return self.decode(ty, place.get()?) };
        let bits = place.get()?.integer()? >> shift & ((1 << self.width(field)) - 1);
        Ok(fitted(field, self.decode(&field.ty, Value::Integer(bits))?))
    }

    pub(super) fn write_register(
        &mut self,
        target: &'p Expr,
        value: &'p Expr,
        scope: &Scope<'p>,
    ) -> Flow<'p> {
        let (register, value) = (self.register(target, scope)?, self.value(value, scope)?);
        self.write_at(&target.ty, &register, value)
    }

    pub(super) fn write_at(&self, ty: &Type, (place, bitfield): &Register<'p>, value: Value<'p>) -> Flow<'p> {
        let mut stored = self.encode(ty, value)?;
        if let Some((field, shift)) = *bitfield {
            let mask = ((1 << self.width(field)) - 1) << shift;
            stored = Value::Integer(place.get()?.integer()? & !mask | stored.integer()? << shift & mask);
        }
        place.replace(stored).map(|_| Value::UNIT)
    }

    /// As `ring` in `machine.bitc`.
    pub(super) fn transfer(&mut self, buffer: &'p Expr, mask: u32, scope: &Scope<'p>) -> Flow<'p> {
        let (place, mut sum) = (self.place(buffer, scope)?, 0u32);
        for (index, element) in place.get()?.parts()?.1.iter().enumerate() {
            sum = sum.wrapping_add(element.integer()? as u32);
            place.part(index).replace(Value::Integer(element.integer()? ^ i128::from(mask)))?;
        }
        Ok(Value::Integer(sum.into()))
    }

    pub(super) fn register(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Flow<'p, Register<'p>> {
        if let Op::Field(variant, position) = expr.op
            && let data = &self.program.data[data_of(&expr.operands[0].ty)]
            && data.bits.is_some()
        {
            let fields = &data.variants[variant].fields;
            let shift = fields[..position].iter().map(|field| self.width(field)).sum();
            return Ok((self.place(&expr.operands[0], scope)?, Some((&fields[position], shift))));
        }
        Ok((self.place(expr, scope)?, None))
    }

    fn decode(&self, ty: &Type, stored: Value<'p>) -> Flow<'p> {
        let Value::Integer(bits) = stored else { return self.each_register(ty, stored, Self::decode) };
        let value = match ty {
            Type::Bool => Some(Value::truth(bits != 0)),
            Type::Char => char::from_u32(bits as u32).map(|_| stored),
            // A `@bits` type that is narrower than its register ignores the rest.
            Type::Data(data, _) => self.unpack(ty, bits % (1 << self.program.data[*data].bits.unwrap_or(64))),
            _ => Some(stored),
        };
        value.ok_or(fault(INVALID_VALUE))
    }

    fn encode(&self, ty: &Type, value: Value<'p>) -> Flow<'p> {
        match self.members(ty) {
            Some(_) => self.each_register(ty, value, Self::encode),
            None => Ok(Value::Integer(self.pack(ty, &value)?)),
        }
    }

    fn each_register(
        &self,
        ty: &Type,
        block: Value<'p>,
        convert: fn(&Self, &Type, Value<'p>) -> Flow<'p>,
    ) -> Flow<'p> {
        let members = self.members(ty).ok_or(Jump::GiveUp)?.into_iter().zip(block.parts()?.1);
        Ok(Value::Parts(0, members.map(|(ty, part)| convert(self, ty, part)).collect::<Flow<_>>()?))
    }

    /// The types of a block's members. A register has none.
    fn members<'t>(&'t self, ty: &'t Type) -> Option<Vec<&'t Type>> {
        match ty {
            Type::Array(element, length) => Some(vec![element; *length]),
            Type::Data(index, _) => {
                let data = &self.program.data[*index];
                let is_block = data.bits.is_none() && !data.is_enumeration();
                is_block.then(|| data.variants[0].fields.iter().map(|field| &field.ty).collect())
            }
            _ => None,
        }
    }
}
