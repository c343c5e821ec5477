//! Evaluates one constant of a type or an attribute, before the rest of the program can be compiled.
//!
//! It must agree with what the initialisers later give. They may change one another's mutable data, in an order of
//! their own, so a constant may not touch any.

use super::failure::{EvaluationFailure, Limits};
use super::machine::Executor;
use super::memory::Access;
use super::report::FailureReporter;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::layout::Layouts;
use crate::mir::arithmetic::Number;
use crate::mir::{Function, Global, GlobalId, Item, LibraryModule, Program, TyKind, Types};
use rustc_hash::{FxHashMap, FxHashSet};

/// Runs the initialiser of `result`, in low MIR. Gives its value, and that of each other number that it needed.
///
/// `steps` is the budget. It is cut once it has been used up, so that many endless constants don't add up to a long wait.
pub fn evaluate_constant(
    program: &Program,
    layouts: &Layouts,
    result: GlobalId,
    steps: &mut u64,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<FxHashMap<GlobalId, i128>> {
    let limits = Limits { steps: *steps, ..Limits::default() };
    let mut machine = Executor::new(program, layouts, limits);
    let checked = program.functions.iter_enumerated().filter(|(_, function)| !may_wrap(function, sources));
    machine.refuses_overflow = checked.map(|(id, _)| id.index()).collect();
    for (id, _) in program.globals.iter_enumerated().filter(|(_, global)| may_change(global, &program.types))
    {
        machine.memory.global_mut(id).access = Access::Opaque;
    }
    let mut reporter = FailureReporter::new(program, sources, limits);
    reporter.constant = Some(result);
    if let Err(stop) = machine.initialise(result) {
        if matches!(stop.failure, EvaluationFailure::Steps | EvaluationFailure::Memory) {
            *steps = (*steps).min(Limits::default().steps / 1000);
        }
        reporter.stopped(&stop);
        diagnostics.append(&mut reporter.diagnostics);
        return None;
    }
    let number = |id: GlobalId| {
        let (ty, address) = (program.globals[id].ty, machine.memory.address_of(Item::Global(id)));
        let is_integer = matches!(program.types.kind(ty), TyKind::Int(_) | TyKind::Bool | TyKind::Char);
        let (true, Number::Integer(integer)) = (is_integer, Number::of(&program.types, ty)) else {
            return None;
        };
        let size = layouts.size(ty);
        let half = |offset| {
            Some(u128::from(machine.memory.load(address.plus(offset), size.min(8)).ok()?.known().ok()?))
        };
        Some(integer.value(half(0)? | if size > 8 { half(8)? << 64 } else { 0 }))
    };
    let values: FxHashMap<_, _> =
        program.globals.indices().filter_map(|id| Some((id, number(id)?.to_i128()?))).collect();
    if !values.contains_key(&result) {
        match number(result) {
            Some(value) => reporter.constant_is_too_large(result, value),
            None => reporter.constant_is_an_address(result),
        }
        diagnostics.append(&mut reporter.diagnostics);
        return None;
    }
    Some(values)
}

/// The library wraps on purpose to format and to hash. Its arithmetic and its generic code compute the program's numbers.
fn may_wrap(function: &Function, sources: &SourceMap) -> bool {
    sources.is_library(function.span)
        && match function.attributes.library_module {
            Some(LibraryModule::Formatting) => true,
            Some(LibraryModule::Prelude | LibraryModule::Math) => false,
            _ => function.requested_by.is_none(),
        }
}

/// Whether a global, or anything that it leads to, may differ from what its initialiser left.
fn may_change(global: &Global, types: &Types) -> bool {
    let (mut pending, mut seen) = (vec![global.ty], FxHashSet::default());
    let mut changes = global.mutable || global.attributes.section.is_some();
    while let Some(ty) = pending.pop() {
        changes |= types.any_part(ty, |part, _| {
            if let TyKind::Boxed(inner) | TyKind::Vector(inner) = *types.kind(part) {
                pending.extend(seen.insert(inner).then_some(inner));
            }
            // A closure or an object may hide mutable data.
            let is_opaque = matches!(types.kind(part), TyKind::Function(_))
                || types.adt(part).is_some_and(|adt| adt.kind == crate::mir::AdtKind::Object);
            is_opaque || types.written_through.contains(&part)
        });
    }
    changes
}
