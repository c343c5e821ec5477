//! The discriminants of a `repr`, and the rules that make it safe to switch on them.
//!
//! Two variants are told apart if some bit is fixed by a discriminant of each, to different values. No variant's
//! own data overlaps its discriminants, so whatever is constructed or assigned then matches just one variant.

use super::adt::only_variant;
use super::builder::{LayoutBuilder, Refused};
use super::record::Record;
use super::{BitRange, Site, VariantMark, Variants, codes};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Adt, Field, FieldRole, Types};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The bits that a variant's discriminants fix, by their number in the whole value.
type FixedBits = BTreeMap<u128, bool>;

impl LayoutBuilder<'_> {
    pub(super) fn repr_variants(&mut self, adt: &Adt, records: &[Record]) -> Result<Variants, Refused> {
        let marks: Vec<Vec<_>> = (adt.variants.iter().zip(records))
            .map(|(variant, record)| {
                let fields = variant.fields.iter().zip(&record.fields);
                fields.filter_map(|(field, placed)| self.mark(field, placed.site)).collect()
            })
            .collect();
        let fixed: Vec<_> = marks.iter().map(|marks| fixed_bits(marks)).collect();

        let mut errors = self.conflicting_fields(adt, records);
        errors.extend(self.references_under_discriminants(adt, records, &marks));
        if let Some((first, second)) = confusable_pair(&fixed) {
            let (first, second) = (&adt.variants[first], &adt.variants[second]);
            let message = format!("`{}` and `{}` can't be told apart", first.name, second.name);
            let error = Diagnostic::error(codes::AMBIGUOUS_VARIANTS, second.span, message)
                .label(first.span, format!("the same bits could be `{}`", first.name))
                .help("name one field in the `where` of both, with different values");
            errors.push(error);
        }
        self.errors.report_all(errors)?;

        let Some(site) = marks[0].first().map(|mark| mark.site) else { return Ok(only_variant()) };
        let one_switch = marks.iter().all(|marks| matches!(marks[..], [only] if only.site == site));
        Ok(Variants { marks, fallback: None, selector: one_switch.then_some(site), signed: false })
    }

    fn mark(&self, field: &Field, site: Site) -> Option<VariantMark> {
        let FieldRole::Discriminant(value) = field.info.role else { return None };
        let unit = self.layouts.size(field.ty);
        let bits = site.bits.unwrap_or(BitRange { unit, start: 0, width: unit as u32 * 8 });
        let unused = 64 - bits.width;
        let pattern =
            if site.big_endian { (value as u64).swap_bytes() } else { (value as u64) << unused } >> unused;
        Some(VariantMark { site: Site { offset: site.offset, bits: Some(bits), big_endian: false }, pattern })
    }

    fn conflicting_fields(&self, adt: &Adt, records: &[Record]) -> Vec<Diagnostic> {
        let mut first_uses = FxHashMap::default();
        let mut errors = Vec::new();
        for (variant, record) in adt.variants.iter().zip(records) {
            for (field, placed) in variant.fields.iter().zip(&record.fields) {
                if matches!(field.info.role, FieldRole::Fill | FieldRole::Reserved(_)) {
                    continue;
                }
                let site = placed.site;
                let &mut (earlier_variant, earlier, earlier_site) =
                    first_uses.entry(field.info.name).or_insert((variant, field, site));
                let form =
                    |field: &Field, site: Site| (field.ty, site.bits.map(|bits| bits.width), site.big_endian);
                let [here, there] = if form(field, site) != form(earlier, earlier_site) {
                    [field, earlier].map(|field| format!("is `{}`", field_type_name(self.types, field)))
                } else if site.first_bit() == earlier_site.first_bit() {
                    continue;
                } else if site.bits.is_some() {
                    [site, earlier_site].map(|site| format!("starts at bit {}", site.first_bit()))
                } else {
                    [site, earlier_site].map(|site| format!("lies at offset {}", site.offset))
                };
                let message = format!(
                    "`{}` {here} in `{}`, but {there} in `{}`",
                    field.info.name, variant.name, earlier_variant.name
                );
                let error = Diagnostic::error(codes::FIELD_CONFLICT, field.info.span, message)
                    .label(earlier.info.span, format!("here it {there}"))
                    .note("a field of a `repr` has one offset and one type in every variant");
                errors.push(error);
            }
        }
        errors
    }

    /// A test for a variant must never depend on the bits of an address.
    fn references_under_discriminants(
        &self,
        adt: &Adt,
        records: &[Record],
        marks: &[Vec<VariantMark>],
    ) -> Vec<Diagnostic> {
        let mut tested_bytes = BTreeMap::new();
        for (variant, marks) in adt.variants.iter().zip(marks) {
            for byte in marks.iter().flat_map(|mark| self.extent(Types::UNIT, mark.site)) {
                tested_bytes.entry(byte).or_insert(variant);
            }
        }
        let mut errors = Vec::new();
        for (variant, record) in adt.variants.iter().zip(records) {
            for (field, placed) in variant.fields.iter().zip(&record.fields) {
                let bytes = self.extent(field.ty, placed.site);
                if self.types.properties(field.ty).counted
                    && let Some((byte, other)) = tested_bytes.range(bytes.clone()).next()
                {
                    let message = format!(
                        "`{}` holds a counted reference in bytes {} to {}, but `{}` has a discriminant in byte {byte}",
                        field.info.name,
                        bytes.start,
                        bytes.end - 1,
                        other.name
                    );
                    errors.push(Diagnostic::error(codes::OVERLAP, field.info.span, message));
                }
            }
        }
        errors
    }
}

/// The field's type as it was declared, with any width and byte order.
pub(super) fn field_type_name(types: &Types, field: &Field) -> String {
    let order = if field.info.big_endian { "@big_endian " } else { "" };
    let width = field.info.width.map(|width| format!("({width})")).unwrap_or_default();
    format!("{order}{}{width}", types.name(field.ty))
}

fn fixed_bits(marks: &[VariantMark]) -> FixedBits {
    let mut fixed = FixedBits::new();
    for mark in marks {
        for bit in 0..mark.site.bits.map_or(0, |bits| bits.width) {
            fixed.insert(mark.site.first_bit() + u128::from(bit), mark.pattern >> bit & 1 == 1);
        }
    }
    fixed
}

/// Two variants that some value would both match. Splits the variants as a decoder would, by the bits that all of
/// a group fix, and compares pairs only in a group that this can't split.
fn confusable_pair(fixed: &[FixedBits]) -> Option<(usize, usize)> {
    let mut groups = vec![(0..fixed.len()).collect::<Vec<_>>()];
    while let Some(group) = groups.pop() {
        let in_all = |bit: &&u128| group.iter().all(|&variant| fixed[variant].contains_key(bit));
        let shared: Vec<_> = fixed[group[0]].keys().filter(in_all).collect();
        let mut by_value = BTreeMap::<Vec<bool>, Vec<usize>>::new();
        for &variant in &group {
            by_value.entry(shared.iter().map(|bit| fixed[variant][bit]).collect()).or_default().push(variant);
        }
        if by_value.len() > 1 {
            groups.extend(by_value.into_values());
            continue;
        }
        for (position, &second) in group.iter().enumerate() {
            let agrees = |first: usize| {
                fixed[first]
                    .iter()
                    .all(|(bit, value)| fixed[second].get(bit).is_none_or(|other| other == value))
            };
            if let Some(&first) = group[..position].iter().find(|&&first| agrees(first)) {
                return Some((first, second));
            }
        }
    }
    None
}
