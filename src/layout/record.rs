//! Places the fields of one variant as a C compiler places those of a struct.
//!
//! The System V ABIs of x86-64 and RISC-V agree on all of it. A `fill` with a width is C's unnamed bitfield.

use super::builder::{LayoutBuilder, Refused};
use super::{BitRange, Site, codes};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Field, FieldRole, Ty, Variant};
use std::ops::Range;

/// The fields of one variant. All offsets count from the start of the whole value.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    /// Where the C struct of these fields starts, which is after any tag.
    pub start: u64,
    pub size: u64,
    pub align: u64,
    pub fields: Vec<Placed>,
    pub padding: Vec<Range<u64>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Placed {
    pub site: Site,
    /// Its type's alignment was ignored, because of `@packed` or of an `@offset` that breaks it.
    pub packed: bool,
    /// If `@offset` moved it from where C would put it, the whole bytes that were skipped.
    pub skipped: Option<u64>,
    /// A bitfield whose unit is not the storage unit of its type.
    pub narrowed: bool,
}

impl LayoutBuilder<'_> {
    /// The alignment of the C struct of these fields.
    pub(super) fn record_align(&self, variant: &Variant, packed: bool) -> u64 {
        let counts = |field: &&Field| {
            let unnamed = field.info.role == FieldRole::Fill && field.info.width.is_some();
            !(packed || unnamed || self.offset_breaks_alignment(field))
        };
        variant.fields.iter().filter(counts).map(|field| self.layouts.align(field.ty)).max().unwrap_or(1)
    }

    /// Places the fields of a variant of `owner` from the byte `start` on.
    pub(super) fn place_record(
        &mut self,
        owner: Ty,
        variant: &Variant,
        start: u64,
        packed: bool,
    ) -> Result<Record, Refused> {
        let origin = u128::from(start) * 8;
        let mut end = origin;
        let mut fields = Vec::new();
        for field in &variant.fields {
            let packed = packed || self.offset_breaks_alignment(field);
            let natural = origin + self.next_position(field, end - origin, packed);
            let first = field.info.offset.map_or(natural, |offset| u128::from(offset) * 8);
            if first < end {
                return Err(self.errors.report(offset_is_taken(field, first / 8, end.div_ceil(8))));
            }
            let skipped = (first != natural).then(|| (first / 8 - end.div_ceil(8)) as u64);
            end = first + field.info.width.map_or(u128::from(self.layouts.size(field.ty)) * 8, u128::from);
            if end.div_ceil(8) > self.largest_size().into() {
                return Err(self.errors.report(self.too_large(owner, end.div_ceil(8), field.info.span)));
            }
            let site = tight_site(first, field);
            if site.bits.is_some_and(|bits| bits.unit > 16) {
                let message =
                    format!("the bitfield `{}` is spread over 17 bytes, but 16 is the most", field.info.name);
                let error = Diagnostic::error(codes::BITFIELD, field.info.span, message);
                return Err(self.errors.report(error.help("start it at a whole byte, or split it in two")));
            }
            fields.push(Placed {
                site,
                packed,
                skipped,
                narrowed: field.info.width.is_some_and(|width| width > 0),
            });
        }
        let align = self.record_align(variant, packed);
        let size = ((end - origin).div_ceil(8) as u64).next_multiple_of(align);
        let mut record = Record { start, size, align, fields, padding: Vec::new() };
        self.widen_units(variant, &mut record);
        Ok(record)
    }

    /// The bytes that a field touches.
    pub(super) fn extent(&self, ty: Ty, site: Site) -> Range<u64> {
        match site.bits {
            None => site.offset..site.offset + self.layouts.size(ty),
            Some(bits) => {
                let end = (bits.start + bits.width).div_ceil(8);
                site.offset + u64::from(bits.start / 8)..site.offset + u64::from(end)
            }
        }
    }

    /// The bit at which C would put the field, in a struct whose first `used` bits are taken.
    fn next_position(&self, field: &Field, used: u128, packed: bool) -> u128 {
        let align = u128::from(self.layouts.align(field.ty)) * 8;
        match field.info.width {
            None if packed => used.next_multiple_of(8),
            None | Some(0) => used.next_multiple_of(align),
            // An integer is aligned to its size, so this asks whether the bits fit in the current unit.
            Some(width) if packed || used % align + u128::from(width) <= align => used,
            Some(_) => used.next_multiple_of(align),
        }
    }

    fn offset_breaks_alignment(&self, field: &Field) -> bool {
        let align = self.layouts.align(field.ty);
        field.info.offset.is_some_and(|offset| match field.info.width {
            None => !offset.is_multiple_of(align),
            Some(width) => offset % align * 8 + u64::from(width) > align * 8,
        })
    }

    /// Gives each bitfield the storage unit of its type, where that touches nothing but its run of bitfields.
    /// Rewriting an ordinary neighbour could undo a store by an interrupt handler or another core.
    fn widen_units(&self, variant: &Variant, record: &mut Record) {
        let is_ordinary = |field: &Field| field.info.width.is_none() && self.layouts.size(field.ty) > 0;
        let ordinary: Vec<_> = (variant.fields.iter().zip(&record.fields))
            .filter(|(field, _)| is_ordinary(field))
            .map(|(field, placed)| self.extent(field.ty, placed.site))
            .collect();
        for (field, placed) in variant.fields.iter().zip(&mut record.fields) {
            let Some(BitRange { width: width @ 1.., .. }) = placed.site.bits else { continue };
            let unit = self.layouts.size(field.ty);
            let offset = placed.site.offset / unit * unit;
            let start = (placed.site.first_bit() - u128::from(offset) * 8) as u32;
            let next = ordinary.partition_point(|bytes| bytes.end <= offset);
            let limit = ordinary.get(next).map_or(record.start + record.size, |bytes| bytes.start);
            if u64::from(start + width) <= unit * 8 && record.start <= offset && offset + unit <= limit {
                placed.site = Site { offset, bits: Some(BitRange { unit, start, width }), ..placed.site };
                placed.narrowed = false;
            }
        }
    }
}

/// The site of a field that starts at this bit; a bitfield gets the fewest bytes that hold it.
fn tight_site(first: u128, field: &Field) -> Site {
    let start = (first % 8) as u32;
    let bits =
        field.info.width.map(|width| BitRange { unit: (start + width).div_ceil(8).into(), start, width });
    Site { offset: (first / 8) as u64, bits, big_endian: field.info.big_endian }
}

fn offset_is_taken(field: &Field, offset: u128, free: u128) -> Diagnostic {
    let message = format!(
        "`{}` can't lie at offset {offset}, because the first free byte is at {free}",
        field.info.name
    );
    Diagnostic::error(codes::OFFSET, field.info.span, message)
        .note("fields lie in the order of their declaration")
}
