//! Refuses floating point in code that must leave those registers alone.

use super::reach::ReachedItems;
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use crate::transform::codes::FLOAT_WITHOUT_FPU;

/// One error, in the program's own files if it can be.
pub fn find_float(
    program: &Program,
    reached: &ReachedItems,
    machine: &Machine,
    sources: &SourceMap,
) -> Option<Diagnostic> {
    let found = reached.keys().filter_map(|&item| match item {
        Item::Function(id) => Some((id, first_float(program, &program.functions[id])?)),
        Item::Global(_) => None,
    });
    let (id, (ty, inner)) = found.min_by_key(|&(_, (_, span))| sources.is_library(span))?;
    let callers = std::iter::successors(Some((Item::Function(id), inner)), |(item, _)| reached[item]);
    let span = callers.map(|(_, span)| span).find(|&span| !sources.is_library(span)).unwrap_or(inner);
    let message = format!(
        "a `{}` is used at run time, which on `{}` needs `--fpu`",
        program.types.name(ty),
        machine.name
    );
    let mut error = Diagnostic::error(FLOAT_WITHOUT_FPU, span, message);
    if span != inner {
        error = error.label(inner, format!("`{}` uses it here", program.functions[id].name));
    }
    Some(
        error.help(
            "build with `--fpu`, or compute the value in a top-level `def`, which runs in the compiler",
        ),
    )
}

fn first_float(program: &Program, function: &Function) -> Option<(Ty, Span)> {
    let is_float = |ty: &Ty| matches!(program.types.kind(*ty), TyKind::Float(_));
    let mut found = None;
    let mut look = |part: Part, span: Span| {
        let ty = match part {
            Part::Operand(operand) => program.operand_type(function, operand),
            Part::Inspected(place) | Part::Assigned(place) => program.place_type(function, place),
            Part::Output(&local) => function.locals[local].ty,
            Part::Borrowed(_) | Part::Ended(_) => return,
        };
        found = found.or(Some(ty).filter(is_float).map(|ty| (ty, span)));
    };
    for block in &function.blocks {
        block.statements.iter().for_each(|statement| statement.parts(&mut |part| look(part, statement.span)));
        block.terminator.parts(&mut |part| look(part, block.terminator.span));
    }
    let defined = function.locals.iter().filter(|_| !function.is_external());
    found.or_else(|| defined.map(|local| (local.ty, local.span)).find(|(ty, _)| is_float(ty)))
}
