//! Lowers generic definitions with their type variables abstract, so that each is checked whether or not it is used.
//!
//! ```text
//! def leak(a : ByRef int32, x : 'a) = (lambda () a, x + x)
//! ```
//!
//! `'a` becomes a struct without fields. `x + x` needs an instance, so it becomes a call of an *opaque* function, which
//! takes its arguments, does nothing and returns an unknown value. The rest is lowered as at any other type. The
//! ordinary checks then see that a closure over `a` is returned.
//!
//! An error here must be one that every choice of types would give, so whatever depends on the choice is taken at its
//! most harmless. In particular, an abstract type is `Copy` and `Drop`: a definition without those constraints may
//! still be meant only for types that have them. Each specialisation is checked too, for what its own types add.
//!
//! Abstract types are numbered by position, so the `'a` of one definition is also the `'a` of another. A call from
//! generic code to generic code then mostly reaches the very function that was lowered to check the callee, and the
//! analyses use its summaries. The program that comes of this is only checked. It is never laid out or compiled.

mod assembly;
mod dependence;
mod opaque;

pub use assembly::assembly_alone;
pub use dependence::Dependence;

use super::types::plain_variant;
use super::{Purpose, Specialiser, specialiser};
use crate::arch::Machine;
use crate::base::source::{SourceMap, Span, Symbol};
use crate::hir::{Body, DefId, ExprKind};
use crate::infer::{Con, Specialisation, TypeId, TypedProgram};
use crate::mir::*;
use dependence::Unknowns;
use rustc_hash::{FxHashMap, FxHashSet};

/// What lowering keeps track of only while types are abstract.
#[derive(Default)]
pub struct Abstraction {
    /// What the type variables became.
    variables: FxHashSet<Ty>,
    /// Those, and the structs and unions that have one among their arguments.
    open_types: FxHashSet<Ty>,
    opaque_functions: FxHashMap<(Symbol, Vec<Ty>, Ty), FunctionId>,
    /// The locals through which a member of an abstract type is reached.
    opaque_places: FxHashSet<(FunctionId, Local)>,
    large_signatures: FxHashMap<DefId, FxHashSet<TypeId>>,
    unknowns: Unknowns,
}

/// The generic definitions that are declared at a `wanted` place, and have code to check.
pub fn generic_definitions(typed: &mut TypedProgram, wanted: impl Fn(Span) -> bool) -> Vec<DefId> {
    let hir = typed.program;
    let has_code = |body: &Body| matches!(*body, Body::Expr(body) if !matches!(hir.exprs[hir.bare(body)].kind, ExprKind::Literal(_)));
    let candidates =
        hir.definitions.iter_enumerated().filter(|(_, it)| wanted(it.span) && has_code(&it.body));
    candidates.map(|(id, _)| id).filter(|&id| typed.needs_choice_of_types(id)).collect()
}

/// Lowers these generic definitions, and all that they call. Errors go to `typed.diagnostics`.
pub fn lower_abstractly(
    typed: &mut TypedProgram,
    sources: &SourceMap,
    machine: &Machine,
    purpose: Purpose,
    definitions: &[DefId],
    start: Span,
) -> Program {
    let survey = super::ProgramSurvey::of(typed.program);
    let mut specialiser = specialiser(typed, sources, machine, &survey, purpose, false, start);
    specialiser.declare_exception_type();
    for &id in definitions {
        specialiser.at.span = specialiser.hir.definitions[id].span;
        // Arithmetic has no effects at an abstract type, so integers are taken at their defaults.
        if purpose == Purpose::ReportGenericEffects && specialiser.typed.is_generic_only_in_integers(id) {
            let specialisation = specialiser.ask(|typed, span| typed.specialise_by_default(id, span));
            specialiser.request(specialisation);
        } else if let Some(specialisation) = specialiser.typed.specialise_abstractly(id) {
            specialiser.request(specialisation);
        }
    }
    specialiser.run();
    if purpose == Purpose::CheckGenericGuarantees && !specialiser.stopped {
        specialiser.abstraction.unknowns.defer_what_depends_on_types(&mut specialiser.program);
    }
    specialiser.finish()
}

impl Specialiser<'_, '_> {
    /// Whether any of these ground types has an abstract part.
    pub(super) fn mentions_abstract(&self, types: &[TypeId]) -> bool {
        self.purpose.is_abstract()
            && types.iter().any(|&ty| self.typed.types.mentions(ty, |con| matches!(con, Con::Abstract(_))))
    }

    pub(super) fn is_abstract(&self, ty: Ty) -> bool {
        self.abstraction.variables.contains(&ty)
    }

    /// Whether the representation of a type, or of what it refers to, depends on an abstract type or length.
    pub(super) fn is_open(&self, ty: Ty) -> bool {
        let types = &self.program.types;
        std::iter::successors(Some(ty), |&ty| types.pointee(ty).or(types.element(ty))).any(|part| {
            self.abstraction.open_types.contains(&part)
                || matches!(types.kind(part), TyKind::Array(_, Types::ABSTRACT_LENGTH))
        })
    }

    pub(super) fn erase_abstract(&mut self, variable: TypeId) -> Ty {
        let (name, span) = (self.typed.describe(variable), self.at.span);
        let erased = self.program.types.add_adt(Adt {
            variants: vec![plain_variant(name.as_str().into(), span, [])],
            name,
            span,
            declaration: None,
            kind: AdtKind::Struct,
            boxed: false,
            declared_usage: Usage::UNRESTRICTED,
            attributes: LayoutAttributes::default(),
            finaliser: None,
            hidden_arguments: Vec::new(),
        });
        self.abstraction.variables.insert(erased);
        self.abstraction.open_types.insert(erased);
        erased
    }

    /// Notes a struct or union whose arguments have abstract parts, and says whether it is one.
    pub(super) fn note_if_open(&mut self, erased: Ty, arguments: &[TypeId]) -> bool {
        let is_open = self.mentions_abstract(arguments);
        self.abstraction.open_types.extend(is_open.then_some(erased));
        is_open
    }

    /// Whether to lower a callee, rather than take it as opaque.
    ///
    /// A function that calls itself at ever larger types is legal until it is used, so its calls must end somewhere.
    pub(super) fn is_worth_following(&mut self, specialisation: &Specialisation) -> bool {
        const SMALL_ARGUMENT: u32 = 4;
        const SMALL_PARAMETERS: u32 = 8;
        const LARGEST_PARAMETERS: u32 = 500;
        const MOST_LARGE_SIGNATURES: usize = 64;
        let is_small = |&argument: &TypeId| self.typed.types.size(argument) <= SMALL_ARGUMENT;
        if !self.purpose.is_abstract() || specialisation.arguments.iter().all(is_small) {
            return true;
        }
        let ty = self.definition_type(specialisation);
        let parameters = self.typed.types.as_function(ty).map(|it| it.parameters).unwrap_or_default();
        match parameters.iter().map(|&parameter| self.typed.types.size(parameter)).sum::<u32>() {
            size if size <= SMALL_PARAMETERS => true,
            ..=LARGEST_PARAMETERS => {
                let followed =
                    self.abstraction.large_signatures.entry(specialisation.definition).or_default();
                followed.contains(&ty) || (followed.len() < MOST_LARGE_SIGNATURES && followed.insert(ty))
            }
            _ => false,
        }
    }
}
