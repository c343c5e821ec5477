//! Which variants each value of the type `exception` may be, on the way through one function.
//!
//! ```text
//! def fail(error) = throw error             `error` holds whatever is passed: A or B
//! def first() = fail(A)                     but this call throws only A
//! def second() =
//!   try { first(); fail(B) }
//!   catch e                                 `e` holds A or B
//!   case A in ()
//!   otherwise throw e                       and here only B
//! ```
//!
//! A *holder* is a type that has an exception in it or borrows one, such as `optional(exception)`. All the exceptions in
//! a holder share one set. Locals are followed in the order of statements, and everything else through `Cells`.

#![deny(clippy::wildcard_enum_match_arm)]

use super::Variants;
use super::cells::{Cell, Cells};
use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::{Access, BodyModel, Event, FlowKind, Operation, Origin, Source, TypedPlace};
use crate::analysis::type_graph::{mentioned, needs_drop, types_reaching};
use crate::base::sparse_set::SparseSet;
use crate::mir::cfg::Location;
use crate::mir::dataflow::{self, Lattice};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// Stands for a value from code that the compiler can't see, which may be any variant.
pub const UNKNOWN: u32 = u32::MAX;

/// With more holders than this, a function's states keep only the live ones, or their total size would be quadratic.
const FEW_HOLDERS: usize = 8;

/// What the program's types say of exceptions.
pub struct ExceptionTypes {
    exception: Option<Ty>,
    holders: FixedBitSet,
    pub every: Variants,
    /// The variants that have an affine field.
    pub affine: Variants,
    /// Those whose fields need no code when they die.
    plain: Variants,
}

impl ExceptionTypes {
    pub fn of(program: &Program) -> ExceptionTypes {
        let (types, exception) = (&program.types, program.runtime.exception);
        let parts = |ty| {
            let is_open = types.is_borrow(ty)
                || matches!(types.kind(ty), TyKind::Array(..))
                || types.adt(ty).is_some_and(|adt| adt.finaliser.is_none());
            if is_open { mentioned(types, ty) } else { Vec::new() }
        };
        let variants =
            || (0..).zip(exception.and_then(|ty| types.adt(ty)).into_iter().flat_map(|it| &it.variants));
        ExceptionTypes {
            exception,
            holders: types_reaching(types, parts, |ty| Some(ty) == exception),
            plain: variants()
                .filter(|it| it.1.fields.iter().all(|field| !needs_drop(types, field.ty)))
                .map(|it| it.0)
                .collect(),
            every: variants().map(|it| it.0).collect(),
            affine: variants().filter(|it| types.has_affine_field(it.1)).map(|it| it.0).collect(),
        }
    }

    pub fn is_holder(&self, ty: Ty) -> bool {
        self.holders.contains(ty.index())
    }

    /// The real variants that a set stands for.
    pub fn expanded(&self, variants: &Variants) -> Variants {
        if variants.contains(UNKNOWN) { &self.every } else { variants }.clone()
    }

    fn is_exception(&self, ty: Ty) -> bool {
        Some(ty) == self.exception
    }

    /// Whether the place shares the set of the local or global that it starts from.
    fn is_part_of_root(&self, place: TypedPlace) -> bool {
        place.steps().all(|step| self.is_holder(step.whole) && !self.is_exception(step.whole))
    }
}

/// What one holder may hold.
#[derive(Clone, Default)]
pub struct Held {
    /// Whatever the function's arguments are.
    pub own: Variants,
    /// Only if some argument holds it.
    pub passed: Variants,
    /// The numbers of the blocks that may have caught it.
    pub handlers: SparseSet<u32>,
    /// It may come from another function, other than by being thrown.
    pub is_from_elsewhere: bool,
}

impl Held {
    pub fn all(&self) -> Variants {
        let mut all = self.own.clone();
        all.union_with(&self.passed);
        all
    }

    fn from_elsewhere(own: Variants) -> Held {
        Held { own, is_from_elsewhere: true, ..Held::default() }
    }

    fn narrowed(&self, narrow: impl Fn(&Variants) -> Variants) -> Held {
        Held { own: narrow(&self.own), passed: narrow(&self.passed), ..self.clone() }
    }
}

impl Lattice for Held {
    fn join(&mut self, other: &Held) -> bool {
        let is_news = other.is_from_elsewhere && !self.is_from_elsewhere;
        self.is_from_elsewhere |= is_news;
        self.own.join(&other.own)
            | self.passed.join(&other.passed)
            | self.handlers.join(&other.handlers)
            | is_news
    }
}

/// What the locals hold at one point.
#[derive(Clone, Default)]
pub struct Holdings {
    locals: BTreeMap<Local, Held>,
    /// At the start of a handler, what it receives.
    pub caught: Variants,
}

