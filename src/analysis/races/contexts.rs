//! The contexts in which code runs, and the code that each reaches.

use super::RaceInput;
use super::guards::{Guards, Holding};
use super::trust::Trust;
use crate::analysis::call_graph::{CallEdge, CallNode, EdgeKind, NodeId};
use crate::analysis::memory::{BodyModel, Operation, SideEffect};
use crate::analysis::ownership::Ownership;
use crate::base::graphs::{Components, reachable};
use crate::base::source::Span;
use crate::mir::cfg::{Location, control_edges};
use crate::mir::*;
use index_vec::{IndexVec, define_index_type, index_vec};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

define_index_type! { pub struct ContextId = u32; }

pub struct Contexts<'a> {
    input: RaceInput<'a>,
    /// The main program is the last of those that run at run time.
    pub all: IndexVec<ContextId, ThreadContext>,
    pub mentions: IndexVec<FunctionId, MentionedItems>,
    pub guards: Guards,
    has_cores: bool,
}

pub struct ThreadContext {
    pub kind: ContextKind,
    pub roots: Vec<FunctionId>,
    /// In order of distance from the roots.
    pub reached: IndexMap<NodeId, Option<FirstArrival>, FxBuildHasher>,
    /// The nodes that it may run with no lock held, and those that it may run with one.
    unlocked: FxHashSet<NodeId>,
    locked: FxHashSet<NodeId>,
}

/// A block, as one context runs it.
#[derive(Clone, Copy)]
pub struct ContextBlock {
    pub context: ContextId,
    pub function: FunctionId,
    pub block: BlockId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ContextKind {
    Main,
    Handler(FunctionId),
    Core(FunctionId),
    /// It runs in the compiler, so it races with nothing, but it decides what globals point to.
    Initialiser(GlobalId),
}

/// How a node was first reached.
#[derive(Clone, Copy)]
pub struct FirstArrival {
    pub from: NodeId,
    /// `None` if a function's address is taken, which counts as calling it.
    pub kind: Option<EdgeKind>,
    /// Present exactly if `from` is a function.
    pub span: Option<Span>,
}

#[derive(Default)]
pub struct MentionedItems {
    pub globals: Vec<GlobalId>,
    /// The functions whose addresses it takes, but for those that start a context of their own.
    addresses: Vec<(FunctionId, Span)>,
    /// The `Drop`s of locals that own nothing by then.
    idle_drops: FxHashSet<Location>,
}

/// What can become of the objects of one counted type that a context drops.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ObjectFate {
    /// All are static.
    Immortal,
    /// Only those that the context makes itself can die.
    Private,
    /// One that another context made may die.
    Foreign,
}

impl<'a> Contexts<'a> {
    /// `None` if there is only the main program.
    pub fn of(input: RaceInput<'a>) -> Option<Self> {
        let program = input.program;
        let roots = program
            .roots
            .iter()
            .filter_map(|&root| if let Item::Function(id) = root { Some(id) } else { None });
        let (others, mut main): (Vec<_>, Vec<_>) = roots.partition(|&id| own_context(program, id).is_some());
        if others.is_empty() {
            return None;
        }
        let mut contexts = Contexts {
            input,
            all: IndexVec::new(),
            mentions: program
                .functions
                .iter()
                .map(|function| MentionedItems::of(program, function))
                .collect(),
            guards: Guards::of(input),
            has_cores: others.iter().any(|&id| program.functions[id].attributes.core),
        };
        for root in others {
            own_context(program, root).into_iter().for_each(|kind| contexts.add(kind, vec![root]));
        }
        // An address in static data is the main program's to call.
        let initialisers: Vec<_> = program.globals.iter().filter_map(|global| global.initialiser).collect();
        let at_compile_time = contexts.reach(&initialisers, |_, _| true);
        main.extend(contexts.functions(at_compile_time.keys()).filter(|&id| {
            program.functions[id].convention == Convention::C
                && !input.sources.is_library(program.functions[id].span)
        }));
        contexts.add(ContextKind::Main, main);
        contexts.add_initialisers();
        Some(contexts)
    }

    pub fn at_run_time(&self) -> impl Iterator<Item = (ContextId, &ThreadContext)> {
        self.all.iter_enumerated().filter(|(_, context)| !matches!(context.kind, ContextKind::Initialiser(_)))
    }

    /// Whether one may run in the middle of the other. With several cores, a handler may run on each at once.
    pub fn can_overlap(&self, first: ContextId, second: ContextId) -> bool {
        first != second || (self.has_cores && self.all[first].kind != ContextKind::Main)
    }

