//! Verdicts on high MIR, drawn from the facts in `analysis`. Nothing here changes the program.

mod catches;
pub mod codes;
mod finalisers;
mod frozen;
mod guarantees;
mod privilege;
mod races;
mod resources;
mod summaries;

pub use catches::CatchSurvey;
pub use privilege::check_privilege;
pub use summaries::{BorrowedPart, Summaries};

use crate::analysis::facts::Facts;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::{Program, Usage};
use resources::Borrows;

/// Comes before range proofs remove any branch, so that whether a program is legal doesn't hang on them.
pub fn check_resources(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    if has_resources(program) {
        resources::check(program, &Facts::of(program), Borrows::OfResources, sources, diagnostics);
    }
}

pub fn check(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) -> Facts {
    let mut facts = Facts::of(program);
    let anchors = resources::check_views(program, &facts, sources, diagnostics);
    frozen::check(program, &facts, sources, diagnostics);
    facts.keep_only_anchors(anchors);
    finalisers::check(program, &facts.calls, &facts.exceptions, diagnostics);
    facts.add_sharing(program, sources, |found| races::report(found, diagnostics));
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
        resources::check(program, &facts, Borrows::Checked, sources, &mut found);
    }
    found.is_empty().then_some(facts)
}

/// The checks that need no whole program, for generic code at abstract types.
pub fn check_generic_code(
    program: &Program,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Facts {
    let facts = Facts::of(program);
    resources::check_views(program, &facts, sources, diagnostics);
    frozen::check(program, &facts, sources, diagnostics);
    if diagnostics.is_empty() && has_resources(program) {
        resources::check(program, &facts, Borrows::Checked, sources, diagnostics);
    }
    facts
}

pub fn check_generic_guarantees(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    guarantees::check(program, &Facts::of(program), sources, diagnostics);
}

fn has_resources(program: &Program) -> bool {
    program.types.all().any(|ty| program.types.properties(ty).usage != Usage::UNRESTRICTED)
}
