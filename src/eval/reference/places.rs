//! Finding places, and reading and writing what they hold.

use super::control::Frame;
use super::store::{CellId, CellLocation, StoreOwner, StoredValue, ValuePart, integer};
use super::views::ViewEnding;
use super::{Interpreter, Interruption, StepResult, Violation};
use crate::mir::arithmetic::{Integer, Number};
use crate::mir::{
    self, AdtKind, Constant, Field, Local, Operand, Place, Projection, Root, Ty, TyKind, Types,
};

impl Interpreter<'_> {
    pub(super) fn local(&mut self, frame: &mut Frame, local: Local) -> CellLocation {
        let ty = frame.function.locals[local].ty;
        let seen_as = || self.program.locations.locals.get(&(frame.id, local)).copied();
        let cell = frame.cells[local].unwrap_or_else(|| self.store.add_variable(ty, seen_as()));
        frame.cells[local] = Some(cell);
        CellLocation::of(cell, ty)
    }

    pub(super) fn locate(&mut self, frame: &mut Frame, place: &Place) -> StepResult<CellLocation> {
        let mut at = match place.root {
            Root::Local(local) => self.local(frame, local),
            Root::Global(global) => CellLocation::of(self.global(global)?, self.program.globals[global].ty),
        };
        for &projection in &place.projections {
            let (of, ty) = (at.ty, self.program.types.projected(at.ty, projection));
            let index = match projection {
                Projection::Deref => {
                    at = self.follow(self.peek(&at)?, ty)?;
                    continue;
                }
                Projection::Field { variant, field } => {
                    at = at.then(ValuePart::Field { of, variant, field }, ty);
                    continue;
                }
                Projection::ConstantIndex(index) => index,
                Projection::Index(index) => {
                    let index = self.local(frame, index);
                    self.peek(&index)?.bits()?
                }
            };
            let (first, length) = self.elements(at)?;
            if index >= length {
                return Err(Violation::OutOfBounds.into());
            }
            at = first.advanced(index)?;
        }
        Ok(at)
    }

    /// The location, of type `ty`, behind a box, borrow or raw pointer.
    pub(super) fn follow(&self, reference: &StoredValue, ty: Ty) -> StepResult<CellLocation> {
        let types = &self.program.types;
        let target = match reference {
            &StoredValue::Counted(cell) => {
                let own = self.store.get(cell)?.ty;
                CellLocation::of(cell, types.pointee(own).unwrap_or(own))
            }
            StoredValue::Borrow(target) => {
                self.check_view(target)?;
                (**target).clone()
            }
            StoredValue::Address(start, offset) => {
                let mut at = (**start).clone();
                while let (true, &TyKind::Array(element, _)) = (at.ty != ty, types.kind(at.ty)) {
                    at = at.then(ValuePart::Element(0), element);
                }
                let size = self.layouts.size(ty).max(1);
                if at.ty != ty || offset % size != 0 {
                    return Err(Violation::Unsupported("a raw pointer of another type").into());
                }
                at.advanced(offset / size)?
            }
            StoredValue::Scalar(_) => return Err(Violation::Unsupported("memory at a fixed address").into()),
            other => return Err(other.mistaken_for("a reference")),
        };
        self.expect_type(target.ty, ty)?;
        Ok(target)
    }

    /// The first element and the length of an array, vector, string or slice.
    pub(super) fn elements(&self, sequence: CellLocation) -> StepResult<(CellLocation, u64)> {
        let types = &self.program.types;
        let element = types.projected(sequence.ty, Projection::ConstantIndex(0));
        if let TyKind::Array(_, length) = *types.kind(sequence.ty) {
            return Ok((sequence.then(ValuePart::Element(0), element), length));
        }
        let (first, length) = match self.peek(&sequence)? {
            StoredValue::Slice(first, length) => {
                self.check_view(first)?;
                ((**first).clone(), *length)
            }
            &StoredValue::Counted(id) => {
                let cell = self.store.get(id)?;
                let (Some(own), StoredValue::Parts(_, elements)) = (types.element(cell.ty), &cell.value)
                else {
                    return Err(self.two_types(cell.ty, sequence.ty));
                };
                (CellLocation::of(id, cell.ty).then(ValuePart::Element(0), own), elements.len() as u64)
            }
            other => return Err(other.mistaken_for("a sequence")),
        };
        self.expect_type(first.ty, element)?;
        Ok((first, length))
    }

    pub(super) fn peek(&self, at: &CellLocation) -> StepResult<&StoredValue> {
        let mut value = &self.store.get(at.cell)?.value;
        for &part in &at.path {
            let StoredValue::Parts(variant, parts) = value else {
                return if let StoredValue::Undefined = value {
                    Ok(value)
                } else {
                    Err(value.mistaken_for("parts"))
                };
            };
            value =
                parts.get(position(&self.program.types, *variant, part)?).ok_or(Violation::OutOfBounds)?;
        }
        Ok(value)
    }

    pub(super) fn read(&self, at: &CellLocation) -> StepResult<StoredValue> {
        match self.peek(at)? {
            StoredValue::Undefined if self.layouts.size(at.ty) == 0 => self.zero(at.ty),
            StoredValue::Undefined => Err(Violation::Undefined.into()),
            value => Ok(value.clone()),
        }
    }

    /// Stores a value, with no regard for mutability.
    pub(super) fn put(&mut self, at: &CellLocation, mut new: StoredValue) -> StepResult {
        let types = &self.program.types;
        if let Some(&ValuePart::Field { of, variant, field }) = at.path.last() {
            new = fitted(types, &fields(types, of, variant)[field as usize], new);
        }
        let cell = self.store.get_mut(at.cell)?;
        if cell.owner == StoreOwner::Constant {
            return Err(Violation::Immutable(types.name(cell.ty)).into());
        }
        // Only a local array is given its elements one at a time.
        if let (StoredValue::Undefined, &TyKind::Array(_, length), [_, ..]) =
            (&cell.value, types.kind(cell.ty), &at.path[..])
        {
            cell.value = StoredValue::array(vec![StoredValue::Undefined; length as usize]);
        }
        let mut value = &mut cell.value;
        for &part in &at.path {
            let StoredValue::Parts(variant, parts) = value else { return Err(value.mistaken_for("parts")) };
            value = parts.get_mut(position(types, *variant, part)?).ok_or(Violation::OutOfBounds)?;
        }
        if let Some(endings) = &mut cell.view_endings {
            endings.note_assignment(&at.path, value, &new, self.clock);
        }
        *value = new;
        Ok(())
    }

    pub(super) fn operand(&mut self, frame: &mut Frame, operand: &Operand) -> StepResult<StoredValue> {
        match operand {
            Operand::Copy(place) => {
                let at = self.locate(frame, place)?;
                self.read(&at)
            }
            Operand::Move(local) => {
                let at = self.local(frame, *local);
                let value = self.read(&at)?;
                frame.owns.remove(local.index());
                self.put(&at, StoredValue::Undefined)?;
                self.end_views(at.cell, ViewEnding::Moved)?;
                Ok(value)
            }
            Operand::Constant(constant) => self.constant(constant),
        }
    }

    pub(super) fn operands(
        &mut self,
        frame: &mut Frame,
        operands: &[Operand],
    ) -> StepResult<Vec<StoredValue>> {
        operands.iter().map(|operand| self.operand(frame, operand)).collect()
    }

    pub(super) fn constant(&mut self, constant: &Constant) -> StepResult<StoredValue> {
        let (ty, types) = (constant.ty, &self.program.types);
        let object = match constant.value {
            mir::Value::Int(value) => return Ok(integer(types, ty, value.bits() as i128)),
            mir::Value::Float(bits) => {
                return Ok(StoredValue::Scalar(Number::of(types, ty).narrow(f64::from_bits(bits))));
            }
            mir::Value::Zero => return self.zero(ty),
            mir::Value::Undefined => return Ok(StoredValue::Undefined),
            mir::Value::Address(mir::Item::Function(_)) => {
                return Err(Violation::Unsupported("the address of a function").into());
            }
            mir::Value::Address(mir::Item::Global(global)) => {
                let at = CellLocation::of(self.global(global)?, self.program.globals[global].ty);
                return Ok(StoredValue::Address(Box::new(at), 0));
            }
            _ if self.constants.contains_key(constant) => return Ok(self.constants[constant].clone()),
            mir::Value::String(_) | mir::Value::Bytes(_) => {
                let bytes = constant.value.bytes().unwrap_or_default().iter();
                let bytes = bytes.map(|&byte| StoredValue::Scalar(byte.into())).collect();
                StoredValue::Counted(self.store.add_static(ty, StoredValue::array(bytes)))
            }
            mir::Value::Boxed { variant, ref fields } => {
                let fields = fields.iter().map(|field| self.constant(field)).collect::<StepResult<_>>()?;
                StoredValue::Counted(self.store.add_static(ty, StoredValue::Parts(variant, fields)))
            }
            mir::Value::Closure(closure) => {
                let environment = StoredValue::Parts(0, vec![StoredValue::Scalar(closure.raw().into())]);
                let ty = self.program.closures[closure].environment;
                StoredValue::Function(closure, self.store.add_static(ty, environment))
            }
        };
        self.constants.insert(constant.clone(), object.clone());
        Ok(object)
    }

    /// Types have the same values if they differ only in a function's usage, or in a phantom that `exists` may hide.
    pub(super) fn expect_type(&self, own: Ty, seen: Ty) -> StepResult {
        match (self.program.types.kind(own), self.program.types.kind(seen)) {
            _ if own == seen => Ok(()),
            (TyKind::Function(a), TyKind::Function(b)) if a.parameters.len() == b.parameters.len() => {
                let mut parts = a.parameters.iter().zip(&b.parameters).chain([(&a.result, &b.result)]);
                parts.try_for_each(|(&a, &b)| self.expect_type(a, b))
            }
            _ if self.has_hidden_phantoms && self.program.are_alike(own, seen) => Ok(()),
            _ => Err(self.two_types(own, seen)),
        }
    }

    fn two_types(&self, own: Ty, seen: Ty) -> Interruption {
        Violation::TwoTypes(self.program.types.name(own), self.program.types.name(seen)).into()
    }

    pub(super) fn contents(&self, cell: CellId) -> StepResult<&StoredValue> {
        Ok(&self.store.get(cell)?.value)
    }
}

