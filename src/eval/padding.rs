//! Clears the padding of a value that comes from, or goes to, raw bytes. Elsewhere padding stays zero by itself.

use super::bits::Bits;
use super::failure::Outcome;
use super::memory::Memory;
use super::scalar::Scalar;
use crate::layout::Layouts;
use crate::mir::{Ty, TyKind, Types};

pub fn clear(memory: &mut Memory, types: &Types, layouts: &Layouts, value: Scalar, ty: Ty) -> Outcome {
    // Each is a run of values: the first's address, their type and their number.
    let mut runs = vec![(value, ty, 1)];
    while let Some((at, ty, count)) = runs.pop() {
        memory.spend(2)?;
        if count == 0 || !layouts.has_padding(ty) {
            continue;
        }
        runs.push((at.plus(layouts.size(ty)), ty, count - 1));
        match *types.kind(ty) {
            TyKind::Array(element, length) => runs.push((at, element, length)),
            TyKind::Adt(id) => {
                let Some(variant) = variant(memory, layouts, at, ty)? else { continue };
                for gap in layouts.padding(ty, variant) {
                    memory.zero(at.plus(gap.start), gap.end - gap.start)?;
                }
                for (index, field) in (0..).zip(&types.adts[id].variants[variant as usize].fields) {
                    let site = layouts.field(ty, variant, index);
                    if site.is_plain() {
                        runs.push((at.plus(site.offset), field.ty, 1));
                    }
                }
            }
            _ => {}
        }
    }
    Ok(())
}

/// `None` if the bits are no variant's.
fn variant(memory: &mut Memory, layouts: &Layouts, value: Scalar, ty: Ty) -> Outcome<Option<u32>> {
    let variants = layouts.variants(ty);
    for (variant, marks) in (0..).zip(&variants.marks) {
        memory.spend(marks.len() as u64)?;
        let mut holds = variants.fallback != Some(variant);
        for mark in marks {
            let (offset, bits) = Bits::of(mark.site, 0);
            holds = holds && bits.load(memory, value.plus(offset))? == Scalar::plain(mark.pattern);
        }
        if holds {
            return Ok(Some(variant));
        }
    }
    Ok(variants.fallback)
}
