//! What an operation may overwrite: by itself, or through the code that it runs.
//!
//! ```text
//! def clear(buffer : Buffer) = buffer.bytes := vector()
//! def reset() = clear(current)
//! ```
//!
//! `clear` overwrites `.bytes` of the object that its argument refers to. For `reset` that is the object in `current`.
//! Few assignments could ever matter to a view, so this is worked out for one [`Interest`] at a time, when a loan asks.

use super::invocation::{Arguments, Invocation};
use super::pointers::Pointer;
use super::spots::{Base, Referrer, Spot};
use super::{BodyViews, OrderedMap, ViewContext};
use crate::analysis::call_graph::{CallNode, EdgeKind, NodeId};
use crate::analysis::known::is_object;
use crate::analysis::memory::{Event, Operation, PointerKind, TypedPlace, Update};
use crate::base::source::{SourceMap, Span};
use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

#[derive(Clone)]
pub struct Change {
    pub spot: Spot,
    /// The borrow that it is made through.
    pub through: Option<Pointer>,
    /// The assignment, which may be in a callee.
    pub span: Span,
    /// Otherwise a resource is only lent as mutable, which `unsafe` code may take as leave to do anything.
    pub(super) replaces: bool,
    /// The position of the argument that lends it to a call.
    pub(super) position: Option<u32>,
    /// That argument is itself a mutable borrow of the spot.
    pub(super) is_declared: bool,
}

/// A kind of change that some loan must know of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Interest {
    /// Assignments of a `Copy` value that has a counted reference, or a union, of this type in it.
    Holding(Ty),
    /// Changes of resources in shared memory.
    ResourceIn(SharedArea),
    /// Borrows of resources in shared memory.
    LoanIn(SharedArea),
    /// Every write through a borrowed parameter.
    ThroughBorrows,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SharedArea {
    Global(GlobalId),
    Objects(Ty),
    Static,
    Any,
}

/// For each node, the spots that it may change, each with whether it replaces it, and one place where it does.
type Table = FxHashMap<NodeId, OrderedMap<(Spot, bool), Span>>;

/// A node that runs another, and where it does if it is a function.
type Caller = (NodeId, Option<Location>);

pub struct Changes<'a> {
    pub(super) context: ViewContext<'a>,
    sources: &'a SourceMap,
    /// Who runs each node, and at which operation if that is a function.
    callers: OnceCell<IndexVec<NodeId, Vec<Caller>>>,
    seeds: OnceCell<FxHashMap<Interest, Vec<(FunctionId, Change)>>>,
    /// The C functions that the program itself declares.
    foreign: OnceCell<Vec<FunctionId>>,
    tables: RefCell<FxHashMap<Interest, Rc<Table>>>,
    fragile_parts: RefCell<FxHashMap<Ty, Rc<[Ty]>>>,
}

/// Beyond this many spots, a node no longer tells objects of one type apart.
const MOST_SPOTS: usize = 48;

impl<'a> Changes<'a> {
    pub fn new(context: ViewContext<'a>, sources: &'a SourceMap) -> Self {
        let (callers, seeds, foreign, tables, fragile_parts) = Default::default();
        Changes { context, sources, callers, seeds, foreign, tables, fragile_parts }
    }

    /// The changes of one kind that a node makes when this operation runs it, in the terms of the function around.
    pub fn made_by(
        &self,
        body: BodyViews,
        operation: &Operation,
        node: NodeId,
        interest: Interest,
    ) -> Vec<Change> {
        self.during(body, Invocation::new(node, Arguments::of(operation)), interest)
    }

    pub(super) fn during(&self, body: BodyViews, invocation: Invocation, interest: Interest) -> Vec<Change> {
        let table = self.table(interest);
        let mut found = Vec::new();
        for ((spot, replaces), &span) in table.get(&invocation.node).into_iter().flatten() {
            // No earlier view points into an object that the callee allocates. Another task may have begun earlier.
            if !matches!(invocation.arguments, Arguments::None) && self.is_in_new_object(spot) {
                continue;
            }
            let spots = body.substitute(invocation, spot).into_iter();
            found.extend(
                spots
                    .map(|(spot, through)| Change { replaces: *replaces, ..Change::of(spot, through, span) }),
            );
        }
        found
    }

    /// Whether it lies in an object that is known by the local which it was allocated into.
    fn is_in_new_object(&self, spot: &Spot) -> bool {
        let Base::Object(_, Referrer::Local(function, local)) = spot.base else { return false };
        let body = self.context.body(function);
        let allocates = |at| body.body.at(at).allocation().is_some();
        body.uses().is_fixed(local) && body.uses().definition(local).is_some_and(allocates)
    }

