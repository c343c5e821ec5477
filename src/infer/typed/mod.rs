//! The result of inference, as the later stages and the editor see it.
//!
//! They can read its tables, intern types of their own, and put `questions` to the solver. They can't change a table.
//! A question may infer a library definition that nothing had needed so far, which adds a table and alters none.

mod editor;
mod questions;

pub use editor::MemberDefinition;

use super::annotation::Declarations;
use super::constants::{ConstantEvaluator, ConstantSource};
use super::goals::Predicate;
use super::lost_writes::{DeadStore, Stores};
use super::member::{self, Member, Members, NoMember};
use super::schedule::Schedule;
use super::tables::{LocalType, Tables};
use super::traits::Traits;
use super::{Inferrer, Scheme};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span, Symbol};
use crate::base::wide_int::WideInt;
use crate::hir::{self, AdtId, DefId, ExprId, LocalId, PatternId};
use crate::types::{Printer, TypeId, Types};
use rustc_hash::FxHashSet;
use std::rc::Rc;

pub struct TypedProgram<'p> {
    pub program: &'p hir::Program,
    pub constants: ConstantSource<'p>,
    pub types: Types,
    /// What inference and the questions have found, until the caller takes it.
    pub diagnostics: Vec<Diagnostic>,
    sources: &'p SourceMap,
    results: Results,
}

/// The same without the program, so that an editor can change the program and keep the results.
pub struct Inference {
    types: Types,
    results: Results,
}

struct Results {
    word_size: u64,
    tables: Tables,
    schedule: Schedule,
    declarations: Declarations,
    members: Members,
    traits: Traits,
    endless_types: FxHashSet<TypeId>,
    stores: Stores,
}

impl Inference {
    /// Reads the program's types, traits and instances, and infers nothing yet.
    pub fn new(program: &hir::Program, sources: &SourceMap, word_size: u64) -> Inference {
        Inference::start(program, sources, word_size, None).detach()
    }

    /// The same, attached. With an `evaluator`, the program's constants need not have their values yet.
    pub fn start<'p>(
        program: &'p hir::Program,
        sources: &'p SourceMap,
        word_size: u64,
        evaluator: Option<Rc<dyn ConstantEvaluator + 'p>>,
    ) -> TypedProgram<'p> {
        let mut results = Results {
            word_size,
            tables: Tables::default(),
            schedule: Schedule::new(program),
            declarations: Declarations::default(),
            members: member::declared_members(program),
            traits: Traits::default(),
            endless_types: FxHashSet::default(),
            stores: Stores::default(),
        };
        results.tables.add_new_bodies(program);
        let mut typed = Inference { types: Types::new(program), results }.attach(program, sources);
        typed.constants.evaluator = evaluator;
        typed.ask(|inferrer| inferrer.declare_traits());
        typed
    }

    pub fn attach<'p>(self, program: &'p hir::Program, sources: &'p SourceMap) -> TypedProgram<'p> {
        let constants = ConstantSource { program, evaluator: None };
        TypedProgram {
            program,
            constants,
            sources,
            types: self.types,
            results: self.results,
            diagnostics: Vec::new(),
        }
    }

    /// Takes note that the `edited` definitions have new signatures and bodies, and that the text has `moved`.
    pub fn invalidate(&mut self, program: &hir::Program, edited: &[DefId], moved: &dyn Fn(Span) -> Span) {
        let results = &mut self.results;
        results.tables.add_new_bodies(program);
        results.schedule.invalidate(edited, moved);
        results.traits.move_spans(moved);
        results.traits.forget_searches();
        results.stores = Stores::default();
    }

    /// The definitions that have been inferred since the last call.
    #[cfg(test)]
    pub fn take_inferred(&mut self) -> Vec<DefId> {
        std::mem::take(&mut self.results.schedule.inferred)
    }
}

impl<'p> TypedProgram<'p> {
    pub fn detach(self) -> Inference {
        Inference { types: self.types, results: self.results }
    }

    /// Checks everything that is declared at a `wanted` place.
    pub fn check_files(&mut self, wanted: impl Fn(Span) -> bool) {
        self.ask(|inferrer| inferrer.check_files(wanted));
    }

    /// Checks the same, and gives every diagnostic, even of the definitions that were not inferred again.
    pub fn all_diagnostics(&mut self, wanted: impl Fn(Span) -> bool) -> Vec<Diagnostic> {
        let of_declarations = self.ask(|inferrer| {
            inferrer.check_files(wanted);
            std::mem::take(&mut inferrer.diagnostics)
        });
        self.results.schedule.diagnostics().cloned().chain(of_declarations).collect()
    }

    /// Finds the writes that nothing can read. The definitions must have no errors.
    pub fn check_stores(&mut self, wanted: impl Fn(Span) -> bool) {
        let definitions = self.program.definitions.iter_enumerated().filter(|(_, it)| wanted(it.span));
        self.ask(|inferrer| definitions.for_each(|(id, _)| inferrer.check_stores(id)));
    }

    /// A definition's type. The definition is inferred if it hasn't been.
    pub fn scheme(&mut self, id: DefId) -> Option<Rc<Scheme>> {
        let known = self.results.schedule.result(id).map(|result| result.scheme.clone());
        known.or_else(|| self.ask(|inferrer| inferrer.scheme(id)))
    }

