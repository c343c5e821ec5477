//! Building structs, unions and arrays in place.

use super::{Built, FunctionEmitter, Held, Loaded, MemoryOrigin, MemoryPlace};
use crate::codegen::shape::constant;
use crate::codegen::survey::is_undefined;
use crate::layout::Site;
use crate::mir::{Constant, Operand, Projection, TyKind, Value};
use rustc_hash::FxHashSet;

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    pub(super) fn aggregate(&mut self, to: MemoryPlace<'ctx>, variant: u32, fields: &[Operand]) -> Built {
        let (shapes, layouts) = (self.shapes, self.shapes.layouts);
        let site = |index: usize| layouts.field(to.ty, variant, index as u32);
        let marks = &layouts.variants(to.ty).marks[variant as usize];

        // Units may overlap, so all are cleared before any is filled.
        let mut cleared = FxHashSet::default();
        for site in (0..fields.len()).map(site).chain(marks.iter().map(|mark| mark.site)) {
            let Some(range) = site.bits.filter(|range| !range.is_whole_unit()) else { continue };
            if cleared.insert((site.offset, range.unit)) {
                self.store(to.at(site.offset), shapes.integer(range.unit).const_zero())?;
            }
        }
        for (index, field) in fields.iter().enumerate() {
            let class = to.class.part(to.ty, Projection::Field { variant, field: index as u32 }, shapes);
            self.write_operand(to.part(self.operand_type(field), site(index)).in_class(class), field)?;
        }
        for mark in marks {
            let at = to.part(to.ty, mark.site);
            if self.is_null_mark(to, mark) {
                self.store(at, shapes.pointer().const_null())?;
            } else {
                self.write_bits(at, constant(shapes.integer(8), mark.pattern.into()))?;
            }
        }
        Ok(())
    }

    pub(super) fn array(&mut self, to: MemoryPlace<'ctx>, elements: &[Operand]) -> Built {
        /// Up to here, a store for each element is no worse than a copy.
        const FEW_ELEMENTS: usize = 8;
        let layouts = self.shapes.layouts;
        let constants: Option<Vec<&Constant>> = elements.iter().map(as_constant).collect();
        if let Some(constants) = constants.filter(|constants| constants.len() > FEW_ELEMENTS) {
            let size = layouts.size(to.ty);
            if elements.iter().all(is_zero) {
                return self.clear_bytes(to, size);
            }
            let original = self.unit.constant_array(to.ty, &constants, self.function.attributes.section);
            return self.copy_bytes(
                to,
                MemoryPlace::new(to.ty, original, layouts.align(to.ty), MemoryOrigin::Safe),
                size,
            );
        }
        let first = self.first_element(Held::Memory(to), to.ty)?;
        for (index, element) in elements.iter().enumerate() {
            self.write_operand(first.at(index as u64 * layouts.size(first.ty)), element)?;
        }
        Ok(())
    }

    pub(super) fn repeat(&mut self, to: MemoryPlace<'ctx>, element: &Operand) -> Built {
        let size = self.shapes.layouts.size(to.ty);
        if is_zero(element) || is_undefined(element) {
            return self.clear_bytes(to, size);
        }
        let (first, value) = (self.first_element(Held::Memory(to), to.ty)?, self.operand(element)?);
        let stride = self.shapes.layouts.size(first.ty);
        if stride == 1 {
            return self.fill_bytes(to, self.integer_of(value)?, size);
        }
        if let Loaded::Scalar(scalar) = value
            && scalar == scalar.get_type().const_zero()
        {
            return self.clear_bytes(to, size);
        }
        self.for_each_index(size / stride, |body, index| body.write(body.element(first, index)?, value))
    }

    /// Zeroes the bytes of a value that belong to no field, at any depth.
    pub(super) fn clear_padding(&mut self, value: MemoryPlace<'ctx>) -> Built {
        let (types, layouts) = (self.shapes.types, self.shapes.layouts);
        if !layouts.has_padding(value.ty) || !value.site.is_plain() || layouts.size(value.ty) == 0 {
            return Ok(());
        }
        match *types.kind(value.ty) {
            TyKind::Array(element, length) => {
                let first = value.part(element, Site::default());
                self.for_each_index(length, |body, index| body.clear_padding(body.element(first, index)?))
            }
            TyKind::Adt(id) => {
                for (index, variant) in (0..).zip(&types.adts[id].variants) {
                    self.when(self.holds_variant(value, index)?, |body| {
                        for range in layouts.padding(value.ty, index) {
                            body.clear_bytes(value.at(range.start), range.end - range.start)?;
                        }
                        (0..).zip(&variant.fields).try_for_each(|(position, field)| {
                            body.clear_padding(value.part(field.ty, layouts.field(value.ty, index, position)))
                        })
                    })?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

fn as_constant(operand: &Operand) -> Option<&Constant> {
    match operand {
        Operand::Constant(constant) => Some(constant),
        _ => None,
    }
}

fn is_zero(operand: &Operand) -> bool {
    as_constant(operand).is_some_and(|it| [Value::Zero, Value::int(0), Value::Float(0)].contains(&it.value))
}
