//! Files each `///` comment under the span of what it documents.

use super::collect::type_name;
use super::{Resolver, Sources};
use crate::base::source::Span;
use crate::syntax::ast::{self, ItemKind, MemberKind, TraitMember, TypeBody};
use rustc_hash::FxHashMap;

impl Resolver<'_> {
    pub(super) fn collect_docs(&mut self) {
        let mut docs = Docs::default();
        for site in self.sites() {
            docs.add_item(site.item);
        }
        for (&id, sources) in &self.values {
            docs.add_first(self.program.definitions[id].span, sources);
        }
        for (&id, sources) in &self.adts {
            docs.add_first(self.program.adts[id].span, sources);
        }
        self.program.docs = docs.by_span;
    }
}

#[derive(Default)]
struct Docs {
    by_span: FxHashMap<Span, String>,
}

impl Docs {
    fn add(&mut self, span: Span, text: &Option<String>) {
        if let Some(text) = text {
            self.by_span.insert(span, text.clone());
        }
    }

    /// A declaration is written for callers, so its comment comes before the definition's.
    fn add_first(&mut self, span: Span, sources: &Sources) {
        let mut sites = sources.declarations.iter().chain(&sources.definition).chain(&sources.replaced);
        if let Some(site) = sites.find(|site| site.item.docs.is_some()) {
            self.add(span, &site.item.docs);
        }
    }

    fn add_item(&mut self, item: &ast::Item) {
        if let Some(name) = type_name(&item.kind).and_then(|name| name.path.segments.last()) {
            self.add(name.span, &item.docs);
        }
        match &item.kind {
            ItemKind::Struct { body: TypeBody::Defined(members), .. } | ItemKind::Object { members, .. } => {
                self.add_members(members)
            }
            ItemKind::Exception { name, members, .. } => {
                self.add(name.span, &item.docs);
                self.add_members(members);
            }
            ItemKind::Union { body: TypeBody::Defined(variants), .. }
            | ItemKind::Repr { body: TypeBody::Defined(variants), .. } => {
                for variant in variants {
                    self.add(variant.name.span, &variant.docs);
                    self.add_members(&variant.members);
                }
            }
            ItemKind::Trait { members, .. } => {
                for member in members {
                    if let TraitMember::Method { docs, name, .. } = member {
                        self.add(name.span, docs);
                    }
                }
            }
            ItemKind::Instance { head, .. } => self.add(head.span, &item.docs),
            _ => {}
        }
    }

    fn add_members(&mut self, members: &[ast::Member]) {
        for member in members {
            if let MemberKind::Field { name, .. } | MemberKind::Method { name, .. } = &member.kind {
                self.add(name.span, &member.docs);
            }
        }
    }
}
