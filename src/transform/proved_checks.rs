//! Removes the run-time checks and other branches that range proofs show are never taken.
//!
//! A call at which a small callee's checks are proved goes to a copy of the callee that has none.

use super::cleanup::clean_up;
use crate::analysis::ranges::{Proofs, Ranges};
use crate::arch::Arch;
use crate::mir::cfg::successors;
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// With `traps_for`, which is for testing the proofs, each such branch stays and leads to an illegal instruction.
pub fn remove_proved_checks(program: &mut Program, traps_for: Option<Arch>) {
    let mut proofs = Ranges::of(program).prove();
    // Every copy is made before any function changes, while the proofs still name its blocks.
    let mut copies = FxHashMap::default();
    let mut next = FunctionId::new(0);
    while next < proofs.len() {
        let mut calls = Vec::from_iter(proofs[next].safe_calls.iter().copied());
        calls.sort_unstable();
        for block in calls {
            let callee = *callee_at(program, next, block);
            let copy = *copies.entry(callee).or_insert_with(|| {
                let Proofs { dead_edges, open_edges, open_calls, .. } = &proofs[callee];
                // The safe calls of an earlier function have been redirected already.
                let safe_calls =
                    if callee < next { open_calls.clone() } else { open_calls | &proofs[callee].safe_calls };
                proofs.push(Proofs { dead_edges: dead_edges | open_edges, safe_calls, ..Proofs::default() });
                program.functions.push(program.functions[callee].clone())
            });
            *callee_at(program, next, block) = copy;
        }
        next += 1;
    }
    for (function, proofs) in program.functions.iter_mut().zip(proofs) {
        if !proofs.dead_edges.is_empty() {
            cut_edges(function, &proofs.dead_edges, traps_for);
        }
    }
}

fn callee_at(program: &mut Program, caller: FunctionId, block: BlockId) -> &mut FunctionId {
    match &mut program.functions[caller].blocks[block].terminator.kind {
        TerminatorKind::Call { callee: Callee::Function(callee), .. } => callee,
        _ => unreachable!("only a direct call is proved safe"),
    }
}

fn cut_edges(function: &mut Function, dead: &FxHashSet<(BlockId, BlockId)>, traps_for: Option<Arch>) {
    let blocks = function.blocks.indices();
    let trap = traps_for.map(|arch| function.blocks.push(trap(arch, function)));
    for from in blocks {
        let terminator = &mut function.blocks[from].terminator;
        let is_dead = |to: BlockId| dead.contains(&(from, to));
        let (cut, live): (Vec<_>, Vec<_>) = successors(terminator).into_iter().partition(|&to| is_dead(to));
        // A block with no way out is never entered, so any of its ways will do.
        let Some(&instead) = trap.as_ref().or(live.first()).or(cut.first()).filter(|_| !cut.is_empty())
        else {
            continue;
        };
        if live.iter().all(|&to| to == instead) {
            terminator.kind = TerminatorKind::Goto(instead);
        } else {
            terminator.successors_mut(&mut |to| *to = if is_dead(*to) { instead } else { *to });
        }
    }
    clean_up(function);
}

fn trap(arch: Arch, function: &Function) -> Block {
    let span = function.span;
    let spec = Box::new(AsmSpec {
        template: arch.assembly.trap.into(),
        lines: vec![span],
        inputs: Vec::new(),
        outputs: Vec::new(),
        clobbers: Vec::new(),
        options: AsmOptions { no_return: true, ..AsmOptions::default() },
        span,
    });
    let kind = StatementKind::Asm { spec, inputs: Vec::new(), outputs: Vec::new() };
    Block {
        statements: vec![Statement::new(kind, span)],
        terminator: Terminator::new(TerminatorKind::Unreachable, span),
    }
}
