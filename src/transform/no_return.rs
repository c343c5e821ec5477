//! Ends the path at each call that can't return, such as a panic, so that nothing is demanded of what would follow.

use super::cleanup::clean_up;
use crate::analysis::graphs::{Components, successors};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

pub fn end_paths_at_final_calls(program: &mut Program) {
    let returning = returning_functions(program);
    let mut calls = Vec::new();
    for (caller, function) in program.functions.iter_enumerated() {
        calls.extend(function.blocks.iter().filter_map(|block| Some((caller, direct_call(block)?.0))));
    }
    let recursion = Components::of(program.functions.len(), calls);
    for (caller, function) in program.functions.iter_mut_enumerated() {
        // Endless recursion keeps its shape, or its tail calls would start to grow the stack.
        let is_final = |callee: FunctionId| {
            !returning.contains(callee.index()) && recursion.group_of(callee) != recursion.group_of(caller)
        };
        let (dead_end, mut is_needed) = (function.blocks.next_idx(), false);
        for block in &mut function.blocks {
            if let TerminatorKind::Call { callee: Callee::Function(callee), next, .. } =
                &mut block.terminator.kind
                && is_final(*callee)
            {
                (*next, is_needed) = (dead_end, true);
            }
        }
        if is_needed {
            let terminator = Terminator { kind: TerminatorKind::Unreachable, span: function.span };
            function.blocks.push(Block { statements: Vec::new(), terminator });
            clean_up(function);
        }
    }
}

/// Walks all the functions at once. What follows a call waits until its callee is seen to return.
fn returning_functions(program: &Program) -> FixedBitSet {
    let mut returning = FixedBitSet::with_capacity(program.functions.len());
    let mut waiting: IndexVec<FunctionId, Vec<(FunctionId, BlockId)>> =
        index_vec![Vec::new(); program.functions.len()];
    let mut seen: IndexVec<FunctionId, FixedBitSet> =
        program.functions.iter().map(|function| FixedBitSet::with_capacity(function.blocks.len())).collect();
    let mut pending = Vec::new();
    for (id, function) in program.functions.iter_enumerated() {
        if function.is_external() || function.attributes.naked {
            returning.insert(id.index());
        } else {
            pending.push((id, Function::ENTRY));
        }
    }
    while let Some((id, block)) = pending.pop() {
        if seen[id].put(block.index()) {
            continue;
        }
        let block = &program.functions[id].blocks[block];
        if matches!(block.terminator.kind, TerminatorKind::Return) {
            returning.insert(id.index());
            pending.append(&mut waiting[id]);
        }
        for successor in successors(&block.terminator) {
            match direct_call(block) {
                Some((callee, next)) if next == successor && !returning.contains(callee.index()) => {
                    waiting[callee].push((id, next))
                }
                _ => pending.push((id, successor)),
            }
        }
    }
    returning
}

/// The callee, and the block to which it returns.
fn direct_call(block: &Block) -> Option<(FunctionId, BlockId)> {
    match block.terminator.kind {
        TerminatorKind::Call { callee: Callee::Function(callee), next, .. } => Some((callee, next)),
        _ => None,
    }
}
