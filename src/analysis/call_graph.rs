//! Who may call whom, including the calls that the compiler adds.
//!
//! ```text
//! def handle(irq) = { irq.run(); dup(1); () }
//!
//! handle --Call--> Closures({tick, key}) --Call--> tick, key
//!        --Allocate--> the allocator
//!        --Drop--> Drop(boxed(int32)) --Free--> the allocator's `free`
//! ```
//!
//! A dynamic call leads to a node for the set of targets that `value_flow` finds. Calls with equal sets share a node,
//! which keeps the graph linear in the program's size.

#![deny(clippy::wildcard_enum_match_arm)]

use super::escape::StackObjects;
use super::known::KnownValues;
use super::memory::SideEffect;
use super::type_graph::{TypeGraph, finaliser, is_dynamic, needs_drop};
use super::value_flow::{DynamicCallee, TargetsId, ValueFlow};
use crate::base::source::Span;
use crate::base::vectors::fitted;
use crate::mir::cfg::Location;
use crate::mir::dataflow::Dependencies;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

define_index_type! { pub struct NodeId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CallNode {
    Function(FunctionId),
    /// Calls one of these closures. The function type is a representative.
    Closures(Ty, TargetsId),
    /// Calls this method of one of these implementations. The object type is a representative.
    Method {
        object: Ty,
        method: u32,
        targets: TargetsId,
    },
    /// Ends a value of this type.
    Drop(Ty),
}

#[derive(Clone, Copy)]
pub struct CallEdge {
    pub target: NodeId,
    pub kind: EdgeKind,
    /// Present exactly if the edge leaves a function.
    pub site: Option<(Location, Span)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeKind {
    /// The only kind along which an exception comes back.
    Call,
    /// To a `CallNode::Drop`. The local may own nothing by then: ask `Ownership`.
    Drop,
    Finalise,
    /// For an object on the heap.
    Allocate,
    Free,
    /// From a `throw` or fault, which may find no handler.
    Uncaught,
}

pub struct CallGraph {
    nodes: IndexSet<CallNode, FxBuildHasher>,
    edges: IndexVec<NodeId, Vec<CallEdge>>,
    values: ValueFlow,
    /// The node of each dynamic call.
    dynamic_calls: FxHashMap<(FunctionId, BlockId), NodeId>,
    /// Along edges of the kind `Call`.
    pub dependencies: Dependencies<NodeId>,
}

impl CallGraph {
    pub fn of(program: &Program, types: &TypeGraph) -> Self {
        let mut graph = CallGraph {
            nodes: program.functions.indices().map(CallNode::Function).collect(),
            edges: IndexVec::new(),
            values: ValueFlow::of(program, types),
            dynamic_calls: FxHashMap::default(),
            dependencies: Dependencies::of(0, []),
        };
        while let Some(&node) = graph.nodes.get_index(graph.edges.len()) {
            let edges = match node {
                CallNode::Function(id) => graph.edges_of_function(program, types, id),
                CallNode::Closures(..) | CallNode::Method { .. } | CallNode::Drop(_) => {
                    let targets = implied_targets(program, types, &graph.values, node).into_iter();
                    targets
                        .map(|(target, kind)| CallEdge { target: graph.intern(target), kind, site: None })
                        .collect()
                }
            };
            graph.edges.push(edges);
        }
        let calls: Vec<_> =
            graph.nodes().flat_map(|from| graph.calls(from).map(move |edge| (from, edge.target))).collect();
        graph.dependencies = Dependencies::of(graph.edges.len(), calls);
        graph
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.edges.len()).map(NodeId::new)
    }

    pub fn node(&self, id: NodeId) -> CallNode {
        self.nodes[id.index()]
    }

    pub fn edges(&self, from: NodeId) -> &[CallEdge] {
        &self.edges[from]
    }

    pub fn calls(&self, from: NodeId) -> impl Iterator<Item = &CallEdge> {
        self.edges(from).iter().filter(|edge| edge.kind == EdgeKind::Call)
    }

    /// What the `Call` that ends this block calls.
    pub fn target(&self, function: FunctionId, block: BlockId, callee: &Callee) -> NodeId {
        match callee {
            Callee::Function(id) => (*id).into(),
            Callee::Closure(_) | Callee::Method { .. } => self.dynamic_calls[&(function, block)],
        }
    }

    pub fn targets(&self, set: TargetsId) -> &[DynamicCallee] {
        self.values.targets(set)
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.dependencies.components.cycle_of(function.into()).is_some()
    }

    /// Whether each of the two may call the other.
    pub fn are_mutually_recursive(&self, first: NodeId, second: NodeId) -> bool {
        let groups = &self.dependencies.components;
        groups.cycle_of(first) == Some(groups.group_of(second))
    }

    /// Visits callees before callers, and a caller again whenever `update` says that a callee has changed.
    pub fn solve_from_callees(&self, update: impl FnMut(NodeId) -> bool) {
        self.dependencies.solve_from_callees(update)
    }

    /// Removes the calls that objects on the stack don't make: to the allocator, and to report its failure.
    pub fn forget_allocations(&mut self, stack_objects: &StackObjects) {
        for (function, objects) in stack_objects.functions() {
            self.edges[NodeId::from(function)].retain(|edge| match (edge.kind, edge.site) {
                (EdgeKind::Allocate, Some((location, _))) => !objects.sites.contains(&location),
                (EdgeKind::Uncaught, Some((location, _))) => !objects.dead_faults.contains(&location.block),
                _ => true,
            });
        }
    }

    fn intern(&mut self, node: CallNode) -> NodeId {
        NodeId::new(self.nodes.insert_full(node).0)
    }

    fn edges_of_function(&mut self, program: &Program, types: &TypeGraph, id: FunctionId) -> Vec<CallEdge> {
        let function = &program.functions[id];
        let known = KnownValues::of(program, function, &[]);
        let runtime =
            |routine: Option<FunctionId>, kind| routine.map(|routine| (CallNode::Function(routine), kind));
        let type_of = |local: Local| types.representative(function.locals[local].ty);
        let mut edges = Vec::new();
        for (block, contents) in function.blocks.iter_enumerated() {
            for (index, statement) in contents.statements.iter().enumerate() {
                let target = match SideEffect::of_statement(statement) {
                    SideEffect::Allocates(Storage::Heap) => {
                        runtime(program.runtime.allocate, EdgeKind::Allocate)
                    }
                    SideEffect::Frees => runtime(program.runtime.free, EdgeKind::Free),
                    SideEffect::Drops(local) => Some(known.dropped_type(program, function, local))
                        .filter(|&ty| needs_drop(&program.types, ty))
                        .map(|ty| (CallNode::Drop(ty), EdgeKind::Drop)),
                    SideEffect::Calls | SideEffect::Raises => {
                        unreachable!("only a terminator calls or raises")
                    }
                    SideEffect::None
                    | SideEffect::WritesBytes
                    | SideEffect::UsesDevice
                    | SideEffect::Synchronises
                    | SideEffect::RunsAssembly { .. }
                    | SideEffect::Allocates(Storage::Stack)
                    | SideEffect::ChangesReferenceCount => None,
                };
                let site = Some((Location { block, index }, statement.span));
                edges.extend(target.map(|(target, kind)| CallEdge {
                    target: self.intern(target),
                    kind,
                    site,
                }));
            }
            let target = match &contents.terminator.kind {
                TerminatorKind::Call { callee, .. } => {
                    let node = match *callee {
                        Callee::Function(callee) => CallNode::Function(callee),
                        Callee::Closure(local) => {
                            CallNode::Closures(type_of(local), self.values.of_call(id, block))
                        }
                        Callee::Method { object, method } => CallNode::Method {
                            object: type_of(object),
                            method,
                            targets: self.values.of_call(id, block),
                        },
                    };
                    if !matches!(node, CallNode::Function(_)) {
                        let target = self.intern(node);
                        self.dynamic_calls.insert((id, block), target);
                    }
                    Some((node, EdgeKind::Call))
                }
                TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => {
                    runtime(program.runtime.uncaught, EdgeKind::Uncaught)
                }
                TerminatorKind::Goto(..)
                | TerminatorKind::If { .. }
                | TerminatorKind::Switch { .. }
                | TerminatorKind::SwitchVariant { .. }
                | TerminatorKind::Return
                | TerminatorKind::Unreachable
                | TerminatorKind::Catch { .. }
                | TerminatorKind::Resume => None,
            };
            let site = Some((Location { block, index: contents.statements.len() }, contents.terminator.span));
            edges.extend(target.map(|(target, kind)| CallEdge { target: self.intern(target), kind, site }));
        }
        fitted(edges)
    }
}

/// The functions are the first nodes.
impl From<FunctionId> for NodeId {
    fn from(function: FunctionId) -> NodeId {
        NodeId::new(function.index())
    }
}

fn implied_targets(
    program: &Program,
    types: &TypeGraph,
    values: &ValueFlow,
    node: CallNode,
) -> Vec<(CallNode, EdgeKind)> {
    let calls = |targets, method: u32| {
        let functions = values.targets(targets).iter().map(|it| it.functions(program)[method as usize]);
        functions.map(|function| (CallNode::Function(function), EdgeKind::Call)).collect()
    };
    match node {
        CallNode::Function(_) => Vec::new(),
        CallNode::Closures(_, targets) => calls(targets, 0),
        CallNode::Method { method, targets, .. } => calls(targets, method),
        CallNode::Drop(ty) => {
            let finalise =
                finaliser(&program.types, ty).map(|id| (CallNode::Function(id), EdgeKind::Finalise));
            let parts = types.owned[ty].iter().map(|&part| (CallNode::Drop(part), EdgeKind::Drop));
            let has_memory = program.types.is_counted_reference(ty) && !is_dynamic(&program.types, ty);
            let free = program
                .runtime
                .free
                .filter(|_| has_memory)
                .map(|id| (CallNode::Function(id), EdgeKind::Free));
            finalise.into_iter().chain(parts).chain(free).collect()
        }
    }
}
