//! Plain data as bytes, for the few operations that show its representation.

use super::places::{fields, fitted};
use super::store::{NO_VARIANT, StoredValue};
use super::{Interpreter, StepResult, Violation};
use crate::layout::{Site, VariantMark};
use crate::mir::{Ty, TyKind};

/// A run of bits, counted from the least significant of the first byte.
#[derive(Clone, Copy)]
struct Extent {
    start: u64,
    width: u64,
    big_endian: bool,
}

impl Interpreter<'_> {
    pub(super) fn zero(&self, ty: Ty) -> StepResult<StoredValue> {
        self.decode(&[], ty)
    }

    pub(super) fn encode(&self, value: &StoredValue, ty: Ty) -> StepResult<Vec<u8>> {
        let mut bytes = vec![0; self.layouts.size(ty) as usize];
        self.encode_at(&mut bytes, self.extent(0, Site::default(), ty), value, ty)?;
        Ok(bytes)
    }

    /// Bytes that are missing count as zero.
    pub(super) fn decode(&self, bytes: &[u8], ty: Ty) -> StepResult<StoredValue> {
        self.decode_at(bytes, self.extent(0, Site::default(), ty), ty)
    }

    /// The part of type `ty` that lies at a site in these bytes.
    pub(super) fn decode_part(&self, bytes: &[u8], site: Site, ty: Ty) -> StepResult<StoredValue> {
        self.decode_at(bytes, self.extent(0, site, ty), ty)
    }

    /// Replaces that part.
    pub(super) fn encode_part(
        &self,
        bytes: &mut [u8],
        site: Site,
        value: &StoredValue,
        ty: Ty,
    ) -> StepResult {
        let at = self.extent(0, site, ty);
        (at.start..at.start + at.width).for_each(|bit| bytes[bit as usize / 8] &= !(1 << (bit % 8)));
        self.encode_at(bytes, at, value, ty)
    }

    fn encode_at(&self, bytes: &mut [u8], at: Extent, value: &StoredValue, ty: Ty) -> StepResult {
        let (variant, parts) = match value {
            StoredValue::Scalar(_) | StoredValue::Wide(_) => {
                at.write(bytes, value.wide_bits()?);
                return Ok(());
            }
            StoredValue::Parts(variant, parts) if *variant != NO_VARIANT => (*variant, parts),
            _ => return Err(Violation::Unsupported("the bytes of a reference").into()),
        };
        for (part, (extent, ty)) in parts.iter().zip(self.parts(at, ty, variant)) {
            self.encode_at(bytes, extent, part, ty)?;
        }
        if self.program.types.adt(ty).is_some() {
            let marks = &self.layouts.variants(ty).marks[variant as usize];
            marks
                .iter()
                .for_each(|mark| self.extent(at.start, mark.site, ty).write(bytes, mark.pattern.into()));
        }
        Ok(())
    }

    fn decode_at(&self, bytes: &[u8], at: Extent, ty: Ty) -> StepResult<StoredValue> {
        let types = &self.program.types;
        let variant = match types.kind(ty) {
            TyKind::Array(..) => 0,
            TyKind::Adt(_) => {
                let variants = self.layouts.variants(ty);
                let is_set = |mark: &VariantMark| {
                    self.extent(at.start, mark.site, ty).read(bytes) == mark.pattern.into()
                };
                let mut marked = (0..).zip(&variants.marks).filter(|(id, _)| variants.fallback != Some(*id));
                let found = marked.find(|(_, marks)| marks.iter().all(is_set)).map(|(id, _)| id);
                let Some(variant) = found.or(variants.fallback) else {
                    return Ok(StoredValue::Parts(NO_VARIANT, Vec::new()));
                };
                variant
            }
            _ if types.is_counted_reference(ty) || types.is_borrow(ty) => {
                return Err(Violation::Unsupported("a reference made of bytes").into());
            }
            TyKind::Bool => return Ok(StoredValue::Scalar((at.read(bytes) != 0).into())),
            _ => return Ok(StoredValue::number(at.read(bytes))),
        };
        let mut parts = Vec::new();
        for (index, (extent, part)) in self.parts(at, ty, variant).into_iter().enumerate() {
            let value = self.decode_at(bytes, extent, part)?;
            let is_field = types.adt(ty).is_some();
            parts.push(if is_field {
                fitted(types, &fields(types, ty, variant)[index], value)
            } else {
                value
            });
        }
        Ok(StoredValue::Parts(variant, parts))
    }

    fn parts(&self, whole: Extent, ty: Ty, variant: u32) -> Vec<(Extent, Ty)> {
        let part = |site, ty| (self.extent(whole.start, site, ty), ty);
        match *self.program.types.kind(ty) {
            TyKind::Array(element, length) => {
                (0..length).map(|index| part(Site::at(index * self.layouts.size(element)), element)).collect()
            }
            _ => (0..)
                .zip(fields(&self.program.types, ty, variant))
                .map(|(index, field)| part(self.layouts.field(ty, variant, index), field.ty))
                .collect(),
        }
    }

    fn extent(&self, base: u64, site: Site, ty: Ty) -> Extent {
        let (start, width) = match site.bits {
            Some(bits) => (bits.start.into(), bits.width.into()),
            None => (0, self.layouts.size(ty) * 8),
        };
        Extent { start: base + site.offset * 8 + start, width, big_endian: site.big_endian }
    }
}

impl Extent {
    fn read(self, bytes: &[u8]) -> u128 {
        let bit = |at: u64| bytes.get(at as usize / 8).map_or(0, |&byte| u128::from(byte >> (at % 8) & 1));
        self.ordered((0..self.width).map(|index| bit(self.start + index) << index).sum())
    }

    /// Into bits that are zero, or already the same.
    fn write(self, bytes: &mut [u8], value: u128) {
        let value = self.ordered(value);
        for (index, at) in (0..self.width).zip(self.start..) {
            bytes[at as usize / 8] |= ((value >> index & 1) as u8) << (at % 8);
        }
    }

    fn ordered(self, value: u128) -> u128 {
        if self.big_endian { value.swap_bytes() >> (128 - self.width) } else { value }
    }
}
