//! The flows and touches of one function in one context.

mod loans;

use super::aliases::Copies;
use super::instances::Instance;
use super::{FlowVariable, MemoryAction, ReferenceFlows, Spot, Touch};
use crate::analysis::call_graph::{CallNode, EdgeKind};
use crate::analysis::memory::{
    Aspect, BodyModel, Call, Event, Flow, FlowKind, NewObjects, Operation, Origin, PointerKind, SideEffect,
    Source, Transmutation, TypedPlace, Update,
};
use crate::analysis::races::contexts::{ContextBlock, ContextId, ContextKind, Contexts};
use crate::analysis::races::guards::{GuardKinds, Holding};
use crate::analysis::races::marks::{AccessGuard, ReferenceMarks};
use crate::analysis::races::points_to::{CellId, CellOwner, FieldPath, PathStep, Pointee, PointsToRule};
use crate::analysis::races::trust::{Trust, is_generic};
use crate::mir::*;
use rustc_hash::FxHashMap;

pub fn read(flows: &mut ReferenceFlows, contexts: &Contexts, instance: Instance, id: FunctionId) {
    let (program, calls, context) = (flows.input.program, flows.input.calls, instance.context);
    let body = BodyModel::of(program, id);
    let Some(operation) = body.operations().next() else { return };
    let mut reader = BodyReader {
        flows,
        program,
        contexts,
        context,
        instance,
        at_run_time: !matches!(contexts.all[context].kind, ContextKind::Initialiser(_)),
        id,
        function: body.function,
        new_objects: NewObjects::of(body),
        addresses: FxHashMap::default(),
        copies: (!instance.is_locked && !contexts.surely_holds_lock(context, id.into()))
            .then(|| Copies::of(body)),
        operation,
        assigned: None,
        marks: ReferenceMarks::default(),
    };
    for operation in body.operations() {
        (reader.operation, reader.marks) = (operation, ReferenceMarks::default());
        operation.events(|event| reader.event(event));
    }
    for edge in contexts.edges(id.into()).filter(|edge| edge.kind == EdgeKind::Drop) {
        if let (CallNode::Drop(ty), Some((at, _))) = (calls.node(edge.target), edge.site)
            && let SideEffect::Drops(local) = body.at(at).side_effect()
        {
            let (to, from) = (flows.dropped(context, ty), flows.local(instance, id, local));
            let marks =
                ReferenceMarks { outlived: contexts.guards.outlived(id, at, local), ..Default::default() };
            flows.assign_as(&Spot::Cell(to), &Spot::Cell(from), ty, marks);
        }
    }
}

struct BodyReader<'f, 'a> {
    flows: &'f mut ReferenceFlows<'a>,
    program: &'a Program,
    contexts: &'f Contexts<'f>,
    context: ContextId,
    instance: Instance,
    at_run_time: bool,
    id: FunctionId,
    function: &'a Function,
    new_objects: NewObjects,
    /// The words and raw pointers that hold an address which this function took, as a lock's does.
    addresses: FxHashMap<Local, CellId>,
    /// Absent if it runs only under a lock, where all the copies of a reference stay under that lock.
    copies: Option<Copies<'a>>,
    /// The one that is being read.
    operation: Operation<'a>,
    /// The place that it assigns.
    assigned: Option<Spot>,
    /// What becomes of the references that it stores.
    marks: ReferenceMarks,
}

