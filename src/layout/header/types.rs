//! The C definitions of types, each after those that it holds.

use super::names::IdentifierScope;
use crate::layout::c_type::{CMemberKind, CRecord, CType, CView, Member};
use crate::mir::{Adt, AdtKind, FieldRole, FloatType, IntType, Ty, TyKind};
use indexmap::IndexMap;
use rustc_hash::FxHashSet;

pub(super) struct HeaderDefinitions<'a> {
    pub view: CView<'a>,
    /// Every identifier at file scope.
    file: IdentifierScope,
    /// The macros and integer typedefs, which a member or parameter must not be named after.
    unshadowable: IdentifierScope,
    /// The types that have a definition, in its order.
    defined: IndexMap<Ty, CName>,
    visited: FxHashSet<Ty>,
    /// The `#define`s for tags and bit ranges.
    constants: IndexMap<Ty, String>,
}

#[derive(Clone)]
struct CName {
    /// `struct` or `union`; `None` for an integer. Records are always named with it, so no member can hide them.
    keyword: Option<&'static str>,
    identifier: String,
}

impl<'a> HeaderDefinitions<'a> {
    pub fn new(view: CView<'a>, file: IdentifierScope) -> Self {
        let (unshadowable, defined, visited, constants) = Default::default();
        HeaderDefinitions { view, file, unshadowable, defined, visited, constants }
    }

    /// Defines the type, and all that it holds or points at.
    pub fn require(&mut self, ty: Ty) {
        // Each entry says whether the type's parts have been defined. What a pointer leads to can wait, which is
        // what lets a struct point at one that holds it.
        let mut held = Vec::new();
        let mut pointed_at = vec![ty];
        while let Some((ty, parts_done)) = held.pop().or_else(|| Some((pointed_at.pop()?, false))) {
            if parts_done {
                self.define(ty, &self.view.types.name(ty));
                continue;
            }
            if !self.visited.insert(ty) {
                continue;
            }
            match *self.view.types.kind(ty) {
                TyKind::Array(part, _) | TyKind::Atomic(part) => held.push((part, false)),
                TyKind::Boxed(to) | TyKind::Ref(to) | TyKind::Ptr(to) | TyKind::Mmio(to) => {
                    pointed_at.push(to)
                }
                TyKind::Slice(element) => {
                    held.push((ty, true));
                    pointed_at.push(element);
                }
                TyKind::Adt(id) if self.view.layouts.size(ty) > 0 => {
                    held.push((ty, true));
                    let fields = self.view.types.adts[id].variants.iter().flat_map(|variant| &variant.fields);
                    held.extend(fields.rev().map(|field| (field.ty, false)));
                }
                TyKind::Adt(id) if self.view.types.adts[id].variants.is_empty() => held.push((ty, true)),
                _ => {}
            }
        }
    }

    /// The same, for a parameter or result. C passes an array by value only inside a struct.
    pub fn require_passed(&mut self, ty: Ty) {
        self.require(ty);
        let is_array = matches!(self.view.types.kind(ty), TyKind::Array(..));
        if is_array && self.view.layouts.size(ty) > 0 && !self.defined.contains_key(&ty) {
            self.define(ty, &format!("array {}", self.view.types.name(ty)));
        }
    }

    pub fn claim_global(&mut self, name: &str) -> String {
        self.file.claim(name)
    }

    pub fn claim_macro(&mut self, name: &str) -> String {
        let identifier = self.file.claim(name);
        self.unshadowable.reserve(&identifier);
        identifier
    }

    pub fn claim_local(&self, scope: &mut IdentifierScope, name: &str) -> String {
        scope.claim_within(name, &self.unshadowable)
    }

    /// The paragraphs of the header that define the types.
    pub fn sections(&self) -> Vec<String> {
        let (mut integers, mut declarations, mut records) = (Vec::new(), String::new(), Vec::new());
        for (&ty, name @ CName { keyword, identifier }) in &self.defined {
            let constants = self.constants.get(&ty).map_or("", String::as_str);
            if let Some(int) = self.view.integer_of_adt(ty) {
                let assertions = self.size_assertions(ty, name);
                integers
                    .push(format!("typedef {} {identifier};\n{constants}{assertions}", integer_name(int)));
            } else if let Some(keyword) = keyword {
                declarations += &format!("typedef {keyword} {identifier} {identifier};\n");
                if !self.view.layouts.types[ty].refused {
                    records.push(self.record_definition(ty, name) + constants);
                }
            }
        }
        // GCC warns of a packed struct that holds an over-aligned one, though that is what was asked for.
        if self.defined.keys().any(|&ty| self.has_packed_field(ty)) {
            let for_gcc = |lines| {
                format!("#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 8\n{lines}#endif\n")
            };
            records.insert(
                0,
                for_gcc(
                    "#pragma GCC diagnostic push\n#pragma GCC diagnostic ignored \"-Wpacked-not-aligned\"\n",
                ),
            );
            records.push(for_gcc("#pragma GCC diagnostic pop\n"));
        }
        [integers, vec![declarations], records].concat()
    }

