//! Turns the events of the memory model into the edges along which demands travel.

use super::{Flows, Inflow, Position};
use crate::analysis::escape::demand::{Demand, Need, Step};
use crate::analysis::escape::{Analysis, Subject};
use crate::analysis::known::{environment, is_object};
use crate::analysis::locals::LocalUses;
use crate::analysis::memory::{
    BodyModel, Call, Event, Flow, FlowKind, Loan, Operation, PointerKind, Source, TypedPlace,
};
use crate::mir::*;
use index_vec::index_vec;

pub fn build(analysis: &Analysis, id: FunctionId) -> Flows {
    let program = analysis.program;
    let function = &program.functions[id];
    let nodes = function.locals.len() + 1;
    let mut flows =
        Flows { inflows: index_vec![Vec::new(); nodes], demands: index_vec![Demand::default(); nodes] };
    let stored = flows.stored();
    flows.demands[stored].add(&[], Need::STORED);
    for local in function.locals.indices().filter(|&local| analysis.tracks(function.locals[local].ty)) {
        if local == Function::RESULT {
            flows.demands[local].add(&[], Need::RETURNED);
        } else if function.is_external() && analysis.subject == Subject::Boxes {
            flows.demands[local].add(&[], Need::STORED);
        }
    }
    let body = BodyModel { program, function };
    let mut builder = Builder { analysis, id, body, uses: LocalUses::of(program, function), flows };
    body.events(|operation, event| builder.event(operation, event));
    builder.flows
}

/// A local, and the way from it to a value. `None` stands for a value of no interest.
type Start = Option<(Local, Vec<Step>)>;
type Sink = Option<(Local, Position)>;

struct Builder<'a> {
    analysis: &'a Analysis<'a>,
    id: FunctionId,
    body: BodyModel<'a>,
    uses: LocalUses,
    flows: Flows,
}

