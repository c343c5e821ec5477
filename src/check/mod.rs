//! Analyses of high MIR, and the errors that they find. Nothing here changes the program.

pub mod call_graph;
pub mod codes;
pub mod escape;
pub mod exceptions;
mod finalisers;
pub mod graphs;
mod guarantees;
mod handlers;
pub mod known;
pub mod locals;
pub mod ownership;
mod races;
pub mod ranges;
mod resources;
pub mod sparse_set;
pub mod tail_calls;
pub mod type_graph;

use crate::diagnostics::Diagnostic;
use crate::mir::{Program, Usage};
use crate::source::SourceMap;
use call_graph::CallGraph;
use escape::{Escapes, StackObjects};
use exceptions::Exceptions;
use races::SharedTypes;
use tail_calls::TailCalls;
use type_graph::TypeGraph;

/// What the analyses found. It names blocks and statements, so it holds only until the program changes.
pub struct Facts {
    pub types: TypeGraph,
    pub calls: CallGraph,
    pub tail_calls: TailCalls,
    pub stack_objects: StackObjects,
    pub exceptions: Exceptions,
    pub shared_types: SharedTypes,
}

/// Comes before range proofs remove any branch, so that whether a program is legal doesn't hang on them.
pub fn check_resources(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    if program.types.all().any(|ty| program.types.properties(ty).usage != Usage::UNRESTRICTED) {
        resources::check(program, &analyse(program, |_| {}), sources, diagnostics);
    }
}

pub fn check(program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) -> Facts {
    let mut facts = analyse(program, |escapes| escapes.check_borrows(program, sources, diagnostics));
    finalisers::check(program, &facts.calls, &facts.exceptions, diagnostics);
    facts.shared_types = races::check(program, &facts.types, &facts.calls, sources, diagnostics);
    guarantees::check(program, &facts, sources, diagnostics);
    facts
}

/// All but `shared_types`, which comes of a check.
fn analyse(program: &Program, inspect: impl FnOnce(&Escapes)) -> Facts {
    let types = TypeGraph::of(program);
    let mut calls = CallGraph::of(program, &types);
    let escapes = Escapes::of(program, &calls);
    inspect(&escapes);
    let tail_calls = TailCalls::of(program, &types, &calls, &escapes);
    let stack_objects = escapes.place_objects(program, &calls, &tail_calls);
    calls.forget_allocations(&stack_objects);
    let exceptions = Exceptions::of(program, &calls, &stack_objects);
    Facts { types, calls, tail_calls, stack_objects, exceptions, shared_types: SharedTypes::default() }
}
