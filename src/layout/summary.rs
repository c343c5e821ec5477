//! One type's or one field's layout in words, for an editor. Each gives `None` for a type that has been refused.

use super::Layouts;
use super::report::{bit_range, table};
use crate::mir::{Ty, Types};

/// As `--emit layout` prints it.
pub fn type_table(types: &Types, layouts: &Layouts, ty: Ty) -> Option<String> {
    (!layouts.types[ty].refused).then(|| table(types, layouts, ty))
}

pub fn size_line(layouts: &Layouts, ty: Ty) -> Option<String> {
    (!layouts.types[ty].refused)
        .then(|| format!("size {}, alignment {}", layouts.size(ty), layouts.align(ty)))
}

pub fn field_line(types: &Types, layouts: &Layouts, ty: Ty, variant: usize, field: usize) -> Option<String> {
    let own = types.adt(ty).filter(|_| !layouts.types[ty].refused)?.variants[variant].fields[field].ty;
    let site = layouts.field(ty, variant as u32, field as u32);
    let place = match site.bits {
        Some(bits) => {
            let noun = if bits.width == 1 { "bit" } else { "bits" };
            format!("size {}, {noun} {}", bits.unit, bit_range(bits.start, bits.width))
        }
        None => format!(
            "size {}, alignment {}",
            layouts.size(own),
            site.align(layouts.align(ty)).min(layouts.align(own))
        ),
    };
    Some(format!("offset {}, {place}{}", site.offset, if site.big_endian { ", big-endian" } else { "" }))
}
