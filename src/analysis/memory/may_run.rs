//! Which code may run while a function waits at one of its operations.
//!
//! ```text
//! match slot
//! case some(page) in
//!   log(dup(1))       // the allocator runs, then `log`, then `free`
//!   yield_now()       // every other task may run
//!   look(page)        // a finaliser runs at the end of the scope
//! ```
//!
//! If any of these assigns `slot`, then `page` dangles. An analysis works out what each function does by itself, adds
//! what `callees` do, and asks here which of those summaries apply at an operation.
//!
//! | code | when it runs |
//! |---|---|
//! | a callee, a finaliser, the allocator | `entered_at` the operation |
//! | another task | `during` a call that may switch tasks |
//! | the allocator's `free` | `at_any_point` of a function that drops values |
//! | C, or assembly that may switch stacks | wherever `runs_unseen_code` says |
//! | a handler, another core | at any moment, but it reaches only what `is_seen_by_other_contexts` |

use super::{BodyModel, Operation, SideEffect};
use crate::analysis::call_graph::{CallGraph, EdgeKind, NodeId};
use crate::analysis::races::SharedTypes;
use crate::analysis::tasks::Tasks;
use crate::base::source::SourceMap;
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::FxHashMap;

pub struct MayRun<'a> {
    program: &'a Program,
    calls: &'a CallGraph,
    tasks: Tasks,
}

/// Code that runs while a function waits.
#[derive(Clone, Copy)]
pub struct Runner {
    pub node: NodeId,
    pub is_other_task: bool,
}

impl<'a> MayRun<'a> {
    pub fn of(program: &'a Program, calls: &'a CallGraph, sources: &SourceMap) -> Self {
        MayRun { program, calls, tasks: Tasks::of(program, calls, sources) }
    }

    /// What a node runs and then goes on from: functions, finalisers and the allocator.
    pub fn callees(&self, node: NodeId) -> impl Iterator<Item = NodeId> + use<'a> {
        self.calls.edges(node).iter().filter(|edge| comes_back(edge.kind)).map(|edge| edge.target)
    }

    /// The `callees` of a function, by the operation that enters each.
    pub fn entered_at(&self, function: FunctionId) -> FxHashMap<Location, NodeId> {
        let edges = self.calls.edges(function.into()).iter().filter(|edge| comes_back(edge.kind));
        edges.filter_map(|edge| Some((edge.site?.0, edge.target))).collect()
    }

    /// All that may run while the function waits for a node that it has entered. That node comes first.
    pub fn during(&self, function: FunctionId, entered: NodeId) -> impl Iterator<Item = Runner> {
        let others =
            self.tasks.may_switch(entered).then(|| self.tasks.others(function)).into_iter().flatten();
        let others = others.map(|entry| Runner { node: entry.into(), is_other_task: true });
        std::iter::once(Runner { node: entered, is_other_task: false }).chain(others)
    }

    /// The allocator's `free`, if the function drops anything. A value that is no longer read is released early.
    pub fn at_any_point(&self, function: FunctionId) -> Option<NodeId> {
        let drops = self.calls.edges(function.into()).iter().any(|edge| edge.kind == EdgeKind::Drop);
        self.program.runtime.free.filter(|_| drops).map(NodeId::from)
    }

    /// The routines that allocate and free, which the program may provide.
    pub fn allocator(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        [self.program.runtime.allocate, self.program.runtime.free].into_iter().flatten().map(NodeId::from)
    }

    /// Whether to enter the function is to run code that no analysis has read, which may call any of the program.
    pub fn is_unseen_code(body: BodyModel) -> bool {
        body.function.is_external() || body.function.attributes.switches_tasks
    }

    /// Whether the operation itself may do so. Any assembly can switch stacks, but the library's says where it does.
    pub fn runs_unseen_code(operation: &Operation, sources: &SourceMap) -> bool {
        let function = operation.body().function;
        matches!(operation.side_effect(), SideEffect::RunsAssembly { .. })
            && (function.attributes.switches_tasks || !sources.is_library(function.span))
    }

    /// Whether a handler or another core may reach a reference of this type, and so replace it at any moment.
    pub fn is_seen_by_other_contexts(shared: &SharedTypes, ty: Ty) -> bool {
        shared.counting(ty) == Counting::Atomic
    }
}

fn comes_back(kind: EdgeKind) -> bool {
    match kind {
        EdgeKind::Call | EdgeKind::Drop | EdgeKind::Finalise | EdgeKind::Allocate | EdgeKind::Free => true,
        EdgeKind::Uncaught => false,
    }
}