pub fn fields(types: &Types, ty: Ty, variant: u32) -> &[Field] {
    &types.adt(ty).expect("only an `Adt` has fields").variants[variant as usize].fields
}

/// What a field holds once it is given a value: a bitfield truncates it.
pub fn fitted(types: &Types, field: &Field, value: StoredValue) -> StoredValue {
    match (field.info.width.map(|width| (width, value.wide_bits())), types.kind(field.ty)) {
        (Some((width @ 1.., Ok(bits))), TyKind::Int(int)) => {
            let narrow = Integer { width: width as u8, signed: int.is_signed() };
            integer(types, field.ty, narrow.extend(narrow.wrap(bits)) as i128)
        }
        _ => value,
    }
}

/// Where a part is among those of a value that holds `actual`.
fn position(types: &Types, actual: u32, part: ValuePart) -> StepResult<usize> {
    let (of, variant, field) = match part {
        ValuePart::Element(index) => return Ok(index as usize),
        ValuePart::Field { variant, field, .. } if variant == actual => return Ok(field as usize),
        ValuePart::Field { of, variant, field } => (of, variant as usize, field as usize),
    };
    // In a repr, a name means the same bits in every variant.
    let adt = types.adt(of).expect("only an `Adt` has fields");
    let (held, name) = (adt.variants.get(actual as usize), adt.variants[variant].fields[field].info.name);
    let shared = held.filter(|_| adt.kind == AdtKind::Repr);
    shared.and_then(|held| held.fields.iter().position(|field| field.info.name == name)).ok_or_else(|| {
        let own = held.map_or("no variant", |held| held.name.as_str());
        Violation::TwoTypes(own.to_owned(), adt.variants[variant].name.to_string()).into()
    })
}