    /// The counted references, objects and unions among the unboxed parts of a type, as representatives.
    pub(super) fn fragile_parts(&self, ty: Ty) -> Rc<[Ty]> {
        let ViewContext { program, types: graph, .. } = self.context;
        let mut known = self.fragile_parts.borrow_mut();
        let parts = known.entry(ty).or_insert_with(|| {
            let mut parts = FxHashSet::default();
            program.types.any_part(ty, |part, _| {
                let has_payload = program
                    .types
                    .adt(part)
                    .is_some_and(|adt| adt.has_variants() && !adt.is_payload_free_union());
                let is_reference =
                    program.types.is_counted_reference(part) || is_object(&program.types, part);
                parts.extend((has_payload || is_reference).then(|| graph.representative(part)));
                false
            });
            parts.into_iter().collect()
        });
        parts.clone()
    }

    pub(super) fn area_of(&self, spot: &Spot) -> Option<SharedArea> {
        match spot.base {
            Base::Global(global) => Some(SharedArea::Global(global)),
            Base::Object(reference, _) => {
                Some(SharedArea::Objects(self.context.types.representative(reference)))
            }
            Base::Static => Some(SharedArea::Static),
            Base::Frame(_) | Base::Argument(_) | Base::Lent(_) | Base::Raw => None,
        }
    }

    /// The areas whose spots may overlap this one.
    pub(super) fn areas_around(&self, spot: &Spot) -> Vec<SharedArea> {
        match self.area_of(spot) {
            Some(SharedArea::Static) => vec![SharedArea::Any],
            Some(area) => vec![area, SharedArea::Static],
            None => Vec::new(),
        }
    }

    pub(super) fn callers(&self, node: NodeId) -> &[(NodeId, Option<Location>)] {
        let calls = self.context.calls;
        let callers = self.callers.get_or_init(|| {
            let mut callers = index_vec![Vec::new(); calls.nodes().len()];
            for node in calls.nodes() {
                for edge in calls.edges(node).iter().filter(|edge| edge.kind != EdgeKind::Uncaught) {
                    callers[edge.target].push((node, edge.site.map(|(at, _)| at)));
                }
            }
            callers
        });
        &callers[node]
    }

    fn table(&self, interest: Interest) -> Rc<Table> {
        if let Some(known) = self.tables.borrow().get(&interest) {
            return known.clone();
        }
        let seeds = match interest {
            Interest::ThroughBorrows => self.writes_through_borrows(),
            _ => self.seeds.get_or_init(|| self.find_seeds()).get(&interest).cloned().unwrap_or_default(),
        };
        let pending =
            seeds.into_iter().map(|(id, change)| (id.into(), change.spot, change.replaces, change.span));
        let table = Rc::new(self.spread(interest, pending.collect()));
        self.tables.borrow_mut().insert(interest, table.clone());
        table
    }

    /// Carries each change up to all that may run it.
    fn spread(&self, interest: Interest, mut pending: Vec<(NodeId, Spot, bool, Span)>) -> Table {
        let (context, mut table) = (self.context, Table::default());
        let is_own = |function: &Function| !self.sources.is_library(function.span);
        let foreign = self.foreign.get_or_init(|| {
            let functions = context.program.functions.iter_enumerated();
            functions.filter(|(_, it)| it.is_external() && is_own(it)).map(|it| it.0).collect()
        });
        while let Some((node, mut spot, replaces, span)) = pending.pop() {
            let is_lent = matches!(spot.base, Base::Lent(_));
            if spot.frame().is_some() || (interest == Interest::ThroughBorrows && !is_lent) {
                continue;
            }
            let known = table.entry(node).or_default();
            if let Base::Object(_, referrer) = &mut spot.base
                && known.len() > MOST_SPOTS
            {
                *referrer = Referrer::Unknown;
            }
            if known.contains_key(&(spot.clone(), replaces)) {
                continue;
            }
            known.insert((spot.clone(), replaces), span);
            for &(caller, site) in self.callers(node) {
                match (context.calls.node(caller), site) {
                    (CallNode::Function(id), Some(at)) if spot.depends_on_caller() => {
                        let body = context.body(id);
                        let invocation = Invocation::new(node, Arguments::of(&body.body.at(at)));
                        pending.extend(
                            body.substitute(invocation, &spot)
                                .into_iter()
                                .map(|it| (caller, it.0, replaces, span)),
                        );
                    }
                    _ => pending.push((caller, spot.clone(), replaces, span)),
                }
            }
            // C may call back whatever the program has given it.
            if let (CallNode::Function(id), Interest::Holding(_), false) =
                (context.calls.node(node), interest, is_lent)
            {
                let function = &context.program.functions[id];
                if function.convention == Convention::C
                    && !function.is_external()
                    && !function.attributes.core
                    && is_own(function)
                {
                    pending.extend(
                        foreign.iter().map(|&id| (id.into(), anywhere(spot.clone()), replaces, span)),
                    );
                }
            }
        }
        table
    }

