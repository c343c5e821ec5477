//! What each operator computes. Lowering folds constants with this, and `eval` runs initialisers with it.
//!
//! A value is its bits, which are zero above the width of its type: as an `int8`, -1 is `0xff`.
//! As `int8`s, `100 + 100` has the bits `0xc8`, which are -56. Its `exact` result is 200, so it overflows.

use super::{BinaryOp, FloatType, Ty, TyKind, Types, UnaryOp};
use crate::base::wide_int::WideInt;

/// How a value's bits are read. `bool`, `char` and addresses are unsigned integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    Integer(Integer),
    Float,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integer {
    /// In bits, from 1 to 128.
    pub width: u8,
    pub signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DivisionByZero;

/// What holds a value's bits. `eval` uses `u64` wherever that will do, as it is twice as fast.
pub trait Bits: Copy + Into<u128> {
    fn truncated(bits: u128) -> Self;
    fn wrapped(self, integer: Integer) -> Self;
    fn binary(integer: Integer, operator: BinaryOp, left: Self, right: Self) -> Result<Self, DivisionByZero>;
}

macro_rules! implement_bits {
    ($unsigned:ty, $signed:ty) => {
        impl Bits for $unsigned {
            fn truncated(bits: u128) -> Self {
                bits as Self
            }

            #[inline]
            fn wrapped(self, integer: Integer) -> Self {
                self & (Self::MAX >> (Self::BITS - u32::from(integer.width)))
            }

            #[inline]
            fn binary(
                integer: Integer,
                operator: BinaryOp,
                left: Self,
                right: Self,
            ) -> Result<Self, DivisionByZero> {
                use BinaryOp::*;
                let (width, unused) = (Self::from(integer.width), Self::BITS - u32::from(integer.width));
                let signed = |bits: Self| (bits << unused) as $signed >> unused;
                let rotate_left =
                    |by: Self| if by == 0 { left } else { (left << by) | (left >> (width - by)) };
                let bits = match operator {
                    Add => left.wrapping_add(right),
                    Subtract => left.wrapping_sub(right),
                    Multiply => left.wrapping_mul(right),
                    Divide | Remainder if right == 0 => return Err(DivisionByZero),
                    Divide if integer.signed => signed(left).wrapping_div(signed(right)) as Self,
                    Divide => left / right,
                    Remainder if integer.signed => signed(left).wrapping_rem(signed(right)) as Self,
                    Remainder => left % right,
                    And => left & right,
                    Or => left | right,
                    Xor => left ^ right,
                    ShiftRight if integer.signed => (signed(left) >> right.min(width - 1)) as Self,
                    ShiftLeft | ShiftRight if right >= width => 0,
                    ShiftLeft => left << right,
                    ShiftRight => left >> right,
                    RotateLeft => rotate_left(right % width),
                    RotateRight => rotate_left((width - right % width) % width),
                    AddOverflows => integer.overflows(Add, left, right).into(),
                    SubtractOverflows => integer.overflows(Subtract, left, right).into(),
                    MultiplyOverflows => integer.overflows(Multiply, left, right).into(),
                    Equal => (left == right).into(),
                    NotEqual => (left != right).into(),
                    Less | LessOrEqual | Greater | GreaterOrEqual => match integer.signed {
                        true => compare(operator, signed(left), signed(right)).into(),
                        false => compare(operator, left, right).into(),
                    },
                };
                Ok(bits.wrapped(integer))
            }
        }
    };
}

implement_bits!(u64, i64);
implement_bits!(u128, i128);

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

    pub fn unary<B: Bits>(self, operator: UnaryOp, bits: B) -> B {
        B::truncated(match self {
            Number::Integer(integer) => integer.unary(operator, bits.into()),
            // Negation is all that floats have.
            Number::Float => bits.into() ^ (1 << 31),
            Number::Double => bits.into() ^ (1 << 63),
        })
    }

    #[inline]
    pub fn binary<B: Bits>(self, operator: BinaryOp, left: B, right: B) -> Result<B, DivisionByZero> {
        match self {
            Number::Integer(integer) => B::binary(integer, operator, left, right),
            _ => Ok(B::truncated(self.float_binary(operator, self.widen(left), self.widen(right)).into())),
        }
    }

    pub fn convert<B: Bits>(self, bits: B, to: Number) -> B {
        B::truncated(match (self, to) {
            (Number::Integer(from), Number::Integer(to)) => to.wrap(from.extend(bits)),
            // Going through a `double` would round twice.
            (Number::Integer(from), Number::Float) if from.signed => {
                (from.sign_extend(bits) as f32).to_bits().into()
            }
            (Number::Integer(from), Number::Double) if from.signed => {
                (from.sign_extend(bits) as f64).to_bits().into()
            }
            (Number::Integer(_), Number::Float) => (bits.into() as f32).to_bits().into(),
            (Number::Integer(_), Number::Double) => (bits.into() as f64).to_bits().into(),
            (_, Number::Integer(to)) => to.saturate(self.widen(bits)),
            _ if self == to => bits.into(),
            _ => to.narrow(self.widen(bits)).into(),
        })
    }

    /// The bits of the nearest value of this floating-point type.
    pub fn narrow(self, value: f64) -> u64 {
        if self == Number::Float { (value as f32).to_bits().into() } else { value.to_bits() }
    }

    fn widen(self, bits: impl Bits) -> f64 {
        let bits = bits.into() as u64;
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

impl BinaryOp {
    /// Whether it gives a `bool`, rather than a value of its first operand's type.
    pub fn is_test(self) -> bool {
        use BinaryOp::*;
        matches!(
            self,
            AddOverflows
                | SubtractOverflows
                | MultiplyOverflows
                | Equal
                | NotEqual
                | Less
                | LessOrEqual
                | Greater
                | GreaterOrEqual
        )
    }
}

impl Integer {
    pub const fn unsigned(width: u8) -> Integer {
        Integer { width, signed: false }
    }

    #[inline]
    pub fn wrap<B: Bits>(self, bits: B) -> B {
        bits.wrapped(self)
    }

    /// The bits as two's complement, whether or not the type is signed.
    #[inline]
    pub fn sign_extend(self, bits: impl Bits) -> i128 {
        (bits.into() << self.unused()) as i128 >> self.unused()
    }

    /// The bits of the same value in a type of 128.
    pub fn extend(self, bits: impl Bits) -> u128 {
        if self.signed { self.sign_extend(bits) as u128 } else { bits.into() }
    }

    pub fn value(self, bits: impl Bits) -> WideInt {
        if self.signed { self.sign_extend(bits).into() } else { WideInt::unsigned(bits.into()) }
    }

    pub fn holds(self, value: impl Into<WideInt>) -> bool {
        let value = value.into();
        self.truncate(value) == value
    }

    /// What converting any integer to this type gives.
    pub fn truncate(self, value: WideInt) -> WideInt {
        self.value(self.wrap(value.bits()))
    }

    /// Whether the operator's result differs from the exact one.
    pub fn overflows<B: Bits>(self, operator: BinaryOp, left: B, right: B) -> bool {
        let (a, b) = (self.extend(left), self.extend(right));
        let signed = |apply: fn(i128, i128) -> Option<i128>| apply(a as i128, b as i128).map(|it| it as u128);
        let exact = match (operator, self.signed) {
            (BinaryOp::Add, true) => signed(i128::checked_add),
            (BinaryOp::Add, false) => a.checked_add(b),
            (BinaryOp::Subtract, true) => signed(i128::checked_sub),
            (BinaryOp::Subtract, false) => a.checked_sub(b),
            (BinaryOp::Multiply, true) => signed(i128::checked_mul),
            (BinaryOp::Multiply, false) => a.checked_mul(b),
            (BinaryOp::Divide, true) if b != 0 => signed(i128::checked_div),
            (BinaryOp::ShiftLeft, _) if a != 0 => {
                let shift = |operator, bits| B::binary(self, operator, bits, right);
                let back = shift(operator, left).and_then(|shifted| shift(BinaryOp::ShiftRight, shifted));
                return back.map(B::into) != Ok(left.into());
            }
            _ => return false,
        };
        exact.is_none_or(|exact| self.extend(self.wrap(exact)) != exact)
    }

    /// How many of 128 bits lie above the type's.
    #[inline]
    fn unused(self) -> u8 {
        128 - self.width
    }

    fn saturate(self, value: f64) -> u128 {
        let unused = self.unused();
        match self.signed {
            true => self.wrap((value as i128).clamp(i128::MIN >> unused, i128::MAX >> unused) as u128),
            false => (value as u128).min(u128::MAX >> unused),
        }
    }

    fn unary(self, operator: UnaryOp, bits: u128) -> u128 {
        let unused = u32::from(self.unused());
        match operator {
            UnaryOp::Negate => self.wrap(bits.wrapping_neg()),
            UnaryOp::Not => self.wrap(!bits),
            UnaryOp::CountOnes => bits.count_ones().into(),
            UnaryOp::LeadingZeros => (bits.leading_zeros() - unused).into(),
            UnaryOp::TrailingZeros => bits.trailing_zeros().min(self.width.into()).into(),
            UnaryOp::ByteSwap => bits.swap_bytes() >> unused,
        }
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
