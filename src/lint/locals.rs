//! Locals and parameters that nothing mentions.

use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::hir::{Body, Definition, ExprId, ExprKind, LocalId, PatternKind, Role, Usage};
use crate::infer::TypedProgram;
use fixedbitset::FixedBitSet;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub fn unused(typed: &TypedProgram, sources: &SourceMap) -> Vec<Diagnostic> {
    let program = typed.program;
    let functions: FxHashMap<ExprId, &Definition> = (program.definitions.iter())
        .filter_map(|definition| match definition.body {
            Body::Expr(body) => Some((body, definition)),
            _ => None,
        })
        .collect();
    let mut excused = FixedBitSet::with_capacity(program.locals.len());
    for (id, expr) in program.exprs.iter_enumerated() {
        match &expr.kind {
            ExprKind::Local(local) => excused.insert(local.index()),
            // `switch` and `catch` can't be written without a name.
            ExprKind::Match { arms, .. } | ExprKind::Try { arms, .. } => {
                excused.extend(arms.iter().filter_map(|arm| arm.binder).map(|local| local.index()));
            }
            ExprKind::Lambda(lambda) => {
                let dictated = functions.get(&id).map_or(usize::MAX, |it| dictated_parameters(it));
                let parameters = lambda.parameters.iter().take(dictated);
                excused.extend(parameters.filter_map(|&it| program.bound_local(it)).map(|it| it.index()));
            }
            _ => {}
        }
    }
    // Such a parameter may only be there to say how long a view that `unsafe` code makes is valid.
    for (id, definition) in program.definitions.iter_enumerated() {
        for &position in definition.attributes.borrows.iter().flatten() {
            excused.extend(program.parameter_locals(id)[position as usize].map(|local| local.index()));
        }
    }
    let idle = program.locals.iter_enumerated().filter(|(id, _)| !excused.contains(id.index()));
    let idle = idle
        .filter(|(_, local)| {
            !sources.is_library(local.span) && local.name.is_some_and(|it| !it.starts_with('_'))
        })
        // Merely holding a guard or a capability is a use of it.
        .filter(|&(id, _)| {
            let ty = typed.local(id).ty();
            typed.types.restriction(ty).known == Usage::UNRESTRICTED
        });
    // Each alternative of a `case` writes the name again.
    let mut written: IndexMap<LocalId, Vec<Span>> = idle.map(|(id, _)| (id, Vec::new())).collect();
    for pattern in &program.patterns {
        if let PatternKind::Bind(local) = pattern.kind
            && let Some((places, name)) = written.get_mut(&local).zip(program.locals[local].name)
        {
            places.extend(sources.find_word(pattern.span, &name));
        }
    }
    let locals = written.into_iter().map(|(id, places)| (&program.locals[id], places));
    locals.filter_map(|(local, places)| super::unused_name(local.name?, local.span, places)).collect()
}

/// How many of its first parameters a function must take, whether or not it wants them.
fn dictated_parameters(function: &Definition) -> usize {
    let it = &function.attributes;
    let has_outside_caller = it.export.is_some() || it.interrupt.is_some() || it.entry || it.core;
    let is_declared = function.annotations.iter().any(|annotation| annotation.is_declaration);
    match function.role {
        _ if has_outside_caller || is_declared || it.naked || it.panic_handler => usize::MAX,
        Role::Value => 0,
        Role::Method(_) => 1,
        Role::InstanceMethod(..)
        | Role::TraitDefault(..)
        | Role::FieldDefault(..)
        | Role::TraitCall
        | Role::Constant => usize::MAX,
    }
}
