//! Finds the loans of one function, and the slots that may hold each.
//!
//! ```text
//! def packet = Packet(0, header)      the slot `packet.body` holds a loan of `header`
//! fill_in(packet, scratch)            the summary stores parameter 1 in `.body` behind parameter 0, so now
//!                                     that slot may also hold a loan of `scratch`
//! ```
//!
//! The operations that concern pointers are applied again and again, until no slot gains one.

use super::invocation::{Invocation, ResolvedEntries};
use super::places::raw_spot;
use super::pointers::{Entry, FieldKey, Held, Pointer, Slot, Store};
use super::spots::{Base, Spot, SpotStep};
use super::summary::{Destination, Given, ReturnedLoan};
use super::{BodyLoans, BodyViews, Capture, Loan, LoanId, Sink, SinkKind, ViewContext, add_new};
use crate::analysis::known::environment;
use crate::analysis::memory::{
    self, BodyModel, Event, Flow, FlowKind, Operation, Origin, Transmutation, TypedPlace,
};
use crate::base::source::Span;
use crate::mir::cfg::{Location, reverse_postorder};
use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Closures that capture and call one another multiply each other's summaries. Past this size, a recursive function
/// is solved again with less detail.
const MOST_EXACT_FLOWS: usize = 24;
/// Any function is solved again in that way once it has stored so many pointers behind its parameters.
const MOST_EXACT_STORES: usize = 128;
/// An operation that borrows from what it has itself stored could make loans for ever. Past this many, it makes only
/// one for each variable or object.
const MOST_EXACT_LOANS: usize = 48;

/// `None` if the function has nothing to do with borrows.
pub fn solve(context: ViewContext, id: FunctionId, is_initialiser: bool) -> Option<BodyLoans> {
    if !context.program.functions[id].locals.iter().any(|local| context.views.shapes.holds(local.ty)) {
        return None;
    }
    let is_coarse = context.views.summary(id.into()).is_some_and(|it| it.flows.len() > MOST_EXACT_FLOWS);
    solve_with(context, id, is_initialiser, is_coarse)
        .or_else(|| solve_with(context, id, is_initialiser, true))
}

/// `None` if an exact solution grows too large.
fn solve_with(
    context: ViewContext,
    id: FunctionId,
    is_initialiser: bool,
    is_coarse: bool,
) -> Option<BodyLoans> {
    let body = BodyModel::of(context.program, id);
    let (function, shapes) = (body.function, &context.views.shapes);
    let start = Location { block: Function::ENTRY, index: 0 };
    let found = BodyLoans { is_coarse, ..BodyLoans::default() };
    let (made, made_at, known) = Default::default();
    let mut solver = FlowSolver {
        context,
        id,
        body,
        found,
        made,
        made_at,
        known,
        stores_behind_parameters: 0,
        has_grown: false,
        at: start,
        span: function.span,
    };
    for (position, parameter) in (0..).zip(function.parameters()) {
        for leaf in solver.reader().leaves(body.type_of(parameter)).iter() {
            let entry = Entry::Parameter { position, fields: leaf.fields.clone(), is_borrow: leaf.is_borrow };
            let pointer = Pointer::Entry(context.views.entries.intern(entry));
            solver.store(&[Slot::whole(Store::Local(parameter))], &leaf.fields, &[pointer]);
        }
    }
    if body.is_opaque() {
        solver.forge(body.local(Function::RESULT));
        return Some(solver.found);
    }
    let blocks = reverse_postorder(function).into_iter();
    let operations =
        Vec::from_iter(blocks.flat_map(|it| body.statements(it).chain([body.terminator(it)])).filter(|it| {
            let mut is_relevant = false;
            it.accesses(|place, _| is_relevant |= shapes.holds(place.ty));
            is_relevant
        }));
    solver.has_grown = true;
    while std::mem::take(&mut solver.has_grown) {
        for operation in &operations {
            solver.apply(operation);
            if solver.stores_behind_parameters > MOST_EXACT_STORES && !is_coarse {
                return None;
            }
        }
    }
    if is_initialiser {
        solver.span = function.span;
        let result = solver.reader().pointers_in(body.local(Function::RESULT));
        solver.keep_for_ever(&result, SinkKind::Global, None);
    }
    Some(solver.found)
}

