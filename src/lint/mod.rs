//! Warnings about code that is right but does nothing. When in doubt, each stays silent.

mod codes;
mod discarded;
mod imports;
mod locals;
mod needless_unsafe;
mod unreachable;

use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{SourceMap, Span, Symbol};
use crate::hir::{Unused, UnusedKind};
use crate::infer::{DeadStore, TypedProgram};

/// The warnings for a well-typed program's own files, in order.
///
/// With `checks_library`, the library must not discard values either.
pub fn lint(typed: &TypedProgram, sources: &SourceMap, checks_library: bool) -> Vec<Diagnostic> {
    let mut warnings = locals::unused(typed, sources);
    warnings.extend(typed.program.unused.iter().filter_map(|unused| top_level(unused, typed)));
    warnings.extend(typed.dead_stores().iter().filter_map(|store| dead_store(store, typed, sources)));
    warnings.extend(discarded::values(typed, sources, |span| checks_library || !sources.is_library(span)));
    warnings.extend(unreachable::statements(typed.program, sources));
    warnings.extend(needless_unsafe::expressions(typed, sources));
    warnings.sort_by_key(|warning| warning.span);
    warnings.dedup();
    warnings
}

/// Takes these warnings out again if there is an error, which they would bury and often echo.
pub fn withdraw_after_errors(diagnostics: &mut Vec<Diagnostic>) {
    if has_errors(diagnostics) {
        let own = [
            codes::UNUSED,
            codes::UNUSED_IMPORT,
            codes::DEAD_STORE,
            codes::DISCARDED,
            codes::UNREACHABLE,
            codes::NEEDLESS_UNSAFE,
        ];
        diagnostics.retain(|diagnostic| !own.contains(&diagnostic.code));
    }
}

fn top_level(unused: &Unused, typed: &TypedProgram) -> Option<Diagnostic> {
    match &unused.kind {
        UnusedKind::Definition => unused_name(unused.name, unused.span),
        UnusedKind::Import { brings } => (!imports::have_effect(brings, typed)).then(|| {
            let message = format!("the import of `{}` is unused", unused.name);
            Diagnostic::warning(codes::UNUSED_IMPORT, unused.span, message).help("remove it")
        }),
    }
}

fn dead_store(store: &DeadStore, typed: &TypedProgram, sources: &SourceMap) -> Option<Diagnostic> {
    let name = typed.program.locals[store.local].name?;
    (!name.starts_with('_') && !sources.is_library(store.place)).then(|| {
        let message = format!("nothing reads the value that this gives `{name}`");
        Diagnostic::warning(codes::DEAD_STORE, store.place, message)
            .help("remove the assignment, or use the value")
    })
}

fn unused_name(name: Symbol, span: Span) -> Option<Diagnostic> {
    (!name.starts_with('_')).then(|| {
        Diagnostic::warning(codes::UNUSED, span, format!("`{name}` is never used"))
            .help(format!("remove it, or call it `_{name}` if that is meant"))
    })
}
