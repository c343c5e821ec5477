//! Where a resource may be put, and what may be copied, on whatever path.

use super::paths::Paths;
use super::{Body, Finding, Surroundings};
use crate::analysis::memory::{Call, Event, Flow, FlowKind, Origin, Source, TypedPlace};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::check::codes::{COPIED, IN_EXCEPTION, RESTRICTION_LOST};
use crate::mir::*;

/// Any handler may ignore what it catches, and there may be none.
pub fn check_exceptions(around: Surroundings) -> Vec<Finding> {
    let types = &around.program.types;
    let mut findings = Vec::new();
    for variant in
        around.program.runtime.exception.and_then(|ty| types.adt(ty)).iter().flat_map(|it| &it.variants)
    {
        for &Field { ty, info } in &variant.fields {
            let usage = types.properties(ty).usage;
            if usage.no_drop {
                let message = format!(
                    "the exception `{}` can't carry `{}`, of {}",
                    variant.name,
                    info.name,
                    around.the_type(ty)
                );
                let error = Diagnostic::error(IN_EXCEPTION, info.span, message)
                    .note("a handler may ignore an exception, and there may be no handler")
                    .help("return the resource in a `result`, or throw an `affine` type whose finaliser releases it");
                findings.push((around.explain(error, ty, essence(usage)), None));
            }
        }
    }
    findings
}

/// An exception that may carry a resource is moved out of a variable. From anywhere else it would be copied.
pub fn check_copied_exceptions(body: Body) -> impl Iterator<Item = Diagnostic> {
    body.around.exceptions.propagation(body.id).affine_copies().filter_map(move |(at, variant)| {
        let operation = body.model().at(at);
        let place = operation.plain_flow()?.from.place()?;
        let what = place.as_local().map_or(body.describe_place(place), |it| body.describe(it));
        let name = body.around.program.exception_name(variant);
        let message =
            format!("this would copy {what}, which may hold `{name}`, an exception that carries a resource");
        let error = body.explain(Diagnostic::error(COPIED, operation.span, message), place.ty, Usage::AFFINE);
        Some(error.help("lend it as a `ByRef`, or take it out with a pattern or with `swap(location, new)`"))
    })
}

/// No statement copies what isn't `Copy`, or passes a value to a location of a less restricted type.
pub fn check_transfers(body: Body, paths: &Paths) -> Vec<Diagnostic> {
    let (model, mut errors) = (body.model(), Vec::new());
    for block in paths.points.iter().map(|point| point.block) {
        for operation in model.statements(block).chain([model.terminator(block)]) {
            let span = operation.span;
            operation.events(|event| match event {
                Event::Flow(flow) => errors.extend(check_flow(body, flow, span)),
                Event::Assign(place, Origin::RawBytes) if body.usage(place.ty).no_copy => {
                    errors.push(copied(body, None, place.ty, span))
                }
                Event::Call(call) => {
                    errors.extend(result_transfer(body, call, span));
                    let parameters = call.arguments().zip(parameter_types(body, call.callee));
                    errors.extend(parameters.filter_map(|(argument, to)| transfer(body, argument, to, span)));
                }
                Event::Assign(..)
                | Event::Update(..)
                | Event::Read(_)
                | Event::Inspect(..)
                | Event::Loan(_)
                | Event::Address { .. }
                | Event::Expose(_)
                | Event::Throw(_)
                | Event::Return(_)
                | Event::Drop(_)
                | Event::Forget(_) => {}
            });
        }
    }
    errors
}

fn check_flow(body: Body, flow: Flow, span: Span) -> Option<Diagnostic> {
    let ty = flow.target().ty;
    match (flow.kind, flow.from) {
        (_, Source::Duplicate(place)) => body.usage(ty).no_copy.then(|| copied(body, Some(place), ty, span)),
        (FlowKind::Whole | FlowKind::Part(_) | FlowKind::Repeated, source) => {
            transfer(body, source, ty, span)
        }
        (FlowKind::Closure(closure), _) => capture(body, closure, ty, span),
        (FlowKind::Object(_) | FlowKind::Transmuted(_), _) => None,
    }
}

fn copied(body: Body, original: Option<TypedPlace>, ty: Ty, span: Span) -> Diagnostic {
    let what = original.map_or("a value".into(), |place| {
        place.as_local().map_or(body.describe_place(place), |it| body.describe(it))
    });
    let message = format!("this would copy {what}, of {}", body.around.the_type(ty));
    body.explain(Diagnostic::error(COPIED, span, message), ty, Usage::AFFINE)
}

fn transfer(body: Body, source: Source, to: Ty, span: Span) -> Option<Diagnostic> {
    let local = source.moved_local()?;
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
fn result_transfer(body: Body, call: Call, span: Span) -> Option<Diagnostic> {
    let (id, to) = (call.direct_callee()?, call.destination.ty);
    let ty = body.around.program.functions[id].locals[Function::RESULT].ty;
    let (usage, allowed) = (Usage { ordered: false, ..body.usage(ty) }, body.usage(to));
    (usage.join(allowed) != allowed).then(|| {
        let (callee, own) = (body.describe_callee(call.callee), body.around.the_type(ty));
        let message =
            format!("the result of {callee}, of {own}, can't be used as `{}`", body.types().name(to));
        body.explain(Diagnostic::error(RESTRICTION_LOST, span, message), ty, essence(usage))
    })
}

/// One for each of a call's arguments, as far as they are known.
fn parameter_types(body: Body, callee: &Callee) -> Vec<Ty> {
    match *callee {
        Callee::Function(id) => {
            let callee = &body.around.program.functions[id];
            callee.parameters().map(|parameter| callee.locals[parameter].ty).collect()
        }
        Callee::Closure(local) => match body.types().kind(body.type_of(local)) {
            TyKind::Function(signature) => [&[body.type_of(local)], &signature.parameters[..]].concat(),
            _ => Vec::new(),
        },
        Callee::Method { .. } => Vec::new(),
    }
}

/// One of a usage's restrictions, which some single part of the type must have.
fn essence(usage: Usage) -> Usage {
    if usage.no_drop { Usage::RELEVANT } else { Usage::AFFINE }
}