struct FlowSolver<'a> {
    context: ViewContext<'a>,
    id: FunctionId,
    body: BodyModel<'a>,
    found: BodyLoans,
    /// Each loan by its site, its number among the loans that a callee gives, and its target.
    made: FxHashMap<(Location, usize, Spot), LoanId>,
    made_at: FxHashMap<Location, usize>,
    known: FxHashSet<(Slot, Pointer)>,
    stores_behind_parameters: usize,
    has_grown: bool,
    /// The operation that is being applied.
    at: Location,
    span: Span,
}

impl<'a> FlowSolver<'a> {
    fn reader(&self) -> BodyViews<'_> {
        BodyViews { context: self.context, id: self.id, body: self.body, loans: &self.found }
    }

    fn apply(&mut self, operation: &Operation<'a>) {
        (self.at, self.span) = (operation.location, operation.span);
        operation.events(|event| match event {
            Event::Assign(place, Origin::Allocation) if self.reader().holds(place.ty) => {
                self.store(&self.reader().slots_of(place), &[], &[Pointer::New(self.at)])
            }
            Event::Assign(place, Origin::Exception) => self.fill(place, &[Pointer::Static]),
            Event::Assign(place, Origin::RawSlice | Origin::RawBytes | Origin::Assembly) => self.forge(place),
            Event::Flow(flow) => self.flow(flow),
            Event::Loan(loan) => self.borrow(loan),
            Event::Throw(exception) => {
                let thrown =
                    exception.place().map(|place| self.reader().pointers_in(place)).unwrap_or_default();
                self.keep_for_ever(&thrown, SinkKind::Exception, None);
            }
            Event::Call(_) | Event::Drop(_) => {
                if let Some(invocation) = Invocation::at(self.context, self.id, operation) {
                    self.invoke(invocation);
                }
            }
            // `unsafe` answers for a borrow that it hides. The summary is read from the result's slots.
            Event::Address { .. } | Event::Expose(_) | Event::Return(_) => {}
            Event::Assign(_, Origin::Flows | Origin::Loan | Origin::Computed | Origin::Allocation)
            | Event::Update(..)
            | Event::Read(_)
            | Event::Inspect(..)
            | Event::Forget(_) => {}
        });
    }

    fn flow(&mut self, flow: Flow) {
        let to = flow.target();
        if flow.kind == FlowKind::Transmuted(Transmutation::Unsafe) {
            self.forge(to);
        }
        let Some(from) = flow.from.place() else { return };
        let reader = self.reader();
        let (sources, targets) = (reader.leaves(from.ty), reader.leaves(to.ty));
        if sources.len() == targets.len() {
            let (from, to) = (reader.slots_of(from), reader.slots_of(to));
            for (source, target) in sources.iter().zip(targets.iter()) {
                self.store(&to, &target.fields, &self.reader().load(&from, &source.fields, source.is_borrow));
            }
        } else if targets.is_empty() && matches!(self.body.types().kind(from.ty), TyKind::Function(_)) {
            // A function value that becomes a number may be called at any time.
            if flow.kind == FlowKind::Transmuted(Transmutation::Unsafe) {
                self.keep_for_ever(&reader.pointers_in(from), SinkKind::Indirect, None);
            }
        } else {
            self.fill(to, &reader.pointers_in(from));
        }
    }

    fn borrow(&mut self, loan: memory::Loan) {
        let (reader, referent) = (self.reader(), loan.referent());
        let holder = reader.slots_of(loan.holder);
        if loan.is_slice && self.body.types().is_borrow(loan.place.ty) && loan.frozen.is_empty() {
            return self.store(&holder, &[], &reader.pointers_in(loan.place));
        }
        let slots = if reader.holds(referent.ty) { reader.slots_of(referent) } else { Vec::new() };
        for mut way in reader.ways_to(referent) {
            if loan.is_slice
                && !self.body.types().is_borrow(loan.place.ty)
                && let Some(SpotStep::Element { index, .. }) = way.spot.steps.last_mut()
            {
                *index = None;
            }
            let made = Loan {
                supports: way.supports,
                slots: slots.clone(),
                parents: way.through.into_iter().collect(),
                is_exclusive: loan.is_mutable && self.context.is_resource(referent.ty),
                frozen: loan.frozen.to_vec(),
                ..self.bare_loan(way.spot)
            };
            let pointer = self.record(0, made);
            self.store(&holder, &[], &[pointer]);
        }
    }

    /// Gives a place the pointers that `unsafe` code or C makes up.
    fn forge(&mut self, place: TypedPlace) {
        let types = self.body.types();
        for (number, leaf) in self.reader().leaves(place.ty).iter().enumerate() {
            let pointer = match types.pointee(leaf.ty).or(types.element(leaf.ty)).filter(|_| leaf.is_borrow) {
                Some(referent) => {
                    let slots = vec![Slot::whole(Store::Static)];
                    self.record(number, Loan { slots, ..self.bare_loan(raw_spot(types, referent)) })
                }
                None => Pointer::Static,
            };
            self.store(&self.reader().slots_of(place), &leaf.fields, &[pointer]);
        }
    }

    fn invoke(&mut self, invocation: Invocation) {
        let Some(summary) = self.context.views.summary(invocation.node) else { return };
        // What this call itself adds is seen in the next round.
        let resolved = ResolvedEntries::default();
        let invocation = Invocation { resolved: Some(&resolved), ..invocation };
        for (number, ((destination, given), flow)) in summary.flows.iter().enumerate() {
            let pointers = match given {
                Given::Entry(entry) => self.reader().resolve(invocation, *entry),
                Given::Static => vec![Pointer::Static],
                Given::Made => vec![Pointer::Made(self.at)],
                Given::Loan(target) => self.receive(invocation, number, target, &flow.loan),
            };
            let reader = self.reader();
            match destination {
                Destination::Result(fields) => {
                    let slots = invocation.destination().map(|place| reader.slots_of(place));
                    self.store(&slots.unwrap_or_default(), fields, &pointers)
                }
                Destination::Behind(entry, fields) => {
                    self.store(&reader.slots_behind(&reader.resolve(invocation, *entry)), fields, &pointers)
                }
                Destination::Made => self.store(&[Slot::whole(Store::Made(self.at))], &[], &pointers),
            }
        }
        for (&entry, sink) in &summary.kept_for_ever {
            let kept = self.reader().resolve(invocation, entry);
            self.keep_for_ever(&kept, sink.kind, sink.in_callee.or(Some(sink.span)));
        }
    }

    /// The loans that a callee has made and given to this function.
    fn receive(
        &mut self,
        invocation: Invocation,
        number: usize,
        target: &Spot,
        loan: &ReturnedLoan,
    ) -> Vec<Pointer> {
        let reader = self.reader();
        let supports = loan.supports.iter().flat_map(|support| reader.substitute(invocation, support));
        let supports = Vec::from_iter(supports.map(|it| it.0).filter(|spot| reader.can_change(spot)));
        let others = loan.parents.iter().filter(|&&entry| target.base != Base::Lent(entry));
        let others = Vec::from_iter(others.flat_map(|&entry| reader.resolve(invocation, entry)));
        let mut slots = Vec::new();
        for slot in &loan.slots {
            let starts = match slot.store {
                Store::Entry(entry) => reader.slots_behind(&reader.resolve(invocation, entry)),
                Store::Static => vec![slot.clone()],
                Store::Local(_) | Store::New(_) | Store::Made(_) => vec![Slot::whole(Store::Made(self.at))],
            };
            add_new(&mut slots, starts.iter().map(|start| reader.within(start, &slot.fields)));
        }
        let targets = reader.substitute(invocation, target).into_iter();
        let made = targets.map(|(target, through)| Loan {
            origin: loan.origin,
            supports: supports.clone(),
            slots: slots.clone(),
            parents: through.into_iter().chain(others.iter().copied()).collect(),
            frozen: loan.frozen.clone(),
            ..self.bare_loan(target)
        });
        Vec::from_iter(made).into_iter().map(|made| self.record(number, made)).collect()
    }

    fn bare_loan(&self, target: Spot) -> Loan {
        let (supports, slots, parents, frozen) = Default::default();
        Loan {
            site: self.at,
            span: self.span,
            origin: None,
            target,
            supports,
            slots,
            parents,
            is_exclusive: false,
            frozen,
        }
    }

    /// Adds a loan, or adds to what is known of it.
    fn record(&mut self, mut number: usize, mut loan: Loan) -> Pointer {
        let all = &mut self.found.all;
        let made_here = self.made_at.entry(self.at).or_default();
        if *made_here > MOST_EXACT_LOANS {
            (number, loan.target) = (usize::MAX, loan.target.blurred());
            loan.supports = loan.supports.into_iter().map(Spot::blurred).collect();
            loan.slots.iter_mut().for_each(Slot::blur);
        }
        let id = *self.made.entry((self.at, number, loan.target.clone())).or_insert(all.next_idx());
        match all.get_mut(id) {
            Some(known) => {
                self.has_grown |= add_new(&mut known.supports, loan.supports)
                    | add_new(&mut known.slots, loan.slots)
                    | add_new(&mut known.parents, loan.parents)
                    | add_new(&mut known.frozen, loan.frozen)
            }
            None => {
                *made_here += 1;
                all.push(loan);
            }
        }
        Pointer::Loan(id)
    }

    /// Puts the pointers in every slot of a place.
    fn fill(&mut self, place: TypedPlace, pointers: &[Pointer]) {
        for leaf in self.reader().leaves(place.ty).iter() {
            self.store(&self.reader().slots_of(place), &leaf.fields, pointers);
        }
    }

    fn store(&mut self, slots: &[Slot], fields: &[FieldKey], pointers: &[Pointer]) {
        for slot in slots {
            let slot = self.reader().within(slot, fields);
            for &pointer in pointers {
                if !self.known.insert((slot.clone(), pointer)) {
                    continue;
                }
                self.has_grown = true;
                match slot.store {
                    Store::Static => {
                        let assigned = self.body.at(self.at).assignment();
                        let names_global = assigned.is_some_and(|it| matches!(it.0.root, Root::Global(_)));
                        let kind = if names_global { SinkKind::Global } else { SinkKind::Indirect };
                        self.keep_for_ever(&[pointer], kind, None);
                        continue;
                    }
                    Store::Local(_) => {}
                    Store::Entry(_) => self.stores_behind_parameters += 1,
                    Store::New(_) | Store::Made(_) if !self.reader().is_borrow(pointer) => {}
                    Store::New(object) if self.is_part_of_closure(object) => self
                        .found
                        .captures
                        .push(Capture { object, borrow: pointer, site: self.at, span: self.span }),
                    Store::New(_) | Store::Made(_) => self.keep_for_ever(&[pointer], SinkKind::Box, None),
                }
                let held = Held { fields: slot.fields.clone(), pointer, span: self.span };
                self.found.contents.entry(slot.store).or_default().push(held);
            }
        }
    }

    /// Whether an allocation is of an environment, or of the cell of a variable that closures share.
    fn is_part_of_closure(&self, object: Location) -> bool {
        let local = self.body.at(object).allocation().and_then(TypedPlace::as_local);
        local.map(|local| &self.body.function.locals[local]).is_some_and(|local| {
            local.variable().is_indirect || environment(self.body.types(), local.ty).is_some()
        })
    }

    fn keep_for_ever(&mut self, pointers: &[Pointer], kind: SinkKind, in_callee: Option<Span>) {
        for &pointer in pointers.iter().filter(|&&pointer| pointer != Pointer::Static) {
            self.found.kept_for_ever.entry(pointer).or_insert(Sink { kind, span: self.span, in_callee });
        }
    }
}
