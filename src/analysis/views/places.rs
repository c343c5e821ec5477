//! Follows a place to the spots that it may be.
//!
//! ```text
//! match shape                         shape : ByRef Shape
//! case Polygon(ByRef points) in
//!   points[0]
//! ```
//!
//! `points` is reached through the entry `shape`, and the union is its support. `points[0]` is reached through the loan
//! that `points` holds. It lies in a vector, and its support is the field that holds that vector.

use super::BodyViews;
use super::pointers::{Pointer, root_slots};
use super::spots::{Base, Referrer, Spot, SpotStep};
use crate::analysis::memory::{PlaceStep, PointerKind, TypedPlace};
use crate::mir::*;

/// One way in which a place may be reached.
pub(super) struct Way {
    pub spot: Spot,
    /// The locations after the last borrow that must not change while the spot is in use.
    pub supports: Vec<Spot>,
    /// That borrow.
    pub through: Option<Pointer>,
}

/// How many copies a reference is traced back through, to learn which object it refers to.
const LONGEST_TRACE: usize = 3;

impl BodyViews<'_> {
    pub(super) fn ways_to(self, place: TypedPlace) -> Vec<Way> {
        self.trace_ways(place, LONGEST_TRACE)
    }

    fn trace_ways(self, place: TypedPlace, fuel: usize) -> Vec<Way> {
        let types = self.body.types();
        let base = match place.root {
            Root::Local(local) => Base::Frame(local),
            Root::Global(global) => Base::Global(global),
        };
        let start = |spot, through| Way { spot, supports: Vec::new(), through };
        let mut ways = vec![start(Spot::whole(types, base, place.root_type), None)];
        let mut borrows = place.pointers().filter(|step| step.pointer == Some(PointerKind::Borrow)).count();
        let mut slots = if borrows > 0 { root_slots(place) } else { Vec::new() };
        for step in place.steps() {
            ways = match step.pointer {
                Some(PointerKind::Borrow) => {
                    borrows -= 1;
                    let pointers = self.load(&slots, &[], true).into_iter();
                    pointers.filter_map(|it| Some(start(self.target_of(it, step.part)?, Some(it)))).collect()
                }
                Some(PointerKind::Raw | PointerKind::Device) => vec![start(raw_spot(types, step.part), None)],
                Some(PointerKind::Counted) | None => {
                    ways.into_iter().map(|way| self.advance(way, step, fuel)).collect()
                }
            };
            if borrows > 0 {
                slots = self.slots_after(slots, step);
            }
        }
        ways
    }

    /// What a borrow of a `ty` points at. For a slice, that is any of its elements.
    pub(super) fn target_of(self, pointer: Pointer, ty: Ty) -> Option<Spot> {
        match pointer {
            Pointer::Loan(loan) => Some(self.loans.all[loan].target.clone()),
            Pointer::Entry(entry) => Some(Spot::whole(self.body.types(), Base::Lent(entry), ty)),
            Pointer::Static => Some(Spot::whole(self.body.types(), Base::Static, ty)),
            Pointer::New(_) | Pointer::Made(_) => None,
        }
    }

    fn advance(self, mut way: Way, step: PlaceStep, fuel: usize) -> Way {
        let (types, is_counted) = (self.body.types(), step.pointer.is_some());
        // The vector in a collection's storage has one owner, whatever its type says.
        let is_in_slots =
            matches!(way.spot.steps.last(), Some(&SpotStep::Field { of, .. }) if types.is_slots(of));
        let is_resource = self.context.is_resource(step.whole) || is_in_slots;
        // A resource can't be replaced at all while a part of it is borrowed, so it need not be a support.
        if !is_resource && (is_counted || types.adt(step.whole).is_some_and(Adt::has_variants)) {
            way.supports.extend(self.can_change(&way.spot).then(|| way.spot.clone()));
        }
        if is_counted && is_resource {
            way.spot = way.spot.then(types, SpotStep::Owned(step.whole), step.part);
        } else if is_counted {
            let object = Base::Object(step.whole, self.trace_referrer(&way.spot, fuel));
            way.spot = Spot::whole(types, object, step.part);
        }
        let array = (!is_counted).then_some(step.whole);
        let part = match step.projection {
            Projection::Deref => return way,
            Projection::Field { variant, field } => SpotStep::Field { of: step.whole, variant, field },
            Projection::Index(_) => SpotStep::Element { array, index: None },
            Projection::ConstantIndex(index) => SpotStep::Element { array, index: Some(index) },
        };
        Way { spot: way.spot.then(types, part, step.part), ..way }
    }

    /// Whether anything could overwrite or end a spot, other than by freeing the object that it lies in.
    pub(super) fn can_change(self, spot: &Spot) -> bool {
        let is_in_place = || spot.is_part_of(&Spot { steps: Default::default(), ..spot.clone() });
        match spot.base {
            Base::Global(global) => self.body.program.globals[global].mutable || !is_in_place(),
            Base::Object(reference, _) => {
                self.body.types().written_through.contains(&reference) || !is_in_place()
            }
            Base::Frame(_) | Base::Argument(_) | Base::Lent(_) | Base::Raw | Base::Static => true,
        }
    }

    /// What is known of the object that the reference in this spot refers to.
    pub(super) fn referrer(self, reference: &Spot) -> Referrer {
        self.trace_referrer(reference, LONGEST_TRACE)
    }

    fn trace_referrer(self, reference: &Spot, fuel: usize) -> Referrer {
        match (reference.base, reference.steps.last()) {
            (_, Some(&SpotStep::Field { of, variant, field })) => {
                Referrer::Field { of: self.context.types.representative(of), variant, field }
            }
            (_, Some(_)) | (Base::Object(..) | Base::Raw | Base::Static, None) => Referrer::Unknown,
            (Base::Argument(position), None) => Referrer::Argument(position),
            (Base::Lent(entry), None) => Referrer::Lent(entry),
            (Base::Global(global), None) => Referrer::Global(global),
            (Base::Frame(local), None) => {
                let (uses, function) = (self.uses(), self.body.function);
                let origin = uses.origin(function, local);
                if uses.is_fixed(origin) && (1..=function.parameter_count).contains(&origin.index()) {
                    return Referrer::Argument(origin.raw() - 1);
                }
                let copied =
                    uses.definition(origin).and_then(|at| self.body.at(at).plain_flow()?.from.place());
                match copied.filter(|_| fuel > 0).map(|place| self.trace_ways(place, fuel - 1)).as_deref() {
                    Some([only]) => self.trace_referrer(&only.spot, fuel - 1),
                    _ => Referrer::Local(self.id, origin),
                }
            }
        }
    }
}

pub(super) fn raw_spot(types: &Types, ty: Ty) -> Spot {
    Spot::whole(types, Base::Raw, ty).then(types, SpotStep::Raw(ty), ty)
}
