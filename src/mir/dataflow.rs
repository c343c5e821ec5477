//! The solvers for every fixpoint over blocks or calls.
//!
//! An analysis gives a state, a way to join two states, and what each block does to one. Here the state is the set of
//! locals that may have been assigned:
//!
//! ```text
//! b0: %1 = 0; goto b1                 b0 starts with {}, and sends {%1} to b1
//! b1: if %1 then b2 else b3           b1 sends {%1} to b2 and b3
//! b2: %2 = 1; goto b1                 b2 sends {%1, %2} to b1, whose state grows, so b1, b2 and b3 are visited again
//! b3: return
//! ```
//!
//! The solver ends when no join changes a state. So a state must be able to grow only finitely often.
//!
//! | to solve | use |
//! |---|---|
//! | forward, over a function's blocks | `forward` |
//! | backward, over a function's blocks | `backward` |
//! | in either direction, over any other graph of points | `solve` |
//! | for a summary of each function | `Dependencies`, which `CallGraph` has ready |
//!
//! Three analyses don't fit, and have work lists of their own. `analysis/races/points_to.rs` makes its graph as it
//! solves. `check/frozen.rs` is a search that stops at the first write. The planner in `transform/lower/counting/`
//! chooses among solutions, of which none is least.

use super::cfg::{predecessors, reverse_postorder};
use super::{BlockId, Function};
use crate::base::graphs::Components;
use crate::base::sparse_set::{SetMember, SparseSet};
use fixedbitset::FixedBitSet;
use index_vec::{Idx, IndexVec, index_vec};
use std::collections::VecDeque;

/// What an analysis knows at one point.
pub trait Lattice: Clone {
    /// Makes this state true of the paths that `other` describes, too. Says whether that changed it.
    fn join(&mut self, other: &Self) -> bool;
}

/// What holds on some path.
impl<I: SetMember> Lattice for SparseSet<I> {
    fn join(&mut self, other: &Self) -> bool {
        self.union_with(other)
    }
}

/// The state at each point, or `None` where none has arrived.
pub type States<Point, State> = IndexVec<Point, Option<State>>;

/// A solution in progress, through which a transfer function passes its results on.
pub struct Solver<Point: Idx, State> {
    states: States<Point, State>,
    /// Where each point is in the order of visits.
    ranks: IndexVec<Point, Option<u32>>,
    /// The ranks of the points that are due for a visit.
    stale: FixedBitSet,
}

impl<Point: Idx, State: Lattice> Solver<Point, State> {
    /// Joins the state into that of a point, which is visited again if it changes.
    pub fn send(&mut self, to: Point, state: &State) {
        let has_changed = match &mut self.states[to] {
            Some(known) => known.join(state),
            unknown => unknown.replace(state.clone()).is_none(),
        };
        if has_changed {
            self.revisit(to);
        }
    }

    /// Visits a point again, if it has a state. This is for a transfer function that reads more than that state.
    pub fn revisit(&mut self, point: Point) {
        self.stale.extend(self.ranks[point].map(|rank| rank as usize));
    }

    /// The first stale rank from `start` on.
    fn next_stale(&self, start: usize) -> Option<usize> {
        const BITS: usize = usize::BITS as usize;
        self.stale.as_slice().iter().enumerate().skip(start / BITS).find_map(|(index, &word)| {
            let word = if index == start / BITS { word & usize::MAX << (start % BITS) } else { word };
            (word != 0).then(|| index * BITS + word.trailing_zeros() as usize)
        })
    }
}

/// Propagates the `starts` through a graph of `count` points. `transfer` gets a point's state, and sends states on.
///
/// Only the points in `order` are visited, in sweeps. If most edges lead forward in that order, the number of sweeps
/// depends only on how deeply the loops nest.
pub fn solve<Point: Idx, State: Lattice>(
    count: usize,
    order: &[Point],
    starts: impl IntoIterator<Item = (Point, State)>,
    mut transfer: impl FnMut(Point, State, &mut Solver<Point, State>),
) -> States<Point, State> {
    let mut solver = Solver {
        states: index_vec![None; count],
        ranks: index_vec![None; count],
        stale: FixedBitSet::with_capacity(order.len()),
    };
    (0..).zip(order).for_each(|(rank, &point)| solver.ranks[point] = Some(rank));
    starts.into_iter().for_each(|(point, state)| solver.send(point, &state));
    let mut position = 0;
    while let Some(rank) = solver.next_stale(position).or_else(|| solver.next_stale(0)) {
        solver.stale.remove(rank);
        position = rank + 1;
        if let Some(state) = solver.states[order[rank]].clone() {
            transfer(order[rank], state, &mut solver);
        }
    }
    solver.states
}

/// The state at the start of each block. `transfer` takes that through the block, and sends it to the successors.
pub fn forward<State: Lattice>(
    function: &Function,
    at_entry: State,
    transfer: impl FnMut(BlockId, State, &mut Solver<BlockId, State>),
) -> States<BlockId, State> {
    let start = (!function.is_external()).then_some((Function::ENTRY, at_entry));
    solve(function.blocks.len(), &reverse_postorder(function), start, transfer)
}

