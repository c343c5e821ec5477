//! The authoritative check of resources, on the specialised program.
//!
//! Lowering has made every move, copy and drop explicit, whatever the type. It remains to see that the types allow
//! them (`usage`, `storage`), that `ordered` values end in turn (`order`), and that nothing is taken from under a
//! borrow (`borrows`).

mod borrows;
mod misuse;
mod order;
mod paths;
mod storage;
mod usage;
mod wording;

use super::Facts;
use crate::analysis::call_graph::{CallGraph, CallNode};
use crate::analysis::exceptions::Exceptions;
use crate::analysis::known::functions_in_use;
use crate::analysis::loans::{Carriers, Replacements, ResourceLoans};
use crate::analysis::memory::{BodyModel, MayRun};
use crate::analysis::type_graph::TypeGraph;
use crate::base::activity;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::*;
use index_vec::IndexVec;
use paths::Paths;
use rustc_hash::FxHashSet;

pub fn check(program: &Program, facts: &Facts, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let Facts { types, calls, exceptions, .. } = facts;
    let may_run = &MayRun::of(program, calls, sources);
    let around = Surroundings { program, sources, types, calls, exceptions, may_run };
    let mut errors = storage::check_exceptions(around);
    // Every handler would echo that mistake.
    if errors.is_empty() {
        errors = check_functions(around);
    }
    errors.sort_by_key(|(error, _)| error.span);
    // The specialisations of one function would repeat its mistake, each for a use of its own.
    let (mut causes, mut places) = (FxHashSet::default(), FxHashSet::default());
    let mut located = Vec::new();
    for (error, function) in errors {
        let in_library = error.span.is_some_and(|span| around.sources.is_library(span));
        if causes.insert((error.span, error.code, in_library.then(|| error.message.clone()))) {
            located.push(match function {
                Some(function) => program.with_requests(function, error, around.sources),
                None => error,
            });
        }
    }
    located.sort_by_key(|error| error.span);
    diagnostics.extend(located.into_iter().filter(|error| places.insert((error.span, error.code))));
}

/// The program, and what is known of it already.
#[derive(Clone, Copy)]
struct Surroundings<'a> {
    program: &'a Program,
    sources: &'a SourceMap,
    types: &'a TypeGraph,
    calls: &'a CallGraph,
    exceptions: &'a Exceptions,
    may_run: &'a MayRun<'a>,
}

/// An error, and the function whose specialisation it is in.
type Finding = (Diagnostic, Option<FunctionId>);

/// One function under the check.
#[derive(Clone, Copy)]
struct Body<'a> {
    around: Surroundings<'a>,
    id: FunctionId,
    function: &'a Function,
}

impl<'a> Body<'a> {
    fn model(&self) -> BodyModel<'a> {
        BodyModel { program: self.around.program, function: self.function }
    }

    fn types(&self) -> &'a Types {
        &self.around.program.types
    }

    fn usage(&self, ty: Ty) -> Usage {
        self.types().properties(ty).usage
    }

    fn type_of(&self, local: Local) -> Ty {
        self.function.locals[local].ty
    }

    fn place_type(&self, place: &Place) -> Ty {
        self.around.program.place_type(self.function, place)
    }
}

fn check_functions(around: Surroundings) -> Vec<Finding> {
    let Surroundings { program, types, calls, may_run, .. } = around;
    let body = |id| Body { around, id, function: &program.functions[id] };
    let carriers = Carriers::of(program, types, calls);
    let is_linear =
        |ty| program.types.properties(ty).usage.join(Usage::LINEAR) == program.types.properties(ty).usage;
    let ordered = around.types.holding(program, is_linear, |ty| program.types.properties(ty).usage.ordered);
    let loans: IndexVec<FunctionId, ResourceLoans> =
        program.functions.indices().map(|id| ResourceLoans::of(program, id, &carriers)).collect();
    let replacements = Replacements::of(program, types, calls, may_run, &loans);
    let in_use = functions_in_use(program, around.calls);

    let mut findings = Vec::new();
    for id in program.functions.indices().filter(|id| in_use.contains(id.index())) {
        let body = body(id);
        let _subject = activity::work_on(&body.function.name);
        let results = around.calls.calls(id.into()).filter_map(|edge| match around.calls.node(edge.target) {
            CallNode::Function(callee) => Some(&program.functions[callee].locals[Function::RESULT]),
            _ => None,
        });
        let has_resources = body
            .function
            .locals
            .iter()
            .chain(results)
            .any(|local| body.usage(local.ty) != Usage::UNRESTRICTED);
        if body.function.is_external() || (!has_resources && loans[id].is_empty()) {
            continue;
        }
        let paths = Paths::of(body);
        // Each check takes for granted what those before it establish.
        let mut errors = storage::check_transfers(body, &paths);
        if errors.is_empty() {
            errors = usage::check(body, &paths);
        }
        if errors.is_empty() {
            errors = borrows::check(body, &paths, &loans[id], &replacements);
            errors.extend(order::check(body, &paths, &ordered));
        }
        findings.extend(errors.into_iter().map(|error| (error, Some(id))));
    }
    findings
}
