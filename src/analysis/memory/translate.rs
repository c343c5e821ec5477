//! Describes each kind of statement and terminator as events. No match here may have a wildcard.

#![deny(clippy::wildcard_enum_match_arm)]

use super::events::*;
use super::{BodyModel, Code, Operation, TypedPlace};
use crate::mir::*;

impl<'a> BodyModel<'a> {
    #[inline]
    pub(super) fn source(self, operand: &'a Operand) -> Source<'a> {
        match operand {
            Operand::Copy(place) => Source::Copy(self.place(place)),
            Operand::Move(local) => Source::Move(self.local(*local)),
            Operand::Constant(constant) => Source::Constant(constant),
        }
    }
}

impl<'a> Operation<'a> {
    pub fn events(&self, mut visit: impl FnMut(Event<'a>)) {
        match self.code {
            Code::Statement(statement) => self.statement_events(statement, &mut visit),
            Code::Terminator(terminator) => self.terminator_events(terminator, &mut visit),
        }
    }

    /// The place that a statement assigns, with where the value comes from.
    #[inline]
    pub fn assignment(&self) -> Option<(TypedPlace<'a>, Origin)> {
        match self.assigned_value() {
            Some((place, value)) => Some((self.body.place(place), origin(value))),
            None => {
                self.find(
                    |event| {
                        if let Event::Assign(place, origin) = event { Some((place, origin)) } else { None }
                    },
                )
            }
        }
    }

    /// Whether it assigns a value that comes from elsewhere. That is quicker to tell than its events are to make.
    #[inline]
    pub(super) fn has_origin_other_than(&self, wanted: Origin) -> bool {
        self.assigned_value().is_some_and(|(_, value)| origin(value) != wanted)
    }

    fn assigned_value(&self) -> Option<(&'a Place, &'a Rvalue)> {
        if let StatementKind::Assign(place, value) = &self.statement()?.kind {
            Some((place, value))
        } else {
            None
        }
    }

    pub fn flags(&self) -> SourceFlags {
        match self.code {
            Code::Statement(statement) => statement.flags,
            Code::Terminator(terminator) => terminator.flags,
        }
    }

    #[inline]
    fn statement_events(&self, statement: &'a Statement, visit: &mut impl FnMut(Event<'a>)) {
        let body = self.body;
        match &statement.kind {
            StatementKind::Assign(place, value) => {
                let to = body.place(place);
                visit(Event::Assign(to, origin(value)));
                self.value_events(to, value, visit);
            }
            StatementKind::WriteRegister(place, operand) => {
                visit(Event::Read(body.source(operand)));
                visit(Event::Update(body.place(place), Update::Register));
            }
            StatementKind::Asm { spec: _, inputs, outputs } => {
                outputs.iter().for_each(|&output| visit(Event::Assign(body.local(output), Origin::Assembly)));
                inputs.iter().for_each(|input| visit(Event::Expose(body.source(input))));
            }
            StatementKind::Free(object) | StatementKind::Retain(object, _) => {
                visit(Event::Read(body.source(object)))
            }
            StatementKind::Drop(local) => visit(Event::Drop(body.local(*local))),
            StatementKind::Forget(local) => visit(Event::Forget(body.local(*local))),
            StatementKind::Fence(_) => {}
        }
    }

