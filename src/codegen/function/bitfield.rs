//! Reading and writing ranges of bits.

use super::{Built, FunctionEmitter, MemoryOrigin, MemoryPlace};
use crate::base::test_hooks::is_planted;
use crate::codegen::shape::constant;
use crate::layout::BitRange;
use inkwell::values::IntValue;

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    /// Gives an integer of exactly the range's width.
    pub(super) fn read_bits(&self, from: MemoryPlace<'ctx>) -> Built<IntValue<'ctx>> {
        let (unit, range) = accessed_unit(from);
        let mut bits = self.load_integer(range.unit, unit)?;
        if range.start > 0 {
            bits = self.builder.build_right_shift(
                bits,
                constant(bits.get_type(), range.start.into()),
                false,
                "",
            )?;
        }
        self.resize(bits, self.shapes.bits(range.width), false)
    }

    /// Writes the low bits of `value`.
    pub(super) fn write_bits(&self, to: MemoryPlace<'ctx>, value: IntValue<'ctx>) -> Built {
        if to.site.bits.is_some_and(|range| range.width == 0) {
            return Ok(());
        }
        let (unit, range) = accessed_unit(to);
        let ty = self.shapes.integer(range.unit);
        let mut bits = self.resize(value, ty, false)?;
        if !range.is_whole_unit() && !is_planted("wide-bitfield") {
            let mask = range.mask() as i128;
            let shifted = self.builder.build_left_shift(bits, constant(ty, range.start.into()), "")?;
            let new = self.builder.build_and(shifted, constant(ty, mask), "")?;
            let kept =
                self.builder.build_and(self.load_integer(range.unit, unit)?, constant(ty, !mask), "")?;
            bits = self.builder.build_or(kept, new, "")?;
        }
        self.store(unit, bits)?;
        Ok(())
    }
}

/// The bytes to access for a range of bits, and the range within them.
///
/// A device's register is accessed whole, and so is a unit in the frame, which can then live in one CPU register.
/// Elsewhere the neighbouring bytes may be another core's business, so only those that hold the range are touched.
fn accessed_unit(location: MemoryPlace<'_>) -> (MemoryPlace<'_>, BitRange) {
    let range = location.site.bits.expect("the site has bits");
    if matches!(location.origin, MemoryOrigin::Device | MemoryOrigin::Frame) {
        return (location.at(0), range);
    }
    let start = range.start % 8;
    let unit = (start + range.width).div_ceil(8).into();
    (location.at((range.start / 8).into()), BitRange { unit, start, width: range.width })
}
