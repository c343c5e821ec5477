//! Specialisation: lowers each definition to high MIR once for each choice of types at which it is reached.
//!
//! ```text
//! def twice(x) = x + x
//! def main() = twice(21)
//! ```
//!
//! `main` is a root, so it is declared and gets a job. Building its body meets `twice` at `int32`. That specialisation is
//! declared in turn, and gets a job of its own. There, inference is asked what `+` means at `int32`, and answers that the
//! compiler supplies it. Lowering ends when no job is left.
//!
//! The `Specialiser` holds the program so far and the jobs. A `BodyBuilder` builds one function. `generic` lowers each
//! generic definition once more, at abstract types, only to have it checked.

mod access;
mod assignment;
mod bits;
mod builder;
mod call;
mod closure;
mod codes;
mod constant;
mod control;
mod counts;
mod entry;
mod expr;
mod extent;
mod for_evaluation;
mod foreign;
mod format;
mod frozen;
mod generic;
mod intrinsic;
mod items;
mod iterator;
mod lenders;
mod locations;
mod matching;
mod pattern;
mod payloads;
mod phantoms;
mod place;
mod primitive;
mod propagation;
mod register;
mod sequence;
mod slots;
mod switches;
mod types;
mod validity;
mod views;
mod vouching;

pub use for_evaluation::{ConstantLowering, LoweredConstant};
pub use generic::{assembly_alone, generic_definitions, lower_abstractly};
pub use items::is_function;

use crate::arch::Machine;
use crate::base::activity;
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{SourceMap, Span};
use crate::hir::{self, Body, DefId, LangItem, LocalId, TraitId};
use crate::infer::{Callable, Specialisation, TypeId, TypeList, TypedProgram};
use crate::mir::{FunctionId, GlobalId, ImplementationId, Item, LocationTy, Program, Ty};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

/// What the program is lowered for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Nothing will be linked, so a declaration needs no definition.
    Check,
    Build,
    /// The reference interpreter checks mutability, so that is recorded, and tells specialisations apart.
    Interpret,
    /// As `Build`, but exceptions leave a trail for backtraces.
    Trace,
    /// One constant of a type or an attribute is to be evaluated. The rest of the program may not be sound yet.
    Evaluate,
    /// Types are abstract. The checks of borrows and resources need nothing of the runtime, so it is left out.
    CheckGeneric,
    /// Types are abstract, and what would keep a guarantee only at some types is left out.
    CheckGenericGuarantees,
    /// Types are abstract, and nothing is left out, so that effects can be reported.
    ReportGenericEffects,
}

impl Purpose {
    fn is_abstract(self) -> bool {
        matches!(
            self,
            Purpose::CheckGeneric | Purpose::CheckGenericGuarantees | Purpose::ReportGenericEffects
        )
    }
}

pub struct Lowered {
    pub program: Program,
    /// The functions that promise a guarantee but have no specialisation, the library's too.
    pub unused_guarantees: Vec<DefId>,
}

/// What lowering needs from a pass over every expression.
struct ProgramSurvey {
    /// The locals that some lambda mentions from outside.
    captured: FxHashSet<LocalId>,
}

impl ProgramSurvey {
    fn of(hir: &hir::Program) -> Self {
        let lambdas = hir.exprs.iter().filter_map(|expr| match &expr.kind {
            hir::ExprKind::Lambda(lambda) => Some(&lambda.free),
            _ => None,
        });
        ProgramSurvey { captured: lambdas.flatten().copied().collect() }
    }
}

