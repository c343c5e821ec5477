//! Tells the optimiser which class of memory each access is in, and what a counted reference leads to.

use super::{Built, FunctionEmitter, Held, MemoryOrigin, MemoryPlace};
use crate::codegen::aliasing::{AliasClass, Holder, ScalarHome};
use crate::codegen::optimise::{Marker, mark};
use crate::codegen::survey::object_kind;
use crate::mir::{Place, Root, Ty, TyKind};
use inkwell::attributes::AttributeLoc;
use inkwell::values::{BasicValueEnum, InstructionValue, PointerValue};

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn class_of_global(&self, root: Root, ty: Ty) -> AliasClass {
        match self.unit.untyped.includes_root(root) {
            true => AliasClass::Unknown,
            false => AliasClass::of(ty, ScalarHome::Alone, self.shapes),
        }
    }

    /// Of what the place's projection at `position` gives, when applied to `whole`, of type `ty`.
    pub(super) fn class_of_step(&self, place: &Place, position: usize, whole: Held, ty: Ty) -> AliasClass {
        let (untyped, projection) = (&self.unit.untyped, place.projections[position]);
        match (self.shapes.types.kind(ty), whole) {
            (TyKind::Adt(_) | TyKind::Array(..), Held::Memory(whole)) => {
                whole.class.part(ty, projection, self.shapes)
            }
            (TyKind::Ptr(_) | TyKind::Mmio(_), _) => AliasClass::Unknown,
            _ if untyped.includes_root(place.root) => AliasClass::Unknown,
            _ if untyped.includes(Holder::of(self.shapes.types, self.id, place.root, position, ty)) => {
                AliasClass::Unknown
            }
            _ => AliasClass::behind(ty, projection, self.shapes),
        }
    }

    /// Comes last, when every local that has memory has been given it.
    pub(super) fn expose_locals(&self) -> Built {
        for (local, held) in self.locals.iter_enumerated() {
            if let Some(Held::Memory(location)) = held
                && self.unit.exposed.includes_local(self.id, local)
            {
                mark(Marker::Escape, &self.unit.module, &self.frame, location.base)?;
            }
        }
        Ok(())
    }

    /// `slot` is for a box of type `ty`.
    pub(super) fn expose_object(&self, slot: PointerValue<'ctx>, ty: Ty) -> Built {
        if self.unit.exposed.includes_object(self.id, object_kind(self.unit.input, ty)) {
            mark(Marker::Escape, &self.unit.module, &self.frame, slot)?;
        }
        Ok(())
    }

    pub(super) fn classify(&self, access: InstructionValue, class: AliasClass) {
        if class != AliasClass::Unknown && self.unit.is_optimised() {
            let context = self.shapes.context;
            let tagged = access.set_metadata(self.unit.tags.of(class, context), context.get_kind_id("tbaa"));
            tagged.expect("a tag is a node");
        }
    }

    /// Of a copy between these, or of a fill of one. What is in the frame agrees with the class of its own type.
    pub(super) fn class_of_transfer(&self, ends: &[MemoryPlace]) -> AliasClass {
        let is_typed =
            |end: &MemoryPlace| end.class != AliasClass::Unknown || end.origin == MemoryOrigin::Frame;
        match ends.iter().all(is_typed) {
            true => AliasClass::of_copy(ends[0].ty, self.shapes),
            false => AliasClass::Unknown,
        }
    }

    /// Lets the optimiser read through a reference early, as before a loop.
    pub(super) fn promise_object(&self, loaded: BasicValueEnum<'ctx>, ty: Ty) {
        self.annotate(loaded, "nonnull", &[]);
        if let Some(size) = self.shapes.readable_size(ty).filter(|_| self.unit.is_optimised()) {
            let number = |value| [self.shapes.integer(8).const_int(value, false).into()];
            self.annotate(loaded, "dereferenceable", &number(size));
            self.annotate(loaded, "align", &number(self.shapes.word_size()));
        }
    }

    /// Keeps the accesses to a dying object before those to the next in its memory, which may be of other classes.
    pub(super) fn end_object(&self, object: PointerValue<'ctx>) -> Built {
        const CHANGES_ARGUMENT: u64 = 0b11;
        if !self.unit.is_optimised() {
            return Ok(());
        }
        let context = self.shapes.context;
        let ty = context.void_type().fn_type(&[object.get_type().into()], false);
        let nothing =
            context.create_inline_asm(ty, String::new(), "r,~{memory}".into(), true, false, None, false);
        let call = self.builder.build_indirect_call(ty, nothing, &[object.into()], "")?;
        call.add_attribute(AttributeLoc::Function, self.shapes.attribute("memory", CHANGES_ARGUMENT));
        for name in ["nounwind", "willreturn"] {
            call.add_attribute(AttributeLoc::Function, self.shapes.flag(name));
        }
        Ok(())
    }
}