    /// Declares `name` as an object of this type. The qualifier is empty or ends in a space.
    pub fn declaration(&self, mut ty: Ty, qualifier: &str, name: &str) -> String {
        let mut lengths = String::new();
        while let TyKind::Array(element, length) = *self.view.types.kind(ty) {
            lengths += &format!("[{length}]");
            ty = element;
        }
        format!("{}{qualifier}{name}{lengths}", self.specifier(ty))
    }

    /// Declares a parameter, or a function with this result.
    pub fn passed_declaration(&self, ty: Ty, name: &str) -> String {
        format!("{}{name}", self.specifier(ty))
    }

    fn define(&mut self, ty: Ty, name: &str) {
        let name = if self.view.integer_of_adt(ty).is_some() {
            CName { keyword: None, identifier: self.claim_macro(name) }
        } else {
            let is_union = matches!(self.view.resolve(ty), CType::Record(CRecord { is_union: true, .. }));
            CName {
                keyword: Some(if is_union { "union" } else { "struct" }),
                identifier: self.file.claim(name),
            }
        };
        if let Some(adt) = self.view.types.adt(ty) {
            let mut text = String::new();
            for (suffix, value) in self.constant_values(ty, adt) {
                text += &format!(
                    "#define {} {value}\n",
                    self.claim_macro(&format!("{} {suffix}", name.identifier))
                );
            }
            self.constants.insert(ty, text);
        }
        self.defined.insert(ty, name);
    }

    /// A union's tags, or the position and mask of each field of a `@bits` type and the values of its discriminants.
    fn constant_values(&self, ty: Ty, adt: &Adt) -> Vec<(String, String)> {
        let layout = &self.view.layouts.types[ty];
        let hexadecimal = |value: u128| match layout.size {
            16 => {
                format!("((bitc_uint128)UINT64_C({:#x}) << 64 | UINT64_C({:#x}))", value >> 64, value as u64)
            }
            8 => format!("UINT64_C({value:#x})"),
            _ => format!("UINT32_C({value:#x})"),
        };
        let mut constants = Vec::new();
        let mut named = FxHashSet::default();
        for ((variant, record), marks) in adt.variants.iter().zip(&layout.records).zip(&layout.variants.marks)
        {
            if layout.tag.is_some() {
                constants.push((variant.name.to_string(), integer_literal(variant.tag)));
            } else if layout.bits.is_some() && adt.kind == AdtKind::Union {
                constants.push((variant.name.to_string(), integer_literal(marks[0].pattern.into())));
            } else if layout.bits.is_some() {
                for (field, placed) in variant.fields.iter().zip(&record.fields) {
                    let name = field.info.name;
                    if let FieldRole::Discriminant(value) = field.info.role {
                        constants.push((format!("{} {name}", variant.name), integer_literal(value)));
                    }
                    let has_name = matches!(field.info.role, FieldRole::Data | FieldRole::Discriminant(_));
                    if let Some(bits) = placed.site.bits.filter(|_| has_name && named.insert(name)) {
                        constants.push((format!("{name} SHIFT"), bits.start.to_string()));
                        constants.push((format!("{name} MASK"), hexadecimal(bits.mask())));
                    }
                }
            }
        }
        constants
    }

    fn has_packed_field(&self, ty: Ty) -> bool {
        self.view.layouts.types[ty]
            .records
            .iter()
            .flat_map(|record| &record.fields)
            .any(|placed| placed.packed)
    }

    /// The type's name, ready for a declarator to follow.
    fn specifier(&self, ty: Ty) -> String {
        if let Some(name) = self.defined.get(&ty) {
            return format!("{} ", name.spelling());
        }
        match *self.view.types.kind(ty) {
            TyKind::Bool => "bool ".into(),
            TyKind::Char => "uint32_t ".into(),
            TyKind::Int(int) => format!("{} ", integer_name(int)),
            TyKind::Float(FloatType::Float) => "float ".into(),
            TyKind::Float(FloatType::Double) => "double ".into(),
            TyKind::Atomic(contents) => self.specifier(contents),
            TyKind::Boxed(to) | TyKind::Ref(to) | TyKind::Ptr(to) => self.pointer_to(to, ""),
            TyKind::Mmio(to) => self.pointer_to(to, "volatile "),
            TyKind::Vector(_) => "void *".into(),
            TyKind::String | TyKind::Function(_) => "void const *".into(),
            // Only a type without a size is still undefined, and only behind a pointer.
            TyKind::Unit | TyKind::Adt(_) | TyKind::Array(..) | TyKind::Slice(_) => "void ".into(),
        }
    }

