//! Range proofs: which run-time checks always pass, and which branches to a panic or `throw` are never taken.
//!
//! `walk` runs a function once on symbolic `values`, and records the `facts` that each branch teaches. `prove` then
//! answers each question by a bounded search, so the work is linear in the size of the function.
//!
//! ```text
//! for i in 0 .. v.length do     `i` merges 0 and `i + 1` at the loop's header; the test teaches `i < v.length`
//!   total := total + v[i]       the bounds check asks whether `i < v.length`, and that fact dominates it
//! ```
//!
//! A value stands for what was computed, not for a variable. If the body assigned `v`, or called something that may,
//! the second `v.length` would be another value, and the check would stay.
//!
//! What is known crosses functions in two ways: `calls` follows small callees, and `field_lengths` finds how short a
//! slice in a field can be.

mod arithmetic;
mod bounds;
mod calls;
mod control;
mod execute;
mod explain;
mod facts;
mod field_lengths;
mod flow;
mod intervals;
mod lent_locals;
mod linear;
mod memory;
mod promised;
mod prove;
mod summaries;
mod values;
mod walk;
mod wide;

pub use explain::Explanation;

use crate::base::activity;
use crate::mir::*;
use field_lengths::FieldLengths;
use flow::{blocks_leading_to, is_branch};
use index_vec::IndexVec;
use prove::{Effort, Prover};
use rustc_hash::{FxHashMap, FxHashSet};
use summaries::{Summaries, direct_callee, summarise};
use walk::{Branch, Knowledge, failure_of_check};

pub struct Ranges<'a> {
    program: &'a Program,
    summaries: Summaries,
    callees_first: Vec<FunctionId>,
    field_lengths: FieldLengths,
}

/// What is proved of one function, and what its callers may yet prove.
#[derive(Clone, Default)]
pub struct Proofs {
    /// The edges out of branches that control never takes.
    pub dead_edges: FxHashSet<(BlockId, BlockId)>,
    /// The calls whose callees take none of their open edges, and make only safe calls.
    pub safe_calls: FxHashSet<BlockId>,
    /// Of a small function, the other edges to a fault or a panic.
    pub open_edges: FxHashSet<(BlockId, BlockId)>,
    /// Of a small function, the other calls of functions that have anything open.
    pub open_calls: FxHashSet<BlockId>,
}

impl Proofs {
    fn has_anything_open(&self) -> bool {
        !self.open_edges.is_empty() || !self.open_calls.is_empty()
    }
}

impl<'a> Ranges<'a> {
    pub fn of(program: &'a Program) -> Self {
        let (summaries, callees_first) = summarise(program);
        let mut ranges = Ranges { program, summaries, callees_first, field_lengths: FieldLengths::default() };
        if program.functions.iter().any(|function| function.attributes.no_fault) {
            ranges.field_lengths = FieldLengths::of(&ranges);
        }
        ranges
    }

    pub fn prove(mut self) -> IndexVec<FunctionId, Proofs> {
        // A safe call needs a copy of its callee. That is worth it for a promise; elsewhere LLVM inlines to the same end.
        let promised = promised::reached_from_no_fault(self.program);
        for id in std::mem::take(&mut self.callees_first) {
            let is_promised = promised.contains(id.index());
            let mut proofs = self.prove_function(id, is_promised);
            if is_promised {
                promised::leave_open(self.program, &self.summaries, id, &mut proofs);
            }
            self.summaries[id].proofs = proofs;
        }
        self.summaries.into_iter().map(|summary| summary.proofs).collect()
    }

