//! From types as written to types, for annotations and for the declarations of structs and unions.

use super::constants::ConstantSource;
use super::goals::{Predicate, Site};
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Symbol;
use crate::hir::{self, AdtId, AdtKind, MethodOwner, TypeHead, TypeKind, TypeVariableId};
use crate::types::{Con, GENERIC, Substitution, TypeId, Types, VariableRole};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub struct Declarations {
    adts: FxHashMap<AdtId, Rc<AdtTypes>>,
    /// What the type variables in each definition's annotations stand for.
    pub named_variables: FxHashMap<hir::DefId, FxHashMap<TypeVariableId, TypeId>>,
}

/// The types of a declaration's members, over its generic variables.
pub struct AdtTypes {
    pub parameters: Vec<TypeId>,
    pub hidden: Vec<TypeId>,
    pub fields: Vec<Vec<TypeId>>,
    pub methods: Vec<(Symbol, TypeId)>,
}

/// Converts written types, making each variable when it is first met.
pub struct Converter<'a> {
    pub types: &'a mut Types,
    pub constants: &'a ConstantSource<'a>,
    pub variables: &'a mut FxHashMap<TypeVariableId, TypeId>,
    /// The level of those variables.
    pub level: u32,
    /// The level of the variable that each plain `fn` gets for its usage. Without one, it is unrestricted.
    pub usage_level: Option<u32>,
}

impl Converter<'_> {
    pub fn variable(&mut self, variable: TypeVariableId) -> TypeId {
        let role = if self.level == GENERIC { VariableRole::Ordinary } else { VariableRole::Named };
        *self.variables.entry(variable).or_insert_with(|| self.types.variable(self.level, role))
    }

    pub fn convert(&mut self, ty: &hir::Type) -> TypeId {
        let mut wrap = |con, inner: &hir::Type| {
            let inner = self.convert(inner);
            self.types.apply(con, &[inner])
        };
        match &ty.kind {
            // `check_borrows_in` reports this.
            TypeKind::Mutable(inner) | TypeKind::Const(inner) if matches!(inner.kind, TypeKind::ByRef(_)) => {
                Types::ERROR
            }
            TypeKind::Mutable(inner) => wrap(Con::Mutable, inner),
            TypeKind::Const(inner) => wrap(Con::Const, inner),
            TypeKind::ByRef(inner) => wrap(Con::ByRef, inner),
            TypeKind::ArrayRef(inner) => wrap(Con::ArrayRef, inner),
            TypeKind::Named(head, arguments) => {
                let arguments = self.convert_all(arguments);
                match *head {
                    TypeHead::Adt(adt) => self.types.adt(adt, &arguments),
                    head => self.types.named(head, &arguments),
                }
            }
            TypeKind::Variable(variable) => self.variable(*variable),
            TypeKind::Function { parameters, result, usage } => {
                let (parameters, result) = (self.convert_all(parameters), self.convert(result));
                let usage = match (usage, self.usage_level) {
                    (None, Some(level)) => self.types.variable(level, VariableRole::Usage),
                    _ => self.types.apply(Con::Usage(usage.unwrap_or_default()), &[]),
                };
                let function = self.types.function(&parameters, result, usage);
                self.types.normalise(function)
            }
            TypeKind::Unboxed(inner) => {
                let inner = self.convert(inner);
                self.types.argument_of(Con::Named(TypeHead::Boxed), inner).unwrap_or(inner)
            }
            TypeKind::Length(length) => self.types.apply(Con::Length(*length), &[]),
            TypeKind::ComputedLength(id) => self
                .constants
                .length(*id)
                .map_or(Types::ERROR, |length| self.types.apply(Con::Length(length), &[])),
            TypeKind::FieldName(name) => self.types.apply(Con::FieldName(*name), &[]),
            TypeKind::Error => Types::ERROR,
        }
    }

    pub fn convert_all(&mut self, types: &[hir::Type]) -> Vec<TypeId> {
        types.iter().map(|ty| self.convert(ty)).collect()
    }

    pub fn predicate(&mut self, constraint: &hir::Constraint) -> Predicate {
        Predicate::Trait {
            of: constraint.of,
            arguments: self.convert_all(&constraint.arguments).into(),
            site: Site { is_stated: true, ..Site::at(constraint.span) },
        }
    }
}

