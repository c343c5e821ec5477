//! An integer for the nodes of which a large program has millions.
//!
//! `int128` and `uint128` together need 129 bits, which would add half to every literal and MIR operand. Nearly every
//! constant fits 96, so the few others are kept in a table, as the texts of symbols are.

use indexmap::IndexSet;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// A value of any integer type, or the bound just past one's range.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(Rust, packed(4))]
pub struct WideInt {
    /// If it is `IN_TABLE`, `low` is an index into the table.
    high: i32,
    low: u64,
}

/// The integers from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WideRange {
    pub min: WideInt,
    pub max: WideInt,
}

/// The number `top * 2^128 + bits`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Unpacked {
    top: i8,
    bits: u128,
}

const IN_TABLE: i32 = i32::MIN;

fn table() -> MutexGuard<'static, IndexSet<Unpacked>> {
    static TABLE: LazyLock<Mutex<IndexSet<Unpacked>>> = LazyLock::new(Mutex::default);
    TABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl WideInt {
    pub const ZERO: WideInt = WideInt { high: 0, low: 0 };

    pub fn unsigned(bits: u128) -> WideInt {
        Unpacked { top: 0, bits }.pack()
    }

    /// `None` if it is beyond `int128`.
    pub fn to_i128(self) -> Option<i128> {
        self.unpack().to_i128()
    }

    /// The low 128 bits of its two's complement.
    pub fn bits(self) -> u128 {
        self.unpack().bits
    }

    pub fn plus(self, step: i8) -> WideInt {
        let Unpacked { top, bits } = self.unpack();
        let (bits, wrapped) = bits.overflowing_add_signed(step.into());
        Unpacked { top: if wrapped { top + step.signum() } else { top }, bits }.pack()
    }

    fn unpack(self) -> Unpacked {
        match self.high {
            IN_TABLE => table()[self.low as usize],
            high => Unpacked::from(i128::from(high) << 64 | i128::from(self.low)),
        }
    }
}

impl Unpacked {
    fn to_i128(self) -> Option<i128> {
        Some(self.bits as i128).filter(|&value| Unpacked::from(value) == self)
    }

    fn pack(self) -> WideInt {
        match self.to_i128().and_then(|value| i32::try_from(value >> 64).ok()) {
            Some(high) if high != IN_TABLE => WideInt { high, low: self.bits as u64 },
            _ => WideInt { high: IN_TABLE, low: table().insert_full(self).0 as u64 },
        }
    }
}

impl From<i128> for Unpacked {
    fn from(value: i128) -> Unpacked {
        Unpacked { top: -i8::from(value < 0), bits: value as u128 }
    }
}

impl From<i128> for WideInt {
    fn from(value: i128) -> WideInt {
        Unpacked::from(value).pack()
    }
}

impl Ord for WideInt {
    fn cmp(&self, other: &WideInt) -> Ordering {
        self.unpack().cmp(&other.unpack())
    }
}

impl PartialOrd for WideInt {
    fn partial_cmp(&self, other: &WideInt) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

// An index into the table depends on what was compiled before, which the output must not.
impl Hash for WideInt {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state)
    }
}

impl fmt::Display for WideInt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.unpack() {
            Unpacked { top: 0, bits } => write!(formatter, "{bits}"),
            Unpacked { top: ..0, bits } => write!(formatter, "-{}", bits.wrapping_neg()),
            Unpacked { bits, .. } => write!(formatter, "2 ** 128 + {bits}"),
        }
    }
}

impl fmt::Debug for WideInt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl WideRange {
    pub fn between(min: i128, max: i128) -> WideRange {
        WideRange { min: min.into(), max: max.into() }
    }

    pub fn only(value: WideInt) -> WideRange {
        WideRange { min: value, max: value }
    }

    /// `bits` is from 1 to 128.
    pub fn of_width(bits: u32, signed: bool) -> WideRange {
        let unused = 128 - bits;
        match signed {
            true => WideRange::between(i128::MIN >> unused, i128::MAX >> unused),
            false => WideRange { min: WideInt::ZERO, max: WideInt::unsigned(u128::MAX >> unused) },
        }
    }

    pub fn contains(self, value: impl Into<WideInt>) -> bool {
        (self.min..=self.max).contains(&value.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_and_their_order_are_kept_in_and_out_of_the_table() {
        let values =
            [i128::MIN, -1 << 95, (-1 << 95) + (1 << 64), -1, 0, 1 << 64, (1 << 95) - 1, 1 << 95, i128::MAX];
        let wide = values.map(WideInt::from);
        assert_eq!(wide.map(WideInt::to_i128), values.map(Some));
        assert!(wide.is_sorted());
        let greatest = WideInt::unsigned(u128::MAX);
        let beyond = [WideInt::from(i128::MAX).plus(1), greatest, greatest.plus(1)];
        assert!(beyond.is_sorted() && wide[8] < beyond[0] && beyond.iter().all(|it| it.to_i128().is_none()));
        assert_eq!((greatest.plus(1).plus(-1), WideInt::ZERO.plus(-1)), (greatest, wide[3]));
        assert_eq!(
            [wide[0], greatest].map(|it| it.to_string()),
            [i128::MIN.to_string(), u128::MAX.to_string()]
        );
    }
}
