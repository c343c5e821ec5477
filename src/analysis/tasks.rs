//! The code that may run while a function has switched to another task.
//!
//! ```text
//! def main() =
//!   spawn(lambda (_) slot := none)     // `spawn` gives away the address of a function that calls this lambda
//!   match slot
//!   case some(page) in { yield_now(); look(page) }
//! ```
//!
//! `yield_now` calls nothing that touches `slot`, but it reaches a `@switches_tasks` function. A task starts at a
//! function whose address was given away, so the switch counts as a call of each of those. If a task can be the one
//! that switches, the switch counts as a call of the main program too.
//!
//! A `@core` function or a handler is not a task here. It can run at any moment, which is the race check's concern.

use super::call_graph::{CallGraph, EdgeKind, NodeId};
use super::memory::{BodyModel, SideEffect};
use crate::base::graphs::reachable;
use crate::base::source::SourceMap;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

#[derive(Default)]
pub struct Tasks {
    /// The nodes that may switch before they return.
    switching: FixedBitSet,
    /// The nodes that may run in a task other than the main program.
    in_task: FixedBitSet,
    /// Where the code of those tasks is entered.
    task_entries: Vec<FunctionId>,
    main_entries: Vec<FunctionId>,
}

impl Tasks {
    pub fn of(program: &Program, calls: &CallGraph, sources: &SourceMap) -> Tasks {
        let is_library = |id: FunctionId| sources.is_library(program.functions[id].span);
        // A program's own assembly may switch stacks without saying so.
        let is_switch = |&id: &FunctionId| {
            let attributes = &program.functions[id].attributes;
            attributes.switches_tasks || (attributes.naked && !is_library(id))
        };
        let switches: Vec<NodeId> = program.functions.indices().filter(is_switch).map(NodeId::from).collect();
        if switches.is_empty() {
            return Tasks::default();
        }
        let mut callees: IndexVec<NodeId, Vec<NodeId>> = index_vec![Vec::new(); calls.nodes().len()];
        let mut callers = callees.clone();
        for node in calls.nodes() {
            for edge in calls.edges(node) {
                callees[node].push(edge.target);
                // Nothing comes back from the report of an uncaught exception.
                callers[edge.target].extend((edge.kind != EdgeKind::Uncaught).then_some(node));
            }
        }
        let switching = reachable(&callers, switches);

        let (mut given_away, mut jumped_to) = (Vec::new(), Vec::new());
        for (id, function) in program.functions.iter_enumerated() {
            for (target, is_in_assembly) in
                addresses(BodyModel { program, function }).filter(|it| is_task_code(program, it.0))
            {
                // Start-up code and stubs go on to the functions that their assembly names.
                if is_in_assembly && (function.attributes.naked || is_library(id)) {
                    callees[NodeId::from(id)].push(target.into());
                    jumped_to.push(target);
                } else if switching.contains(target.index()) || !is_library(target) {
                    given_away.push(target);
                }
            }
        }
        let roots = program.roots.iter().filter_map(|&root| match root {
            Item::Function(id) => Some(id).filter(|&id| !has_own_context(&program.functions[id])),
            Item::Global(_) => None,
        });
        let enter = |mut entries: Vec<FunctionId>| {
            let reached = reachable(&callees, entries.iter().map(|&id| NodeId::from(id)));
            entries.extend(jumped_to.iter().filter(|id| reached.contains(id.index())));
            entries.sort_unstable();
            entries.dedup();
            (entries, reached)
        };
        let (task_entries, in_task) = enter(given_away);
        Tasks { switching, in_task, task_entries, main_entries: enter(roots.collect()).0 }
    }

    pub fn may_switch(&self, node: NodeId) -> bool {
        self.switching.contains(node.index())
    }

    /// The entries of all the code that may run during a switch that this function makes, or a callee of it.
    pub fn others(&self, function: FunctionId) -> impl Iterator<Item = FunctionId> {
        let main = if self.in_task.contains(function.index()) { &self.main_entries[..] } else { &[] };
        self.task_entries.iter().chain(main).copied()
    }
}

fn has_own_context(function: &Function) -> bool {
    function.attributes.core || function.attributes.interrupt.is_some()
}

fn is_task_code(program: &Program, id: FunctionId) -> bool {
    let function = &program.functions[id];
    !has_own_context(function) && !function.attributes.entry
}

/// The functions whose addresses this one takes, each with whether it is as an input of an `asm`.
fn addresses(body: BodyModel) -> impl Iterator<Item = (FunctionId, bool)> {
    let mut found = Vec::new();
    for operation in body.operations() {
        let is_in_assembly = matches!(operation.side_effect(), SideEffect::RunsAssembly { .. });
        operation.constant_addresses(|item| match item {
            Item::Function(id) => found.push((id, is_in_assembly)),
            Item::Global(_) => {}
        });
    }
    found.into_iter()
}
