//! Which names a module gives its users, and the items that make up each.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::base::source::Symbol;
use crate::resolve::bound_names;
use crate::syntax::ast::{
    self, ImportedNames, Item, ItemKind, Member, MemberKind, Name, Storage, TraitMember, TypeBody, TypeKind,
    ValueHead, Variant,
};

/// A name with its declarations, and its definition for each target.
pub struct DocEntry<'a> {
    pub kind: EntryKind,
    /// `Ring.push` for a method; the trait's for an instance.
    pub name: String,
    pub items: Vec<&'a Item>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum EntryKind {
    Type,
    Exception,
    Trait,
    Instance,
    Value,
}

impl<'a> DocEntry<'a> {
    /// As for the compiler, a declaration's comes first.
    pub fn docs(&self) -> Option<&str> {
        let declared = self.items.iter().filter(|item| matches!(item.kind, ItemKind::Declaration { .. }));
        declared.chain(&self.items).find_map(|item| item.docs.as_deref())
    }

    /// The documented variants, fields and trait methods of an item, by name.
    pub fn documented_parts(&self) -> IndexMap<String, &'a str> {
        let mut parts = IndexMap::new();
        let is_opaque = self.is_opaque();
        let of_members = |members: &'a [Member], prefix: String| {
            members.iter().filter_map(move |member| match &member.kind {
                MemberKind::Field { .. } if is_opaque || is_private(member) => None,
                MemberKind::Field { name, .. } | MemberKind::Method { name, .. } => {
                    Some((format!("{prefix}{}", name.symbol), member.docs.as_deref()?))
                }
                _ => None,
            })
        };
        for item in &self.items {
            match &item.kind {
                ItemKind::Struct { body: TypeBody::Defined(members), .. }
                | ItemKind::Object { members, .. }
                | ItemKind::Exception { members, .. } => parts.extend(of_members(members, String::new())),
                ItemKind::Union { body: TypeBody::Defined(variants), .. }
                | ItemKind::Repr { body: TypeBody::Defined(variants), .. } => {
                    for Variant { docs, name, members, .. } in variants {
                        parts.extend(docs.as_deref().map(|docs| (name.symbol.to_string(), docs)));
                        parts.extend(of_members(members, format!("{}.", name.symbol)));
                    }
                }
                ItemKind::Trait { members, .. } => {
                    parts.extend(members.iter().filter_map(|member| match member {
                        TraitMember::Method { docs, name, .. } => {
                            Some((name.symbol.to_string(), docs.as_deref()?))
                        }
                        TraitMember::Dependency { .. } => None,
                    }))
                }
                _ => {}
            }
        }
        parts
    }

    pub fn is_opaque(&self) -> bool {
        self.items.iter().any(|item| match item.kind {
            ItemKind::Struct { storage, .. }
            | ItemKind::Union { storage, .. }
            | ItemKind::Repr { storage, .. } => storage == Storage::Opaque,
            ItemKind::Exception { storage, .. } => storage == Some(Storage::Opaque),
            _ => false,
        })
    }

    /// The type that this is a method of, or the trait for which it is a default.
    pub fn owner(&self) -> Option<&str> {
        self.name.rsplit_once('.').filter(|_| self.kind == EntryKind::Value).map(|(owner, _)| owner)
    }

    /// The named types in an instance's head, outermost first.
    pub fn instance_types(&self) -> Vec<Symbol> {
        let ItemKind::Instance { head, .. } = &self.items[0].kind else { return Vec::new() };
        let mut names = Vec::new();
        let mut waiting: Vec<&ast::Type> = head.arguments.iter().rev().collect();
        while let Some(ty) = waiting.pop() {
            match &ty.kind {
                TypeKind::Named { path, arguments } => {
                    names.extend(path.segments.first().map(|name| name.symbol));
                    waiting.extend(arguments.iter().rev());
                }
                TypeKind::Tuple(parts) => waiting.extend(parts.iter().rev()),
                TypeKind::Function { parameters, result, .. } => {
                    waiting.extend(parameters.iter().chain([&**result]))
                }
                TypeKind::Array { element: inner, .. }
                | TypeKind::Vector(inner)
                | TypeKind::ByRef(inner)
                | TypeKind::ArrayRef(inner)
                | TypeKind::Mutable(inner)
                | TypeKind::Const(inner)
                | TypeKind::Boxed(inner)
                | TypeKind::Unboxed(inner) => waiting.push(inner),
                TypeKind::Variable(_)
                | TypeKind::Integer(_)
                | TypeKind::Computed(_)
                | TypeKind::Exception
                | TypeKind::Error => {}
            }
        }
        names
    }
}

