//! What each operator computes. Lowering folds constants with this, and `eval` runs initialisers with it.
//!
//! A value is its bits, which are zero above the width of its type: as an `int8`, -1 is `0xff`.
//! As `int8`s, `100 + 100` has the bits `0xc8`, which are -56. Its `exact` result is 200, so it overflows.

use super::{BinaryOp, FloatType, Ty, TyKind, Types, UnaryOp};

/// How a value's bits are read. `bool`, `char` and addresses are unsigned integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    Integer(Integer),
    Float,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    /// In bits, from 1 to 64.
    pub width: u8,
    pub signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DivisionByZero;

impl Number {
    /// How the bits of a scalar type are read.
    pub fn of(types: &Types, ty: Ty) -> Number {
        let integer = |width: u32, signed| Number::Integer(Integer { width: width as u8, signed });
        match *types.kind(ty) {
            TyKind::Bool => integer(1, false),
            TyKind::Char => integer(32, false),
            TyKind::Int(int) => integer(int.bits(types.word_size), int.is_signed()),
            TyKind::Float(FloatType::Float) => Number::Float,
            TyKind::Float(FloatType::Double) => Number::Double,
            TyKind::Atomic(contents) => Number::of(types, contents),
            _ => integer(types.word_size as u32 * 8, false),
        }
    }

    pub fn unary(self, operator: UnaryOp, bits: u64) -> u64 {
        match self {
            Number::Integer(integer) => integer.unary(operator, bits),
            // Negation is all that floats have.
            Number::Float => bits ^ (1 << 31),
            Number::Double => bits ^ (1 << 63),
        }
    }

    #[inline]
    pub fn binary(self, operator: BinaryOp, left: u64, right: u64) -> Result<u64, DivisionByZero> {
        match self {
            Number::Integer(integer) => integer.binary(operator, left, right),
            _ => Ok(self.float_binary(operator, self.widen(left), self.widen(right))),
        }
    }

    pub fn convert(self, bits: u64, to: Number) -> u64 {
        match (self, to) {
            (Number::Integer(from), Number::Integer(to)) => to.wrap(from.value(bits) as u64),
            // Going through a `double` would round twice.
            (Number::Integer(from), Number::Float) => (from.value(bits) as f32).to_bits().into(),
            (Number::Integer(from), Number::Double) => (from.value(bits) as f64).to_bits(),
            (_, Number::Integer(to)) => to.wrap((self.widen(bits) as i128).clamp(to.min(), to.max()) as u64),
            _ if self == to => bits,
            _ => to.narrow(self.widen(bits)),
        }
    }

    /// The bits of the nearest value of this floating-point type.
    pub fn narrow(self, value: f64) -> u64 {
        if self == Number::Float { (value as f32).to_bits().into() } else { value.to_bits() }
    }