impl BodyReader<'_, '_> {
    fn event(&mut self, event: Event) {
        match event {
            Event::Assign(place, origin) => self.assignment(place, origin),
            Event::Flow(flow) => self.flow(flow),
            Event::Loan(loan) => {
                let (to, mut lent) = (self.assigned.take(), self.locate(loan.referent()));
                if lent.is_none() && loan.place.crosses(PointerKind::Raw) {
                    lent = self.inside_parameters();
                }
                self.marks.outlived = self.outlived_in_place(loan.referent());
                self.lend(to, loan.holder.ty, lent, loan.is_slice && loan.is_mutable);
            }
            Event::Address { place, to } => self.take_address(place, to),
            Event::Read(source) | Event::Expose(source) => _ = self.source(source),
            Event::Inspect(place, Aspect::Tag) => self.read_tag(place),
            Event::Inspect(place, Aspect::Length | Aspect::Bytes) => _ = self.read(place),
            Event::Update(place, Update::Bytes | Update::Register) => {
                let written = self.locate(place);
                self.touch(&written, MemoryAction::Write);
            }
            // Only a plain write of what holds the atomic can race with this.
            Event::Update(place, Update::Atomic) => {
                let atomic = self.locate(place);
                self.record(&atomic, MemoryAction::Read, true);
            }
            Event::Call(call) => self.call(call),
            Event::Throw(exception) => {
                let in_flight = self.exception(exception.ty());
                self.marks = ReferenceMarks::LEFT;
                self.put(&in_flight, &[], exception, exception.ty());
            }
            // The caller reads the result, which may have been made before the function released its guards.
            Event::Return(result) => {
                self.marks.outlived = self.outlived_in_place(result);
                let result_spot = self.locate(result).filter(|_| self.marks.outlived != GuardKinds::NONE);
                self.assign(&result_spot, &result_spot, result.ty);
            }
            // The call graph says which drops do anything.
            Event::Drop(_) | Event::Forget(_) => {}
        }
    }

    fn assignment(&mut self, place: TypedPlace, origin: Origin) {
        let to = self.locate(place);
        if !self.new_objects.are_filled_by(&self.operation, place) {
            self.touch(&to, MemoryAction::Write);
            self.marks.guard = matches!(to, Some(Spot::Behind(..))).then_some(AccessGuard::Left);
        }
        match origin {
            Origin::Flows | Origin::Loan => self.assigned = to,
            Origin::Allocation => self.allocate(to, place.ty),
            Origin::Exception => {
                let from = self.exception(place.ty);
                self.assign(&to, &from, place.ty);
            }
            Origin::RawSlice => {
                let lent = self.inside_parameters();
                self.lend(to, place.ty, lent, true);
            }
            Origin::Computed | Origin::RawBytes | Origin::Assembly => {}
        }
    }

    fn flow(&mut self, Flow { from, to: place, kind }: Flow) {
        let to = self.assigned.clone();
        match kind {
            FlowKind::Whole | FlowKind::Closure(_) | FlowKind::Object(_) => {
                self.put(&to, &[], from, place.ty)
            }
            FlowKind::Transmuted(Transmutation::Overlay) => {
                self.marks.is_overlaid = true;
                self.put(&to, &[], from, place.ty)
            }
            FlowKind::Transmuted(_) => self.transmute(to, place.ty, from),
            FlowKind::Part(projection) => self.put(&to, &[PathStep::to_part(projection)], from, from.ty()),
            FlowKind::Repeated => {
                self.marks.is_aliased = true;
                self.put(&to, &[PathStep::Element], from, from.ty())
            }
        }
        if let (FlowKind::Whole | FlowKind::Transmuted(_), Some(local)) = (kind, place.as_local())
            && let Some(&pointer) = from.as_local().and_then(|source| self.addresses.get(&source))
        {
            self.addresses.insert(local, pointer);
        }
    }

    fn point(&mut self, pointer: CellId, at: Spot, marks: ReferenceMarks) {
        match at {
            Spot::Cell(cell) => self.flows.memory.point(pointer, Pointee { cell, marks }),
            Spot::Behind(base, path) => {
                self.flows.memory.add_rule(base, PointsToRule::Point { path, to: pointer, marks })
            }
        }
    }

    /// A guard is one holder's right to a lock's value. So to take a view from it counts as writing the guard.
    fn use_guards(&mut self, call: Call) {
        let guards = &self.contexts.guards;
        let is_lender = call.direct_callee().is_some_and(|callee| guards.of_lender(callee).is_some());
        if !is_lender || !self.flows.holds_view(call.destination.ty) {
            return;
        }
        let types = self.operation.body().types();
        for argument in call.arguments().filter_map(Source::place) {
            if matches!(*types.kind(argument.ty), TyKind::Ref(lent) if guards.owns_any(lent))
                && let Some(Spot::Cell(borrow)) = self.locate(argument)
            {
                self.touch(&Some(Spot::Behind(borrow, FieldPath::default())), MemoryAction::Write);
            }
        }
    }

