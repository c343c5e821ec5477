//! Analyses of high MIR, and the errors that they find. Nothing here changes the program.

pub mod codes;
mod finalisers;
mod frozen;
mod guarantees;
mod privilege;
mod races;
mod resources;

pub use privilege::check_privilege;

use crate::analysis::addressed;
use crate::analysis::call_graph::CallGraph;
use crate::analysis::escape::{Escapes, StackObjects};
use crate::analysis::exceptions::Exceptions;
use crate::analysis::tail_calls::TailCalls;
use crate::analysis::type_graph::TypeGraph;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::{Program, Usage};
use fixedbitset::FixedBitSet;
use races::SharedTypes;

/// What the analyses found. It names blocks and statements, so it holds only until the program changes.
pub struct Facts {
    pub types: TypeGraph,
    pub calls: CallGraph,
    pub tail_calls: TailCalls,
    pub stack_objects: StackObjects,
    pub exceptions: Exceptions,
    pub shared_types: SharedTypes,
    /// See `addressed::addressed_types`.
    pub addressed_types: FixedBitSet,
}

/// Comes before range proofs remove any branch, so that whether a program is legal doesn't hang on them.
pub fn check_resources(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    if has_resources(program) {
        resources::check(program, &analyse(program, |_| {}), sources, diagnostics);
    }
}

pub fn check(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) -> Facts {
    let mut facts = analyse(program, |escapes| escapes.check_borrows(program, sources, diagnostics));
    frozen::check(program, &facts, sources, diagnostics);
    finalisers::check(program, &facts.calls, &facts.exceptions, diagnostics);
    facts.shared_types = races::check(program, &facts.types, &facts.calls, sources, diagnostics);
    facts.addressed_types = addressed::addressed_types(program, &facts.types, sources);
    guarantees::check(program, &facts, sources, diagnostics);
    facts
}

/// The facts, if both `check_resources` and `check` have nothing to say even before any range proof.
///
/// Proofs only remove paths, so neither would after them. `@no_fault` mostly needs them, and is not tried without.
pub fn passes_without_proofs(program: &Program, sources: &SourceMap) -> Option<Facts> {
    if program.functions.iter().any(|function| function.attributes.no_fault) {
        return None;
    }
    let mut found = Vec::new();
    let facts = check(program, sources, &mut found);
    if found.is_empty() && has_resources(program) {
        resources::check(program, &facts, sources, &mut found);
    }
    found.is_empty().then_some(facts)
}

/// The checks that need no whole program, for generic code at abstract types.
pub fn check_generic_code(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let facts = analyse(program, |escapes| escapes.check_borrows(program, sources, diagnostics));
    frozen::check(program, &facts, sources, diagnostics);
    if diagnostics.is_empty() && has_resources(program) {
        resources::check(program, &facts, sources, diagnostics);
    }
}

pub fn check_generic_guarantees(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    guarantees::check(program, &analyse(program, |_| {}), sources, diagnostics);
}

fn has_resources(program: &Program) -> bool {
    program.types.all().any(|ty| program.types.properties(ty).usage != Usage::UNRESTRICTED)
}

/// All but `shared_types` and `addressed_types`, which `check` adds.
fn analyse(program: &Program, inspect: impl FnOnce(&Escapes)) -> Facts {
    let types = TypeGraph::of(program);
    let mut calls = CallGraph::of(program, &types);
    let escapes = Escapes::of(program, &calls);
    inspect(&escapes);
    let tail_calls = TailCalls::of(program, &types, &calls, &escapes);
    let stack_objects = escapes.place_objects(program, &calls, &tail_calls);
    calls.forget_allocations(&stack_objects);
    let exceptions = Exceptions::of(program, &calls, &stack_objects);
    Facts {
        types,
        calls,
        tail_calls,
        stack_objects,
        exceptions,
        shared_types: SharedTypes::default(),
        addressed_types: FixedBitSet::new(),
    }
}
