//! Structs, unions, reprs, objects and exceptions.

use super::attributes::{self, AttributePlace};
use super::body::literal_of;
use super::slots::unqualified;
use super::suggest::with_nearest_name;
use super::{Resolver, Site, codes, counted, types};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Symbol;
use crate::hir::{
    self, Adt, AdtId, AdtKind, Field, FieldDefault, FieldInfo, FieldRole, FieldSlot, NumberSlot, Role, Type,
    TypeHead, TypeKind, TypeSlot, Usage, Variant,
};
use crate::syntax::ast::{self, ItemKind, MemberKind, Name, Storage, TypeBody};
use rustc_hash::FxHashMap;

pub fn empty_adt(name: Name, kind: AdtKind) -> Adt {
    Adt {
        name: name.symbol,
        span: name.span,
        kind,
        boxed: false,
        usage: Usage::UNRESTRICTED,
        container: None,
        must_use: false,
        parameters: Vec::new(),
        hidden: Vec::new(),
        variants: Vec::new(),
        methods: Vec::new(),
        attributes: hir::LayoutAttributes::default(),
        constants: Vec::new(),
        derived: Vec::new(),
    }
}

pub fn empty_variant(name: Name) -> Variant {
    Variant { name: name.symbol, span: name.span, tag: None, fields: Vec::new() }
}

/// What the four kinds of item that give a type have in common.
struct AdtItem<'a> {
    kind: AdtKind,
    storage: Storage,
    usage: Usage,
    body: AdtBody<'a>,
}

