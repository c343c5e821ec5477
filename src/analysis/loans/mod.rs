//! What each borrow in a function may point into, where that is a resource or lies in one.
//!
//! ```text
//! def send(link : ByRef mutable Link) =      // loan 0: what `link` lends
//!   match link.buffer
//!   case some(page) in                       // loan 1: `.buffer.value` of that, made through loan 0
//!     later(lambda () look(page))            // the closure holds loan 1 too
//! ```
//!
//! `carriers` says between which locals a loan may pass, `targets` whether two loans may overlap, and `replacements`
//! what a call may overwrite. Other borrows need no watching: lowering keeps a counted reference to whatever shared
//! object they point into.

mod carriers;
mod replacements;
mod targets;

pub use carriers::{Carriers, LoanFlows};
pub use replacements::{Replacement, Replacements};
pub use targets::{Area, SharedKind, Target};

use super::known::environment;
use super::memory::{BodyModel, Loan, NewObjects, Operation, PointerKind, TypedPlace};
use crate::base::source::Span;
use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

define_index_type! { pub struct LoanId = u32; }

pub struct ResourceLoans<'a> {
    body: BodyModel<'a>,
    pub all: IndexVec<LoanId, ResourceLoan>,
    /// The loans that a borrow, or something that holds a closure, may have at any time.
    held: FxHashMap<Local, IndexSet<LoanId, FxBuildHasher>>,
    new_objects: NewObjects,
}

pub struct ResourceLoan {
    pub target: Target,
    /// The statement that makes it; `None` if it comes in by a parameter.
    pub site: Option<Location>,
    /// The local that it starts in.
    pub holder: Local,
    pub span: Span,
    /// It is declared mutable, and is of something that isn't `Copy`.
    pub is_exclusive: bool,
}

/// A statement that makes a borrow.
#[derive(Clone, Copy)]
struct LoanSite<'a> {
    location: Location,
    span: Span,
    holder: Local,
    loan: Loan<'a>,
}

