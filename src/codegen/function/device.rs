//! Accesses that others can see: device registers, atomics and fences.

use super::instructions::instruction;
use super::{Built, FunctionEmitter, Loaded, MemoryOrigin, MemoryPlace};
use crate::codegen::shape::Shape;
use crate::layout::Site;
use crate::mir::{AtomicOp, FieldRole, Operand, Ordering, Place, Ty, TyKind, Types};
use inkwell::values::InstructionValue;
use inkwell::{AtomicOrdering, AtomicRMWBinOp};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn read_registers(&mut self, device: MemoryPlace<'ctx>) -> Built<Loaded<'ctx>> {
        let device = MemoryPlace { origin: MemoryOrigin::Device, ..device };
        if !self.is_block_of_registers(device) {
            return self.read(device);
        }
        // What is no register reads as zero.
        let copy = self.temporary(device.ty)?;
        self.clear_bytes(copy, self.shapes.layouts.size(device.ty))?;
        self.copy_registers(copy, device)?;
        self.normalise_truths(copy)?;
        Ok(Loaded::Memory(copy))
    }

    pub(super) fn write_registers(&mut self, device: MemoryPlace<'ctx>, value: Loaded<'ctx>) -> Built {
        let device = MemoryPlace { origin: MemoryOrigin::Device, ..device };
        match value {
            Loaded::Memory(source) if self.is_block_of_registers(device) => {
                self.copy_registers(device, source)
            }
            _ => self.write(device, value),
        }
    }

    /// Reads a register's bitfield by way of a copy of the register, which `write_after_update` will use.
    pub(super) fn read_for_update(&mut self, device: MemoryPlace<'ctx>) -> Built<Loaded<'ctx>> {
        let Some((copy, size)) = self.copy_of_register(device)? else { return self.read_registers(device) };
        let register = MemoryPlace { origin: MemoryOrigin::Device, ..device }.at(0);
        self.store(copy.at(0), self.load_integer(size, register)?)?;
        self.read(copy)
    }

    pub(super) fn write_after_update(&mut self, device: MemoryPlace<'ctx>, value: Loaded<'ctx>) -> Built {
        let Some((copy, size)) = self.copy_of_register(device)? else {
            return self.write_registers(device, value);
        };
        self.write(copy, value)?;
        let register = MemoryPlace { origin: MemoryOrigin::Device, ..device }.at(0);
        self.store(register, self.load_integer(size, copy.at(0))?)?;
        Ok(())
    }

    /// If this is a bitfield, the same bits in the function's slot for registers of its size, and that size.
    fn copy_of_register(&mut self, device: MemoryPlace<'ctx>) -> Built<Option<(MemoryPlace<'ctx>, u64)>> {
        let Some(range) = device.site.bits else { return Ok(None) };
        let size = range.unit;
        let slot = match self.register_copies.get(&size) {
            Some(&slot) => slot,
            None => self.alloca(self.shapes.integer(size), size, "")?,
        };
        self.register_copies.insert(size, slot);
        let copy = MemoryPlace::new(device.ty, slot, size, MemoryOrigin::Frame);
        Ok(Some((MemoryPlace { site: Site { offset: 0, ..device.site }, ..copy }, size)))
    }

    pub(super) fn fence(&self, ordering: Ordering) -> Built {
        // To LLVM, a fence alone doesn't make a store visible, so it may delete one that only a device reads.
        self.bare_assembly("", "~{memory}")?;
        match ordering {
            Ordering::Relaxed => {
                self.builder.build_fence(AtomicOrdering::SequentiallyConsistent, true, "")?
            }
            _ => self.builder.build_fence(llvm_ordering(ordering), false, "")?,
        };
        Ok(())
    }

    pub(super) fn atomic(
        &mut self,
        operation: AtomicOp,
        place: &Place,
        operands: &[Operand],
        ordering: Ordering,
    ) -> Built<Loaded<'ctx>> {
        let mut values = Vec::new();
        for operand in operands {
            let value = self.operand(operand)?;
            values.push(self.integer_of(value)?);
        }
        let found = self.location(place)?;
        let (ty, address) = (found.ty, self.address(found)?);
        let size = self.shapes.layouts.size(ty);
        let location = MemoryPlace::new(ty, address, size, found.origin);
        let order = |access: InstructionValue| {
            access.set_atomic_ordering(llvm_ordering(ordering)).expect("the ordering suits the access")
        };
        let update =
            |operator| self.builder.build_atomicrmw(operator, address, values[0], llvm_ordering(ordering));
        let signed = self.shapes.is_signed(ty);
        let old = match operation {
            AtomicOp::Load => {
                let value = self.load_integer(size, location)?;
                order(instruction(value));
                value
            }
            AtomicOp::Store => {
                order(self.store(location, values[0])?);
                return Ok(Loaded::Empty);
            }
            AtomicOp::Swap => update(AtomicRMWBinOp::Xchg)?,
            AtomicOp::Add => update(AtomicRMWBinOp::Add)?,
            AtomicOp::Subtract => update(AtomicRMWBinOp::Sub)?,
            AtomicOp::And => update(AtomicRMWBinOp::And)?,
            AtomicOp::Or => update(AtomicRMWBinOp::Or)?,
            AtomicOp::Xor => update(AtomicRMWBinOp::Xor)?,
            AtomicOp::Min => update(if signed { AtomicRMWBinOp::Min } else { AtomicRMWBinOp::UMin })?,
            AtomicOp::Max => update(if signed { AtomicRMWBinOp::Max } else { AtomicRMWBinOp::UMax })?,
            AtomicOp::CompareExchange => {
                let on_failure = match ordering {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcquireRelease => Ordering::Acquire,
                    other => other,
                };
                let [success, failure] = [ordering, on_failure].map(llvm_ordering);
                let both = self.builder.build_cmpxchg(address, values[0], values[1], success, failure)?;
                self.builder.build_extract_value(both, 0, "")?.into_int_value()
            }
        };
        self.value_from(old, ty)
    }

    fn is_block_of_registers(&self, device: MemoryPlace) -> bool {
        self.shapes.of(device.ty) == Shape::Memory && device.site.is_plain()
    }

    /// Makes each `bool` in a device's bytes 0 or 1, as LLVM is told that those in ordinary memory are.
    fn normalise_truths(&mut self, value: MemoryPlace<'ctx>) -> Built {
        let (types, layouts) = (self.shapes.types, self.shapes.layouts);
        if !self.has_bytes_of_truth(value.ty) || !value.site.is_plain() {
            return Ok(());
        }
        match *types.kind(value.ty) {
            TyKind::Array(element, length) => {
                let first = value.part(element, Site::default());
                self.for_each_index(length, |body, index| body.normalise_truths(body.element(first, index)?))
            }
            TyKind::Adt(id) => (0..).zip(&types.adts[id].variants).try_for_each(|(index, variant)| {
                // In another variant, the same byte may belong to a number.
                self.when(self.holds_variant(value, index)?, |body| {
                    let mut fields =
                        (0..).zip(&variant.fields).filter(|(_, it)| it.info.role != FieldRole::Fill);
                    fields.try_for_each(|(position, field)| {
                        body.normalise_truths(value.part(field.ty, layouts.field(value.ty, index, position)))
                    })
                })
            }),
            _ => {
                let truth = self.is_not_zero(self.load_integer(1, value)?)?;
                self.write(value, Loaded::Scalar(truth.into()))
            }
        }
    }

    /// Whether some `bool` in the type may have a whole byte.
    fn has_bytes_of_truth(&self, ty: Ty) -> bool {
        let (types, layouts) = (self.shapes.types, self.shapes.layouts);
        layouts.size(ty) > 0
            && layouts.bits(ty).is_none()
            && types.any_part(ty, |part, field| {
                part == Types::BOOL && field.is_none_or(|it| it.info.width.is_none())
            })
    }

    /// One side is a device.
    fn copy_registers(&mut self, to: MemoryPlace<'ctx>, from: MemoryPlace<'ctx>) -> Built {
        if let TyKind::Array(element, length) = *self.shapes.types.kind(to.ty) {
            let [to, from] = [to, from].map(|array| array.part(element, Site::default()));
            return self.for_each_index(length, |body, index| {
                body.copy_registers(body.element(to, index)?, body.element(from, index)?)
            });
        }
        for register in self.shapes.layouts.registers(self.shapes.types, to.ty) {
            self.store(to.at(register.offset), self.load_integer(register.size, from.at(register.offset))?)?;
        }
        Ok(())
    }
}

fn llvm_ordering(ordering: Ordering) -> AtomicOrdering {
    match ordering {
        Ordering::Relaxed => AtomicOrdering::Monotonic,
        Ordering::Acquire => AtomicOrdering::Acquire,
        Ordering::Release => AtomicOrdering::Release,
        Ordering::AcquireRelease => AtomicOrdering::AcquireRelease,
        Ordering::SequentiallyConsistent => AtomicOrdering::SequentiallyConsistent,
    }
}
