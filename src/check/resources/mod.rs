//! The authoritative check of resources, on the specialised program.
//!
//! Lowering has made every move, copy and drop explicit, whatever the type. It remains to see that the types allow
//! them (`usage`, `storage`), that `ordered` values end in turn (`order`), and that nothing is taken from under a
//! view (`borrows`, `lifetimes`).

mod borrows;
mod lifetimes;
mod misuse;
mod order;
mod paths;
mod storage;
mod usage;
mod wording;

use super::Facts;
use crate::analysis::call_graph::{CallGraph, CallNode};
use crate::analysis::exceptions::Exceptions;
use crate::analysis::facts::Anchors;
use crate::analysis::known::functions_in_use;
use crate::analysis::memory::{BodyModel, MayRun};
use crate::analysis::type_graph::TypeGraph;
use crate::analysis::views::conflicts::ConflictSearch;
use crate::base::activity;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::*;
use borrows::ViewErrors;
use paths::Paths;
use rustc_hash::FxHashSet;

/// Which borrows `check` must look at too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Borrows {
    /// None, as `check_views` has accepted them all.
    Checked,
    OfResources,
}

pub fn check(
    program: &Program,
    facts: &Facts,
    borrows: Borrows,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) {
    let Facts { types, calls, exceptions, .. } = facts;
    let around = Surroundings { program, sources, types, calls, exceptions };
    let mut errors = storage::check_exceptions(around);
    // Every handler would echo that mistake.
    if errors.is_empty() {
        errors = check_functions(around, facts, borrows);
    }
    report(around, errors, diagnostics);
}

/// Checks that no view is used after its target has gone or changed. Gives the locals that this relies on.
pub fn check_views(
    program: &Program,
    facts: &Facts,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Anchors {
    let Facts { types, calls, exceptions, .. } = facts;
    let around = Surroundings { program, sources, types, calls, exceptions };
    let (context, may_run) = (facts.view_context(program), MayRun::of(program, calls, sources));
    let search = ConflictSearch::new(context, exceptions, &may_run, sources);
    let (mut anchors, mut errors) = (Anchors::default(), Vec::new());
    for id in functions_in_use(program, calls)
        .ones()
        .filter(|&id| id < program.functions.len())
        .map(FunctionId::new)
    {
        let function = &program.functions[id];
        let _subject = activity::work_on(&function.name);
        let (found, wording) = (
            search.in_function(id),
            ViewErrors { body: Body { around, id, function }, views: context.body(id) },
        );
        let own = wording.report(&found.conflicts).into_iter().chain(wording.exceeded_bounds());
        errors.extend(own.map(|error| (error, Some(id))));
        anchors.extend((!found.anchors.is_empty()).then_some((id, found.anchors)));
    }
    report(around, errors, diagnostics);
    anchors
}

fn report(around: Surroundings, mut errors: Vec<Finding>, diagnostics: &mut Vec<Diagnostic>) {
    errors.sort_by_key(|(error, _)| error.span);
    // The specialisations of one function would repeat its mistake, each for a use of its own.
    let (mut causes, mut places) = (FxHashSet::default(), FxHashSet::default());
    let mut located = Vec::new();
    for (error, function) in errors {
        let in_library = error.span.is_some_and(|span| around.sources.is_library(span));
        if causes.insert((error.span, error.code, in_library.then(|| error.message.clone()))) {
            located.push(match function {
                Some(function) => around.program.with_requests(function, error, around.sources),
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

    /// An exception that is moved may carry a resource, so it is followed as one. A copy of it is no use.
    fn usage_of_local(&self, local: Local) -> Usage {
        let Properties { usage, may_hold_resource, .. } = self.types().properties(self.type_of(local));
        if may_hold_resource && usage == Usage::UNRESTRICTED { Usage::AFFINE } else { usage }
    }

    fn type_of(&self, local: Local) -> Ty {
        self.function.locals[local].ty
    }

    fn place_type(&self, place: &Place) -> Ty {
        self.around.program.place_type(self.function, place)
    }
}

fn check_functions(around: Surroundings, facts: &Facts, borrows: Borrows) -> Vec<Finding> {
    let program = around.program;
    let body = |id| Body { around, id, function: &program.functions[id] };
    let (context, may_run) = (facts.view_context(program), MayRun::of(program, around.calls, around.sources));
    let search = ConflictSearch::new(context, around.exceptions, &may_run, around.sources);
    let is_linear =
        |ty| program.types.properties(ty).usage.join(Usage::LINEAR) == program.types.properties(ty).usage;
    let ordered = around.types.holding(program, is_linear, |ty| program.types.properties(ty).usage.ordered);
    let in_use = functions_in_use(program, around.calls);

    let mut findings = Vec::new();
    for id in program.functions.indices().filter(|id| in_use.contains(id.index())) {
        let body = body(id);
        let _subject = activity::work_on(&body.function.name);
        let results = around.calls.calls(id.into()).filter_map(|edge| match around.calls.node(edge.target) {
            CallNode::Function(callee) => Some(&program.functions[callee].locals[Function::RESULT]),
            _ => None,
        });
        let has_resources = body.function.locals.iter().chain(results).any(|local| {
            body.usage(local.ty) != Usage::UNRESTRICTED || program.types.may_hold_resource(local.ty)
        });
        // Each check takes for granted what those before it establish.
        let paths = (has_resources && !body.function.is_external()).then(|| Paths::of(body));
        let mut errors = Vec::from_iter(paths.iter().flat_map(|paths| storage::check_transfers(body, paths)));
        errors.extend(storage::check_copied_exceptions(body));
        if errors.is_empty() {
            errors.extend(paths.iter().flat_map(|paths| usage::check(body, paths)));
        }
        if errors.is_empty() {
            if borrows == Borrows::OfResources {
                let mut conflicts = search.in_function(id).conflicts;
                conflicts.retain(borrows::is_about_resource);
                errors = ViewErrors { body, views: context.body(id) }.report(&conflicts);
            }
            errors.extend(paths.and_then(|paths| order::check(body, &paths, &ordered)));
        }
        findings.extend(errors.into_iter().map(|error| (error, Some(id))));
    }
    findings
}