impl<'a> ResourceLoans<'a> {
    pub fn of(program: &'a Program, id: FunctionId, carriers: &Carriers) -> Self {
        let body = BodyModel::of(program, id);
        let mut loans = ResourceLoans {
            body,
            all: IndexVec::new(),
            held: FxHashMap::default(),
            new_objects: NewObjects::of(body),
        };
        let lends = |local: Local| carriers.may_hold(body.type_of(local));
        if !body.function.locals.indices().any(lends) {
            return loans;
        }
        let mut pending: Vec<(Local, LoanId)> = Vec::new();
        for parameter in body.function.parameters().filter(|&parameter| lends(parameter)) {
            pending.extend(loans.receive(parameter).map(|loan| (parameter, loan)));
        }
        let mut reborrows: FxHashMap<Local, Vec<LoanSite>> = FxHashMap::default();
        for site in body.operations().filter_map(LoanSite::of) {
            match lender(site.loan.place) {
                Some(lender) => reborrows.entry(lender).or_default().push(site),
                None => pending.extend(loans.make(&site, None).map(|loan| (site.holder, loan))),
            }
        }
        if pending.is_empty() {
            return loans;
        }
        let flows = carriers.flows(id);
        while let Some((holder, loan)) = pending.pop() {
            if loans.held.entry(holder).or_default().insert(loan) {
                pending.extend(flows.get(&holder).into_iter().flatten().map(|&next| (next, loan)));
                for site in reborrows.get(&holder).into_iter().flatten() {
                    pending.extend(loans.make(site, Some(loan)).map(|loan| (site.holder, loan)));
                }
            }
        }
        loans
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn held_by(&self, local: Local) -> impl Iterator<Item = LoanId> {
        self.held.get(&local).into_iter().flatten().copied()
    }

    /// The place in which the statement puts a resource in the stead of another.
    pub fn replaced_place<'p>(&self, statement: &Operation<'p>) -> Option<TypedPlace<'p>> {
        let (place, _) = statement.assignment()?;
        (self.is_resource(place.ty) && !self.new_objects.are_filled_by(statement, place)).then_some(place)
    }

    /// The locations that a place may be. Those behind a raw pointer are left to their `unsafe`.
    pub fn targets(&self, place: TypedPlace) -> Vec<Target> {
        let lent = lender(place).into_iter().flat_map(|lender| self.held_by(lender));
        let mut targets: Vec<_> = lent.filter_map(|loan| self.target(place, Some(loan))).collect();
        if targets.is_empty() {
            targets.extend(self.target(place, None));
        }
        targets
    }

    /// The loan, and those that it is made through.
    pub fn lineage(&self, loan: Option<LoanId>) -> impl Iterator<Item = LoanId> {
        std::iter::successors(loan, |&loan| self.all[loan].target.through)
    }

    fn receive(&mut self, parameter: Local) -> Option<LoanId> {
        let (types, LocalDecl { ty, span, .. }) = (self.body.types(), &self.body.function.locals[parameter]);
        let start = types.pointee(*ty).or(types.element(*ty)).unwrap_or(*ty);
        let area =
            if environment(types, *ty).is_some() { Area::Captured(parameter) } else { Area::Lent(parameter) };
        let target = Target::whole(area, start);
        let loan = ResourceLoan { target, site: None, holder: parameter, span: *span, is_exclusive: false };
        (!types.is_borrow(*ty) || self.is_resource(start)).then(|| self.all.push(loan))
    }

    fn make(&mut self, site: &LoanSite, through: Option<LoanId>) -> Option<LoanId> {
        let LoanSite { location, span, holder, loan } = *site;
        // A loop may walk ever deeper. The first loan made here covers all that lies inside it.
        if let Some(earlier) = self.lineage(through).find(|&loan| self.all[loan].site == Some(location)) {
            return Some(earlier);
        }
        let mut target = self.target(loan.place, through)?;
        if loan.is_slice && self.body.types().is_counted_reference(loan.place.ty) {
            target = Target::whole(Area::Heap, loan.referent().ty).reached_through(through);
        }
        let is_exclusive = loan.is_mutable && self.is_resource(target.ty());
        let is_watched = target.types().any(|ty| self.is_resource(ty));
        is_watched
            .then(|| self.all.push(ResourceLoan { target, site: Some(location), holder, span, is_exclusive }))
    }

    /// `through` is the loan that the place's borrow is taken to be.
    fn target(&self, place: TypedPlace, through: Option<LoanId>) -> Option<Target> {
        let area = match place.root {
            Root::Local(local) => Area::Local(local),
            Root::Global(global) => Area::Global(global),
        };
        let mut target = Some(Target::whole(area, place.root_type));
        for step in place.steps() {
            let lent = || through.map(|loan| self.all[loan].target.clone().reached_through(through));
            target = match step.pointer {
                Some(PointerKind::Borrow) if step.projection == Projection::Deref => lent(),
                // Where the slice starts isn't known, so neither is which element this is.
                Some(PointerKind::Borrow) => {
                    lent().map(|slice| slice.then(Projection::Index(Function::RESULT), step.part))
                }
                Some(PointerKind::Raw | PointerKind::Device) => None,
                Some(PointerKind::Counted) if !self.is_resource(step.whole) => {
                    Some(Target::whole(Area::Heap, step.part).reached_through(through))
                }
                Some(PointerKind::Counted) | None => {
                    target.map(|whole| whole.then(step.projection, step.part))
                }
            };
        }
        target
    }

    fn is_resource(&self, ty: Ty) -> bool {
        self.body.types().properties(ty).usage.no_copy
    }
}

impl<'a> LoanSite<'a> {
    /// A slice of a slice is not one: it only passes the same loans on.
    fn of(operation: Operation<'a>) -> Option<Self> {
        let loan = operation.loan()?;
        let is_reslice = loan.is_slice && operation.body().types().is_borrow(loan.place.ty);
        let holder = loan.holder.root_local().filter(|_| !is_reslice)?;
        Some(LoanSite { location: operation.location, span: operation.span, holder, loan })
    }
}

/// The local that holds the borrow behind which a place lies.
fn lender(place: TypedPlace) -> Option<Local> {
    place.root_local().filter(|_| place.crosses(PointerKind::Borrow))
}