/// In source order. Leaves out tests, what is provided to other modules, and whatever involves a private name.
pub fn public(items: &[Item]) -> Vec<DocEntry<'_>> {
    let mut entries = Vec::new();
    let mut scopes = vec![items];
    while let Some(scope) = scopes.pop() {
        entries.extend(public_in_scope(scope));
        scopes.extend(scope.iter().rev().filter_map(|item| match &item.kind {
            ItemKind::Interface { items, .. } => Some(&items[..]),
            // An importer of the file sees a module only if there is nothing else.
            ItemKind::Module { items, .. } if scope.len() == 1 => Some(&items[..]),
            _ => None,
        }));
    }
    entries
}

fn public_in_scope(items: &[Item]) -> Vec<DocEntry<'_>> {
    let mut groups: IndexMap<(EntryKind, String, u32), Vec<&Item>> = IndexMap::new();
    let (mut provided, mut modules) = (FxHashSet::default(), FxHashSet::default());
    for item in items {
        match &item.kind {
            ItemKind::Provide { names, .. } => provided.extend(names.iter().map(|name| name.symbol.as_str())),
            ItemKind::Import { names: ImportedNames::As(name), .. } => {
                _ = modules.insert(name.symbol.as_str())
            }
            _ => {}
        }
        for (kind, name) in names(item) {
            let instance = if kind == EntryKind::Instance { item.span.start } else { 0 };
            groups.entry((kind, name, instance)).or_default().push(item);
        }
    }
    let entries = groups.into_iter().map(|((kind, name, _), items)| DocEntry { kind, name, items });
    let is_hidden = |item: &&Item| item.is_private || has_attribute(item, "test");
    let (hidden, mut entries): (Vec<_>, Vec<_>) =
        entries.partition(|entry| entry.items.iter().any(is_hidden));
    let hidden_types = hidden.iter().filter(|entry| matches!(entry.kind, EntryKind::Type | EntryKind::Trait));
    let hidden_types: FxHashSet<&str> = hidden_types.map(|entry| entry.name.as_str()).collect();
    entries.retain(|entry| {
        let (qualifier, last) = entry.name.rsplit_once('.').unwrap_or(("", &entry.name));
        match entry.kind {
            EntryKind::Instance => {
                !hidden_types.contains(entry.name.as_str())
                    && !entry.instance_types().iter().any(|name| hidden_types.contains(name.as_str()))
            }
            _ => {
                let is_provided =
                    provided.contains(last) && (qualifier.is_empty() || modules.contains(qualifier));
                !is_provided && !hidden_types.contains(qualifier) && last != "_"
            }
        }
    });
    entries
}

fn names(item: &Item) -> Vec<(EntryKind, String)> {
    let (kind, path) = match &item.kind {
        ItemKind::Struct { name, .. }
        | ItemKind::Union { name, .. }
        | ItemKind::Repr { name, .. }
        | ItemKind::Object { name, .. }
        | ItemKind::Typedef { name, .. } => (EntryKind::Type, &name.path.segments[..]),
        ItemKind::Exception { name, .. } => (EntryKind::Exception, std::slice::from_ref(name)),
        ItemKind::Trait { name, .. } => (EntryKind::Trait, &name.path.segments[..]),
        ItemKind::Instance { head, .. } => (EntryKind::Instance, &head.path.segments[..]),
        ItemKind::Declaration { path, .. } => (EntryKind::Value, &path.segments[..]),
        ItemKind::Value(value) => match &value.head {
            ValueHead::Name(path) | ValueHead::Function { path, .. } => {
                (EntryKind::Value, &path.segments[..])
            }
            ValueHead::Pattern(pattern) => {
                return bound_names(pattern)
                    .iter()
                    .map(|name| (EntryKind::Value, name.symbol.to_string()))
                    .collect();
            }
        },
        _ => return Vec::new(),
    };
    vec![(kind, dotted(path))]
}

pub fn is_private(member: &Member) -> bool {
    matches!(member.kind, MemberKind::Field { is_private: true, .. })
}

pub fn has_attribute(item: &Item, name: &str) -> bool {
    item.attributes.iter().any(|attribute| attribute.name.symbol == name)
}

pub fn dotted(segments: &[Name]) -> String {
    segments.iter().map(|name| name.symbol.as_str()).collect::<Vec<_>>().join(".")
}