impl Lattice for Holdings {
    fn join(&mut self, other: &Holdings) -> bool {
        let mut grew = self.caught.join(&other.caught);
        for (&local, held) in &other.locals {
            grew |= self.locals.entry(local).or_default().join(held);
        }
        grew
    }
}

/// What the statements of one function do with exceptions, in a program where some carry resources.
#[derive(Default)]
pub struct ResourceFindings {
    /// Each `Duplicate` that may copy an affine variant, with one such variant.
    pub affine_copies: FxHashMap<Location, u32>,
    /// The `Drop`s of exceptions that can only be variants with nothing to drop.
    pub idle_drops: FxHashSet<Location>,
}

/// Takes `Holdings` through the operations of one function.
pub struct ValueTransfer<'a> {
    node: NodeId,
    body: BodyModel<'a>,
    types: &'a ExceptionTypes,
    cells: &'a mut Cells,
    /// `None` if no local is a holder.
    uses: Option<LocalUses>,
    live: Option<IndexVec<BlockId, SparseSet<Local>>>,
}

impl<'a> ValueTransfer<'a> {
    pub fn new(
        program: &'a Program,
        id: FunctionId,
        types: &'a ExceptionTypes,
        cells: &'a mut Cells,
    ) -> Self {
        let body = BodyModel::of(program, id);
        let holders = body.function.locals.iter().filter(|local| types.is_holder(local.ty)).count();
        let uses = (holders > 0).then(|| LocalUses::of(program, body.function));
        let live = (holders > FEW_HOLDERS).then(|| live_holders(body, types));
        ValueTransfer { node: id.into(), body, types, cells, uses, live }
    }

    pub fn at_entry(&mut self, calls: &CallGraph) -> Holdings {
        let (function, mut state) = (self.body.function, Holdings::default());
        if self.body.is_opaque() && self.types.is_holder(self.body.type_of(Function::RESULT)) {
            let unknown = self.unknown();
            self.cells.add(Cell::Result(self.node), &unknown.own);
        }
        // What nothing calls is judged as if anything could be passed to it.
        let is_open = function.convention != Convention::Internal
            || (!function.has_copies
                && calls.dependencies.callers[self.node].iter().all(|&it| it == self.node));
        for (position, parameter) in function.parameters().enumerate() {
            if self.types.is_holder(self.body.type_of(parameter)) {
                let mut passed = self.cells.read(Cell::Parameter(self.node, position), self.node);
                if is_open {
                    passed.insert(UNKNOWN);
                }
                let held = Held { passed, is_from_elsewhere: true, ..Held::default() };
                self.write(&mut state, self.body.local(parameter), held);
            }
        }
        state
    }

    /// Runs a block's statements.
    pub fn run(&mut self, state: &mut Holdings, block: BlockId, found: &mut ResourceFindings) {
        if self.uses.is_none()
            && !self.body.function.blocks[block].statements.iter().any(|it| self.may_matter(it))
        {
            return;
        }
        for operation in self.body.statements(block) {
            self.statement(state, &operation, found);
        }
    }

    /// Passes a call's arguments, and gives all that they hold.
    pub fn pass_arguments(
        &mut self,
        state: &Holdings,
        block: BlockId,
        operands: &[Operand],
        target: NodeId,
    ) -> Held {
        let (body, mut all) = (self.body, Held::default());
        let is_holder = |operand| self.types.is_holder(body.program.operand_type(body.function, operand));
        let call = operands.iter().any(is_holder).then(|| body.terminator(block).call()).flatten();
        for (position, argument) in call.into_iter().flat_map(|call| call.arguments()).enumerate() {
            if self.types.is_holder(argument.ty()) {
                let held = self.source(state, argument);
                self.cells.add(Cell::Parameter(target, position), &held.all());
                all.join(&held);
            }
        }
        all
    }

    pub fn receive_result(&mut self, state: &mut Holdings, destination: &'a Place, target: NodeId) {
        if self.types.is_holder(self.body.place(destination).ty) {
            let result = self.cells.read(Cell::Result(target), self.node);
            self.write(state, self.body.place(destination), Held::from_elsewhere(result));
        }
    }

    pub fn give_result(&mut self, state: &Holdings) {
        if self.types.is_holder(self.body.type_of(Function::RESULT)) {
            let result = self.read(state, self.body.local(Function::RESULT));
            self.cells.add(Cell::Result(self.node), &result.all());
        }
    }

    /// The operand of the `Throw` that ends the block.
    pub fn thrown(&mut self, state: &Holdings, block: BlockId) -> Held {
        let mut thrown = Held::default();
        self.body.terminator(block).sources(|source| thrown = self.source(state, source));
        thrown
    }

