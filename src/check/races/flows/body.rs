//! The flows and touches of one function in one context.

use super::aliases::Copies;
use super::{Action, Flows, Spot, Touch, Variable};
use crate::analysis::call_graph::{EdgeKind, Node};
use crate::analysis::locals::{is_in_root, operand_local};
use crate::base::source::Span;
use crate::check::races::contexts::{ContextId, Contexts, Kind, Site};
use crate::check::races::memory::{CellId, Guard, Marks, Owner, Path, Rule, Step, Target};
use crate::check::races::trust::{Trust, is_generic};
use crate::mir::*;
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
        copies: (!contexts.surely_holds_lock(context, id)).then(|| Copies::of(program, function)),
        block: Function::ENTRY,
        span: function.span,
        flags: SourceFlags::default(),
        marks: Marks::default(),
    };
    for (block, contents) in function.blocks.iter_enumerated() {
        body.block = block;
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
    /// Absent if it runs only under a lock, where all the copies of a reference stay under that lock.
    copies: Option<Copies>,
    /// Of the current statement.
    block: BlockId,
    span: Span,
    flags: SourceFlags,
    /// What becomes of the references that it stores.
    marks: Marks,
}

impl Body<'_, '_> {
    fn statement(&mut self, statement: &Statement) {
        (self.span, self.flags, self.marks) = (statement.span, statement.flags, Marks::default());
        let StatementKind::Assign(place, value) = &statement.kind else {
            return statement.parts(&mut |part| self.read_part(part));
        };
        let to = self.locate(place);
        if !self.allocations.contains(&(place.root, self.span)) {
            self.touch(&to, Action::Write);
            self.marks.guard = matches!(to, Some(Spot::Behind(..))).then_some(Guard::Left);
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
            Rvalue::Use(operand) | Rvalue::Closure(_, operand) | Rvalue::Object(_, operand) => {
                self.put(&to, &[], operand, ty)
            }
            Rvalue::Transmute(operand) => self.transmute(to, ty, operand),
            Rvalue::Duplicate(place) => {
                let from = self.read(place);
                self.note_copy(place);
                self.assign(&to, &from, ty);
            }
            Rvalue::Aggregate { variant, fields } => {
                for (field, operand) in (0..).zip(fields) {
                    self.put_part(&to, Step::Field { variant: *variant, field }, operand);
                }
            }
            Rvalue::Array(elements) => elements.iter().for_each(|it| self.put_part(&to, Step::Element, it)),
            Rvalue::Repeat(element) => {
                self.marks.is_aliased = true;
                self.put_part(&to, Step::Element, element)
            }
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
        (self.span, self.flags, self.marks) = (terminator.span, terminator.flags, Marks::default());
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
                if Trust::of_loan(self.flows.input, self.function, terminator) != Trust::None {
                    self.marks = Marks::LEFT;
                }
                let result = of_callee(self, 0, ty);
                self.assign(&to, &result, ty);
            }
            TerminatorKind::Throw { exception, .. } => {
                let ty = self.program.operand_type(self.function, exception);
                let in_flight = self.exception(ty);
                self.marks = Marks::LEFT;
                self.put(&in_flight, &[], exception, ty);
            }
            TerminatorKind::SwitchVariant { place, .. } => self.read_tag(place),
            _ => terminator.parts(&mut |part| self.read_part(part)),
        }
    }

    fn transmute(&mut self, to: Option<Spot>, ty: Ty, operand: &Operand) {
        self.put(&to, &[], operand, ty);
        let from_type = self.program.operand_type(self.function, operand);
        match [from_type, ty].map(|ty| is_generic(self.function) && self.flows.followed.contains(ty.index()))
        {
            [true, false] => {
                let raw = Some(self.flows.raw(from_type));
                self.put(&raw, &[], operand, from_type);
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
        let owner = if self.at_run_time { Owner::Counted(self.context) } else { Owner::Static };
        let (reference, cell) = (self.flows.sink(to, ty), self.flows.memory.add(contents, owner));
        self.flows.memory.cells[cell].is_element = types.element(ty).is_some();
        self.flows
            .memory
            .sites
            .insert(cell, Site { context: self.context, function: self.id, block: self.block });
        self.flows.memory.point(reference, Target { cell, marks: Marks::default() });
    }

    /// Makes `to`, of the type `ty`, a borrow of `lent`, which is a place or its elements.
    fn lend(&mut self, to: Option<Spot>, ty: Ty, lent: Option<Spot>, writable: bool) {
        self.touch(&lent, Action::Lend);
        let (Some(to), Some(lent)) = (to, lent) else { return };
        let to = self.flows.sink(to, ty);
        match (self.trust(&lent), lent) {
            (Trust::Lock, Spot::Cell(cell)) => self.flows.memory.lock(to, cell, writable),
            (Trust::Lock, Spot::Behind(base, path)) => {
                self.flows.memory.add_rule(base, Rule::Lock { path, to, writable })
            }
            (trust, lent) => {
                let guard = (trust == Trust::Complete).then_some(Guard::Vouched);
                self.point(to, lent, Marks { guard, writable, is_aliased: false });
            }
        }
    }

    /// How far the current statement vouches for this spot.
    fn trust(&self, spot: &Spot) -> Trust {
        match (Trust::at(self.flows.input, self.function, self.span, self.flags), spot) {
            (Trust::OwnGlobals, Spot::Cell(_)) => Trust::Complete,
            (Trust::OwnGlobals, Spot::Behind(..)) => Trust::None,
            (trust, _) => trust,
        }
    }

    fn take_address(&mut self, place: &Place) {
        let (spot, ty) = (self.locate(place), self.program.place_type(self.function, place));
        // Generic code may come back to this place through a pointer. The library's are followed more closely.
        if is_generic(self.function) && !self.flows.input.sources.is_library(self.span) {
            let raw = Some(self.flows.raw(ty));
            self.assign(&raw, &spot, ty);
            self.assign(&spot, &raw, ty);
        }
        let is_slice = matches!(
            self.program.types.kind(self.program.root_type(self.function, place.root)),
            TyKind::Slice(_)
        );
        // The library's `unsafe` answers for its pointers, not for the races of its callers.
        if is_slice && !place.projections.is_empty() && self.flows.input.sources.is_library(self.span) {
            self.record(&spot, Action::Expose, false);
        }
    }

    /// Where a `ptr` to this type leads, if it comes from elsewhere.
    fn behind_pointer(&mut self, ty: Ty) -> Option<Spot> {
        if !is_generic(self.function) {
            return None;
        }
        // A container of the library keeps its values in the objects that it owns.
        if self.flows.input.sources.is_library(self.span) {
            let parameters = self.function.parameters().map(|local| (local, self.function.locals[local].ty));
            let borrows = parameters.filter(|&(_, ty)| self.program.types.is_borrow(ty));
            let borrows =
                borrows.map(|(local, ty)| (self.flows.local(self.context, self.id, local), ty)).collect();
            if let Some(pointer) = self.flows.stored_behind(borrows, ty) {
                return Some(Spot::Behind(pointer, Path::default()));
            }
        }
        self.flows.followed.contains(ty.index()).then(|| self.flows.raw(ty))
    }

    fn note_copy(&mut self, place: &Place) {
        if let (Root::Local(local), Some(copies)) = (place.root, &self.copies) {
            self.marks.is_aliased |=
                is_in_root(self.program, self.function, place) && copies.has_twin(local, &place.projections);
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
            let (to, marks) = (to.as_ref().map(|to| self.flows.within(to, path)), self.marks);
            if let Operand::Copy(place) = operand {
                self.note_copy(place);
            }
            self.assign(&to, &from, ty);
            self.marks = marks;
        }
    }

    fn assign(&mut self, to: &Option<Spot>, from: &Option<Spot>, ty: Ty) {
        if let (Some(to), Some(from)) = (to, from) {
            self.flows.assign_as(to, from, ty, self.marks);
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

    /// Reads each reference on the way to the place. Gives `None` for a place that is not followed: one behind most
    /// raw pointers from elsewhere, a device register, or a local that holds no reference.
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
            (Root::Local(_), [Projection::Deref, rest @ ..]) if matches!(types.kind(ty), TyKind::Ptr(_)) => {
                (ty, projections) = (types.projected(ty, Projection::Deref), rest);
                self.behind_pointer(ty)?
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
                (_, &TyKind::Ptr(to)) => {
                    self.touch(&Some(spot), Action::Read);
                    self.behind_pointer(to)?
                }
                (_, kind) => {
                    self.touch(&Some(spot.clone()), Action::Read);
                    if matches!(kind, TyKind::Mmio(_)) {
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
        self.flows.memory.copy(held, pointer, Marks { guard: Some(Guard::Owned), ..Marks::default() });
        held
    }

    fn touch(&mut self, spot: &Option<Spot>, action: Action) {
        self.record(spot, action, spot.as_ref().is_some_and(|spot| self.trust(spot) != Trust::None));
    }

    fn record(&mut self, spot: &Option<Spot>, action: Action, is_vouched: bool) {
        let is_in_frame = |spot: &&Spot| matches!(spot, Spot::Cell(cell) if self.flows.memory.cells[*cell].owner == Owner::Frame);
        if let Some(spot) = spot.as_ref().filter(|spot| self.at_run_time && !is_in_frame(spot)).cloned() {
            let (context, function, span) = (self.context, self.id, self.span);
            self.flows.touches.push(Touch { context, function, span, spot, action, is_vouched });
        }
    }
}
