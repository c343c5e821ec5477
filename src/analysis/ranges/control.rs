//! The conditions of branches, and the results of calls. A small function is followed along each of its paths, so
//! `min`, `checked_add` and a program's own predicates mean what their code says.

use super::execute::{SymbolicExecutor, SymbolicFrame};
use super::intervals::{ANYTHING, TRUTHS};
use super::summaries::{call_writes, direct_callee, normal_successors};
use super::values::{FieldStep, Fork, Term, Val};
use crate::mir::*;
use rustc_hash::FxHashMap;

/// How long a chain of globals, each defined by the next, is followed.
const DEEPEST_INITIALISER: usize = 16;
/// For how many cases that weren't taken `otherwise` gets a condition each.
const MOST_EXCLUSIONS: usize = 4;

/// The ways by which a function returns: the conditions on each, and the result.
type Returns = Vec<(Vec<Val>, Val)>;

impl SymbolicExecutor<'_> {
    /// For successors of a branch, conditions that are true on the way there.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn conditions(
        &mut self,
        frame: &SymbolicFrame,
        terminator: &Terminator,
    ) -> FxHashMap<BlockId, Vec<Val>> {
        let mut conditions = FxHashMap::default();
        match &terminator.kind {
            TerminatorKind::If { condition, then, otherwise } if then != otherwise => {
                let condition = self.operand(frame, condition);
                conditions.extend([(*then, vec![condition]), (*otherwise, vec![self.values.not(condition)])]);
            }
            TerminatorKind::Switch { value, cases, otherwise } => {
                let value = self.operand(frame, value);
                let mut cases: Vec<_> = cases.iter().filter(|case| case.1 != *otherwise).copied().collect();
                cases.sort_unstable_by_key(|&(label, target)| (target, label));
                for group in cases.chunk_by(|first, second| first.1 == second.1) {
                    let outside = self.outside(value, group[0].0, group[group.len() - 1].0);
                    conditions.insert(group[0].1, outside.map(|side| self.values.not(side)).to_vec());
                }
                let mut labels: Vec<i128> = cases.iter().map(|case| case.0).collect();
                labels.sort_unstable();
                let runs = labels.chunk_by(|&first, &second| second - first <= 1).take(MOST_EXCLUSIONS);
                let excluded = runs.map(|run| self.exclusion(value, run[0], run[run.len() - 1]));
                conditions.insert(*otherwise, excluded.collect());
            }
            TerminatorKind::SwitchVariant { place, cases, otherwise } if cases.len() <= MOST_EXCLUSIONS => {
                let whole = self.read(frame, place);
                for &(variant, target) in cases.iter().filter(|case| Some(case.1) != *otherwise) {
                    let holds = self.values.part(whole, FieldStep::IsVariant(variant), TRUTHS);
                    if cases.iter().filter(|case| case.1 == target).count() == 1 {
                        conditions.insert(target, vec![holds]);
                    }
                    if let Some(otherwise) = otherwise {
                        conditions.entry(*otherwise).or_default().push(self.values.not(holds));
                    }
                }
            }
            TerminatorKind::Goto(..)
            | TerminatorKind::If { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => {}
        }
        conditions
    }

    pub fn is_impossible(&self, conditions: &[Val]) -> bool {
        conditions.iter().any(|&condition| self.values.as_constant(condition) == Some(0))
    }

    /// Makes the call, if the terminator is one, and gives the result that is yet to be assigned.
    pub fn call(&mut self, frame: &mut SymbolicFrame, terminator: &Terminator) -> Option<Val> {
        let TerminatorKind::Call { arguments, destination, .. } = &terminator.kind else { return None };
        let ty = self.program.place_type(frame.function, destination);
        let callee =
            direct_callee(terminator).filter(|&it| ty != Types::UNIT && self.summaries[it].cost.is_some());
        let result = callee.and_then(|callee| {
            let arguments = arguments.iter().map(|argument| self.operand(frame, argument)).collect();
            let memory =
                if self.summaries[callee].reads { self.memory(frame) } else { self.values.constant_memory() };
            self.result(callee, arguments, memory)
        });
        if call_writes(terminator, self.summaries) {
            self.forget_memory(frame);
        }
        Some(result.unwrap_or_else(|| self.unknown(ty)))
    }

    /// The value of an immutable global.
    pub(super) fn global(&mut self, id: GlobalId) -> Val {
        if let Some(&known) = self.globals.get(&id) {
            return known;
        }
        let Global { ty, initialiser, .. } = self.program.globals[id];
        let mut value = self.values.opaque(Term::Global(id), self.limits(ty));
        self.globals.insert(id, value);
        if let Some(initialiser) = initialiser.filter(|&it| self.summaries[it].cost.is_some())
            && self.nesting < DEEPEST_INITIALISER
        {
            // It ran before the function began, and on another state of memory.
            let now = std::mem::take(&mut self.values.now);
            let memory = self.values.unknown(ANYTHING);
            self.nesting += 1;
            value = self.result(initialiser, Vec::new(), memory).unwrap_or(value);
            self.nesting -= 1;
            self.values.now = now;
            self.globals.insert(id, value);
        }
        value
    }

    fn result(&mut self, callee: FunctionId, arguments: Vec<Val>, memory: Val) -> Option<Val> {
        let key = (callee, arguments, memory);
        if let Some(&known) = self.calls.get(&key) {
            return Some(known);
        }
        let (unknowns, mut returns) = (self.values.unknowns, Returns::new());
        let mut frame = self.enter(callee, &key.1, memory);
        self.follow(&mut frame, Function::ENTRY, &[], &mut returns);
        let is_repeatable = self.values.unknowns == unknowns;
        let latest_input = key.1.iter().chain([&memory]).map(|&input| self.values.born(input)).max();
        let born = latest_input.filter(|_| is_repeatable).unwrap_or(self.values.now);
        let (guards, options): (_, Vec<Val>) = returns.into_iter().unzip();
        if options.is_empty() {
            return None;
        }
        let fork = self.values.forks.push(Fork { guards, born });
        let result = self.values.choice(fork, options);
        if is_repeatable {
            self.calls.insert(key, result);
        }
        Some(result)
    }

    /// The function's `cost` bounds the depth of this recursion.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn follow(&mut self, frame: &mut SymbolicFrame, block: BlockId, guard: &[Val], returns: &mut Returns) {
        let terminator = &frame.function.blocks[block].terminator;
        self.run(frame, block);
        let onward = normal_successors(terminator, self.summaries);
        match &terminator.kind {
            TerminatorKind::Return => {
                returns.push((guard.to_vec(), self.read(frame, &Function::RESULT.into())))
            }
            TerminatorKind::Call { destination, .. } if !onward.is_empty() => self
                .call(frame, terminator)
                .into_iter()
                .for_each(|result| self.assign(frame, destination, result)),
            TerminatorKind::Goto(..)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => {}
        }
        let conditions = self.conditions(frame, terminator);
        for next in onward {
            let added = conditions.get(&next).map_or(&[][..], Vec::as_slice);
            if !self.is_impossible(added) {
                let mark = frame.mark();
                self.follow(frame, next, &[guard, added].concat(), returns);
                frame.rewind(mark);
            }
        }
    }

    /// Whether the value is below `min`, and whether it is above `max`.
    fn outside(&mut self, value: Val, min: i128, max: i128) -> [Val; 2] {
        let (min, max) = (self.values.constant(min), self.values.constant(max));
        [self.values.less(value, min), self.values.less(max, value)]
    }

    fn exclusion(&mut self, value: Val, min: i128, max: i128) -> Val {
        if min == max {
            let label = self.values.constant(min);
            return self.values.binary(BinaryOp::NotEqual, value, label, ANYTHING);
        }
        let [below, above] = self.outside(value, min, max);
        self.values.binary(BinaryOp::Or, below, above, TRUTHS)
    }
}
