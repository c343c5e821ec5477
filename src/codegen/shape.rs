//! How values of each type are held in LLVM IR.

use crate::layout::Layouts;
use crate::mir::{FloatType, Ty, TyKind, Types};
use inkwell::AddressSpace;
use inkwell::attributes::Attribute;
use inkwell::context::Context;
use inkwell::llvm_sys::core::LLVMArrayType2;
use inkwell::types::{ArrayType, AsTypeRef, BasicTypeEnum, IntType, PointerType, VectorType};
use inkwell::values::IntValue;
use std::num::NonZeroU32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape<'ctx> {
    Empty,
    /// A `bool` is an `i1` here, and a byte in memory.
    Scalar(BasicTypeEnum<'ctx>),
    /// A pointer and a length.
    Slice,
    /// Plain bytes. LLVM never learns the type, and never holds it as one value.
    Memory,
}

/// The program's types, and LLVM's.
#[derive(Clone, Copy)]
pub struct Shapes<'ctx> {
    pub context: &'ctx Context,
    pub types: &'ctx Types,
    pub layouts: &'ctx Layouts,
}

impl<'ctx> Shapes<'ctx> {
    pub fn of(self, ty: Ty) -> Shape<'ctx> {
        match *self.types.kind(ty) {
            _ if self.layouts.size(ty) == 0 => Shape::Empty,
            TyKind::Unit => Shape::Empty,
            TyKind::Bool => Shape::Scalar(self.context.bool_type().into()),
            TyKind::Char | TyKind::Int(_) => Shape::Scalar(self.integer(self.layouts.size(ty)).into()),
            TyKind::Float(float) => Shape::Scalar(self.float(float)),
            TyKind::Boxed(_)
            | TyKind::Vector(_)
            | TyKind::String
            | TyKind::Function(_)
            | TyKind::Ref(_)
            | TyKind::Ptr(_)
            | TyKind::Mmio(_) => Shape::Scalar(self.pointer().into()),
            TyKind::Slice(_) => Shape::Slice,
            TyKind::Atomic(contents) => self.of(contents),
            TyKind::Array(..) | TyKind::Adt(_) => Shape::Memory,
        }
    }

    pub fn scalar(self, ty: Ty) -> BasicTypeEnum<'ctx> {
        match self.of(ty) {
            Shape::Scalar(scalar) => scalar,
            _ => panic!("{} is not a scalar", self.types.name(ty)),
        }
    }

    pub fn is_signed(self, ty: Ty) -> bool {
        match *self.types.kind(ty) {
            TyKind::Int(int) => int.is_signed(),
            TyKind::Atomic(contents) => self.is_signed(contents),
            _ => false,
        }
    }

    pub fn is_bool(self, ty: Ty) -> bool {
        self.of(ty) == Shape::Scalar(self.context.bool_type().into())
    }

    pub fn float(self, float: FloatType) -> BasicTypeEnum<'ctx> {
        match float {
            FloatType::Float => self.context.f32_type().into(),
            FloatType::Double => self.context.f64_type().into(),
        }
    }

    pub fn vector(self, lane: BasicTypeEnum<'ctx>, count: u32) -> VectorType<'ctx> {
        match lane {
            BasicTypeEnum::FloatType(float) => float.vec_type(count),
            _ => lane.into_int_type().vec_type(count),
        }
    }

    /// A `simd` as it lies in memory, where a mask has bytes.
    pub fn stored_vector(self, ty: Ty) -> Option<VectorType<'ctx>> {
        let (lane, count) = self.types.lanes(ty)?;
        let lane = if self.is_bool(lane) { self.integer(1).into() } else { self.scalar(lane) };
        Some(self.vector(lane, count as u32))
    }

    pub fn pointer(self) -> PointerType<'ctx> {
        self.context.ptr_type(AddressSpace::default())
    }

    pub fn word_size(self) -> u64 {
        self.types.word_size
    }

    pub fn word_type(self) -> IntType<'ctx> {
        self.integer(self.word_size())
    }

    pub fn word(self, value: u64) -> IntValue<'ctx> {
        constant(self.word_type(), value.into())
    }

    /// The size that no object exceeds, since LLVM takes offsets to be signed.
    pub fn largest_object(self) -> u64 {
        (1 << (self.word_size() * 8 - 1)) - 1
    }

    /// How many bytes from a counted reference on belong to its object, whatever that holds.
    pub fn readable_size(self, reference: Ty) -> Option<u64> {
        match *self.types.kind(reference) {
            TyKind::Vector(_) | TyKind::String => Some(self.word_size()),
            TyKind::Boxed(payload) if self.types.adt(payload).is_none_or(|adt| !adt.has_variants()) => {
                Some(self.layouts.size(payload)).filter(|&size| size > 0)
            }
            _ => None,
        }
    }

    /// The integer type of `size` bytes.
    pub fn integer(self, size: u64) -> IntType<'ctx> {
        self.bits(size as u32 * 8)
    }

    pub fn bits(self, width: u32) -> IntType<'ctx> {
        let width = NonZeroU32::new(width).expect("an integer has bits");
        self.context.custom_width_int_type(width).expect("an integer is at most 16 bytes")
    }

    pub fn bytes(self, size: u64) -> ArrayType<'ctx> {
        // SAFETY: this makes an array type. inkwell's own way stops at 4 GiB.
        unsafe { ArrayType::new(LLVMArrayType2(self.context.i8_type().as_type_ref(), size)) }
    }

    /// One of LLVM's attributes that take no argument.
    pub fn flag(self, name: &str) -> Attribute {
        self.attribute(name, 0)
    }

    pub fn attribute(self, name: &str, argument: u64) -> Attribute {
        self.context.create_enum_attribute(attribute_kind(name), argument)
    }

    /// `sret` or `byval`, for a value of `size` bytes.
    pub fn memory_attribute(self, name: &str, size: u64) -> Attribute {
        self.context.create_type_attribute(attribute_kind(name), self.bytes(size).into())
    }
}

/// The low bits of `value`.
pub fn constant(ty: IntType<'_>, value: i128) -> IntValue<'_> {
    ty.const_int_arbitrary_precision(&[value as u64, (value >> 64) as u64])
}

fn attribute_kind(name: &str) -> u32 {
    let kind = Attribute::get_named_enum_kind_id(name);
    assert_ne!(kind, 0, "LLVM has no attribute `{name}`");
    kind
}
