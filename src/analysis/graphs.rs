//! Walks over control-flow graphs and others. None of them recurses, as the graphs may be very deep.

use crate::mir::{BlockId, Function, Terminator};
use fixedbitset::FixedBitSet;
use index_vec::{Idx, IndexVec, index_vec};
use petgraph::graph::{DiGraph, NodeIndex};

/// A statement, or the terminator if `index` is the number of statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub block: BlockId,
    pub index: usize,
}

/// The strongly connected components of a graph.
pub struct Components<I: Idx> {
    /// Each comes after those that its edges lead to.
    pub groups: Vec<Vec<I>>,
    group_of: IndexVec<I, usize>,
    cyclic: FixedBitSet,
}

impl<I: Idx> Components<I> {
    pub fn of(count: usize, edges: impl IntoIterator<Item = (I, I)>) -> Self {
        let graph = petgraph_of(count, edges);
        let groups: Vec<Vec<I>> = petgraph::algo::kosaraju_scc(&graph)
            .into_iter()
            .map(|group| group.into_iter().map(|node| I::from_usize(node.index())).collect())
            .collect();
        let mut group_of: IndexVec<I, usize> = index_vec![0; count];
        for (number, group) in groups.iter().enumerate() {
            group.iter().for_each(|&member| group_of[member] = number);
        }
        let mut cyclic = FixedBitSet::with_capacity(groups.len());
        for edge in graph.raw_edges() {
            let [from, to] = [edge.source(), edge.target()].map(|node| group_of.raw[node.index()]);
            if from == to {
                cyclic.insert(from);
            }
        }
        Components { groups, group_of, cyclic }
    }

    pub fn group_of(&self, node: I) -> usize {
        self.group_of[node]
    }

    /// The node's group, if a cycle passes through it. A node that is newer than the graph is on none.
    pub fn cycle_of(&self, node: I) -> Option<usize> {
        self.group_of.get(node).copied().filter(|&group| self.cyclic.contains(group))
    }
}

pub fn petgraph_of<I: Idx>(count: usize, edges: impl IntoIterator<Item = (I, I)>) -> DiGraph<(), ()> {
    let mut graph = DiGraph::with_capacity(count, count);
    for _ in 0..count {
        graph.add_node(());
    }
    for (from, to) in edges {
        graph.add_edge(NodeIndex::new(from.index()), NodeIndex::new(to.index()), ());
    }
    graph
}

/// The nodes that `edges` lead to from `starts`, those included.
pub fn reachable<I: Idx>(edges: &IndexVec<I, Vec<I>>, starts: impl IntoIterator<Item = I>) -> FixedBitSet {
    let mut seen = FixedBitSet::with_capacity(edges.len());
    let mut pending: Vec<I> = starts.into_iter().collect();
    while let Some(node) = pending.pop() {
        if !seen.put(node.index()) {
            pending.extend(&edges[node]);
        }
    }
    seen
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
    let mut order = Vec::with_capacity(function.blocks.len());
    let mut seen = FixedBitSet::with_capacity(function.blocks.len());
    let mut pending = Vec::with_capacity(function.blocks.len());
    pending.extend((!function.is_external()).then_some((Function::ENTRY, false)));
    while let Some((block, finished)) = pending.pop() {
        if finished {
            order.push(block);
        } else if !seen.put(block.index()) {
            pending.push((block, true));
            function.blocks[block].terminator.successors(&mut |&next| pending.push((next, false)));
        }
    }
    order.reverse();
    order
}
