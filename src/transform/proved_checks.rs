//! Removes the run-time checks and other branches that range proofs show are never taken.

use super::cleanup::clean_up;
use crate::analysis::ranges::Ranges;
use crate::arch::Arch;
use crate::mir::cfg::successors;
use crate::mir::*;

/// With `traps_for`, which is for testing the proofs, each such branch stays and leads to an illegal instruction.
pub fn remove_proved_checks(program: &mut Program, traps_for: Option<Arch>) {
    let ranges = Ranges::of(program);
    let dead: Vec<_> = program.functions.indices().map(|id| ranges.dead_edges(id)).collect();
    for (function, dead) in program.functions.iter_mut().zip(dead).filter(|(_, dead)| !dead.is_empty()) {
        let blocks = function.blocks.indices();
        let trap = traps_for.map(|arch| function.blocks.push(trap(arch, function)));
        for from in blocks {
            let terminator = &mut function.blocks[from].terminator;
            let is_dead = |to: BlockId| dead.contains(&(from, to));
            let (cut, live): (Vec<_>, Vec<_>) =
                successors(terminator).into_iter().partition(|&to| is_dead(to));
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