    pub fn may_hold_lock(&self, context: ContextId, function: FunctionId) -> bool {
        self.all[context].locked.contains(&function.into())
    }

    pub fn surely_holds_lock(&self, context: ContextId, node: NodeId) -> bool {
        !self.all[context].unlocked.contains(&node)
    }

    /// Whether the block runs at most once: a single chain of calls leads to it, and none of them is in a loop.
    pub fn runs_once(&self, ContextBlock { context, mut function, mut block }: ContextBlock) -> bool {
        let RaceInput { program, calls, .. } = self.input;
        let ThreadContext { kind, roots, reached, .. } = &self.all[context];
        for _ in 0..reached.len() {
            let body = &program.functions[function];
            if Components::of(body.blocks.len(), control_edges(body)).cycle_of(block).is_some() {
                return false;
            }
            let mut arrivals = Vec::new();
            for &from in reached.keys() {
                let edges = self.edges(from).filter(|edge| edge.target == NodeId::from(function));
                arrivals.extend(edges.map(|edge| (calls.node(from), edge.site.map(|(at, _)| at.block))));
            }
            for from in self.functions(reached.keys()) {
                // Start-up code jumps to the addresses that it names. Any other may be called again and again.
                let is_jump = program.functions[from].attributes.naked;
                let addresses = self.mentions[from].addresses.iter().filter(|it| it.0 == function);
                arrivals.extend(
                    addresses.map(|_| (CallNode::Function(from), is_jump.then_some(Function::ENTRY))),
                );
            }
            match (&arrivals[..], roots.contains(&function)) {
                (&[(CallNode::Function(caller), Some(at))], false) => (function, block) = (caller, at),
                ([], true) => {
                    let starts = body.attributes.entry || body.convention == Convention::Internal;
                    return starts && matches!(kind, ContextKind::Main | ContextKind::Initialiser(_));
                }
                _ => return false,
            }
        }
        false
    }

