//! Exceptions that carry resources. The compiler works out which values those may be; the interpreter just looks.

use super::control::Frame;
use super::store::StoredValue;
use super::{Interpreter, StepResult, Violation};
use crate::mir::{Operand, Place, Ty};

impl Interpreter<'_> {
    /// A copy of the value in a place. An exception that carries a resource can only be moved, and only from a local.
    pub(super) fn duplicate(&mut self, frame: &mut Frame, place: &Place) -> StepResult<StoredValue> {
        let at = self.locate(frame, place)?;
        let value = self.read(&at)?;
        if self.carries_resource(at.ty, &value) {
            let local = place.as_local().ok_or(Violation::DoubleFree)?;
            return self.operand(frame, &Operand::Move(local));
        }
        self.retain(&value)?;
        Ok(value)
    }

    pub(super) fn carries_resource(&self, ty: Ty, value: &StoredValue) -> bool {
        let types = &self.program.types;
        let (StoredValue::Parts(variant, parts), true) = (value, types.may_hold_resource(ty)) else {
            return false;
        };
        let Some(variant) = types.adt(ty).map(|adt| &adt.variants[*variant as usize]) else {
            return types
                .element(ty)
                .is_some_and(|ty| parts.iter().any(|part| self.carries_resource(ty, part)));
        };
        types.has_affine_field(variant)
            || variant.fields.iter().zip(parts).any(|(field, part)| self.carries_resource(field.ty, part))
    }
}
