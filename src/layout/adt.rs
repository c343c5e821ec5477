//! Lays out a struct, union or repr: chooses its tag, and lays its variants over one another.

use super::builder::{LayoutBuilder, Refused};
use super::record::Record;
use super::{BitRange, Layout, Site, VariantMark, Variants, codes, lanes};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Adt, AdtKind, IntRange, IntType, Ty, Types, Variant};
use rustc_hash::FxHashMap;

impl LayoutBuilder<'_> {
    pub(super) fn lay_out_adt(&mut self, ty: Ty, adt: &Adt) -> Result<Layout, Refused> {
        if adt.variants.is_empty() {
            return Err(Refused);
        }
        self.check_declaration(adt)?;
        let mut layout = match adt.attributes.bits {
            Some(bits) => self.lay_out_bits(adt, bits)?,
            None => self.lay_out_bytes(ty, adt)?,
        };
        match adt.kind {
            AdtKind::Union => {}
            AdtKind::Repr => layout.variants = self.repr_variants(adt, &layout.records)?,
            AdtKind::Struct | AdtKind::Object | AdtKind::Environment => layout.variants = only_variant(),
        }
        self.find_padding(adt, &mut layout);
        if let Some(size) = adt.attributes.size.filter(|&size| size != layout.size) {
            let message = format!("`{}` takes {} bytes, but its `@size` is {size}", adt.name, layout.size);
            return Err(self.errors.report(Diagnostic::error(codes::SIZE, adt.span, message)));
        }
        Ok(layout)
    }

    /// The marks of a union whose tag lies in these bits of its first bytes.
    pub(super) fn tag_variants(
        &mut self,
        adt: &Adt,
        bits: BitRange,
        signed: bool,
    ) -> Result<Variants, Refused> {
        let range = IntRange::of_width(bits.width, signed);
        let mut owners = FxHashMap::default();
        for variant @ Variant { name, tag, .. } in &adt.variants {
            let message = if !range.contains(*tag) {
                let (width, IntRange { min, max }) = (bits.width, range);
                format!("the tag of `{name}` is {tag}, but a tag of {width} bits holds {min} to {max}")
            } else if let Some(other) = owners.insert(tag, name) {
                format!("`{other}` and `{name}` both have the tag {tag}")
            } else {
                continue;
            };
            return Err(self.errors.report(Diagnostic::error(codes::VALUE_RANGE, variant.span, message)));
        }
        let site = Site { bits: Some(bits), ..Site::default() };
        let mark =
            |variant: &Variant| vec![VariantMark { site, pattern: variant.tag as u64 & bits.mask() as u64 }];
        Ok(Variants {
            marks: adt.variants.iter().map(mark).collect(),
            fallback: None,
            selector: Some(site),
            signed,
        })
    }

    /// As C lays out a struct of the tag, if there is one, and a union of a struct for each variant.
    fn lay_out_bytes(&mut self, ty: Ty, adt: &Adt) -> Result<Layout, Refused> {
        let packed = adt.attributes.packed;
        let (tag, variants) = match adt.kind {
            AdtKind::Union => self.union_variants(adt)?,
            _ => (None, Variants::default()),
        };
        let tag_size = tag.map_or(0, |tag| self.layouts.integer_size(tag));
        let payload_align =
            adt.variants.iter().map(|variant| self.record_align(variant, packed)).fold(1, u64::max);
        let start = tag_size.next_multiple_of(payload_align);
        let records = adt.variants.iter().map(|variant| self.place_record(ty, variant, start, packed));
        let records = records.collect::<Result<Vec<_>, _>>()?;

        let tag_align = if packed { 1 } else { tag_size };
        let asked = if adt.attributes.is_simd {
            Some(lanes::alignment(records[0].size))
        } else {
            adt.attributes.align
        };
        let align = payload_align.max(tag_align).max(asked.unwrap_or(1));
        let size =
            (start + records.iter().map(|record| record.size).fold(0, u64::max)).next_multiple_of(align);
        if size > self.largest_size() {
            return Err(self.errors.report(self.too_large(ty, size.into(), adt.span)));
        }
        self.check_aligned_fields(adt, &records, align)?;
        let mut fields = adt.variants.iter().flat_map(|variant| &variant.fields);
        let has_atomic = fields.any(|field| self.layouts.types[field.ty].has_atomic);
        Ok(Layout { size, align, records, variants, tag, has_atomic, ..Layout::default() })
    }

    /// The type of the union's separate tag, if it needs one, and its marks.
    fn union_variants(&mut self, adt: &Adt) -> Result<(Option<IntType>, Variants), Refused> {
        let counts_from_zero = adt.variants.iter().zip(0..).all(|(variant, index)| variant.tag == index);
        if adt.attributes.tag.is_none() && counts_from_zero {
            if adt.variants.len() == 1 {
                return Ok((None, only_variant()));
            }
            if let Some(holder) = self.variant_that_replaces_tag(adt) {
                return Ok((None, self.reference_variants(adt.variants.len(), holder)));
            }
        }
        let tag = adt.attributes.tag.unwrap_or_else(|| self.smallest_tag(adt));
        let unit = self.layouts.integer_size(tag);
        let bits = BitRange { unit, start: 0, width: unit as u32 * 8 };
        Ok((Some(tag), self.tag_variants(adt, bits, tag.is_signed())?))
    }

    /// The widest, if none fits.
    fn smallest_tag(&self, adt: &Adt) -> IntType {
        use IntType::*;
        let signed = adt.variants.iter().any(|variant| variant.tag < 0);
        let candidates = if signed { [Int8, Int16, Int32, Int64] } else { [Uint8, Uint16, Uint32, Uint64] };
        let fits = |int: &IntType| {
            adt.variants.iter().all(|variant| int.range(self.layouts.word_size).contains(variant.tag))
        };
        candidates.into_iter().find(fits).unwrap_or(candidates[3])
    }

    fn variant_that_replaces_tag(&self, adt: &Adt) -> Option<usize> {
        let mut with_payload =
            adt.variants.iter().enumerate().filter(|(_, variant)| !variant.fields.is_empty());
        let (index, mut variant) = with_payload.next()?;
        if with_payload.next().is_some() {
            return None;
        }
        loop {
            let first = variant.fields.first().filter(|field| field.info.offset.unwrap_or(0) == 0)?;
            if self.types.is_counted_reference(first.ty) {
                return Some(index);
            }
            variant = &self.types.adt(first.ty).filter(|inner| inner.kind == AdtKind::Struct)?.variants[0];
        }
    }

    /// A counted reference is neither 0 nor odd, so the variants without payloads are 0, 1, 3, 5 and so on.
    fn reference_variants(&self, count: usize, holder: usize) -> Variants {
        let unit = self.layouts.word_size;
        let site =
            Site { bits: Some(BitRange { unit, start: 0, width: unit as u32 * 8 }), ..Site::default() };
        let patterns = std::iter::once(0).chain((1..).step_by(2));
        let mut marks: Vec<_> =
            patterns.take(count - 1).map(|pattern| vec![VariantMark { site, pattern }]).collect();
        marks.insert(holder, Vec::new());
        Variants { marks, fallback: Some(holder as u32), selector: Some(site), signed: false }
    }

    /// Generated code borrows the fields that it counts or finalises, and the CPU needs atomics aligned.
    fn check_aligned_fields(&mut self, adt: &Adt, records: &[Record], align: u64) -> Result<(), Refused> {
        let mut errors = Vec::new();
        for (variant, record) in adt.variants.iter().zip(records) {
            for (field, placed) in variant.fields.iter().zip(&record.fields) {
                let (needed, actual) = (self.layouts.align(field.ty), placed.site.align(align));
                let properties = self.types.properties(field.ty);
                let contents = match () {
                    _ if actual >= needed => continue,
                    _ if self.layouts.types[field.ty].has_atomic => "an atomic",
                    _ if properties.counted => "a counted reference",
                    _ if properties.finalised => "a value with a finaliser",
                    _ => continue,
                };
                let (name, offset) = (field.info.name, placed.site.offset);
                let message = format!(
                    "`{name}` holds {contents}, which must be aligned to {needed} bytes, \
                     but at offset {offset} of `{}` it is aligned only to {actual}",
                    adt.name
                );
                errors.push(Diagnostic::error(codes::MISALIGNED, field.info.span, message));
            }
        }
        self.errors.report_all(errors)
    }

    fn find_padding(&self, adt: &Adt, layout: &mut Layout) {
        for ((variant, record), marks) in
            adt.variants.iter().zip(&mut layout.records).zip(&layout.variants.marks)
        {
            let placed = || variant.fields.iter().zip(&record.fields);
            let mut used: Vec<_> =
                placed().map(|(field, placed)| self.extent(field.ty, placed.site)).collect();
            used.extend(marks.iter().map(|mark| self.extent(Types::UNIT, mark.site)));
            used.retain(|bytes| !bytes.is_empty());
            used.sort_by_key(|bytes| bytes.start);
            used.push(layout.size..layout.size);
            layout.has_padding |= placed()
                .any(|(field, placed)| placed.site.bits.is_none() && self.layouts.has_padding(field.ty));
            let mut end = 0;
            for bytes in used {
                if bytes.start > end {
                    record.padding.push(end..bytes.start);
                    layout.has_padding = true;
                }
                end = end.max(bytes.end);
            }
        }
    }
}

pub(super) fn only_variant() -> Variants {
    Variants { marks: vec![Vec::new()], fallback: Some(0), ..Variants::default() }
}
