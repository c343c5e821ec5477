//! What a name is, in a line of BitC, and its documentation.

use super::analysis::View;
use super::names::{Entity, name_span};
use super::protocol::Kind;
use crate::base::source::{Span, Symbol};
use crate::hir::{AdtKind, Body, DefId, Field, FieldRole, LocalId, Role, TypeVariableId};
use crate::infer::{Con, TypeId, Types};
use crate::resolve::index::Meaning;

pub struct Description {
    pub kind: Kind,
    pub name: String,
    /// With any constraints. Absent for a type, and after an error.
    pub ty: Option<String>,
    pub docs: Option<String>,
}

impl View<'_, '_> {
    pub fn describe(&mut self, meaning: Meaning) -> Description {
        let span = match meaning {
            Meaning::Defined(span) => span,
            Meaning::Module(_, path) => {
                return Description {
                    kind: Kind::Module,
                    name: format!("module {path}"),
                    ty: None,
                    docs: None,
                };
            }
            Meaning::Builtin(_) => {
                return Description { kind: Kind::Type, name: String::new(), ty: None, docs: None };
            }
        };
        let (program, sources) = (self.program, self.sources);
        let mut name = sources.text(name_span(sources, span)).to_owned();
        let (kind, ty) = match self.names.entities.get(&span) {
            Some(&Entity::Local(local)) => {
                let ty = self.checker.local_signature(local).or_else(|| {
                    let ty = self.local_type(local);
                    self.show_type(ty, span)
                });
                (kind_of_value(&ty), ty)
            }
            // Such as `println`, which no function type describes.
            Some(&Entity::Definition(id)) if self.is_form(id) => (Kind::Function, None),
            Some(&Entity::Definition(id)) => {
                let (definition, ty) = (&program.definitions[id], self.checker.signature(id));
                name = definition.name.to_string();
                (if definition.role == Role::Value { kind_of_value(&ty) } else { Kind::Method }, ty)
            }
            Some(&Entity::Adt(adt)) => match program.adts[adt].kind {
                AdtKind::Struct => (Kind::Struct, None),
                AdtKind::Union | AdtKind::Repr => (Kind::Union, None),
                AdtKind::Object | AdtKind::Exception => (Kind::Type, None),
            },
            Some(&Entity::Variant(adt, variant)) => {
                let adt = &program.adts[adt];
                let data =
                    adt.variants[variant].fields.iter().filter(|field| field.info.role == FieldRole::Data);
                let shown = |field: &Field| format!("{} : {}", field.info.name, sources.text(field.ty.span));
                let fields: Vec<String> = data.map(shown).collect();
                let takes =
                    if fields.is_empty() { String::new() } else { format!("fn({}) -> ", fields.join(", ")) };
                (Kind::Variant, Some(takes + &self.applied(adt.name, &adt.parameters)))
            }
            Some(&Entity::Field(adt, variant, field)) => {
                let variant = &program.adts[adt].variants[variant];
                name = format!("{}.{name}", variant.name);
                (Kind::Field, Some(sources.text(variant.fields[field].ty.span).to_owned()))
            }
            Some(Entity::Trait) => (Kind::Trait, None),
            Some(&Entity::TraitMethod(of, index)) => {
                let of = &program.traits[of];
                let ty = sources.text(of.methods[index].ty.span);
                (Kind::Function, Some(format!("{ty} where {}", self.applied(of.name, &of.parameters))))
            }
            None => (Kind::Type, None),
        };
        Description { kind, name, ty, docs: program.docs.get(&span).cloned() }
    }

    fn applied(&self, name: Symbol, parameters: &[TypeVariableId]) -> String {
        let names =
            Vec::from_iter(parameters.iter().map(|&it| format!("'{}", self.program.type_variables[it].name)));
        if names.is_empty() { name.to_string() } else { format!("{name}({})", names.join(", ")) }
    }

    pub fn is_form(&mut self, id: DefId) -> bool {
        matches!(self.program.definitions[id].body, Body::Intrinsic(_))
            && self.checker.scheme(id).is_some_and(|scheme| self.checker.types.core(scheme.ty) == Types::UNIT)
    }

    /// As an annotation would give it.
    pub fn local_type(&mut self, local: LocalId) -> TypeId {
        let local = self.checker.local(local);
        let (ty, by_reference) = (local.ty(), local.by_reference);
        if by_reference { self.checker.types.apply(Con::ByRef, &[ty]) } else { ty }
    }

    /// Names variables as the definition around `place` does.
    pub fn show_type(&mut self, ty: TypeId, place: Span) -> Option<String> {
        let within = self.definition_around(place);
        self.checker.describe_within(within, &[ty]).pop().filter(|_| !self.checker.types.has_error(&[ty]))
    }
}

fn kind_of_value(ty: &Option<String>) -> Kind {
    if ty.as_ref().is_some_and(|ty| ty.starts_with("fn(")) { Kind::Function } else { Kind::Variable }
}
