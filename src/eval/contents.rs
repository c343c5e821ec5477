//! The bytes of one allocation, and which of them hold addresses.

use super::failure::{EvaluationFailure, Outcome};
use super::scalar::Origin;
use std::ops::Range;

/// Both tables stop early where the rest would be empty, so a huge run of zeros costs nothing.
///
/// Offsets are in bounds. `word` is always the size of an address, a power of two.
#[derive(Default)]
pub struct Contents {
    /// An address is stored here as its offset from its origin.
    pub bytes: Vec<u8>,
    /// One for each aligned word, in which at most one address can start.
    marks: Vec<PointerMark>,
}

#[derive(Clone, Copy)]
struct PointerMark {
    origin: Origin,
    /// How far into the word the address starts.
    skew: u8,
}

const UNMARKED: PointerMark = PointerMark { origin: Origin::NONE, skew: 0 };

impl Contents {
    /// How much of the compiler's memory the tables take.
    pub fn footprint(&self) -> u64 {
        (self.bytes.len() + self.marks.len() * size_of::<PointerMark>()) as u64
    }

    /// What `footprint` would gain if an address were stored at `offset`, beside its bytes.
    pub fn cost_of_mark(&self, offset: u64, word: u64) -> u64 {
        (word_index(offset, word) + 1).saturating_sub(self.marks.len()) as u64
            * size_of::<PointerMark>() as u64
    }

    /// Forgets everything, but keeps small buffers for the next allocation.
    pub fn reset(&mut self) {
        if self.bytes.capacity() > 1024 {
            *self = Contents::default();
        }
        self.bytes.clear();
        self.marks.clear();
    }

    pub fn may_hold_addresses(&self) -> bool {
        !self.marks.is_empty()
    }

    /// The part of these bytes that is really there.
    pub fn present(&self, offset: u64, size: u64) -> Range<usize> {
        let length = self.bytes.len() as u64;
        offset.min(length) as usize..(offset + size).min(length) as usize
    }

    #[inline]
    pub fn read(&self, offset: u64, size: u64) -> u64 {
        if let Some(eight) = self.bytes.get(offset as usize..).and_then(<[u8]>::first_chunk) {
            return u64::from_le_bytes(*eight) & low_bytes(size);
        }
        self.bytes[self.present(offset, size)]
            .iter()
            .rev()
            .fold(0, |bits, &byte| (bits << 8) | u64::from(byte))
    }

    /// Bytes that aren't present are left out.
    #[inline]
    pub fn write(&mut self, offset: u64, size: u64, bits: u64) {
        if let Some(eight) = self.bytes.get_mut(offset as usize..).and_then(<[u8]>::first_chunk_mut) {
            let mask = low_bytes(size);
            *eight = ((u64::from_le_bytes(*eight) & !mask) | (bits & mask)).to_le_bytes();
        } else {
            let present = self.present(offset, size);
            self.bytes[present].iter_mut().zip(bits.to_le_bytes()).for_each(|(byte, new)| *byte = new);
        }
    }

    /// The origin of the scalar in these bytes.
    #[inline]
    pub fn origin(&self, offset: u64, size: u64, word: u64) -> Outcome<Origin> {
        match self.addresses(offset, size, word).next() {
            None => Ok(Origin::NONE),
            Some((start, origin)) if start == offset && size == word => Ok(origin),
            Some(_) => Err(EvaluationFailure::SplitAddress),
        }
    }

    /// The offset and origin of each address that overlaps these bytes, in order.
    #[inline]
    pub fn addresses(&self, offset: u64, size: u64, word: u64) -> impl Iterator<Item = (u64, Origin)> {
        self.marks_near(offset, size, word)
            .filter_map(move |index| self.overlapping(index, offset, size, word))
    }

    pub fn mark(&mut self, offset: u64, origin: Origin, word: u64) {
        let index = word_index(offset, word);
        if self.marks.len() <= index {
            self.marks.resize(index + 1, UNMARKED);
        }
        self.marks[index] = PointerMark { origin, skew: (offset & (word - 1)) as u8 };
    }

    /// Forgets the addresses in bytes that are about to be overwritten.
    #[inline]
    pub fn unmark(&mut self, offset: u64, size: u64, word: u64) -> Outcome {
        for index in self.marks_near(offset, size, word) {
            if let Some((start, _)) = self.overlapping(index, offset, size, word) {
                if start < offset || start + word > offset + size {
                    return Err(EvaluationFailure::SplitAddress);
                }
                self.marks[index] = UNMARKED;
            }
        }
        Ok(())
    }

    /// The marks that must be searched for addresses in these bytes.
    #[inline]
    pub fn marks_near(&self, offset: u64, size: u64, word: u64) -> Range<usize> {
        if size == 0 {
            return 0..0;
        }
        let end = word_index(offset + size - 1, word) + 1;
        word_index(offset.saturating_sub(word - 1), word)..end.min(self.marks.len())
    }

    #[inline]
    fn overlapping(&self, index: usize, offset: u64, size: u64, word: u64) -> Option<(u64, Origin)> {
        let PointerMark { origin, skew } = self.marks[index];
        let start = index as u64 * word + u64::from(skew);
        (origin != Origin::NONE && start < offset + size && offset < start + word).then_some((start, origin))
    }
}

fn word_index(offset: u64, word: u64) -> usize {
    (offset >> word.trailing_zeros()) as usize
}

/// A mask of up to eight bytes.
fn low_bytes(count: u64) -> u64 {
    1u64.unbounded_shl(count as u32 * 8).wrapping_sub(1)
}
