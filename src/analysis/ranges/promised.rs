//! The code that `@no_fault` covers, and the checks in it that only a caller can prove.

use super::summaries::{Summaries, direct_callee, normal_successors};
use super::{Proofs, is_provable_fault};
use crate::base::graphs::reachable;
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;

/// The functions that a `@no_fault` function may call. A call of an unknown closure or object may reach any.
pub fn reached_from_no_fault(program: &Program) -> FixedBitSet {
    let any_closure = program.functions.next_idx();
    let callee = |block: &Block| match block.terminator.kind {
        TerminatorKind::Call { .. } => direct_callee(&block.terminator).or(Some(any_closure)),
        _ => None,
    };
    let mut calls: IndexVec<FunctionId, Vec<FunctionId>> = program
        .functions
        .iter()
        .map(|function| function.blocks.iter().filter_map(callee).collect())
        .collect();
    let methods = program.implementations.iter().flat_map(|it| it.methods.iter().copied());
    calls.push(program.closures.iter().map(|closure| closure.entry).chain(methods).collect());
    reachable(&calls, program.functions.indices().filter(|&id| program.functions[id].attributes.no_fault))
}

/// Notes the ways in which a small function may still fail, if a copy of it could do without them.
pub fn leave_open(program: &Program, summaries: &Summaries, id: FunctionId, proofs: &mut Proofs) {
    let function = &program.functions[id];
    let can_be_copied = function.convention == Convention::Internal && function.symbol.is_none();
    if summaries[id].cost.is_none() || !summaries[id].returns || !can_be_copied {
        return;
    }
    let onward = |block: BlockId| normal_successors(&function.blocks[block].terminator, summaries);
    let (order, mut failing) =
        (reverse_postorder(function), FixedBitSet::with_capacity(function.blocks.len()));
    for &block in order.iter().rev() {
        let terminator = &function.blocks[block].terminator;
        let fails = match &onward(block)[..] {
            [] => is_provable_fault(terminator) || direct_callee(terminator).is_some(),
            next => next.iter().all(|next| failing.contains(next.index())),
        };
        failing.set(block.index(), fails);
    }
    let mut reached = FixedBitSet::with_capacity(function.blocks.len());
    reached.insert(Function::ENTRY.index());
    for block in order {
        if !reached.contains(block.index()) {
            continue;
        }
        let callee = direct_callee(&function.blocks[block].terminator);
        if callee.is_some_and(|it| summaries[it].proofs.has_anything_open())
            && !proofs.safe_calls.contains(&block)
        {
            proofs.open_calls.insert(block);
        }
        for next in onward(block).into_iter().filter(|&next| !proofs.dead_edges.contains(&(block, next))) {
            if failing.contains(next.index()) {
                proofs.open_edges.insert((block, next));
            } else {
                reached.insert(next.index());
            }
        }
    }
}
