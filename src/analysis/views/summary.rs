//! What a caller must know of a function's views.
//!
//! ```text
//! def split(ByRef packet, bytes : ArrayRef uint8) : ArrayRef uint8 =
//!   packet.body := bytes[4 ..]
//!   last := packet.trailer
//!   bytes[0 .. 4]
//! ```
//!
//! `bytes` flows to the result, and to `.body` behind `packet`. The view in `.trailer` behind `packet` is kept for
//! ever, so each caller must show that it is static.

use super::anchors::Anchoring;
use super::pointers::{Entry, EntryId, FieldKey, Fields, Pointer, Slot, Store};
use super::spots::{Base, Referrer, Spot, SpotStep};
use super::{BodyViews, LoanId, OrderedMap, Sink, add_new};
use crate::base::source::{Span, Symbol};
use crate::mir::*;

#[derive(Clone, Default)]
pub struct Summary {
    pub(super) flows: OrderedMap<(Destination, Given), SummaryFlow>,
    pub(super) kept_for_ever: OrderedMap<EntryId, Sink>,
    /// The lent resources that it replaces (`true`), or only lends on as mutable, each with a place where it does.
    pub(super) resource_changes: OrderedMap<(Spot, bool), Span>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Destination {
    Result(Fields),
    Behind(EntryId, Fields),
    /// Any object that the function allocates and hands out.
    Made,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Given {
    Entry(EntryId),
    /// A new loan with this target.
    Loan(Spot),
    Made,
    Static,
}

#[derive(Clone)]
pub(super) struct SummaryFlow {
    pub span: Span,
    /// Empty unless a loan is given.
    pub loan: ReturnedLoan,
}

/// A loan in terms that mean something outside its function.
#[derive(Clone, Default)]
pub(super) struct ReturnedLoan {
    pub origin: Option<Span>,
    pub supports: Vec<Spot>,
    pub parents: Vec<EntryId>,
    pub slots: Vec<Slot>,
    pub frozen: Vec<Ty>,
}

/// A parameter, or a part of one, that a view which leaves the function may point into.
#[derive(Clone)]
pub struct Dependence {
    pub position: u32,
    /// The fields that lead from the parameter to a view in it, as `input` does in a lexer.
    pub fields: Vec<Symbol>,
    /// The position of the parameter that the view is stored through; `None` if it is returned.
    pub stored_in: Option<u32>,
    pub span: Span,
}

/// A view that `unsafe` code makes is taken to rely on at most so many references in what it depends on.
const MOST_RAW_SUPPORTS: usize = 16;

impl Summary {
    pub(super) fn of(body: BodyViews) -> Summary {
        let mut summary = Summary::default();
        let mut objects = Vec::new();
        for (store, contents) in &body.loans.contents {
            for held in contents {
                let destination = match *store {
                    Store::Local(Function::RESULT) => Destination::Result(held.fields.clone()),
                    Store::Entry(entry) => Destination::Behind(entry, held.fields.clone()),
                    Store::Local(_) | Store::New(_) | Store::Made(_) | Store::Static => continue,
                };
                summary.give(body, destination, held.pointer, held.span, &mut objects);
            }
        }
        let kept = body.kept_for_ever();
        let mut next = 0;
        while let Some(&(object, span)) = objects.get(next) {
            // A borrow in such an object is static, or else is an error here.
            let inside = body
                .held_behind(object)
                .into_iter()
                .map(|it| if body.is_borrow(it) { Pointer::Static } else { it });
            // A caller that stores through such an object stores in static memory.
            for pointer in inside.chain(kept.contains_key(&object).then_some(Pointer::Static)) {
                summary.give(body, Destination::Made, pointer, span, &mut objects);
            }
            next += 1;
        }
        if objects.iter().any(|(object, _)| kept.contains_key(object)) {
            let handed_out = Vec::from_iter(
                summary.flows.iter().filter(|it| it.0.1 == Given::Made).map(|it| (it.0.0.clone(), it.1.span)),
            );
            handed_out
                .into_iter()
                .for_each(|(to, span)| summary.add_flow(to, Given::Static, span, &ReturnedLoan::default()));
        }
        for (pointer, sink) in kept {
            let entries = match pointer {
                Pointer::Entry(entry) => vec![entry],
                Pointer::Loan(loan) => {
                    body.export(loan).into_iter().flatten().flat_map(|it| it.1.parents).collect()
                }
                Pointer::New(_) | Pointer::Made(_) | Pointer::Static => Vec::new(),
            };
            entries.into_iter().for_each(|entry| _ = summary.kept_for_ever.entry(entry).or_insert(sink));
        }
        if body.body.function.parameters().any(|parameter| body.holds(body.body.type_of(parameter))) {
            for operation in body.body.operations() {
                let lent = body
                    .resource_changes(&operation)
                    .into_iter()
                    .filter(|it| matches!(it.spot.base, Base::Lent(_)));
                lent.for_each(|it| {
                    _ = summary.resource_changes.entry((it.spot, it.replaces)).or_insert(it.span)
                });
            }
        }
        summary
    }

    /// Says whether the summary grew.
    pub(super) fn include(&mut self, other: &Summary) -> bool {
        let before = self.size();
        for ((destination, given), flow) in &other.flows {
            self.add_flow(destination.clone(), given.clone(), flow.span, &flow.loan);
        }
        other
            .kept_for_ever
            .iter()
            .for_each(|(&entry, &sink)| _ = self.kept_for_ever.entry(entry).or_insert(sink));
        for (change, &span) in &other.resource_changes {
            self.resource_changes.entry(change.clone()).or_insert(span);
        }
        self.size() > before
    }

    fn size(&self) -> usize {
        let weigh = |ReturnedLoan { supports, parents, slots, frozen, .. }: &ReturnedLoan| {
            1 + supports.len() + parents.len() + slots.len() + frozen.len()
        };
        self.flows.values().map(|flow| weigh(&flow.loan)).sum::<usize>()
            + self.kept_for_ever.len()
            + self.resource_changes.len()
    }

    fn give(
        &mut self,
        body: BodyViews,
        to: Destination,
        pointer: Pointer,
        span: Span,
        objects: &mut Vec<(Pointer, Span)>,
    ) {
        let mut hand_out =
            |object| objects.extend(objects.iter().all(|it| it.0 != object).then_some((object, span)));
        let given = match pointer {
            Pointer::Entry(entry) => Given::Entry(entry),
            Pointer::Static => Given::Static,
            Pointer::New(_) | Pointer::Made(_) => {
                hand_out(pointer);
                Given::Made
            }
            // A loan that can't leave the function is an error there, if it does reach the exit.
            Pointer::Loan(id) => {
                for (target, loan) in body.export(id).into_iter().flatten() {
                    for slot in &loan.slots {
                        match slot.store {
                            Store::New(site) => hand_out(Pointer::New(site)),
                            Store::Made(site) => hand_out(Pointer::Made(site)),
                            Store::Local(_) | Store::Entry(_) | Store::Static => {}
                        }
                    }
                    self.add_flow(to.clone(), Given::Loan(target), span, &loan);
                }
                return;
            }
        };
        self.add_flow(to, given, span, &ReturnedLoan::default());
    }

    fn add_flow(&mut self, to: Destination, given: Given, span: Span, loan: &ReturnedLoan) {
        let known = &mut self
            .flows
            .entry((to, given))
            .or_insert(SummaryFlow { span, loan: ReturnedLoan::default() })
            .loan;
        known.origin = known.origin.or(loan.origin);
        add_new(&mut known.supports, loan.supports.iter().cloned());
        add_new(&mut known.parents, loan.parents.iter().copied());
        add_new(&mut known.slots, loan.slots.iter().cloned());
        add_new(&mut known.frozen, loan.frozen.iter().copied());
    }
}

impl BodyViews<'_> {
    /// What the views that the function returns, or stores through a parameter, may point into.
    pub fn dependences(self) -> Vec<Dependence> {
        let (views, mut found) = (self.context.views, Vec::new());
        for ((destination, given), flow) in
            views.summary(self.id.into()).iter().flat_map(|summary| &summary.flows)
        {
            let stored_in = match destination {
                Destination::Behind(entry, _) => Some(views.entries.position(*entry)),
                Destination::Result(_) | Destination::Made => None,
            };
            let passed = if let Given::Entry(entry) = given { Some(*entry) } else { None };
            let entries = passed
                .iter()
                .chain(&flow.loan.parents)
                .map(|&it| (views.entries.position(it), self.way_to_entry(it).0));
            let arguments = flow.loan.supports.iter().filter_map(|support| match support.base {
                Base::Argument(position) => Some((position, Vec::new())),
                _ => None,
            });
            found.extend(entries.chain(arguments).map(|(position, fields)| Dependence {
                position,
                fields,
                stored_in,
                span: flow.span,
            }));
        }
        found
    }

    /// The names of the fields on the way to an entry, and its type if that is known.
    fn way_to_entry(self, entry: EntryId) -> (Vec<Symbol>, Option<Ty>) {
        let types = self.body.types();
        let ((mut names, mut ty), fields) = match self.context.views.entries.get(entry) {
            Entry::Parameter { position, fields, .. } => (
                (Vec::new(), self.body.function.locals.get(Local::from_raw(position + 1)).map(|it| it.ty)),
                fields,
            ),
            Entry::Behind { pointer, fields, .. } => {
                let (names, ty) = self.way_to_entry(pointer);
                ((names, ty.and_then(|ty| types.pointee(ty).or(types.element(ty)))), fields)
            }
            Entry::Beyond(pointer) => return (self.way_to_entry(pointer).0, None),
        };
        for key in fields {
            while let Some(&TyKind::Array(element, _)) = ty.map(|ty| types.kind(ty)) {
                ty = Some(element);
            }
            let FieldKey::Field { variant, field } = key else { return (names, None) };
            let field =
                ty.and_then(|ty| types.adt(ty)?.variants.get(variant as usize)?.fields.get(field as usize));
            names.extend(field.map(|field| field.info.name));
            ty = field.map(|field| field.ty);
        }
        (names, ty)
    }

    /// All that must be static: what is stored for ever, and what that leads to.
    pub fn kept_for_ever(self) -> OrderedMap<Pointer, Sink> {
        let mut kept = self.loans.kept_for_ever.clone();
        let mut next = 0;
        while let Some((&pointer, &sink)) = kept.get_index(next) {
            // A closure that captures a borrow is blamed where it is made.
            let inside = self.held_behind(pointer).into_iter();
            let followed = inside.filter(|&inner| match (pointer, inner) {
                (Pointer::New(_), _) => !self.is_borrow(inner),
                // The caller follows its own pointers.
                (Pointer::Entry(_), Pointer::Entry(entry)) => {
                    !self.context.views.entries.is_summarised(entry)
                }
                _ => true,
            });
            followed.for_each(|inner| _ = kept.entry(inner).or_insert(sink));
            next += 1;
        }
        kept
    }

    /// Whether a borrow points at static data, whoever calls the function.
    pub(super) fn is_static(self, pointer: Pointer) -> bool {
        let Pointer::Loan(loan) = pointer else { return pointer == Pointer::Static };
        self.export(loan)
            .is_some_and(|all| all.iter().all(|(_, it)| it.supports.is_empty() && it.parents.is_empty()))
    }

    /// A loan without reference to the frame, with its target. `None` if it dies with the frame.
    pub(super) fn export(self, id: LoanId) -> Option<Vec<(Spot, ReturnedLoan)>> {
        let loan = &self.loans.all[id];
        if loan.target.frame().is_some() {
            return None;
        }
        let (supports, parents) = self.lasting_supports(vec![Pointer::Loan(id)])?;
        let mut frozen = Vec::new();
        for ancestor in self.lineage(Pointer::Loan(id)) {
            let Pointer::Loan(ancestor) = ancestor else { continue };
            add_new(&mut frozen, self.loans.all[ancestor].frozen.iter().copied());
        }
        let origin = loan.origin.or(Some(loan.span));
        let exported = ReturnedLoan { origin, supports, parents, slots: loan.slots.clone(), frozen };
        let is_raw =
            |pointer| matches!(pointer, Pointer::Loan(it) if self.loans.all[it].target.base == Base::Raw);
        if exported.supports.iter().any(|it| it.base == Base::Raw)
            || self.lineage(Pointer::Loan(id)).into_iter().any(is_raw)
        {
            return Some(self.tie_to_parameters(&loan.target, exported));
        }
        Some(vec![(loan.target.clone(), exported)])
    }

    /// All that these borrows rely on once the frame is gone: spots, and borrows of the caller's.
    pub(super) fn lasting_supports(self, mut pending: Vec<Pointer>) -> Option<(Vec<Spot>, Vec<EntryId>)> {
        let (mut supports, mut entries, mut seen) =
            (Vec::new(), Vec::new(), rustc_hash::FxHashSet::default());
        while let Some(pointer) = pending.pop() {
            match pointer {
                _ if !seen.insert(pointer) => {}
                Pointer::Entry(entry) => entries.push(entry),
                Pointer::Loan(id) => {
                    let loan = &self.loans.all[id];
                    // What lies behind a union in the frame has a support of its own there, which is bypassed.
                    let own = if loan.target.frame().is_some() { &[][..] } else { &loan.supports };
                    let mut anchoring = Anchoring::new(own);
                    anchoring.bypass_frame(self).ok()?;
                    add_new(&mut supports, anchoring.supports);
                    pending.extend(loan.parents.iter().chain(&anchoring.parents));
                }
                Pointer::New(_) | Pointer::Made(_) | Pointer::Static => {}
            }
        }
        Some((supports, entries))
    }

    /// A view that `unsafe` code made lies inside each borrowed parameter, or each that `@borrows` names.
    fn tie_to_parameters(self, target: &Spot, loan: ReturnedLoan) -> Vec<(Spot, ReturnedLoan)> {
        let (types, function) = (self.body.types(), self.body.function);
        let mut owners: Vec<(Spot, Option<EntryId>, Option<Spot>)> = Vec::new();
        for (position, parameter) in (0..).zip(function.parameters()) {
            let (ty, is_named) = (
                self.body.type_of(parameter),
                function.attributes.borrows.as_ref().map(|it| it.contains(&position)),
            );
            let referent = |ty| types.pointee(ty).or(types.element(ty)).unwrap_or(Types::UNIT);
            for leaf in self.leaves(ty).iter().filter(|leaf| leaf.is_borrow && is_named != Some(false)) {
                let entry = Entry::Parameter { position, fields: leaf.fields.clone(), is_borrow: true };
                let entry = self.context.views.entries.intern(entry);
                owners.push((Spot::whole(types, Base::Lent(entry), referent(leaf.ty)), Some(entry), None));
            }
            if is_named == Some(true) && types.is_counted_reference(ty) {
                let object = Spot::whole(types, Base::Object(ty, Referrer::Argument(position)), referent(ty));
                owners.push((object, None, Some(Spot::whole(types, Base::Argument(position), ty))));
            }
        }
        let rebased = |spot: &Spot, owner: &Spot| {
            if spot.base == Base::Raw { owner.clone().extended(spot) } else { spot.clone() }
        };
        if owners.is_empty() {
            let anywhere = Spot::whole(types, Base::Static, Types::UNIT);
            let supports = loan.supports.iter().map(|support| rebased(support, &anywhere)).collect();
            return vec![(rebased(target, &anywhere), ReturnedLoan { supports, ..loan })];
        }
        let tie = |(owner, entry, argument): (Spot, Option<EntryId>, Option<Spot>)| {
            let mut tied = ReturnedLoan { supports: Vec::from_iter(argument), ..loan.clone() };
            add_new(&mut tied.parents, entry);
            add_new(&mut tied.supports, loan.supports.iter().map(|support| rebased(support, &owner)));
            add_new(&mut tied.supports, self.references_in(&owner));
            (rebased(target, &owner), tied)
        };
        owners.into_iter().map(tie).collect()
    }

    /// The counted references that lie in a spot, outside any union.
    fn references_in(self, whole: &Spot) -> Vec<Spot> {
        let types = self.body.types();
        let (mut found, mut pending) = (Vec::new(), vec![whole.clone()]);
        while let Some(spot) = pending.pop().filter(|_| found.len() < MOST_RAW_SUPPORTS) {
            let of = spot.ty;
            match (types.kind(of), types.adt(of)) {
                _ if !types.properties(of).counted => {}
                (&TyKind::Array(element, _), _) => pending.push(spot.then(
                    types,
                    SpotStep::Element { array: Some(of), index: None },
                    element,
                )),
                (_, Some(adt)) if adt.kind == AdtKind::Struct => {
                    for (field, part) in (0..).zip(adt.variants.iter().flat_map(|variant| &variant.fields)) {
                        pending.push(spot.clone().then(
                            types,
                            SpotStep::Field { of, variant: 0, field },
                            part.ty,
                        ));
                    }
                }
                _ => found.extend(self.can_change(&spot).then_some(spot)),
            }
        }
        found
    }
}
