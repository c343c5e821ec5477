//! Bounds on the use of the stack, from the frames and the calls of the machine code.
//!
//! Whatever can't be measured is unknown, and leaves all that reach it without a bound.
//!
//! `graph.rs` gives each routine its own use and its calls, and `bounds.rs` finds the deepest path from each. On x86-64,
//! where a call pushes 8 bytes:
//!
//! ```text
//! main     frame 24, calls parse, tail-calls report     8 + max(24 + 8 + 40, 0 + 104) = 112
//! parse    frame 40                                     8 + 40
//! report   frame 104                                    8 + 104
//! ```

mod assembly;
mod bounds;
mod code;
mod codes;
mod foreign;
mod graph;
mod report;

use std::path::PathBuf;

use rustc_hash::FxHashSet;

use crate::arch::{Frame, FrameSize, HandlerEntry, Machine};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use bounds::Bounds;
use graph::{RoutineGraph, RoutineId};

use super::Image;

pub struct StackInput<'a> {
    pub functions: Vec<CompiledFunction<'a>>,
    pub externals: Vec<ExternalFunction<'a>>,
    /// The symbols of the variables that the program exports, or declares `external`.
    pub variables: FxHashSet<&'a str>,
    /// The program's own, of which there is at least one.
    pub objects: Vec<&'a [u8]>,
    /// The user's objects and archives, which may replace built-in routines.
    pub foreign_objects: &'a [PathBuf],
    pub machine: &'a Machine,
}

pub struct CompiledFunction<'a> {
    pub frame: &'a Frame,
    pub name: &'a str,
    pub span: Span,
    pub entrance: Option<Entrance>,
    pub handler: Option<HandlerEntry>,
    /// Its `@stack`. That demands a bound, but on a `@naked` function it states a fact.
    pub stack: Option<u64>,
    pub stack_with_handlers: Option<u64>,
    pub is_builtin: bool,
    pub is_exported: bool,
}

pub struct ExternalFunction<'a> {
    pub symbol: &'a str,
    pub name: &'a str,
    pub span: Span,
    pub stated_use: Option<u64>,
}

/// The worst-case stack use of every function of a program.
pub struct StackUse {
    graph: RoutineGraph,
    bounds: Bounds,
    /// Where the program is entered from outside, in the order of the report.
    entrances: Vec<(Entrance, RoutineId)>,
    demands: Vec<StackDemand>,
    /// Whether the code refers to the stack that the linker script sets aside.
    uses_image_stack: bool,
}

/// A function that demands a bound.
struct StackDemand {
    routine: RoutineId,
    limit: u64,
    /// The most that it allows with every handler on top.
    limit_with_handlers: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Entrance {
    Entry,
    Core,
    Handler,
    Export,
    /// The program gives its address away.
    Callback,
}

impl StackUse {
    pub fn of(input: &StackInput) -> StackUse {
        let mut code = code::ImageCode::parse(input.objects[0], input.machine);
        let mut uses_image_stack = code.imports("__stack_top");
        for (index, object) in input.objects.iter().enumerate().skip(1) {
            let further = code::ImageCode::parse(object, input.machine);
            uses_image_stack |= further.imports("__stack_top");
            code.add_bodies(further, index);
        }
        let graph = RoutineGraph::of(input, &code);
        let (mut entrances, mut demands) = (Vec::new(), Vec::new());
        for (index, function) in input.functions.iter().enumerate() {
            let (routine, limit_with_handlers) = (RoutineId::new(index), function.stack_with_handlers);
            entrances.extend(function.entrance.map(|entrance| (entrance, routine)));
            let limit = function.stack.filter(|_| function.frame.size != FrameSize::Naked);
            demands.extend(limit.map(|limit| StackDemand { routine, limit, limit_with_handlers }));
        }
        entrances.sort_by_key(|&(entrance, routine)| (entrance, graph.routines[routine].span));
        demands.sort_by_key(|demand| graph.routines[demand.routine].span);
        StackUse { bounds: Bounds::of(&graph), graph, entrances, demands, uses_image_stack }
    }

    /// Checks the `@stack` of each function whose index in the input is `wanted`. Reports at most one copy of a definition.
    pub fn check_demands(&self, wanted: impl Fn(usize) -> bool, diagnostics: &mut Vec<Diagnostic>) {
        let demands = self.demands.iter().filter(|demand| wanted(demand.routine.index()));
        let unmet = |&StackDemand { routine, limit, limit_with_handlers }: &StackDemand| {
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
