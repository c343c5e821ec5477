//! Ends the path at each call that can't return, such as a panic, so that nothing is demanded of what would follow.

#![deny(clippy::wildcard_enum_match_arm)]

use super::cleanup::clean_up;
use crate::mir::dataflow::{self, Dependencies, Reached};
use crate::mir::*;
use fixedbitset::FixedBitSet;

pub fn end_paths_at_final_calls(program: &mut Program) {
    let mut calls = Vec::new();
    for (caller, function) in program.functions.iter_enumerated() {
        calls.extend(function.blocks.iter().filter_map(|block| Some((caller, direct_call(block)?.0))));
    }
    let calls = Dependencies::of(program.functions.len(), calls);
    let (returning, recursion) = (returning_functions(program, &calls), &calls.components);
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
            let terminator = Terminator::new(TerminatorKind::Unreachable, function.span);
            function.blocks.push(Block { statements: Vec::new(), terminator });
            clean_up(function);
        }
    }
}

/// What follows a call is reached only once its callee is seen to return.
fn returning_functions(program: &Program, calls: &Dependencies<FunctionId>) -> FixedBitSet {
    let mut returning = FixedBitSet::with_capacity(program.functions.len());
    calls.solve_from_callees(|id| {
        if returning.contains(id.index()) {
            return false;
        }
        let function = &program.functions[id];
        let mut returns = function.is_external() || function.attributes.naked;
        dataflow::forward(function, Reached, |block, _, solver| {
            let block = &function.blocks[block];
            returns |= matches!(block.terminator.kind, TerminatorKind::Return);
            let cut_off = direct_call(block).filter(|(callee, _)| !returning.contains(callee.index()));
            block.terminator.successors(&mut |&next| {
                if !returns && cut_off.is_none_or(|(_, after)| next != after) {
                    solver.send(next, &Reached);
                }
            });
        });
        returning.set(id.index(), returns);
        returns
    });
    returning
}

/// The callee, and the block to which it returns.
fn direct_call(block: &Block) -> Option<(FunctionId, BlockId)> {
    let TerminatorKind::Call { callee: Callee::Function(callee), next, .. } = block.terminator.kind else {
        return None;
    };
    Some((callee, next))
}