    /// The type of an expression; for a location, the location's own type.
    pub fn expr_type(&self, id: ExprId) -> TypeId {
        self.results.tables[id]
    }

    pub fn pattern_type(&self, id: PatternId) -> TypeId {
        self.results.tables[id]
    }

    pub fn local(&self, id: LocalId) -> &LocalType {
        &self.results.tables[id]
    }

    /// For a method call, the method's type without the receiver; for `sizeof` and its kin, the type measured.
    pub fn inner_type(&self, id: ExprId) -> Option<TypeId> {
        self.results.tables.inner_type(id)
    }

    /// The type of every expression that has been inferred.
    pub fn expr_types(&self) -> impl Iterator<Item = TypeId> {
        self.results.tables.expr_types()
    }

    /// Whether a register block stands for an `mmio` of itself.
    pub fn is_projected(&self, id: ExprId) -> bool {
        self.results.tables.is_projected(id)
    }

    /// Whether an expression gives a `ByRef`, and stands for the location behind it.
    pub fn is_dereferenced(&self, id: ExprId) -> bool {
        self.results.tables.is_dereferenced(id)
    }

    /// Whether a location that becomes a result, a field or a branch is lent as mutable.
    pub fn is_lent_as_mutable(&self, id: ExprId) -> bool {
        self.results.tables.lent_as(id).is_some_and(|target| self.types.says_mutable(target))
    }

    pub fn is_location(&self, id: ExprId) -> bool {
        self.results.tables.is_location(self.program, id)
    }

    /// The arguments of a method call, with those that are a format made into one.
    pub fn method_arguments(&self, receiver: ExprId, written: &'p [ExprId]) -> &'p [ExprId] {
        self.results.tables.method_arguments(self.program, receiver, written)
    }

    /// The variables that a value captures, oldest first.
    pub fn captured_by(&self, value: ExprId) -> Vec<LocalId> {
        self.results.tables.captured_by(self.program, value)
    }

    /// Whether a local function mentions itself, directly or through others.
    pub fn mentions_itself(&self, lambda: ExprId) -> bool {
        self.results.tables.mentions_itself(self.program, lambda)
    }

    /// Whether a local function's body means something at any types, and so can be checked with no use to choose them.
    pub fn needs_no_instances(&self, local: LocalId) -> bool {
        let traits = &self.results.traits;
        let is_about_usage = |predicate: &Predicate| match predicate {
            Predicate::Trait { of, .. } => [traits.copy, traits.drop].contains(of),
            predicate => matches!(predicate, Predicate::Captures { .. }),
        };
        self.local(local).scheme.iter().flat_map(|scheme| &scheme.predicates).all(is_about_usage)
    }

    /// The value of arithmetic on generic literals at an integer type, unless it must be computed at that type.
    pub fn exact_value(&self, id: ExprId, int: hir::IntType) -> Option<WideInt> {
        self.results.tables.arithmetic(id)?.value_at(int, self.results.word_size)
    }

    pub fn inferred_definitions(&self) -> impl Iterator<Item = DefId> {
        self.program.definitions.indices().filter(|&id| self.results.schedule.result(id).is_some())
    }

    /// Whether a definition that has been inferred leads back to itself.
    pub fn is_recursive(&self, id: DefId) -> bool {
        self.results.schedule.is_recursive(id)
    }

    pub fn find_member(&self, base: TypeId, name: hir::Name) -> Result<Member, NoMember> {
        self.results.members.find(self.program, &self.types, base, name)
    }

    /// The field that `reference^` means, if the reference is a box with one owner and one field.
    pub fn sole_field(&self, reference: ExprId) -> Option<(AdtId, Symbol)> {
        member::sole_field(self.program, &self.types, self.expr_type(reference))
    }

    pub fn dead_stores(&self) -> &[DeadStore] {
        &self.results.stores.dead
    }

    pub fn describe(&self, ty: TypeId) -> String {
        Printer::new(&self.types, self.program).print(ty)
    }

    fn ask<T>(&mut self, question: impl FnOnce(&mut Inferrer) -> T) -> T {
        let Results { word_size, tables, schedule, declarations, members, traits, endless_types, stores } =
            &mut self.results;
        // They name the goals of an earlier inferrer.
        self.types.woken.clear();
        let mut inferrer = Inferrer {
            program: self.program,
            constants: &self.constants,
            sources: self.sources,
            word_size: *word_size,
            types: &mut self.types,
            tables,
            schedule,
            declarations,
            members,
            traits,
            endless_types,
            stores,
            reported: &mut self.diagnostics,
            diagnostics: Vec::new(),
            demand: Default::default(),
            definitions: Default::default(),
            goals: Default::default(),
            possible_writes: Default::default(),
            deferred: Vec::new(),
            labels: Default::default(),
            widening: Default::default(),
            never_return: Default::default(),
            level: 0,
            context: Default::default(),
        };
        let answer = question(&mut inferrer);
        inferrer.reported.append(&mut inferrer.diagnostics);
        answer
    }
}
