//! Infers one effect for every function, with a shortest chain of calls to where it arises.

use crate::analysis::call_graph::{CallEdge, CallNode, EdgeKind, NodeId};
use crate::analysis::exceptions::is_fault;
use crate::analysis::memory::SideEffect;
use crate::analysis::ownership::Ownership;
use crate::analysis::type_graph::is_dynamic;
use crate::base::source::Span;
use crate::check::Facts;
use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Effect {
    Allocates,
    Throws,
    Faults,
    /// No attribute denies it. What has it also has the effects of the other tasks.
    SwitchesTasks,
}

/// How an effect arises.
#[derive(Clone, Copy)]
pub enum EffectOrigin {
    /// Of a value of this type.
    Allocation(Ty),
    /// A call of the allocator itself.
    Allocator,
    /// This block is reached when a check fails.
    Fault(Fault, BlockId),
    Panic,
    /// This variant of `exception`.
    Throw(u32),
    /// A call of an `external` function that doesn't deny it.
    External(FunctionId),
    Switch,
}

/// Why a node has the effect.
#[derive(Clone, Copy)]
pub enum Cause {
    Own(EffectOrigin, Span),
    /// This variant of `exception` reaches the top of a function that C or the CPU calls.
    Uncaught(u32),
    Through(CallEdge),
}

/// Whether the targets of calls through unknown closures and objects count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Calls {
    All,
    Direct,
}

pub struct EffectInference<'a> {
    program: &'a Program,
    facts: &'a Facts,
    effect: Effect,
    calls: Calls,
    /// For exceptions, the effect that travels along every edge is that of one that ends the program.
    nearest: IndexVec<NodeId, Option<Cause>>,
    /// For each function, the `Drop`s of locals that own nothing by then.
    idle_drops: FxHashMap<FunctionId, FxHashSet<Location>>,
}

impl Effect {
    pub const DENIABLE: [Effect; 3] = [Effect::Allocates, Effect::Throws, Effect::Faults];

    pub fn is_denied_by(self, attributes: &DefinitionAttributes) -> bool {
        self.is_denied_by_name(attributes)
            || (matches!(self, Effect::Allocates | Effect::Throws) && attributes.interrupt.is_some())
    }

    pub fn is_denied_by_name(self, attributes: &DefinitionAttributes) -> bool {
        match self {
            Effect::Allocates => attributes.no_alloc,
            Effect::Throws => attributes.no_throw,
            Effect::Faults => attributes.no_fault,
            Effect::SwitchesTasks => false,
        }
    }
}

impl<'a> EffectInference<'a> {
    pub fn of(program: &'a Program, facts: &'a Facts, effect: Effect, calls: Calls) -> Self {
        let graph = &facts.calls;
        let nearest = index_vec![None; graph.nodes().len()];
        let mut inference =
            EffectInference { program, facts, effect, calls, nearest, idle_drops: FxHashMap::default() };
        let mut callers: IndexVec<NodeId, Vec<(NodeId, CallEdge)>> =
            index_vec![Vec::new(); graph.nodes().len()];
        for from in graph.nodes() {
            graph.edges(from).iter().for_each(|&edge| callers[edge.target].push((from, edge)));
        }
        let mut pending = VecDeque::new();
        for id in program.functions.indices() {
            if let Some(&cause) = inference.own_causes(id).first() {
                inference.nearest[NodeId::from(id)] = Some(cause);
                pending.push_back(NodeId::from(id));
            }
        }
        while let Some(node) = pending.pop_front() {
            for &(from, edge) in &callers[node] {
                if inference.nearest[from].is_none() && inference.carries(from, edge) {
                    inference.nearest[from] = Some(Cause::Through(edge));
                    pending.push_back(from);
                }
            }
        }
        inference
    }

    /// Everything in the function that gives it the effect.
    pub fn causes(&mut self, id: FunctionId) -> Vec<Cause> {
        let (mut causes, facts) = (self.own_causes(id), self.facts);
        for &edge in facts.calls.edges(id.into()) {
            if self.nearest[edge.target].is_some() && self.carries(id.into(), edge) {
                causes.push(Cause::Through(edge));
            }
        }
        causes
    }

    pub fn nearest_cause(&self, node: NodeId) -> Option<Cause> {
        self.nearest[node]
    }

