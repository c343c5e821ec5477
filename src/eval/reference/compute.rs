//! Statements, and the values that they assign.

use super::control::Frame;
use super::places::{fields, fitted};
use super::store::{CellLocation, StoreOwner, StoredValue, integer};
use super::views::ViewEnding;
use super::{Interpreter, StepResult, Violation};
use crate::mir::arithmetic::Number;
use crate::mir::{AtomicOp, BinaryOp, Operand, Place, Rvalue, StatementKind, Ty, TyKind};

/// Allocating a vector of more elements than this fails, as if memory had run out.
const LONGEST_VECTOR: u64 = 1 << 24;

impl Interpreter<'_> {
    pub(super) fn statement(
        &mut self,
        frame: &mut Frame,
        statement: &StatementKind,
        next: Option<&StatementKind>,
    ) -> StepResult {
        let is_refilled =
            |local| matches!(next, Some(StatementKind::Assign(place, _)) if place.as_local() == Some(local));
        match statement {
            StatementKind::Assign(place, Rvalue::Caught) => {
                let exception = frame.catch(place.as_local());
                self.assign(frame, place, exception)
            }
            StatementKind::Assign(place, value) => {
                let value = self.rvalue(frame, value, self.program.place_type(frame.function, place))?;
                self.assign(frame, place, value)
            }
            &StatementKind::Drop(local) => self.drop_local(frame, local, is_refilled(local)),
            &StatementKind::Forget(local) => {
                frame.owns.remove(local.index());
                let emptied = frame.cells[local].filter(|_| !is_refilled(local));
                emptied.map_or(Ok(()), |cell| self.end_views(cell, ViewEnding::Moved))
            }
            StatementKind::Free(object) => {
                let object = self.operand(frame, object)?;
                self.free(object.object().ok_or_else(|| object.mistaken_for("a reference"))?)
            }
            StatementKind::Fence(_) => Ok(()),
            StatementKind::WriteRegister(place, value) => {
                let value = self.operand(frame, value)?;
                self.write_register(frame, place, value)
            }
            StatementKind::Asm { .. } => Err(Violation::Unsupported("assembly").into()),
            _ => unreachable!("the reference interpreter was given low MIR"),
        }
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, place: &Place, value: StoredValue) -> StepResult {
        let at = self.locate(frame, place)?;
        let is_update = match place.as_local() {
            Some(local) => {
                frame.owns.insert(local.index());
                // A loop gives a variable its first value many times.
                self.flags.is_reassignment
            }
            None => !matches!(self.peek(&at)?, StoredValue::Undefined),
        };
        self.write(&at, value, is_update)
    }

    fn rvalue(&mut self, frame: &mut Frame, rvalue: &Rvalue, ty: Ty) -> StepResult<StoredValue> {
        let (program, function) = (self.program, frame.function);
        let types = &program.types;
        let type_of = |operand: &Operand| program.operand_type(function, operand);
        Ok(match rvalue {
            Rvalue::Use(operand) => {
                self.expect_type(type_of(operand), ty)?;
                self.operand(frame, operand)?
            }
            Rvalue::Unary(operator, operand) => StoredValue::number(
                Number::of(types, ty).unary(*operator, self.operand(frame, operand)?.wide_bits()?),
            ),
            Rvalue::Binary(operator, left, right) => {
                let (a, b) = (self.operand(frame, left)?, self.operand(frame, right)?);
                self.binary(*operator, type_of(left), a, b)?
            }
            Rvalue::Convert(operand) => match (self.operand(frame, operand)?, type_of(operand)) {
                (value, from) if from == ty => value,
                (value, from) => StoredValue::number(
                    Number::of(types, from).convert(value.wide_bits()?, Number::of(types, ty)),
                ),
            },
            Rvalue::Transmute(operand) => match (self.operand(frame, operand)?, types.kind(ty)) {
                (
                    address @ StoredValue::Address(..),
                    TyKind::Ptr(_) | TyKind::Mmio(_) | TyKind::Int(_) | TyKind::Atomic(_),
                ) => address,
                (StoredValue::Address(at, 0), TyKind::Boxed(_)) if at.path.is_empty() => {
                    StoredValue::Counted(at.cell)
                }
                (object @ StoredValue::Counted(_), TyKind::Boxed(_) | TyKind::String | TyKind::Vector(_)) => {
                    object
                }
                (value, _) if self.flags.hides_phantom => value,
                (value, _) => self.decode(&self.encode(&value, type_of(operand))?, ty)?,
            },
            Rvalue::Aggregate { variant, fields: operands } => {
                let mut parts = Vec::with_capacity(operands.len());
                for (operand, field) in operands.iter().zip(fields(types, ty, *variant)) {
                    self.expect_type(type_of(operand), field.ty)?;
                    parts.push(fitted(types, field, self.operand(frame, operand)?));
                }
                StoredValue::Parts(*variant, parts)
            }
            Rvalue::Array(operands) => StoredValue::array(self.operands(frame, operands)?),
            Rvalue::Repeat(operand) => match *types.kind(ty) {
                TyKind::Array(_, length @ ..=LONGEST_VECTOR) => {
                    StoredValue::array(vec![self.operand(frame, operand)?; length as usize])
                }
                _ => return Err(Violation::Unsupported("so large an array").into()),
            },
            Rvalue::Tag(place) => {
                let at = self.locate(frame, place)?;
                let union = types.adt(at.ty).expect("only a union has a tag");
                let variant = union.variants.get(self.variant(&at)? as usize).ok_or(Violation::Undefined)?;
                integer(types, ty, variant.tag)
            }
            Rvalue::Length(place) => StoredValue::Scalar(self.sequence(frame, place)?.1),
            Rvalue::Borrow { place, .. } => {
                let target = self.locate(frame, place)?;
                StoredValue::Borrow(self.lend(target)?)
            }
            Rvalue::Address(place) => self.address_of(frame, place)?,
            Rvalue::Slice { place, start, end, .. } => {
                let (start, end) = (self.operand(frame, start)?.bits()?, self.operand(frame, end)?.bits()?);
                let (first, length) = self.sequence(frame, place)?;
                if start > end || end > length {
                    return Err(Violation::OutOfBounds.into());
                }
                StoredValue::Slice(self.lend(first.advanced(start)?)?, end - start)
            }
            Rvalue::Overlay { .. } => return Err(Violation::Unsupported("memory at two types").into()),
            Rvalue::SliceAt(pointer, length) => {
                let element = types.element(ty).expect("a slice has elements");
                let pointer = self.operand(frame, pointer)?;
                StoredValue::Slice(
                    self.lend(self.follow(&pointer, element)?)?,
                    self.operand(frame, length)?.bits()?,
                )
            }
            // No bytes may lie just past the end.
            Rvalue::LoadBytes(_) if self.layouts.size(ty) == 0 => self.zero(ty)?,
            Rvalue::StoreBytes(_, operand) if self.layouts.size(type_of(operand)) == 0 => StoredValue::UNIT,
            Rvalue::LoadBytes(place) => {
                let first = self.locate(frame, place)?;
                self.decode(&self.bytes(&first, self.layouts.size(ty))?, ty)?
            }
            Rvalue::StoreBytes(place, operand) => {
                let (value, first) = (self.operand(frame, operand)?, self.locate(frame, place)?);
                for (index, byte) in (0..).zip(self.encode(&value, type_of(operand))?) {
                    self.write(&first.clone().advanced(index)?, StoredValue::Scalar(byte.into()), true)?;
                }
                StoredValue::UNIT
            }
            Rvalue::ReadRegister(place) => self.read_register(frame, place)?,
            Rvalue::Atomic { operation, place, operands, .. } => {
                let (operands, at) = (self.operands(frame, operands)?, self.locate(frame, place)?);
                self.atomic(*operation, &at, &operands)?
            }
            Rvalue::Allocate { length: None, .. } => {
                StoredValue::Counted(self.store.add(ty, StoredValue::Undefined, StoreOwner::Heap(1)))
            }
            Rvalue::Allocate { length: Some(length), .. } => match self.operand(frame, length)?.bits()? {
                length @ ..=LONGEST_VECTOR => {
                    let elements = StoredValue::array(vec![StoredValue::Undefined; length as usize]);
                    StoredValue::Counted(self.store.add(ty, elements, StoreOwner::Heap(1)))
                }
                _ => StoredValue::Scalar(0),
            },
            Rvalue::IsNull(object) => {
                StoredValue::Scalar(self.operand(frame, object)?.object().is_none().into())
            }
            Rvalue::Duplicate(place) => self.duplicate(frame, place)?,
            Rvalue::Closure(closure, environment) => StoredValue::Function(
                *closure,
                self.operand(frame, environment)?.object().ok_or(Violation::Undefined)?,
            ),
            Rvalue::Object(implementation, target) => StoredValue::Object(
                *implementation,
                self.operand(frame, target)?.object().ok_or(Violation::Undefined)?,
            ),
            _ => unreachable!("the reference interpreter was given low MIR"),
        })
    }

    fn sequence(&mut self, frame: &mut Frame, place: &Place) -> StepResult<(CellLocation, u64)> {
        let at = self.locate(frame, place)?;
        self.elements(at)
    }

    pub(super) fn bytes(&self, first: &CellLocation, count: u64) -> StepResult<Vec<u8>> {
        (0..count).map(|index| Ok(self.peek(&first.clone().advanced(index)?)?.bits()? as u8)).collect()
    }

    pub(super) fn variant(&self, at: &CellLocation) -> StepResult<u32> {
        match self.peek(at)? {
            StoredValue::Parts(variant, _) => Ok(*variant),
            StoredValue::Undefined if self.layouts.size(at.ty) == 0 => Ok(0),
            other => Err(other.mistaken_for("a union")),
        }
    }

    fn binary(
        &self,
        operator: BinaryOp,
        ty: Ty,
        left: StoredValue,
        right: StoredValue,
    ) -> StepResult<StoredValue> {
        let apply = |left: u128, right: u128| {
            Number::of(&self.program.types, ty)
                .binary(operator, left, right)
                .or(Err(Violation::DivisionByZero))
        };
        if let (StoredValue::Address(first, 0), StoredValue::Address(second, 0)) = (&left, &right)
            && matches!(operator, BinaryOp::Equal | BinaryOp::NotEqual)
            && first.ty == second.ty
        {
            let is_same = (first.cell, &first.path) == (second.cell, &second.path);
            return Ok(StoredValue::Scalar((is_same == (operator == BinaryOp::Equal)).into()));
        }
        if let (Some(first), Some(second)) = (left.object(), right.object()) {
            return Ok(StoredValue::Scalar((first == second).into()));
        }
        Ok(match (left, operator) {
            (StoredValue::Address(start, offset), BinaryOp::Add | BinaryOp::Subtract) => {
                StoredValue::Address(start, apply(offset.into(), right.wide_bits()?)? as u64)
            }
            (left, _) => StoredValue::number(apply(left.wide_bits()?, right.wide_bits()?)?),
        })
    }

    /// Nothing else runs meanwhile, so these are ordinary reads and writes.
    fn atomic(
        &mut self,
        operation: AtomicOp,
        at: &CellLocation,
        operands: &[StoredValue],
    ) -> StepResult<StoredValue> {
        let old = self.read(at)?;
        let combine = |operator| self.binary(operator, at.ty, old.clone(), operands[0].clone());
        let replace_if = |comparison, new: &StoredValue| -> StepResult<StoredValue> {
            Ok(if combine(comparison)?.bits()? != 0 { new.clone() } else { old.clone() })
        };
        let new = match operation {
            AtomicOp::Load => return Ok(old),
            AtomicOp::Store | AtomicOp::Swap => operands[0].clone(),
            AtomicOp::Add => combine(BinaryOp::Add)?,
            AtomicOp::Subtract => combine(BinaryOp::Subtract)?,
            AtomicOp::And => combine(BinaryOp::And)?,
            AtomicOp::Or => combine(BinaryOp::Or)?,
            AtomicOp::Xor => combine(BinaryOp::Xor)?,
            AtomicOp::Min => replace_if(BinaryOp::Greater, &operands[0])?,
            AtomicOp::Max => replace_if(BinaryOp::Less, &operands[0])?,
            AtomicOp::CompareExchange => replace_if(BinaryOp::Equal, &operands[1])?,
        };
        self.put(at, new)?;
        Ok(if operation == AtomicOp::Store { StoredValue::UNIT } else { old })
    }
}