    /// The state where a switch on `place` has found `case`, or else none of `cases`. `None` if that can't happen.
    pub fn after_test(
        &self,
        state: &Holdings,
        place: &Place,
        case: Option<u32>,
        cases: &[(u32, BlockId)],
    ) -> Option<Holdings> {
        let mut state = state.clone();
        let is_followed =
            |&local: &Local| self.types.is_exception(self.body.type_of(local)) && !self.is_cell(local);
        let (Some(tested), Some(uses)) = (place.as_local().filter(is_followed), &self.uses) else {
            return Some(state);
        };
        let narrow = |variants: &Variants| match case {
            Some(case) => variants.iter().filter(|&it| it == case || it == UNKNOWN).map(|_| case).collect(),
            None => {
                let mut rest = variants.clone();
                cases.iter().for_each(|case| rest.remove(case.0));
                rest
            }
        };
        let origin = |local| uses.origin(self.body.function, local);
        for (&local, held) in &mut state.locals {
            if local == tested || (uses.is_fixed(local) && origin(local) == origin(tested)) {
                *held = held.narrowed(narrow);
            }
        }
        let is_possible = state.locals.get(&tested).is_some_and(|held| !held.all().is_empty());
        is_possible.then_some(state)
    }

    /// The part of the state that still matters at the start of a block.
    pub fn on_way_to(&self, state: &Holdings, block: BlockId) -> Holdings {
        let mut state = state.clone();
        if let Some(live) = &self.live {
            state.locals.retain(|&local, _| live[block].contains(local));
        }
        state
    }

    /// Without a holder among the locals, only a store to memory can move an exception.
    fn may_matter(&self, statement: &Statement) -> bool {
        matches!(&statement.kind, StatementKind::Assign(place, value)
            if place.as_local().is_none() || matches!(value, Rvalue::Aggregate { .. } | Rvalue::Address(_)))
    }

    fn statement(&mut self, state: &mut Holdings, operation: &Operation<'a>, found: &mut ResourceFindings) {
        let types = self.types;
        let mut assigned: Vec<(TypedPlace, Held)> = Vec::new();
        operation.events(|event| match event {
            Event::Assign(to, origin) if types.is_holder(to.ty) => {
                assigned.push((to, self.fresh_value(state, operation, to, origin)))
            }
            Event::Flow(flow) if types.is_holder(flow.from.ty()) => {
                let held = self.source(state, flow.from);
                if matches!(flow.from, Source::Duplicate(place) if self.body.types().may_hold_resource(place.ty))
                    && let Some(variant) = held.all().iter().find(|&it| types.affine.contains(it))
                {
                    found.affine_copies.insert(operation.location, variant);
                }
                let is_payload = types.is_exception(flow.to.ty) && matches!(flow.kind, FlowKind::Part(_));
                match assigned.last_mut().filter(|_| !is_payload) {
                    Some((_, whole)) => _ = whole.join(&held),
                    None => self.cells.add(Cell::Heap, &held.all()),
                }
            }
            Event::Flow(flow) => {
                if let (FlowKind::Transmuted(_), Some((_, whole))) = (flow.kind, assigned.last_mut()) {
                    whole.join(&self.unknown());
                }
            }
            Event::Loan(loan) => {
                if let Some((_, borrow)) = assigned.last_mut() {
                    borrow.join(&self.read(state, loan.referent()));
                }
            }
            Event::Address { place, .. } | Event::Expose(Source::Copy(place) | Source::Move(place))
                if types.is_holder(place.ty) =>
            {
                let exposed = self.read(state, place);
                self.cells.add(Cell::Heap, &exposed.all());
            }
            Event::Drop(place) if types.is_exception(place.ty) && !types.affine.is_empty() => {
                if self.read(state, place).all().iter().all(|variant| types.plain.contains(variant)) {
                    found.idle_drops.insert(operation.location);
                } else {
                    found.idle_drops.remove(&operation.location);
                }
            }
            Event::Assign(..)
            | Event::Address { .. }
            | Event::Expose(_)
            | Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Call(_)
            | Event::Throw(_)
            | Event::Return(_)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        });
        assigned.into_iter().for_each(|(to, held)| self.write(state, to, held));
    }

