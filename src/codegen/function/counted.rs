//! Counted objects: allocating, counting and freeing.

use super::instructions::{instruction, result};
use super::{Built, FunctionEmitter, MemoryOrigin, MemoryPlace};
use crate::codegen::aliasing::AliasClass;
use crate::codegen::survey::object_kind;
use crate::layout::Counted;
use crate::mir::{Count, Counting, Item, Operand, Storage, Ty, TyKind, Types};
use inkwell::attributes::AttributeLoc;
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};
use inkwell::{AtomicOrdering, AtomicRMWBinOp, IntPredicate};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn allocate(
        &mut self,
        ty: Ty,
        length: Option<&Operand>,
        storage: Storage,
    ) -> Built<BasicValueEnum<'ctx>> {
        let counted = self.counted(ty);
        if storage == Storage::Stack {
            let start = self.alloca(self.shapes.bytes(counted.size), counted.align, "")?;
            self.expose_object(start, ty)?;
            return self.start_object(start, counted, Count::ONE | Count::ON_STACK, None);
        }
        let Some(length) = length else { return self.allocate_on_heap(counted, None) };
        let length = self.integer(length)?;
        let Some(longest) = self.longest(counted) else {
            return self.allocate_on_heap(counted, Some(length));
        };
        let fits = self.compare(IntPredicate::ULE, length, self.shapes.word(longest))?;
        self.or_zero(fits, |body| body.allocate_on_heap(counted, Some(length)))
    }

    pub(super) fn free(&mut self, object: &Operand) -> Built {
        // Without the routine, nothing was ever on the heap.
        let routine = self.unit.input.program.runtime.free;
        let Some(routine) = routine.filter(|&id| self.unit.addresses.contains_key(&Item::Function(id)))
        else {
            return Ok(());
        };
        let (shapes, ty, object) = (self.shapes, self.operand_type(object), self.pointer(object)?);
        let (counted, is_vector) = (self.counted(ty), shapes.types.element(ty).is_some());
        let give_back = |body: &mut Self| {
            let length = if is_vector { Some(body.vector_length(object, ty)?) } else { None };
            body.end_object(object)?;
            let start =
                body.advance(object, shapes.word(counted.header.wrapping_neg()), 1, MemoryOrigin::Safe)?;
            let words =
                [body.bits_of(start.into())?, body.object_size(counted, length)?, shapes.word(counted.align)];
            body.call_runtime(routine, &words).map(drop)
        };
        if !self.may_be_on_stack(ty) {
            return give_back(self);
        }
        let on_stack = self.builder.build_and(self.count(object)?.1, shapes.word(Count::ON_STACK), "")?;
        self.when(self.compare(IntPredicate::EQ, on_stack, shapes.word(0))?, give_back)
    }

    pub(super) fn retain(&mut self, object: &Operand, counting: Counting) -> Built {
        let (object, one) = (self.pointer(object)?, self.shapes.word(Count::ONE));
        let (location, count) = self.live_count(object, counting)?;
        self.when(self.is_counted(count)?, |body| match counting {
            Counting::Plain => {
                body.store(location, body.builder.build_int_nuw_add(count, one, "")?).map(drop)
            }
            // Whoever copies a reference holds one already, so nothing needs ordering.
            Counting::Atomic => {
                let address = body.address(location)?;
                body.builder
                    .build_atomicrmw(AtomicRMWBinOp::Add, address, one, AtomicOrdering::Monotonic)
                    .map(drop)
            }
        })
    }

    pub(super) fn release(&mut self, object: &Operand, counting: Counting) -> Built<BasicValueEnum<'ctx>> {
        let may_be_on_stack = self.may_be_on_stack(self.operand_type(object));
        let (object, one) = (self.pointer(object)?, self.shapes.word(Count::ONE));
        let (location, mut count) = self.live_count(object, counting)?;
        self.or_zero(self.is_counted(count)?, |body| {
            if counting == Counting::Atomic {
                // The last owner must see all that the others did to the object.
                let (address, ordering) = (body.address(location)?, AtomicOrdering::AcquireRelease);
                count = body.builder.build_atomicrmw(AtomicRMWBinOp::Sub, address, one, ordering)?;
            }
            let left = body.builder.build_int_nuw_sub(count, one, "")?;
            if counting == Counting::Plain {
                body.store(location, left)?;
            }
            let is_last = match may_be_on_stack {
                true => body.compare(IntPredicate::ULT, left, one)?,
                false => body.compare(IntPredicate::EQ, left, body.shapes.word(0))?,
            };
            Ok(is_last.into())
        })
    }

    /// An object's address is even, so a link leaves room for `ON_STACK`.
    pub(super) fn link_dead(&mut self, object: &Operand, rest: &Operand) -> Built<IntValue<'ctx>> {
        let flag = self.stack_flag(object);
        let (object, rest) = (self.pointer(object)?, self.integer(rest)?);
        let (location, count) = self.count(object)?;
        let on_stack = self.builder.build_and(count, self.shapes.word(flag), "")?;
        self.store(location, self.builder.build_or(rest, on_stack, "")?)?;
        self.bits_of(object.into())
    }

    pub(super) fn next_dead(&mut self, object: &Operand) -> Built<IntValue<'ctx>> {
        let (flag, object) = (self.stack_flag(object), self.pointer(object)?);
        self.builder.build_and(self.count(object)?.1, self.shapes.word(!flag), "")
    }

    /// `ON_STACK`, if this object's count may have it.
    fn stack_flag(&self, object: &Operand) -> u64 {
        if self.may_be_on_stack(self.operand_type(object)) { Count::ON_STACK } else { 0 }
    }

    pub(super) fn vector_length(&self, vector: PointerValue<'ctx>, ty: Ty) -> Built<IntValue<'ctx>> {
        let length =
            self.load_integer(self.shapes.word_size(), self.word_at(vector).in_class(AliasClass::Length))?;
        if let Some(longest) = self.longest(self.counted(ty)) {
            self.promise_below(length, longest + 1);
        }
        Ok(length)
    }

    fn allocate_on_heap(
        &mut self,
        counted: Counted,
        length: Option<IntValue<'ctx>>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let routine =
            self.unit.input.program.runtime.allocate.expect("a program that allocates has an allocator");
        let words = [self.object_size(counted, length)?, self.shapes.word(counted.align)];
        let call = self.call_runtime(routine, &words)?;
        if self.allocates_apart {
            call.add_attribute(AttributeLoc::Function, self.shapes.flag("noinline"));
        }
        let address = result(call).into_int_value();
        self.or_zero(self.is_not_zero(address)?, |body| {
            let start = body.builder.build_int_to_ptr(address, body.shapes.pointer(), "")?;
            body.start_object(start, counted, Count::ONE, length)
        })
    }

    /// Fills in the header of fresh memory, and gives the reference.
    fn start_object(
        &self,
        start: PointerValue<'ctx>,
        counted: Counted,
        count: u64,
        length: Option<IntValue<'ctx>>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let start = self.word_at(start);
        self.store(
            start.at(counted.header - self.shapes.word_size()).in_class(AliasClass::Count),
            self.shapes.word(count),
        )?;
        if let Some(length) = length {
            self.store(start.at(counted.header).in_class(AliasClass::Length), length)?;
        }
        Ok(self.address(start.at(counted.header))?.into())
    }

    fn object_size(&self, counted: Counted, length: Option<IntValue<'ctx>>) -> Built<IntValue<'ctx>> {
        let Some(length) = length else { return Ok(self.shapes.word(counted.size)) };
        let elements = self.builder.build_int_nuw_mul(length, self.shapes.word(counted.stride), "")?;
        self.builder.build_int_nuw_add(elements, self.shapes.word(counted.size), "")
    }

    /// The greatest length of a vector; one whose elements have no size has no limit.
    fn longest(&self, counted: Counted) -> Option<u64> {
        (self.shapes.largest_object() - counted.size).checked_div(counted.stride)
    }

    /// Where an object's count is, and what it is now.
    fn count(&self, object: PointerValue<'ctx>) -> Built<(MemoryPlace<'ctx>, IntValue<'ctx>)> {
        let word_size = self.shapes.word_size();
        let before =
            self.advance(object, self.shapes.word(word_size.wrapping_neg()), 1, MemoryOrigin::Safe)?;
        let location = self.word_at(before).in_class(AliasClass::Count);
        Ok((location, self.load_integer(word_size, location)?))
    }

    /// `count`, for an object that may have other owners.
    fn live_count(
        &self,
        object: PointerValue<'ctx>,
        counting: Counting,
    ) -> Built<(MemoryPlace<'ctx>, IntValue<'ctx>)> {
        let (location, count) = self.count(object)?;
        if counting == Counting::Atomic {
            instruction(count).set_atomic_ordering(AtomicOrdering::Monotonic).expect("a load can be atomic");
        }
        Ok((location, count))
    }

    /// A function value, or an object's box of `()`, may stand for anything.
    fn may_be_on_stack(&self, ty: Ty) -> bool {
        let on_stack = &self.unit.survey.stack_objects;
        match *self.shapes.types.kind(ty) {
            TyKind::Vector(_) | TyKind::String => false,
            TyKind::Boxed(contents) if contents != Types::UNIT => {
                on_stack.contains(&object_kind(self.unit.input, ty))
            }
            _ => !on_stack.is_empty(),
        }
    }

    fn is_counted(&self, count: IntValue<'ctx>) -> Built<IntValue<'ctx>> {
        self.compare(IntPredicate::NE, count, self.shapes.word(Count::STATIC))
    }

    fn counted(&self, ty: Ty) -> Counted {
        self.shapes.layouts.counted(self.shapes.types, ty)
    }

    fn word_at(&self, address: PointerValue<'ctx>) -> MemoryPlace<'ctx> {
        MemoryPlace::new(Types::WORD, address, self.shapes.word_size(), MemoryOrigin::Safe)
    }
}
