//! Integers of 128 bits, which are too large for the prover's own arithmetic.
//!
//! Each is followed as a *stand-in*. A number below 2^65 stands for itself. A greater one keeps its low 64 bits, and
//! above those has only its length in bits, less 64:
//!
//! ```text
//! number          stand-in
//! 2^64 + 5        1 * 2^64 + 5
//! 2^100 + 5      37 * 2^64 + 5
//! 2^128 - 1      65 * 2^64 - 1
//! ```
//!
//! A negative number mirrors its complement. So a stand-in converts to a narrower type just as its number does, and
//! compares with an exact value just as its number does. Two inexact stand-ins say nothing of their numbers' order.
//! Arithmetic is followed where all of it stays within 64 bits, and otherwise only bounds the result.

use super::intervals::{self, TRUTHS, hull, is_within};
use super::values::{Val, Values};
use crate::base::wide_int::WideInt;
use crate::mir::{BinaryOp, IntRange, UnaryOp};

const UINT64: IntRange = IntRange { min: 0, max: u64::MAX as i128 };
/// The values of the narrower types, which are all that `Values::binary` is right for.
const NARROW: IntRange = IntRange { min: i64::MIN as i128, ..UINT64 };
/// The numbers that stand for themselves.
const EXACT: IntRange = IntRange { min: -(1 << 65), max: (1 << 65) - 1 };

/// The limits of the integers, or their stand-ins, that have from 1 to 128 bits.
pub fn limits_of_width(bits: u32, signed: bool) -> IntRange {
    let max = match bits - u32::from(signed) {
        length @ ..=64 => (1 << length) - 1,
        length => (i128::from(length - 63) << 64) - 1,
    };
    IntRange { min: if signed { !max } else { 0 }, max }
}

/// Whether these are the limits of a type of 128 bits.
pub fn is_wide(limits: IntRange) -> bool {
    !is_within(limits, NARROW)
}

/// The most bits that a number has whose stand-in is from 0 to this.
fn length(stand_in: i128) -> i128 {
    if stand_in > UINT64.max { (stand_in >> 64) + 64 } else { (128 - stand_in.leading_zeros()).into() }
}

impl Values {
    /// One value is always one number, so two large constants with the same stand-in must not share it.
    pub fn literal(&mut self, value: WideInt) -> Val {
        match value.to_i128().filter(|&value| EXACT.contains(value)) {
            Some(exact) => self.constant(exact),
            None if value < WideInt::ZERO => {
                self.unknown(IntRange { max: EXACT.min - 1, ..limits_of_width(128, true) })
            }
            None => {
                let bits = 128 - value.bits().leading_zeros();
                self.unknown(IntRange { min: EXACT.max + 1, ..limits_of_width(bits, false) })
            }
        }
    }

    /// A conversion to a type of 128 bits.
    pub fn widened(&mut self, value: Val, limits: IntRange) -> Val {
        if is_within(self.range(value), limits) { value } else { self.unknown(limits) }
    }

    pub fn wide_unary(&mut self, operation: UnaryOp, operand: Val, limits: IntRange) -> Val {
        match operation {
            UnaryOp::Negate => {
                let zero = self.constant(0);
                self.wide_binary(BinaryOp::Subtract, zero, operand, limits)
            }
            UnaryOp::CountOnes | UnaryOp::LeadingZeros | UnaryOp::TrailingZeros => {
                let set_bit = i128::from(operation != UnaryOp::CountOnes && self.range(operand).min > 0);
                self.unknown(IntRange { min: 0, max: 128 - set_bit })
            }
            UnaryOp::Not | UnaryOp::ByteSwap => self.unknown(limits),
        }
    }

    /// `limits` are those of the first operand's type.
    pub fn wide_binary(&mut self, operation: BinaryOp, left: Val, right: Val, limits: IntRange) -> Val {
        use BinaryOp::*;
        let (first, second) = (self.range(left), self.range(right));
        let narrow = intervals::narrowed(NARROW, limits);
        let stays_narrow = is_within(hull(first, second), NARROW)
            && intervals::unwrapped(operation, first, second).is_some_and(|it| is_within(it, narrow));
        match operation {
            Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual
                if is_within(first, EXACT) || is_within(second, EXACT) =>
            {
                self.binary(operation, left, right, limits)
            }
            _ if operation.is_test() => self.unknown(TRUTHS),
            _ if stays_narrow => self.binary(operation, left, right, narrow),
            And if is_within(first, UINT64) || is_within(second, UINT64) => {
                let [left, right] = [left, right].map(|operand| self.converted(operand, UINT64));
                self.binary(And, left, right, UINT64)
            }
            // The remainder is that of some narrow dividend, if only of itself.
            Remainder if first.min >= 0 && is_within(second, UINT64) => {
                let dividend = self.unknown(UINT64);
                self.binary(Remainder, dividend, right, UINT64)
            }
            ShiftRight if first.min >= 0 && second.min >= 0 => {
                self.unknown(limits_of_width((length(first.max) - second.min).clamp(1, 128) as u32, false))
            }
            // It keeps the bits of either, so `divisor | 1` is not 0.
            Or if first.min >= 0 && second.min >= 0 => {
                self.unknown(IntRange { min: first.min.max(second.min).min(EXACT.max), ..limits })
            }
            _ => self.unknown(limits),
        }
    }
}
