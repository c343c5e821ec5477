//! Cuts a program down to what runs in the compiler, for a check, which has no other use for low MIR.

use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::base::graphs::reachable;
use crate::mir::Program;

/// Leaves every function that no initialiser can call without a body, as an `external` one is.
pub fn keep_only_initialisers(program: &mut Program, calls: &CallGraph) {
    let targets = |node| calls.edges(node).iter().map(|edge| edge.target).collect();
    let runtime = [program.runtime.allocate, program.runtime.free, program.runtime.uncaught];
    let starts = program.globals.iter().map(|global| global.initialiser).chain(runtime).flatten();
    let kept = reachable(&calls.nodes().map(targets).collect(), starts.map(NodeId::from));
    for (_, function) in program.functions.iter_mut().enumerate().filter(|(id, _)| !kept.contains(*id)) {
        function.blocks = Default::default();
        function.locals.truncate(function.parameter_count + 1);
    }
}
