//! The flows and touches of one function in one context.

use super::{Action, Flows, Spot, Touch, Variable};
use crate::check::call_graph::{EdgeKind, Node};
use crate::check::locals::operand_local;
use crate::check::races::contexts::{ContextId, Contexts, Kind};
use crate::check::races::memory::{CellId, Guard, Marks, Owner, Path, Rule, Step, Target};
use crate::mir::*;
use crate::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn read(flows: &mut Flows, contexts: &Contexts, context: ContextId, id: FunctionId) {
    let (program, calls) = (flows.input.program, flows.input.calls);
    let function = &program.functions[id];
    let allocation = |statement: &Statement| match &statement.kind {
        StatementKind::Assign(place, Rvalue::Allocate { .. }) => Some((place.root, statement.span)),
        _ => None,
    };
    let mut body = Body {
        flows,
        program,
        context,
        at_run_time: !matches!(contexts.all[context].kind, Kind::Initialiser(_)),
        id,
        function,
        allocations: function
            .blocks
            .iter()
            .flat_map(|block| &block.statements)
            .filter_map(allocation)
            .collect(),
        addresses: FxHashMap::default(),
        span: function.span,
        guard: None,
    };
    for (block, contents) in function.blocks.iter_enumerated() {
        contents.statements.iter().for_each(|statement| body.statement(statement));
        body.terminator(block, &contents.terminator);
    }
    for edge in contexts.edges(id.into()).filter(|edge| edge.kind == EdgeKind::Drop) {
        if let (Node::Drop(ty), Some((at, _))) = (calls.node(edge.target), edge.site)
            && let StatementKind::Drop(local) = function.blocks[at.block].statements[at.index].kind
        {
            let (to, from) = (flows.dropped(context, ty), flows.local(context, id, local));
            flows.assign(&Spot::Cell(to), &Spot::Cell(from), ty);
        }
    }
}

struct Body<'f, 'a> {
    flows: &'f mut Flows<'a>,
    program: &'a Program,
    context: ContextId,
    at_run_time: bool,
    id: FunctionId,
    function: &'a Function,
    /// The expression that allocates an object also fills it, before anyone else can see it.
    allocations: FxHashSet<(Root, Span)>,
    /// The words and raw pointers that hold an address which this function took, as a lock's does.
    addresses: FxHashMap<Local, CellId>,
    /// Of the current statement.
    span: Span,
    /// What becomes of the references that it stores.
    guard: Option<Guard>,
}

impl Body<'_, '_> {
    fn statement(&mut self, statement: &Statement) {
        (self.span, self.guard) = (statement.span, None);
        let StatementKind::Assign(place, value) = &statement.kind else {
            return statement.parts(&mut |part| self.read_part(part));
        };
        let to = self.locate(place);
        if !self.allocations.contains(&(place.root, self.span)) {
            self.touch(&to, Action::Write);
            self.guard = matches!(to, Some(Spot::Behind(..))).then_some(Guard::Left);
        }
        self.rvalue(to, self.program.place_type(self.function, place), value);
        if let Some((local, pointer)) = place.as_local().and_then(|local| Some((local, self.address(value)?)))
        {
            self.addresses.insert(local, pointer);
        }
    }

    /// A cell that points where the value does, if that is an address which this function took.
    fn address(&mut self, value: &Rvalue) -> Option<CellId> {
        match value {
            Rvalue::Address(place) => {
                let (pointer, spot) = (self.flows.memory.add(Types::WORD, Owner::Frame), self.locate(place)?);
                self.point(pointer, spot, Marks::default());
                Some(pointer)
            }
            Rvalue::Use(operand) | Rvalue::Transmute(operand) => {
                self.addresses.get(&operand_local(operand)?).copied()
            }
            _ => None,
        }
    }

    fn point(&mut self, pointer: CellId, at: Spot, marks: Marks) {
        match at {
            Spot::Cell(cell) => self.flows.memory.point(pointer, Target { cell, marks }),
            Spot::Behind(base, path) => {
                self.flows.memory.add_rule(base, Rule::Point { path, to: pointer, marks })
            }
        }
    }

