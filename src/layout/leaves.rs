//! A type flattened into its scalars, or into device registers.

use super::{Layouts, Site};
use crate::mir::{FieldRole, FloatType, Ty, TyKind, Types};

/// A scalar within a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leaf {
    pub site: Site,
    /// Of the scalar's type, in bytes.
    pub size: u64,
    pub kind: LeafKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeafKind {
    /// Also a `bool`, a `char`, a tag, and a whole `@bits` value.
    Integer,
    Float(FloatType),
    Pointer,
}

/// What one volatile access reads or writes. It is aligned to its size, even in a `@packed` type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DeviceRegister {
    pub offset: u64,
    /// 1, 2, 4 or 8 bytes.
    pub size: u64,
}

impl Layouts {
    /// Every scalar but `fill`, in order of declaration. Those of a union's variants overlap.
    /// Each element of an array is listed, so look at the size first.
    pub fn leaves(&self, types: &Types, ty: Ty) -> Vec<Leaf> {
        let mut leaves = Vec::new();
        self.push_leaves(types, ty, Site::default(), &mut leaves);
        leaves
    }

    /// The accesses that read or write a whole value behind an `mmio`, in order of address.
    /// Bitfields that share a unit share a register; `fill` and padding have none.
    ///
    /// A place whose site has `bits` is instead the one register of `BitRange::unit` bytes.
    pub fn registers(&self, types: &Types, ty: Ty) -> Vec<DeviceRegister> {
        let register = |leaf: Leaf| DeviceRegister {
            offset: leaf.site.offset,
            size: leaf.site.bits.map_or(leaf.size, |bits| bits.unit),
        };
        let mut registers: Vec<_> = self.leaves(types, ty).into_iter().map(register).collect();
        registers.sort_by_key(|register| (register.offset, std::cmp::Reverse(register.size)));
        registers.dedup_by(|next, kept| next.offset + next.size <= kept.offset + kept.size);
        registers
    }

    fn push_leaves(&self, types: &Types, ty: Ty, site: Site, leaves: &mut Vec<Leaf>) {
        let size = self.size(ty);
        let mut push = |site, size, kind| leaves.push(Leaf { site, size, kind });
        match *types.kind(ty) {
            _ if size == 0 => {}
            TyKind::Unit => {}
            TyKind::Bool | TyKind::Char | TyKind::Int(_) => push(site, size, LeafKind::Integer),
            TyKind::Adt(_) if self.bits(ty).is_some() => push(site, size, LeafKind::Integer),
            TyKind::Float(float) => push(site, size, LeafKind::Float(float)),
            TyKind::Boxed(_)
            | TyKind::Vector(_)
            | TyKind::String
            | TyKind::Function(_)
            | TyKind::Ref(_)
            | TyKind::Ptr(_)
            | TyKind::Mmio(_) => push(site, size, LeafKind::Pointer),
            TyKind::Slice(_) => {
                push(site, self.word_size, LeafKind::Pointer);
                push(site.then(Site::at(self.word_size)), self.word_size, LeafKind::Integer);
            }
            TyKind::Atomic(contents) => self.push_leaves(types, contents, site, leaves),
            TyKind::Array(element, length) => {
                for index in 0..length {
                    self.push_leaves(types, element, site.then(Site::at(index * self.size(element))), leaves);
                }
            }
            TyKind::Adt(id) => {
                if let Some(tag) = self.types[ty].tag {
                    push(site, self.integer_size(tag), LeafKind::Integer);
                }
                for (variant, record) in types.adts[id].variants.iter().zip(&self.types[ty].records) {
                    for (field, placed) in variant.fields.iter().zip(&record.fields) {
                        if field.info.role != FieldRole::Fill {
                            self.push_leaves(types, field.ty, site.then(placed.site), leaves);
                        }
                    }
                }
            }
        }
    }
}
