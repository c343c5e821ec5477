//! The small steps from which the rest is built: slots, accesses, casts, intrinsics and loops.

use super::{Built, FunctionEmitter, MemoryOrigin, MemoryPlace};
use crate::mir::Ty;
use inkwell::IntPredicate;
use inkwell::attributes::AttributeLoc;
use inkwell::intrinsics::Intrinsic;
use inkwell::types::{BasicType, BasicTypeEnum, IntType};
use inkwell::values::{
    BasicMetadataValueEnum, BasicValue, BasicValueEnum, CallSiteValue, InstructionValue, IntValue,
    PointerValue,
};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn alloca(
        &self,
        ty: impl BasicType<'ctx>,
        align: u64,
        name: &str,
    ) -> Built<PointerValue<'ctx>> {
        let slot = self.frame.build_alloca(ty, name)?;
        set_alignment(instruction(slot), align);
        Ok(slot)
    }

    /// Memory for a value of type `ty`, until the end of the statement.
    pub(super) fn temporary(&mut self, ty: Ty) -> Built<MemoryPlace<'ctx>> {
        self.roomy_temporary(ty, 0, 1)
    }

    /// A temporary with at least this size and alignment.
    pub(super) fn roomy_temporary(&mut self, ty: Ty, size: u64, align: u64) -> Built<MemoryPlace<'ctx>> {
        let (size, align) =
            (size.max(self.shapes.layouts.size(ty)), align.max(self.shapes.layouts.align(ty)));
        let slot = self.alloca(self.shapes.bytes(size), align, "")?;
        // Marking its life lets a slot be shared. A small one ends up in registers anyway.
        if self.unit.is_optimised() && size > 2 * self.shapes.word_size() {
            self.intrinsic("llvm.lifetime.start", &[slot.get_type().into()], &[slot.into()])?;
            self.temporaries.push(slot);
        }
        Ok(MemoryPlace::new(ty, slot, align, MemoryOrigin::Frame))
    }

    pub(super) fn end_temporaries(&mut self) -> Built {
        for slot in std::mem::take(&mut self.temporaries) {
            self.intrinsic("llvm.lifetime.end", &[slot.get_type().into()], &[slot.into()])?;
        }
        Ok(())
    }

    pub(super) fn address(&self, location: MemoryPlace<'ctx>) -> Built<PointerValue<'ctx>> {
        match location.site.offset {
            0 => Ok(location.base),
            offset => self.advance(location.base, self.shapes.word(offset), 1, location.origin),
        }
    }

    /// The address `index` times `stride` bytes from `base`.
    pub(super) fn advance(
        &self,
        base: PointerValue<'ctx>,
        index: IntValue<'ctx>,
        stride: u64,
        origin: MemoryOrigin,
    ) -> Built<PointerValue<'ctx>> {
        let step: BasicTypeEnum = match stride {
            1 => self.shapes.integer(1).into(),
            _ => self.shapes.bytes(stride).into(),
        };
        // SAFETY: any one index suits any sized type.
        unsafe {
            match origin {
                MemoryOrigin::Frame | MemoryOrigin::Safe => {
                    self.builder.build_in_bounds_gep(step, base, &[index], "")
                }
                MemoryOrigin::Raw | MemoryOrigin::Device => self.builder.build_gep(step, base, &[index], ""),
            }
        }
    }

    /// Loads from the location's first byte on, whatever its type and bits are.
    pub(super) fn load(
        &self,
        ty: impl BasicType<'ctx>,
        from: MemoryPlace<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let value = self.builder.build_load(ty, self.address(from)?, "")?;
        self.describe_access(instruction(value), value.get_type(), from);
        Ok(value)
    }

    pub(super) fn load_integer(&self, size: u64, from: MemoryPlace<'ctx>) -> Built<IntValue<'ctx>> {
        Ok(self.load(self.shapes.integer(size), from)?.into_int_value())
    }

    pub(super) fn store(
        &self,
        to: MemoryPlace<'ctx>,
        value: impl BasicValue<'ctx>,
    ) -> Built<InstructionValue<'ctx>> {
        let value = value.as_basic_value_enum();
        let store = self.builder.build_store(self.address(to)?, value)?;
        self.describe_access(store, value.get_type(), to);
        Ok(store)
    }

    fn describe_access(&self, access: InstructionValue, ty: BasicTypeEnum<'ctx>, location: MemoryPlace) {
        if location.origin == MemoryOrigin::Device {
            access.set_volatile(true).expect("a load or store can be volatile");
            // With any less, RISC-V would go byte by byte.
            set_alignment(access, u64::from(self.same_width(ty).get_bit_width() / 8));
        } else {
            set_alignment(access, location.alignment());
            self.classify(access, location.class);
        }
    }

    /// Copies `size` bytes between places that are the same or apart; if either is raw or a view of bytes, they may also overlap.
    pub(super) fn copy_bytes(&self, to: MemoryPlace<'ctx>, from: MemoryPlace<'ctx>, size: u64) -> Built {
        let origins = [to.origin, from.origin];
        let is_raw = origins.contains(&MemoryOrigin::Raw) && !origins.contains(&MemoryOrigin::Frame);
        let is_overlaid = origins.contains(&MemoryOrigin::Safe) && self.unit.survey.overlaid.contains(&to.ty);
        let name = match is_raw || is_overlaid {
            true => "llvm.memmove",
            false if self.must_expand(size) => "llvm.memcpy.inline",
            false => "llvm.memcpy",
        };
        let (pointer, word) = (self.shapes.pointer().into(), self.shapes.word_type().into());
        let [target, source] = [self.address(to)?.into(), self.address(from)?.into()];
        let arguments = [target, source, self.shapes.word(size).into(), self.truth(false).into()];
        let call = self.intrinsic(name, &[pointer, pointer, word], &arguments)?;
        call.set_alignment_attribute(AttributeLoc::Param(0), to.alignment() as u32);
        call.set_alignment_attribute(AttributeLoc::Param(1), from.alignment() as u32);
        self.classify(call_instruction(call), self.class_of_transfer(&[to, from]));
        Ok(())
    }

    pub(super) fn fill_bytes(&self, to: MemoryPlace<'ctx>, byte: IntValue<'ctx>, size: u64) -> Built {
        let name = if self.must_expand(size) { "llvm.memset.inline" } else { "llvm.memset" };
        let arguments =
            [self.address(to)?.into(), byte.into(), self.shapes.word(size).into(), self.truth(false).into()];
        let call = self.intrinsic(
            name,
            &[self.shapes.pointer().into(), self.shapes.word_type().into()],
            &arguments,
        )?;
        call.set_alignment_attribute(AttributeLoc::Param(0), to.alignment() as u32);
        self.classify(call_instruction(call), self.class_of_transfer(&[to]));
        Ok(())
    }

    pub(super) fn clear_bytes(&self, to: MemoryPlace<'ctx>, size: u64) -> Built {
        self.fill_bytes(to, self.shapes.integer(1).const_zero(), size)
    }

    /// Whether a copy or fill must become loads and stores, since it may be inside `memcpy` or `memset`.
    fn must_expand(&self, size: u64) -> bool {
        const LARGEST_EXPANDED: u64 = 256;
        self.avoids_memory_routines && size <= LARGEST_EXPANDED
    }

    pub(super) fn intrinsic(
        &self,
        name: &str,
        overloads: &[BasicTypeEnum<'ctx>],
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) -> Built<CallSiteValue<'ctx>> {
        let declaration =
            Intrinsic::find(name).and_then(|it| it.get_declaration(&self.unit.module, overloads));
        self.builder.build_call(declaration.unwrap_or_else(|| panic!("LLVM has no `{name}`")), arguments, "")
    }

    pub(super) fn truth(&self, value: bool) -> IntValue<'ctx> {
        self.shapes.context.bool_type().const_int(value.into(), false)
    }

    pub(super) fn compare(
        &self,
        predicate: IntPredicate,
        left: IntValue<'ctx>,
        right: IntValue<'ctx>,
    ) -> Built<IntValue<'ctx>> {
        self.builder.build_int_compare(predicate, left, right, "")
    }

    pub(super) fn is_not_zero(&self, value: IntValue<'ctx>) -> Built<IntValue<'ctx>> {
        self.compare(IntPredicate::NE, value, value.get_type().const_zero())
    }

    pub(super) fn resize(
        &self,
        value: IntValue<'ctx>,
        to: IntType<'ctx>,
        signed: bool,
    ) -> Built<IntValue<'ctx>> {
        self.builder.build_int_cast_sign_flag(value, to, signed, "")
    }

    /// A scalar as the integer that it is in memory.
    pub(super) fn bits_of(&self, value: BasicValueEnum<'ctx>) -> Built<IntValue<'ctx>> {
        let integer = self.same_width(value.get_type());
        match value {
            BasicValueEnum::IntValue(value) => self.resize(value, integer, false),
            BasicValueEnum::PointerValue(value) => self.builder.build_ptr_to_int(value, integer, ""),
            _ => Ok(self.builder.build_bit_cast(value, integer, "")?.into_int_value()),
        }
    }

    /// Reverses `bits_of`. Any bit makes a `bool` true.
    pub(super) fn scalar_from(
        &self,
        bits: IntValue<'ctx>,
        ty: BasicTypeEnum<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        match ty {
            BasicTypeEnum::IntType(ty) if ty.get_bit_width() == 1 => Ok(self.is_not_zero(bits)?.into()),
            BasicTypeEnum::PointerType(ty) => Ok(self.builder.build_int_to_ptr(bits, ty, "")?.into()),
            _ => self.builder.build_bit_cast(bits, ty, ""),
        }
    }

    fn same_width(&self, ty: BasicTypeEnum<'ctx>) -> IntType<'ctx> {
        match ty {
            BasicTypeEnum::IntType(ty) => self.shapes.bits(ty.get_bit_width().max(8)),
            BasicTypeEnum::FloatType(ty) => self.shapes.bits(ty.get_bit_width()),
            _ => self.shapes.word_type(),
        }
    }

    pub(super) fn when(&mut self, condition: IntValue<'ctx>, then: impl FnOnce(&mut Self) -> Built) -> Built {
        let (body, done) = (self.new_block(), self.new_block());
        self.builder.build_conditional_branch(condition, body, done)?;
        self.continue_in(body);
        then(self)?;
        self.builder.build_unconditional_branch(done)?;
        self.continue_in(done);
        Ok(())
    }

    /// What `then` computes if `condition` holds, and otherwise zero, null or false.
    pub(super) fn or_zero(
        &mut self,
        condition: IntValue<'ctx>,
        then: impl FnOnce(&mut Self) -> Built<BasicValueEnum<'ctx>>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let before = self.current_block();
        let mut computed = None;
        self.when(condition, |body| {
            computed = Some((then(body)?, body.current_block()));
            Ok(())
        })?;
        let (value, from) = computed.expect("`when` builds its body");
        let merged = self.builder.build_phi(value.get_type(), "")?;
        merged.add_incoming(&[(&value, from), (&value.get_type().const_zero(), before)]);
        Ok(merged.as_basic_value())
    }

    /// A loop over the indices below `count`, which is not 0.
    pub(super) fn for_each_index(
        &mut self,
        count: u64,
        each: impl FnOnce(&mut Self, IntValue<'ctx>) -> Built,
    ) -> Built {
        let (before, body, done) = (self.current_block(), self.new_block(), self.new_block());
        self.builder.build_unconditional_branch(body)?;
        self.continue_in(body);
        let merged = self.builder.build_phi(self.shapes.word_type(), "")?;
        let index = merged.as_basic_value().into_int_value();
        let outer_temporaries = std::mem::take(&mut self.temporaries);
        each(self, index)?;
        self.end_temporaries()?;
        self.temporaries = outer_temporaries;
        let next = self.builder.build_int_nuw_add(index, self.shapes.word(1), "")?;
        merged.add_incoming(&[(&self.shapes.word(0), before), (&next, self.current_block())]);
        let more = self.compare(IntPredicate::NE, next, self.shapes.word(count))?;
        self.builder.build_conditional_branch(more, body, done)?;
        self.continue_in(done);
        Ok(())
    }

    pub(super) fn annotate(
        &self,
        value: impl BasicValue<'ctx>,
        kind: &str,
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) {
        let context = self.shapes.context;
        let annotated =
            instruction(value).set_metadata(context.metadata_node(arguments), context.get_kind_id(kind));
        annotated.expect("the metadata is a node");
    }
}

pub fn instruction<'ctx>(value: impl BasicValue<'ctx>) -> InstructionValue<'ctx> {
    value.as_instruction_value().expect("this is never folded to a constant")
}

fn call_instruction(call: CallSiteValue<'_>) -> InstructionValue<'_> {
    call.try_as_basic_value().expect_instruction("the call has no result")
}

pub fn result(call: CallSiteValue<'_>) -> BasicValueEnum<'_> {
    call.try_as_basic_value().expect_basic("the call has a result")
}

fn set_alignment(instruction: InstructionValue, align: u64) {
    instruction.set_alignment(align as u32).expect("an alignment is a power of two");
}