    fn find_seeds(&self) -> FxHashMap<Interest, Vec<(FunctionId, Change)>> {
        let (context, mut seeds) = (self.context, FxHashMap::<_, Vec<_>>::default());
        for id in context.program.functions.indices() {
            let body = context.body(id);
            let mut add_shared = |kind: fn(SharedArea) -> Interest, change: Change| {
                for area in self.area_of(&change.spot).into_iter().flat_map(|area| [area, SharedArea::Any]) {
                    seeds.entry(kind(area)).or_default().push((id, change.clone()));
                }
            };
            for loan in body.loans().iter().filter(|loan| loan.target.in_resource) {
                add_shared(Interest::LoanIn, Change::of(loan.target.clone(), None, loan.span));
            }
            for operation in body.body.operations() {
                body.resource_changes(&operation)
                    .into_iter()
                    .for_each(|it| add_shared(Interest::ResourceIn, it));
            }
            for operation in body.body.operations() {
                let Some((place, _)) = operation.assignment().filter(|it| it.0.within_local().is_none())
                else {
                    continue;
                };
                let parts = self.fragile_parts(place.ty);
                if !parts.is_empty() && !context.is_resource(place.ty) {
                    for change in body.assignments(&operation, place) {
                        parts.iter().for_each(|&part| {
                            seeds.entry(Interest::Holding(part)).or_default().push((id, change.clone()))
                        });
                    }
                }
            }
        }
        seeds
    }

    fn writes_through_borrows(&self) -> Vec<(FunctionId, Change)> {
        let bodies = self.context.program.functions.indices().map(|id| self.context.body(id));
        let writes = |body: BodyViews<'a>| {
            body.body
                .operations()
                .flat_map(move |it| body.writes_through_borrow(&it))
                .map(move |it| (body.id, it))
        };
        bodies.flat_map(writes).collect()
    }
}

/// The same object, with nothing known of which it is.
pub(super) fn anywhere(spot: Spot) -> Spot {
    match spot.base {
        Base::Object(reference, Referrer::Argument(_) | Referrer::Lent(_)) => {
            Spot { base: Base::Object(reference, Referrer::Unknown), ..spot }
        }
        _ => spot,
    }
}

impl Change {
    fn of(spot: Spot, through: Option<Pointer>, span: Span) -> Change {
        Change { spot, through, span, replaces: true, position: None, is_declared: false }
    }
}

impl BodyViews<'_> {
    /// What an operation overwrites by assigning this place. To give a new object its contents overwrites nothing.
    pub(super) fn assignments(self, operation: &Operation, place: TypedPlace) -> Vec<Change> {
        let is_new = |local: Local| {
            let definition = self.uses().definition(local);
            self.body.function.locals[local].name.is_none()
                && definition.is_some_and(|at| self.body.at(at).allocation().is_some())
        };
        let may_fill =
            place.depth() == 1 && place.crosses(PointerKind::Counted) && !operation.flags().is_reassignment;
        if may_fill && place.root_local().is_some_and(is_new) {
            return Vec::new();
        }
        self.ways_to(place).into_iter().map(|way| Change::of(way.spot, way.through, operation.span)).collect()
    }

    /// What an operation itself writes in the memory that a borrow points at.
    pub fn writes_through_borrow(self, operation: &Operation) -> Vec<Change> {
        let mut written = None;
        // An atomic operation needs no mutability, and a device is not borrowed.
        operation.events(|event| {
            if let Event::Assign(place, _) | Event::Update(place, Update::Bytes) = event {
                written = Some(place);
            }
        });
        let is_lent = |place: &TypedPlace| {
            place.last_pointer().is_some_and(|step| step.pointer == Some(PointerKind::Borrow))
        };
        written.filter(is_lent).map(|place| self.assignments(operation, place)).unwrap_or_default()
    }

    /// The resources that an operation replaces, or lends to something that may.
    pub(super) fn resource_changes(self, operation: &Operation) -> Vec<Change> {
        if let Some((place, _)) = operation.assignment() {
            return if self.context.is_resource(place.ty) {
                self.assignments(operation, place)
            } else {
                Vec::new()
            };
        }
        let Some(invocation) = Invocation::at(self.context, self.id, operation) else { return Vec::new() };
        let mut found = Vec::new();
        if let Arguments::Passed(call) = invocation.arguments {
            for (position, argument) in
                (0..).zip(call.arguments()).filter(|it| self.body.types().is_borrow(it.1.ty()))
            {
                let Some(place) = argument.place() else { continue };
                for pointer in self.pointers_in(place) {
                    let Pointer::Loan(id) = pointer else { continue };
                    let loan = &self.loans.all[id];
                    if loan.is_exclusive
                        && self.body.at(loan.site).loan().is_some_and(|made| made.holder == place)
                    {
                        let change = Change::of(loan.target.clone(), Some(pointer), operation.span);
                        found.push(Change {
                            replaces: false,
                            position: Some(position),
                            is_declared: true,
                            ..change
                        });
                    }
                }
            }
        }
        let views = self.context.views;
        for ((spot, replaces), &span) in
            views.summary(invocation.node).iter().flat_map(|it| &it.resource_changes)
        {
            let position =
                if let Base::Lent(entry) = spot.base { Some(views.entries.position(entry)) } else { None };
            let spots = self.substitute(invocation, spot).into_iter();
            found.extend(spots.map(|(spot, through)| Change {
                replaces: *replaces,
                position,
                ..Change::of(spot, through, span)
            }));
        }
        found
    }
}
