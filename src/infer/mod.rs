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
//! what a program uses. The `Checker` lives on after inference, to answer specialisation's questions (`query`).

mod annotation;
mod assume;
mod binding;
mod blocks;
mod builtin;
mod call;
mod captures;
mod codes;
mod coherence;
mod defaults;
mod definitions;
mod editor;
mod errors;
mod exhaustive;
mod expr;
mod generalise;
mod goals;
mod has_field;
mod immutable;
mod lookahead;
mod lost_writes;
mod member;
mod paths;
mod pattern;
mod query;
mod report;
mod selection;
mod traits;
mod usage;
mod writes;

pub use crate::types::{Con, Substitution, TypeId, TypeList, Types};
pub use lost_writes::DeadStore;
pub use member::{Member, MemberKind};
pub use query::{Callable, Specialisation};
pub use report::Signature;

use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::SourceMap;
use crate::hir::{self, DefId, ExprId, LabelId, LocalId, PatternId, TypeVariableId};
use crate::types::VariableKind;
use goals::{Goal, Goals, Predicate};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::rc::Rc;

/// Infers the program's own definitions, and those of the library that they use.
pub fn infer<'p>(program: &'p hir::Program, sources: &'p SourceMap, word_size: u64) -> Checker<'p> {
    let mut checker = Checker::new(program, sources, word_size);
    checker.check_files(|span| !sources.is_library(span));
    checker
}

pub struct Checker<'p> {
    pub program: &'p hir::Program,
    pub types: Types,
    pub diagnostics: Vec<Diagnostic>,
    /// For a location, the location's own type.
    pub expr_types: IndexVec<ExprId, TypeId>,
    pub pattern_types: IndexVec<PatternId, TypeId>,
    pub locals: IndexVec<LocalId, LocalType>,
    /// For a method call, the method's type without the receiver; for `sizeof` and its kin, the type measured.
    pub inner_types: FxHashMap<ExprId, TypeId>,
    /// What each mention of something generic put for its variables, as a range of `choices`.
    instantiations: IndexVec<ExprId, Range<u32>>,
    choices: Vec<(TypeId, TypeId)>,
    sources: &'p SourceMap,
    word_size: u64,
    declarations: annotation::Declarations,
    members: FxHashMap<(hir::AdtId, crate::base::source::Symbol), MemberKind>,
    traits: traits::Traits,
    definitions: definitions::Definitions,
    goals: Goals,
    possible_writes: FxHashMap<LocalId, Vec<lookahead::PossibleWrite>>,
    /// The checks that wait until the types of the current definitions are final.
    deferred: Vec<Deferred>,
    labels: FxHashMap<LabelId, TypeId>,
    /// The lambdas that never return.
    never_return: FxHashSet<ExprId>,
    /// The generic variables that stand for the type of an endless loop.
    endless_types: FxHashSet<TypeId>,
    /// The register blocks that stand for an `mmio` of themselves, which is their type in `expr_types`.
    projected: FxHashSet<ExprId>,
    stores: lost_writes::Stores,
    /// What `captured_by` has found, so that a chain of local functions is not followed again from each link.
    known_captures: std::cell::RefCell<FxHashMap<ExprId, Vec<LocalId>>>,
    level: u32,
    context: Context,
}

/// A qualified type, for all values of its variables.
pub struct Scheme {
    pub variables: Vec<TypeId>,
    predicates: Vec<Predicate>,
    pub ty: TypeId,
}

#[derive(Clone, Default)]
pub struct LocalType {
    /// For a `ByRef` local, the type of the location it names.
    ty: Option<TypeId>,
    pub by_reference: bool,
    /// Whether it, or a part of it, is assigned or lent as mutable.
    pub written: bool,
    /// Whether it is `written`, or lent to something that could write to it.
    pub may_change: bool,
    /// A member not yet known is used of it, or given it, so it is mutable wherever that turns out to need it.
    pub is_offered: bool,
    /// The syntactic value it is bound to, if it is a function or is generic. Each mention stands for that value.
    pub stands_for: Option<ExprId>,
    /// `switch` or `catch` has fixed its variant, so it can't be replaced whole.
    is_narrowed: bool,
    scheme: Option<Rc<Scheme>>,
    initialiser: Option<ExprId>,
}

impl LocalType {
    pub fn ty(&self) -> TypeId {
        self.ty.unwrap_or(Types::ERROR)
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
    in_unsafe: bool,
    /// The methods whose constraints are being required.
    trail: Option<Rc<has_field::Trail>>,
}

enum Deferred {
    Loan(writes::Loan),
    /// A `match` or `try`.
    Cases(ExprId),
    Irrefutable(PatternId),
    /// A `def` or `let`, which may name a register block. A global has no pattern.
    Binding(Option<PatternId>, ExprId),
    /// A lambda whose usage is still to be inferred.
    NewLambda(ExprId),
    Lambda(ExprId),
    /// A `Copy` or `Drop` that is known to fail. Code that isn't generic is left to the check on MIR, which knows more.
    Misuse(Goal),
}

impl<'p> Checker<'p> {
    fn new(program: &'p hir::Program, sources: &'p SourceMap, word_size: u64) -> Self {
        let mut checker = Checker {
            program,
            types: Types::new(program),
            diagnostics: Vec::new(),
            expr_types: index_vec![Types::ERROR; program.exprs.len()],
            pattern_types: index_vec![Types::ERROR; program.patterns.len()],
            locals: index_vec![LocalType::default(); program.locals.len()],
            inner_types: FxHashMap::default(),
            instantiations: index_vec![0..0; program.exprs.len()],
            choices: Vec::new(),
            sources,
            word_size,
            declarations: annotation::Declarations::default(),
            members: member::declared_members(program),
            traits: traits::Traits::default(),
            definitions: definitions::Definitions::new(program),
            goals: Goals::default(),
            possible_writes: lookahead::possible_writes(program),
            deferred: Vec::new(),
            labels: FxHashMap::default(),
            never_return: FxHashSet::default(),
            endless_types: FxHashSet::default(),
            projected: FxHashSet::default(),
            stores: Default::default(),
            known_captures: Default::default(),
            level: 0,
            context: Context::default(),
        };
        checker.declare_traits();
        checker
    }

    /// Checks everything that is declared at a `wanted` place.
    pub fn check_files(&mut self, wanted: impl Fn(crate::base::source::Span) -> bool) {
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
        if !has_errors(&self.diagnostics) {
            let definitions = program.definitions.iter_enumerated().filter(|(_, it)| wanted(it.span));
            definitions.for_each(|(id, _)| self.check_stores(id));
        }
    }

    /// A type as it is in a specialisation, or without one, in the generic code.
    fn type_under(&mut self, ty: TypeId, specialisation: Option<&mut Substitution>) -> TypeId {
        specialisation.map_or(ty, |substitution| self.types.ground(ty, substitution))
    }

    fn fresh(&mut self) -> TypeId {
        self.types.variable(self.level, VariableKind::Ordinary)
    }

    fn fresh_usage(&mut self) -> TypeId {
        self.types.variable(self.level, VariableKind::Usage)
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
