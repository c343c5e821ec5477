//! Warnings about code that is right but does nothing. When in doubt, each stays silent.

mod codes;
mod discarded;
mod imports;
mod locals;
mod needless_unsafe;
mod unreachable;

use crate::base::diagnostics::{Diagnostic, SourceEdit, has_errors};
use crate::base::source::{SourceMap, Span, Symbol};
use crate::hir::{ExprId, ExprKind, Program, Statement, Unused, UnusedKind};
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
    let removal = unused.extent.map(SourceEdit::remove);
    match &unused.kind {
        UnusedKind::Definition { is_named_once } => {
            let warning = unused_name(unused.name, unused.span, is_named_once.then_some(unused.span))?;
            Some(warning.suggest(format!("Remove `{}`", unused.name), removal))
        }
        UnusedKind::Import { brings } => (!imports::have_effect(brings, typed)).then(|| {
            let message = format!("the import of `{}` is unused", unused.name);
            Diagnostic::warning(codes::UNUSED_IMPORT, unused.span, message)
                .help("remove it")
                .suggest("Remove the import", removal)
        }),
    }
}

fn dead_store(store: &DeadStore, typed: &TypedProgram, sources: &SourceMap) -> Option<Diagnostic> {
    let (local, place) = match *store {
        DeadStore::Assignment { local, place } => (local, place),
        DeadStore::Temporary { value, help } => {
            let message =
                "this temporary is lent to something that changes it, but nothing reads the new value";
            return (!sources.is_library(value))
                .then(|| Diagnostic::warning(codes::DEAD_STORE, value, message).help(help));
        }
    };
    let name = typed.program.locals[local].name?;
    (!name.starts_with('_') && !sources.is_library(place)).then(|| {
        let message = format!("nothing reads the value that this gives `{name}`");
        Diagnostic::warning(codes::DEAD_STORE, place, message)
            .help("remove the assignment, or use the value")
            .suggest("Remove the assignment", removal_of_store(place, typed.program, sources))
    })
}

/// Only for a statement that does nothing else, and that is not its block's last.
fn removal_of_store(place: Span, program: &Program, sources: &SourceMap) -> Option<SourceEdit> {
    let nodes = &program.nodes_at(place)?.exprs;
    let statements = program.exprs[nodes.clone()].iter().flat_map(|expr| match &expr.kind {
        ExprKind::Block { statements, result: Some(_) } => &statements[..],
        _ => &[],
    });
    let exprs = statements
        .filter_map(|it| if let Statement::Expr(id) = it { Some(&program.exprs[*id]) } else { None });
    let is_inert = |id: ExprId| matches!(program.exprs[id].kind, ExprKind::Literal(_) | ExprKind::Local(_));
    let mut stores = exprs.filter(
        |it| matches!(it.kind, ExprKind::Assign { place, value } if is_inert(place) && is_inert(value)),
    );
    SourceEdit::remove_lines(sources, stores.find(|it| it.span.encloses(place))?.span)
}

/// `written` are all the places that have the name, if they are known.
fn unused_name(name: Symbol, span: Span, written: impl IntoIterator<Item = Span>) -> Option<Diagnostic> {
    (!name.starts_with('_')).then(|| {
        let edits = written.into_iter().map(|span| SourceEdit::before(span, "_"));
        Diagnostic::warning(codes::UNUSED, span, format!("`{name}` is never used"))
            .help(format!("remove it, or call it `_{name}` if that is meant"))
            .suggest(format!("Call it `_{name}`"), edits)
    })
}
