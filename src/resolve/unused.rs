//! Finds the imports and the top-level names that nothing mentions.

use super::load::{Link, LinkKind, ModuleId};
use super::scope::{Entry, Namespace, TypeItem, Value};
use super::suggest::defined_name;
use super::{Resolver, Site};
use crate::base::diagnostics::SourceEdit;
use crate::base::source::{FileId, Span, Symbol};
use crate::hir::{Unused, UnusedKind};
use crate::syntax::ast::{self, Alias, ImportedNames, ItemKind, Name, TypeBody};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;

/// For each name that a file of the program looks up outside its locals, the span of all those lookups.
#[derive(Default)]
pub struct Mentions(RefCell<FxHashMap<(FileId, Symbol), Span>>);

/// The attributes that give a definition no purpose of its own.
const HINTS: [&str; 7] = ["derive", "inline", "noinline", "cold", "target", "unsafe", "align"];

impl<'a> Resolver<'a> {
    pub(super) fn note_mention(&self, name: Name) {
        if !self.sources.is_library(name.span) {
            let mut mentions = self.mentions.0.borrow_mut();
            let all = mentions.entry((name.span.file, name.symbol)).or_insert(name.span);
            *all = all.to(name.span);
        }
    }

    pub(super) fn find_unused(&mut self) {
        // What is left out for this target is never resolved, so each of its words may be a name.
        for &span in self.modules.all.iter().flat_map(|module| &module.other_targets) {
            let words = self.sources.text(span).split(|letter| !unicode_ident::is_xid_continue(letter));
            words.for_each(|word| self.note_mention(Name { symbol: word.into(), span }));
        }
        let mut unused = self.unused_imports();
        let root = self.modules.command_line[0];
        let links = self.modules.all.iter().flat_map(|module| &module.links);
        let is_imported = links.filter_map(|link| link.target).any(|to| self.modules.all[to].file == root);
        let is_whole = self.program.main.is_some() && !is_imported;
        let is_confined = |site: &Site| site.item.is_private || (is_whole && site.item.span.file == root);
        let own = self.sites().filter(|site| !self.sources.is_library(site.item.span));
        let declared = self
            .sites()
            .filter(|site| !self.sources.is_library(site.item.span) && is_only_declared(site.item));
        let declared =
            FxHashSet::from_iter(declared.filter_map(|site| defined_name(site.item)).map(|it| it.symbol));
        unused.extend(own.filter(is_confined).filter_map(|site| self.unused_definition(site, &declared)));
        self.program.unused = unused;
    }

    fn unused_definition(&self, Site { module, item }: Site, declared: &FxHashSet<Symbol>) -> Option<Unused> {
        let name = defined_name(item)?;
        let has_purpose = item.attributes.iter().any(|it| !HINTS.contains(&it.name.symbol.as_str()));
        let is_provided = self.scopes[module].provided.contains_key(&name.symbol);
        let is_declaration = matches!(item.kind, ItemKind::Declaration { external: None, .. });
        if has_purpose || is_provided || is_declaration || name.symbol == "main" {
            return None;
        }
        let file = name.span.file;
        let mention = self.mentions.0.borrow().get(&(file, name.symbol)).copied();
        let is_only_recursive = mention.is_none_or(|all| item.span.to(all) == item.span);
        (is_only_recursive && !self.mentions_members(file, module, name.symbol)).then_some(())?;
        let is_alone = !declared.contains(&name.symbol);
        let preamble =
            item.attributes.iter().map(|it| it.span).chain(item.constraints.iter().map(|it| it.span));
        let mut whole = preamble.fold(item.span, Span::to);
        if let Some(before) = self.sources.text_before(whole).trim_end().strip_suffix("where") {
            whole.start = before.len() as u32;
        }
        Some(Unused {
            name: name.symbol,
            span: name.span,
            kind: UnusedKind::Definition { is_named_once: is_alone && mention.is_none() },
            extent: self.lines_of_item(whole).filter(|_| is_alone),
        })
    }

    /// With the `///` lines above. `None` if they hold anything else, or an attribute above may belong to the item.
    fn lines_of_item(&self, item: Span) -> Option<Span> {
        let mut lines = SourceEdit::remove_lines(self.sources, item)?.span;
        for line in self.sources.text_before(lines).split_inclusive('\n').rev() {
            match line.trim() {
                docs if docs.starts_with("///") => lines.start -= line.len() as u32,
                attribute if attribute.starts_with('@') && !attribute.contains(" = ") => return None,
                "" if self.sources.text_after(lines).starts_with('\n') => {
                    return Some(Span { end: lines.end + 1, ..lines });
                }
                _ => break,
            }
        }
        Some(lines)
    }

    fn lines_of_import(&self, link: &Link) -> Option<Span> {
        let start = self.sources.text_before(link.span).trim_end().strip_suffix("import")?.len() as u32;
        let last = match &link.kind {
            LinkKind::Import(ImportedNames::As(alias)) => alias.span,
            LinkKind::Import(ImportedNames::Chosen(aliases)) => aliases.last()?.original.span,
            _ => link.span,
        };
        self.lines_of_item(Span { start, ..last })
    }

