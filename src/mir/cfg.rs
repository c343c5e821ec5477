//! The shape of a function's control-flow graph: its edges, and an order for its blocks.

use super::{BlockId, Function, Terminator};
use crate::base::graphs;
use index_vec::{IndexVec, index_vec};

/// A statement, or the terminator if `index` is the number of statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub block: BlockId,
    pub index: usize,
}

pub fn successors(terminator: &Terminator) -> Vec<BlockId> {
    let mut blocks = Vec::new();
    terminator.successors(&mut |&block| blocks.push(block));
    blocks
}

pub fn control_edges(function: &Function) -> Vec<(BlockId, BlockId)> {
    let mut edges = Vec::with_capacity(2 * function.blocks.len());
    for (from, block) in function.blocks.iter_enumerated() {
        block.terminator.successors(&mut |&to| edges.push((from, to)));
    }
    edges
}

/// A block is listed once for each of its edges.
pub fn predecessors(function: &Function) -> IndexVec<BlockId, Vec<BlockId>> {
    let mut predecessors = index_vec![Vec::new(); function.blocks.len()];
    for (from, to) in control_edges(function) {
        predecessors[to].push(from);
    }
    predecessors
}

/// The blocks that can be reached, each before its successors except along the back edge of a loop.
pub fn reverse_postorder(function: &Function) -> Vec<BlockId> {
    if function.is_external() {
        return Vec::new();
    }
    let order = graphs::reverse_postorder(function.blocks.len(), Function::ENTRY.index(), |block, visit| {
        function.blocks[block].terminator.successors(&mut |next| visit(next.index()))
    });
    order.into_iter().map(BlockId::new).collect()
}