    fn widen(self, bits: u64) -> f64 {
        if self == Number::Float { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    /// A `double` has over twice the precision of a `float`, so rounding its result again is exact for these.
    fn float_binary(self, operator: BinaryOp, left: f64, right: f64) -> u64 {
        let result = match operator {
            BinaryOp::Add => left + right,
            BinaryOp::Subtract => left - right,
            BinaryOp::Multiply => left * right,
            BinaryOp::Divide => left / right,
            BinaryOp::Remainder => left % right,
            _ => return compare(operator, left, right).into(),
        };
        // The sign and payload of a NaN would otherwise depend on the machine that compiles.
        match self {
            Number::Float if result.is_nan() => 0x7fc0_0000,
            Number::Double if result.is_nan() => 0x7ff8 << 48,
            _ => self.narrow(result),
        }
    }
}

impl Integer {
    pub const fn unsigned(width: u8) -> Integer {
        Integer { width, signed: false }
    }

    pub fn wrap(self, bits: u64) -> u64 {
        bits & (u64::MAX >> (64 - self.width))
    }

    /// The bits as two's complement, whether or not the type is signed.
    pub fn sign_extend(self, bits: u64) -> i64 {
        let unused = 64 - self.width;
        (bits << unused) as i64 >> unused
    }

    pub fn value(self, bits: u64) -> i128 {
        if self.signed { self.sign_extend(bits).into() } else { bits.into() }
    }

    pub fn holds(self, value: i128) -> bool {
        (self.min()..=self.max()).contains(&value)
    }

    /// What converting any integer to this type gives.
    pub fn truncate(self, value: i128) -> i128 {
        self.value(self.wrap(value as u64))
    }

    /// Whether the operator's result differs from the exact one.
    pub fn overflows(self, operator: BinaryOp, left: u64, right: u64) -> bool {
        let right = match operator {
            BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply => self.value(right),
            BinaryOp::Divide if right != 0 => self.value(right),
            // The count is a `word`.
            BinaryOp::ShiftLeft => right.into(),
            _ => return false,
        };
        !exact(operator, self.value(left), right).is_some_and(|result| self.holds(result))
    }

    fn min(self) -> i128 {
        if self.signed { -(1 << (self.width - 1)) } else { 0 }
    }

    fn max(self) -> i128 {
        self.min() + (1 << self.width) - 1
    }

    fn unary(self, operator: UnaryOp, bits: u64) -> u64 {
        let unused = u32::from(64 - self.width);
        match operator {
            UnaryOp::Negate => self.wrap(bits.wrapping_neg()),
            UnaryOp::Not => self.wrap(!bits),
            UnaryOp::CountOnes => bits.count_ones().into(),
            UnaryOp::LeadingZeros => (bits.leading_zeros() - unused).into(),
            UnaryOp::TrailingZeros => bits.trailing_zeros().min(self.width.into()).into(),
            UnaryOp::ByteSwap => bits.swap_bytes() >> unused,
        }
    }

    #[inline]
    fn binary(self, operator: BinaryOp, left: u64, right: u64) -> Result<u64, DivisionByZero> {
        let width = u64::from(self.width);
        let signed = |bits| self.sign_extend(bits);
        let rotate_left = |by: u64| if by == 0 { left } else { (left << by) | (left >> (width - by)) };
        Ok(self.wrap(match operator {
            BinaryOp::Add => left.wrapping_add(right),
            BinaryOp::Subtract => left.wrapping_sub(right),
            BinaryOp::Multiply => left.wrapping_mul(right),
            BinaryOp::Divide | BinaryOp::Remainder if right == 0 => return Err(DivisionByZero),
            BinaryOp::Divide if self.signed => signed(left).wrapping_div(signed(right)) as u64,
            BinaryOp::Divide => left / right,
            BinaryOp::Remainder if self.signed => signed(left).wrapping_rem(signed(right)) as u64,
            BinaryOp::Remainder => left % right,
            BinaryOp::And => left & right,
            BinaryOp::Or => left | right,
            BinaryOp::Xor => left ^ right,
            BinaryOp::ShiftRight if self.signed => (signed(left) >> right.min(63)) as u64,
            BinaryOp::ShiftLeft | BinaryOp::ShiftRight if right >= width => 0,
            BinaryOp::ShiftLeft => left << right,
            BinaryOp::ShiftRight => left >> right,
            BinaryOp::RotateLeft => rotate_left(right % width),
            BinaryOp::RotateRight => rotate_left((width - right % width) % width),
            BinaryOp::AddOverflows => self.overflows(BinaryOp::Add, left, right).into(),
            BinaryOp::SubtractOverflows => self.overflows(BinaryOp::Subtract, left, right).into(),
            BinaryOp::MultiplyOverflows => self.overflows(BinaryOp::Multiply, left, right).into(),
            BinaryOp::Equal => (left == right).into(),
            BinaryOp::NotEqual => (left != right).into(),
            BinaryOp::Less | BinaryOp::LessOrEqual | BinaryOp::Greater | BinaryOp::GreaterOrEqual => {
                compare(operator, self.value(left), self.value(right)).into()
            }
        }))
    }
}

/// An operator's result on integers of no particular width. `None` if there is none, or if it needs over 128 bits.
pub fn exact(operator: BinaryOp, left: i128, right: i128) -> Option<i128> {
    use BinaryOp::*;
    match operator {
        Add => left.checked_add(right),
        Subtract => left.checked_sub(right),
        Multiply => left.checked_mul(right),
        Divide => left.checked_div(right),
        Remainder => left.checked_rem(right),
        And => Some(left & right),
        Or => Some(left | right),
        Xor => Some(left ^ right),
        ShiftLeft if left == 0 => Some(0),
        ShiftLeft => left.checked_mul(exact_power(2, right)?),
        ShiftRight => (right >= 0).then(|| left >> right.min(127)),
        Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => {
            Some(compare(operator, left, right).into())
        }
        RotateLeft | RotateRight | AddOverflows | SubtractOverflows | MultiplyOverflows => None,
    }
}

pub fn exact_power(base: i128, exponent: i128) -> Option<i128> {
    base.checked_pow(exponent.try_into().ok()?)
}

#[inline]
pub fn compare<T: PartialOrd>(operator: BinaryOp, left: T, right: T) -> bool {
    match operator {
        BinaryOp::Equal => left == right,
        BinaryOp::NotEqual => left != right,
        BinaryOp::Less => left < right,
        BinaryOp::LessOrEqual => left <= right,
        BinaryOp::Greater => left > right,
        BinaryOp::GreaterOrEqual => left >= right,
        _ => unreachable!("{operator:?} is no comparison"),
    }
}
