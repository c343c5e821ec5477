//! The static data that the initialisers leave behind.

use super::{GlobalId, Item, Ty};
use index_vec::{IndexVec, define_index_type};

define_index_type! { pub struct StaticObjectId = u32; }

#[derive(Clone, Default)]
pub struct StaticData {
    /// The value of each global; `None` for an `external` one, or where its initialiser failed.
    pub globals: IndexVec<GlobalId, Option<Bytes>>,
    /// The counted objects that they reach.
    pub objects: IndexVec<StaticObjectId, StaticObject>,
}

#[derive(Clone)]
pub struct StaticObject {
    /// The whole object, from any padding before its count.
    pub bytes: Bytes,
    /// The type of a reference to it; for a function value, that of its environment.
    pub reference: Ty,
    /// How far into `bytes` a reference points.
    pub header: u64,
    pub align: u64,
    pub mutable: bool,
    /// It is counted as an object on the stack is. The count of any other is `Count::STATIC`.
    pub can_die: bool,
}

#[derive(Clone, Default)]
pub struct Bytes {
    pub size: u64,
    /// The first bytes; the rest are zero, as are those under a relocation.
    pub prefix: Vec<u8>,
    /// In order of offset.
    pub relocations: Vec<Relocation>,
}

impl Bytes {
    pub fn is_zero(&self) -> bool {
        self.relocations.is_empty() && self.prefix.iter().all(|&byte| byte == 0)
    }
}

/// A word that holds an address.
#[derive(Clone, Copy)]
pub struct Relocation {
    pub offset: u64,
    pub target: RelocationTarget,
    pub addend: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RelocationTarget {
    Item(Item),
    Object(StaticObjectId),
}
