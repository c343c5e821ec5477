//! What inference has still to decide. A goal that is stuck waits on a variable, and is retried when that changes.
//!
//! ```text
//! def small : uint8 = 200 + 100
//! ```
//!
//! `+` gives the goal `Arith('a)`, and each literal the goal that `'a` holds its value. All three wait on `'a`. The
//! annotation makes `'a` a `uint8`, which wakes them, and `solve` then finds that each is met.

use super::arithmetic::Computed;
use super::has_field::Trail;
use super::propagation::EarlyReturn;
use super::{Inferrer, codes};
use crate::base::source::Span;
use crate::base::wide_int::WideRange;
use crate::hir::{ExprId, TraitId, Usage};
use crate::types::{GoalId, Substitution, TypeId, TypeList, Types};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;
use smallvec::smallvec;
use std::rc::Rc;

/// A goal that can be part of a type.
#[derive(Clone, PartialEq)]
pub enum Predicate {
    Trait {
        of: TraitId,
        arguments: TypeList,
        site: Site,
    },
    /// `IntLit`, for a type that must also hold the literal at `site`.
    Holds {
        ty: TypeId,
        values: WideRange,
        site: Site,
    },
    /// A function of this usage holds a value of this type, and so is at least as restricted.
    Captures {
        usage: TypeId,
        ty: TypeId,
        site: Site,
    },
}

/// Where a predicate first arose, and what was allowed there.
#[derive(Clone, Copy, PartialEq)]
pub struct Site {
    pub span: Span,
    pub in_unsafe: bool,
    /// For `HasField`: the record is a local, which may be made mutable.
    pub writable: bool,
    /// For the `HasField` of a call: a bit for each argument that may be lent as mutable.
    pub call: Option<u64>,
    /// It comes from a `where` line, and not from a use.
    pub is_stated: bool,
    /// For `Copy` and `Drop`: another use of the same value.
    pub other: Option<Span>,
    /// For `Copy` and `Drop`: they are asked of a function because it is wanted with this usage.
    pub wanted_as: Option<Usage>,
    /// For `Holds`: the value is computed from literals.
    pub computed: Option<Computed>,
}

impl Site {
    pub fn at(span: Span) -> Site {
        Site {
            span,
            in_unsafe: false,
            writable: false,
            call: None,
            is_stated: false,
            other: None,
            wanted_as: None,
            computed: None,
        }
    }
}

impl Predicate {
    pub fn types(&self) -> TypeList {
        match *self {
            Predicate::Trait { ref arguments, .. } => arguments.clone(),
            Predicate::Holds { ty, .. } => smallvec![ty],
            Predicate::Captures { usage, ty, .. } => smallvec![usage, ty],
        }
    }

    pub fn site(&self) -> Site {
        let (Predicate::Trait { site, .. }
        | Predicate::Holds { site, .. }
        | Predicate::Captures { site, .. }) = *self;
        site
    }

    pub fn move_spans(&mut self, moved: &dyn Fn(Span) -> Span) {
        let (Predicate::Trait { site, .. }
        | Predicate::Holds { site, .. }
        | Predicate::Captures { site, .. }) = self;
        (site.span, site.other) = (moved(site.span), site.other.map(moved));
    }

    pub fn map(&self, mut change: impl FnMut(TypeId) -> TypeId) -> Predicate {
        let mut predicate = self.clone();
        match &mut predicate {
            Predicate::Trait { arguments, .. } => arguments.iter_mut().for_each(|ty| *ty = change(*ty)),
            Predicate::Holds { ty, .. } => *ty = change(*ty),
            Predicate::Captures { usage, ty, .. } => (*usage, *ty) = (change(*usage), change(*ty)),
        }
        predicate
    }

    pub fn instantiate(&self, types: &mut Types, substitution: &mut Substitution) -> Predicate {
        self.map(|ty| types.instantiate(ty, substitution))
    }
}

#[derive(Clone)]
pub enum GoalKind {
    Predicate(Predicate),
    /// This expression, whose own type is so far a variable, waits for the type of its `base`.
    Operation {
        expr: ExprId,
        base: ExprId,
    },
    /// `argument` converts to this `ArrayRef`.
    Elements {
        argument: ExprId,
        array_ref: TypeId,
    },
    EarlyReturn(EarlyReturn),
    /// This location is written.
    Write(ExprId),
    /// Unless something else decides, this type is `word`.
    PreferWord(TypeId),
    /// The type of this literal, which is not ASCII.
    NotByte(TypeId, char),
    /// The type of a loop that never ends, which may be any. This only follows it to the variable that stands for it.
    Endless(TypeId),
}

#[derive(Clone)]
pub struct Goal {
    pub kind: GoalKind,
    /// The expression to blame if it fails.
    pub span: Span,
    pub in_unsafe: bool,
    /// How many instances led to it.
    pub depth: u32,
    /// The methods that led to it.
    pub trail: Option<Rc<Trail>>,
}

