//! Turns statements and calls into flows.

use super::{Capture, Flow, Flows, Loan, Position};
use crate::analysis::escape::demand::{Demand, Need, Step};
use crate::analysis::escape::{Analysis, Subject};
use crate::analysis::known::environment;
use crate::analysis::locals::{LocalUses, is_in_root, is_pointer, operand_local, steps};
use crate::base::source::Span;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::index_vec;

/// A variable that holds a borrow, and that others can reach.
pub struct Variable {
    pub reference: Local,
    /// The node whose demand says how long its contents must live.
    pub contents: Local,
}

pub fn build(analysis: &Analysis, id: FunctionId) -> (Flows, Vec<Variable>) {
    let program = analysis.program;
    let function = &program.functions[id];
    let nodes = function.locals.len() + 2;
    let mut flows = Flows {
        inflows: index_vec![Vec::new(); nodes],
        demands: index_vec![Demand::default(); nodes],
        slices: FixedBitSet::with_capacity(nodes),
        ..Flows::default()
    };
    let stored = flows.stored();
    flows.demands[stored].add(&[], Need::STORED);
    for (local, declaration) in
        function.locals.iter_enumerated().filter(|(_, local)| analysis.tracks(local.ty))
    {
        flows.slices.set(local.index(), matches!(program.types.kind(declaration.ty), TyKind::Slice(_)));
        if local == Function::RESULT {
            flows.demands[local].add(&[], Need::RETURNED);
        } else if function.is_external() && analysis.subject == Subject::Boxes {
            flows.demands[local].add(&[], Need::STORED);
        } else if analysis.subject == Subject::ClosuresAndBorrows {
            flows.demands[local].add(&[], Need::held_at(declaration.depth));
        }
    }
    let uses = LocalUses::of(program, function);
    let mut builder =
        Builder { analysis, program, function, uses, flows, variables: Vec::new(), span: function.span };
    for (block, contents) in function.blocks.iter_enumerated() {
        for statement in &contents.statements {
            builder.span = statement.span;
            builder.statement(&statement.kind);
        }
        builder.span = contents.terminator.span;
        match &contents.terminator.kind {
            TerminatorKind::Throw { exception, .. } => {
                builder.flow(builder.read(exception), builder.stored())
            }
            TerminatorKind::Call { callee, arguments, destination, .. } => {
                let summary = &analysis.summaries[analysis.calls.target(id, block, callee)];
                builder.call(callee, arguments, destination, summary);
            }
            _ => {}
        }
    }
    (builder.flows, builder.variables)
}

/// A local, and the way from it to a value. `None` stands for a value of no interest.
type Source = Option<(Local, Vec<Step>)>;
type Sink = Option<(Local, Position)>;

struct Builder<'a> {
    analysis: &'a Analysis<'a>,
    program: &'a Program,
    function: &'a Function,
    uses: LocalUses,
    flows: Flows,
    variables: Vec<Variable>,
    span: Span,
}

