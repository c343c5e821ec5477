//! Data races between the main program, interrupt handlers and other cores, and the types that they can share.
//!
//! Two accesses race if they may touch the same memory from contexts that can overlap, one of them writes, and
//! neither `unsafe` nor a lock keeps them apart. A program with only one context is not looked at.

mod conflicts;
mod contexts;
mod flows;
mod locks;
mod memory;
mod report;
mod sharing;
mod trust;

use crate::analysis::call_graph::CallGraph;
use crate::analysis::type_graph::TypeGraph;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::Program;
use contexts::Contexts;
pub use sharing::SharedTypes;

#[derive(Clone, Copy)]
struct Input<'a> {
    program: &'a Program,
    types: &'a TypeGraph,
    calls: &'a CallGraph,
    sources: &'a SourceMap,
}

pub fn check(
    program: &Program,
    types: &TypeGraph,
    calls: &CallGraph,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> SharedTypes {
    let input = Input { program, types, calls, sources };
    let Some(mut contexts) = Contexts::of(input) else { return SharedTypes::default() };
    let shared = SharedTypes::of(input, &contexts);
    let flows = flows::Flows::of(input, &contexts, &shared);
    contexts.forget_impossible_drops(|context, ty| flows.fate(context, ty));
    let accesses = conflicts::Accesses::of(flows, &contexts);
    report::report(input, &contexts, &accesses, diagnostics);
    shared
}
