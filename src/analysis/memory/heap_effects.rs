//! What running each function may do to the heap.
//!
//! A reference in memory is released only when its container dies, or when it is taken out of its *slot* to make way
//! for another. Slots are told apart by the type of what they hold.
//!
//! ```text
//! def clear(queue : Queue) = queue.first := none      // overwrites slots of the type `CallNode`
//! def label(task : Task) = task.name := "idle"        // overwrites slots of the type `string`
//! ```
//!
//! So a `CallNode` that was read from any field stays alive during a call of `label`, but not during one of `clear`.

use super::{BodyModel, MayRun, Operation, SideEffect};
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::facts::Facts;
use crate::analysis::known::is_object;
use crate::base::graphs::reachable;
use crate::base::source::SourceMap;
use crate::mir::dataflow::Dependencies;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// A set of types, in which some may share a bit when there are many.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct TypeSet(u128);

impl TypeSet {
    pub const ALL: TypeSet = TypeSet(!0);

    pub fn meets(self, other: TypeSet) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl std::ops::BitOrAssign for TypeSet {
    fn bitor_assign(&mut self, other: TypeSet) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct HeapEffect {
    /// The slots that may lose their references.
    pub overwrites: TypeSet,
    /// The boxes that may be made.
    pub allocates: TypeSet,
    /// It may call `live_bytes`, and so see when memory is freed.
    pub measures_heap: bool,
}

pub struct HeapEffects {
    of_nodes: IndexVec<NodeId, HeapEffect>,
    function_count: usize,
    /// For each type, its references of the types that something overwrites.
    slots: IndexVec<Ty, TypeSet>,
    boxes: Numbering,
    /// What may be overwritten at any moment: by a handler, another core, or the program's own allocator.
    pub unsteady: TypeSet,
    /// The program's own `free` changes what other code reads, so it must not run earlier than the checks assumed.
    pub frees_are_seen: bool,
}

#[derive(Default)]
struct Numbering(FxHashMap<Ty, TypeSet>);

impl Numbering {
    fn add(&mut self, ty: Ty) -> TypeSet {
        let next = TypeSet(1 << (self.0.len() % 128));
        *self.0.entry(ty).or_insert(next)
    }

    fn get(&self, ty: Ty) -> TypeSet {
        self.0.get(&ty).copied().unwrap_or_default()
    }
}

impl HeapEffects {
    pub fn of(program: &Program, facts: &Facts, sources: &SourceMap) -> HeapEffects {
        let (types, calls) = (&program.types, &facts.calls);
        let may_run = MayRun::of(program, calls, sources);
        let (mut slots, mut boxes) = (Numbering::default(), Numbering::default());
        let mut unsteady = TypeSet::default();
        let mut of_nodes = index_vec![HeapEffect::default(); calls.nodes().len()];
        for (id, function) in program.functions.iter_enumerated() {
            let (body, effect) = (BodyModel { program, function }, &mut of_nodes[NodeId::from(id)]);
            effect.measures_heap = function.attributes.lang == Some(LangItem::LiveBytes);
            if MayRun::is_unseen_code(body) {
                effect.overwrites = TypeSet::ALL;
            }
            for operation in body.operations() {
                if let Some(place) = operation.emptied_slot() {
                    for_each_reference(types, place.ty, |ty| {
                        let slot = slots.add(facts.types.representative(ty));
                        effect.overwrites |= slot;
                        if MayRun::is_seen_by_other_contexts(&facts.shared_types, ty) {
                            unsteady |= slot;
                        }
                    });
                }
                if let Some(object) = operation.allocation() {
                    effect.allocates |= boxes.add(object.ty);
                }
                if MayRun::runs_unseen_code(&operation, sources) {
                    effect.overwrites = TypeSet::ALL;
                }
            }
        }
        include_callees(facts, &may_run, &mut of_nodes);
        may_run.allocator().for_each(|routine| unsteady |= of_nodes[routine].overwrites);
        let frees_are_seen = program.runtime.free.is_some_and(|free| {
            !of_nodes[NodeId::from(free)].overwrites.is_empty()
                || free_shares_a_global(program, facts, &may_run, sources)
        });
        let slots_in = |ty| {
            let mut set = TypeSet::default();
            if !slots.0.is_empty() {
                for_each_reference(types, ty, |part| set |= slots.get(facts.types.representative(part)));
            }
            set
        };
        HeapEffects {
            of_nodes,
            function_count: program.functions.len(),
            slots: types.all().map(slots_in).collect(),
            boxes,
            unsteady,
            frees_are_seen,
        }
    }

    pub fn of_node(&self, node: NodeId) -> HeapEffect {
        self.of_nodes[node]
    }

    /// Nothing is known of a function that is newer than the checks.
    pub fn of_function(&self, id: FunctionId) -> HeapEffect {
        let unknown = HeapEffect { overwrites: TypeSet::ALL, allocates: TypeSet::ALL, measures_heap: true };
        if id.index() < self.function_count { self.of_node(id.into()) } else { unknown }
    }

    /// The slots that the code which a statement runs may overwrite, apart from the allocator's `unsteady` ones.
    ///
    /// The statement may be newer than the call graph, so all finalisers are taken alike.
    pub fn overwritten_during(statement: &Operation, facts: &Facts, sources: &SourceMap) -> TypeSet {
        let is_unbounded = match statement.side_effect() {
            SideEffect::RunsAssembly { .. } => MayRun::runs_unseen_code(statement, sources),
            SideEffect::Drops(local) => facts.types.can_finalise(statement.body().type_of(local)),
            SideEffect::Calls => true,
            SideEffect::None
            | SideEffect::WritesBytes
            | SideEffect::UsesDevice
            | SideEffect::Synchronises
            | SideEffect::Allocates(_)
            | SideEffect::Frees
            | SideEffect::ChangesReferenceCount
            | SideEffect::Raises => false,
        };
        if is_unbounded { TypeSet::ALL } else { TypeSet::default() }
    }

    /// The slots that a value of this type takes up.
    pub fn slots(&self, ty: Ty) -> TypeSet {
        self.slots[ty]
    }

    pub fn boxes(&self, ty: Ty) -> TypeSet {
        self.boxes.get(ty)
    }
}

/// Whether the program's own `free` mentions a global through which other code may see what it does.
fn free_shares_a_global(program: &Program, facts: &Facts, may_run: &MayRun, sources: &SourceMap) -> bool {
    let is_outside = |&node: &NodeId| may_run.allocator().all(|routine| routine != node);
    let callees = |node| may_run.callees(node).filter(is_outside).collect();
    let callees: IndexVec<NodeId, Vec<NodeId>> = facts.calls.nodes().map(callees).collect();
    let globals_from = |starts: Vec<NodeId>| {
        let (reached, mut globals) = (reachable(&callees, starts), FxHashSet::default());
        let own = program
            .functions
            .iter_enumerated()
            .filter(|(id, function)| reached.contains(id.index()) && !sources.is_library(function.span));
        for operation in own.flat_map(|(id, _)| BodyModel::of(program, id).operations()) {
            operation.accesses(|place, _| globals.extend(place.root_global()));
        }
        globals
    };
    let mentioned = globals_from(program.runtime.free.into_iter().map(NodeId::from).collect());
    if mentioned.is_empty() {
        return false;
    }
    let in_allocator = reachable(&callees, may_run.allocator());
    let elsewhere =
        globals_from(facts.calls.nodes().filter(|node| !in_allocator.contains(node.index())).collect());
    mentioned.into_iter().any(|id| {
        let global = &program.globals[id];
        program.types.properties(global.ty).counted || (global.mutable && elsewhere.contains(&id))
    })
}

fn for_each_reference(types: &Types, ty: Ty, mut visit: impl FnMut(Ty)) {
    if types.properties(ty).counted {
        types.any_part(ty, |part, _| {
            if types.is_counted_reference(part) || is_object(types, part) {
                visit(part);
            }
            false
        });
    }
}

fn include_callees(facts: &Facts, may_run: &MayRun, effects: &mut IndexVec<NodeId, HeapEffect>) {
    let calls = &facts.calls;
    let edges = calls.nodes().flat_map(|node| may_run.callees(node).map(move |callee| (node, callee)));
    Dependencies::of(effects.len(), edges).solve_from_callees(|node| {
        let mut sum = effects[node];
        for callee in may_run.callees(node) {
            sum.overwrites |= effects[callee].overwrites;
            sum.measures_heap |= effects[callee].measures_heap;
            if !matches!(calls.node(callee), CallNode::Drop(_)) {
                sum.allocates |= effects[callee].allocates;
            }
        }
        std::mem::replace(&mut effects[node], sum) != sum
    });
}