impl Inferrer<'_> {
    /// The converter for the annotations of the current definition.
    pub(super) fn converter(&mut self) -> Converter<'_> {
        Converter {
            types: self.types,
            constants: self.constants,
            variables: &mut self.context.type_variables,
            level: self.context.level,
            usage_level: Some(self.level),
        }
    }

    /// A type that is written in the current definition.
    pub(super) fn annotation(&mut self, ty: &hir::Type) -> TypeId {
        self.check_borrows_in(ty);
        self.converter().convert(ty)
    }

    pub(super) fn adt_types(&mut self, id: AdtId) -> Rc<AdtTypes> {
        if let Some(known) = self.declarations.adts.get(&id) {
            return known.clone();
        }
        let adt = &self.program.adts[id];
        let variables = &mut FxHashMap::default();
        let mut converter = Converter {
            types: self.types,
            constants: self.constants,
            variables,
            level: GENERIC,
            usage_level: None,
        };
        let fields_of = |variant: &hir::Variant, converter: &mut Converter| {
            variant.fields.iter().map(|field| converter.convert(&field.ty)).collect()
        };
        let types = Rc::new(AdtTypes {
            parameters: adt.parameters.iter().map(|&variable| converter.variable(variable)).collect(),
            hidden: adt.hidden.iter().map(|&variable| converter.variable(variable)).collect(),
            fields: adt.variants.iter().map(|variant| fields_of(variant, &mut converter)).collect(),
            methods: adt.methods.iter().map(|(name, ty)| (*name, converter.convert(ty))).collect(),
        });
        self.declarations.adts.insert(id, types.clone());
        types
    }

    /// Maps a declaration's parameters, and then any of its hidden variables, to `arguments`.
    pub(super) fn adt_substitution(&mut self, adt: AdtId, arguments: &[TypeId]) -> Substitution {
        let types = self.adt_types(adt);
        types.parameters.iter().chain(&types.hidden).copied().zip(arguments.iter().copied()).collect()
    }

    pub(super) fn field_type(
        &mut self,
        adt: AdtId,
        arguments: &[TypeId],
        variant: usize,
        field: usize,
    ) -> TypeId {
        let declared = self.adt_types(adt).fields[variant][field];
        if self.types.is_closed(declared) {
            return declared;
        }
        let mut substitution = self.adt_substitution(adt, arguments);
        self.types.instantiate(declared, &mut substitution)
    }

    pub(super) fn check_adt(&mut self, id: AdtId) {
        let adt = &self.program.adts[id];
        let types = self.adt_types(id);
        for (variant, field_types) in adt.variants.iter().zip(&types.fields) {
            for (field, &ty) in variant.fields.iter().zip(field_types) {
                self.check_borrows_in(&field.ty);
                if let Some(hir::FieldDefault::Literal(literal)) = field.default {
                    self.check_alone(|inferrer| {
                        let wanted = inferrer.freshen(ty);
                        inferrer.check_value(literal, wanted);
                    });
                }
            }
        }
        for ((name, written), &(_, declared)) in adt.methods.iter().zip(&types.methods) {
            self.check_borrows_in(written);
            if adt.kind != AdtKind::Object
                && !self.program.methods.offers(MethodOwner::Type(TypeHead::Adt(id)), *name).is_empty()
            {
                let receiver = self.types.adt(id, &types.parameters);
                let both = self.types.function(&[receiver], declared, Types::UNRESTRICTED);
                self.check_alone(|inferrer| {
                    let both = inferrer.freshen(both);
                    if let Some(both) = inferrer.types.as_function(both) {
                        let site = Site { writable: true, in_unsafe: true, ..Site::at(written.span) };
                        inferrer.require_member(both.parameters[0], *name, both.result, site);
                    }
                });
            }
        }
    }

    /// The type with a fresh variable for each of its own.
    pub(super) fn freshen(&mut self, ty: TypeId) -> TypeId {
        let variables = self.types.variables(&[ty]);
        let mut substitution = self.fresh_substitution(&variables);
        self.types.instantiate(ty, &mut substitution)
    }

    /// Assigning to a `ByRef` writes through it, so the borrow itself can't be `mutable`.
    pub(super) fn check_borrows_in(&mut self, ty: &hir::Type) {
        match &ty.kind {
            TypeKind::Mutable(inner) | TypeKind::Const(inner) if matches!(inner.kind, TypeKind::ByRef(_)) => {
                let error = Diagnostic::error(
                    codes::MISPLACED_BORROW,
                    ty.span,
                    "a `ByRef` always names one location",
                );
                let qualifier = if matches!(ty.kind, TypeKind::Mutable(_)) { "mutable" } else { "const" };
                let mut error = error
                    .help(format!("to say whether that location can change, write `ByRef {qualifier} T`"));
                if let TypeKind::ByRef(target) = &inner.kind
                    && ty.span.encloses(target.span)
                    && self.sources.text(ty.span).starts_with(qualifier)
                {
                    let target = super::immutable::qualified(qualifier, self.sources.text(target.span));
                    error = error.suggest_text(ty.span, &format!("ByRef {target}"));
                }
                self.diagnostics.push(error);
            }
            TypeKind::ByRef(inner)
            | TypeKind::ArrayRef(inner)
            | TypeKind::Mutable(inner)
            | TypeKind::Const(inner)
            | TypeKind::Unboxed(inner) => self.check_borrows_in(inner),
            TypeKind::Named(_, arguments) => {
                arguments.iter().for_each(|argument| self.check_borrows_in(argument))
            }
            TypeKind::Function { parameters, result, .. } => {
                parameters.iter().chain([&**result]).for_each(|part| self.check_borrows_in(part))
            }
            TypeKind::Variable(_)
            | TypeKind::Length(_)
            | TypeKind::ComputedLength(_)
            | TypeKind::FieldName(_)
            | TypeKind::Error => {}
        }
    }
}