    /// A pointer to an array is one to its first element, as C would have it.
    fn pointer_to(&self, mut ty: Ty, qualifier: &str) -> String {
        while let TyKind::Array(element, _) = *self.view.types.kind(ty) {
            ty = element;
        }
        format!("{}{qualifier}*", self.specifier(ty))
    }

    fn record_definition(&self, ty: Ty, name: &CName) -> String {
        let mut offsets = Vec::new();
        let body = match self.view.resolve(ty) {
            CType::Record(record) => self.record_body(&record, 0, ("", 0), &mut offsets),
            _ => format!("{{\n    {};\n}}", self.declaration(ty, "", "elements")),
        };
        let spelling = name.spelling();
        let mut text = format!("{spelling} {body};\n{}", self.size_assertions(ty, name));
        for (path, offset) in offsets {
            text += &format!("BITC_ASSERT(offsetof({spelling}, {path}) == {offset});\n");
        }
        text
    }

    fn size_assertions(&self, ty: Ty, name: &CName) -> String {
        let (name, size, align) = (name.spelling(), self.view.layouts.size(ty), self.view.layouts.align(ty));
        format!("BITC_ASSERT(sizeof({name}) == {size});\nBITC_ASSERT(BITC_ALIGNOF({name}) == {align});\n")
    }

    /// The braces and attributes of a record that lies at this path and offset of the outermost one.
    /// Adds the path and offset of each member that `offsetof` can take.
    fn record_body(
        &self,
        record: &CRecord,
        depth: usize,
        (path, start): (&str, u64),
        offsets: &mut Vec<(String, u64)>,
    ) -> String {
        let indent = "    ".repeat(depth);
        let mut scope = IdentifierScope::default();
        let mut text = String::from("{\n");
        let mut natural_align = 1;
        for member in &record.members {
            let name = member.name.map(|name| self.claim_local(&mut scope, name)).unwrap_or_default();
            let (path, offset) = (format!("{path}{name}"), start + member.offset());
            if member.width.is_none() {
                offsets.push((path.clone(), offset));
            }
            let declaration = match member.kind {
                CMemberKind::Value(ty) => self.declaration(ty, "", &name),
                CMemberKind::Tag(int) => format!("{} {name}", integer_name(int)),
                CMemberKind::PointerTo(element) => format!("{}{name}", self.pointer_to(element, "")),
                CMemberKind::Bytes { count: 0, align: 1 } => format!("__extension__ uint8_t {name}[0]"),
                CMemberKind::Bytes { count: 0, align } => {
                    format!("__extension__ uint8_t {name}[0] __attribute__((aligned({align})))")
                }
                CMemberKind::Bytes { count, .. } => format!("uint8_t {name}[{count}]"),
                CMemberKind::Record(ref inner) => {
                    let body = self.record_body(inner, depth + 1, (&format!("{path}."), offset), offsets);
                    format!("{} {body} {name}", if inner.is_union { "union" } else { "struct" })
                }
            };
            let width = member.width.map(|width| format!(" : {width}")).unwrap_or_default();
            let packed = if member.packed && !record.packed { " __attribute__((packed))" } else { "" };
            text +=
                &format!("{indent}    {}{width}{packed};{}\n", declaration.trim_end(), self.remark(member));
            if member.name.is_some() && !member.packed && !record.packed {
                natural_align = natural_align.max(self.view.member_align(member));
            }
        }
        let packed = if record.packed { " __attribute__((packed))" } else { "" };
        let aligned = if record.align > natural_align {
            format!(" __attribute__((aligned({})))", record.align)
        } else {
            String::new()
        };
        format!("{text}{indent}}}{packed}{aligned}")
    }

    /// What C must know of a field, and its type doesn't say.
    fn remark(&self, member: &Member) -> String {
        let Some(field) = member.field else { return String::new() };
        let mut remarks = Vec::new();
        if let FieldRole::Reserved(value) | FieldRole::Discriminant(value) = field.info.role {
            remarks.push(format!("always {value}"));
        }
        if field.info.big_endian {
            remarks.push("big-endian".into());
        }
        if matches!(self.view.types.kind(field.ty), TyKind::Atomic(_)) {
            remarks.push("atomic".into());
        }
        if remarks.is_empty() { String::new() } else { format!(" /* {} */", remarks.join(", ")) }
    }
}

impl CName {
    fn spelling(&self) -> String {
        self.keyword.map_or(self.identifier.clone(), |keyword| format!("{keyword} {}", self.identifier))
    }
}

fn integer_name(int: IntType) -> String {
    match int {
        IntType::Word => "uintptr_t".into(),
        IntType::Int128 | IntType::Uint128 => format!("bitc_{}", int.name()),
        _ => format!("{}_t", int.name()),
    }
}

fn integer_literal(value: i128) -> String {
    match value {
        _ if value == i64::MIN.into() => "INT64_MIN".into(),
        _ if value > i64::MAX.into() => format!("UINT64_C({value})"),
        ..0 => format!("({value})"),
        _ => value.to_string(),
    }
}
