//! Follows an exception back to where it is raised, for messages.

use super::Exceptions;
use crate::analysis::call_graph::{CallGraph, CallNode, NodeId};
use crate::analysis::handlers::{catches_ahead, unwind_of};
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

/// Each function with the block that calls the next, and the last with that of its `throw` or fault.
type Chain = Vec<(FunctionId, BlockId)>;

impl Exceptions {
    /// A shortest chain by which the variant escapes from the function. Empty if the variant doesn't escape.
    ///
    /// A handler that throws what it caught only passes that on, so the chain goes through its `try` if it can.
    pub fn trace(&self, program: &Program, calls: &CallGraph, from: FunctionId, variant: u32) -> Chain {
        let search = |passes_handlers| self.search(program, calls, from, variant, passes_handlers);
        search(true).or_else(|| search(false)).unwrap_or_default()
    }

    fn search(
        &self,
        program: &Program,
        calls: &CallGraph,
        from: FunctionId,
        variant: u32,
        passes_handlers: bool,
    ) -> Option<Chain> {
        let mut reached_by: FxHashMap<NodeId, (NodeId, Option<(FunctionId, BlockId)>)> = FxHashMap::default();
        let mut pending = VecDeque::from([NodeId::from(from)]);
        while let Some(node) = pending.pop_front() {
            let mut onward = Vec::new();
            if let CallNode::Function(id) = calls.node(node) {
                for block in self.sites(program, id, variant, passes_handlers) {
                    if let TerminatorKind::Call { callee, .. } =
                        &program.functions[id].blocks[block].terminator.kind
                    {
                        onward.push((calls.target(id, block, callee), Some((id, block))));
                        continue;
                    }
                    let links =
                        std::iter::successors(reached_by.get(&node), |(caller, _)| reached_by.get(caller));
                    let mut chain = vec![(id, block)];
                    chain.extend(links.filter_map(|&(_, call)| call));
                    chain.reverse();
                    return Some(chain);
                }
            } else {
                onward.extend(calls.calls(node).map(|edge| (edge.target, None)));
            }
            for (target, call) in onward {
                if target != NodeId::from(from) && self.thrown(target).contains(variant) {
                    reached_by.entry(target).or_insert_with(|| {
                        pending.push_back(target);
                        (node, call)
                    });
                }
            }
        }
        None
    }

    /// The blocks that raise the variant, so that it goes on to leave the function.
    fn sites(&self, program: &Program, id: FunctionId, variant: u32, passes_handlers: bool) -> Vec<BlockId> {
        let (function, propagation) = (&program.functions[id], self.propagation(id));
        let mut by_handler: FxHashMap<Option<BlockId>, Vec<BlockId>> = FxHashMap::default();
        for block in function.blocks.indices().filter(|&block| propagation.raised(block).contains(variant)) {
            by_handler.entry(handler_of(function, block, variant)).or_default().push(block);
        }
        let (mut sites, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending = VecDeque::from(by_handler.remove(&None).unwrap_or_default());
        while let Some(block) = pending.pop_front() {
            let handlers = propagation.rethrown_from(block).filter(|_| passes_handlers);
            let earlier =
                Vec::from_iter(handlers.filter_map(|it| by_handler.get(&Some(it))).flatten().copied());
            sites.extend(earlier.is_empty().then_some(block));
            pending.extend(earlier.into_iter().filter(|&it| seen.insert(it)));
        }
        sites
    }
}

/// The handler that gets the variant when the block raises it.
fn handler_of(function: &Function, block: BlockId, variant: u32) -> Option<BlockId> {
    let mut catches =
        catches_ahead(function, unwind_of(&function.blocks[block].terminator), &mut FxHashSet::default());
    catches.drain(..).find_map(|catch| match &function.blocks[catch].terminator.kind {
        TerminatorKind::Catch { variants, handler, .. } => {
            variants.as_ref().is_none_or(|it| it.contains(&variant)).then_some(*handler)
        }
        _ => None,
    })
}
