//! The local values that are generic only if their uses need that.
//!
//! ```text
//! def once(x : bool) = let p = (x, nil) in true :: p.snd
//! def twice(x : bool) = let p = (x, nil) in (true :: p.snd, 'c' :: p.snd)
//! ```
//!
//! Both `p`s are values. But a variable with one type is better where it will do: it is evaluated once, it may hold a
//! resource or be written to, and its uses say what its literals are. So such a *candidate* first gets one type. That
//! suits `once`. `twice` has an error, and so is inferred again with all its candidates *widened*, or generalised. Then
//! each in turn goes back to one type, and stays so unless that makes the result worse. The same is tried where
//! there is no error, but one type for all uses may have made the definition's own type less general.
//!
//! Only the end of an attempt shows whether a variable that a value reads is ever written, or whether the value may itself be.
//! If so, that value goes back too.

use super::goals::Predicate;
use super::schedule::GroupStart;
use super::{Inferrer, Scheme};
use crate::hir::{DefId, ExprId, ExprKind, LocalId, PatternId, PatternKind, TypeHead};
use crate::types::{Con, Types};
use rustc_hash::FxHashSet;
use std::cmp::Reverse;

/// How many candidates of one recursive group are tried singly. The rest stay widened.
const MOST_TRIALS: usize = 32;

#[derive(Default)]
pub struct Widening {
    /// The definitions whose candidates are widened, except for those that are `single`.
    definitions: FxHashSet<DefId>,
    single: FxHashSet<LocalId>,
    /// Those of the unfinished definitions: all, or where they are widened, the widened ones.
    pub candidates: Vec<LocalId>,
}

/// One inference of a recursive group, which is not yet recorded.
pub struct Attempt {
    pub start: GroupStart,
    pub schemes: Vec<(DefId, Scheme)>,
    pub candidates: Vec<LocalId>,
}

/// How good an attempt is. The least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    errors: usize,
    /// The widened candidates that only an error can justify: each use has its own box, or its own literals.
    costly: usize,
    /// The type variables of the definitions.
    generality: Reverse<usize>,
}

impl Widening {
    pub fn applies_to(&self, definition: DefId) -> bool {
        self.definitions.contains(&definition)
    }

    pub fn is_single(&self, local: LocalId) -> bool {
        self.single.contains(&local)
    }
}

impl Inferrer<'_> {
    /// The best attempt at the group of `id`. `None` if the group turns out to be part of an unfinished one.
    pub(super) fn widen_as_needed(&mut self, id: DefId, first: Attempt) -> Option<Attempt> {
        if first.candidates.is_empty() || !self.may_gain_by_widening(&first) {
            return Some(first);
        }
        let (plain, members) = (self.score(&first), Vec::from_iter(first.schemes.iter().map(|it| it.0)));
        self.widening.definitions.extend(&members);
        let mut last = self.attempt_again(id, first)?;
        loop {
            let changing = self.changing_values(&last);
            if changing.is_empty() {
                break;
            }
            self.widening.single.extend(changing);
            last = self.attempt_again(id, last)?;
        }
        let (mut best, mut last_is_best) = (self.score(&last), true);
        for candidate in Vec::from_iter(last.candidates.iter().copied().take(MOST_TRIALS)) {
            self.widening.single.insert(candidate);
            last = self.attempt_again(id, last)?;
            let score = self.score(&last);
            last_is_best = score <= best;
            if last_is_best {
                best = score;
            } else {
                self.widening.single.remove(&candidate);
            }
        }
        if plain <= best {
            self.widening.definitions.retain(|definition| !members.contains(definition));
            last_is_best &= last.candidates.is_empty();
        }
        if last_is_best { Some(last) } else { self.attempt_again(id, last) }
    }

    fn attempt_again(&mut self, id: DefId, previous: Attempt) -> Option<Attempt> {
        self.discard_group(previous.start, previous.schemes.iter().map(|member| member.0));
        // What any attempt read may decide which is best.
        self.attempt_definition(id).map(|attempt| Attempt { start: previous.start, ..attempt })
    }

    /// Whether there is an error, or a candidate that may tie together types which the definitions leave open.
    fn may_gain_by_widening(&self, attempt: &Attempt) -> bool {
        let has_several_uses = |&local: &LocalId| {
            let Some(value) = self.tables[local].initialiser else { return false };
            let body = &self.program.exprs[self.tables.nodes_around(value).exprs.clone()];
            let mut uses = body.iter().filter(|it| matches!(it.kind, ExprKind::Local(used) if used == local));
            self.is_value(value) && !self.is_costly(local, value) && uses.nth(1).is_some()
        };
        self.score(attempt).errors > 0
            || (attempt.schemes.iter().any(|(id, scheme)| self.leaves_type_open(*id, scheme))
                && attempt.candidates.iter().any(has_several_uses))
    }

    fn leaves_type_open(&self, id: DefId, scheme: &Scheme) -> bool {
        let body = self.initialiser_of(id).map(|body| &self.expr(body).kind);
        let Some(ExprKind::Lambda(lambda)) = body else { return self.annotation_span(id).is_none() };
        let is_annotated =
            |&it: &PatternId| matches!(self.program.patterns[it].kind, PatternKind::Annotated(..));
        let gives_nothing = self.types.as_function(scheme.ty).is_some_and(|it| it.result == Types::UNIT);
        !(lambda.parameters.iter().all(is_annotated) && (lambda.result.is_some() || gives_nothing))
    }

    fn is_costly(&self, local: LocalId, value: ExprId) -> bool {
        let mut predicates = self.tables[local].scheme.iter().flat_map(|scheme| &scheme.predicates);
        let is_number =
            |ty| matches!(self.types.core_con(ty), Some(Con::Named(TypeHead::Int(_) | TypeHead::Float(_))));
        self.allocates(value)
            || is_number(self.tables[local].ty())
            || predicates.any(|predicate| match *predicate {
                Predicate::Trait { of, .. } => of == self.traits.float_lit,
                ref other => matches!(other, Predicate::Holds { .. }),
            })
    }

    fn score(&self, attempt: &Attempt) -> Score {
        let is_sound = self.changing_values(attempt).is_empty();
        let errors = if is_sound { self.errors_since(attempt.start) } else { usize::MAX };
        let is_costly =
            |&&local: &&LocalId| self.tables[local].stands_for.is_some_and(|it| self.is_costly(local, it));
        let types = Vec::from_iter(attempt.schemes.iter().map(|member| member.1.ty).filter(|_| errors == 0));
        let variables = self.types.variables(&types).into_iter().filter(|&it| self.is_choice_of_type(it));
        Score {
            errors,
            costly: attempt.candidates.iter().filter(is_costly).count(),
            generality: Reverse(variables.count()),
        }
    }

    /// The widened candidates that turned out not to be values.
    fn changing_values(&self, attempt: &Attempt) -> Vec<LocalId> {
        let changes = |&local: &LocalId| {
            let state = &self.tables[local];
            state.stands_for.zip(state.scheme.as_ref()).is_some_and(|(value, scheme)| {
                // Each use is a temporary, so a write through a borrow of one would be lost.
                let is_borrowed = (state.may_change || self.is_exposed(local, value))
                    && !self.never_changes(scheme.ty, Some(&scheme.variables));
                let is_fixed = (self.is_self_contained(value) && !self.allocates(value))
                    || self.is_value_over(value, Some(&scheme.variables));
                is_borrowed || !(is_fixed || self.tables.arithmetic(value).is_some())
            })
        };
        attempt.candidates.iter().copied().filter(changes).collect()
    }
}
