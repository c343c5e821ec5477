//! The soundness theorem of "Heuristic Type Inference in BitC", checked as the program runs: a location has one type,
//! and only a mutable one changes.
//!
//! A variable's cell has the type that inference gave it. An object takes its type from the first typed location that
//! refers to it, and every later one must agree.

use super::store::{CellId, CellLocation, StoreOwner, StoredValue, ValuePart};
use super::{Interpreter, StepResult, Violation};
use crate::mir::{LocationTy, Locations, Structure};

impl Interpreter<'_> {
    /// Stores a value. Unless `is_update`, it is the location's first.
    pub(super) fn write(&mut self, at: &CellLocation, value: StoredValue, is_update: bool) -> StepResult {
        let locations = &self.program.locations;
        let whole = self.store.get(at.cell)?.seen_as;
        let part = |ty: LocationTy, &part: &ValuePart| match (&locations.types[ty].structure, part) {
            (Structure::Elements(element), ValuePart::Element(_)) => Some(*element),
            (Structure::Variants(variants), ValuePart::Field { variant, field, .. }) => {
                Some(variants[variant as usize][field as usize])
            }
            _ => None,
        };
        let mut objects = Vec::new();
        if let Some(ty) = whole.and_then(|whole: LocationTy| at.path.iter().try_fold(whole, part)) {
            if is_update && !is_assignable(locations, ty) {
                return Err(Violation::Immutable(locations.types[ty].name.clone()).into());
            }
            references(locations, &value, ty, &mut objects);
        }
        self.put(at, value)?;
        objects.into_iter().try_for_each(|(object, ty)| self.see(object, ty))
    }

    /// Notes that a cell, and so all that it reaches, is seen at a type.
    pub(super) fn see(&mut self, cell: CellId, ty: LocationTy) -> StepResult {
        let locations = &self.program.locations;
        let mut pending = vec![(cell, ty)];
        while let Some((cell, ty)) = pending.pop() {
            let cell = self.store.get_mut(cell)?;
            match cell.seen_as {
                _ if cell.owner == StoreOwner::Constant => {}
                Some(own) if is_as_mutable(locations, own, ty) => {}
                Some(own) => {
                    let [own, seen] = [own, ty].map(|ty| locations.types[ty].name.clone());
                    return Err(Violation::TwoTypes(own, seen).into());
                }
                None => {
                    cell.seen_as = Some(ty);
                    references(locations, &cell.value, ty, &mut pending);
                }
            }
        }
        Ok(())
    }
}

/// Adds the objects that a value refers to, each with the type that it should have.
fn references(
    locations: &Locations,
    value: &StoredValue,
    ty: LocationTy,
    found: &mut Vec<(CellId, LocationTy)>,
) {
    match (&locations.types[ty].structure, value) {
        (Structure::Reference(target), StoredValue::Counted(object)) => found.push((*object, *target)),
        (Structure::Elements(element), StoredValue::Parts(_, parts)) => {
            parts.iter().for_each(|part| references(locations, part, *element, found))
        }
        (Structure::Variants(variants), StoredValue::Parts(variant, parts)) => {
            let fields = variants.get(*variant as usize).into_iter().flatten();
            parts.iter().zip(fields).for_each(|(part, &field)| references(locations, part, field, found))
        }
        _ => {}
    }
}

/// An aggregate whose parts are all mutable can be assigned whole.
fn is_assignable(locations: &Locations, ty: LocationTy) -> bool {
    let ty = &locations.types[ty];
    let mut parts = ty.structure.parts().peekable();
    ty.is_mutable || (parts.peek().is_some() && parts.all(|part| is_assignable(locations, part)))
}

/// Whether two types agree down to their first references. What lies behind those is a location of its own.
fn is_as_mutable(locations: &Locations, a: LocationTy, b: LocationTy) -> bool {
    let parts = |ty: LocationTy| locations.types[ty].structure.parts();
    a == b
        || (is_assignable(locations, a) == is_assignable(locations, b)
            && parts(a).zip(parts(b)).all(|(a, b)| is_as_mutable(locations, a, b)))
}
