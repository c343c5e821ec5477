//! Which resources a call may overwrite or swap that are not its own: those lent to it, and those that are shared.
//!
//! ```text
//! def refill(slot : ByRef mutable optional(Page)) = slot := none      // through its first parameter
//! def flush() = cache.page := none                                    // an `optional(Page)` in the global `cache`
//! ```

use super::{Area, ResourceLoans, SharedKind};
use crate::analysis::call_graph::{CallGraph, CallNode, NodeId};
use crate::analysis::memory::{BodyModel, MayRun};
use crate::analysis::type_graph::TypeGraph;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct Replacements<'a> {
    may_run: &'a MayRun<'a>,
    /// The positions of the parameters through which each node may replace a resource.
    lent: IndexVec<NodeId, SparseSet<u32>>,
    kinds: IndexSet<SharedKind, FxBuildHasher>,
    /// For each node that may replace a shared resource of the kind with this number, one place where that is done.
    shared: FxHashMap<(NodeId, usize), Span>,
}

pub struct Replacement {
    pub site: Span,
    pub is_by_other_task: bool,
}

impl<'a> Replacements<'a> {
    pub fn of(
        program: &Program,
        types: &TypeGraph,
        calls: &CallGraph,
        may_run: &'a MayRun<'a>,
        loans: &IndexVec<FunctionId, ResourceLoans>,
    ) -> Self {
        let mut found = Replacements {
            may_run,
            lent: index_vec![SparseSet::new(); calls.nodes().len()],
            kinds: IndexSet::default(),
            shared: FxHashMap::default(),
        };
        let mut pending = Vec::new();
        for (id, loans) in loans.iter_enumerated() {
            for operation in BodyModel::of(program, id).operations() {
                for target in loans.replaced_place(&operation).into_iter().flat_map(|it| loans.targets(it)) {
                    if target.is_shared() {
                        pending.push((
                            id.into(),
                            found.kinds.insert_full(target.kind(types)).0,
                            operation.span,
                        ));
                    }
                    position(target.area).into_iter().for_each(|it| found.lent[NodeId::from(id)].insert(it));
                }
            }
        }
        found.spread_shared(pending);
        calls.solve_from_callees(|node| {
            let passed_on = found.passed_on(program, calls, loans, node);
            found.lent[node].union_with(&passed_on)
        });
        found
    }

    pub fn replaces_argument(&self, callee: NodeId, position: usize) -> bool {
        self.lent[callee].contains(position as u32)
    }

    /// Where a shared resource of this kind may be replaced while the function waits for the callee.
    pub fn replaces_shared(
        &self,
        function: FunctionId,
        callee: NodeId,
        kind: SharedKind,
    ) -> Option<Replacement> {
        let kind = self.kinds.get_index_of(&kind)?;
        self.may_run.during(function, callee).find_map(|runner| {
            Some(Replacement {
                site: *self.shared.get(&(runner.node, kind))?,
                is_by_other_task: runner.is_other_task,
            })
        })
    }

    pub fn may_replace_any(&self, function: FunctionId, callee: NodeId) -> bool {
        self.kinds.iter().any(|&kind| self.replaces_shared(function, callee, kind).is_some())
    }

    fn spread_shared(&mut self, mut pending: Vec<(NodeId, usize, Span)>) {
        if pending.is_empty() {
            return;
        }
        let callers = self.may_run.callers();
        while let Some((node, kind, span)) = pending.pop() {
            self.shared.entry((node, kind)).or_insert_with(|| {
                pending.extend(callers[node].iter().map(|&caller| (caller, kind, span)));
                span
            });
        }
    }

    /// The node's parameters that it hands to one that replaces something through them.
    fn passed_on(
        &self,
        program: &Program,
        calls: &CallGraph,
        loans: &IndexVec<FunctionId, ResourceLoans>,
        node: NodeId,
    ) -> SparseSet<u32> {
        let mut positions = SparseSet::new();
        for edge in calls.calls(node).filter(|edge| !self.lent[edge.target].is_empty()) {
            let (CallNode::Function(id), Some((site, _))) = (calls.node(node), edge.site) else {
                positions.union_with(&self.lent[edge.target]);
                continue;
            };
            let passed =
                BodyModel::of(program, id).at(site).call().map_or(Vec::new(), |it| it.argument_roots());
            let replaced =
                self.lent[edge.target].iter().filter_map(|position| *passed.get(position as usize)?);
            for loan in replaced.flat_map(|local| loans[id].held_by(local)) {
                position(loans[id].all[loan].target.area).into_iter().for_each(|it| positions.insert(it));
            }
        }
        positions
    }
}

fn position(area: Area) -> Option<u32> {
    match area {
        Area::Lent(parameter) | Area::Captured(parameter) => Some(parameter.raw() - 1),
        Area::Local(_) | Area::Global(_) | Area::Heap => None,
    }
}
