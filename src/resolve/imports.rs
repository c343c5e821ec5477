//! Brings other modules' names into scope, as `import` and `provide` ask.

use super::load::{Link, LinkKind, ModuleId};
use super::scope::{Entry, Namespace, TypeItem, Value};
use super::{Resolver, attributes, codes, dotted};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Symbol;
use crate::syntax::ast::{Alias, ImportedNames, Name};

impl<'a> Resolver<'a> {
    /// Does what needs no knowledge of the other modules' contents.
    pub(super) fn link_modules(&mut self) {
        for (module, link) in self.links() {
            let scope = &mut self.scopes[module];
            match (&link.kind, link.target) {
                (LinkKind::Import(ImportedNames::All), Some(target)) => scope.plain_imports.push(target),
                (LinkKind::Import(ImportedNames::All), None) => scope.is_incomplete = true,
                (LinkKind::Import(ImportedNames::As(alias)), target) => {
                    let (first, span) = *scope.aliases.entry(alias.symbol).or_insert((target, alias.span));
                    if first != target {
                        self.report_duplicate(alias.symbol, span, alias.span);
                    }
                }
                (LinkKind::Import(ImportedNames::Chosen(_)), Some(_)) => {}
                (LinkKind::Import(ImportedNames::Chosen(names)), None) => {
                    scope.broken.extend(names.iter().map(|alias| alias.local.symbol));
                }
                (LinkKind::Provide(_), Some(target)) if target == module => {}
                (LinkKind::Provide(names), Some(target)) => {
                    scope.provided.extend(names.iter().map(|name| (name.symbol, target)));
                }
                (LinkKind::Provide(names), None) => scope.broken.extend(names.iter().map(|name| name.symbol)),
            }
        }
    }

    pub(super) fn bind_provided_names(&mut self) {
        for (module, link) in self.links() {
            if let (LinkKind::Provide(names), Some(target)) = (&link.kind, link.target) {
                self.context.module = module;
                for &name in names {
                    self.import_name(target, Alias { local: name, original: name }, true);
                }
            }
        }
    }

    pub(super) fn bind_chosen_imports(&mut self) {
        for (module, link) in self.links() {
            if let (LinkKind::Import(ImportedNames::Chosen(names)), Some(target)) = (&link.kind, link.target)
            {
                self.context.module = module;
                for &alias in names {
                    self.import_name(target, alias, false);
                }
            }
        }
    }

    /// The module to which the current one provides this name.
    pub(super) fn provided_to(&self, name: Symbol) -> Option<ModuleId> {
        let home =
            self.enclosing_modules().find_map(|module| self.scopes[module].provided.get(&name).copied());
        // An interface may lie inside the very file that provides to it.
        home.filter(|&home| home != self.context.module)
    }

    /// The module that the first part of a defined name stands for; the inner `None` is a missing one.
    pub(super) fn qualifying_module(&self, qualifier: &[Name]) -> Option<Option<ModuleId>> {
        let path = dotted(qualifier);
        qualifier.iter().for_each(|&name| self.note_mention(name));
        self.find_alias(path)
            .or_else(|| self.provisions().find(|(link, _)| link.path == path).map(|it| it.0.target))
    }

    /// Whether the current module may define a name of `home`; reports it if not.
    pub(super) fn check_provides(&mut self, home: ModuleId, name: Name) -> bool {
        let lists = |names: &[Name]| names.iter().any(|listed| listed.symbol == name.symbol);
        let provides = self.provisions().any(|(link, names)| link.target == Some(home) && lists(names));
        if !provides {
            let (path, symbol) = (self.modules.all[home].path, name.symbol);
            let message = format!("only a file that provides `{symbol}` to `{path}` may define it");
            let error = Diagnostic::error(codes::PROVIDE, name.span, message);
            let line = format!("provide {path} {symbol}");
            let edit = super::suggest::add_directive(self.sources, name.span.file, &line);
            let is_outermost = self.modules.all[self.context.module].parent.is_none();
            self.report(
                error
                    .help(format!("add `{line}`"))
                    .suggest(format!("Add `{line}`"), is_outermost.then_some(edit)),
            );
        }
        provides
    }

    fn links(&self) -> impl Iterator<Item = (ModuleId, &'a Link)> + use<'a> {
        let modules = self.modules.all.iter_enumerated();
        modules.flat_map(|(id, module)| module.links.iter().map(move |link| (id, link)))
    }

    fn provisions(&self) -> impl Iterator<Item = (&'a Link, &'a [Name])> {
        let links = self.enclosing_modules().flat_map(|module| &self.modules.all[module].links);
        links.filter_map(|link| match &link.kind {
            LinkKind::Provide(names) => Some((link, &names[..])),
            LinkKind::Import(_) => None,
        })
    }

    /// Imports the value and the type of one name, whichever exist.
    fn import_name(&mut self, from: ModuleId, alias: Alias, is_provided: bool) {
        let Alias { local, original } = alias;
        let mut values: Vec<Entry<Value>> = self.defined_in(from, original.symbol).collect();
        let mut types: Vec<Entry<TypeItem>> = self.defined_in(from, original.symbol).collect();
        let defined = values.first().map(|entry| entry.span).or(types.first().map(|entry| entry.span));
        // The library's files share their private names, but only with an import that spells them out.
        let is_shared =
            defined.is_some_and(|span| [span, original.span].iter().all(|&it| self.sources.is_library(it)));
        values.retain(|entry| {
            is_shared || self.is_accessible(entry) || (is_provided && self.is_replaceable(entry.item))
        });
        types.retain(|entry| is_shared || self.is_accessible(entry));
        if values.is_empty() && types.is_empty() {
            match defined {
                Some(span) => self.report_private(original, span),
                None if self.scopes[from].broken.contains(&original.symbol) => {}
                None => self.report_not_in_module(from, original),
            }
            self.scopes[self.context.module].broken.insert(local.symbol);
        }
        for entry in values {
            self.define_imported(local, entry.item);
        }
        for entry in types {
            self.define_imported(local, entry.item);
            // A struct's constructor has the type's name, and so was imported as a value.
            for (name, span, item) in self.members_of(entry.item) {
                if self.union_of(item).is_some() || matches!(item, Value::TraitMethod(..)) {
                    let brought = self.scopes[self.context.module].values.brought.entry(name).or_default();
                    brought.push(Entry { item, span, private: false, imported: true });
                }
            }
        }
    }

    fn define_imported<T: Namespace>(&mut self, name: Name, item: T) {
        self.define(name.symbol, Entry { item, span: name.span, private: false, imported: true });
    }

    fn is_replaceable(&self, value: Value) -> bool {
        let Value::Definition(id) = value else { return false };
        let sources = &self.values[&id];
        sources
            .declarations
            .iter()
            .chain(&sources.definition)
            .any(|site| attributes::has(site.item, "replaceable"))
    }
}