    fn prove_function(&self, id: FunctionId, is_promised: bool) -> Proofs {
        let function = &self.program.functions[id];
        let _subject = activity::work_on(&function.name);
        let has =
            |wanted: &dyn Fn(&Terminator) -> bool| function.blocks.iter().any(|it| wanted(&it.terminator));
        let may_fail = |&block: &BlockId| {
            let callee = direct_callee(&function.blocks[block].terminator);
            is_promised && callee.is_some_and(|callee| self.summaries[callee].proofs.has_anything_open())
        };
        let doubtful_calls = Vec::from_iter(function.blocks.indices().filter(may_fail));
        let has_questions = !doubtful_calls.is_empty()
            || has(&is_provable_fault)
            || (has(&is_branch) && has(&|it| self.is_trouble(function, it)));
        let Some(Knowledge { mut values, mut facts, loops, branches, mut calls, .. }) =
            has_questions.then(|| Knowledge::of(self, id, &doubtful_calls)).flatten()
        else {
            return Proofs::default();
        };
        let mut prover = Prover::new(&mut values, &mut facts, &loops);
        let (checks, tests): (Vec<_>, Vec<_>) =
            branches.iter().partition(|branch| failure_of_check(function, branch.from).is_some());
        let mut dead = proved_checks(&mut prover, function, &checks);
        dead.extend(self.impossible_branches(&mut prover, function, tests));
        calls.retain(|(block, at, obligations)| {
            may_fail(block) && obligations.iter().all(|it| prover.refutes_under(&it.guard, &it.failure, *at))
        });
        Proofs {
            dead_edges: dead.into_iter().map(|branch| (branch.from, branch.to)).collect(),
            safe_calls: calls.into_iter().map(|(block, ..)| block).collect(),
            ..Proofs::default()
        }
    }

    /// What is known at the check that leads to this block's fault.
    pub fn explain(&self, id: FunctionId, fault: BlockId) -> Option<Explanation> {
        let Knowledge { mut values, mut facts, loops, branches, .. } = Knowledge::of(self, id, &[])?;
        let branch = branches.iter().find(|branch| branch.to == fault)?;
        explain::explain(&mut Prover::new(&mut values, &mut facts, &loops), branch)
    }

    fn impossible_branches<'b>(
        &self,
        prover: &mut Prover,
        function: &Function,
        mut tests: Vec<&'b Branch>,
    ) -> Vec<&'b Branch> {
        let troubled = blocks_leading_to(function, &self.summaries, |it| self.is_trouble(function, it), &[]);
        let returning =
            blocks_leading_to(function, &self.summaries, |it| matches!(it.kind, TerminatorKind::Return), &[]);
        tests.retain(|Branch { to, conditions, before, .. }| {
            let effort = if returning.contains(to.index()) { Effort::Glance } else { Effort::Full };
            conditions.iter().any(|&condition| prover.values.as_constant(condition) == Some(0))
                || (troubled.contains(to.index()) && prover.refutes(conditions, *before, effort))
        });
        tests
    }

    /// Whether it is worth proving that control never gets here. Other dead branches are left to the optimiser.
    fn is_trouble(&self, function: &Function, terminator: &Terminator) -> bool {
        match terminator.kind {
            TerminatorKind::Throw { .. } => true,
            TerminatorKind::Call { .. } if function.attributes.promises_guarantee() => true,
            _ => direct_callee(terminator).is_some_and(|callee| !self.summaries[callee].returns),
        }
    }
}

/// Of both ways out of each check, the ways to faults that can't happen.
fn proved_checks<'b>(prover: &mut Prover, function: &Function, checks: &[&'b Branch]) -> Vec<&'b Branch> {
    let (mut failures, passes): (Vec<&Branch>, Vec<_>) =
        checks.iter().partition(|branch| failure_of_check(function, branch.from) == Some(branch.to));
    let passed_at: FxHashMap<_, _> = passes.iter().map(|branch| (branch.from, branch.taken)).collect();
    failures.retain(|branch| {
        let is_proved = is_provable_fault(&function.blocks[branch.to].terminator)
            && prover.refutes(&branch.conditions, branch.before, Effort::Full);
        prover.facts.redundant.extend(passed_at.get(&branch.from).filter(|_| is_proved));
        is_proved
    });
    failures
}

fn is_provable_fault(terminator: &Terminator) -> bool {
    matches!(terminator.kind, TerminatorKind::Fault { fault: Fault::IndexBounds | Fault::DivideByZero, .. })
}