#[derive(Default)]
pub struct Goals {
    /// `None` once solved.
    all: IndexVec<GoalId, Option<Box<Goal>>>,
    /// Those that got stuck and may still be, oldest first.
    pub pending: Vec<GoalId>,
    /// The variables that turned out to be a type that one of their predicates refused. The rest would only echo that.
    refused: FxHashSet<TypeId>,
}

impl Goals {
    pub fn get(&self, id: GoalId) -> Option<&Goal> {
        self.all.get(id)?.as_deref()
    }

    pub fn take(&mut self, id: GoalId) -> Option<Box<Goal>> {
        self.all.get_mut(id)?.take()
    }

    /// The unsolved goals that arose since `pending` had the length `mark`.
    pub fn since(&mut self, mark: usize) -> Vec<GoalId> {
        let mut recent = self.pending.split_off(mark.min(self.pending.len()));
        recent.retain(|&id| self.all[id].is_some());
        self.pending.extend(&recent);
        recent
    }
}

/// The variables that a goal waits on; none if it is finished, well or badly.
pub type Blockers = TypeList;

impl Inferrer<'_> {
    pub(super) fn require(&mut self, kind: GoalKind, span: Span) {
        self.pursue(Goal {
            kind,
            span,
            in_unsafe: self.context.in_unsafe,
            depth: 0,
            trail: self.context.trail.clone(),
        });
    }

    pub(super) fn pursue(&mut self, goal: Goal) {
        let blockers = self.attempt(&goal);
        if !blockers.is_empty() {
            let id = self.goals.all.push(Some(Box::new(goal)));
            self.goals.pending.push(id);
            self.wait(id, blockers);
        }
    }

    /// Retries the goals whose variables have changed, until none has.
    pub(super) fn solve(&mut self) {
        while !self.types.woken.is_empty() {
            for id in std::mem::take(&mut self.types.woken) {
                let Some(goal) = self.goals.take(id) else { continue };
                let variable = match &goal.kind {
                    GoalKind::Predicate(predicate) => {
                        predicate.types().first().and_then(|&ty| self.types.last_variable(ty))
                    }
                    _ => None,
                };
                if variable.is_some_and(|variable| self.goals.refused.contains(&variable)) {
                    continue;
                }
                let errors = self.diagnostics.len();
                let blockers = self.attempt(&goal);
                if self.diagnostics[errors..]
                    .iter()
                    .any(|error| [codes::MISMATCH, codes::NO_INSTANCE].contains(&error.code))
                {
                    self.goals.refused.extend(variable);
                }
                if !blockers.is_empty() {
                    self.goals.all[id] = Some(goal);
                    self.wait(id, blockers);
                }
            }
        }
    }

    fn wait(&mut self, id: GoalId, blockers: Blockers) {
        for blocker in blockers {
            if self.types.resolve(blocker) == blocker && self.types.con(blocker).is_none() {
                self.types.wait_for(blocker, id);
            } else {
                self.types.woken.push(id);
            }
        }
    }

    fn attempt(&mut self, goal: &Goal) -> Blockers {
        let was_unsafe = std::mem::replace(&mut self.context.in_unsafe, goal.in_unsafe);
        let blockers = match goal.kind {
            GoalKind::Predicate(ref predicate) => {
                let blockers = self.attempt_predicate(predicate, goal);
                self.default_determining_scalars(predicate, &blockers);
                blockers
            }
            GoalKind::NotByte(ty, character) => {
                self.once_known(ty, |inferrer| inferrer.refuse_as_byte(ty, character, goal.span))
            }
            GoalKind::Operation { expr, base } => match self.operation_blocker(expr, base) {
                Some(variable) => smallvec![variable],
                None => {
                    let ty = self.finish_operation(expr, true);
                    self.replace_placeholder(expr, ty);
                    Blockers::new()
                }
            },
            GoalKind::Elements { argument, array_ref } => {
                self.once_known(self.tables[argument], |inferrer| inferrer.pass(argument, array_ref))
            }
            GoalKind::EarlyReturn(early) => self.attempt_early_return(early),
            GoalKind::Write(place) => self.attempt_write(place, false),
            GoalKind::PreferWord(ty) | GoalKind::Endless(ty) => self.once_known(ty, |_| {}),
        };
        self.context.in_unsafe = was_unsafe;
        blockers
    }

    pub(super) fn once_known(&mut self, ty: TypeId, then: impl FnOnce(&mut Self)) -> Blockers {
        match self.types.unknown(ty) {
            Some(variable) => smallvec![variable],
            None => {
                then(self);
                Blockers::new()
            }
        }
    }

    /// The uses of a waiting expression saw only a variable. They were copies, so compatibility is enough.
    fn replace_placeholder(&mut self, expr: ExprId, ty: TypeId) {
        let placeholder = self.tables[expr];
        self.tables[expr] = self.dereference_borrow(expr, ty);
        self.project(expr, placeholder);
        let ty = self.tables[expr];
        let outcome = self.types.copy_into(ty, placeholder);
        self.check(outcome, self.expr(expr).span, ty, placeholder);
    }
}
