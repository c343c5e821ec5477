//! What a name is, in a line of BitC, and its documentation.

use super::analysis::AnalysedFile;
use super::names::{Entity, name_span};
use crate::base::source::{Span, Symbol};
use crate::hir::{AdtKind, Field, FieldRole, Role, TypeVariableId};
use crate::resolve::index::Meaning;
use crate::types::TypeId;

/// Chooses a name's icon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameKind {
    Module,
    Function,
    Method,
    Variable,
    Struct,
    Union,
    Variant,
    Field,
    Trait,
    /// Any other type.
    Type,
    Instance,
    Keyword,
}

pub struct Description {
    pub kind: NameKind,
    pub name: String,
    /// With any constraints. Absent for a type, and after an error.
    pub ty: Option<String>,
    pub docs: Option<String>,
}

impl AnalysedFile<'_, '_> {
    pub fn describe(&mut self, meaning: Meaning) -> Description {
        let span = match meaning {
            Meaning::Defined(span) => span,
            Meaning::Module(_, path) => {
                return Description {
                    kind: NameKind::Module,
                    name: format!("module {path}"),
                    ty: None,
                    docs: None,
                };
            }
            Meaning::Builtin(_) => {
                return Description { kind: NameKind::Type, name: String::new(), ty: None, docs: None };
            }
        };
        let (program, sources) = (self.program, self.sources);
        let mut name = sources.text(name_span(sources, span)).to_owned();
        let (kind, ty) = match self.names.entities.get(&span) {
            Some(&Entity::Local(local)) => {
                let ty = self.types.local_signature(local).or_else(|| {
                    let ty = self.types.annotation_of_local(local);
                    self.show_type(ty, span)
                });
                (kind_of_value(&ty), ty)
            }
            // Such as `println`, which no function type describes.
            Some(&Entity::Definition(id)) if self.types.is_special_form(id) => (NameKind::Function, None),
            Some(&Entity::Definition(id)) => {
                let (definition, ty) = (&program.definitions[id], self.types.signature(id));
                name = definition.name.to_string();
                (if definition.role == Role::Value { kind_of_value(&ty) } else { NameKind::Method }, ty)
            }
            Some(&Entity::Adt(adt)) => match program.adts[adt].kind {
                AdtKind::Struct => (NameKind::Struct, None),
                AdtKind::Union | AdtKind::Repr => (NameKind::Union, None),
                AdtKind::Object | AdtKind::Exception => (NameKind::Type, None),
            },
            Some(&Entity::Variant(adt, variant)) => {
                let adt = &program.adts[adt];
                let data =
                    adt.variants[variant].fields.iter().filter(|field| field.info.role == FieldRole::Data);
                let shown = |field: &Field| format!("{} : {}", field.info.name, sources.text(field.ty.span));
                let fields: Vec<String> = data.map(shown).collect();
                let takes =
                    if fields.is_empty() { String::new() } else { format!("fn({}) -> ", fields.join(", ")) };
                (NameKind::Variant, Some(takes + &self.applied(adt.name, &adt.parameters)))
            }
            Some(&Entity::Field(adt, variant, field)) => {
                let variant = &program.adts[adt].variants[variant];
                name = format!("{}.{name}", variant.name);
                (NameKind::Field, Some(sources.text(variant.fields[field].ty.span).to_owned()))
            }
            Some(Entity::Trait) => (NameKind::Trait, None),
            Some(&Entity::TraitMethod(of, index)) => {
                let of = &program.traits[of];
                let ty = sources.text(of.methods[index].ty.span);
                (NameKind::Function, Some(format!("{ty} where {}", self.applied(of.name, &of.parameters))))
            }
            None => (NameKind::Type, None),
        };
        Description { kind, name, ty, docs: program.docs.get(&span).cloned() }
    }

    pub fn applied(&self, name: Symbol, parameters: &[TypeVariableId]) -> String {
        let names =
            Vec::from_iter(parameters.iter().map(|&it| format!("'{}", self.program.type_variables[it].name)));
        if names.is_empty() { name.to_string() } else { format!("{name}({})", names.join(", ")) }
    }

    /// Names variables as the definition around `place` does.
    pub fn show_type(&mut self, ty: TypeId, place: Span) -> Option<String> {
        let within = self.definition_around(place);
        self.types.describe_within(within, &[ty]).pop().filter(|_| !self.types.has_error(ty))
    }
}

fn kind_of_value(ty: &Option<String>) -> NameKind {
    if ty.as_ref().is_some_and(|ty| ty.starts_with("fn(")) { NameKind::Function } else { NameKind::Variable }
}
