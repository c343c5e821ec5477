//! Places and operands: finding them, reading them and writing them.

use super::instructions::result;
use super::{Built, FunctionEmitter, Held, Loaded, MemoryOrigin, MemoryPlace};
use crate::codegen::OutputFormat;
use crate::codegen::shape::{Shape, constant};
use crate::layout::Site;
use crate::mir::{
    Constant, GlobalId, Item, Local, Operand, Place, Projection, Root, Ty, TyKind, Types, Value,
};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn place_type(&self, place: &Place) -> Ty {
        self.unit.input.program.place_type(self.function, place)
    }

    pub(super) fn operand_type(&self, operand: &Operand) -> Ty {
        self.unit.input.program.operand_type(self.function, operand)
    }

    pub(super) fn operand(&mut self, operand: &Operand) -> Built<Loaded<'ctx>> {
        let held = match operand {
            Operand::Copy(place) => self.find(place)?,
            Operand::Move(local) => self.local(*local)?,
            Operand::Constant(constant) => return self.constant(constant),
        };
        self.value_of(held)
    }

    pub(super) fn integer(&mut self, operand: &Operand) -> Built<IntValue<'ctx>> {
        Ok(self.operand(operand)?.scalar().into_int_value())
    }

    pub(super) fn pointer(&mut self, operand: &Operand) -> Built<PointerValue<'ctx>> {
        Ok(self.operand(operand)?.scalar().into_pointer_value())
    }

    pub(super) fn assign(&mut self, place: &Place, value: Loaded<'ctx>) -> Built {
        if let Some(local) = place.as_local().filter(|&local| !self.usage.locals[local].needs_memory()) {
            self.locals[local] = Some(Held::Register(value));
            self.track_value(local, value);
            return Ok(());
        }
        let location = self.location(place)?;
        self.write(location, value)
    }

    /// The memory of a place. One that has none, and so is only read, gets a copy.
    pub(super) fn location(&mut self, place: &Place) -> Built<MemoryPlace<'ctx>> {
        match self.find(place)? {
            Held::Memory(location) => Ok(location),
            Held::Register(value) => self.in_memory(value, self.place_type(place)),
        }
    }

    pub(super) fn in_memory(&mut self, value: Loaded<'ctx>, ty: Ty) -> Built<MemoryPlace<'ctx>> {
        if let Loaded::Memory(location) = value {
            return Ok(location);
        }
        let copy = self.temporary(ty)?;
        self.write(copy, value)?;
        Ok(copy)
    }

    pub(super) fn find(&mut self, place: &Place) -> Built<Held<'ctx>> {
        let mut ty = self.unit.input.program.root_type(self.function, place.root);
        let mut held = match place.root {
            Root::Local(local) => self.local(local)?,
            Root::Global(global) => {
                Held::Memory(self.global(global)?.in_class(self.class_of_global(place.root, ty)))
            }
        };
        for (position, &projection) in place.projections.iter().enumerate() {
            let part = self.shapes.types.projected(ty, projection);
            let class = self.class_of_step(place, position, held, ty);
            let location = match (projection, held) {
                (Projection::Deref, _) => {
                    let pointer = self.value_of(held)?.scalar().into_pointer_value();
                    self.behind(pointer, ty, part)
                }
                (Projection::Field { variant, field }, Held::Memory(whole)) => {
                    whole.part(part, self.shapes.layouts.field(ty, variant, field))
                }
                (Projection::Field { .. }, Held::Register(_)) => panic!("only memory has fields"),
                (Projection::ConstantIndex(index), _) => {
                    self.first_element(held, ty)?.at(index * self.shapes.layouts.size(part))
                }
                (Projection::Index(index), _) => {
                    let (first, index) =
                        (self.first_element(held, ty)?, self.integer(&Operand::Move(index))?);
                    self.element(first, index)?
                }
            };
            (held, ty) = (Held::Memory(location.in_class(class)), part);
        }
        Ok(held)
    }

    /// Of an array, vector, string or slice of type `ty`.
    pub(super) fn first_element(&mut self, held: Held<'ctx>, ty: Ty) -> Built<MemoryPlace<'ctx>> {
        let (types, layouts) = (self.shapes.types, self.shapes.layouts);
        let element = types.element(ty).expect("only a sequence has elements");
        if let (TyKind::Array(..), Held::Memory(array)) = (types.kind(ty), held) {
            return Ok(array.part(element, Site::default()));
        }
        let first = match self.value_of(held)? {
            Loaded::Slice { elements, .. } => elements,
            vector => {
                let offset = self.shapes.word(layouts.counted(types, ty).elements);
                self.advance(vector.scalar().into_pointer_value(), offset, 1, MemoryOrigin::Safe)?
            }
        };
        Ok(MemoryPlace::new(element, first, layouts.align(element), MemoryOrigin::Safe))
    }

    pub(super) fn element(
        &self,
        first: MemoryPlace<'ctx>,
        index: IntValue<'ctx>,
    ) -> Built<MemoryPlace<'ctx>> {
        let stride = self.shapes.layouts.size(first.ty);
        let base = self.advance(self.address(first)?, index, stride, first.origin)?;
        Ok(MemoryPlace {
            base,
            align: Site::at(stride).align(first.alignment()),
            site: Site::default(),
            ..first
        })
    }

    pub(super) fn value_of(&mut self, held: Held<'ctx>) -> Built<Loaded<'ctx>> {
        match held {
            Held::Register(value) => Ok(value),
            Held::Memory(location) => self.read(location),
        }
    }

    pub(super) fn read(&mut self, from: MemoryPlace<'ctx>) -> Built<Loaded<'ctx>> {
        let (shapes, size) = (self.shapes, self.shapes.layouts.size(from.ty));
        Ok(match shapes.of(from.ty) {
            Shape::Empty => Loaded::Empty,
            _ if !from.site.is_plain() => {
                let mut bits = match from.site.bits {
                    Some(_) => {
                        self.resize(self.read_bits(from)?, shapes.integer(size), shapes.is_signed(from.ty))?
                    }
                    None => self.load_integer(size, from)?,
                };
                if from.site.big_endian {
                    bits = self.swap_bytes(bits)?;
                }
                self.value_from(bits, from.ty)?
            }
            Shape::Scalar(scalar) => Loaded::Scalar(self.read_scalar(scalar, from)?),
            Shape::Slice => Loaded::Slice {
                elements: self.load(shapes.pointer(), from)?.into_pointer_value(),
                length: self.load_integer(shapes.word_size(), from.at(shapes.word_size()))?,
            },
            Shape::Memory => Loaded::Memory(from),
        })
    }

    pub(super) fn write(&mut self, to: MemoryPlace<'ctx>, value: Loaded<'ctx>) -> Built {
        match value {
            Loaded::Empty => {}
            _ if !to.site.is_plain() => {
                let mut bits = self.integer_of(value)?;
                if to.site.big_endian {
                    bits = self.swap_bytes(bits)?;
                }
                match to.site.bits {
                    Some(_) => self.write_bits(to, bits)?,
                    None => _ = self.store(to, bits)?,
                }
            }
            Loaded::Scalar(truth) if self.shapes.is_bool(to.ty) => {
                _ = self.store(to, self.bits_of(truth)?)?
            }
            Loaded::Scalar(scalar) => _ = self.store(to, scalar)?,
            Loaded::Slice { elements, length } => {
                self.store(to, elements)?;
                self.store(to.at(self.shapes.word_size()), length)?;
            }
            Loaded::Memory(from) => self.copy_bytes(to, from, self.shapes.layouts.size(to.ty))?,
        }
        Ok(())
    }

    /// The bytes of a scalar or a small aggregate.
    pub(super) fn integer_of(&self, value: Loaded<'ctx>) -> Built<IntValue<'ctx>> {
        match value {
            Loaded::Memory(from) => self.load_integer(self.shapes.layouts.size(from.ty), from),
            _ => self.bits_of(value.scalar()),
        }
    }

    /// Reverses `integer_of`.
    pub(super) fn value_from(&mut self, bits: IntValue<'ctx>, ty: Ty) -> Built<Loaded<'ctx>> {
        if let Shape::Scalar(scalar) = self.shapes.of(ty) {
            return Ok(Loaded::Scalar(self.scalar_from(bits, scalar)?));
        }
        let copy = self.temporary(ty)?;
        self.store(copy, bits)?;
        Ok(Loaded::Memory(copy))
    }

    pub(super) fn swap_bytes(&self, value: IntValue<'ctx>) -> Built<IntValue<'ctx>> {
        if value.get_type().get_bit_width() == 8 {
            return Ok(value);
        }
        Ok(result(self.intrinsic("llvm.bswap", &[value.get_type().into()], &[value.into()])?)
            .into_int_value())
    }

    pub(super) fn local(&mut self, local: Local) -> Built<Held<'ctx>> {
        self.scopes.iter_mut().for_each(|scopes| scopes.notice(local));
        if let Some(held) = self.locals[local] {
            return Ok(held);
        }
        assert!(self.usage.locals[local].needs_memory(), "a register is assigned before it is used");
        let (shapes, declaration) = (self.shapes, &self.function.locals[local]);
        let (ty, align) = (declaration.ty, shapes.layouts.align(declaration.ty));
        let name = declaration.name.filter(|_| self.unit.input.format == OutputFormat::LlvmIr);
        let name = name.map_or("", |name| name.as_str());
        let slot = match shapes.of(ty) {
            Shape::Empty => shapes.word(align).const_to_pointer(shapes.pointer()),
            Shape::Scalar(scalar) if !shapes.is_bool(ty) => self.alloca(scalar, align, name)?,
            _ => self.alloca(shapes.bytes(shapes.layouts.size(ty)), align, name)?,
        };
        Ok(*self.locals[local].insert(Held::Memory(MemoryPlace::new(ty, slot, align, MemoryOrigin::Frame))))
    }

    fn global(&mut self, id: GlobalId) -> Built<MemoryPlace<'ctx>> {
        let (item, ty) = (Item::Global(id), self.unit.input.program.globals[id].ty);
        let address = self.item_address(item)?;
        Ok(match self.unit.is_external(item) {
            true => self.raw(address, ty),
            false => MemoryPlace::new(ty, address, self.shapes.layouts.align(ty), MemoryOrigin::Safe),
        })
    }

    fn item_address(&mut self, item: Item) -> Built<PointerValue<'ctx>> {
        if !self.unit.is_external(item) {
            return Ok(self.unit.address(item));
        }
        let word = self.unit.external_address(item, self.function.attributes.section);
        let word = MemoryPlace::new(Types::WORD, word, self.shapes.word_size(), MemoryOrigin::Safe);
        Ok(self.load(self.shapes.pointer(), word)?.into_pointer_value())
    }

    /// The value of type `ty` that a pointer of type `pointer_type` points at.
    fn behind(&self, pointer: PointerValue<'ctx>, pointer_type: Ty, ty: Ty) -> MemoryPlace<'ctx> {
        let align = self.shapes.layouts.align(ty);
        match self.shapes.types.kind(pointer_type) {
            TyKind::Ptr(_) => self.raw(pointer, ty),
            TyKind::Mmio(_) => MemoryPlace::new(ty, pointer, align, MemoryOrigin::Device),
            _ => MemoryPlace::new(ty, pointer, align, MemoryOrigin::Safe),
        }
    }

    /// A scalar here is one ordinary access, as in C, and the hardware decides what a misaligned one does.
    /// Alignment beyond a word is not assumed, since that would allow vector instructions that fault without it.
    fn raw(&self, pointer: PointerValue<'ctx>, ty: Ty) -> MemoryPlace<'ctx> {
        MemoryPlace::new(ty, pointer, self.shapes.layouts.align(ty).min(8), MemoryOrigin::Raw)
    }

    fn read_scalar(
        &self,
        scalar: BasicTypeEnum<'ctx>,
        from: MemoryPlace<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let is_valid = from.origin == MemoryOrigin::Safe;
        if self.shapes.is_bool(from.ty) {
            let byte = self.load_integer(1, from)?;
            if is_valid {
                self.promise_below(byte, 2);
            }
            return self.scalar_from(byte, scalar);
        }
        let value = self.load(scalar, from)?;
        if is_valid && *self.shapes.types.kind(from.ty) == TyKind::Char {
            self.promise_below(value.into_int_value(), u64::from(char::MAX) + 1);
        } else if is_valid && self.shapes.types.is_counted_reference(from.ty) {
            self.promise_object(value, from.ty);
        }
        Ok(value)
    }

    pub(super) fn promise_below(&self, loaded: IntValue<'ctx>, limit: u64) {
        let ty = loaded.get_type();
        self.annotate(loaded, "range", &[ty.const_zero().into(), constant(ty, limit.into()).into()]);
    }

    fn constant(&mut self, known: &Constant) -> Built<Loaded<'ctx>> {
        let shapes = self.shapes;
        let scalar = match (shapes.of(known.ty), &known.value) {
            (Shape::Empty, _) => return Ok(Loaded::Empty),
            (Shape::Memory, Value::Undefined) => return Ok(Loaded::Memory(self.temporary(known.ty)?)),
            (Shape::Memory, Value::Zero) => {
                let zeros = self.temporary(known.ty)?;
                self.clear_bytes(zeros, shapes.layouts.size(known.ty))?;
                return Ok(Loaded::Memory(zeros));
            }
            (Shape::Slice, Value::Zero | Value::Undefined) => {
                return Ok(Loaded::Slice { elements: shapes.pointer().const_null(), length: shapes.word(0) });
            }
            (Shape::Scalar(scalar), Value::Zero) => scalar.const_zero(),
            // Not poison, which would spread to its neighbours when an aggregate is loaded in words.
            (Shape::Scalar(scalar), Value::Undefined) => match scalar {
                BasicTypeEnum::IntType(ty) => ty.get_undef().into(),
                BasicTypeEnum::FloatType(ty) => ty.get_undef().into(),
                _ => shapes.pointer().get_undef().into(),
            },
            (Shape::Scalar(BasicTypeEnum::IntType(ty)), Value::Int(value)) => {
                constant(ty, value.bits() as i128).into()
            }
            (Shape::Scalar(BasicTypeEnum::FloatType(ty)), Value::Float(bits)) => {
                ty.const_float(f64::from_bits(*bits)).into()
            }
            (Shape::Scalar(BasicTypeEnum::IntType(ty)), Value::Address(item)) => {
                let address = self.item_address(*item)?;
                self.builder.build_ptr_to_int(address, ty, "")?.into()
            }
            (
                Shape::Scalar(_),
                Value::String(_) | Value::Bytes(_) | Value::Boxed { .. } | Value::Closure(_),
            ) => self.unit.literal(known).into(),
            (_, value) => panic!("{value:?} is not of type {}", shapes.types.name(known.ty)),
        };
        Ok(Loaded::Scalar(scalar))
    }
}
