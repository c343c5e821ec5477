//! Where a resource may be put, and what may be copied, on whatever path.

use super::paths::Paths;
use super::{Body, Finding, Surroundings};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::check::codes::{COPIED, IN_EXCEPTION, RESTRICTION_LOST};
use crate::mir::*;

/// All exceptions have one type, and any handler may copy or ignore what it catches.
pub fn check_exceptions(around: Surroundings) -> Vec<Finding> {
    let types = &around.program.types;
    let mut findings = Vec::new();
    for variant in
        around.program.runtime.exception.and_then(|ty| types.adt(ty)).iter().flat_map(|it| &it.variants)
    {
        for &Field { ty, info } in &variant.fields {
            let usage = types.properties(ty).usage;
            if usage != Usage::UNRESTRICTED {
                let message = format!(
                    "the exception `{}` can't carry `{}`, of {}",
                    variant.name,
                    info.name,
                    around.the_type(ty)
                );
                let error = Diagnostic::error(IN_EXCEPTION, info.span, message)
                    .note("a handler may copy an exception or ignore it, and there may be no handler")
                    .help("return the resource in a `result` instead");
                findings.push((around.explain(error, ty, essence(usage)), None));
            }
        }
    }
    findings
}

/// No statement copies what isn't `Copy`, or passes a value to a location of a less restricted type.
pub fn check_transfers(body: Body, paths: &Paths) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for block in paths.points.iter().map(|point| &body.function.blocks[point.block]) {
        for Statement { kind, span, .. } in &block.statements {
            let StatementKind::Assign(place, value) = kind else { continue };
            let ty = body.place_type(place);
            match value {
                Rvalue::Duplicate(_) | Rvalue::ReadRegister(_) | Rvalue::LoadBytes(_)
                    if body.usage(ty).no_copy =>
                {
                    errors.push(copied(body, value, ty, *span))
                }
                Rvalue::Use(operand) => errors.extend(transfer(body, operand, ty, *span)),
                Rvalue::Closure(closure, _) => errors.extend(capture(body, *closure, ty, *span)),
                Rvalue::Aggregate { variant, fields } => {
                    let declared = body
                        .types()
                        .adt(ty)
                        .into_iter()
                        .flat_map(|adt| &adt.variants[*variant as usize].fields);
                    errors.extend(
                        fields.iter().zip(declared).filter_map(|(it, to)| transfer(body, it, to.ty, *span)),
                    );
                }
                Rvalue::Array(elements) => {
                    let element = body.types().element(ty).unwrap_or(ty);
                    errors.extend(elements.iter().filter_map(|it| transfer(body, it, element, *span)));
                }
                _ => {}
            }
        }
        if let TerminatorKind::Call { callee, arguments, destination, .. } = &block.terminator.kind {
            errors.extend(result_transfer(body, callee, body.place_type(destination), block.terminator.span));
            let parameters = arguments.iter().zip(parameter_types(body, callee));
            errors.extend(parameters.filter_map(|(it, to)| transfer(body, it, to, block.terminator.span)));
        }
    }
    errors
}

fn copied(body: Body, value: &Rvalue, ty: Ty, span: Span) -> Diagnostic {
    let what = match value {
        Rvalue::Duplicate(place) => {
            place.as_local().map_or(body.describe_place(place), |it| body.describe(it))
        }
        _ => "a value".into(),
    };
    let message = format!("this would copy {what}, of {}", body.around.the_type(ty));
    body.explain(Diagnostic::error(COPIED, span, message), ty, Usage::AFFINE)
}

fn transfer(body: Body, operand: &Operand, to: Ty, span: Span) -> Option<Diagnostic> {
    let Operand::Move(local) = *operand else { return None };
    // A function's type need not say that it holds something `ordered`: that is followed by its captures.
    let (usage, allowed) = (Usage { ordered: false, ..body.usage(body.type_of(local)) }, body.usage(to));
    (usage.join(allowed) != allowed).then(|| {
        let message = format!("{} can't be used as `{}`", body.introduce(local), body.types().name(to));
        body.explain(Diagnostic::error(RESTRICTION_LOST, span, message), body.type_of(local), essence(usage))
    })
}

fn capture(body: Body, closure: ClosureId, to: Ty, span: Span) -> Option<Diagnostic> {
    let environment =
        body.types().adt(body.types().pointee(body.around.program.closures[closure].environment)?)?;
    environment.variants[0].fields.iter().find_map(|Field { ty, info }| {
        let (usage, allowed) = (Usage { ordered: false, ..body.usage(*ty) }, body.usage(to));
        (usage.join(allowed) != allowed).then(|| {
            let (own, to) = (body.around.the_type(*ty), body.types().name(to));
            let message = format!("a function that holds `{}`, of {own}, can't be used as `{to}`", info.name);
            body.explain(Diagnostic::error(RESTRICTION_LOST, span, message), *ty, essence(usage))
        })
    })
}

/// Inference can't always see how restricted a function is that comes of a recursive call, or of a trait's method.
fn result_transfer(body: Body, callee: &Callee, to: Ty, span: Span) -> Option<Diagnostic> {
    let Callee::Function(id) = *callee else { return None };
    let ty = body.around.program.functions[id].locals[Function::RESULT].ty;
    let (usage, allowed) = (Usage { ordered: false, ..body.usage(ty) }, body.usage(to));
    (usage.join(allowed) != allowed).then(|| {
        let (callee, own) = (body.describe_callee(callee), body.around.the_type(ty));
        let message =
            format!("the result of {callee}, of {own}, can't be used as `{}`", body.types().name(to));
        body.explain(Diagnostic::error(RESTRICTION_LOST, span, message), ty, essence(usage))
    })
}

fn parameter_types(body: Body, callee: &Callee) -> Vec<Ty> {
    match *callee {
        Callee::Function(id) => {
            let callee = &body.around.program.functions[id];
            callee.parameters().map(|parameter| callee.locals[parameter].ty).collect()
        }
        Callee::Closure(local) => match body.types().kind(body.type_of(local)) {
            TyKind::Function(signature) => signature.parameters.clone(),
            _ => Vec::new(),
        },
        Callee::Method { .. } => Vec::new(),
    }
}

/// One of a usage's restrictions, which some single part of the type must have.
fn essence(usage: Usage) -> Usage {
    if usage.no_drop { Usage::RELEVANT } else { Usage::AFFINE }
}