/// Lowers what the output needs, and every definition of the program's own files that isn't generic.
///
/// `start` is the start of the root file. Errors go to `typed.diagnostics`.
pub fn lower(
    typed: &mut TypedProgram,
    sources: &SourceMap,
    machine: &Machine,
    purpose: Purpose,
    favours_size: bool,
    start: Span,
) -> Lowered {
    let survey = ProgramSurvey::of(typed.program);
    let mut specialiser = specialiser(typed, sources, machine, &survey, purpose, favours_size, start);
    // Most definitions give a function, if only an initialiser. Growing the table would copy it.
    specialiser.program.functions.reserve(specialiser.hir.definitions.len());
    specialiser.request_roots();
    specialiser.run();
    specialiser.request_unused_guarantees();
    specialiser.run();
    specialiser.request_128_bit_routines();
    specialiser.run();
    let unused_guarantees = specialiser.unused_guarantees();
    if !specialiser.stopped {
        specialiser.check_foreign_memory();
    }
    Lowered { program: specialiser.finish(), unused_guarantees }
}

/// A program that has only one type and its parts, for an editor to lay out. `None` if any of them has an error.
pub fn lower_type(
    typed: &mut TypedProgram,
    sources: &SourceMap,
    machine: &Machine,
    ty: TypeId,
    span: Span,
) -> Option<(Program, Ty)> {
    let ty = typed.types.ground(ty, &mut Default::default());
    let survey = ProgramSurvey::of(typed.program);
    let mut specialiser = specialiser(typed, sources, machine, &survey, Purpose::Check, false, span);
    let erased = specialiser.erase(ty);
    let is_sound = !specialiser.stopped && !specialiser.typed.types.has_error(&specialiser.erasure.met());
    is_sound.then_some((
        Program { types: specialiser.program.types, ..Program::new(machine.word_size()) },
        erased,
    ))
}

fn specialiser<'c, 'p>(
    typed: &'c mut TypedProgram<'p>,
    sources: &'c SourceMap,
    machine: &'c Machine,
    survey: &'c ProgramSurvey,
    purpose: Purpose,
    favours_size: bool,
    start: Span,
) -> Specialiser<'c, 'p> {
    let hir = typed.program;
    Specialiser {
        hir,
        typed,
        sources,
        machine,
        purpose,
        favours_size,
        start,
        program: Program::new(machine.word_size()),
        jobs: Vec::new(),
        at: CurrentCode { function: None, span: start, is_unsafe: false },
        survey,
        erasure: types::Erasure::default(),
        functions: FxHashMap::default(),
        globals: FxHashMap::default(),
        global_definitions: IndexVec::new(),
        specialisation_counts: FxHashMap::default(),
        closures: closure::Closures::default(),
        implementations: FxHashMap::default(),
        trait_methods: FxHashMap::default(),
        methods: FxHashMap::default(),
        constants: Default::default(),
        payloads: None,
        location_types: FxHashMap::default(),
        abstraction: generic::Abstraction::default(),
        allocates: false,
        raises: false,
        stopped: false,
        built: FxHashMap::default(),
    }
}

struct Specialiser<'c, 'p> {
    hir: &'p hir::Program,
    typed: &'c mut TypedProgram<'p>,
    sources: &'c SourceMap,
    machine: &'c Machine,
    purpose: Purpose,
    /// The library chooses its smaller routines over its faster ones.
    favours_size: bool,
    start: Span,
    program: Program,
    /// The functions that are declared but have no body yet. Newest first, so that endless growth shows soon.
    jobs: Vec<(FunctionId, items::Job)>,
    at: CurrentCode,
    survey: &'c ProgramSurvey,
    erasure: types::Erasure,
    /// The flag marks the copy that has the C convention.
    functions: FxHashMap<(Specialisation, bool), FunctionId>,
    specialisation_counts: FxHashMap<DefId, usize>,
    /// For each function as written, how many versions have been built, and their statements in all.
    built: FxHashMap<Span, (usize, usize)>,
    globals: FxHashMap<Specialisation, GlobalId>,
    global_definitions: IndexVec<GlobalId, DefId>,
    closures: closure::Closures,
    implementations: FxHashMap<(Ty, Ty, Vec<hir::DefId>), ImplementationId>,
    trait_methods: FxHashMap<(TraitId, usize, TypeList, TypeId), Option<Callable>>,
    methods: FxHashMap<(DefId, TypeId, TypeId), Option<(Specialisation, usize)>>,
    constants: constant::NamedConstants,
    /// Only for `Purpose::Evaluate`.
    payloads: Option<payloads::ExceptionPayloads>,
    /// The flag marks a part of something mutable.
    location_types: FxHashMap<(TypeId, bool), LocationTy>,
    abstraction: generic::Abstraction,
    allocates: bool,
    raises: bool,
    /// Set by an error after which lowering can't go on.
    stopped: bool,
}

