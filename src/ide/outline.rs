//! What a file defines, as a tree. It comes from the syntax alone, and so has the items of every target.

use super::describe::NameKind;
use crate::base::source::{FileId, SourceMap, Span};
use crate::syntax::ast::{self, ExprKind, ItemKind, MemberKind, Name, TraitMember, TypeBody, ValueHead};
use crate::{resolve, syntax};

pub struct OutlineEntry {
    pub name: String,
    pub kind: NameKind,
    pub name_span: Span,
    /// With its attributes.
    pub span: Span,
    pub children: Vec<OutlineEntry>,
}

pub fn of_file(sources: &SourceMap, file: FileId) -> Vec<OutlineEntry> {
    Outliner { sources }.items(&syntax::parse(sources, file, &mut Vec::new()).items)
}

/// Each entry at any depth, with its parent.
pub fn flatten(entries: &[OutlineEntry]) -> Vec<(&OutlineEntry, Option<&OutlineEntry>)> {
    let mut pending: Vec<(&OutlineEntry, _)> = entries.iter().rev().map(|entry| (entry, None)).collect();
    let mut all = Vec::new();
    while let Some((entry, parent)) = pending.pop() {
        all.push((entry, parent));
        pending.extend(entry.children.iter().rev().map(|child| (child, Some(entry))));
    }
    all
}

impl OutlineEntry {
    /// Its text, up to its members.
    pub fn heading(&self, sources: &SourceMap) -> String {
        let text = sources.text(self.span);
        let after_name = (self.name_span.end - self.span.start) as usize;
        let tokens = syntax::editing::token_ranges(text).into_iter();
        let head = tokens
            .take_while(|token| token.start < after_name || !matches!(&text[token.clone()], "is" | "{"));
        let line_end = text[after_name..].find('\n').map_or(text.len(), |length| after_name + length);
        text[..head.take_while(|token| token.end <= line_end).last().map_or(0, |last| last.end)].to_owned()
    }
}

struct Outliner<'a> {
    sources: &'a SourceMap,
}

impl Outliner<'_> {
    fn items(&self, items: &[ast::Item]) -> Vec<OutlineEntry> {
        items.iter().flat_map(|item| self.item(item)).collect()
    }

    fn item(&self, item: &ast::Item) -> Vec<OutlineEntry> {
        let span = item.attributes.iter().fold(item.span, |span, attribute| span.to(attribute.span));
        let leaves = |names: &[Name]| {
            names.iter().map(|it| self.entry(it.span, NameKind::Variable, span, Vec::new())).collect()
        };
        let value = |path: &ast::Path, is_function: bool| match path.segments.len() {
            _ if !is_function => NameKind::Variable,
            1 => NameKind::Function,
            _ => NameKind::Method,
        };
        let (name, kind, children) = match &item.kind {
            ItemKind::Version | ItemKind::Import { .. } | ItemKind::Provide { .. } => return Vec::new(),
            ItemKind::Error { defines } => return leaves(defines),
            ItemKind::Module { path: None, items } => return self.items(items),
            ItemKind::Interface { path, items } | ItemKind::Module { path: Some(path), items } => {
                (path.span, NameKind::Module, self.items(items))
            }
            ItemKind::Value(definition) => match &definition.head {
                ValueHead::Pattern(pattern) => return leaves(&resolve::bound_names(pattern)),
                ValueHead::Function { path, .. } => (path.span, value(path, true), Vec::new()),
                ValueHead::Name(path) => (
                    path.span,
                    value(path, matches!(definition.body.kind, ExprKind::Lambda { .. })),
                    Vec::new(),
                ),
            },
            ItemKind::Declaration { path, ty, .. } => {
                (path.span, value(path, matches!(ty.kind, ast::TypeKind::Function { .. })), Vec::new())
            }
            ItemKind::Struct { name, body, .. } => {
                (name.path.span, NameKind::Struct, self.members(defined(body)))
            }
            ItemKind::Union { name, body, .. } | ItemKind::Repr { name, body, .. } => {
                (name.path.span, NameKind::Union, defined(body).iter().map(|it| self.variant(it)).collect())
            }
            ItemKind::Object { name, members } => (name.path.span, NameKind::Type, self.members(members)),
            ItemKind::Exception { name, members, .. } => {
                (name.span, NameKind::Variant, self.members(members))
            }
            ItemKind::Typedef { name, .. } => (name.path.span, NameKind::Type, Vec::new()),
            ItemKind::Trait { name, members, .. } => {
                let methods = members.iter().filter_map(|member| match member {
                    TraitMember::Method { name, ty, .. } => {
                        Some(self.entry(name.span, NameKind::Method, ty.span, Vec::new()))
                    }
                    TraitMember::Dependency { .. } => None,
                });
                (name.path.span, NameKind::Trait, methods.collect())
            }
            ItemKind::Instance { head, methods } => {
                let methods = methods
                    .iter()
                    .map(|it| self.entry(it.name.span, NameKind::Method, it.value.span, Vec::new()));
                (head.span, NameKind::Instance, methods.collect())
            }
        };
        vec![self.entry(name, kind, span, children)]
    }

    fn variant(&self, variant: &ast::Variant) -> OutlineEntry {
        let parts =
            variant.members.iter().map(|member| member.span).chain(variant.tag.as_ref().map(|tag| tag.span));
        let span = parts.fold(variant.name.span, Span::to);
        self.entry(variant.name.span, NameKind::Variant, span, self.members(&variant.members))
    }

    fn members(&self, members: &[ast::Member]) -> Vec<OutlineEntry> {
        let entry = |member: &ast::Member| match member.kind {
            MemberKind::Field { name, .. } => {
                Some(self.entry(name.span, NameKind::Field, member.span, Vec::new()))
            }
            MemberKind::Method { name, .. } => {
                Some(self.entry(name.span, NameKind::Method, member.span, Vec::new()))
            }
            _ => None,
        };
        members.iter().filter_map(entry).collect()
    }

    fn entry(
        &self,
        name_span: Span,
        kind: NameKind,
        span: Span,
        children: Vec<OutlineEntry>,
    ) -> OutlineEntry {
        let name = self.sources.text(name_span).split_whitespace().collect::<Vec<_>>().join(" ");
        OutlineEntry { name, kind, name_span, span: span.to(name_span), children }
    }
}

fn defined<T>(body: &TypeBody<T>) -> &[T] {
    if let TypeBody::Defined(parts) = body { parts } else { &[] }
}
