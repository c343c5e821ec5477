//! Borrows, addresses and raw pointers: where they lead, and what `unsafe` vouches for when it makes one.

use super::BodyReader;
use crate::analysis::memory::TypedPlace;
use crate::analysis::races::flows::{MemoryAction, Spot};
use crate::analysis::races::guards::GuardKinds;
use crate::analysis::races::marks::{AccessGuard, ReferenceMarks};
use crate::analysis::races::points_to::{CellOwner, FieldPath, PathStep, Pointee, PointsToRule};
use crate::analysis::races::trust::{Trust, is_generic};
use crate::mir::*;

impl BodyReader<'_, '_> {
    /// Makes `to`, of the type `ty`, a borrow of `lent`, which is a place or its elements.
    pub(super) fn lend(&mut self, to: Option<Spot>, ty: Ty, lent: Option<Spot>, writable: bool) {
        self.touch(&lent, MemoryAction::Lend);
        let (Some(to), Some(lent)) = (to, lent) else { return };
        let to = self.flows.sink(to, ty);
        let trust = self.trust(&lent);
        let marks = ReferenceMarks { writable, outlived: self.marks.outlived, ..ReferenceMarks::default() };
        match ((trust == Trust::Lock).then(|| self.lease_end()).flatten(), lent) {
            (Some(ends_with), Spot::Cell(cell)) => {
                self.flows.memory.lock(to, Pointee { cell, marks }, ends_with)
            }
            (Some(ends_with), Spot::Behind(base, path)) => {
                self.flows.memory.add_rule(base, PointsToRule::Lock { path, to, writable, ends_with })
            }
            (None, lent) => {
                let guard = match trust {
                    Trust::Complete => Some(AccessGuard::Vouched),
                    Trust::Lock => Some(AccessGuard::Published),
                    Trust::None | Trust::OwnGlobals => None,
                };
                self.point(to, lent, ReferenceMarks { guard, ..marks });
            }
        }
    }

    /// What ends a loan that the function makes as a lock does. `None` if it returns the view, and nothing ends that.
    fn lease_end(&mut self) -> Option<GuardKinds> {
        let (input, body) = (self.flows.input, self.operation.body());
        let lends_to_call =
            || body.calls().any(|(at, _)| Trust::of_loan(input, &body.terminator(at)) != Trust::None);
        let is_scoped = !self.flows.holds_view(body.type_of(Function::RESULT)) || lends_to_call();
        self.contexts.guards.of_lender(self.id).or(is_scoped.then_some(GuardKinds::SCOPE))
    }

    /// Where a view lies that the library makes of a raw pointer and returns: in what the function borrows, as the
    /// bytes of a `Buffer` do.
    pub(super) fn inside_parameters(&mut self) -> Option<Spot> {
        let body = self.operation.body();
        if !self.flows.input.sources.is_library(self.operation.span)
            || !self.flows.holds_view(body.type_of(Function::RESULT))
        {
            return None;
        }
        let pointer = self.flows.memory.add(Types::WORD, CellOwner::Frame);
        for parameter in self.function.parameters().filter(|&it| body.types().is_borrow(body.type_of(it))) {
            // A struct has no tag, so this stands for a part that is none of its fields.
            let (from, path) = (self.flows.local(self.instance, self.id, parameter), [PathStep::Tag].into());
            let marks = ReferenceMarks { is_overlaid: true, ..ReferenceMarks::default() };
            self.flows.memory.add_rule(from, PointsToRule::Point { path, to: pointer, marks });
        }
        Some(Spot::Behind(pointer, FieldPath::default()))
    }

    /// How far the current statement vouches for this spot.
    pub(super) fn trust(&self, spot: &Spot) -> Trust {
        match (Trust::at(self.flows.input, &self.operation), spot) {
            (Trust::OwnGlobals, Spot::Cell(_)) => Trust::Complete,
            (Trust::OwnGlobals, Spot::Behind(..)) => Trust::None,
            (trust, _) => trust,
        }
    }

    pub(super) fn take_address(&mut self, place: TypedPlace, to: TypedPlace) {
        let (spot, ty) = (self.locate(place), place.ty);
        // Generic code may come back to this place through a pointer. The library's are followed more closely.
        if is_generic(self.function) && !self.flows.input.sources.is_library(self.operation.span) {
            let raw = Some(self.flows.raw(ty));
            self.assign(&raw, &spot, ty);
            self.assign(&spot, &raw, ty);
        }
        let is_slice =
            place.pointers().any(|step| matches!(self.program.types.kind(step.whole), TyKind::Slice(_)));
        // The library's `unsafe` answers for its pointers, not for the races of its callers.
        if is_slice && self.flows.input.sources.is_library(self.operation.span) {
            self.record(&spot, MemoryAction::Expose, false);
        }
        if let (Some(local), Some(spot)) = (to.as_local(), spot) {
            let pointer = self.flows.memory.add(Types::WORD, CellOwner::Frame);
            self.point(pointer, spot, ReferenceMarks::default());
            self.addresses.insert(local, pointer);
        }
    }

    /// Where a `ptr` to this type leads, if it comes from elsewhere.
    pub(super) fn behind_pointer(&mut self, ty: Ty) -> Option<Spot> {
        if !is_generic(self.function) {
            return None;
        }
        // A container of the library keeps its values in the objects that it owns.
        if self.flows.input.sources.is_library(self.operation.span) {
            let parameters = self.function.parameters().map(|local| (local, self.function.locals[local].ty));
            let borrows = parameters.filter(|&(_, ty)| self.program.types.is_borrow(ty));
            let borrows =
                borrows.map(|(local, ty)| (self.flows.local(self.instance, self.id, local), ty)).collect();
            if let Some(pointer) = self.flows.stored_behind(borrows, ty) {
                return Some(Spot::Behind(pointer, FieldPath::default()));
            }
        }
        self.flows.followed.contains(ty.index()).then(|| self.flows.raw(ty))
    }
}
