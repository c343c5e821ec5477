//! What each borrow in a function may point into, where that is a resource or lies in one.
//!
//! Other borrows need no watching: lowering keeps a counted reference to whatever shared object they point into.

use super::Body;
use super::carriers::{Carriers, allocated_locals};
use crate::analysis::known::environment;
use crate::analysis::locals::steps;
use crate::analysis::type_graph::mentioned;
use crate::base::source::Span;
use crate::mir::cfg::Location;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

define_index_type! { pub struct LoanId = u32; }

#[derive(Default)]
pub struct Loans {
    pub all: IndexVec<LoanId, Loan>,
    /// The loans that a borrow, or something that holds a closure, may have at any time.
    held: FxHashMap<Local, IndexSet<LoanId, FxBuildHasher>>,
    /// The locals that get new boxes and vectors to fill.
    allocated: FxHashSet<Local>,
}

pub struct Loan {
    pub target: Target,
    /// The statement that makes it; `None` if it comes in by a parameter.
    pub site: Option<Location>,
    /// The local that it starts in.
    pub holder: Local,
    pub span: Span,
    /// It is declared mutable, and is of something that isn't `Copy`.
    pub is_exclusive: bool,
}

/// A location, with the borrows on the way to it seen through.
#[derive(Clone)]
pub struct Target {
    pub area: Area,
    /// From the start of the area: each step, and the type that it leads to.
    steps: Vec<(Projection, Ty)>,
    /// The type at the start of the area.
    start: Ty,
    /// The loan through which it is reached.
    pub through: Option<LoanId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Area {
    /// A local, with the boxes that only it owns.
    Local(Local),
    /// What a parameter lends. The caller sees to it that nothing else reaches what is replaced there.
    Lent(Local),
    /// What a closure's environment lends: borrows that its caller keeps apart likewise.
    Captured(Local),
    Global(GlobalId),
    /// Behind a counted reference, which may have any alias.
    Heap,
}

/// The locations of one type in a global or on the heap.
pub type SharedKind = (Area, Ty);

impl Loans {
    pub fn of(body: Body, carriers: &Carriers) -> Loans {
        let mut loans = Loans { allocated: allocated_locals(body.function), ..Loans::default() };
        let lends = |local: Local| carriers.may_hold(body.type_of(local));
        if !body.function.locals.indices().any(lends) {
            return loans;
        }
        let mut pending: Vec<(Local, LoanId)> = Vec::new();
        for parameter in body.function.parameters().filter(|&parameter| lends(parameter)) {
            pending.extend(loans.receive(body, parameter).map(|loan| (parameter, loan)));
        }
        let flows = carriers.flows(body);
        let mut reborrows: FxHashMap<Local, Vec<Borrow>> = FxHashMap::default();
        for (block, contents) in body.function.blocks.iter_enumerated() {
            for (index, statement) in contents.statements.iter().enumerate() {
                let Some(borrow) = Borrow::of(body, Location { block, index }, statement) else { continue };
                match lender(body, borrow.place) {
                    Some(lender) => reborrows.entry(lender).or_default().push(borrow),
                    None => pending.extend(loans.make(body, &borrow, None).map(|loan| (borrow.holder, loan))),
                }
            }
        }
        while let Some((holder, loan)) = pending.pop() {
            if loans.held.entry(holder).or_default().insert(loan) {
                pending.extend(flows.get(&holder).into_iter().flatten().map(|&next| (next, loan)));
                for borrow in reborrows.get(&holder).into_iter().flatten() {
                    pending.extend(loans.make(body, borrow, Some(loan)).map(|loan| (borrow.holder, loan)));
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
    pub fn replaced_place<'a>(&self, body: Body, statement: &'a Statement) -> Option<&'a Place> {
        let StatementKind::Assign(place, _) = &statement.kind else { return None };
        let is_new = matches!(place.root, Root::Local(local) if self.allocated.contains(&local));
        let is_filled = is_new && place.projections.len() == 1;
        (body.usage(body.place_type(place)).no_copy && !is_filled).then_some(place)
    }

    /// The locations that a place may be. Those behind a raw pointer are left to their `unsafe`.
    pub fn targets(&self, body: Body, place: &Place) -> Vec<Target> {
        let lent = lender(body, place).into_iter().flat_map(|lender| self.held_by(lender));
        let mut targets: Vec<_> = lent.filter_map(|loan| self.target(body, place, Some(loan))).collect();
        if targets.is_empty() {
            targets.extend(self.target(body, place, None));
        }
        targets
    }

    /// The loan, and those that it is made through.
    pub fn lineage(&self, loan: Option<LoanId>) -> impl Iterator<Item = LoanId> {
        std::iter::successors(loan, |&loan| self.all[loan].target.through)
    }

    fn receive(&mut self, body: Body, parameter: Local) -> Option<LoanId> {
        let (ty, span) = (body.type_of(parameter), body.function.locals[parameter].span);
        let start = body.types().pointee(ty).or(body.types().element(ty)).unwrap_or(ty);
        let area = if environment(body.types(), ty).is_some() {
            Area::Captured(parameter)
        } else {
            Area::Lent(parameter)
        };
        let target = Target { area, steps: Vec::new(), start, through: None };
        (!body.types().is_borrow(ty) || body.usage(start).no_copy)
            .then(|| self.all.push(Loan { target, site: None, holder: parameter, span, is_exclusive: false }))
    }

    fn make(&mut self, body: Body, borrow: &Borrow, through: Option<LoanId>) -> Option<LoanId> {
        // A loop may walk ever deeper. The first loan made here covers all that lies inside it.
        if let Some(earlier) = self.lineage(through).find(|&loan| self.all[loan].site == Some(borrow.site)) {
            return Some(earlier);
        }
        let mut target = self.target(body, borrow.place, through)?;
        let ty = body.place_type(borrow.place);
        if borrow.is_slice && matches!(body.types().kind(ty), TyKind::Vector(_) | TyKind::String) {
            target = Target { through, ..Target::whole(Area::Heap, body.types().element(ty)?) };
        }
        let is_exclusive = borrow.mutable && body.usage(target.ty()).no_copy;
        let Borrow { site, holder, span, .. } = *borrow;
        let is_watched = target.types().any(|ty| body.usage(ty).no_copy);
        is_watched.then(|| self.all.push(Loan { target, site: Some(site), holder, span, is_exclusive }))
    }

    /// `through` is the loan that the place's borrow is taken to be.
    fn target(&self, body: Body, place: &Place, through: Option<LoanId>) -> Option<Target> {
        let (program, types) = (body.around.program, body.types());
        let area = match place.root {
            Root::Local(local) => Area::Local(local),
            Root::Global(global) => Area::Global(global),
        };
        let mut target = Some(Target::whole(area, program.root_type(body.function, place.root)));
        for (ty, projection) in steps(program, body.function, place) {
            let part = types.projected(ty, projection);
            let lent = || through.map(|loan| Target { through, ..self.all[loan].target.clone() });
            target = match types.kind(ty) {
                TyKind::Ref(_) => lent(),
                // Where the slice starts isn't known, so neither is which element this is.
                TyKind::Slice(_) => lent().map(|slice| slice.then(Projection::Index(Function::RESULT), part)),
                TyKind::Ptr(_) | TyKind::Mmio(_) => None,
                TyKind::Boxed(_) | TyKind::Vector(_) | TyKind::String if !body.usage(ty).no_copy => {
                    Some(Target { through, ..Target::whole(Area::Heap, part) })
                }
                _ => target.map(|whole| whole.then(projection, part)),
            };
        }
        target
    }
}

impl Target {
    pub fn whole(area: Area, ty: Ty) -> Target {
        Target { area, steps: Vec::new(), start: ty, through: None }
    }

    pub fn ty(&self) -> Ty {
        self.steps.last().map_or(self.start, |step| step.1)
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.area, Area::Global(_) | Area::Heap)
    }

    /// Whether one of the two may be, or lie in, the other.
    pub fn overlaps(&self, body: Body, other: &Target) -> bool {
        let are_apart = |(ours, theirs): (&(Projection, Ty), &(Projection, Ty))| match (ours.0, theirs.0) {
            (Projection::ConstantIndex(first), Projection::ConstantIndex(second)) => {
                Some(true).filter(|_| first != second)
            }
            (Projection::Field { variant: first, .. }, Projection::Field { variant: second, .. }) => {
                (ours.0 != theirs.0).then_some(first == second)
            }
            _ => None,
        };
        match self.area {
            _ if self.area != other.area => false,
            Area::Captured(_) => false,
            Area::Heap => self.kinds(body).contains(&other.kind(body)),
            _ => self.steps.iter().zip(&other.steps).find_map(are_apart) != Some(true),
        }
    }

    pub fn kind(&self, body: Body) -> SharedKind {
        (self.area, body.around.types.representative(self.ty()))
    }

    /// The kinds of resource that it lies in, is, or owns.
    pub fn kinds(&self, body: Body) -> Vec<SharedKind> {
        let (mut found, mut pending, mut seen) =
            (self.types().collect::<Vec<_>>(), vec![self.ty()], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if body.usage(ty).no_copy
                && !matches!(body.types().kind(ty), TyKind::Function(_))
                && seen.insert(ty)
            {
                let parts = mentioned(body.types(), ty);
                found.extend(&parts);
                pending.extend(parts);
            }
        }
        found.into_iter().map(|ty| (self.area, body.around.types.representative(ty))).collect()
    }

    fn types(&self) -> impl Iterator<Item = Ty> {
        [self.start].into_iter().chain(self.steps.iter().map(|step| step.1))
    }

    fn then(mut self, projection: Projection, ty: Ty) -> Target {
        self.steps.push((projection, ty));
        self
    }
}

/// A statement that makes a borrow.
#[derive(Clone, Copy)]
struct Borrow<'a> {
    site: Location,
    span: Span,
    holder: Local,
    place: &'a Place,
    mutable: bool,
    is_slice: bool,
}

impl<'a> Borrow<'a> {
    /// A slice of a slice is not one: it only passes the same loans on.
    fn of(body: Body, site: Location, statement: &'a Statement) -> Option<Self> {
        let StatementKind::Assign(holder, value) = &statement.kind else { return None };
        let (place, mutable, is_slice) = match value {
            Rvalue::Borrow { place, mutable, .. } => (place, *mutable, false),
            Rvalue::Slice { place, mutable, .. } if !body.types().is_borrow(body.place_type(place)) => {
                (place, *mutable, true)
            }
            _ => return None,
        };
        Some(Borrow { site, span: statement.span, holder: holder.as_local()?, place, mutable, is_slice })
    }
}

/// The local that holds the borrow behind which a place lies.
fn lender(body: Body, place: &Place) -> Option<Local> {
    let Root::Local(local) = place.root else { return None };
    steps(body.around.program, body.function, place)
        .any(|(ty, _)| body.types().is_borrow(ty))
        .then_some(local)
}