/// What is being lowered.
#[derive(Clone, Copy)]
struct CurrentCode {
    function: Option<FunctionId>,
    span: Span,
    is_unsafe: bool,
}

fn is_128_bit_routine(definition: &crate::hir::Definition) -> bool {
    definition.attributes.builtin.is_some()
        && definition.module == crate::hir::LibraryModule::BuiltinsFor128Bits.name()
}

impl Specialiser<'_, '_> {
    fn declare_exception_type(&mut self) -> Ty {
        let exception = self.typed.types.adt(self.hir.known.exception, &[]);
        let erased = self.erase(exception);
        *self.program.runtime.exception.insert(erased)
    }

    fn request_roots(&mut self) {
        let hir = self.hir;
        self.declare_exception_type();
        for (id, adt) in hir.adts.iter_enumerated() {
            if adt.parameters.is_empty() && !adt.variants.is_empty() && !self.sources.is_library(adt.span) {
                self.at.span = adt.span;
                let ty = self.typed.types.adt(id, &[]);
                self.erase(ty);
            }
        }
        let entry = hir.definitions.position(|definition| definition.attributes.entry);
        for (id, definition) in hir.definitions.iter_enumerated() {
            let attributes = &definition.attributes;
            let is_root = match self.purpose {
                _ if attributes.entry => true,
                Purpose::Build | Purpose::Trace if attributes.builtin.is_some() => {
                    !is_128_bit_routine(definition)
                }
                _ => {
                    attributes.export.or(attributes.section).is_some()
                        || attributes.interrupt.is_some()
                        || attributes.core
                        || (entry.is_none() && hir.main == Some(id))
                }
            };
            let is_own = !self.sources.is_library(definition.span);
            if (is_root || is_own) && !matches!(definition.body, Body::Missing | Body::Intrinsic(_)) {
                self.at.span = definition.span;
                let item = self.request_alone(id);
                if let Some(item) = item.filter(|_| is_root && is_own) {
                    self.check_powers(id, item);
                }
                self.program.roots.extend(item.filter(|_| is_root));
            }
        }
    }

    /// Only a program with such an integer pays for compiling them.
    fn request_128_bit_routines(&mut self) {
        let (hir, types) = (self.hir, &self.program.types);
        if matches!(self.purpose, Purpose::Build | Purpose::Trace)
            && types.all().any(|ty| types.is_128_bit(ty))
        {
            for (id, definition) in hir.definitions.iter_enumerated().filter(|(_, it)| is_128_bit_routine(it))
            {
                self.at.span = definition.span;
                let item = self.request_alone(id);
                self.program.roots.extend(item);
            }
        }
    }

    /// `None` for a generic definition, which is lowered where it is used.
    fn request_alone(&mut self, id: DefId) -> Option<Item> {
        let specialisation = self.typed.specialise_alone(id)?;
        Some(self.request(specialisation))
    }

    fn request(&mut self, specialisation: Specialisation) -> Item {
        match self.is_function(specialisation.definition) {
            true => Item::Function(self.function(specialisation, false)),
            false => Item::Global(self.global(specialisation)),
        }
    }

    fn unused_guarantees(&self) -> Vec<DefId> {
        let promising =
            self.hir.definitions.iter_enumerated().filter(|it| it.1.attributes.promises_guarantee());
        promising.map(|(id, _)| id).filter(|id| !self.specialisation_counts.contains_key(id)).collect()
    }

