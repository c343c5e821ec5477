//! Counting references, ending values, and finding what is never freed.

use super::control::Frame;
use super::places::fields;
use super::store::{CellId, CellLocation, StoreOwner, StoredValue, ValuePart};
use super::views::ViewEnding;
use super::{Interpreter, StepResult, Violation};
use crate::mir::{FunctionId, Local, Ty, TyKind, Usage};
use rustc_hash::FxHashSet;

/// Dead objects of one type that wait to be emptied. A list thus dies from its head, and in a loop.
struct Dying {
    ty: Option<Ty>,
    objects: Vec<CellId>,
}

impl Interpreter<'_> {
    pub(super) fn retain(&mut self, value: &StoredValue) -> StepResult {
        let mut objects = Vec::new();
        value.each_object(&mut |object| objects.push(object));
        for object in objects {
            if let StoreOwner::Heap(count) = &mut self.store.get_mut(object)?.owner {
                *count += 1;
            }
        }
        Ok(())
    }

    /// Ends the value in a local, if it owns one. If the local is assigned next, its views go on to see the new value.
    pub(super) fn drop_local(&mut self, frame: &mut Frame, local: Local, is_refilled: bool) -> StepResult {
        let Some(cell) = frame.cells[local] else { return Ok(()) };
        if frame.owns.contains(local.index()) {
            frame.owns.remove(local.index());
            let at = self.local(frame, local);
            // A fault that would abandon a value can't be caught past it.
            let Usage { no_copy, no_drop, .. } = self.program.types.properties(at.ty).usage;
            if let Some(fault) = frame.in_flight.take_if(|_| no_copy && no_drop) {
                return self.report_uncaught(fault).map(drop);
            }
            self.end_within(&at, &mut Dying { ty: None, objects: Vec::new() })?;
        }
        if is_refilled {
            return Ok(());
        }
        self.store.get_mut(cell)?.value = StoredValue::Undefined;
        self.end_views(cell, ViewEnding::ScopeEnded)
    }

    /// Ends a value that no local holds.
    pub(super) fn end_value(&mut self, ty: Ty, value: StoredValue) -> StepResult {
        let cell = self.store.add_variable(ty, None);
        self.store.get_mut(cell)?.value = value;
        self.end_within(&CellLocation::of(cell, ty), &mut Dying { ty: None, objects: Vec::new() })?;
        self.store.free(cell)
    }

    pub(super) fn free(&mut self, object: CellId) -> StepResult {
        match self.store.get(object).or(Err(Violation::DoubleFree))?.owner {
            StoreOwner::Heap(2..) => Err(Violation::UseAfterFree.into()),
            StoreOwner::Heap(_) => self.store.free(object),
            _ => Ok(()),
        }
    }

    fn end_within(&mut self, at: &CellLocation, dying: &mut Dying) -> StepResult {
        let properties = self.program.types.properties(at.ty);
        if !properties.counted && !properties.finalised {
            return Ok(());
        }
        if let Some(object) = self.peek(at)?.object() {
            return self.release(at, object, dying);
        }
        if self.program.types.is_slots(at.ty) {
            return self.end_slots(at, dying);
        }
        self.finalise(self.program.types.adt(at.ty).and_then(|adt| adt.finaliser), at)?;
        self.end_parts(at, dying)
    }

    /// Ends the elements of a collection's storage that hold values, last to first, and then frees their vector.
    fn end_slots(&mut self, at: &CellLocation, dying: &mut Dying) -> StepResult {
        let types = &self.program.types;
        let [cells, count] = [0, 1].map(|field| {
            let ty = fields(types, at.ty, 0)[field as usize].ty;
            at.clone().then(ValuePart::Field { of: at.ty, variant: 0, field }, ty)
        });
        let vector = self.peek(&cells)?.object().ok_or(Violation::Undefined)?;
        let element = types.element(cells.ty).expect("the cells are a vector");
        for index in (0..self.read(&count)?.bits()?).rev() {
            self.end_within(
                &CellLocation::of(vector, cells.ty).then(ValuePart::Element(index), element),
                dying,
            )?;
        }
        self.free(vector)
    }

    /// Ends the fields or elements, last to first.
    fn end_parts(&mut self, at: &CellLocation, dying: &mut Dying) -> StepResult {
        let types = &self.program.types;
        let (variant, count) = match self.read(at)? {
            StoredValue::Parts(variant, parts) => (variant, parts.len()),
            other => return Err(other.mistaken_for("parts")),
        };
        for index in (0..count).rev() {
            let part = match types.element(at.ty) {
                Some(element) => at.clone().then(ValuePart::Element(index as u64), element),
                None => {
                    let ty = fields(types, at.ty, variant)[index].ty;
                    at.clone().then(ValuePart::Field { of: at.ty, variant, field: index as u32 }, ty)
                }
            };
            self.end_within(&part, dying)?;
        }
        Ok(())
    }

    fn release(&mut self, reference: &CellLocation, object: CellId, dying: &mut Dying) -> StepResult {
        let cell = self.store.get_mut(object).or(Err(Violation::DoubleFree))?;
        let (ty, StoreOwner::Heap(count)) = (cell.ty, &mut cell.owner) else { return Ok(()) };
        *count = count.checked_sub(1).ok_or(Violation::DoubleFree)?;
        if *count > 0 {
            return Ok(());
        }
        let types = &self.program.types;
        let declared = types.pointee(ty).and_then(|contents| types.adt(contents)).filter(|adt| adt.boxed);
        self.finalise(declared.and_then(|adt| adt.finaliser), reference)?;
        if dying.ty == Some(ty) {
            dying.objects.push(object);
            return Ok(());
        }
        let mut dying = Dying { ty: Some(ty), objects: vec![object] };
        while let Some(object) = dying.objects.pop() {
            stacker::maybe_grow(1 << 17, 1 << 22, || match *types.kind(ty) {
                TyKind::Boxed(contents) if declared.is_none() => {
                    self.end_within(&CellLocation::of(object, contents), &mut dying)
                }
                TyKind::Boxed(contents) => self.end_parts(&CellLocation::of(object, contents), &mut dying),
                _ => self.end_parts(&CellLocation::of(object, ty), &mut dying),
            })?;
            self.store.free(object)?;
        }
        Ok(())
    }

    fn finalise(&mut self, finaliser: Option<FunctionId>, at: &CellLocation) -> StepResult {
        let Some(finaliser) = finaliser else { return Ok(()) };
        let dying = StoredValue::Borrow(self.lend(at.clone())?);
        self.call_at_boundary(finaliser, vec![dying]).map(drop)
    }

    pub(super) fn reached_by_globals(&self) -> StepResult<FxHashSet<CellId>> {
        let mut pending: Vec<CellId> = self.globals.iter().flatten().copied().collect();
        let mut reached = FxHashSet::default();
        while let Some(cell) = pending.pop() {
            if reached.insert(cell) {
                self.contents(cell)?.each_object(&mut |object| pending.push(object));
            }
        }
        Ok(reached)
    }

    pub(super) fn check_for_leaks(&self) -> StepResult {
        let reached = self.reached_by_globals()?;
        let leaked: Vec<_> = self.store.heap().filter(|(id, _)| !reached.contains(id)).collect();
        match leaked.first() {
            Some((_, cell)) => Err(Violation::Leak(leaked.len(), self.program.types.name(cell.ty)).into()),
            None => Ok(()),
        }
    }
}
