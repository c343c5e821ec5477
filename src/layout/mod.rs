//! Sizes, offsets, bit ranges and tags. No other stage computes one.
//!
//! `docs/layout.md` states the rules. Every target is little-endian.

mod accesses;
mod adt;
mod bits;
mod builder;
mod c_type;
mod codes;
mod convention;
mod fields;
mod header;
mod lanes;
mod leaves;
mod measure;
mod record;
mod report;
mod repr;
mod site;
mod summary;
#[cfg(test)]
pub(crate) mod tests;
mod uses;

pub use accesses::check_accesses;
pub use convention::c_signature;
pub use header::header;
pub use leaves::LeafKind;
pub use measure::fold_measures;
pub use report::report;
pub use site::{BitRange, Site, VariantMark};
pub use summary::{field_line, size_line, type_table};

use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::mir::{IntType, Program, Ty, TyKind, Types};
use index_vec::IndexVec;
use record::Record;
use std::ops::Range;

/// The layout of every type of a program.
pub struct Layouts {
    types: IndexVec<Ty, Layout>,
    word_size: u64,
}

/// How a value says which variant it holds. A struct counts as a union of one variant.
///
/// To test for a variant, compare all its marks; to write one, store them. The `fallback` is the exception.
#[derive(Clone, Debug, Default)]
pub struct Variants {
    /// For each variant. A separate tag or a null reference gives one mark, and a repr one for each discriminant.
    pub marks: Vec<Vec<VariantMark>>,
    /// The variant that has no marks, and is held when no other is: the only one, or the one whose reference
    /// stands in for the tag.
    pub fallback: Option<u32>,
    /// Present if every variant but the fallback has just one mark and all lie here, so that one switch decides.
    pub selector: Option<Site>,
    /// Whether the selector is a tag that must be sign-extended to give `mir::Variant::tag`.
    pub signed: bool,
}

/// The memory of a counted object, as the allocator sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counted {
    /// The bytes before the address that a reference holds. Their last word is the count.
    pub header: u64,
    /// The whole size, header included. A vector adds its length times `stride`.
    pub size: u64,
    /// Of the start of the header.
    pub align: u64,
    /// How far past the reference, which points at its length, a vector's elements start. 0 for a box.
    pub elements: u64,
    /// The size of a vector's element. 0 for a box.
    pub stride: u64,
}

impl Layouts {
    /// Lays out every type in `program.types`. One that is refused still gets a layout, which means nothing.
    pub fn compute(program: &Program, machine: &Machine, diagnostics: &mut Vec<Diagnostic>) -> Layouts {
        let mut builder = builder::LayoutBuilder::new(&program.types, machine, diagnostics);
        builder.lay_out_all();
        builder.check_uses(program);
        builder.layouts
    }

    /// In bytes; a multiple of the alignment, and so also the stride of an array.
    pub fn size(&self, ty: Ty) -> u64 {
        self.types[ty].size
    }

    pub fn align(&self, ty: Ty) -> u64 {
        self.types[ty].align
    }

    /// The `N` of a `@bits(N)` type. Its values are integers of `size` bytes, whose higher bits mean nothing.
    pub fn bits(&self, ty: Ty) -> Option<u32> {
        self.types[ty].bits
    }

    /// Where a field lies in a value of the `Adt` type `ty`. `Site::then` follows a path of fields.
    pub fn field(&self, ty: Ty, variant: u32, field: u32) -> Site {
        self.types[ty].records[variant as usize].fields[field as usize].site
    }

    /// For any `Adt` type. `Rvalue::Tag` reads the selector; without one, it is the only variant's tag.
    pub fn variants(&self, ty: Ty) -> &Variants {
        &self.types[ty].variants
    }

    /// The object behind a `Boxed`, `Vector` or `String` type.
    pub fn counted(&self, types: &Types, reference: Ty) -> Counted {
        let word = self.word_size;
        if let TyKind::Boxed(payload) = *types.kind(reference) {
            let align = self.align(payload).max(word);
            let size = (align + self.size(payload)).next_multiple_of(word);
            return Counted { header: align, size, align, elements: 0, stride: 0 };
        }
        let element = types.element(reference).expect("a counted object is a box, a vector or a string");
        let align = self.align(element).max(word);
        // Padding goes before the count, so that the elements follow the length directly.
        let size = align.max(2 * word);
        Counted { header: size - word, size, align, elements: word, stride: self.size(element) }
    }

    /// Whether some value of the type has a byte of padding, at any depth.
    pub fn has_padding(&self, ty: Ty) -> bool {
        self.types[ty].has_padding
    }

    /// The bytes of an `Adt` type that no field or mark of this variant touches, in order.
    /// Padding inside the fields is not included.
    pub fn padding(&self, ty: Ty, variant: u32) -> &[Range<u64>] {
        &self.types[ty].records[variant as usize].padding
    }

    fn integer_size(&self, int: IntType) -> u64 {
        u64::from(int.bits(self.word_size) / 8)
    }
}

#[derive(Clone, Debug, Default)]
struct Layout {
    size: u64,
    align: u64,
    bits: Option<u32>,
    /// The fields of each variant.
    records: Vec<Record>,
    variants: Variants,
    /// The type of a union's separate tag, which lies at its start.
    tag: Option<IntType>,
    has_padding: bool,
    has_atomic: bool,
    /// It, or a part of it, has no layout. Whatever follows from that is not worth another error.
    refused: bool,
}
