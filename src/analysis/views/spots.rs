//! Memory locations, with the views on the way to them seen through.
//!
//! ```text
//! def ByRef entry = table.entries[i]        entry.hits is Frame(table) .entries [_] .hits
//! def look(ByRef node) = node.child.key     Lent(node) .child, and then Object(Node, from `child`) .key
//! ```
//!
//! A spot starts afresh behind each counted reference that may be shared. It goes on through a box with a single owner.

use super::pointers::EntryId;
use crate::mir::*;
use smallvec::SmallVec;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Spot {
    pub base: Base,
    pub(super) steps: SmallVec<[SpotStep; 2]>,
    pub ty: Ty,
    /// It is, or lies in, a value that isn't `Copy`.
    pub in_resource: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Base {
    Frame(Local),
    /// The value that the caller passed at this position. The caller says what keeps its references alive.
    Argument(u32),
    /// What a borrow that came in with the arguments points at.
    Lent(EntryId),
    Global(GlobalId),
    /// Behind a counted reference of this type, which may have any alias.
    Object(Ty, Referrer),
    /// Behind a raw pointer that this function follows.
    Raw,
    /// Some static memory.
    Static,
}

/// What holds the reference to an object. This is all that is known of which object it is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Referrer {
    Argument(u32),
    Lent(EntryId),
    Local(FunctionId, Local),
    Field { of: Ty, variant: u32, field: u32 },
    Global(GlobalId),
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum SpotStep {
    Field {
        of: Ty,
        variant: u32,
        field: u32,
    },
    /// `array` is the type of the whole, if the elements lie in place.
    Element {
        array: Option<Ty>,
        index: Option<u64>,
    },
    /// Through a box of this type, which has one owner.
    Owned(Ty),
    /// To a value of this type that `unsafe` code reaches from here.
    Raw(Ty),
    /// To somewhere further inside. It ends the steps of a walk that could go on for ever.
    Deep,
}

/// How one spot lies to another with the same base.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Relation {
    Apart,
    /// The other may be the same, or lie inside.
    Encloses,
    Inside,
    Unknown,
}

const MOST_STEPS: usize = 32;

impl Spot {
    pub(super) fn whole(types: &Types, base: Base, ty: Ty) -> Spot {
        Spot { base, steps: SmallVec::new(), ty, in_resource: types.may_be_resource(ty) }
    }

    pub fn frame(&self) -> Option<Local> {
        if let Base::Frame(local) = self.base { Some(local) } else { None }
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.base, Base::Global(_) | Base::Object(..) | Base::Static)
    }

    /// Whether `unsafe` code leads to it from its base.
    pub(super) fn is_raw(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, SpotStep::Raw(_)))
    }

    /// Whether both lie in one view that `unsafe` code made, and `support` lies in the owner of that view.
    ///
    /// A change to the value behind a guard is one such: it leaves the guard's reference to the lock alone.
    pub(super) fn shares_unsafe_view(&self, other: &Spot, support: &Spot) -> bool {
        let is_raw = |step: &&SpotStep| matches!(step, SpotStep::Raw(_));
        let common = self.steps.iter().zip(&other.steps).take_while(|(ours, theirs)| ours == theirs);
        self.base == other.base
            && common.map(|(step, _)| step).filter(is_raw).count()
                > support.steps.iter().filter(is_raw).count()
    }

    pub(super) fn is_exact(&self) -> bool {
        self.steps.last() != Some(&SpotStep::Deep)
    }

    pub(super) fn then(mut self, types: &Types, step: SpotStep, ty: Ty) -> Spot {
        self.push(step);
        Spot { ty, in_resource: self.in_resource || types.may_be_resource(ty), ..self }
    }

    /// The spot that `inner` is, if its base is this spot.
    pub(super) fn extended(mut self, inner: &Spot) -> Spot {
        inner.steps.iter().for_each(|&step| self.push(step));
        // A callee knows an object or a function value as the reference that it wraps, which has another type.
        let ty = if inner.steps.is_empty() { self.ty } else { inner.ty };
        Spot { ty, in_resource: self.in_resource || inner.in_resource, ..self }
    }

    /// Somewhere inside its base. A step through `unsafe` code is kept, as stricter rules hold behind that.
    pub(super) fn blurred(mut self) -> Spot {
        if !self.steps.is_empty() {
            let raw = self.steps.iter().copied().find(|step| matches!(step, SpotStep::Raw(_)));
            self.steps = raw.into_iter().chain([SpotStep::Deep]).collect();
        }
        self
    }

    fn push(&mut self, step: SpotStep) {
        if !self.is_exact() {
            return;
        }
        // Two levels of a recursive type are told apart, which is enough to rotate a tree.
        let mut repeats = (0..self.steps.len()).filter(|&index| self.steps[index] == step);
        let cut = match (step, repeats.next(), repeats.next()) {
            (SpotStep::Owned(_) | SpotStep::Raw(_), Some(first), Some(_)) => Some(first + 1),
            _ => (self.steps.len() >= MOST_STEPS).then_some(MOST_STEPS / 2),
        };
        match cut {
            Some(length) => {
                self.steps.truncate(length);
                self.steps.push(SpotStep::Deep);
            }
            None => self.steps.push(step),
        }
    }

    pub(super) fn relation_to(&self, other: &Spot) -> Relation {
        use SpotStep::*;
        for (&ours, &theirs) in self.steps.iter().zip(&other.steps) {
            match (ours, theirs) {
                (Field { variant, field, .. }, Field { variant: their_variant, field: their_field, .. })
                    if variant == their_variant =>
                {
                    if field != their_field {
                        return Relation::Apart;
                    }
                }
                (Element { index: Some(first), .. }, Element { index: Some(second), .. })
                    if first != second =>
                {
                    return Relation::Apart;
                }
                (Element { .. }, Element { .. }) | (Owned(_), Owned(_)) => {}
                (Raw(first), Raw(second)) if first == second => {}
                _ => return Relation::Unknown,
            }
        }
        if self.steps.len() <= other.steps.len() { Relation::Encloses } else { Relation::Inside }
    }

    /// Whether it is, or is an unboxed part of, a value of this type.
    pub fn lies_in(&self, ty: Ty) -> bool {
        let mut wholes = self.steps.iter().rev().map_while(|step| match *step {
            SpotStep::Field { of, .. } => Some(of),
            SpotStep::Element { array, .. } => array,
            SpotStep::Owned(_) | SpotStep::Raw(_) | SpotStep::Deep => None,
        });
        self.ty == ty || wholes.any(|whole| whole == ty)
    }

    /// Whether it lies in the memory of `outer` itself, with no pointer between.
    pub fn is_part_of(&self, outer: &Spot) -> bool {
        let mut further = self.steps.iter().skip(outer.steps.len());
        self.base == outer.base
            && further.all(|step| matches!(step, SpotStep::Field { .. } | SpotStep::Element { .. }))
    }

    /// Whether what it names depends on the arguments of the function.
    pub(super) fn depends_on_caller(&self) -> bool {
        matches!(
            self.base,
            Base::Argument(_) | Base::Lent(_) | Base::Object(_, Referrer::Argument(_) | Referrer::Lent(_))
        )
    }
}