    fn call(&mut self, call: Call) {
        let input = self.flows.input;
        let node = input.calls.target(self.id, self.operation.location.block, call.callee);
        let trust = Trust::of_loan(input, &self.operation);
        let is_locked = trust == Trust::Lock || self.is_under_lock();
        let instance = self.flows.instance_for(self.contexts, self.instance, node, is_locked);
        let of_callee = |reader: &mut Self, index: usize, ty| {
            Some(Spot::Cell(
                reader.flows.variable(FlowVariable::Local(instance, node, Local::new(index)), ty),
            ))
        };
        for (index, argument) in (1..).zip(call.arguments()) {
            let parameter = of_callee(self, index, argument.ty());
            self.put(&parameter, &[], argument, argument.ty());
        }
        self.use_guards(call);
        let (to, ty) = (self.locate(call.destination), call.destination.ty);
        self.touch(&to, MemoryAction::Write);
        // This is how a lock lends its value, and the result outlives the loan.
        if trust != Trust::None {
            self.marks = ReferenceMarks { outlived: GuardKinds::ALL, ..ReferenceMarks::LEFT };
        }
        self.marks.is_nested = self.contexts.guards.owns_any(ty)
            && (self.holding() != Holding::No || self.contexts.may_hold_lock(self.context, self.id));
        let result = of_callee(self, 0, ty);
        self.assign(&to, &result, ty);
    }

    fn transmute(&mut self, to: Option<Spot>, ty: Ty, source: Source) {
        self.put(&to, &[], source, ty);
        let from_type = source.ty();
        match [from_type, ty].map(|ty| is_generic(self.function) && self.flows.followed.contains(ty.index()))
        {
            [true, false] => {
                let raw = Some(self.flows.raw(from_type));
                self.put(&raw, &[], source, from_type);
            }
            [false, true] => {
                let raw = Some(self.flows.raw(ty));
                self.assign(&to, &raw, ty);
            }
            _ => {}
        }
    }

    fn allocate(&mut self, to: Option<Spot>, ty: Ty) {
        let types = &self.program.types;
        let Some(to) = to.filter(|_| self.flows.followed.contains(ty.index())) else { return };
        let contents = types.pointee(ty).or(types.element(ty)).unwrap_or(Types::UNIT);
        let owner = if self.at_run_time { CellOwner::Counted(self.context) } else { CellOwner::Static };
        let (reference, cell) = (self.flows.sink(to, ty), self.flows.memory.add(contents, owner));
        self.flows.memory.cells[cell].is_element = types.element(ty).is_some();
        self.flows.memory.sites.insert(
            cell,
            ContextBlock { context: self.context, function: self.id, block: self.operation.location.block },
        );
        let marks = ReferenceMarks { is_new_under_lock: self.is_under_lock(), ..ReferenceMarks::default() };
        self.flows.memory.point(reference, Pointee { cell, marks });
    }

    fn exception(&mut self, ty: Ty) -> Option<Spot> {
        Some(Spot::Cell(self.flows.variable(FlowVariable::Exception(self.context), ty)))
    }

    fn put(&mut self, to: &Option<Spot>, path: &[PathStep], source: Source, ty: Ty) {
        let from = self.source(source);
        if self.flows.followed.contains(ty.index()) {
            let (to, marks) = (to.as_ref().map(|to| self.flows.within(to, path)), self.marks);
            if let (Source::Copy(place) | Source::Duplicate(place), Some(copies)) = (source, &self.copies) {
                self.marks.is_aliased |= !self.is_under_lock() && copies.is_copied_again(place);
            }
            self.marks.outlived =
                source.place().map_or(GuardKinds::NONE, |place| self.outlived_in_place(place));
            self.assign(&to, &from, ty);
            self.marks = marks;
        }
    }

    fn assign(&mut self, to: &Option<Spot>, from: &Option<Spot>, ty: Ty) {
        if let (Some(to), Some(from)) = (to, from) {
            self.flows.assign_as(to, from, ty, self.marks);
        }
    }

    fn read_tag(&mut self, place: TypedPlace) {
        let tag = self.locate(place).map(|spot| self.flows.within(&spot, &[PathStep::Tag]));
        self.touch(&tag, MemoryAction::Read);
    }

    /// A constant is nowhere: it refers to nothing that can change.
    fn source(&mut self, source: Source) -> Option<Spot> {
        self.read(source.place()?)
    }

    fn read(&mut self, place: TypedPlace) -> Option<Spot> {
        let spot = self.locate(place);
        self.touch(&spot, MemoryAction::Read);
        spot
    }