    /// Arithmetic means nothing at an abstract type, so an unused function's integers are taken at their defaults.
    fn request_unused_guarantees(&mut self) {
        for id in self.unused_guarantees() {
            let span = self.hir.definitions[id].span;
            if !(self.stopped || self.sources.is_library(span))
                && self.typed.is_generic_only_in_integers(id)
                && self.is_function(id)
            {
                self.at.span = span;
                let specialisation = self.ask(|typed, span| typed.specialise_by_default(id, span));
                self.function(specialisation, false);
            }
        }
    }

    fn run(&mut self) {
        while !self.jobs.is_empty() {
            while let Some((function, job)) = self.jobs.pop() {
                if self.stopped {
                    return;
                }
                if self.purpose == Purpose::Evaluate && self.leave_to_evaluator(function) {
                    continue;
                }
                self.at = CurrentCode {
                    function: Some(function),
                    span: self.program.functions[function].span,
                    is_unsafe: self.is_unsafe(&job),
                };
                let _subject = activity::work_on(&self.program.functions[function].name);
                self.build(function, job);
                self.weigh_specialisation(function);
            }
            self.at.function = None;
            if self.purpose == Purpose::CheckGeneric {
                return;
            }
            if self.allocates {
                self.program.runtime.allocate = self.runtime_function(LangItem::AllocateObject);
                self.program.runtime.free = self.runtime_function(LangItem::FreeObject);
            }
            if self.raises {
                self.program.runtime.uncaught = self.runtime_function(LangItem::Uncaught);
                if self.purpose == Purpose::Trace {
                    self.program.runtime.record_unwind_site =
                        self.runtime_function(LangItem::RecordUnwindSite);
                }
            }
        }
    }

    fn finish(mut self) -> Program {
        let copies = self.functions.iter().filter(|((_, is_copy), _)| *is_copy);
        let with_original = |((key, _), &copy): (&(Specialisation, bool), &FunctionId)| {
            Some((*self.functions.get(&(key.clone(), false))?, copy))
        };
        self.program.addressed_copies = copies.filter_map(with_original).collect();
        let mut order: Vec<GlobalId> = self.program.globals.indices().collect();
        order.sort_by_key(|&global| self.global_definitions[global]);
        self.program.initialisation_order = order;
        self.program.declared_types = self.erasure.declared_types();
        self.program
    }

    /// Whether anything mentions `live_bytes`.
    fn measures_heap(&self) -> bool {
        let wanted = self.hir.known.definition(LangItem::LiveBytes);
        self.hir.exprs.iter().any(|expr| matches!(expr.kind, hir::ExprKind::Global(id) if Some(id) == wanted))
    }

    fn runtime_function(&mut self, item: LangItem) -> Option<FunctionId> {
        let id = self.hir.known.definition(item)?;
        let specialisation = self.ask(|typed, span| typed.specialise_by_default(id, span));
        Some(self.function(specialisation, false))
    }

    /// Puts a question to inference, which may find errors in code that only now has its types.
    fn ask<T>(&mut self, question: impl FnOnce(&mut TypedProgram, Span) -> T) -> T {
        let count = self.typed.diagnostics.len();
        let answer = question(self.typed, self.at.span);
        if self.typed.diagnostics.len() > count {
            let found = self.typed.diagnostics.split_off(count);
            self.stopped |= has_errors(&found);
            found.into_iter().for_each(|diagnostic| self.report(diagnostic));
        }
        answer
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        let diagnostic = match self.at.function {
            Some(function) => self.program.with_requests(function, diagnostic, self.sources),
            None => diagnostic,
        };
        let is_repeat = |other: &Diagnostic| (other.span, other.code) == (diagnostic.span, diagnostic.code);
        if !self.typed.diagnostics.iter().any(is_repeat) {
            self.typed.diagnostics.push(diagnostic);
        }
    }
}
