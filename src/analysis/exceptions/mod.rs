//! Which exceptions can really be in flight, and where.
//!
//! Nearly every function can fault, so treating faults as exceptions everywhere would put a test after every call.
//! A fault therefore unwinds only where a handler may be waiting for it, and elsewhere ends the program on the spot.
//!
//! ```text
//! def third(v) = v[2]
//! def share(a, b) = a / b
//! def main() = { share(1, 2); try third(vector(1)) catch e case IndexBounds in 0 }
//! ```
//!
//! One pass, from callers to callees, finds the faults that a caller may catch: `IndexBounds` in `third`, and none in
//! `share`. A second, from callees to callers, finds what each function throws. So `third` throws `IndexBounds`, and
//! `share` throws nothing: a division by zero there is reported at once.
//!
//! An exception can also be passed, returned or stored before it is thrown. `values` follows those, and the second pass is
//! repeated for the functions that then have something new to read.

mod cells;
mod propagation;
mod trace;
mod values;

pub use propagation::Propagation;
pub use values::UNKNOWN;

use super::call_graph::{CallGraph, CallNode, NodeId};
use super::escape::StackObjects;
use super::handlers::{Faults, Handlers, unwind_of};
use crate::base::sparse_set::SparseSet;
use crate::mir::dataflow::Lattice;
use crate::mir::*;
use cells::{Cell, Cells};
use index_vec::{IndexVec, index_vec};
use values::ExceptionTypes;

/// Variants of the type `exception`.
pub type Variants = SparseSet<u32>;

pub struct Exceptions {
    thrown: IndexVec<NodeId, Thrown>,
    propagations: IndexVec<FunctionId, Propagation>,
}

/// What a call of one node can raise.
#[derive(Clone, Default)]
struct Thrown {
    all: Variants,
    /// The rest is thrown only by a call whose arguments hold it.
    regardless_of_arguments: Variants,
}

impl Lattice for Thrown {
    fn join(&mut self, other: &Thrown) -> bool {
        self.all.join(&other.all) | self.regardless_of_arguments.join(&other.regardless_of_arguments)
    }
}

pub fn is_fault(variant: u32) -> bool {
    variant < Faults::COUNT
}

impl Exceptions {
    pub fn of(program: &Program, calls: &CallGraph, stack_objects: &StackObjects) -> Self {
        let handlers: IndexVec<FunctionId, Handlers> = program.functions.iter().map(Handlers::of).collect();
        let catchable = catchable_faults(program, calls, &handlers);
        let (types, mut cells) = (ExceptionTypes::of(program), Cells::new(calls.nodes().len()));
        let mut thrown = index_vec![Thrown::default(); calls.nodes().len()];
        let mut propagations: IndexVec<FunctionId, Propagation> =
            program.functions.iter().map(|_| Propagation::default()).collect();
        while !cells.stale.is_clear() {
            calls.solve_from_callees(|node| {
                if !cells.stale.contains(node.index()) {
                    return false;
                }
                cells.stale.remove(node.index());
                let mut leaving = Thrown::default();
                if let CallNode::Function(id) = calls.node(node) {
                    let context = propagation::CallContext {
                        program,
                        calls,
                        types: &types,
                        thrown: &thrown,
                        handlers: &handlers[id],
                        catchable: catchable[node],
                        stack_objects: stack_objects.of_function(id),
                    };
                    (propagations[id], leaving) = Propagation::of(id, &context, &mut cells);
                } else {
                    for edge in calls.calls(node) {
                        leaving.join(&thrown[edge.target]);
                        if let CallNode::Function(target) = calls.node(edge.target) {
                            forward_values(program, &types, &mut cells, node, target);
                        }
                    }
                }
                let has_grown = thrown[node].join(&leaving);
                if has_grown {
                    cells.stale.extend(calls.dependencies.callers[node].iter().map(|caller| caller.index()));
                }
                has_grown
            });
        }
        Exceptions { thrown, propagations }
    }

    /// What a call of the node can raise in its caller.
    pub fn thrown(&self, node: NodeId) -> &Variants {
        &self.thrown[node].all
    }

    pub fn propagation(&self, function: FunctionId) -> &Propagation {
        &self.propagations[function]
    }
}

/// A dynamic call passes its arguments to one of its targets, and gives that target's result.
fn forward_values(
    program: &Program,
    types: &ExceptionTypes,
    cells: &mut Cells,
    node: NodeId,
    target: FunctionId,
) {
    let function = &program.functions[target];
    for (position, parameter) in function.parameters().enumerate() {
        if types.is_holder(function.locals[parameter].ty) {
            cells.pass(Cell::Parameter(node, position), Cell::Parameter(target.into(), position), node);
        }
    }
    if types.is_holder(function.locals[Function::RESULT].ty) {
        cells.pass(Cell::Result(target.into()), Cell::Result(node), node);
    }
}

/// For each node, the faults that a handler in one of its callers may accept.
fn catchable_faults(
    program: &Program,
    calls: &CallGraph,
    handlers: &IndexVec<FunctionId, Handlers>,
) -> IndexVec<NodeId, Faults> {
    let mut catchable = index_vec![Faults::default(); calls.nodes().len()];
    // No exception passes out of a function with another convention.
    let passes_faults = |node| !matches!(calls.node(node), CallNode::Function(id) if program.functions[id].convention != Convention::Internal);
    for (id, function) in program.functions.iter_enumerated() {
        for edge in calls.calls(id.into()).filter(|edge| passes_faults(edge.target)) {
            let unwind = edge.site.and_then(|(at, _)| unwind_of(&function.blocks[at.block].terminator));
            catchable[edge.target].join(&handlers[id].faults_caught(unwind));
        }
    }
    calls.dependencies.solve_from_callers(|node| {
        let callers = calls.dependencies.callers[node].iter().filter(|_| passes_faults(node));
        let inherited = callers.fold(Faults::default(), |faults, &caller| faults.union(catchable[caller]));
        catchable[node].join(&inherited)
    });
    catchable
}
