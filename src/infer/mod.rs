//! Type inference, after "Heuristic Type Inference in BitC" (Sridhar, Shapiro and Smith), with qualified types.
//!
//! ```text
//! def cell() = let r = dup(true) in { r^ := false; r }
//! ```
//!
//! `dup` copies its argument, so `r` is `boxed(α↓bool)`: a box of `bool`, or maybe of `mutable bool`. The assignment
//! decides α. Had there been none, α would have taken its hint, `bool`, at the `let`.
//!
//! Whatever can't be decided where it is met, such as a trait's instance or a field of a type not yet known, becomes
//! a *goal* that waits on a variable. A definition is inferred when it is first needed, so the library costs only
//! what a program uses.
//!
//! The result is a `TypedProgram`, which later stages read. The `Inferrer` that does the work is private to this
//! module, and lasts for one request.

mod abstraction;
mod advice;
mod annotation;
mod arithmetic;
mod assume;
mod binding;
mod blocks;
mod branches;
mod builtin;
mod call;
mod captures;
mod codes;
mod coherence;
mod constant_cases;
mod constants;
mod defaults;
mod definitions;
mod derived;
mod editor;
mod errors;
mod exact;
mod exhaustive;
mod expr;
mod formats;
mod generalise;
mod goals;
mod has_field;
mod immutable;
mod instances;
mod interface;
mod iteration;
mod lookahead;
mod lost_writes;
mod member;
mod missing_cases;
mod operators;
mod paths;
mod pattern;
mod propagation;
mod query;
mod report;
mod scalars;
mod schedule;
mod tables;
mod trait_members;
mod traits;
mod typed;
mod usage;
mod values;
mod views;
mod widening;
mod writes;

pub use crate::types::{Con, Substitution, TypeId, TypeList, Types};
pub use constants::ConstantEvaluator;
pub use interface::{ModuleInterface, ValueInterface};
pub use iteration::Advance;
pub use lost_writes::DeadStore;
pub use member::{Member, MemberKind};
pub use query::{Callable, Specialisation};
pub use report::Signature;
pub use typed::{Inference, MemberDefinition, TypedProgram};

use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::hir::{self, DefId, ExprId, LabelId, LocalId, PatternId, TypeVariableId};
use crate::types::VariableRole;
use goals::{Goal, Goals, Predicate};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Infers the program's own definitions, and those of the library that they use.
pub fn infer<'p>(program: &'p hir::Program, sources: &'p SourceMap, word_size: u64) -> TypedProgram<'p> {
    let mut typed = Inference::new(program, sources, word_size).attach(program, sources);
    typed.check_files(|span| !sources.is_library(span));
    typed
}

/// Infers definitions, and solves goals. What it borrows belongs to a `TypedProgram`, and outlives it.
struct Inferrer<'p> {
    program: &'p hir::Program,
    sources: &'p SourceMap,
    word_size: u64,
    constants: &'p constants::ConstantSource<'p>,
    types: &'p mut Types,
    tables: &'p mut tables::Tables,
    schedule: &'p mut schedule::Schedule,
    declarations: &'p mut annotation::Declarations,
    members: &'p member::Members,
    traits: &'p mut traits::Traits,
    /// The generic variables that stand for the type of an endless loop.
    endless_types: &'p mut FxHashSet<TypeId>,
    stores: &'p mut lost_writes::Stores,
    /// Where a group's diagnostics go when it is finished.
    reported: &'p mut Vec<Diagnostic>,

    /// Those of the unfinished definitions, and of the request itself.
    diagnostics: Vec<Diagnostic>,
    demand: schedule::Demand,
    definitions: definitions::UnfinishedDefinitions,
    goals: Goals,
    /// For the locals of the unfinished definitions.
    possible_writes: FxHashMap<LocalId, Vec<lookahead::PossibleWrite>>,
    /// The checks that wait until the types of the current definitions are final.
    deferred: Vec<Deferred>,
    labels: FxHashMap<LabelId, TypeId>,
    /// The lambdas that never return.
    never_return: FxHashSet<ExprId>,
    widening: widening::Widening,
    level: u32,
    context: Context,
}

/// A qualified type, for all values of its variables.
#[derive(Clone)]
pub struct Scheme {
    pub variables: Vec<TypeId>,
    predicates: Vec<Predicate>,
    pub ty: TypeId,
}

impl Scheme {
    fn move_spans(scheme: &mut Rc<Scheme>, moved: &dyn Fn(Span) -> Span) {
        if !scheme.predicates.is_empty() {
            Rc::make_mut(scheme).predicates.iter_mut().for_each(|predicate| predicate.move_spans(moved));
        }
    }
}

/// Where in a definition inference is.
#[derive(Default)]
struct Context {
    /// The level of the definition's own variables.
    level: u32,
    type_variables: FxHashMap<TypeVariableId, TypeId>,
    /// The result of the innermost function.
    result: Option<TypeId>,
    /// The uses of `?` in that function so far.
    propagations: Vec<ExprId>,
    in_unsafe: bool,
    /// Whether its local values are widened.
    widens: bool,
    /// The methods whose constraints are being required.
    trail: Option<Rc<has_field::Trail>>,
}

enum Deferred {
    Loan(writes::Loan),
    PatternLoan(Rc<views::PatternLoan>),
    /// A `match` or `try`.
    Cases(ExprId),
    Irrefutable(PatternId),
    /// A `def` or `let`, which may name a register block. A global has no pattern.
    Binding(Option<PatternId>, ExprId),
    /// A lambda whose usage is still to be inferred.
    NewLambda(ExprId),
    /// One whose usage has been.
    Lambda,
    /// A `Copy` or `Drop` that is known to fail. Code that isn't generic is left to the check on MIR, which knows more.
    Misuse(Goal),
}

impl<'p> Inferrer<'p> {
    /// Checks everything that is declared at a `wanted` place.
    fn check_files(&mut self, wanted: impl Fn(Span) -> bool) {
        let program = self.program;
        for (id, _) in program.definitions.iter_enumerated().filter(|(_, definition)| wanted(definition.span))
        {
            self.scheme(id);
        }
        for (id, _) in program.adts.iter_enumerated().filter(|(_, adt)| wanted(adt.span)) {
            self.check_adt(id);
        }
        for (id, _) in program.instances.iter_enumerated().filter(|(_, instance)| wanted(instance.head.span))
        {
            self.check_instance(id);
        }
    }

    /// A type as it is in a specialisation, or without one, in the generic code.
    fn type_under(&mut self, ty: TypeId, specialisation: Option<&mut Substitution>) -> TypeId {
        specialisation.map_or(ty, |substitution| self.types.ground(ty, substitution))
    }

    fn fresh(&mut self) -> TypeId {
        self.types.variable(self.level, VariableRole::Ordinary)
    }

    fn fresh_usage(&mut self) -> TypeId {
        self.types.variable(self.level, VariableRole::Usage)
    }

    fn fresh_list(&mut self, count: usize) -> Vec<TypeId> {
        (0..count).map(|_| self.fresh()).collect()
    }

    fn definition(&self, id: DefId) -> &'p hir::Definition {
        &self.program.definitions[id]
    }

    fn expr(&self, id: ExprId) -> &'p hir::Expr {
        &self.program.exprs[id]
    }
}
