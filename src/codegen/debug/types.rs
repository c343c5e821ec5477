//! Types, under the names that the source gives them.

use super::describe::Describer;
use super::text::{MetadataNode, Quoted, list};
use crate::layout::Site;
use crate::mir::{Field, FieldRole, Ty, TyKind, Types};

impl Describer<'_> {
    pub fn ty(&mut self, ty: Ty) -> MetadataNode {
        *self.types.entry(ty).or_insert_with(|| {
            self.pending_types.push(ty);
            self.text.reserve()
        })
    }

    pub fn define_types(&mut self) {
        while let Some(ty) = self.pending_types.pop() {
            let contents = self.type_contents(ty);
            self.text.define(self.types[&ty], contents);
        }
    }

    pub fn bit_size(&self, ty: Ty) -> u64 {
        self.input.layouts.size(ty).saturating_mul(8)
    }

    fn type_contents(&mut self, ty: Ty) -> String {
        let types = &self.input.program.types;
        let (name, size) = (types.name(ty), self.bit_size(ty));
        let pointee = match *types.kind(ty) {
            TyKind::Unit => return structure(&name, 0, []),
            TyKind::Bool => return basic(&name, size, "boolean", ""),
            TyKind::Int(_) => return self.integer(ty, ""),
            TyKind::Float(_) => return basic(&name, size, "float", ""),
            // gdb knows the encoding by this name.
            TyKind::Char => return alias(&name, self.text.add(basic("char32_t", size, "UTF", ""))),
            TyKind::Atomic(contents) => return alias(&name, self.ty(contents)),
            TyKind::Array(element, length) => {
                return array(self.ty(element), &format!("{}", length.min(i64::MAX as u64)), size);
            }
            TyKind::Adt(_) => return self.adt(ty),
            TyKind::Slice(element) => {
                let (element, word) = (self.ty(element), self.ty(Types::WORD));
                let pointer = self.text.add(self.pointer("pointer", element));
                let members =
                    [self.member("elements", pointer, 0), self.member("length", word, types.word_size)];
                return structure(&name, size, members);
            }
            TyKind::Ref(to) => {
                let to = self.ty(to);
                return self.pointer("reference", to);
            }
            // The struct has the name, and would clash with an alias.
            TyKind::Boxed(to) if types.adt(to).is_some_and(|adt| adt.boxed) => {
                let to = self.ty(to);
                return self.pointer("pointer", to);
            }
            TyKind::Boxed(to) | TyKind::Ptr(to) | TyKind::Mmio(to) => self.ty(to),
            TyKind::Vector(_) | TyKind::String => self.vector_contents(ty, &name),
            TyKind::Function(ref signature) => self.environment(signature),
        };
        alias(&name, self.text.add(self.pointer("pointer", pointee)))
    }

    fn integer(&self, ty: Ty, flags: &str) -> String {
        let types = &self.input.program.types;
        let is_signed = matches!(types.kind(ty), TyKind::Int(int) if int.is_signed());
        basic(&types.name(ty), self.bit_size(ty), if is_signed { "signed" } else { "unsigned" }, flags)
    }

    fn pointer(&self, kind: &str, to: MetadataNode) -> String {
        let size = self.bit_size(Types::WORD);
        format!("!DIDerivedType(tag: DW_TAG_{kind}_type, baseType: {to}, size: {size})")
    }

    /// What a vector or string points at: a length, and that many elements.
    fn vector_contents(&mut self, ty: Ty, name: &str) -> MetadataNode {
        let types = &self.input.program.types;
        let offset = self.input.layouts.counted(types, ty).elements;
        let (element, word) =
            (self.ty(types.element(ty).expect("a vector has elements")), self.ty(Types::WORD));
        let length = format!(
            "!DIExpression(DW_OP_push_object_address, DW_OP_constu, {offset}, DW_OP_minus, DW_OP_deref)"
        );
        let elements = self.text.add(array(element, &length, 0));
        let members = [self.member("length", word, 0), self.member("elements", elements, offset)];
        self.text.add(structure(name, offset * 8, members))
    }

    /// The fields of one variant, where they lie in the whole value.
    pub fn members(&mut self, ty: Ty, variant: u32) -> Vec<MetadataNode> {
        let adt = self.input.program.types.adt(ty).expect("only a declared type has variants");
        let fields = (0..).zip(&adt.variants[variant as usize].fields);
        let named =
            fields.filter(|(_, field)| !matches!(field.info.role, FieldRole::Fill | FieldRole::Reserved(_)));
        named.map(|(index, field)| self.field(field, self.input.layouts.field(ty, variant, index))).collect()
    }

    fn field(&mut self, field: &Field, site: Site) -> MetadataNode {
        let ty = match *self.input.program.types.kind(field.ty) {
            _ if site.big_endian => self.text.add(self.integer(field.ty, ", flags: DIFlagBigEndian")),
            // gdb can't read a bitfield whose type has over 64 bits.
            TyKind::Int(int) if int.is_128_bit() && site.bits.is_some_and(|bits| bits.width <= 64) => {
                self.text.add(basic(int.name(), 64, if int.is_signed() { "signed" } else { "unsigned" }, ""))
            }
            _ => self.ty(field.ty),
        };
        self.member_at(&field.info.name, ty, site, "0")
    }

    pub fn member(&mut self, name: &str, ty: MetadataNode, offset: u64) -> MetadataNode {
        self.member_at(name, ty, Site::at(offset), "0")
    }

    /// No two types may share a member: LLVM would emit a discriminant for only one of them.
    pub fn member_at(&mut self, name: &str, ty: MetadataNode, site: Site, flags: &str) -> MetadataNode {
        let (name, offset) = (Quoted(name), u64::try_from(site.first_bit()).unwrap_or(u64::MAX));
        let bits = site.bits.map_or(String::new(), |bits| {
            let unit = site.offset.saturating_mul(8);
            format!(" | DIFlagBitField, size: {}, extraData: i64 {unit}", bits.width)
        });
        self.text.add(format_args!(
            "distinct !DIDerivedType(tag: DW_TAG_member, name: {name}, baseType: {ty}, offset: {offset}, flags: {flags}{bits})"
        ))
    }
}

pub fn basic(name: &str, size: u64, encoding: &str, flags: &str) -> String {
    format!("!DIBasicType(name: {}, size: {size}, encoding: DW_ATE_{encoding}{flags})", Quoted(name))
}

pub fn structure(name: &str, size: u64, members: impl IntoIterator<Item = MetadataNode>) -> String {
    composite("structure", &format!("name: {}", Quoted(name)), size, members)
}

/// `fields` are any further ones.
pub fn composite(
    kind: &str,
    fields: &str,
    size: u64,
    members: impl IntoIterator<Item = MetadataNode>,
) -> String {
    let members = list(members);
    format!("distinct !DICompositeType(tag: DW_TAG_{kind}_type, {fields}, size: {size}, elements: {members})")
}

fn alias(name: &str, ty: MetadataNode) -> String {
    format!("!DIDerivedType(tag: DW_TAG_typedef, name: {}, baseType: {ty})", Quoted(name))
}

fn array(element: MetadataNode, length: &str, size: u64) -> String {
    format!(
        "!DICompositeType(tag: DW_TAG_array_type, baseType: {element}, size: {size}, elements: !{{!DISubrange(count: {length})}})"
    )
}