    fn unused_imports(&self) -> Vec<Unused> {
        let modules = self.modules;
        let mut unused = Vec::new();
        let mut idle: Vec<(&Link, ModuleId)> = Vec::new();
        for module in &modules.all {
            for link in module.links.iter().filter(|link| !self.sources.is_library(link.span)) {
                let (LinkKind::Import(names), Some(target)) = (&link.kind, link.target) else { continue };
                let file = module.file;
                let is_used = match names {
                    ImportedNames::All => self.mentions_any_of(file, target),
                    ImportedNames::As(alias) => self.is_mentioned(file, alias.symbol),
                    ImportedNames::Chosen(aliases) => {
                        let (used, others): (Vec<_>, Vec<_>) = aliases.iter().copied().partition(|alias| {
                            self.is_mentioned(file, alias.local.symbol)
                                || self.mentions_members(file, target, alias.original.symbol)
                        });
                        unused.extend(others.iter().filter(|_| !used.is_empty()).map(|alias| Unused {
                            name: alias.local.symbol,
                            span: alias.local.span,
                            kind: UnusedKind::Import { brings: FxHashSet::default() },
                            extent: with_a_comma(aliases, alias),
                        }));
                        !used.is_empty()
                    }
                };
                if !is_used && !self.program.methods.has_rival_in(modules.all[target].file) {
                    idle.push((link, target));
                }
            }
        }
        let idle_links: FxHashSet<Span> = idle.iter().map(|(link, _)| link.span).collect();
        let implicit = [modules.prelude, modules.runtime, modules.formatting].into_iter().flatten();
        let roots = implicit.map(|module| modules.all[module].file).chain(modules.command_line.clone());
        let anyway = self.files_reached(roots.collect(), |link| !idle_links.contains(&link.span));
        for (link, target) in idle {
            let reached = self.files_reached(vec![modules.all[target].file], |_| true);
            let brings: FxHashSet<FileId> = reached.difference(&anyway).copied().collect();
            let brought = modules.all.iter().filter(|module| brings.contains(&module.file));
            if !brought.flat_map(|module| &module.links).any(|it| matches!(it.kind, LinkKind::Provide(_))) {
                let (kind, extent) = (UnusedKind::Import { brings }, self.lines_of_import(link));
                unused.push(Unused { name: link.path, span: link.span, kind, extent });
            }
        }
        unused
    }

    fn files_reached(&self, mut pending: Vec<FileId>, follows: impl Fn(&Link) -> bool) -> FxHashSet<FileId> {
        let modules = &self.modules.all;
        let mut imports: FxHashMap<FileId, Vec<FileId>> = FxHashMap::default();
        for module in modules {
            let targets = module.links.iter().filter(|link| follows(link)).filter_map(|link| link.target);
            imports.entry(module.file).or_default().extend(targets.map(|target| modules[target].file));
        }
        let mut reached = FxHashSet::default();
        while let Some(file) = pending.pop() {
            reached.insert(file);
            pending.extend(imports.remove(&file).into_iter().flatten());
        }
        reached
    }

    fn is_mentioned(&self, file: FileId, name: Symbol) -> bool {
        self.mentions.0.borrow().contains_key(&(file, name))
    }

    /// Whether a file mentions a variant or a method of this type or trait of `module`.
    fn mentions_members(&self, file: FileId, module: ModuleId, name: Symbol) -> bool {
        let members = self.defined_in::<TypeItem>(module, name).flat_map(|entry| self.members_of(entry.item));
        members.into_iter().any(|(member, ..)| member != name && self.is_mentioned(file, member))
    }

    fn mentions_any_of(&self, file: FileId, module: ModuleId) -> bool {
        let names = self.public_names::<Value>(module).chain(self.public_names::<TypeItem>(module));
        names.chain(self.modules.all[module].left_out.iter().copied()).any(|it| self.is_mentioned(file, it))
    }

    fn public_names<T: Namespace>(&self, module: ModuleId) -> impl Iterator<Item = Symbol> {
        let is_defined_here = |entries: &[Entry<T>]| entries.iter().any(|entry| !entry.imported);
        let own = T::names(&self.scopes[module]).own.iter();
        own.filter(move |(_, entries)| is_defined_here(entries)).map(|(&name, _)| name)
    }
}

fn is_only_declared(item: &ast::Item) -> bool {
    matches!(
        item.kind,
        ItemKind::Declaration { external: None, .. }
            | ItemKind::Struct { body: TypeBody::Declared, .. }
            | ItemKind::Union { body: TypeBody::Declared, .. }
            | ItemKind::Repr { body: TypeBody::Declared, .. }
    )
}

/// One of several imported names, with what parts it from a neighbour.
fn with_a_comma(all: &[Alias], alias: &Alias) -> Option<Span> {
    let index = all.iter().position(|it| it == alias)?;
    Some(match all.get(index + 1) {
        Some(next) => Span { end: next.local.span.start, ..alias.local.span },
        None => Span { start: all[index.checked_sub(1)?].original.span.end, ..alias.original.span },
    })
}
