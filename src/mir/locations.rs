//! The types of locations as the source has them, mutability included. Only the reference interpreter needs them.
#![cfg_attr(not(feature = "test-hooks"), expect(dead_code, reason = "the interpreter is left out"))]

use super::{FunctionId, GlobalId, Local};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

define_index_type! { pub struct LocationTy = u32; }

/// Empty unless the program was lowered for `Purpose::Interpret`.
#[derive(Clone, Default)]
pub struct Locations {
    pub types: IndexVec<LocationTy, LocationType>,
    /// The locals that are variables of the source, or that refer to the cells of such.
    pub locals: FxHashMap<(FunctionId, Local), LocationTy>,
    pub globals: FxHashMap<GlobalId, LocationTy>,
}

#[derive(Clone)]
pub struct LocationType {
    pub name: String,
    /// It, or something that it is an unboxed part of, says `mutable`.
    pub is_mutable: bool,
    pub structure: Structure,
}

#[derive(Clone)]
pub enum Structure {
    Opaque,
    /// A box, or a vector, whose target is `Elements`.
    Reference(LocationTy),
    Elements(LocationTy),
    /// The fields of each.
    Variants(Vec<Vec<LocationTy>>),
}

impl Structure {
    /// The types of the unboxed parts.
    pub fn parts(&self) -> impl Iterator<Item = LocationTy> {
        let (element, variants) = match self {
            Structure::Elements(element) => (Some(*element), &[][..]),
            Structure::Variants(variants) => (None, &variants[..]),
            Structure::Opaque | Structure::Reference(_) => (None, &[][..]),
        };
        element.into_iter().chain(variants.iter().flatten().copied())
    }
}
