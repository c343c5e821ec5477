//! Bounds on the use of the stack, from the frames and the calls of the machine code.
//!
//! Whatever can't be measured is unknown, and leaves all that reach it without a bound.

mod assembly;
mod bounds;
mod code;
mod codes;
mod foreign;
mod graph;
mod report;

use std::path::PathBuf;

use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::codegen;
use crate::mir::{Convention, Function, FunctionId, Program};
use bounds::Bounds;
use graph::{Graph, RoutineId};

use super::Image;

pub struct Input<'a> {
    pub program: &'a Program,
    /// The program as objects.
    pub code: &'a codegen::Output,
    /// The user's objects and archives, which may replace built-in routines.
    pub objects: &'a [PathBuf],
    pub machine: &'a Machine,
    pub sources: &'a SourceMap,
}

/// The worst-case stack use of every function of a program.
pub struct StackUse {
    graph: Graph,
    bounds: Bounds,
    /// Where the program is entered from outside, in the order of the report.
    entrances: Vec<(Entrance, RoutineId)>,
    demands: Vec<Demand>,
    /// Whether the code refers to the stack that the linker script sets aside.
    uses_image_stack: bool,
}

/// A function that demands a bound.
struct Demand {
    function: FunctionId,
    routine: RoutineId,
    limit: u64,
    /// The most that it allows with every handler on top.
    limit_with_handlers: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Entrance {
    Entry,
    Core,
    Handler,
    Export,
    /// The program gives its address away.
    Callback,
}

/// The bound that a function demands. On an `external` or `@naked` one, `@stack` states a fact instead.
pub fn demand(function: &Function) -> Option<u64> {
    function.attributes.stack.filter(|_| !function.is_external() && !function.attributes.naked)
}

impl StackUse {
    pub fn of(input: &Input) -> StackUse {
        let mut code = code::Code::parse(&input.code.bytes, input.machine);
        let mut uses_image_stack = code.imports("__stack_top");
        for (index, object) in input.code.further_objects.iter().enumerate() {
            let further = code::Code::parse(object, input.machine);
            uses_image_stack |= further.imports("__stack_top");
            code.add_bodies(further, index + 1);
        }
        let graph = Graph::of(input, &code);
        let (mut entrances, mut demands) = (Vec::new(), Vec::new());
        for (index, frame) in input.code.frames.iter().enumerate() {
            let (routine, function) = (RoutineId::new(index), &input.program.functions[frame.function]);
            entrances.extend(Entrance::of(function, input.sources).map(|entrance| (entrance, routine)));
            let limit_with_handlers = function.attributes.stack_with_handlers;
            let limit = demand(function);
            demands.extend(limit.map(|limit| Demand {
                function: frame.function,
                routine,
                limit,
                limit_with_handlers,
            }));
        }
        entrances.sort_by_key(|&(entrance, routine)| (entrance, graph.routines[routine].span));
        demands.sort_by_key(|demand| graph.routines[demand.routine].span);
        StackUse { bounds: Bounds::of(&graph), graph, entrances, demands, uses_image_stack }
    }

    /// Checks the `@stack` of each function that is `wanted`, and reports at most one copy of a definition.
    pub fn check_demands(&self, wanted: impl Fn(FunctionId) -> bool, diagnostics: &mut Vec<Diagnostic>) {
        let demands = self.demands.iter().filter(|demand| wanted(demand.function));
        let unmet = |&Demand { routine, limit, limit_with_handlers, .. }: &Demand| {
            self.unmet_demand(routine, limit)
                .or_else(|| self.no_room_for_handlers(routine, limit_with_handlers?))
        };
        let mut errors: Vec<_> = demands.filter_map(unmet).collect();
        errors.dedup_by_key(|error| error.span);
        diagnostics.extend(errors);
    }

    /// The error, if the entry point with every handler on top may need more than the image's stack.
    pub fn check_image(&self, image: &Image) -> Option<Diagnostic> {
        let entry = self.entered_as(Entrance::Entry).next().filter(|_| self.uses_image_stack)?;
        let size = image.symbol("__stack_top")?.checked_sub(image.symbol("__stack_bottom")?)?;
        // What has no bound adds to the others, so they alone may already be too much.
        let parts = std::iter::once(entry).chain(self.entered_as(Entrance::Handler));
        let parts: Vec<_> = parts.filter_map(|routine| Some((routine, self.bound(routine)?))).collect();
        let total = parts.iter().fold(0, |total: u64, &(_, bytes)| total.saturating_add(bytes));
        (total > size).then(|| self.stack_too_small(&parts, total, size))
    }

    /// In bytes, from the stack pointer as it was before the call or the interrupt.
    fn bound(&self, routine: RoutineId) -> Option<u64> {
        Some(self.bounds.depth(routine)?.saturating_add(self.graph.routines[routine].arrival))
    }

    fn entered_as(&self, wanted: Entrance) -> impl Iterator<Item = RoutineId> {
        self.entrances.iter().filter(move |&&(entrance, _)| entrance == wanted).map(|&(_, routine)| routine)
    }
}

impl Entrance {
    fn of(function: &Function, sources: &SourceMap) -> Option<Entrance> {
        let attributes = &function.attributes;
        match function.convention {
            _ if attributes.entry => Some(Entrance::Entry),
            _ if attributes.core => Some(Entrance::Core),
            Convention::Interrupt(_) => Some(Entrance::Handler),
            _ if attributes.export.is_some() => Some(Entrance::Export),
            Convention::C if !sources.is_library(function.span) => Some(Entrance::Callback),
            Convention::C | Convention::Internal => None,
        }
    }
}