    /// Reads each reference on the way to the place. Gives `None` for a place that is not followed: one behind most
    /// raw pointers from elsewhere, a device register, or a local that holds no reference.
    fn locate(&mut self, place: TypedPlace) -> Option<Spot> {
        let types = &self.program.types;
        let mut steps = place.steps().peekable();
        let taken_address = place.root_local().and_then(|local| self.addresses.get(&local).copied());
        let is_raw = PointerKind::of(types, place.root_type) == Some(PointerKind::Raw);
        let mut spot = match place.root {
            Root::Global(global) => Spot::Cell(self.flows.global(global)),
            Root::Local(local) => match steps.next_if(|_| taken_address.is_some() || is_raw) {
                Some(first) => match taken_address {
                    Some(pointer) => Spot::Behind(pointer, FieldPath::default()),
                    None => self.behind_pointer(first.part)?,
                },
                None if !self.flows.followed.contains(place.root_type.index()) => return None,
                None => Spot::Cell(self.flows.local(self.instance, self.id, local)),
            },
        };
        let mut outlived = self.outlived(place.root_local());
        for step in steps {
            let Some(kind) = step.pointer else {
                spot = self.flows.within(&spot, &[PathStep::to_part(step.projection)]);
                continue;
            };
            self.touch(&Some(spot.clone()), MemoryAction::Read);
            spot = match kind {
                PointerKind::Device => return None,
                PointerKind::Raw => self.behind_pointer(step.part)?,
                PointerKind::Borrow | PointerKind::Counted => {
                    let is_variable = matches!(spot, Spot::Cell(_)) && self.is_named(place.root);
                    let mut pointer = self.flows.source(spot, step.whole);
                    if outlived != GuardKinds::NONE {
                        let marks =
                            ReferenceMarks { outlived: std::mem::take(&mut outlived), ..Default::default() };
                        pointer = self.marked(pointer, step.whole, marks);
                    }
                    if is_variable
                        && kind == PointerKind::Counted
                        && types.properties(step.whole).usage.no_copy
                    {
                        // Whoever holds the only reference to an object may use it, as if under a lock.
                        let marks = ReferenceMarks { guard: Some(AccessGuard::Owned), ..Default::default() };
                        pointer = self.marked(pointer, step.whole, marks);
                    }
                    Spot::Behind(pointer, FieldPath::default())
                }
            };
        }
        Some(spot)
    }

    fn is_named(&self, root: Root) -> bool {
        matches!(root, Root::Local(local) if self.function.locals[local].name.is_some())
    }

    /// A copy of a pointer, with more marks.
    fn marked(&mut self, pointer: CellId, ty: Ty, marks: ReferenceMarks) -> CellId {
        let copy = self.flows.memory.add(ty, CellOwner::Frame);
        self.flows.memory.copy(copy, pointer, marks);
        copy
    }

    fn holding(&self) -> Holding {
        self.contexts.guards.holding(self.id, self.operation.location)
    }

    fn is_under_lock(&self) -> bool {
        self.copies.is_none() || self.holding() == Holding::Surely
    }

    fn outlived(&self, local: Option<Local>) -> GuardKinds {
        local.map_or(GuardKinds::NONE, |it| {
            self.contexts.guards.outlived(self.id, self.operation.location, it)
        })
    }

    /// For a place behind a pointer, `locate` has marked the pointer instead.
    fn outlived_in_place(&self, place: TypedPlace) -> GuardKinds {
        self.outlived(place.within_local())
    }

    fn touch(&mut self, spot: &Option<Spot>, action: MemoryAction) {
        self.record(spot, action, spot.as_ref().is_some_and(|spot| self.trust(spot) != Trust::None));
    }

    fn record(&mut self, spot: &Option<Spot>, action: MemoryAction, is_vouched: bool) {
        let is_in_frame = |spot: &&Spot| matches!(spot, Spot::Cell(cell) if self.flows.memory.cells[*cell].owner == CellOwner::Frame);
        if let Some(spot) = spot.as_ref().filter(|spot| self.at_run_time && !is_in_frame(spot)).cloned() {
            let (context, function, span) = (self.context, self.id, self.operation.span);
            self.flows.touches.push(Touch { context, function, span, spot, action, is_vouched });
        }
    }
}