impl Builder<'_> {
    fn event(&mut self, operation: &Operation, event: Event) {
        let analysis = self.analysis;
        match event {
            Event::Flow(flow) => self.value(flow),
            Event::Loan(loan) if analysis.tracks(loan.holder.ty) => self.borrow(loan),
            Event::Address { place, .. } if analysis.tracks(place.ty) => {
                self.lose_sight_of(self.locate(place))
            }
            Event::Expose(source) => self.lose_sight_of(self.read(source)),
            Event::Throw(exception) => self.flow(self.read(exception), self.stored()),
            Event::Call(call) => {
                let callee = analysis.calls.target(self.id, operation.location.block, call.callee);
                self.call(call, &analysis.summaries[callee]);
            }
            // The result has its demand from the start.
            Event::Return(_) => {}
            Event::Loan(_)
            | Event::Address { .. }
            | Event::Assign(..)
            | Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Drop(_)
            | Event::Forget(_) => {}
        }
    }

    fn value(&mut self, flow: Flow) {
        let is_tracked = self.analysis.tracks(flow.to.ty);
        match flow.kind {
            FlowKind::Transmuted(_) if !is_tracked => match self.body.types().kind(flow.from.ty()) {
                TyKind::Function(_) => self.flow(self.read(flow.from), self.stored()),
                _ => self.lose_sight_of(self.read(flow.from)),
            },
            FlowKind::Part(_) if !self.analysis.tracks(flow.from.ty()) => {}
            FlowKind::Whole
            | FlowKind::Part(_)
            | FlowKind::Repeated
            | FlowKind::Closure(_)
            | FlowKind::Object(_)
            | FlowKind::Transmuted(_) => {
                if is_tracked {
                    self.store(flow.target(), flow.from);
                }
            }
        }
    }

    fn store(&mut self, place: TypedPlace, source: Source) {
        let is_borrow = self.body.types().is_borrow(source.ty());
        let borrow = source.as_local();
        if is_borrow && borrow.is_some_and(|borrow| self.comes_from(borrow, place)) {
            return;
        }
        let sink = self.sink(place);
        self.flow(self.read(source), sink);
    }

    /// Whether the borrow is a part of what the place holds already, as in `rest := rest[1 .. n]`.
    fn comes_from(&self, borrow: Local, place: TypedPlace) -> bool {
        let origin = |local| self.uses.origin(self.body.function, local);
        let definition = |local| self.uses.definition(origin(local)).map(|at| self.body.at(at));
        let is_the_place = |other: TypedPlace| {
            other.root_local().zip(place.root_local()).is_some_and(|(first, second)| {
                other.has_same_steps(place) && self.uses.is_fixed(first) && origin(first) == origin(second)
            })
        };
        let reads_the_place = |local| {
            let source = definition(local).and_then(|it| it.plain_flow()).map(|flow| flow.from);
            matches!(source, Some(Source::Copy(other)) if is_the_place(other))
        };
        place.depth() > 0
            && self.uses.is_fixed(borrow)
            && definition(borrow).and_then(|it| it.loan()).is_some_and(
                |Loan { place: whole, is_slice, .. }| {
                    is_slice && (is_the_place(whole) || whole.as_local().is_some_and(reads_the_place))
                },
            )
    }

    fn borrow(&mut self, loan: Loan) {
        let types = self.body.types();
        let sink = self.sink(loan.holder);
        let Some((root, mut path)) = self.locate(loan.place) else { return };
        // The borrow points at the same memory as the last reference on the way to the place.
        if (loan.is_slice && PointerKind::of(types, loan.place.ty).is_some()) || path.pop().is_some() {
            return self.flow(Some((root, path)), sink);
        }
        let Some((reference, position)) = sink else { return };
        let position = match position {
            Position::Itself => Position::Behind(Step::Anywhere),
            Position::Behind(_) | Position::Unknown => Position::Unknown,
        };
        self.flow(Some((root, path)), Some((reference, position)));
    }

    fn call(&mut self, call: Call, summary: &[Demand]) {
        let result =
            if self.analysis.tracks(call.destination.ty) { self.sink(call.destination) } else { None };
        for (argument, demand) in call.arguments().zip(summary) {
            let Some((root, start)) = self.read(argument) else { continue };
            for (rest, need) in demand.entries() {
                let path = [&start[..], rest].concat();
                let sinks = [
                    (Need::STORED, Some(self.flows.stored())),
                    (Need::RETURNED, result.map(|(node, _)| node)),
                ];
                for (_, node) in sinks.into_iter().filter(|&(reason, _)| need.has(reason)) {
                    self.flow(Some((root, path.clone())), node.map(|node| (node, Position::Unknown)));
                }
            }
        }
    }

    fn read(&self, source: Source) -> Start {
        let place = source.place()?;
        // An object keeps its reference in a raw pointer.
        let holds_subject = self.analysis.tracks(place.ty)
            || place.steps().last().is_some_and(|step| is_object(self.body.types(), step.whole));
        holds_subject.then(|| self.locate(place))?
    }

    fn locate(&self, place: TypedPlace) -> Start {
        let root = place.root_local().filter(|_| self.analysis.tracks(place.root_type))?;
        let mut path = Vec::new();
        for step in place.pointers() {
            path.push(match place.projections().nth(step.position + 1) {
                _ if step.pointer.is_some_and(PointerKind::is_unchecked) => return None,
                Some(Projection::Field { field, .. })
                    if environment(self.body.types(), step.whole).is_some() =>
                {
                    Step::Capture(step.whole, field)
                }
                _ => Step::Anywhere,
            });
        }
        Some((root, path))
    }

    fn sink(&self, place: TypedPlace) -> Sink {
        let types = self.body.types();
        let Some((root, path)) = self.locate(place) else { return self.stored() };
        // A finaliser may do anything with the fields.
        if place.steps().any(|step| types.adt(step.whole).is_some_and(|adt| adt.finaliser.is_some())) {
            return self.stored();
        }
        if !place.is_behind_pointer() {
            return Some((root, Position::Itself));
        }
        // Every other reference to an object that is made here flows from this one, and so hands its demand back.
        let origin = self.uses.origin(self.body.function, root);
        if let &[step] = &path[..]
            && self.uses.definition(origin).is_some_and(|at| self.body.at(at).allocation().is_some())
        {
            return Some((origin, Position::Behind(step)));
        }
        self.stored()
    }

    fn stored(&self) -> Sink {
        Some((self.flows.stored(), Position::Unknown))
    }

    /// For what only `unsafe` code can get at again. That code answers for its borrows, but can't know what is on the stack.
    fn lose_sight_of(&mut self, start: Start) {
        if self.analysis.subject == Subject::Boxes {
            self.flow(start, self.stored());
        }
    }

    fn flow(&mut self, start: Start, sink: Sink) {
        if let (Some((source, path)), Some((destination, position))) = (start, sink) {
            self.flows.inflows[destination].push(Inflow { source, path, position });
        }
    }
}
