//! The stages that check generic definitions with their type variables abstract.

use crate::analysis::facts::Facts;
use crate::arch::Machine;
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{SourceMap, Span};
use crate::check::{CatchSurvey, Summaries};
use crate::hir::DefId;
use crate::infer::TypedProgram;
use crate::layout::Layouts;
use crate::lower::{self, Purpose};
use crate::mir::Program;
use crate::{check, transform};

pub struct GenericChecks<'a> {
    pub sources: &'a SourceMap,
    pub machine: &'a Machine,
    /// The start of the root file.
    pub start: Span,
    pub errors: &'a mut Vec<Diagnostic>,
    pub summaries: &'a mut Summaries,
    pub catches: &'a mut CatchSurvey,
}

impl GenericChecks<'_> {
    /// Checks borrows, resources and `const`; and assembly too, if the command has the assembler run.
    pub fn check_definitions(&mut self, typed: &mut TypedProgram, definitions: &[DefId], assembles: bool) {
        let Some(mut program) = self.lower(typed, definitions, Purpose::CheckGeneric) else { return };
        if assembles {
            let assembly = lower::assembly_alone(&program);
            let layouts = Layouts::compute(&assembly, self.machine, self.errors);
            super::machine_code::check_assembly(&assembly, &layouts, self.machine, self.sources, self.errors);
        }
        let mut found = Vec::new();
        let facts = check::check_generic_code(&program, self.sources, &mut found);
        self.summaries.add(&program, &facts);
        self.catches.add(&program, &facts);
        if std::mem::take(&mut found).is_empty() {
            return;
        }
        // As in other code, resources are checked on every path, but a borrow may escape on one that is proved dead.
        check::check_resources(&program, self.sources, &mut found);
        if found.is_empty() {
            transform::remove_proved_checks(&mut program, None);
            check::check_generic_code(&program, self.sources, &mut found);
        }
        self.errors.append(&mut found);
    }

    /// Checks what definitions promise that have no specialisation in which to check it.
    pub fn check_guarantees(&mut self, typed: &mut TypedProgram, unused: &[DefId]) {
        if self.errors.is_empty()
            && let Some(mut program) = self.lower(typed, unused, Purpose::CheckGenericGuarantees)
        {
            transform::remove_proved_checks(&mut program, None);
            check::check_generic_guarantees(&program, self.sources, self.errors);
        }
    }

    /// Finds what these functions borrow and throw, without a whole program. They need not be generic.
    pub fn summarise(&mut self, typed: &mut TypedProgram, functions: &[DefId]) {
        if let Some(program) = self.lower(typed, functions, Purpose::CheckGeneric) {
            self.summaries.add(&program, &Facts::of(&program));
        }
    }

    /// Finds the effects of functions that have no specialisation to show them.
    pub fn summarise_effects(&mut self, typed: &mut TypedProgram, unused: &[DefId]) {
        if self.errors.is_empty()
            && let Some(mut program) = self.lower(typed, unused, Purpose::ReportGenericEffects)
        {
            transform::remove_proved_checks(&mut program, None);
            let wanted = Vec::from_iter(unused.iter().map(|&id| typed.program.definitions[id].span));
            self.summaries.add_effects(&program, &Facts::of(&program), self.sources, &wanted);
        }
    }

    /// `None` if there is nothing to check, or after an error.
    fn lower(
        &mut self,
        typed: &mut TypedProgram,
        definitions: &[DefId],
        purpose: Purpose,
    ) -> Option<Program> {
        if definitions.is_empty() {
            return None;
        }
        let mut program =
            lower::lower_abstractly(typed, self.sources, self.machine, purpose, definitions, self.start);
        let has_failed = has_errors(&typed.diagnostics);
        self.errors.append(&mut typed.diagnostics);
        if has_failed {
            return None;
        }
        transform::specialise_on_functions(&mut program);
        transform::end_paths_at_final_calls(&mut program);
        transform::own_affine_exceptions(&mut program);
        Some(program)
    }
}

/// Adds each error of generic code, unless a specialisation has given it already, in terms of real types.
pub fn add_new_errors(diagnostics: &mut Vec<Diagnostic>, of_generic_code: Vec<Diagnostic>) {
    let key = |error: &Diagnostic| (error.span, error.code.class);
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error());
    let mut reported: rustc_hash::FxHashSet<_> = errors.map(key).collect();
    diagnostics.extend(of_generic_code.into_iter().filter(|it| it.is_error() && reported.insert(key(it))));
}