    fn own_causes(&self, id: FunctionId) -> Vec<Cause> {
        let (function, propagation) = (&self.program.functions[id], self.facts.exceptions.propagation(id));
        let mut causes = Vec::new();
        for edge in self.facts.calls.edges(id.into()) {
            if let Some((location, span)) = edge.site.filter(|site| propagation.is_reached(site.0.block)) {
                causes.extend(self.origin(id, edge, location).map(|origin| Cause::Own(origin, span)));
            }
        }
        // No exception passes out to C or the CPU: the program ends there.
        if matches!(self.effect, Effect::Throws | Effect::Faults)
            && function.convention != Convention::Internal
        {
            let thrown = propagation.escaping.iter().filter(|&variant| !is_fault(variant));
            causes.extend(thrown.map(Cause::Uncaught));
        }
        causes
    }

    /// What an edge does in itself, whatever its target goes on to do.
    fn origin(&self, id: FunctionId, edge: &CallEdge, at: Location) -> Option<EffectOrigin> {
        let function = &self.program.functions[id];
        let block = &function.blocks[at.block];
        let CallNode::Function(target) = self.facts.calls.node(edge.target) else { return None };
        let callee = &self.program.functions[target];
        match (self.effect, edge.kind) {
            (Effect::Throws, _) => None,
            (Effect::SwitchesTasks, _) => callee.attributes.switches_tasks.then_some(EffectOrigin::Switch),
            (_, EdgeKind::Call) if callee.is_external() && !self.effect.is_denied_by(&callee.attributes) => {
                Some(EffectOrigin::External(target))
            }
            (Effect::Allocates, EdgeKind::Call) => {
                matches!(callee.attributes.lang, Some(LangItem::Allocate | LangItem::AllocateCounted))
                    .then_some(EffectOrigin::Allocator)
            }
            (Effect::Allocates, EdgeKind::Allocate) => match &block.statements[at.index].kind {
                StatementKind::Assign(place, _) => {
                    Some(EffectOrigin::Allocation(self.program.place_type(function, place)))
                }
                _ => Some(EffectOrigin::Allocator),
            },
            (Effect::Faults, EdgeKind::Call) => {
                callee.attributes.lang.is_some_and(LangItem::begins_panic).then_some(EffectOrigin::Panic)
            }
            (Effect::Faults, EdgeKind::Uncaught) => match block.terminator.kind {
                TerminatorKind::Fault { fault, .. } => Some(EffectOrigin::Fault(fault, at.block)),
                _ => self
                    .facts
                    .exceptions
                    .propagation(id)
                    .raised(at.block)
                    .iter()
                    .find(|&it| is_fault(it))
                    .map(EffectOrigin::Throw),
            },
            (Effect::Allocates | Effect::Faults, EdgeKind::Drop | EdgeKind::Finalise | EdgeKind::Free)
            | (Effect::Allocates, EdgeKind::Uncaught)
            | (Effect::Faults, EdgeKind::Allocate) => None,
        }
    }

    /// Whether the effect of an edge's target is an effect of its source, for a reason besides the edge's own.
    fn carries(&mut self, from: NodeId, edge: CallEdge) -> bool {
        let id = match self.facts.calls.node(from) {
            CallNode::Function(id) => id,
            CallNode::Drop(ty) if !is_dynamic(&self.program.types, ty) => return true,
            _ => return self.calls == Calls::All,
        };
        let Some((location, _)) = edge.site else { return true };
        match edge.kind {
            _ if !self.facts.exceptions.propagation(id).is_reached(location.block) => false,
            _ if self.origin(id, &edge, location).is_some() => false,
            // By then the program is ending, but its panic handler may still allocate.
            EdgeKind::Uncaught => self.effect == Effect::Allocates,
            EdgeKind::Drop => {
                !self.idle_drops.entry(id).or_insert_with(|| idle_drops(self.program, id)).contains(&location)
            }
            EdgeKind::Call | EdgeKind::Finalise | EdgeKind::Allocate | EdgeKind::Free => true,
        }
    }
}

fn idle_drops(program: &Program, id: FunctionId) -> FxHashSet<Location> {
    let function = &program.functions[id];
    let (ownership, mut idle) = (Ownership::of(&program.types, function), FxHashSet::default());
    for (block, contents) in function.blocks.iter_enumerated() {
        let mut owned = ownership.at_entry(block).unwrap_or_default();
        for (index, statement) in contents.statements.iter().enumerate() {
            if matches!(SideEffect::of_statement(statement), SideEffect::Drops(local) if !owned.maybe.contains(local))
            {
                idle.insert(Location { block, index });
            }
            ownership.step(&mut owned, statement);
        }
    }
    idle
}