    fn rvalue(&mut self, to: Option<Spot>, ty: Ty, value: &Rvalue) {
        match value {
            Rvalue::Use(operand)
            | Rvalue::Transmute(operand)
            | Rvalue::Closure(_, operand)
            | Rvalue::Object(_, operand) => self.put(&to, &[], operand, ty),
            Rvalue::Duplicate(place) => {
                let from = self.read(place);
                self.assign(&to, &from, ty);
            }
            Rvalue::Aggregate { variant, fields } => {
                for (field, operand) in (0..).zip(fields) {
                    self.put_part(&to, Step::Field { variant: *variant, field }, operand);
                }
            }
            Rvalue::Array(elements) => elements.iter().for_each(|it| self.put_part(&to, Step::Element, it)),
            Rvalue::Repeat(element) => self.put_part(&to, Step::Element, element),
            Rvalue::Caught => {
                let from = self.exception(ty);
                self.assign(&to, &from, ty);
            }
            Rvalue::Allocate { length, .. } => {
                length.iter().for_each(|length| _ = self.operand(length));
                self.allocate(to, ty);
            }
            Rvalue::Borrow { place, .. } => {
                let lent = self.locate(place);
                self.lend(to, ty, lent, false);
            }
            Rvalue::Slice { place, start, end, mutable, .. } => {
                [start, end].into_iter().for_each(|bound| _ = self.operand(bound));
                let lent = self.locate(&place.clone().project(Projection::ConstantIndex(0)));
                self.lend(to, ty, lent, *mutable);
            }
            Rvalue::Address(place) => self.take_address(place),
            Rvalue::StoreBytes(place, operand) => {
                self.operand(operand);
                let written = self.locate(place);
                self.touch(&written, Action::Write);
            }
            // Only a plain write of what holds the atomic can race with this.
            Rvalue::Atomic { place, operands, .. } => {
                operands.iter().for_each(|operand| _ = self.operand(operand));
                let atomic = self.locate(place);
                self.record(&atomic, Action::Read, true);
            }
            Rvalue::Tag(place) => self.read_tag(place),
            _ => value.parts(&mut |part| self.read_part(part)),
        }
    }

    fn terminator(&mut self, block: BlockId, terminator: &Terminator) {
        (self.span, self.guard) = (terminator.span, None);
        match &terminator.kind {
            TerminatorKind::Call { callee, arguments, destination, .. } => {
                let node = self.flows.input.calls.target(self.id, block, callee);
                let receiver = match *callee {
                    Callee::Function(_) => None,
                    Callee::Closure(local) | Callee::Method { object: local, .. } => {
                        Some(Operand::Move(local))
                    }
                };
                let context = self.context;
                let of_callee = |body: &mut Self, index: usize, ty| {
                    Some(Spot::Cell(
                        body.flows.variable(Variable::Local(context, node, Local::new(index)), ty),
                    ))
                };
                for (index, argument) in (1..).zip(receiver.iter().chain(arguments)) {
                    let ty = self.program.operand_type(self.function, argument);
                    let parameter = of_callee(self, index, ty);
                    self.put(&parameter, &[], argument, ty);
                }
                let (to, ty) =
                    (self.locate(destination), self.program.place_type(self.function, destination));
                self.touch(&to, Action::Write);
                // This is how a lock lends its value, and the result outlives the loan.
                let lends = arguments
                    .iter()
                    .any(|it| self.program.types.is_borrow(self.program.operand_type(self.function, it)));
                self.guard = (lends && self.program.unsafe_code.contains(self.span)).then_some(Guard::Left);
                let result = of_callee(self, 0, ty);
                self.assign(&to, &result, ty);
            }
            TerminatorKind::Throw { exception, .. } => {
                let ty = self.program.operand_type(self.function, exception);
                let in_flight = self.exception(ty);
                self.guard = Some(Guard::Left);
                self.put(&in_flight, &[], exception, ty);
            }
            TerminatorKind::SwitchVariant { place, .. } => self.read_tag(place),
            _ => terminator.parts(&mut |part| self.read_part(part)),
        }
    }

    fn allocate(&mut self, to: Option<Spot>, ty: Ty) {
        let types = &self.program.types;
        let Some(to) = to.filter(|_| self.flows.followed.contains(ty.index())) else { return };
        let contents = types.pointee(ty).or(types.element(ty)).unwrap_or(Types::UNIT);
        let owner = if self.at_run_time { Owner::Counted(self.context) } else { Owner::Static };
        let (reference, cell) = (self.flows.sink(to, ty), self.flows.memory.add(contents, owner));
        self.flows.memory.point(reference, Target { cell, marks: Marks::default() });
    }

    /// Makes `to`, of the type `ty`, a borrow of `lent`, which is a place or its elements.
    fn lend(&mut self, to: Option<Spot>, ty: Ty, lent: Option<Spot>, writable: bool) {
        self.touch(&lent, Action::Lend);
        let (Some(to), Some(lent)) = (to, lent) else { return };
        let marks =
            Marks { guard: self.program.unsafe_code.contains(self.span).then_some(Guard::Held), writable };
        let to = self.flows.sink(to, ty);
        self.point(to, lent, marks);
    }

    fn take_address(&mut self, place: &Place) {
        let spot = self.locate(place);
        let is_slice = matches!(
            self.program.types.kind(self.program.root_type(self.function, place.root)),
            TyKind::Slice(_)
        );
        // The library's `unsafe` answers for its pointers, not for the races of its callers.
        if is_slice && !place.projections.is_empty() && self.flows.input.sources.is_library(self.span) {
            self.record(&spot, Action::Expose, false);
        }
    }