    /// What an assignment gives, apart from what flows into it.
    fn fresh_value(
        &mut self,
        state: &mut Holdings,
        operation: &Operation,
        to: TypedPlace,
        origin: Origin,
    ) -> Held {
        match origin {
            Origin::Exception => Held {
                own: std::mem::take(&mut state.caught),
                handlers: [operation.location.block.raw()].into_iter().collect(),
                ..Held::default()
            },
            Origin::Flows | Origin::Loan => match operation.statement().map(|it| &it.kind) {
                Some(&StatementKind::Assign(_, Rvalue::Aggregate { variant, .. }))
                    if self.types.is_exception(to.ty) =>
                {
                    Held { own: [variant].into_iter().collect(), ..Held::default() }
                }
                _ => Held::default(),
            },
            Origin::Computed
            | Origin::Allocation
            | Origin::RawSlice
            | Origin::RawBytes
            | Origin::Assembly => self.unknown(),
        }
    }

    fn source(&mut self, state: &Holdings, source: Source) -> Held {
        match source.place() {
            Some(place) => self.read(state, place),
            None => Held::from_elsewhere([UNKNOWN].into_iter().collect()),
        }
    }

    fn read(&mut self, state: &Holdings, place: TypedPlace) -> Held {
        if place.pointers().any(|step| step.pointer.is_some_and(|kind| kind.is_unchecked())) {
            return self.unknown();
        }
        match place.root {
            _ if !self.types.is_part_of_root(place) => self.read_cells(&[Cell::Heap, Cell::Written]),
            Root::Local(local) if self.is_cell(local) => {
                self.read_cells(&[Cell::Local(self.node, local), Cell::Written])
            }
            Root::Local(local) => state.locals.get(&local).cloned().unwrap_or_default(),
            Root::Global(id) => match self.body.program.globals[id] {
                Global { initialiser: None, .. } => self.unknown(),
                Global { initialiser: Some(first), mutable: false, .. } => {
                    self.read_cells(&[Cell::Result(first.into())])
                }
                Global { initialiser: Some(first), mutable: true, .. } => {
                    self.read_cells(&[Cell::Result(first.into()), Cell::Global(id), Cell::Written])
                }
            },
        }
    }

    fn write(&mut self, state: &mut Holdings, place: TypedPlace, held: Held) {
        let is_raw = place.pointers().any(|step| step.pointer.is_some_and(|kind| kind.is_unchecked()));
        let cell = match place.root {
            _ if !is_raw && !self.types.is_part_of_root(place) => Cell::Heap,
            _ if place.is_behind_pointer() => Cell::Written,
            Root::Global(id) if self.body.program.globals[id].initialiser.is_none() => Cell::Heap,
            Root::Global(id) => Cell::Global(id),
            Root::Local(local) if self.is_cell(local) => Cell::Local(self.node, local),
            Root::Local(local) => {
                state.locals.insert(local, held);
                return;
            }
        };
        self.cells.add(cell, &held.all());
    }

    fn read_cells(&mut self, cells: &[Cell]) -> Held {
        let mut variants = Variants::new();
        for &cell in cells {
            variants.union_with(&self.cells.read(cell, self.node));
        }
        Held::from_elsewhere(variants)
    }

    /// Whatever `unsafe` code may have been given, or made up.
    fn unknown(&mut self) -> Held {
        let mut held = self.read_cells(&[Cell::Heap, Cell::Written]);
        held.own.insert(UNKNOWN);
        held
    }

    /// Whether the local's value may change other than by an assignment, or be seen through a borrow after one.
    fn is_cell(&self, local: Local) -> bool {
        self.uses.as_ref().map(|uses| &uses[local]).is_some_and(|uses| {
            uses.replaced_in_place
                || (uses.lent && uses.assignments > 1)
                || (uses.changed_in_place && !self.types.is_exception(self.body.type_of(local)))
        })
    }
}

/// The holders that may be read from the start of each block on.
fn live_holders(body: BodyModel, types: &ExceptionTypes) -> IndexVec<BlockId, SparseSet<Local>> {
    dataflow::backward(body.function, |block, states: &IndexVec<BlockId, SparseSet<Local>>| {
        let mut live = SparseSet::new();
        body.function.blocks[block].terminator.successors(&mut |&next| _ = live.union_with(&states[next]));
        for operation in body.statements(block).chain([body.terminator(block)]).rev() {
            let mut read = Vec::new();
            operation.accesses(|place, access| {
                let Some(local) = place.root_local().filter(|_| types.is_holder(place.root_type)) else {
                    return;
                };
                match access {
                    // A call that throws assigns nothing.
                    Access::Assign if place.depth() == 0 && operation.statement().is_some() => {
                        live.remove(local)
                    }
                    Access::Assign | Access::Forget => {}
                    Access::Read
                    | Access::Drop
                    | Access::Move
                    | Access::Update(_)
                    | Access::Borrow { .. }
                    | Access::Address => read.push(local),
                }
            });
            read.into_iter().for_each(|local| live.insert(local));
        }
        live
    })
}