#[derive(Clone, Copy)]
enum AdtBody<'a> {
    Declared,
    Members(&'a [ast::Member]),
    Variants(&'a [ast::Variant]),
}

/// The variant whose members are being read.
#[derive(Clone, Copy)]
struct OwningVariant {
    adt: AdtId,
    variant: usize,
    is_opaque: bool,
}

impl<'a> Resolver<'a> {
    pub(super) fn declare_adt(&mut self, site: Site<'a>, name: Name, written: &ast::TypeName) -> AdtId {
        let shape = shape(site.item);
        let parameters = self.declare_type_variables(&written.parameters);
        let boxed = shape.storage == Storage::Boxed;
        let adt = self.program.adts.push(Adt { boxed, parameters, ..empty_adt(name, shape.kind) });
        self.add_adt_source(adt, site, name, written);
        adt
    }

    /// Adds a declaration or the definition, which must agree with those that came before.
    pub(super) fn add_adt_source(&mut self, id: AdtId, site: Site<'a>, name: Name, written: &ast::TypeName) {
        let shape = shape(site.item);
        let sources = self.adts.entry(id).or_default();
        let (is_declaration, is_first) =
            (matches!(shape.body, AdtBody::Declared), sources.declarations.is_empty());
        let adt = &self.program.adts[id];
        if !is_declaration && sources.definition.is_some() {
            return self.report_duplicate(name.symbol, adt.span, name.span);
        }
        let before = describe(adt.kind, adt.boxed, adt.parameters.len());
        let now = describe(shape.kind, shape.storage == Storage::Boxed, written.parameters.len());
        if before != now {
            let message = format!("`{}` is {now} here, but {before} elsewhere", name.symbol);
            self.report(
                Diagnostic::error(codes::DECLARATION, name.span, message)
                    .label(adt.span, "the other is here"),
            );
        }
        let adt = &mut self.program.adts[id];
        adt.usage = adt.usage.join(shape.usage);
        if is_declaration {
            return self.adts[&id].declarations.push(site);
        }
        self.adts[&id].definition = Some(site);
        (adt.span, adt.kind) = (name.span, shape.kind);
        if !is_first {
            self.program.adts[id].parameters = self.declare_type_variables(&written.parameters);
        }
        match shape.body {
            AdtBody::Members(_) if shape.kind == AdtKind::Struct => {
                self.program.adts[id].variants.push(empty_variant(name))
            }
            AdtBody::Variants(variants) => {
                for (index, variant) in variants.iter().enumerate() {
                    self.variant_indices.entry((id, variant.name.symbol)).or_insert(index);
                    self.program.adts[id].variants.push(empty_variant(variant.name));
                }
            }
            _ => {}
        }
    }

    pub(super) fn resolve_adts(&mut self) {
        for (adt, sources) in std::mem::take(&mut self.adts) {
            let mut is_opaque = false;
            for site in sources.declarations.iter().chain(&sources.definition) {
                let shape = shape(site.item);
                is_opaque |= shape.storage == Storage::Opaque;
                let place = match shape.kind {
                    AdtKind::Struct => AttributePlace::Struct,
                    AdtKind::Union => AttributePlace::Union,
                    AdtKind::Repr => AttributePlace::Repr,
                    AdtKind::Object | AdtKind::Exception => continue,
                };
                self.within(site.module, |this| this.layout_attributes(&site.item.attributes, place, adt));
            }
            if let Some(site) = sources.definition {
                self.within(site.module, |this| this.resolve_adt(adt, site.item, is_opaque));
            }
            if sources
                .declarations
                .iter()
                .chain(&sources.definition)
                .any(|it| attributes::has(it.item, "derive"))
            {
                self.deriving.push((adt, sources));
            }
        }
        for (variant, site) in std::mem::take(&mut self.exceptions).into_iter().enumerate() {
            let ItemKind::Exception { storage, name, members } = &site.item.kind else { continue };
            let owner = OwningVariant {
                adt: self.program.known.exception,
                variant,
                is_opaque: *storage == Some(Storage::Opaque),
            };
            self.within(site.module, |this| {
                this.context.type_variables.closed_by = Some(name.symbol);
                this.resolve_members(owner, members);
            });
        }
    }

    /// These wait until every constructor's fields are known.
    pub(super) fn resolve_field_defaults(&mut self) {
        for (id, module, value) in std::mem::take(&mut self.field_defaults) {
            let Role::FieldDefault(adt, ..) = self.program.definitions[id].role else { continue };
            let function = self.within(module, |this| {
                this.bind_type_variables(&this.program.adts[adt].parameters.clone());
                this.in_top_level_body(|this| this.function(&[], None, value, value.span))
            });
            self.program.definitions[id].body = hir::Body::Expr(function);
        }
    }

    fn resolve_adt(&mut self, adt: AdtId, item: &'a ast::Item, is_opaque: bool) {
        let Adt { name, span, kind, .. } = self.program.adts[adt];
        self.bind_type_variables(&self.program.adts[adt].parameters.clone());
        // As in 0.11 a type may have a `where` line, but only the functions that use it need that to hold.
        self.within(self.context.module, |this| this.constraints(&item.constraints));
        self.context.type_variables.closed_by = Some(name);
        match shape(item).body {
            AdtBody::Declared => {}
            AdtBody::Members(members) => {
                if kind == AdtKind::Struct {
                    self.declare_hidden_variables(adt, members);
                }
                self.resolve_members(OwningVariant { adt, variant: 0, is_opaque }, members);
            }
            AdtBody::Variants(variants) => {
                for (variant, written) in variants.iter().enumerate() {
                    if let Some(tag) = &written.tag {
                        self.number_for(NumberSlot::OfType(adt, TypeSlot::Tag { variant }), tag);
                    }
                    self.resolve_members(OwningVariant { adt, variant, is_opaque }, &written.members);
                }
            }
        }
        if is_opaque {
            self.sealed.entry(adt).or_insert((None, span));
        }
    }

    fn declare_hidden_variables(&mut self, adt: AdtId, members: &[ast::Member]) {
        for member in members {
            if let MemberKind::Exists(names) = &member.kind {
                let hidden = self.declare_type_variables(names);
                for (&id, name) in hidden.iter().zip(names) {
                    let variables = &self.program.type_variables;
                    let mut outer =
                        self.mentioned_type_variables().into_iter().map(|outer| &variables[outer]);
                    if let Some(clash) = outer.find(|outer| outer.name == variables[id].name) {
                        self.report_duplicate(name.symbol, clash.span, name.span);
                    }
                }
                self.bind_type_variables(&hidden);
                self.program.adts[adt].hidden.extend(hidden);
            }
        }
    }

    fn resolve_members(&mut self, owner: OwningVariant, members: &'a [ast::Member]) {
        let kind = self.program.adts[owner.adt].kind;
        let mut fields = Vec::new();
        let mut names = FxHashMap::default();
        for member in members {
            if let MemberKind::Field { name, .. } | MemberKind::Method { name, .. } = member.kind
                && let Some(first) = names.insert(name.symbol, name.span)
            {
                self.report_duplicate(name.symbol, first, name.span);
                continue;
            }
            let complaint = match (&member.kind, kind) {
                (MemberKind::Error, _) => continue,
                (MemberKind::Method { name, parameters, result }, AdtKind::Struct | AdtKind::Object) => {
                    let ty = Type { kind: self.function_type(parameters, result, None), span: member.span };
                    self.program.adts[owner.adt].methods.push((name.symbol, ty));
                    None
                }
                (MemberKind::Method { .. }, _) => Some("only a struct or an object can list methods"),
                (_, AdtKind::Object) => Some("an object lists only methods, as in `name : method (A) -> B`"),
                (MemberKind::Exists(_), AdtKind::Struct) | (MemberKind::Discriminants(_), AdtKind::Repr) => {
                    None
                }
                (MemberKind::Exists(_), _) => Some("only a struct can have `exists`"),
                (MemberKind::Discriminants(_), _) => {
                    Some("only a variant of a `repr` can have this `where` line")
                }
                (MemberKind::Field { .. } | MemberKind::Fill(_) | MemberKind::Reserved { .. }, _) => {
                    let field = self.field(owner, fields.len(), member);
                    fields.extend(field);
                    continue;
                }
            };
            self.diagnostics
                .extend(complaint.map(|text| Diagnostic::error(codes::MISUSED, member.span, text)));
            self.diagnostics.extend(member.attributes.iter().map(attributes::misplaced));
        }
        for member in members {
            if let (MemberKind::Discriminants(discriminants), AdtKind::Repr) = (&member.kind, kind) {
                discriminants
                    .iter()
                    .for_each(|discriminant| self.mark_discriminant(&mut fields, discriminant));
            }
        }
        // The exceptions are variants of one type, but each keeps its privacy to itself.
        let private = fields.iter().find(|field| field.info.private && is_named(&field.info));
        if let Some(Field { info, .. }) = private.filter(|_| kind != AdtKind::Exception) {
            self.sealed.entry(owner.adt).or_insert((Some(info.name), info.span));
        }
        if let Some(variant) = self.program.adts[owner.adt].variants.get_mut(owner.variant) {
            variant.fields = fields;
        }
    }

    fn field(&mut self, owner: OwningVariant, index: usize, member: &'a ast::Member) -> Option<Field> {
        let unnamed = |word: &str| Name { symbol: word.into(), span: member.span };
        let (name, written, role, is_private) = match &member.kind {
            MemberKind::Field { name, ty, is_private, .. } => (*name, ty, FieldRole::Data, *is_private),
            MemberKind::Fill(ty) => (unnamed("fill"), ty, FieldRole::Fill, false),
            MemberKind::Reserved { ty, .. } => (unnamed("reserved"), ty, FieldRole::Reserved(0), false),
            _ => return None,
        };
        let (ty, width) = self.field_type(written);
        let slot = |part| {
            NumberSlot::OfType(owner.adt, TypeSlot::Field { variant: owner.variant, field: index, part })
        };
        if let Some(width) = width {
            self.number_for(slot(FieldSlot::Width), &width);
        }
        let info = FieldInfo {
            name: name.symbol,
            span: name.span,
            role,
            width: None,
            offset: None,
            big_endian: false,
            write_only: false,
            private: is_private || owner.is_opaque,
        };
        let mut field = Field { ty, default: None, info, fixed_value_span: None };
        self.field_attributes(&member.attributes, slot(FieldSlot::Offset), &mut field.info);
        match &member.kind {
            MemberKind::Field { default: Some(value), .. } => {
                field.default = Some(self.field_default(owner, index, name, value));
            }
            MemberKind::Reserved { value, .. } => {
                field.fixed_value_span = Some(value.span);
                self.number_for(slot(FieldSlot::Reserved), value);
            }
            _ => {}
        }
        Some(field)
    }

    fn field_default(
        &mut self,
        owner: OwningVariant,
        index: usize,
        field: Name,
        value: &'a ast::Expr,
    ) -> FieldDefault {
        if literal_of(value).is_some() {
            return FieldDefault::Literal(self.expr(value));
        }
        let variant = self.program.adts[owner.adt].variants[owner.variant].name;
        let name = Symbol::from(&format!("{variant}.{}", field.symbol));
        let id = self.new_definition(name, field.span, Role::FieldDefault(owner.adt, owner.variant, index));
        self.field_defaults.push((id, self.context.module, value));
        FieldDefault::Computed(id)
    }

    fn mark_discriminant(&mut self, fields: &mut [Field], written: &ast::Discriminant) {
        let Name { symbol, span } = written.field;
        let Some(index) = fields.iter().position(|field| field.info.name == symbol) else {
            let error =
                Diagnostic::error(codes::UNKNOWN, span, format!("this variant has no field `{symbol}`"));
            return self.report(with_nearest_name(
                error,
                written.field,
                fields.iter().map(|field| field.info.name.as_str()),
            ));
        };
        let field = &mut fields[index];
        if field.info.role != FieldRole::Data {
            return self.error(codes::MEMBER, span, format!("`{symbol}` is given a value twice"));
        }
        let suits = match (unqualified(&field.ty), &written.value) {
            (TypeKind::Named(TypeHead::Int(hir::IntType::Uint8), _), ast::Literal::Char(it)) => it.is_ascii(),
            (TypeKind::Named(TypeHead::Int(_), _), literal) => matches!(literal, ast::Literal::Integer(_)),
            (TypeKind::Named(TypeHead::Bool, _), literal) => matches!(literal, ast::Literal::Bool(_)),
            (TypeKind::Named(TypeHead::Char, _), literal) => matches!(literal, ast::Literal::Char(_)),
            _ => true,
        };
        let value = ordinal(&written.value).filter(|_| suits);
        match value {
            Some(_) => field.fixed_value_span = Some(written.value_span),
            None => self.error(
                codes::LITERAL,
                written.value_span,
                format!("this is not a value of `{symbol}`'s type"),
            ),
        }
        field.info.role = FieldRole::Discriminant(value.unwrap_or(0));
    }
}

/// Whether an expression can name the field.
pub fn is_named(field: &FieldInfo) -> bool {
    matches!(field.role, FieldRole::Data | FieldRole::Discriminant(_))
}

/// An integer, a character's code, or 0 or 1 for a `bool`.
fn ordinal(literal: &ast::Literal) -> Option<i128> {
    match *literal {
        ast::Literal::Integer(value) => value.try_into().ok(),
        ast::Literal::Char(character) => Some(u32::from(character).into()),
        ast::Literal::Bool(truth) => Some(truth.into()),
        ast::Literal::Float(_) | ast::Literal::String(_) => None,
    }
}

fn shape(item: &ast::Item) -> AdtItem<'_> {
    fn body<'a, T>(written: &'a TypeBody<T>, defined: fn(&'a [T]) -> AdtBody<'a>) -> AdtBody<'a> {
        match written {
            TypeBody::Defined(parts) => defined(parts),
            TypeBody::Declared | TypeBody::External => AdtBody::Declared,
        }
    }
    let (kind, storage, usage, body) = match &item.kind {
        ItemKind::Struct { usage, storage, body: it, .. } => {
            (AdtKind::Struct, *storage, *usage, body(it, AdtBody::Members))
        }
        ItemKind::Union { usage, storage, body: it, .. } => {
            (AdtKind::Union, *storage, *usage, body(it, AdtBody::Variants))
        }
        ItemKind::Repr { usage, storage, body: it, .. } => {
            (AdtKind::Repr, *storage, *usage, body(it, AdtBody::Variants))
        }
        ItemKind::Object { members, .. } => {
            (AdtKind::Object, Storage::Unboxed, None, AdtBody::Members(members))
        }
        _ => unreachable!("only the items that give a type are collected as types"),
    };
    AdtItem { kind, storage, usage: usage.map(types::usage).unwrap_or_default(), body }
}

/// All that a declaration and its definition must agree on.
fn describe(kind: AdtKind, boxed: bool, parameters: usize) -> String {
    let storage = if boxed { "a boxed" } else { "an unboxed" };
    let noun = match kind {
        AdtKind::Struct => format!("{storage} struct"),
        AdtKind::Union | AdtKind::Exception => format!("{storage} union"),
        AdtKind::Repr => format!("{storage} repr"),
        AdtKind::Object => "an object".to_owned(),
    };
    if parameters == 0 { noun } else { format!("{noun} with {}", counted(parameters, "type variable")) }
}
