//! An integer of 256 bits, for the steps of arithmetic on literals: `(1 << 128) - 1` fits a type, but `1 << 128` doesn't.

use crate::base::wide_int::WideInt;
use crate::hir::{IntType, LangItem};

/// The number `high * 2^128 + low`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Exact {
    high: i128,
    low: u128,
}

impl From<i128> for Exact {
    fn from(value: i128) -> Exact {
        Exact { high: value >> 127, low: value as u128 }
    }
}

impl From<WideInt> for Exact {
    fn from(literal: WideInt) -> Exact {
        Exact { high: -i128::from(literal < WideInt::ZERO), low: literal.bits() }
    }
}

impl Exact {
    pub const ZERO: Exact = Exact { high: 0, low: 0 };
    pub const ONE: Exact = Exact { high: 0, low: 1 };

    pub fn to_i128(self) -> Option<i128> {
        Some(self.low as i128).filter(|&value| Exact::from(value) == self)
    }

    /// `None` if no integer type holds it.
    pub fn to_wide(self) -> Option<WideInt> {
        self.to_i128().map(WideInt::from).or_else(|| (self.high == 0).then(|| WideInt::unsigned(self.low)))
    }

    /// What is left of it in an integer type.
    pub fn wrapped(self, int: IntType, word_size: u64) -> Exact {
        let unused = 128 - int.bits(word_size);
        match int.is_signed() {
            true => Exact::from((self.low << unused) as i128 >> unused),
            false => Exact { high: 0, low: self.low << unused >> unused },
        }
    }

    /// `None` if there is no exact result. A unary operator ignores `right`.
    pub fn operate(self, operator: LangItem, right: Exact) -> Option<Exact> {
        let count = || u8::try_from(right.to_i128()?).ok();
        let Exact { high, low } = self;
        match operator {
            LangItem::Negate => self.negated(),
            LangItem::Add => self.plus(right),
            LangItem::Subtract => self.plus(right.negated()?),
            LangItem::Multiply => self.times(right),
            LangItem::Divide => self.divided(right),
            LangItem::Remainder => self.plus(self.divided(right)?.times(right)?.negated()?),
            LangItem::BitAnd => Some(Exact { high: high & right.high, low: low & right.low }),
            LangItem::BitOr => Some(Exact { high: high | right.high, low: low | right.low }),
            LangItem::BitXor => Some(Exact { high: high ^ right.high, low: low ^ right.low }),
            LangItem::ShiftLeft => (0..count()?).try_fold(self, |value, _| value.plus(value)),
            LangItem::ShiftRight => Some((0..count()?).fold(self, |value, _| value.halved())),
            LangItem::Power => (0..count()?).try_fold(Exact::ONE, |value, _| value.times(self)),
            _ => None,
        }
    }

    fn plus(self, other: Exact) -> Option<Exact> {
        let (low, carry) = self.low.overflowing_add(other.low);
        Some(Exact { high: self.high.checked_add(other.high)?.checked_add(carry.into())?, low })
    }

    fn negated(self) -> Option<Exact> {
        Exact { high: !self.high, low: !self.low }.plus(Exact::ONE)
    }

    fn negated_if(self, condition: bool) -> Option<Exact> {
        if condition { self.negated() } else { Some(self) }
    }

    fn halved(self) -> Exact {
        Exact { high: self.high >> 1, low: self.low >> 1 | (self.high as u128) << 127 }
    }

    /// The bits of its magnitude, the highest first.
    fn digits(self) -> Option<impl Iterator<Item = bool>> {
        let Exact { high, low } = self.negated_if(self.high < 0)?;
        Some(
            [high as u128, low]
                .into_iter()
                .flat_map(|half| (0..128).rev().map(move |bit| half >> bit & 1 == 1)),
        )
    }

    fn times(self, other: Exact) -> Option<Exact> {
        if let Some(product) = self.to_i128().zip(other.to_i128()).and_then(|(a, b)| a.checked_mul(b)) {
            return Some(product.into());
        }
        let step = |sum: Exact, digit| sum.plus(sum)?.plus(if digit { self } else { Exact::ZERO });
        other.digits()?.try_fold(Exact::ZERO, step)?.negated_if(other.high < 0)
    }

    /// It rounds toward zero.
    fn divided(self, other: Exact) -> Option<Exact> {
        if let Some(quotient) = self.to_i128().zip(other.to_i128()).and_then(|(a, b)| a.checked_div(b)) {
            return Some(quotient.into());
        }
        let divisor = other.negated_if(other.high < 0).filter(|&it| it != Exact::ZERO)?;
        let (mut quotient, mut rest) = (Exact::ZERO, Exact::ZERO);
        for digit in self.digits()? {
            (quotient, rest) = (quotient.plus(quotient)?, rest.plus(rest)?.plus(i128::from(digit).into())?);
            if rest >= divisor {
                (quotient, rest) = (quotient.plus(Exact::ONE)?, rest.plus(divisor.negated()?)?);
            }
        }
        quotient.negated_if((self.high < 0) != (other.high < 0))
    }
}