    pub fn functions<'n>(&self, nodes: impl Iterator<Item = &'n NodeId>) -> impl Iterator<Item = FunctionId> {
        nodes.filter_map(|&node| {
            if let CallNode::Function(id) = self.input.calls.node(node) { Some(id) } else { None }
        })
    }

    /// The node's edges in the call graph, without the drops that do nothing.
    pub fn edges(&self, from: NodeId) -> impl Iterator<Item = &'a CallEdge> {
        let mentions = self.mentions.raw.get(from.index());
        let is_idle = move |edge: &CallEdge| {
            mentions.zip(edge.site).is_some_and(|(it, (at, _))| it.idle_drops.contains(&at))
        };
        self.input.calls.edges(from).iter().filter(move |edge| !is_idle(edge))
    }

    /// Takes out of each context the finalisers, and the freeing, that only an object which can't die there leads to.
    pub fn forget_impossible_drops(&mut self, fate: impl Fn(ContextId, Ty) -> ObjectFate) {
        let RaceInput { program, types, calls, .. } = self.input;
        for id in self.at_run_time().map(|(id, _)| id).collect::<Vec<_>>() {
            let context = &self.all[id];
            let made = self.heap_types(context);
            self.all[id].reached = self.reach(&context.roots, |from, edge| match calls.node(from) {
                CallNode::Drop(ty) if program.types.is_counted_reference(ty) => match fate(id, ty) {
                    ObjectFate::Immortal => false,
                    ObjectFate::Private => {
                        edge.kind != EdgeKind::Free || made.contains(&types.representative(ty))
                    }
                    ObjectFate::Foreign => true,
                },
                _ => true,
            });
        }
    }

    /// The representatives of the types of what the context puts on the heap.
    fn heap_types(&self, context: &ThreadContext) -> FxHashSet<Ty> {
        let RaceInput { program, types, .. } = self.input;
        let mut made = FxHashSet::default();
        for id in self.functions(context.reached.keys()) {
            let allocations = self.edges(id.into()).filter(|edge| edge.kind == EdgeKind::Allocate);
            for object in
                allocations.filter_map(|edge| BodyModel::of(program, id).at(edge.site?.0).allocation())
            {
                made.insert(types.representative(object.ty));
                // A string starts as a vector of bytes.
                made.extend((program.types.element(object.ty) == Some(Types::BYTE)).then_some(Types::STRING));
            }
        }
        made
    }

    fn add(&mut self, kind: ContextKind, roots: Vec<FunctionId>) {
        let reached = self.reach(&roots, |_, _| true);
        let holding =
            |from: NodeId, edge: &CallEdge| match (self.input.calls.node(from), edge.kind, edge.site) {
                (CallNode::Function(id), EdgeKind::Call, Some((at, _))) => {
                    match Trust::of_loan(self.input, &BodyModel::of(self.input.program, id).at(at)) {
                        Trust::Lock => Holding::Surely,
                        Trust::None | Trust::OwnGlobals | Trust::Complete => self.guards.holding(id, at),
                    }
                }
                _ => Holding::No,
            };
        let locking = reached
            .keys()
            .flat_map(|&from| self.edges(from).filter(move |it| holding(from, it) != Holding::No));
        let borrowers: Vec<NodeId> = locking.map(|edge| edge.target).collect();
        let locked = self.reach(&borrowers, |_, _| true).into_keys().collect();
        let unlocked =
            self.reach(&roots, |from, edge| holding(from, edge) != Holding::Surely).into_keys().collect();
        self.all.push(ThreadContext { kind, roots, reached, unlocked, locked });
    }

    /// Adds those that can give a reference to a global, their own or another.
    fn add_initialisers(&mut self) {
        let RaceInput { program, calls, .. } = self.input;
        let holds_references = |id: GlobalId| {
            let (types, ty) = (&program.types, program.globals[id].ty);
            types.properties(ty).counted || types.any_part(ty, |part, _| types.is_borrow(part))
        };
        let mut callers = index_vec![Vec::new(); calls.nodes().len()];
        calls.nodes().for_each(|from| self.edges(from).for_each(|edge| callers[edge.target].push(from)));
        let users = self
            .mentions
            .iter_enumerated()
            .filter(|(_, it)| it.globals.iter().any(|&id| holds_references(id)));
        let users = reachable(&callers, users.map(|(id, _)| NodeId::from(id)));
        for (id, global) in program.globals.iter_enumerated() {
            if let Some(root) =
                global.initialiser.filter(|root| holds_references(id) || users.contains(root.index()))
            {
                self.add(ContextKind::Initialiser(id), vec![root]);
            }
        }
    }

    fn reach(
        &self,
        roots: &[impl Into<NodeId> + Copy],
        is_possible: impl Fn(NodeId, &CallEdge) -> bool,
    ) -> IndexMap<NodeId, Option<FirstArrival>, FxBuildHasher> {
        let mut reached: IndexMap<_, _, _> = roots.iter().map(|&root| (root.into(), None)).collect();
        let mut next = 0;
        while let Some((&from, _)) = reached.get_index(next) {
            next += 1;
            for edge in self.edges(from).filter(|edge| is_possible(from, edge)) {
                let arrival =
                    FirstArrival { from, kind: Some(edge.kind), span: edge.site.map(|(_, span)| span) };
                reached.entry(edge.target).or_insert(Some(arrival));
            }
            for &(function, span) in
                self.mentions.raw.get(from.index()).into_iter().flat_map(|it| &it.addresses)
            {
                reached.entry(function.into()).or_insert(Some(FirstArrival {
                    from,
                    kind: None,
                    span: Some(span),
                }));
            }
        }
        reached
    }
}

impl MentionedItems {
    fn of(program: &Program, function: &Function) -> MentionedItems {
        let mut mentions = MentionedItems::default();
        let ownership = Ownership::of(&program.types, function);
        let body = BodyModel { program, function };
        for (block, contents) in function.blocks.iter_enumerated() {
            let mut owned = ownership.at_entry(block).unwrap_or_default();
            for (operation, statement) in body.statements(block).zip(&contents.statements) {
                if matches!(operation.side_effect(), SideEffect::Drops(local) if !owned.maybe.contains(local))
                {
                    mentions.idle_drops.insert(operation.location);
                }
                ownership.step(&mut owned, statement);
                mentions.add(program, &operation);
            }
            mentions.add(program, &body.terminator(block));
        }
        mentions
    }

    fn add(&mut self, program: &Program, operation: &Operation) {
        operation.accesses(|place, _| self.globals.extend(place.root_global()));
        operation.constant_addresses(|item| match item {
            Item::Global(global) => self.globals.push(global),
            Item::Function(id) => {
                if own_context(program, id).is_none() && !program.functions[id].attributes.entry {
                    self.addresses.push((id, operation.span))
                }
            }
        });
    }
}

fn own_context(program: &Program, id: FunctionId) -> Option<ContextKind> {
    let function = &program.functions[id];
    match function.convention {
        Convention::Interrupt(_) => Some(ContextKind::Handler(id)),
        Convention::Internal | Convention::C => function.attributes.core.then_some(ContextKind::Core(id)),
    }
}
