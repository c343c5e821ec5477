//! The values of constants. Each constant object is made once.

use super::bits::Bits;
use super::failure::Outcome;
use super::memory::{Access, Memory, Owner};
use super::scalar::Scalar;
use super::wide::WideBits;
use crate::layout::{Layouts, Site};
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{Constant, Program, Projection, Ty, Types, UnaryOp, Value};
use rustc_hash::FxHashMap;

pub struct Constants<'a> {
    pub program: &'a Program,
    pub layouts: &'a Layouts,
    objects: FxHashMap<Constant, Scalar>,
}

/// The bits of an integer in a scalar of `size` bytes.
pub fn integer_bits(value: i128, size: u64) -> u64 {
    Integer::unsigned(size as u8 * 8).wrap(value as u64)
}

impl<'a> Constants<'a> {
    pub fn new(program: &'a Program, layouts: &'a Layouts) -> Self {
        Constants { program, layouts, objects: FxHashMap::default() }
    }

    /// The only constants of aggregate types are all zeros, and give zero. An integer has at most 64 bits.
    pub fn value(&mut self, memory: &mut Memory, constant: &Constant) -> Outcome<Scalar> {
        if let Some(&object) = self.objects.get(constant) {
            return Ok(object);
        }
        let ty = constant.ty;
        let object = match constant.value {
            Value::Zero | Value::Undefined => return Ok(Scalar::ZERO),
            Value::Int(value) => {
                return Ok(Scalar::plain(integer_bits(value.bits() as i128, self.layouts.size(ty))));
            }
            Value::Float(bits) => {
                return Ok(Scalar::plain(Number::of(&self.program.types, ty).narrow(f64::from_bits(bits))));
            }
            Value::Address(item) => return Ok(memory.address_of(item)),
            // This has a reference count and nothing else, so reading its length stops the evaluation.
            Value::Bytes(None) => {
                let header = self.layouts.counted(&self.program.types, ty).header;
                memory.allocate(Owner::Constant(ty), header)?.plus(header)
            }
            Value::String(_) | Value::Bytes(_) => {
                self.bytes(memory, ty, constant.value.bytes().unwrap_or_default())?
            }
            Value::Boxed { variant, ref fields } => self.boxed(memory, ty, variant, fields)?,
            Value::Closure(closure) => {
                let index = Constant { ty: Types::WORD, value: Value::int(closure.raw().into()) };
                self.boxed(memory, self.program.closures[closure].environment, 0, &[index])?
            }
        };
        memory.live_mut(object.origin).access = Access::Read;
        self.objects.insert(constant.clone(), object);
        Ok(object)
    }

    fn bytes(&self, memory: &mut Memory, ty: Ty, text: &[u8]) -> Outcome<Scalar> {
        let counted = self.layouts.counted(&self.program.types, ty);
        let length = text.len() as u64;
        let string = memory.allocate(Owner::Constant(ty), counted.size + length)?.plus(counted.header);
        memory.store(string, memory.word, Scalar::plain(length))?;
        memory.store_bytes(string.plus(counted.elements), text)?;
        Ok(string)
    }

    fn boxed(
        &mut self,
        memory: &mut Memory,
        reference: Ty,
        variant: u32,
        fields: &[Constant],
    ) -> Outcome<Scalar> {
        let (types, layouts) = (&self.program.types, self.layouts);
        let counted = layouts.counted(types, reference);
        let ty = types.projected(reference, Projection::Deref);
        let object = memory.allocate(Owner::Constant(reference), counted.size)?.plus(counted.header);
        let store = |memory: &mut Memory, site: Site, size, value| {
            let (offset, bits) = Bits::of(site, size);
            bits.store(memory, object.plus(offset), value)
        };
        for (index, field) in (0..).zip(fields) {
            let site = layouts.field(ty, variant, index);
            if let Value::Int(value) = field.value
                && types.is_128_bit(field.ty)
            {
                let (offset, bits) = WideBits::of(site, Number::of(types, field.ty));
                bits.store(memory, object.plus(offset), value.bits())?;
                continue;
            }
            let mut value = self.value(memory, field)?;
            if site.big_endian {
                value = Scalar::plain(Number::of(types, field.ty).unary(UnaryOp::ByteSwap, value.known()?));
            }
            if value != Scalar::ZERO {
                store(memory, site, layouts.size(field.ty), value)?;
            }
        }
        for mark in &layouts.variants(ty).marks[variant as usize] {
            store(memory, mark.site, 0, Scalar::plain(mark.pattern))?;
        }
        Ok(object)
    }
}
