//! The graph of cells, and its solution. It knows nothing of MIR's statements.

use super::DynamicCallee;
use crate::base::sparse_set::{SetMember, SparseSet};
use crate::mir::dataflow::Dependencies;
use crate::mir::{ClosureId, ImplementationId, Local, Ty};
use index_vec::{IndexVec, define_index_type, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

define_index_type! { pub struct CellId = u32; }
define_index_type! { pub struct SetId = u32; }

/// How a cell leads to one of its children.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Child {
    Field {
        variant: u32,
        field: u32,
    },
    /// What a reference points at, or every element of a sequence.
    Contents,
    /// Of a function value or an object: the parent of the two kinds below.
    Interface,
    /// A parameter of a method, or its result, numbered as the locals of its function are.
    Passed {
        method: u32,
        local: Local,
    },
    /// The reference in those objects whose implementation has this target type.
    Receiver(Ty),
}

pub struct Cells {
    /// The union-find forest.
    parents: IndexVec<CellId, CellId>,
    /// Empty unless the cell is a root.
    children: IndexVec<CellId, FxHashMap<Child, CellId>>,
    /// Each is a destination and a source.
    edges: Vec<(CellId, CellId)>,
    seeds: Vec<(CellId, DynamicCallee)>,
}

impl Cells {
    /// All the memory that raw pointers, assembly or C may reach. It is always a root.
    pub const ESCAPED: CellId = CellId::from_raw_unchecked(0);

    pub fn new() -> Cells {
        let (parents, children) = (index_vec![Cells::ESCAPED], index_vec![FxHashMap::default()]);
        Cells { parents, children, edges: Vec::new(), seeds: Vec::new() }
    }

    pub fn add(&mut self) -> CellId {
        self.children.push(FxHashMap::default());
        self.parents.push(self.parents.next_idx())
    }

    /// Children are made on demand, so a recursive type has only as many cells as the program looks at.
    pub fn child(&mut self, cell: CellId, child: Child) -> CellId {
        let cell = self.root(cell);
        if cell == Cells::ESCAPED {
            return cell;
        }
        self.children[cell].get(&child).copied().unwrap_or_else(|| {
            let new = self.add();
            self.children[cell].insert(child, new);
            new
        })
    }

    /// Makes two cells one, and so their children too.
    pub fn merge(&mut self, first: CellId, second: CellId) {
        let mut pending = vec![(first, second)];
        while let Some((first, second)) = pending.pop() {
            let mut pair = [self.root(first), self.root(second)];
            // The cell with fewer children gives them up, which keeps the total work near-linear.
            pair.sort_by_key(|&cell| (cell == Cells::ESCAPED, self.children[cell].len()));
            let [absorbed, kept] = pair;
            if absorbed == kept {
                continue;
            }
            self.parents[absorbed] = kept;
            for (key, child) in std::mem::take(&mut self.children[absorbed]) {
                let other = if kept == Cells::ESCAPED {
                    kept
                } else {
                    *self.children[kept].entry(key).or_insert(child)
                };
                pending.push((child, other));
            }
        }
    }

    /// The function value or object in `from` may be copied to `to`.
    pub fn add_edge(&mut self, from: CellId, to: CellId) {
        self.edges.push((to, from));
        let [from, to] = [from, to].map(|cell| self.child(cell, Child::Interface));
        self.merge(from, to);
    }

    pub fn add_target(&mut self, cell: CellId, target: DynamicCallee) {
        self.seeds.push((cell, target));
    }

    pub fn solve(mut self) -> Solution {
        let roots: IndexVec<CellId, CellId> = self.parents.indices().map(|cell| self.root(cell)).collect();
        let graph =
            Dependencies::of(roots.len(), self.edges.iter().map(|&(to, from)| (roots[to], roots[from])));
        // The cells on a cycle hold the same targets, so each group has one set.
        let group_of = |cell: CellId| graph.components.group_of(roots[cell]);
        let mut seeds = vec![SparseSet::new(); graph.components.groups.len()];
        self.seeds.iter().for_each(|&(cell, target)| seeds[group_of(cell)].insert(target));

        let mut sets: IndexSet<_, FxBuildHasher> = [SparseSet::new()].into_iter().collect();
        let mut of_group: Vec<SetId> = Vec::with_capacity(seeds.len());
        for (group, mut targets) in graph.components.groups.iter().zip(seeds) {
            let sources = group.iter().flat_map(|&cell| &graph.callees[cell]);
            let mut inputs =
                Vec::from_iter(sources.filter_map(|&from| of_group.get(group_of(from)).copied()));
            inputs.sort_unstable();
            inputs.dedup();
            // Most cells only pass one set on, which then costs nothing however large it is.
            of_group.push(if targets.is_empty() && inputs.len() <= 1 {
                inputs.pop().unwrap_or(SetId::new(0))
            } else {
                inputs.iter().for_each(|input| _ = targets.union_with(&sets[input.index()]));
                SetId::new(sets.insert_full(targets).0)
            });
        }
        Solution { of_cell: roots.indices().map(|cell| of_group[group_of(cell)]).collect(), sets }
    }

    fn root(&mut self, mut cell: CellId) -> CellId {
        while self.parents[cell] != cell {
            self.parents[cell] = self.parents[self.parents[cell]];
            cell = self.parents[cell];
        }
        cell
    }
}

pub struct Solution {
    of_cell: IndexVec<CellId, SetId>,
    sets: IndexSet<SparseSet<DynamicCallee>, FxBuildHasher>,
}

impl Solution {
    pub fn set_of(&self, cell: CellId) -> SetId {
        self.of_cell[cell]
    }

    pub fn targets(&self, set: SetId) -> impl Iterator<Item = DynamicCallee> {
        self.sets[set.index()].iter()
    }
}

impl SetMember for DynamicCallee {
    fn number(self) -> u32 {
        match self {
            DynamicCallee::Closure(id) => 2 * id.raw(),
            DynamicCallee::Implementation(id) => 2 * id.raw() + 1,
        }
    }

    fn from_number(number: u32) -> DynamicCallee {
        match number % 2 {
            0 => DynamicCallee::Closure(ClosureId::from_raw(number / 2)),
            _ => DynamicCallee::Implementation(ImplementationId::from_raw(number / 2)),
        }
    }
}