/// The state at the start of each block. `transfer` computes that of one block from those of its successors.
///
/// A block that can't be reached keeps the default state.
pub fn backward<State: Lattice + Default>(
    function: &Function,
    mut transfer: impl FnMut(BlockId, &IndexVec<BlockId, State>) -> State,
) -> IndexVec<BlockId, State> {
    let mut states = index_vec![State::default(); function.blocks.len()];
    let (predecessors, mut order) = (predecessors(function), reverse_postorder(function));
    order.reverse();
    solve(states.len(), &order, order.iter().map(|&block| (block, Reached)), |block, _, solver| {
        let state = transfer(block, &states);
        if states[block].join(&state) {
            predecessors[block].iter().for_each(|&before| solver.revisit(before));
        }
    });
    states
}

/// The state of an analysis that asks only which points are visited.
#[derive(Clone, Copy)]
pub struct Reached;

impl Lattice for Reached {
    fn join(&mut self, _: &Reached) -> bool {
        false
    }
}

/// A graph of calls, prepared for solving one recursive group at a time. A node outside any cycle is visited once.
pub struct Dependencies<Node: Idx> {
    pub components: Components<Node>,
    pub callers: IndexVec<Node, Vec<Node>>,
    pub callees: IndexVec<Node, Vec<Node>>,
}

impl<Node: Idx> Dependencies<Node> {
    /// Each edge leads from a caller to a callee.
    pub fn of(count: usize, edges: impl IntoIterator<Item = (Node, Node)>) -> Self {
        let mut callers: IndexVec<Node, Vec<Node>> = index_vec![Vec::new(); count];
        let mut callees = callers.clone();
        let edges = edges.into_iter().inspect(|&(caller, callee)| {
            callers[callee].push(caller);
            callees[caller].push(callee);
        });
        Dependencies { components: Components::of(count, edges), callers, callees }
    }

    /// Visits callees before callers, and a caller again whenever `update` says that a callee has changed.
    pub fn solve_from_callees(&self, update: impl FnMut(Node) -> bool) {
        self.solve_groups(self.components.groups.iter(), &self.callers, update)
    }

    /// Visits callers before callees, and a callee again whenever `update` says that a caller has changed.
    pub fn solve_from_callers(&self, update: impl FnMut(Node) -> bool) {
        self.solve_groups(self.components.groups.iter().rev(), &self.callees, update)
    }

    fn solve_groups<'a>(
        &'a self,
        groups: impl Iterator<Item = &'a Vec<Node>>,
        dependents: &IndexVec<Node, Vec<Node>>,
        mut update: impl FnMut(Node) -> bool,
    ) {
        // The nodes of later groups count as queued, so only those of the present group are ever added.
        let mut queued = FixedBitSet::with_capacity(dependents.len());
        queued.insert_range(..);
        let mut pending = VecDeque::new();
        for group in groups {
            pending.extend(group.iter().rev().copied());
            while let Some(node) = pending.pop_front() {
                queued.remove(node.index());
                if update(node) {
                    pending.extend(dependents[node].iter().filter(|next| !queued.put(next.index())));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(number: usize) -> BlockId {
        BlockId::new(number)
    }

    #[test]
    fn a_state_goes_round_a_loop_and_reaches_nothing_unconnected() {
        let edges: [&[usize]; 5] = [&[1], &[2, 3], &[1], &[], &[3]];
        let order = [0, 1, 3, 2, 4].map(block);
        let states = solve(5, &order, [(block(0), SparseSet::new())], |point, mut passed, solver| {
            passed.insert(point.raw());
            edges[point.index()].iter().for_each(|&next| solver.send(block(next), &passed));
        });
        assert_eq!(states[block(3)], Some([0, 1, 2].into_iter().collect()));
        assert_eq!(states[block(4)], None);
    }

    #[test]
    fn a_chain_of_loops_takes_two_sweeps() {
        // Each header is followed by the next, and the bodies come last: the worst order for a plain work list.
        let (loops, mut visits) = (500, 0);
        let order = Vec::from_iter((0..2 * loops).map(block));
        solve(2 * loops, &order, [(block(0), SparseSet::new())], |point, mut passed, solver| {
            visits += 1;
            if point < loops {
                solver.send(point + loops, &passed);
                solver.send((point + 1).min(block(loops - 1)), &passed);
            } else {
                passed.insert(point.raw());
                solver.send(point - loops, &passed);
            }
        });
        assert_eq!(visits, 2 * order.len());
    }

    #[test]
    fn summaries_cross_a_recursive_group_in_both_directions() {
        let edges = [(0, 1), (1, 2), (2, 3), (3, 1), (2, 4)];
        let calls = Dependencies::of(5, edges.map(|(from, to)| (block(from), block(to))));
        let gather = |sets: &mut [u32; 5], node: BlockId, from: &[BlockId]| {
            let set = from.iter().fold(1 << node.raw(), |set, other| set | sets[other.index()]);
            std::mem::replace(&mut sets[node.index()], set) != set
        };
        let (mut reaches, mut reached_by) = ([0; 5], [0; 5]);
        calls.solve_from_callees(|node| gather(&mut reaches, node, &calls.callees[node]));
        assert_eq!(reaches, [0b11111, 0b11110, 0b11110, 0b11110, 0b10000]);
        calls.solve_from_callers(|node| gather(&mut reached_by, node, &calls.callers[node]));
        assert_eq!(reached_by, [0b00001, 0b01111, 0b01111, 0b01111, 0b11111]);
    }
}