    fn exception(&mut self, ty: Ty) -> Option<Spot> {
        Some(Spot::Cell(self.flows.variable(Variable::Exception(self.context), ty)))
    }

    fn put_part(&mut self, to: &Option<Spot>, step: Step, operand: &Operand) {
        self.put(to, &[step], operand, self.program.operand_type(self.function, operand));
    }

    fn put(&mut self, to: &Option<Spot>, path: &[Step], operand: &Operand, ty: Ty) {
        let from = self.operand(operand);
        if self.flows.followed.contains(ty.index()) {
            let to = to.as_ref().map(|to| self.flows.within(to, path));
            self.assign(&to, &from, ty);
        }
    }

    fn assign(&mut self, to: &Option<Spot>, from: &Option<Spot>, ty: Ty) {
        if let (Some(to), Some(from)) = (to, from) {
            self.flows.assign_as(to, from, ty, self.guard);
        }
    }

    fn read_part(&mut self, part: Part) {
        match part {
            Part::Operand(operand) => _ = self.operand(operand),
            Part::Inspected(place) => _ = self.read(place),
            Part::Borrowed(_) | Part::Assigned(_) | Part::Output(_) | Part::Ended(_) => {}
        }
    }

    fn read_tag(&mut self, place: &Place) {
        let tag = self.locate(place).map(|spot| self.flows.within(&spot, &[Step::Tag]));
        self.touch(&tag, Action::Read);
    }

    /// A constant is nowhere: it refers to nothing that can change.
    fn operand(&mut self, operand: &Operand) -> Option<Spot> {
        match operand {
            Operand::Copy(place) => self.read(place),
            Operand::Move(local) => self.locate(&(*local).into()),
            Operand::Constant(_) => None,
        }
    }

    fn read(&mut self, place: &Place) -> Option<Spot> {
        let spot = self.locate(place);
        self.touch(&spot, Action::Read);
        spot
    }

    /// Reads each reference on the way to the place. Gives `None` for a place that is not followed: one behind a
    /// raw pointer from elsewhere, a device register, or a local that holds no reference.
    fn locate(&mut self, place: &Place) -> Option<Spot> {
        let types = &self.program.types;
        let (mut ty, mut projections) =
            (self.program.root_type(self.function, place.root), &place.projections[..]);
        let mut spot = match (place.root, projections) {
            (Root::Global(global), _) => Spot::Cell(self.flows.global(global)),
            (Root::Local(local), [Projection::Deref, rest @ ..]) if self.addresses.contains_key(&local) => {
                (ty, projections) = (types.projected(ty, Projection::Deref), rest);
                Spot::Behind(self.addresses[&local], Path::default())
            }
            _ if !self.flows.followed.contains(ty.index()) => return None,
            (Root::Local(local), _) => Spot::Cell(self.flows.local(self.context, self.id, local)),
        };
        for &projection in projections {
            spot = match (projection, types.kind(ty)) {
                (Projection::Field { variant, field }, _) => {
                    self.flows.within(&spot, &[Step::Field { variant, field }])
                }
                (_, TyKind::Array(..)) => self.flows.within(&spot, &[Step::Element]),
                (_, kind) => {
                    self.touch(&Some(spot.clone()), Action::Read);
                    if matches!(kind, TyKind::Ptr(_) | TyKind::Mmio(_)) {
                        return None;
                    }
                    let is_variable = matches!(spot, Spot::Cell(_)) && self.is_named(place.root);
                    let mut pointer = self.flows.source(spot, ty);
                    if is_variable && types.is_counted_reference(ty) && types.properties(ty).usage.no_copy {
                        pointer = self.exclusive(pointer, ty);
                    }
                    Spot::Behind(pointer, Path::default())
                }
            };
            ty = types.projected(ty, projection);
        }
        Some(spot)
    }

    fn is_named(&self, root: Root) -> bool {
        matches!(root, Root::Local(local) if self.function.locals[local].name.is_some())
    }

    /// Whoever holds the only reference to an object may use it, as if under a lock.
    fn exclusive(&mut self, pointer: CellId, ty: Ty) -> CellId {
        let held = self.flows.memory.add(ty, Owner::Frame);
        self.flows.memory.copy(held, pointer, Marks { guard: Some(Guard::Owned), writable: false });
        held
    }

    fn touch(&mut self, spot: &Option<Spot>, action: Action) {
        self.record(spot, action, self.program.unsafe_code.contains(self.span));
    }

    fn record(&mut self, spot: &Option<Spot>, action: Action, is_vouched: bool) {
        let is_in_frame = |spot: &&Spot| matches!(spot, Spot::Cell(cell) if self.flows.memory.cells[*cell].owner == Owner::Frame);
        if let Some(spot) = spot.as_ref().filter(|spot| self.at_run_time && !is_in_frame(spot)).cloned() {
            let (context, function, span) = (self.context, self.id, self.span);
            self.flows.touches.push(Touch { context, function, span, spot, action, is_vouched });
        }
    }
}
