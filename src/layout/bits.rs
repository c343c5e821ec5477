//! Lays out a `@bits` type: an integer, filled from its least significant bit.

use super::builder::{LayoutBuilder, Refused};
use super::record::{Placed, Record};
use super::{BitRange, Layout, Site, codes};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Adt, AdtKind, Field, Variant};

impl LayoutBuilder<'_> {
    pub(super) fn lay_out_bits(&mut self, adt: &Adt, bits: u64) -> Result<Layout, Refused> {
        if let Some(message) = self.attribute_conflict(adt, bits) {
            return Err(self.errors.report(Diagnostic::error(codes::ATTRIBUTE, adt.span, message)));
        }
        let (size, width) = (container_size(bits), bits as u32);
        let mut layout = Layout { size, align: size, bits: Some(width), ..Layout::default() };
        if adt.kind == AdtKind::Union {
            let has_negative_tag = adt.variants.iter().any(|variant| variant.tag < 0);
            let signed = adt.attributes.tag.map_or(has_negative_tag, |tag| tag.is_signed());
            layout.variants = self.tag_variants(adt, BitRange { unit: size, start: 0, width }, signed)?;
            layout.records = vec![Record { align: 1, ..Record::default() }; adt.variants.len()];
        } else {
            let records: Vec<_> = adt.variants.iter().map(|variant| self.pack(adt, variant, bits)).collect();
            layout.records = records.into_iter().collect::<Result<_, _>>()?;
        }
        Ok(layout)
    }

    fn attribute_conflict(&self, adt: &Adt, bits: u64) -> Option<String> {
        let name = &adt.name;
        if !(1..=128).contains(&bits) {
            return Some(format!("`{name}` can't have {bits} bits: a `@bits` type has 1 to 128"));
        }
        if adt.kind == AdtKind::Union && bits > 64 {
            return Some(format!("`{name}` can't have {bits} bits: a union's tag has at most 64"));
        }
        if adt.kind == AdtKind::Union && !adt.is_payload_free_union() {
            return Some(format!(
                "a `@bits` union has no payloads, but `{name}` has; a `repr` may have fields"
            ));
        }
        let size = container_size(bits);
        if let Some(align) = adt.attributes.align.filter(|&align| align > size) {
            return Some(format!(
                "`@bits({bits})` aligns `{name}` to {size} bytes, but its `@align` is {align}"
            ));
        }
        let tag_size = self.layouts.integer_size(adt.attributes.tag?);
        (tag_size != size)
            .then(|| format!("`@bits({bits})` gives `{name}` {size} bytes, but its `@tag` has {tag_size}"))
    }

    fn pack(&mut self, adt: &Adt, variant: &Variant, bits: u64) -> Result<Record, Refused> {
        let unit = container_size(bits);
        let (mut fields, mut errors) = (Vec::new(), Vec::new());
        let mut used = 0_u64;
        for field in &variant.fields {
            match self.member_width(field) {
                Ok(width) => {
                    errors.extend(offset_error(field, used));
                    let bits =
                        BitRange { unit: if width == 0 { 0 } else { unit }, start: used as u32, width };
                    let site = Site { offset: 0, bits: Some(bits), big_endian: field.info.big_endian };
                    fields.push(Placed { site, ..Placed::default() });
                    used += u64::from(width);
                }
                Err(error) => {
                    errors.push(*error);
                    break;
                }
            }
        }
        self.errors.report_all(errors)?;
        if used != bits {
            let (name, span) = if adt.has_variants() {
                (variant.name.as_str(), variant.span)
            } else {
                (&*adt.name, adt.span)
            };
            let message =
                format!("the fields of `{name}` add up to {used} bits, but `@bits` asks for {bits}");
            let mut error = Diagnostic::error(codes::BITS_TOTAL, span, message);
            if used < bits {
                error =
                    error.help(format!("mark unused bits with `fill : uint{}({})`", unit * 8, bits - used));
            }
            return Err(self.errors.report(error));
        }
        Ok(Record { start: 0, size: unit, align: unit, fields, padding: Vec::new() })
    }

    fn member_width(&self, field: &Field) -> Result<u32, Box<Diagnostic>> {
        let natural = self.value_bits(field.ty).map(|(bits, _)| bits).or(self.layouts.bits(field.ty));
        let is_plain = self.types.properties(field.ty).is_plain();
        if let Some(natural) = natural.filter(|_| is_plain) {
            return Ok(field.info.width.unwrap_or(natural));
        }
        let (name, ty) = (field.info.name, self.types.name(field.ty));
        let error = |message| Diagnostic::error(codes::BITS_MEMBER, field.info.span, message);
        if !is_plain {
            return Err(error(format!(
                "a `@bits` type can't hold a reference or a resource, but `{name}` is `{ty}`"
            ))
            .into());
        }
        let error =
            error(format!("a `@bits` type holds integers, `bool` and `@bits` types, but `{name}` is `{ty}`"));
        Err(Box::new(match self.types.adt(field.ty) {
            Some(_) => error.help(format!("give `{ty}` a `@bits` attribute of its own")),
            None => error,
        }))
    }
}

fn container_size(bits: u64) -> u64 {
    bits.div_ceil(8).next_power_of_two()
}

/// A `@bits` type has no padding, so an `@offset` in it can only confirm where a field lies.
fn offset_error(field: &Field, first_bit: u64) -> Option<Diagnostic> {
    let wanted = u128::from(field.info.offset?) * 8;
    let message =
        format!("`{}` starts at bit {first_bit}, but its `@offset` means bit {wanted}", field.info.name);
    (wanted != first_bit.into()).then(|| {
        Diagnostic::error(codes::OFFSET, field.info.span, message)
            .note("a `@bits` type has no padding but `fill`")
    })
}