impl Builder<'_> {
    fn statement(&mut self, statement: &StatementKind) {
        match statement {
            StatementKind::Assign(place, value) => self.assignment(place, value),
            StatementKind::Asm { inputs, .. } => {
                inputs.iter().for_each(|input| self.lose_sight_of(self.read(input)))
            }
            _ => {}
        }
    }

    fn assignment(&mut self, place: &Place, value: &Rvalue) {
        let types = &self.program.types;
        let ty = self.program.place_type(self.function, place);
        match value {
            Rvalue::Address(of) if self.analysis.tracks(self.program.place_type(self.function, of)) => {
                self.lose_sight_of(self.locate(of))
            }
            Rvalue::Transmute(operand) if !self.analysis.tracks(ty) => {
                match types.kind(self.program.operand_type(self.function, operand)) {
                    TyKind::Function(_) => self.flow(self.read(operand), self.stored()),
                    _ => self.lose_sight_of(self.read(operand)),
                }
            }
            _ if !self.analysis.tracks(ty) => {}
            Rvalue::Borrow { place: of, .. } => self.borrow(place, of, false),
            Rvalue::Slice { place: of, .. } => self.borrow(place, of, true),
            Rvalue::Allocate { .. } => {
                if let Some(cell) = place.as_local()
                    && types.pointee(ty).is_some_and(|contents| types.is_borrow(contents))
                {
                    self.variables.push(Variable { reference: cell, contents: cell });
                }
            }
            Rvalue::Aggregate { variant, fields } => {
                for (index, field) in fields.iter().enumerate() {
                    if self.analysis.tracks(self.program.operand_type(self.function, field)) {
                        self.store(&place.clone().field(*variant as usize, index), field);
                    }
                }
            }
            Rvalue::Array(elements) => elements.iter().for_each(|element| self.store(place, element)),
            Rvalue::Use(operand)
            | Rvalue::Transmute(operand)
            | Rvalue::Repeat(operand)
            | Rvalue::Closure(_, operand)
            | Rvalue::Object(_, operand) => self.store(place, operand),
            Rvalue::Duplicate(of) => {
                let sink = self.sink(place);
                self.flow(self.locate(of), sink);
            }
            _ => {}
        }
    }

    fn store(&mut self, place: &Place, operand: &Operand) {
        let is_borrow = self.program.types.is_borrow(self.program.operand_type(self.function, operand));
        let borrow = operand_local(operand);
        if is_borrow && borrow.is_some_and(|borrow| self.comes_from(borrow, place)) {
            return;
        }
        let sink = self.sink(place);
        if let (true, Some((holder, Position::Behind(_)))) = (is_borrow, sink) {
            self.flows.captures.push(Capture { holder, borrow, span: self.span });
        }
        self.flow(self.read(operand), sink);
    }

    /// Whether the borrow is a part of what the place holds already, as in `rest := rest[1 .. n]`.
    fn comes_from(&self, borrow: Local, place: &Place) -> bool {
        let value = |local| self.uses.value(self.function, self.uses.origin(self.function, local));
        let is_the_place = |other: &Place| match (other.root, place.root) {
            (Root::Local(first), Root::Local(second)) => {
                other.projections == place.projections
                    && self.uses.is_fixed(first)
                    && self.uses.origin(self.function, first) == self.uses.origin(self.function, second)
            }
            _ => false,
        };
        let reads_the_place =
            |local| matches!(value(local), Some(Rvalue::Use(Operand::Copy(other))) if is_the_place(other));
        !place.projections.is_empty()
            && self.uses.is_fixed(borrow)
            && matches!(value(borrow), Some(Rvalue::Slice { place: whole, .. })
                if is_the_place(whole) || whole.as_local().is_some_and(reads_the_place))
    }

    fn borrow(&mut self, destination: &Place, place: &Place, elements: bool) {
        let place_type = self.program.place_type(self.function, place);
        let sink = self.sink(destination);
        if let (Some(lender), Some((borrow, _))) = (self.lender(place, elements), sink) {
            self.flows.loans.push(Loan { borrow, lender, span: self.span });
        }
        let Some((root, mut path)) = self.locate(place) else { return };
        // The borrow points at the same memory as the last reference on the way to the place.
        if (elements && is_pointer(&self.program.types, place_type)) || path.pop().is_some() {
            return self.flow(Some((root, path)), sink);
        }
        let Some((reference, position)) = sink else { return };
        if self.program.types.is_borrow(place_type) {
            self.variables.push(Variable { reference, contents: root });
        }
        let position = match position {
            Position::Itself => Position::Behind(Step::Anywhere),
            _ => Position::Unknown,
        };
        self.flow(Some((root, path)), Some((reference, position)));
    }

    /// The local with which the place, or its `elements`, may die; `None` if that is another borrow's affair, or never.
    fn lender(&self, place: &Place, elements: bool) -> Option<Local> {
        let Root::Local(root) = place.root else { return None };
        let types = &self.program.types;
        let last = elements.then(|| self.program.place_type(self.function, place));
        let passed = steps(self.program, self.function, place).map(|(ty, _)| ty).chain(last);
        let pointers: Vec<Ty> = passed.filter(|&ty| is_pointer(types, ty)).collect();
        match pointers[..] {
            [] => Some(root),
            _ if pointers.iter().all(|&ty| types.is_counted_reference(ty)) => {
                self.uses.keeper(self.program, self.function, root)
            }
            _ => None,
        }
    }

    fn call(&mut self, callee: &Callee, arguments: &[Operand], destination: &Place, summary: &[Demand]) {
        let receiver = match *callee {
            Callee::Function(_) => None,
            Callee::Closure(local) | Callee::Method { object: local, .. } => Some(Operand::Move(local)),
        };
        let gives_subject = self.analysis.tracks(self.program.place_type(self.function, destination));
        let result = if gives_subject { self.sink(destination) } else { None };
        for (argument, demand) in receiver.iter().chain(arguments).zip(summary) {
            let Some((root, start)) = self.read(argument) else { continue };
            for (rest, need) in demand.entries() {
                let path = [&start[..], rest].concat();
                if need.has(Need::TAKES_BORROWS) {
                    self.flows.demands[root].add(&path, Need::TAKES_BORROWS);
                }
                let sinks = [
                    (Need::STORED, Some(self.flows.stored())),
                    (Need::ASSIGNED_OUTSIDE, Some(self.flows.variables())),
                    (Need::RETURNED, result.map(|(node, _)| node)),
                ];
                for (_, node) in sinks.into_iter().filter(|&(reason, _)| need.has(reason)) {
                    self.flow(Some((root, path.clone())), node.map(|node| (node, Position::Unknown)));
                }
            }
        }
    }

    fn read(&self, operand: &Operand) -> Source {
        match operand {
            Operand::Move(local) => self.locate(&(*local).into()),
            Operand::Copy(place) => {
                // An object keeps its reference in a raw pointer.
                let ty = self.program.place_type(self.function, place);
                let holds_subject = self.analysis.tracks(ty)
                    || steps(self.program, self.function, place).last().is_some_and(|(whole, _)| {
                        crate::analysis::known::is_object(&self.program.types, whole)
                    });
                self.locate(place).filter(|_| holds_subject)
            }
            Operand::Constant(_) => None,
        }
    }

    fn locate(&self, place: &Place) -> Source {
        let Root::Local(root) = place.root else { return None };
        if !self.analysis.tracks(self.function.locals[root].ty) {
            return None;
        }
        let types = &self.program.types;
        let mut path = Vec::new();
        for (index, (ty, _)) in steps(self.program, self.function, place).enumerate() {
            match (types.kind(ty), place.projections.get(index + 1)) {
                (TyKind::Ptr(_) | TyKind::Mmio(_), _) => return None,
                (_, Some(&Projection::Field { field, .. })) if environment(types, ty).is_some() => {
                    path.push(Step::Capture(ty, field))
                }
                _ if is_pointer(types, ty) => path.push(Step::Anywhere),
                _ => {}
            }
        }
        Some((root, path))
    }

    fn sink(&mut self, place: &Place) -> Sink {
        let types = &self.program.types;
        // A finaliser may do anything with the fields.
        let is_finalised = |(ty, _)| types.adt(ty).is_some_and(|adt| adt.finaliser.is_some());
        let Some((root, mut path)) = self.locate(place) else { return self.stored() };
        if steps(self.program, self.function, place).any(is_finalised) {
            return self.stored();
        }
        if is_in_root(self.program, self.function, place) {
            return Some((root, Position::Itself));
        }
        // Every other reference to an object that is made here flows from this one, and so hands its demand back.
        let origin = self.uses.origin(self.function, root);
        if let (&[step], Some(Rvalue::Allocate { .. })) = (&path[..], self.uses.value(self.function, origin))
        {
            return Some((origin, Position::Behind(step)));
        }
        if !types.is_borrow(self.program.place_type(self.function, place)) {
            return self.stored();
        }
        path.pop();
        self.flows.demands[root].add(&path, Need::TAKES_BORROWS);
        Some((self.flows.variables(), Position::Unknown))
    }

    fn stored(&self) -> Sink {
        Some((self.flows.stored(), Position::Unknown))
    }

    /// For what only `unsafe` code can get at again. That code answers for its borrows, but can't know what is on the stack.
    fn lose_sight_of(&mut self, source: Source) {
        if self.analysis.subject == Subject::Boxes {
            self.flow(source, self.stored());
        }
    }

    fn flow(&mut self, source: Source, sink: Sink) {
        if let (Some((source, path)), Some((destination, position))) = (source, sink) {
            self.flows.inflows[destination].push(Flow { source, path, position, span: self.span });
        }
    }
}
