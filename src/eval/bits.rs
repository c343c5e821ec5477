//! Reading and writing ranges of bits.

use super::failure::Outcome;
use super::memory::{Memory, STEPS_PER_UPDATE};
use super::scalar::Scalar;
use crate::base::test_hooks::is_planted;
use crate::layout::Site;

/// Bits that start in the byte at some address, and reach into at most eight more.
#[derive(Clone, Copy)]
pub struct Bits {
    shift: u8,
    pub width: u8,
}

impl Bits {
    /// The offset and the bits of a site that holds a scalar of `size` bytes.
    pub fn of(site: Site, size: u64) -> (u64, Bits) {
        match site.bits {
            None => (site.offset, Bits { shift: 0, width: size as u8 * 8 }),
            Some(bits) => (
                site.offset + u64::from(bits.start / 8),
                Bits { shift: (bits.start % 8) as u8, width: bits.width as u8 },
            ),
        }
    }

    /// How many bytes they are, if they are whole bytes. Only those can hold an address.
    pub fn whole_bytes(self) -> Option<u64> {
        (self.shift == 0 && self.width.is_multiple_of(8)).then_some(u64::from(self.width / 8))
    }

    /// Extends with zeros.
    pub fn load(self, memory: &Memory, at: Scalar) -> Outcome<Scalar> {
        match self.whole_bytes() {
            Some(size) => memory.load(at, size),
            None => Ok(Scalar::plain(((self.load_bytes(memory, at)? & self.mask()) >> self.shift) as u64)),
        }
    }

    /// Truncates, and keeps the neighbouring bits.
    pub fn store(self, memory: &mut Memory, at: Scalar, value: Scalar) -> Outcome {
        if let Some(size) = self.whole_bytes() {
            return memory.store(at, size, value);
        }
        memory.spend(STEPS_PER_UPDATE)?;
        let kept = self.load_bytes(memory, at)? & !self.mask();
        let mask = if is_planted("untruncated-bitfield") { u128::MAX } else { self.mask() };
        let bytes = kept | ((u128::from(value.known()?) << self.shift) & mask);
        memory.store(at, self.span().min(8), Scalar::plain(bytes as u64))?;
        if self.span() > 8 {
            memory.store(at.plus(8), 1, Scalar::plain((bytes >> 64) as u64))?;
        }
        Ok(())
    }

    fn load_bytes(self, memory: &Memory, at: Scalar) -> Outcome<u128> {
        let low = memory.load(at, self.span().min(8))?.known()?;
        let high = if self.span() > 8 { memory.load(at.plus(8), 1)?.known()? } else { 0 };
        Ok((u128::from(high) << 64) | u128::from(low))
    }

    fn span(self) -> u64 {
        u64::from((self.shift + self.width).div_ceil(8))
    }

    fn mask(self) -> u128 {
        ((1 << self.width) - 1) << self.shift
    }
}
