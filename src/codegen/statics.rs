//! Static data: globals, the objects that they reach, and the constants that live in memory.

use super::codes;
use super::image::{StaticImage, image_type};
use super::unit::Unit;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Symbol;
use crate::layout::Site;
use crate::mir::{
    Bytes, Constant, Count, FloatType, GlobalId, Item, RelocationTarget, StaticObjectId, Ty, TyKind, Types,
    Value,
};
use inkwell::module::Linkage;
use inkwell::values::{GlobalValue, PointerValue};
use rustc_hash::FxHashMap;

// A fresh image is all zeros, and no count is written into it.
const _: () = assert!(Count::STATIC == 0);

#[derive(Default)]
pub struct Statics<'ctx> {
    objects: FxHashMap<StaticObjectId, GlobalValue<'ctx>>,
    /// Declared, and waiting for their contents; objects may form cycles and long chains.
    pending: Vec<(GlobalValue<'ctx>, &'ctx Bytes)>,
    literals: FxHashMap<Constant, PointerValue<'ctx>>,
    /// The text of each string literal, and that text without a header once it has been asked for.
    texts: FxHashMap<PointerValue<'ctx>, (Value, Option<PointerValue<'ctx>>)>,
    external_addresses: FxHashMap<(PointerValue<'ctx>, Option<Symbol>), PointerValue<'ctx>>,
}

