//! Operations on values of 128 bits.
//!
//! A register has room for only 64, so that all other code stays fast. These values live in memory, as aggregates do.

use super::code::{Address, FrameRegister};
use super::failure::{EvaluationFailure, Outcome};
use super::memory::{Memory, STEPS_PER_UPDATE};
use super::scalar::Scalar;
use crate::layout::Site;
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{BinaryOp, IntType, UnaryOp};

pub struct WideInstruction {
    pub operation: WideOperation,
    pub to: WideLocation,
    /// The second is `Zeros` unless the operation is binary.
    pub operands: [WideLocation; 2],
    /// The type in which it is an error for the operation to overflow.
    pub checked: Option<IntType>,
}

#[derive(Clone, Copy)]
pub enum WideOperation {
    Move,
    Unary(UnaryOp, Number),
    Binary(BinaryOp, Number),
    Convert(Number, Number),
}

#[derive(Clone, Copy)]
pub enum WideLocation {
    Zeros,
    /// Of a narrower operand or result, such as the count of a shift.
    Register(FrameRegister),
    Memory(Address, WideBits),
}

/// Bits that start in the byte at some address, and lie within sixteen.
#[derive(Clone, Copy)]
pub struct WideBits {
    shift: u8,
    stored: Integer,
    big_endian: bool,
}

impl WideInstruction {
    pub fn run(&self, registers: &mut [Scalar], memory: &mut Memory) -> Outcome {
        let at = |address: Address| registers[address.base as usize].plus(address.offset);
        let read = |location| match location {
            WideLocation::Zeros => Ok(0),
            WideLocation::Register(register) => registers[register as usize].known().map(u128::from),
            WideLocation::Memory(address, bits) => bits.load(memory, at(address)),
        };
        let (left, right) = (read(self.operands[0])?, read(self.operands[1])?);
        if let Some(int) = self.checked.filter(|_| self.operation.overflows(left, right)) {
            return Err(EvaluationFailure::Overflow(int));
        }
        let result = match self.operation {
            WideOperation::Move => left,
            WideOperation::Unary(operator, number) => number.unary(operator, left),
            WideOperation::Binary(operator, number) => number.binary(operator, left, right)?,
            WideOperation::Convert(from, to) => from.convert(left, to),
        };
        memory.spend(STEPS_PER_UPDATE)?;
        match self.to {
            WideLocation::Zeros => {}
            WideLocation::Register(to) => registers[to as usize] = Scalar::plain(result as u64),
            WideLocation::Memory(address, bits) => bits.store(memory, at(address), result)?,
        }
        Ok(())
    }
}

impl WideOperation {
    fn overflows(self, left: u128, right: u128) -> bool {
        match self {
            WideOperation::Unary(UnaryOp::Negate, Number::Integer(integer)) => {
                integer.overflows(BinaryOp::Subtract, 0, left)
            }
            WideOperation::Binary(operator, Number::Integer(integer)) => {
                integer.overflows(operator, left, right)
            }
            _ => false,
        }
    }
}

impl WideBits {
    /// The offset and the bits of a site that holds a value of 128 bits.
    pub fn of(site: Site, number: Number) -> (u64, WideBits) {
        let (start, width) = site.bits.map_or((0, 128), |bits| (bits.start, bits.width as u8));
        let stored =
            Integer { width, signed: matches!(number, Number::Integer(Integer { signed: true, .. })) };
        let bits = WideBits { shift: (start % 8) as u8, stored, big_endian: site.big_endian };
        (site.offset + u64::from(start / 8), bits)
    }

    /// Truncates, and keeps the neighbouring bits.
    pub fn store(self, memory: &mut Memory, at: Scalar, value: u128) -> Outcome {
        if self.stored.width == 0 {
            return Ok(());
        }
        let mask = self.stored.wrap(u128::MAX) << self.shift;
        let kept = if mask == u128::MAX { 0 } else { self.load_bytes(memory, at)? & !mask };
        let bytes = kept | (self.ordered(value) << self.shift & mask);
        self.halves().try_for_each(|(offset, size)| {
            memory.store(at.plus(offset), size, Scalar::plain((bytes >> (offset * 8)) as u64))
        })
    }

    fn load(self, memory: &Memory, at: Scalar) -> Outcome<u128> {
        let bits = self.stored.wrap(self.load_bytes(memory, at)? >> self.shift);
        Ok(self.ordered(self.stored.extend(bits)))
    }

    fn load_bytes(self, memory: &Memory, at: Scalar) -> Outcome<u128> {
        let half =
            |(offset, size)| Ok(u128::from(memory.load(at.plus(offset), size)?.known()?) << (offset * 8));
        self.halves().map(half).sum()
    }

    /// The offset and size of each access, as memory takes eight bytes at most.
    fn halves(self) -> impl Iterator<Item = (u64, u64)> {
        let size = u64::from((self.shift + self.stored.width).div_ceil(8));
        (0..size).step_by(8).map(move |offset| (offset, (size - offset).min(8)))
    }

    fn ordered(self, value: u128) -> u128 {
        if self.big_endian { value.swap_bytes() } else { value }
    }
}
