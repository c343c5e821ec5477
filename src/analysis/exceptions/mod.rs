//! Which exceptions can really be in flight, and where.
//!
//! Nearly every function can fault, so treating faults as exceptions everywhere would put a test after every call.
//! A fault therefore unwinds only where a handler may be waiting for it, and elsewhere ends the program on the spot.
//!
//! ```text
//! def third(v) = v[2]
//! def share(a, b) = a / b
//! def main() = { share(1, 2); try third(vector(1)) catch e case IndexBounds in 0 }
//! ```
//!
//! One pass, from callers to callees, finds the faults that a caller may catch: `IndexBounds` in `third`, and none in
//! `share`. A second, from callees to callers, finds what each function throws. So `third` throws `IndexBounds`, and
//! `share` throws nothing: a division by zero there is reported at once.

mod propagation;
mod thrown_values;

pub use propagation::Propagation;

use super::call_graph::{CallGraph, CallNode, NodeId};
use super::escape::StackObjects;
use super::handlers::{Faults, Handlers, unwind_of};
use crate::base::sparse_set::SparseSet;
use crate::mir::cfg::successors;
use crate::mir::dataflow::Lattice;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Variants of the type `exception`.
pub type Variants = SparseSet<u32>;

pub struct Exceptions {
    thrown: IndexVec<NodeId, Variants>,
    propagations: IndexVec<FunctionId, Propagation>,
}

pub fn is_fault(variant: u32) -> bool {
    variant < Faults::COUNT
}

impl Exceptions {
    pub fn of(program: &Program, calls: &CallGraph, stack_objects: &StackObjects) -> Self {
        let handlers: IndexVec<FunctionId, Handlers> = program.functions.iter().map(Handlers::of).collect();
        let catchable = catchable_faults(program, calls, &handlers);
        let mut thrown = index_vec![Variants::new(); calls.nodes().len()];
        let mut propagations: IndexVec<FunctionId, Propagation> =
            program.functions.iter().map(|_| Propagation::default()).collect();
        calls.solve_from_callees(|node| {
            let mut leaving = Variants::new();
            if let CallNode::Function(id) = calls.node(node) {
                let context = propagation::CallContext {
                    program,
                    calls,
                    thrown: &thrown,
                    handlers: &handlers[id],
                    catchable: catchable[node],
                    stack_objects: stack_objects.of_function(id),
                };
                propagations[id] = Propagation::of(id, &context);
                if program.functions[id].convention == Convention::Internal {
                    leaving = propagations[id].escaping.clone();
                }
            } else {
                for edge in calls.calls(node) {
                    leaving.union_with(&thrown[edge.target]);
                }
            }
            thrown[node].union_with(&leaving)
        });
        Exceptions { thrown, propagations }
    }

    /// What a call of the node can raise in its caller.
    pub fn thrown(&self, node: NodeId) -> &Variants {
        &self.thrown[node]
    }

    pub fn propagation(&self, function: FunctionId) -> &Propagation {
        &self.propagations[function]
    }

    /// A shortest chain by which the variant escapes from the function: each function with the block that calls the
    /// next, and the last with that of its `throw` or fault. Empty if the variant doesn't escape.
    pub fn trace(
        &self,
        program: &Program,
        calls: &CallGraph,
        from: FunctionId,
        variant: u32,
    ) -> Vec<(FunctionId, BlockId)> {
        let mut reached_by: FxHashMap<NodeId, (NodeId, Option<(FunctionId, BlockId)>)> = FxHashMap::default();
        let mut pending = VecDeque::from([NodeId::from(from)]);
        while let Some(node) = pending.pop_front() {
            let mut onward = Vec::new();
            if let CallNode::Function(id) = calls.node(node) {
                let function = &program.functions[id];
                for (block, Block { terminator, .. }) in function.blocks.iter_enumerated() {
                    if !self.propagations[id].raised(block).contains(variant)
                        || !escapes(function, unwind_of(terminator), variant)
                    {
                        continue;
                    }
                    if let TerminatorKind::Call { callee, .. } = &terminator.kind {
                        onward.push((calls.target(id, block, callee), Some((id, block))));
                        continue;
                    }
                    let links =
                        std::iter::successors(reached_by.get(&node), |(caller, _)| reached_by.get(caller));
                    let mut chain = vec![(id, block)];
                    chain.extend(links.filter_map(|&(_, call)| call));
                    chain.reverse();
                    return chain;
                }
            } else {
                onward.extend(calls.calls(node).map(|edge| (edge.target, None)));
            }
            for (target, call) in onward {
                if target != NodeId::from(from) && self.thrown[target].contains(variant) {
                    reached_by.entry(target).or_insert_with(|| {
                        pending.push_back(target);
                        (node, call)
                    });
                }
            }
        }
        Vec::new()
    }
}

/// Whether the variant leaves the function, once it is on this unwind edge.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn escapes(function: &Function, unwind: Option<BlockId>, variant: u32) -> bool {
    let mut seen = FxHashSet::default();
    let mut pending = vec![unwind];
    while let Some(next) = pending.pop() {
        let Some(block) = next else { return true };
        if !seen.insert(block) {
            continue;
        }
        let terminator = &function.blocks[block].terminator;
        match &terminator.kind {
            TerminatorKind::Resume => return true,
            TerminatorKind::Catch { variants: Some(variants), unwind, .. }
                if !variants.contains(&variant) =>
            {
                pending.push(*unwind)
            }
            TerminatorKind::Catch { .. } => {}
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable => pending.extend(successors(terminator).into_iter().map(Some)),
        }
    }
    false
}

/// For each node, the faults that a handler in one of its callers may accept.
fn catchable_faults(
    program: &Program,
    calls: &CallGraph,
    handlers: &IndexVec<FunctionId, Handlers>,
) -> IndexVec<NodeId, Faults> {
    let mut catchable = index_vec![Faults::default(); calls.nodes().len()];
    // No exception passes out of a function with another convention.
    let passes_faults = |node| !matches!(calls.node(node), CallNode::Function(id) if program.functions[id].convention != Convention::Internal);
    for (id, function) in program.functions.iter_enumerated() {
        for edge in calls.calls(id.into()).filter(|edge| passes_faults(edge.target)) {
            let unwind = edge.site.and_then(|(at, _)| unwind_of(&function.blocks[at.block].terminator));
            catchable[edge.target].join(&handlers[id].faults_caught(unwind));
        }
    }
    calls.dependencies.solve_from_callers(|node| {
        let callers = calls.dependencies.callers[node].iter().filter(|_| passes_faults(node));
        let inherited = callers.fold(Faults::default(), |faults, &caller| faults.union(catchable[caller]));
        catchable[node].join(&inherited)
    });
    catchable
}
