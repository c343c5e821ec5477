//! Which resources a call may overwrite or swap that are not its own: those lent to it, and those that are shared.

use super::loans::{Area, Loans, SharedKind};
use super::{Body, Surroundings};
use crate::analysis::call_graph::{Node, NodeId};
use crate::analysis::locals::passed_locals;
use crate::base::source::Span;
use crate::base::sparse_set::SparseSet;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct Replacements {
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

impl Replacements {
    pub fn of(around: Surroundings, loans: &IndexVec<FunctionId, Loans>) -> Self {
        let Surroundings { program, calls, .. } = around;
        let mut found = Replacements {
            lent: index_vec![SparseSet::new(); calls.nodes().len()],
            kinds: IndexSet::default(),
            shared: FxHashMap::default(),
        };
        let mut pending = Vec::new();
        for (id, function) in program.functions.iter_enumerated() {
            let body = Body { around, id, function };
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                for target in loans[id]
                    .replaced_place(body, statement)
                    .iter()
                    .flat_map(|place| loans[id].targets(body, place))
                {
                    if target.is_shared() {
                        pending.push((
                            id.into(),
                            found.kinds.insert_full(target.kind(body)).0,
                            statement.span,
                        ));
                    }
                    position(target.area).into_iter().for_each(|it| found.lent[NodeId::from(id)].insert(it));
                }
            }
        }
        found.spread_shared(around, pending);
        calls.solve_from_callees(|node| {
            let passed_on = found.passed_on(around, loans, node);
            found.lent[node].union_with(&passed_on)
        });
        found
    }

    pub fn replaces_argument(&self, callee: NodeId, position: usize) -> bool {
        self.lent[callee].contains(position as u32)
    }

    /// Where a shared resource of this kind may be replaced while the body waits for the callee.
    pub fn replaces_shared(&self, body: Body, callee: NodeId, kind: SharedKind) -> Option<Replacement> {
        let (kind, tasks) = (self.kinds.get_index_of(&kind)?, body.around.tasks);
        let site = |node: NodeId| self.shared.get(&(node, kind)).copied();
        if let Some(site) = site(callee) {
            return Some(Replacement { site, is_by_other_task: false });
        }
        let mut others = tasks.may_switch(callee).then(|| tasks.others(body.id)).into_iter().flatten();
        Some(Replacement { site: others.find_map(|entry| site(entry.into()))?, is_by_other_task: true })
    }

    pub fn may_replace_any(&self, callee: NodeId, body: Body) -> bool {
        self.kinds.iter().any(|&kind| self.replaces_shared(body, callee, kind).is_some())
    }

    /// Along every kind of edge, as a finaliser may do it too.
    fn spread_shared(
        &mut self,
        Surroundings { calls, .. }: Surroundings,
        mut pending: Vec<(NodeId, usize, Span)>,
    ) {
        if pending.is_empty() {
            return;
        }
        let mut callers: IndexVec<NodeId, Vec<NodeId>> = index_vec![Vec::new(); calls.nodes().len()];
        for node in calls.nodes() {
            calls.edges(node).iter().for_each(|edge| callers[edge.target].push(node));
        }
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
        around: Surroundings,
        loans: &IndexVec<FunctionId, Loans>,
        node: NodeId,
    ) -> SparseSet<u32> {
        let mut positions = SparseSet::new();
        for edge in around.calls.calls(node).filter(|edge| !self.lent[edge.target].is_empty()) {
            let (Node::Function(id), Some((site, _))) = (around.calls.node(node), edge.site) else {
                positions.union_with(&self.lent[edge.target]);
                continue;
            };
            let passed = passed_locals(&around.program.functions[id].blocks[site.block].terminator);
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
        _ => None,
    }
}
