//! Gives out a frame's registers and memory.

use super::Translator;
use super::place::ValueLocation;
use crate::eval::code::{Address, FrameRegister, FrameSlot, RegisterPassing};
use crate::eval::memory::SMALL;
use crate::eval::scalar::Scalar;
use crate::mir::{Local, Part, Place, Projection, Root, Rvalue, StatementKind, TyKind};
use fixedbitset::FixedBitSet;

impl Translator<'_, '_> {
    /// Chooses where each local lives, and moves the arguments there.
    pub(super) fn house_locals(&mut self) {
        let exposed = self.exposed_locals();
        for (local, declaration) in self.function.locals.iter_enumerated() {
            let (ty, size) = (declaration.ty, self.layouts.size(declaration.ty));
            let argument =
                (1..=self.function.parameter_count).contains(&local.index()).then(|| local.raw() - 1);
            let home = match self.passing(ty) {
                // With an allocation to itself, a pointer that strays from it is caught.
                _ if exposed.contains(local.index()) => self.own_slot(size).into(),
                RegisterPassing::Nothing => ValueLocation::Zeros,
                RegisterPassing::Scalar(_) => {
                    ValueLocation::Register(argument.unwrap_or_else(|| self.new_register(Scalar::ZERO)))
                }
                RegisterPassing::Address(_) => self.scratch(size).into(),
            };
            self.homes.push(home);
            match argument {
                Some(register) if self.is_scalar(ty) => {
                    self.copy(home, ValueLocation::Register(register), ty)
                }
                Some(register) => self.copy(home, Address::from(register).into(), ty),
                None => {}
            }
        }
    }

    pub(super) fn temporary(&mut self) -> FrameRegister {
        if self.temporaries_in_use == self.temporaries.len() {
            let register = self.new_register(Scalar::ZERO);
            self.temporaries.push(register);
        }
        self.temporaries_in_use += 1;
        self.temporaries[self.temporaries_in_use - 1]
    }

    pub(super) fn constant(&mut self, value: Scalar) -> FrameRegister {
        if let Some(&register) = self.constant_registers.get(&value) {
            return register;
        }
        let register = self.new_register(value);
        self.constant_registers.insert(value, register);
        register
    }

    pub(super) fn own_slot(&mut self, size: u64) -> Address {
        let register = self.new_register(Scalar::ZERO);
        self.slots.push(FrameSlot { register, size });
        register.into()
    }

    /// Memory whose address the program never sees.
    pub(super) fn scratch(&mut self, size: u64) -> Address {
        // Zeros are free only at the end of an allocation, so nothing may follow a large value.
        if size > SMALL {
            return self.own_slot(size);
        }
        let index = self.shared_slot.unwrap_or_else(|| {
            self.own_slot(0);
            self.slots.len() - 1
        });
        self.shared_slot = Some(index);
        let slot = &mut self.slots[index];
        let offset = slot.size.next_multiple_of(self.program.types.word_size);
        slot.size = offset + size;
        Address { base: slot.register, offset }
    }

    fn new_register(&mut self, value: Scalar) -> FrameRegister {
        self.registers.push(value);
        self.registers.len() as FrameRegister - 1
    }

    /// The locals whose addresses are taken.
    fn exposed_locals(&self) -> FixedBitSet {
        let mut exposed = FixedBitSet::with_capacity(self.function.locals.len());
        for statement in self.function.blocks.iter().flat_map(|block| &block.statements) {
            let is_slice = matches!(statement.kind, StatementKind::Assign(_, Rvalue::Slice { .. }));
            let element = is_slice.then_some(Projection::ConstantIndex(0));
            statement.parts(&mut |part| {
                if let Part::Borrowed(place) = part {
                    exposed.extend(self.enclosing_local(place, element).map(Local::index));
                }
            });
        }
        exposed
    }

    /// The local in whose own memory the place lies, after one more projection if there is one.
    fn enclosing_local(&self, place: &Place, last: Option<Projection>) -> Option<Local> {
        let Root::Local(local) = place.root else { return None };
        let types = &self.program.types;
        let mut ty = self.function.locals[local].ty;
        for projection in place.projections.iter().copied().chain(last) {
            if !matches!(types.kind(ty), TyKind::Array(..) | TyKind::Adt(_)) {
                return None;
            }
            ty = types.projected(ty, projection);
        }
        Some(local)
    }
}
