//! An integer for the nodes of which a large program has millions.

use std::fmt;

/// A signed integer of 96 bits, and so a value of any integer type. An `i128` would add a third to every MIR operand.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed(4))]
pub struct WideInt {
    high: i32,
    low: u64,
}

impl WideInt {
    /// `None` if it needs more bits.
    pub fn new(value: i128) -> Option<WideInt> {
        Some(WideInt { high: i32::try_from(value >> 64).ok()?, low: value as u64 })
    }

    pub fn get(self) -> i128 {
        i128::from(self.high) << 64 | i128::from(self.low)
    }
}

impl fmt::Debug for WideInt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.get().fmt(formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_and_their_order_are_kept_up_to_the_limits() {
        let values = [-1 << 95, i64::MIN.into(), -1, 0, u64::MAX.into(), 1 << 64, (1 << 95) - 1];
        let wide = values.map(|value| WideInt::new(value).unwrap());
        assert_eq!(wide.map(WideInt::get), values);
        assert!(wide.is_sorted());
        assert_eq!([1 << 95, (-1 << 95) - 1].map(WideInt::new), [None, None]);
    }
}
