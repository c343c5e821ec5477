//! Device registers. Only an `mmio` that points at the program's own memory leads anywhere.
//!
//! Memory of the `mmio`'s own type is accessed as usual. Memory of another type stands for a device that may hold any
//! bits, and is accessed through its bytes.

use super::control::Frame;
use super::places::{fields, fitted};
use super::store::{CellLocation, StoredValue};
use super::{Interpreter, StepResult, Violation};
use crate::layout::Site;
use crate::mir::{Place, Projection, Ty, TyKind};

/// Registers of type `ty`, laid over the bytes of `memory`.
struct Overlay {
    memory: CellLocation,
    site: Site,
    ty: Ty,
    /// The field that they are, as its owner, variant and position.
    field: Option<(Ty, u32, u32)>,
}

impl Interpreter<'_> {
    pub(super) fn read_register(&mut self, frame: &mut Frame, place: &Place) -> StepResult<StoredValue> {
        let Some(Overlay { memory, site, ty, field }) = self.overlay(frame, place)? else {
            let at = self.locate(frame, place)?;
            return self.read(&at);
        };
        let value = self.decode_part(&self.encode(&self.read(&memory)?, memory.ty)?, site, ty)?;
        let Some((owner, variant, position)) = field else { return Ok(value) };
        let types = &self.program.types;
        // A signed bitfield needs its sign extended.
        Ok(fitted(types, &fields(types, owner, variant)[position as usize], value))
    }

    pub(super) fn write_register(
        &mut self,
        frame: &mut Frame,
        place: &Place,
        value: StoredValue,
    ) -> StepResult {
        let Some(Overlay { memory, site, ty, .. }) = self.overlay(frame, place)? else {
            let at = self.locate(frame, place)?;
            return self.write(&at, value, true);
        };
        let mut bytes = self.encode(&self.read(&memory)?, memory.ty)?;
        if site.is_plain() {
            // The bytes between the registers stay as they are.
            let new = self.encode(&value, ty)?;
            for register in self.layouts.registers(&self.program.types, ty) {
                let (offset, size) = (register.offset as usize, register.size as usize);
                bytes[site.offset as usize + offset..][..size].copy_from_slice(&new[offset..][..size]);
            }
        } else {
            self.encode_part(&mut bytes, site, &value, ty)?;
        }
        let changed = self.decode(&bytes, memory.ty)?;
        self.write(&memory, changed, true)
    }

    pub(super) fn address_of(&mut self, frame: &mut Frame, place: &Place) -> StepResult<StoredValue> {
        Ok(match self.overlay(frame, place)? {
            Some(Overlay { memory, site, .. }) => StoredValue::Address(Box::new(memory), site.offset),
            None => StoredValue::Address(Box::new(self.locate(frame, place)?), 0),
        })
    }

    /// `None` unless the place is behind an `mmio` that points into memory of another type.
    fn overlay(&mut self, frame: &mut Frame, place: &Place) -> StepResult<Option<Overlay>> {
        let types = &self.program.types;
        let Some(last) = place.projections.iter().rposition(|&step| step == Projection::Deref) else {
            return Ok(None);
        };
        let device = Place { root: place.root, projections: place.projections[..last].into() };
        let TyKind::Mmio(mut ty) = *types.kind(self.program.place_type(frame.function, &device)) else {
            return Ok(None);
        };
        let device = self.locate(frame, &device)?;
        let (memory, mut site) = match self.peek(&device)? {
            address @ StoredValue::Address(start, offset) if self.follow(address, ty).is_err() => {
                ((**start).clone(), Site::at(*offset))
            }
            _ => return Ok(None),
        };
        if site.offset.saturating_add(self.layouts.size(ty)) > self.layouts.size(memory.ty) {
            return Err(Violation::Unsupported("an address outside its location").into());
        }
        let mut field = None;
        for &step in &place.projections[last + 1..] {
            field = if let Projection::Field { variant, field } = step {
                Some((ty, variant, field))
            } else {
                None
            };
            let part = types.projected(ty, step);
            site = site.then(match step {
                Projection::Field { variant, field } => self.layouts.field(ty, variant, field),
                Projection::ConstantIndex(index) => Site::at(index * self.layouts.size(part)),
                Projection::Index(index) => {
                    let index = self.local(frame, index);
                    Site::at(self.peek(&index)?.bits()? * self.layouts.size(part))
                }
                Projection::Deref => unreachable!("the last `Deref` has been passed"),
            });
            ty = part;
        }
        Ok(Some(Overlay { memory, site, ty, field }))
    }
}
