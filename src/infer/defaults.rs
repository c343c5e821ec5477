//! The types of literals, and of whatever else nothing decides.

use super::Inferrer;
use super::generalise::{Marks, Variables};
use super::goals::GoalKind;
use crate::base::wide_int::{WideInt, WideRange};
use crate::hir::{FloatType, IntType, TypeHead};
use crate::types::TypeId;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::smallvec;

/// What the constraints on a variable ask of its default.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Nothing,
    /// An integer that holds these values, and whether it must be unsigned.
    Integer(WideRange, bool),
    Word,
    Float,
}

impl Need {
    fn and(self, other: Need) -> Need {
        match (self, other) {
            (Need::Float, _) | (_, Need::Float) => Need::Float,
            (Need::Word, _) | (_, Need::Word) => Need::Word,
            (Need::Integer(a, a_unsigned), Need::Integer(b, b_unsigned)) => Need::Integer(
                WideRange { min: a.min.min(b.min), max: a.max.max(b.max) },
                a_unsigned || b_unsigned,
            ),
            (Need::Nothing, need) | (need, Need::Nothing) => need,
        }
    }
}

impl Inferrer<'_> {
    /// Chooses types for constrained variables that won't be generalised: numbers first, as they may decide others.
    pub(super) fn apply_defaults(&mut self, marks: &Marks, quantified: &Variables) -> bool {
        let mut needs: IndexMap<TypeId, Need, FxBuildHasher> = IndexMap::default();
        for id in self.goals.since(marks.goals) {
            let Some(goal) = self.goals.get(id) else { continue };
            let (types, need) = match &goal.kind {
                GoalKind::PreferWord(ty) => (smallvec![*ty], Need::Word),
                GoalKind::Predicate(predicate) => (predicate.types(), self.need_of(predicate)),
                _ => continue,
            };
            for variable in self.types.variables(&types) {
                if self.types.unknown(variable) != Some(variable)
                    || quantified.contains(&variable)
                    || self.is_usage(variable)
                {
                    continue;
                }
                let is_subject = types.iter().any(|&ty| self.types.core(ty) == variable);
                let entry = needs.entry(variable).or_insert(Need::Nothing);
                *entry = entry.and(if is_subject { need } else { Need::Nothing });
            }
        }
        self.put_off_determined(marks, &mut needs);
        let any_number = needs.values().any(|&need| need != Need::Nothing);
        for (&variable, &need) in needs.iter().filter(|(_, need)| !any_number || **need != Need::Nothing) {
            let head = match need {
                Need::Nothing => TypeHead::Unit,
                Need::Float => TypeHead::Float(FloatType::Double),
                Need::Word => TypeHead::Int(IntType::Word),
                Need::Integer(values, unsigned) => {
                    TypeHead::Int(default_integer(values, unsigned, self.word_size))
                }
            };
            let ty = self.types.named(head, &[]);
            self.types.link(variable, ty);
        }
        self.solve();
        !needs.is_empty()
    }

    /// Leaves out each variable that a `tyfn` will decide once a number has its default.
    fn put_off_determined(&mut self, marks: &Marks, needs: &mut IndexMap<TypeId, Need, FxBuildHasher>) {
        let is_number = |variable: &TypeId| needs.get(variable).is_some_and(|&need| need != Need::Nothing);
        let mut later = FxHashSet::default();
        for (_, predicate) in self.predicates_since(marks) {
            for (from, to) in self.dependencies(&predicate) {
                let to = self.types.core(to);
                if from.iter().map(|&ty| self.types.core(ty)).any(|from| from != to && is_number(&from)) {
                    later.insert(to);
                }
            }
        }
        if needs.keys().any(|variable| is_number(variable) && !later.contains(variable)) {
            needs.retain(|variable, _| !later.contains(variable));
        }
    }
}

/// The first type that holds all the literals. It has 128 bits only if one of them does by itself.
pub fn default_integer(values: WideRange, unsigned: bool, word_size: u64) -> IntType {
    use IntType::*;
    let narrow = WideRange::between(i64::MIN.into(), u64::MAX.into());
    let choices = match (narrow.contains(values.min) && narrow.contains(values.max), unsigned) {
        (true, false) => [Int32, Int64, Uint64],
        (true, true) => [Uint32, Uint64, Uint64],
        (false, false) => [Int128, Int128, Uint128],
        (false, true) => [Uint128; 3],
    };
    let holds = |int: &IntType| [values.min, values.max].iter().all(|&it| int.range(word_size).contains(it));
    choices.into_iter().find(holds).unwrap_or(choices[if values.min < WideInt::ZERO { 1 } else { 2 }])
}
