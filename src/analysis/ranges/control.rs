//! The conditions of branches.

use super::execute::{SymbolicExecutor, SymbolicFrame};
use super::intervals::{ANYTHING, TRUTHS};
use super::values::{FieldStep, Val};
use crate::mir::*;
use rustc_hash::FxHashMap;

/// For how many cases that weren't taken `otherwise` gets a condition each.
const MOST_EXCLUSIONS: usize = 4;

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
