//! What running each function may do to the heap.
//!
//! A reference in memory is released only when its container dies, or when it is taken out of its slot to make way
//! for another. Slots are told apart by the type of what they hold.

use crate::analysis::call_graph::{EdgeKind, Node, NodeId};
use crate::analysis::known::is_object;
use crate::analysis::locals::is_in_root;
use crate::base::graphs::{Components, reachable};
use crate::base::source::SourceMap;
use crate::check::Facts;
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

#[derive(Clone, Copy, Default)]
pub struct Effect {
    /// The slots that may lose their references.
    pub overwrites: TypeSet,
    /// The boxes that may be made.
    pub allocates: TypeSet,
    /// It may call `live_bytes`, and so see when memory is freed.
    pub measures_heap: bool,
}

pub struct Effects {
    of_nodes: IndexVec<NodeId, Effect>,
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

impl Effects {
    pub fn of(program: &Program, facts: &Facts, sources: &SourceMap) -> Effects {
        let (types, calls) = (&program.types, &facts.calls);
        let (mut slots, mut boxes) = (Numbering::default(), Numbering::default());
        let mut unsteady = TypeSet::default();
        let mut of_nodes = index_vec![Effect::default(); calls.nodes().len()];
        for (id, function) in program.functions.iter_enumerated() {
            let effect = &mut of_nodes[NodeId::from(id)];
            effect.measures_heap = function.attributes.lang == Some(LangItem::LiveBytes);
            if function.is_external() {
                effect.overwrites = TypeSet::ALL;
            }
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                if let Some(place) = emptied_slot(program, function, statement) {
                    for_each_reference(types, program.place_type(function, place), |ty| {
                        let slot = slots.add(facts.types.representative(ty));
                        effect.overwrites |= slot;
                        if facts.shared_types.counting(ty) == Counting::Atomic {
                            unsteady |= slot;
                        }
                    });
                }
                match &statement.kind {
                    StatementKind::Assign(place, Rvalue::Allocate { .. }) => {
                        effect.allocates |= boxes.add(program.place_type(function, place))
                    }
                    StatementKind::Asm { .. } if may_switch_tasks(function, sources) => {
                        effect.overwrites = TypeSet::ALL
                    }
                    _ => {}
                }
            }
        }
        include_callees(facts, &mut of_nodes);
        for routine in [program.runtime.allocate, program.runtime.free].into_iter().flatten() {
            unsteady |= of_nodes[NodeId::from(routine)].overwrites;
        }
        let frees_are_seen = program.runtime.free.is_some_and(|free| {
            !of_nodes[NodeId::from(free)].overwrites.is_empty()
                || free_shares_a_global(program, facts, sources)
        });
        let slots_in = |ty| {
            let mut set = TypeSet::default();
            if !slots.0.is_empty() {
                for_each_reference(types, ty, |part| set |= slots.get(facts.types.representative(part)));
            }
            set
        };
        Effects {
            of_nodes,
            function_count: program.functions.len(),
            slots: types.all().map(slots_in).collect(),
            boxes,
            unsteady,
            frees_are_seen,
        }
    }

    pub fn of_node(&self, node: NodeId) -> Effect {
        self.of_nodes[node]
    }

    /// Nothing is known of a function that is newer than the checks.
    pub fn of_function(&self, id: FunctionId) -> Effect {
        let unknown = Effect { overwrites: TypeSet::ALL, allocates: TypeSet::ALL, measures_heap: true };
        if id.index() < self.function_count { self.of_node(id.into()) } else { unknown }
    }

    /// The slots that a value of this type takes up.
    pub fn slots(&self, ty: Ty) -> TypeSet {
        self.slots[ty]
    }

    pub fn boxes(&self, ty: Ty) -> TypeSet {
        self.boxes.get(ty)
    }
}

/// The place in shared memory whose references the statement takes over, as an assignment or a `swap` does first.
pub fn emptied_slot<'a>(
    program: &Program,
    function: &Function,
    statement: &'a Statement,
) -> Option<&'a Place> {
    let StatementKind::Assign(_, Rvalue::Use(Operand::Copy(place))) = &statement.kind else { return None };
    let is_private = matches!(place.root, Root::Local(_)) && is_in_root(program, function, place);
    if is_private {
        return None;
    }
    let properties = program.types.properties(program.place_type(function, place));
    properties.counted.then_some(place)
}

/// Assembly may run any of the program before it is done, but the library's says where it does.
pub fn may_switch_tasks(function: &Function, sources: &SourceMap) -> bool {
    function.attributes.switches_tasks || !sources.is_library(function.span)
}

/// Whether the program's own `free` mentions a global through which other code may see what it does.
fn free_shares_a_global(program: &Program, facts: &Facts, sources: &SourceMap) -> bool {
    let Runtime { allocate, free, .. } = program.runtime;
    let is_outside = |&node: &NodeId| [allocate, free].iter().all(|it| it.map(NodeId::from) != Some(node));
    let callees = |node| facts.calls.edges(node).iter().map(|edge| edge.target).filter(is_outside).collect();
    let callees: IndexVec<NodeId, Vec<NodeId>> = facts.calls.nodes().map(callees).collect();
    let globals_from = |starts: Vec<NodeId>| {
        let (reached, mut globals) = (reachable(&callees, starts), FxHashSet::default());
        let own = program
            .functions
            .iter_enumerated()
            .filter(|(id, function)| reached.contains(id.index()) && !sources.is_library(function.span));
        for block in own.flat_map(|(_, function)| &function.blocks) {
            block.parts(&mut |part| globals.extend(part.global()));
        }
        globals
    };
    let mentioned = globals_from(free.into_iter().map(NodeId::from).collect());
    if mentioned.is_empty() {
        return false;
    }
    let in_allocator = reachable(&callees, [allocate, free].into_iter().flatten().map(NodeId::from));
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

fn include_callees(facts: &Facts, effects: &mut IndexVec<NodeId, Effect>) {
    let calls = &facts.calls;
    // Nothing is used after an uncaught exception but what the report itself holds.
    let callees = |node| calls.edges(node).iter().filter(|edge| edge.kind != EdgeKind::Uncaught);
    let edges = calls.nodes().flat_map(|node| callees(node).map(move |edge| (node, edge.target)));
    for group in Components::of(effects.len(), edges).groups {
        let mut sum = Effect::default();
        for node in group.iter().flat_map(|&node| callees(node).map(|edge| edge.target).chain([node])) {
            sum.overwrites |= effects[node].overwrites;
            sum.measures_heap |= effects[node].measures_heap;
            if !matches!(calls.node(node), Node::Drop(_)) {
                sum.allocates |= effects[node].allocates;
            }
        }
        group.into_iter().for_each(|node| effects[node] = sum);
    }
}
