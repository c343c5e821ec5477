//! The places through which exception values pass from one function to another.

use super::Variants;
use crate::analysis::call_graph::NodeId;
use crate::mir::{GlobalId, Local};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cell {
    Parameter(NodeId, usize),
    Result(NodeId),
    Global(GlobalId),
    /// A local that may change through a borrow, or in part.
    Local(NodeId, Local),
    /// Every box, vector and closure, and the fields of exceptions and of types with finalisers.
    Heap,
    /// What is stored through a borrow or a `ptr`, and so may be in any place that can change.
    Written,
}

/// What each cell may ever hold, and who must look again when that grows.
pub struct Cells {
    contents: FxHashMap<Cell, (Variants, FxHashSet<NodeId>)>,
    /// The nodes that are due to be analysed.
    pub stale: FixedBitSet,
}

impl Cells {
    pub fn new(nodes: usize) -> Cells {
        let mut stale = FixedBitSet::with_capacity(nodes);
        stale.insert_range(..);
        Cells { contents: FxHashMap::default(), stale }
    }

    pub fn read(&mut self, cell: Cell, reader: NodeId) -> Variants {
        let (variants, readers) = self.contents.entry(cell).or_default();
        readers.insert(reader);
        variants.clone()
    }

    pub fn add(&mut self, cell: Cell, more: &Variants) {
        let (variants, readers) = self.contents.entry(cell).or_default();
        if variants.union_with(more) {
            self.stale.extend(readers.iter().map(|reader| reader.index()));
        }
    }

    pub fn pass(&mut self, from: Cell, to: Cell, reader: NodeId) {
        let variants = self.read(from, reader);
        self.add(to, &variants);
    }
}
