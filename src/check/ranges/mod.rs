//! Range proofs: which run-time checks always pass, and which branches to a panic or `throw` are never taken.
//!
//! `walk` runs a function once on symbolic `values`, and records the `facts` that each branch teaches. `prove` then
//! answers each question by a bounded search, so the work is linear in the size of the function.

mod arithmetic;
mod bounds;
mod control;
mod execute;
mod explain;
mod facts;
mod flow;
mod intervals;
mod linear;
mod loans;
mod memory;
mod prove;
mod summaries;
mod values;
mod walk;

pub use explain::Explanation;

use crate::mir::*;
use flow::{blocks_leading_to, is_branch};
use prove::Prover;
use rustc_hash::FxHashSet;
use summaries::{Summaries, direct_callee, summarise};
use walk::{Knowledge, checked_fault};

pub struct Ranges<'a> {
    program: &'a Program,
    summaries: Summaries,
}

impl<'a> Ranges<'a> {
    pub fn of(program: &'a Program) -> Self {
        Ranges { program, summaries: summarise(program) }
    }

    /// The edges out of branches that control never takes.
    pub fn dead_edges(&self, id: FunctionId) -> FxHashSet<(BlockId, BlockId)> {
        let (function, mut dead) = (&self.program.functions[id], FxHashSet::default());
        let DefinitionAttributes { no_alloc, no_throw, no_fault, .. } = function.attributes;
        let is_trouble = |terminator: &Terminator| match terminator.kind {
            TerminatorKind::Throw { .. } => true,
            TerminatorKind::Call { .. } if no_alloc || no_throw || no_fault => true,
            _ => direct_callee(terminator).is_some_and(|callee| !self.summaries[callee].returns),
        };
        let may_be_proved =
            |block| checked_fault(function, block).is_some_and(|it| it.1 != Fault::OutOfMemory);
        let terminators = || function.blocks.iter().map(|block| &block.terminator);
        if !(function.blocks.indices().any(may_be_proved)
            || terminators().any(is_branch) && terminators().any(is_trouble))
        {
            return dead;
        }
        let Some(Knowledge { mut values, mut facts, loops, branches }) =
            Knowledge::of(self.program, &self.summaries, id)
        else {
            return dead;
        };
        let mut prover = Prover::new(&mut values, &mut facts, &loops);
        let (checks, tests): (Vec<_>, Vec<_>) =
            branches.iter().partition(|branch| checked_fault(function, branch.from).is_some());
        let is_failure =
            |branch: &walk::Branch| checked_fault(function, branch.from).is_some_and(|it| it.0 == branch.to);
        let passes: rustc_hash::FxHashMap<_, _> = checks
            .iter()
            .filter(|branch| !is_failure(branch))
            .map(|branch| (branch.from, branch.taken))
            .collect();
        for branch in checks.into_iter().filter(|branch| is_failure(branch) && may_be_proved(branch.from)) {
            if prover.refutes(&branch.conditions, branch.before) {
                dead.insert((branch.from, branch.to));
                prover.facts.redundant.extend(passes.get(&branch.from));
            }
        }
        let troubled = blocks_leading_to(function, &self.summaries, is_trouble);
        for branch in tests {
            let is_false = |&condition: &values::Val| prover.values.as_constant(condition) == Some(0);
            if branch.conditions.iter().any(is_false)
                || (troubled.contains(branch.to.index()) && prover.refutes(&branch.conditions, branch.before))
            {
                dead.insert((branch.from, branch.to));
            }
        }
        dead
    }

    /// What is known at the check that leads to this block's fault.
    pub fn explain(&self, id: FunctionId, fault: BlockId) -> Option<Explanation> {
        let Knowledge { mut values, mut facts, loops, branches } =
            Knowledge::of(self.program, &self.summaries, id)?;
        let branch = branches.iter().find(|branch| branch.to == fault)?;
        explain::explain(&mut Prover::new(&mut values, &mut facts, &loops), branch)
    }
}