impl<'ctx> Unit<'ctx> {
    pub fn declare_global(&mut self, id: GlobalId, name: &str) -> GlobalValue<'ctx> {
        let global = &self.input.program.globals[id];
        if global.initialiser.is_none() {
            return self.module.add_global(self.shapes.bytes(0), None, name);
        }
        let bytes = self.input.data.globals[id].as_ref();
        let bytes = bytes.unwrap_or_else(|| panic!("`{}` has no value", global.name));
        if let Some(section) = global
            .attributes
            .section
            .filter(|name| !bytes.is_zero() && super::symbols::holds_only_zeros(name))
        {
            let message =
                format!("`{}` is not zero, but the section `{section}` holds only zeros", global.name);
            self.diagnostics.push(Diagnostic::error(codes::SECTION, global.span, message));
        }
        let align = self.shapes.layouts.align(global.ty).max(global.attributes.align.unwrap_or(1));
        self.declare_bytes(name, bytes, align, global.mutable)
    }

    pub fn initialise_globals(&mut self) {
        while let Some((variable, bytes)) = self.statics.pending.pop() {
            let mut image = StaticImage::from_prefix(bytes.size, bytes.prefix.clone());
            for relocation in &bytes.relocations {
                let base = match relocation.target {
                    RelocationTarget::Item(item) => self.address_in(&mut image, item),
                    RelocationTarget::Object(id) => self.object(id).as_pointer_value(),
                };
                image.put_address(relocation.offset, self.displaced(base, relocation.addend as u64));
            }
            image.initialise(variable, self.shapes);
        }
    }

    /// The reference that a `String`, `Boxed` or `Closure` constant is. Equal constants share one object.
    pub fn literal(&mut self, constant: &Constant) -> PointerValue<'ctx> {
        if let Some(&reference) = self.statics.literals.get(constant) {
            return reference;
        }
        let (name, ty) = match constant.value {
            Value::String(_) => ("string", Types::STRING),
            Value::Bytes(_) => ("bytes", constant.ty),
            Value::Closure(id) => ("closure", self.input.program.closures[id].environment),
            _ => ("box", constant.ty),
        };
        let word_size = self.shapes.word_size();
        let counted = self.shapes.layouts.counted(self.shapes.types, ty);
        let mut image = StaticImage::from_prefix(counted.size, Vec::new());
        let payload = Site::at(counted.header);
        match &constant.value {
            Value::String(_) | Value::Bytes(_) => {
                let text = constant.value.bytes().unwrap_or_default();
                image.put_integer(payload, word_size, text.len() as i128);
                image.put_bytes(counted.header + counted.elements, text);
            }
            Value::Closure(id) => image.put_integer(payload, word_size, id.index() as i128),
            Value::Boxed { variant, fields } => {
                let adt = self.shapes.types.pointee(ty).expect("a boxed constant is a reference");
                for (index, field) in fields.iter().enumerate() {
                    let site = self.shapes.layouts.field(adt, *variant, index as u32);
                    self.put_constant(&mut image, payload.then(site), field);
                }
                for mark in &self.shapes.layouts.variants(adt).marks[*variant as usize] {
                    image.put_integer(payload.then(mark.site), 0, mark.pattern.into());
                }
            }
            other => panic!("{other:?} is not an object"),
        }
        let object = self.read_only(name, image, counted.align);
        let reference = self.displaced(object, counted.header);
        self.statics.literals.insert(constant.clone(), reference);
        if let Value::String(_) = constant.value {
            self.statics.texts.insert(reference, (constant.value.clone(), None));
        }
        reference
    }

    /// If this is a string literal, its bytes alone. Most literals are only ever lent, and so need no count, length
    /// or padding.
    pub fn bare_text(&mut self, reference: PointerValue<'ctx>) -> Option<PointerValue<'ctx>> {
        let (value, known) = self.statics.texts.get(&reference)?.clone();
        let bare = known.or_else(|| {
            let text = value.bytes().filter(|text| !text.is_empty())?;
            Some(self.read_only("text", StaticImage::from_prefix(text.len() as u64, text.to_vec()), 1))
        });
        self.statics.texts.insert(reference, (value, bare));
        bare
    }

    /// `section` is that of the function which uses it.
    pub fn constant_array(
        &mut self,
        ty: Ty,
        elements: &[&Constant],
        section: Option<Symbol>,
    ) -> PointerValue<'ctx> {
        let layouts = self.shapes.layouts;
        let mut image = StaticImage::from_prefix(layouts.size(ty), Vec::new());
        for (index, element) in elements.iter().enumerate() {
            self.put_constant(&mut image, Site::at(index as u64 * layouts.size(element.ty)), element);
        }
        self.read_only_in(section, "array", image, layouts.align(ty))
    }

    /// A read-only word that holds the address of an `external` symbol, for the functions of this section.
    ///
    /// The linker may give a symbol any value. LLVM would assume that it is not 0, differs from every other,
    /// and is within reach of the code; it assumes nothing of an address that it loads.
    pub fn external_address(&mut self, item: Item, section: Option<Symbol>) -> PointerValue<'ctx> {
        let symbol = self.address(item);
        if let Some(&word) = self.statics.external_addresses.get(&(symbol, section)) {
            return word;
        }
        let mut image = StaticImage::from_prefix(self.shapes.word_size(), Vec::new());
        image.put_address(0, symbol);
        image.hide_from_optimiser();
        let word = self.read_only_in(section, "address", image, self.shapes.word_size());
        self.statics.external_addresses.insert((symbol, section), word);
        word
    }

    fn put_constant(&mut self, image: &mut StaticImage<'ctx>, site: Site, constant: &Constant) {
        let size = self.shapes.layouts.size(constant.ty);
        match constant.value {
            Value::Zero | Value::Undefined => {}
            Value::Int(value) => image.put_integer(site, size, value.bits() as i128),
            Value::Float(bits) if *self.shapes.types.kind(constant.ty) == TyKind::Float(FloatType::Float) => {
                image.put_integer(site, size, (f64::from_bits(bits) as f32).to_bits().into())
            }
            Value::Float(bits) => image.put_integer(site, size, bits.into()),
            Value::Address(item) => {
                assert!(site.is_plain(), "only a whole word can hold an address");
                let address = self.address_in(image, item);
                image.put_address(site.offset, address)
            }
            Value::String(_) | Value::Bytes(_) | Value::Boxed { .. } | Value::Closure(_) => {
                image.put_address(site.offset, self.literal(constant))
            }
        }
    }

    fn address_in(&self, image: &mut StaticImage, item: Item) -> PointerValue<'ctx> {
        if self.is_external(item) {
            image.hide_from_optimiser();
        }
        self.address(item)
    }

    fn object(&mut self, id: StaticObjectId) -> GlobalValue<'ctx> {
        if let Some(&variable) = self.statics.objects.get(&id) {
            return variable;
        }
        let object = &self.input.data.objects[id];
        let name = self.names.unique("static.object");
        let variable = self.declare_bytes(&name, &object.bytes, object.align, object.mutable);
        variable.set_linkage(Linkage::Private);
        self.statics.objects.insert(id, variable);
        variable
    }

    fn declare_bytes(
        &mut self,
        name: &str,
        bytes: &'ctx Bytes,
        align: u64,
        mutable: bool,
    ) -> GlobalValue<'ctx> {
        let addresses = bytes.relocations.iter().map(|relocation| relocation.offset);
        let ty = image_type(bytes.size, bytes.prefix.len() as u64, addresses, self.shapes);
        let variable = self.module.add_global(ty, None, name);
        variable.set_alignment(align as u32);
        variable.set_constant(!mutable);
        self.statics.pending.push((variable, bytes));
        variable
    }

    fn read_only(&mut self, kind: &str, image: StaticImage<'ctx>, align: u64) -> PointerValue<'ctx> {
        self.read_only_in(None, kind, image, align)
    }

    fn read_only_in(
        &mut self,
        section: Option<Symbol>,
        kind: &str,
        image: StaticImage<'ctx>,
        align: u64,
    ) -> PointerValue<'ctx> {
        let name = self.names.unique(&format!("static.{kind}"));
        let variable = self.module.add_global(image.ty(self.shapes), None, &name);
        image.initialise(variable, self.shapes);
        variable.set_alignment(align as u32);
        variable.set_constant(true);
        variable.set_section(section.as_deref());
        variable.set_linkage(Linkage::Private);
        variable.as_pointer_value()
    }

    fn displaced(&self, base: PointerValue<'ctx>, offset: u64) -> PointerValue<'ctx> {
        // SAFETY: any one index suits the type of a byte.
        unsafe { base.const_gep(self.shapes.context.i8_type(), &[self.shapes.word(offset)]) }
    }
}
