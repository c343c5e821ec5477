//! Where a part lies within a value: an offset, and perhaps a range of bits.

/// The place of a part, relative to the start of a value. The default is the value itself.
///
/// It is aligned only as far as the value's own alignment and `offset` imply: see `Site::align`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Site {
    /// In bytes.
    pub offset: u64,
    /// Present for a bitfield, a member of a `@bits` type, and a mark.
    pub bits: Option<BitRange>,
    /// The integer's bytes are reversed: swap them after reading (and extracting), and before writing.
    pub big_endian: bool,
}

/// Some bits of the little-endian integer of `unit` bytes that lies at a site's offset.
///
/// A read extends them to the size of the part's type: with the sign for a signed integer, otherwise with zeros.
/// A write truncates, and keeps the unit's other bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitRange {
    /// The whole of the outermost `@bits` value, or else the storage unit of the bitfield's declared type: behind
    /// an `mmio`, the register. Where that would reach into an ordinary field or out of the value, or not hold the
    /// bitfield, it is just the 1 to 16 bytes that do, and `check_accesses` refuses it as a register.
    pub unit: u64,
    /// Counted from the least significant bit.
    pub start: u32,
    /// At most 128. It is 0 only for a `fill` that takes no space, whose unit is 0 too.
    pub width: u32,
}

/// Bits that have a fixed value in one variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VariantMark {
    /// Always has `bits`, and is never big-endian.
    pub site: Site,
    /// The bits as they are stored, extended with zeros.
    pub pattern: u64,
}

impl Site {
    pub fn at(offset: u64) -> Site {
        Site { offset, ..Site::default() }
    }

    /// The site of a part of the part that lies here.
    pub fn then(self, inner: Site) -> Site {
        match (self.bits, inner.bits) {
            (Some(outer), Some(bits)) => {
                let bits = BitRange { unit: outer.unit, start: outer.start + bits.start, width: bits.width };
                Site { offset: self.offset, bits: Some(bits), ..inner }
            }
            _ => Site { offset: self.offset + inner.offset, ..inner },
        }
    }

    /// Whether the part is stored just as a value of its type is, so that its address means something.
    pub fn is_plain(self) -> bool {
        self.bits.is_none() && !self.big_endian
    }

    /// The alignment of the site's address, in a value whose own address is aligned to `outer`.
    pub fn align(self, outer: u64) -> u64 {
        1 << (outer | self.offset).trailing_zeros()
    }

    /// The number of the part's first bit in the whole value.
    pub fn first_bit(self) -> u128 {
        u128::from(self.offset) * 8 + self.bits.map_or(0, |bits| u128::from(bits.start))
    }
}

impl BitRange {
    /// The range's bits, in their place in the unit.
    pub fn mask(self) -> u128 {
        u128::MAX.unbounded_shr(128 - self.width).unbounded_shl(self.start)
    }

    /// Whether the range is the whole of its unit, so that a write needs no read.
    pub fn is_whole_unit(self) -> bool {
        u64::from(self.width) == self.unit * 8
    }
}