    #[inline]
    fn value_events(&self, to: TypedPlace<'a>, value: &'a Rvalue, visit: &mut impl FnMut(Event<'a>)) {
        let body = self.body;
        let read = |operand| Event::Read(body.source(operand));
        let flow = |operand, kind| Event::Flow(Flow { from: body.source(operand), to, kind });
        let loan = |place, is_slice, is_mutable, frozen: &'a Frozen| {
            Event::Loan(Loan {
                place: body.place(place),
                holder: to,
                is_slice,
                is_mutable,
                frozen: frozen.types(),
            })
        };
        match value {
            Rvalue::Use(operand) => visit(flow(operand, FlowKind::Whole)),
            Rvalue::Duplicate(place) => visit(Event::Flow(Flow {
                from: Source::Duplicate(body.place(place)),
                to,
                kind: FlowKind::Whole,
            })),
            Rvalue::Transmute(operand) => visit(flow(operand, FlowKind::Transmuted(self.transmutation()))),
            Rvalue::Closure(closure, environment) => visit(flow(environment, FlowKind::Closure(*closure))),
            Rvalue::Object(id, reference) => visit(flow(reference, FlowKind::Object(*id))),
            Rvalue::Repeat(element) => visit(flow(element, FlowKind::Repeated)),
            Rvalue::Aggregate { variant, fields } => {
                for (field, operand) in (0..).zip(fields) {
                    visit(flow(operand, FlowKind::Part(Projection::Field { variant: *variant, field })));
                }
            }
            Rvalue::Array(elements) => {
                for (index, operand) in (0..).zip(elements) {
                    visit(flow(operand, FlowKind::Part(Projection::ConstantIndex(index))));
                }
            }
            Rvalue::Borrow { place, mutable, frozen } => visit(loan(place, false, *mutable, frozen)),
            Rvalue::Slice { place, start, end, mutable, frozen } => {
                visit(read(start));
                visit(read(end));
                visit(loan(place, true, *mutable, frozen));
            }
            Rvalue::Overlay { borrow, length, mutable: _ } => {
                visit(read(length));
                visit(flow(borrow, FlowKind::Transmuted(Transmutation::Overlay)));
            }
            Rvalue::Address(place) => visit(Event::Address { place: body.place(place), to }),
            Rvalue::Tag(place) => visit(Event::Inspect(body.place(place), Aspect::Tag)),
            Rvalue::Length(place) => visit(Event::Inspect(body.place(place), Aspect::Length)),
            Rvalue::LoadBytes(place) | Rvalue::ReadRegister(place) => {
                visit(Event::Inspect(body.place(place), Aspect::Bytes))
            }
            Rvalue::StoreBytes(place, operand) => {
                visit(read(operand));
                visit(Event::Update(body.place(place), Update::Bytes));
            }
            Rvalue::Atomic { operation: _, place, operands, ordering: _ } => {
                operands.iter().for_each(|operand| visit(read(operand)));
                visit(Event::Update(body.place(place), Update::Atomic));
            }
            Rvalue::Allocate { length, storage: _ } => length.iter().for_each(|length| visit(read(length))),
            Rvalue::Unary(_, operand)
            | Rvalue::Convert(operand)
            | Rvalue::IsNull(operand)
            | Rvalue::Release(operand, _)
            | Rvalue::NextDead(operand) => visit(read(operand)),
            Rvalue::Binary(_, first, second)
            | Rvalue::SliceAt(first, second)
            | Rvalue::LinkDead { object: first, rest: second } => {
                visit(read(first));
                visit(read(second));
            }
            Rvalue::Measure(..) | Rvalue::Caught => {}
        }
    }

    #[inline]
    fn terminator_events(&self, terminator: &'a Terminator, visit: &mut impl FnMut(Event<'a>)) {
        let body = self.body;
        match &terminator.kind {
            TerminatorKind::If { condition: operand, .. } | TerminatorKind::Switch { value: operand, .. } => {
                visit(Event::Read(body.source(operand)))
            }
            TerminatorKind::SwitchVariant { place, .. } => {
                visit(Event::Inspect(body.place(place), Aspect::Tag))
            }
            TerminatorKind::Call { callee, arguments, destination, next: _, unwind: _ } => {
                visit(Event::Call(Call {
                    body,
                    operands: arguments,
                    callee,
                    destination: body.place(destination),
                }))
            }
            TerminatorKind::Throw { exception, unwind: _ } => visit(Event::Throw(body.source(exception))),
            TerminatorKind::Return => visit(Event::Return(body.local(Function::RESULT))),
            TerminatorKind::Goto(_)
            | TerminatorKind::Unreachable
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => {}
        }
    }

    fn transmutation(&self) -> Transmutation {
        if self.flags().is_unsafe {
            Transmutation::Unsafe
        } else if self.flags().hides_phantom {
            Transmutation::Hiding
        } else {
            Transmutation::Checked
        }
    }
}

fn origin(value: &Rvalue) -> Origin {
    match value {
        Rvalue::Use(_)
        | Rvalue::Duplicate(_)
        | Rvalue::Transmute(_)
        | Rvalue::Overlay { .. }
        | Rvalue::Closure(..)
        | Rvalue::Object(..)
        | Rvalue::Repeat(_)
        | Rvalue::Aggregate { .. }
        | Rvalue::Array(_) => Origin::Flows,
        Rvalue::Borrow { .. } | Rvalue::Slice { .. } => Origin::Loan,
        Rvalue::Allocate { .. } => Origin::Allocation,
        Rvalue::Caught => Origin::Exception,
        Rvalue::SliceAt(..) => Origin::RawSlice,
        Rvalue::LoadBytes(_) | Rvalue::ReadRegister(_) => Origin::RawBytes,
        Rvalue::Unary(..)
        | Rvalue::Binary(..)
        | Rvalue::Convert(_)
        | Rvalue::Tag(_)
        | Rvalue::Length(_)
        | Rvalue::Address(_)
        | Rvalue::StoreBytes(..)
        | Rvalue::Atomic { .. }
        | Rvalue::IsNull(_)
        | Rvalue::Measure(..)
        | Rvalue::Release(..)
        | Rvalue::LinkDead { .. }
        | Rvalue::NextDead(_) => Origin::Computed,
    }
}
