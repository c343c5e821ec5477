//! Algorithms on directed graphs. None of them recurses, as the graphs may be very deep.

use fixedbitset::FixedBitSet;
use index_vec::{Idx, IndexVec, index_vec};
use petgraph::graph::{DiGraph, NodeIndex};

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

fn petgraph_of<I: Idx>(count: usize, edges: impl IntoIterator<Item = (I, I)>) -> DiGraph<(), ()> {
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

/// The nodes that `start` leads to, each before its successors except along the back edge of a loop.
pub fn reverse_postorder(
    count: usize,
    start: usize,
    successors: impl Fn(usize, &mut dyn FnMut(usize)),
) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::with_capacity(count), FixedBitSet::with_capacity(count));
    let mut pending = Vec::with_capacity(count);
    pending.push((start, false));
    while let Some((node, is_finished)) = pending.pop() {
        if is_finished {
            order.push(node);
        } else if !seen.put(node) {
            pending.push((node, true));
            successors(node, &mut |next| pending.push((next, false)));
        }
    }
    order.reverse();
    order
}

/// The dominator tree, found as in "A Simple, Fast Dominance Algorithm" by Cooper, Harvey and Kennedy.
pub struct Dominators<I: Idx>(IndexVec<I, Option<I>>);

impl<I: Idx> Dominators<I> {
    /// `order` is a reverse postorder.
    pub fn of<'a>(count: usize, order: &[I], predecessors: impl Fn(I) -> &'a [I]) -> Self {
        let mut ranks: IndexVec<I, Option<usize>> = index_vec![None; count];
        order.iter().enumerate().for_each(|(rank, &node)| ranks[node] = Some(rank));
        // By rank. The start is its own parent.
        let mut parents: Vec<usize> = Vec::with_capacity(order.len());
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (rank, &node) in order.iter().enumerate() {
                // Last first, so that a long run of early exits climbs the tree only once.
                let known = predecessors(node).iter().rev().filter_map(|&from| ranks[from]);
                let common = known.filter(|&from| from < parents.len()).reduce(|mut first, mut second| {
                    while first != second {
                        let later = if first > second { &mut first } else { &mut second };
                        *later = parents[*later];
                    }
                    first
                });
                let parent = common.filter(|_| rank > 0).unwrap_or(0);
                has_changed |= parents.get(rank) != Some(&parent);
                parents.resize(parents.len().max(rank + 1), 0);
                parents[rank] = parent;
            }
        }
        let parent = |rank: Option<usize>| Some(order[parents[rank.filter(|&rank| rank > 0)?]]);
        Dominators(ranks.into_iter().map(parent).collect())
    }

    /// `None` for the start, and for a node that can't be reached.
    pub fn immediate(&self, node: I) -> Option<I> {
        self.0[node]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    index_vec::define_index_type! { struct Node = u32; }

    #[test]
    fn neither_entry_of_a_loop_with_two_dominates_the_other() {
        let successors: [&[usize]; 6] = [&[1, 2], &[3], &[4], &[4], &[3], &[4]];
        let predecessors: [&[usize]; 6] = [&[], &[0], &[0], &[1, 4], &[2, 3, 5], &[]];
        let nodes = |numbers: &[usize]| Vec::from_iter(numbers.iter().copied().map(Node::new));
        let predecessors = predecessors.map(nodes);
        let order = reverse_postorder(6, 0, |node, visit| successors[node].iter().for_each(|&to| visit(to)));
        let dominators = Dominators::of(6, &nodes(&order), |node| &predecessors[node.index()]);
        let found = Vec::from_iter((0..6).map(|node| dominators.immediate(Node::new(node)).map(Node::raw)));
        assert_eq!(found, [None, Some(0), Some(0), Some(0), Some(0), None]);
    }
}
