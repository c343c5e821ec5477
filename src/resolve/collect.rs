//! Gives every top-level name its item, and joins declarations to the definitions that complete them.
//!
//! ```text
//! interface shapes { def area : fn(word) -> word }
//! module is
//!   provide shapes area
//!   def area(side) = side * side
//! ```
//!
//! The declaration makes the one `DefId` of `area`. The definition can't join it until the names of `shapes` are known,
//! so it waits for a second pass.

use super::body::{SpecialForm, bound_names};
use super::load::ModuleId;
use super::scope::{Entry, Namespace, TypeItem, Value};
use super::types::Alias;
use super::{Resolver, Site, attributes, codes, dotted};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{self, AdtId, DefId, LangTrait, MethodOwner, Role, TypeHead};
use crate::syntax::ast::{self, ItemKind, Name, ValueHead};

/// The name of a struct, union, repr, object, abbreviation or trait.
pub fn type_name(kind: &ItemKind) -> Option<&ast::TypeName> {
    match kind {
        ItemKind::Struct { name, .. }
        | ItemKind::Union { name, .. }
        | ItemKind::Repr { name, .. }
        | ItemKind::Object { name, .. }
        | ItemKind::Typedef { name, .. }
        | ItemKind::Trait { name, .. } => Some(name),
        _ => None,
    }
}

pub fn value_path(kind: &ItemKind) -> Option<&ast::Path> {
    match kind {
        ItemKind::Declaration { path, .. } => Some(path),
        ItemKind::Value(value) => match &value.head {
            ValueHead::Name(path) | ValueHead::Function { path, .. } => Some(path),
            ValueHead::Pattern(_) => None,
        },
        _ => None,
    }
}

/// Whether a function's first parameter is named `self`. That tells an extension method from a misspelt default.
fn takes_self(kind: &ItemKind) -> bool {
    let ItemKind::Value(ast::ValueDefinition { head: ValueHead::Function { parameters, .. }, .. }) = kind
    else {
        return false;
    };
    parameters.first().is_some_and(|first| matches!(bound_names(first)[..], [name] if name.symbol == "self"))
}

impl<'a> Resolver<'a> {
    /// Items that complete or extend another module's wait until that module's names are known.
    pub(super) fn collect_names(&mut self) {
        self.link_modules();
        self.note_imports_for_methods();
        let (mut waiting_types, mut waiting_values) = (Vec::new(), Vec::new());
        for site in self.sites() {
            self.context.module = site.module;
            match (type_name(&site.item.kind), value_path(&site.item.kind)) {
                (Some(name), _) if self.names_elsewhere(&name.path) => waiting_types.push((site, name)),
                (Some(name), _) => self.collect_type(site, name),
                (_, Some(path)) if self.names_elsewhere(path) => waiting_values.push((site, path)),
                (_, Some(path)) => _ = self.collect_value(site, path.segments[0]),
                (None, None) => self.collect_other(site),
            }
        }
        self.bind_provided_names();
        for (site, name) in waiting_types {
            self.context.module = site.module;
            self.collect_provided_type(site, name);
        }
        self.bind_chosen_imports();
        for (site, path) in waiting_values {
            self.context.module = site.module;
            self.collect_qualified_value(site, path);
        }
    }

    pub(super) fn new_definition(&mut self, name: Symbol, span: Span, role: Role) -> DefId {
        let library_module = self.library_module();
        self.program.definitions.push(hir::Definition {
            name,
            module: self.modules.all[self.context.module].path,
            span,
            private: false,
            annotations: Vec::new(),
            constraints: Vec::new(),
            body: hir::Body::Missing,
            role,
            attributes: hir::DefinitionAttributes { library_module, ..Default::default() }.into(),
        })
    }

    /// The values that come with a type or trait: its constructors or methods.
    pub(super) fn members_of(&self, item: TypeItem) -> Vec<(Symbol, Span, Value)> {
        match item {
            TypeItem::Adt(id) if self.program.adts[id].kind == hir::AdtKind::Object => {
                vec![(self.program.adts[id].name, self.program.adts[id].span, Value::Object(id))]
            }
            TypeItem::Adt(id) => (self.program.adts[id].variants.iter().enumerate())
                .map(|(index, variant)| (variant.name, variant.span, Value::Constructor(id, index)))
                .collect(),
            TypeItem::Trait(id) => (self.program.traits[id].methods.iter().enumerate())
                .map(|(index, method)| (method.name, method.span, Value::TraitMethod(id, index)))
                .collect(),
            _ => Vec::new(),
        }
    }

    fn names_elsewhere(&self, path: &ast::Path) -> bool {
        path.segments.len() > 1 || self.provided_to(path.segments[0].symbol).is_some()
    }

    fn define_own<T: Namespace>(&mut self, site: Site, name: Name, item: T) {
        self.define(
            name.symbol,
            Entry { item, span: name.span, private: site.item.is_private, imported: false },
        );
    }

    fn define_members(&mut self, item: TypeItem, private: bool, imported: bool) {
        for (name, span, item) in self.members_of(item) {
            self.define(name, Entry { item, span, private, imported });
        }
    }

    /// One `private` among an item's declarations and definition is enough.
    fn hide_if_private<T: Namespace>(&mut self, site: Site, name: Name) {
        let entries = T::names_mut(&mut self.scopes[site.module]).own.get_mut(&name.symbol);
        entries.into_iter().flatten().for_each(|entry| entry.private |= site.item.is_private);
    }

    fn collect_other(&mut self, site: Site<'a>) {
        match &site.item.kind {
            ItemKind::Exception { name, .. } => {
                let adt = self.program.known.exception;
                self.program.adts[adt].variants.push(super::adts::empty_variant(*name));
                self.define_own(site, *name, Value::Constructor(adt, self.exceptions.len()));
                self.exceptions.push(site);
            }
            ItemKind::Value(ast::ValueDefinition { head: ValueHead::Pattern(pattern), .. }) => {
                let names =
                    bound_names(pattern).into_iter().map(|name| self.collect_value(site, name)).collect();
                self.pattern_definitions.push((site, names));
            }
            ItemKind::Error { defines } => {
                self.scopes[site.module].broken.extend(defines.iter().map(|name| name.symbol));
            }
            _ => {}
        }
    }

    fn collect_type(&mut self, site: Site<'a>, written: &'a ast::TypeName) {
        let name = *written.path.segments.last().expect("paths aren't empty");
        let earlier = self.defined_in::<TypeItem>(site.module, name.symbol).next().map(|entry| entry.item);
        let item = match (&site.item.kind, earlier) {
            (ItemKind::Typedef { ty, .. }, _) => {
                TypeItem::Alias(self.aliases.push(Alias::new(site, name, written, ty)))
            }
            (ItemKind::Trait { .. }, _) => TypeItem::Trait(self.declare_trait(site, name, written)),
            (_, Some(TypeItem::Adt(adt))) => {
                self.hide_if_private::<TypeItem>(site, name);
                self.add_adt_source(adt, site, name, written);
                TypeItem::Adt(adt)
            }
            _ => TypeItem::Adt(self.declare_adt(site, name, written)),
        };
        match item {
            TypeItem::Adt(adt) => self.note_lang_type(adt, site),
            TypeItem::Trait(of) => self.note_lang_trait(of, site),
            _ => {}
        }
        self.define_own(site, name, item);
        let entry = self.defined_in::<TypeItem>(site.module, name.symbol).find(|entry| entry.item == item);
        if let Some(entry) = entry {
            self.define_members(item, entry.private, false);
        }
    }

    fn collect_provided_type(&mut self, site: Site<'a>, written: &'a ast::TypeName) {
        let (&name, qualifier) = written.path.segments.split_last().expect("paths aren't empty");
        let home = if qualifier.is_empty() {
            self.provided_to(name.symbol)
        } else if let Some(module) = self.qualifying_module(qualifier) {
            module.filter(|&module| self.check_provides(module, name))
        } else {
            let message =
                format!("`{}` is not an imported module, so it can't qualify a type", dotted(qualifier));
            return self.error(codes::PROVIDE, written.path.span, message);
        };
        let Some(home) = home else { return };
        let is_adt = !matches!(site.item.kind, ItemKind::Typedef { .. } | ItemKind::Trait { .. });
        let declared = self.defined_in::<TypeItem>(home, name.symbol).next();
        match declared {
            Some(Entry { item: TypeItem::Adt(adt), private, .. }) if is_adt => {
                self.complete_provided_adt(adt, site, name, written, (home, private));
            }
            Some(other) => self.report_duplicate(name.symbol, other.span, name.span),
            None => self.collect_type(site, written),
        }
    }

    fn complete_provided_adt(
        &mut self,
        adt: AdtId,
        site: Site<'a>,
        name: Name,
        written: &ast::TypeName,
        (home, private): (ModuleId, bool),
    ) {
        self.add_adt_source(adt, site, name, written);
        self.define_members(TypeItem::Adt(adt), false, true);
        self.within(home, |this| this.define_members(TypeItem::Adt(adt), private, false));
    }

    fn collect_value(&mut self, site: Site<'a>, name: Name) -> DefId {
        let earlier = self.defined_in::<Value>(site.module, name.symbol).next();
        if let Some(Entry { item: Value::Definition(id), .. }) = earlier {
            self.hide_if_private::<Value>(site, name);
            return self.add_value_source(id, site, name.span);
        }
        let id = self.new_definition(name.symbol, name.span, Role::Value);
        if name.symbol != "_" {
            self.define_own(site, name, Value::Definition(id));
        }
        if attributes::has(site.item, "intrinsic")
            && self.sources.is_library(name.span)
            && let Some(form) = hir::Intrinsic::named(&name.symbol).and_then(SpecialForm::of)
        {
            self.forms.insert(id, form);
        }
        self.note_lang_value(id, site);
        self.add_value_source(id, site, name.span)
    }

    /// A definition of a provided name, or `def alias.f`, `def S.m` or `def Trait.method`.
    fn collect_qualified_value(&mut self, site: Site<'a>, path: &ast::Path) {
        let (&name, qualifier) = path.segments.split_last().expect("paths aren't empty");
        let module = match qualifier {
            [] => Some(self.provided_to(name.symbol)),
            _ => self.qualifying_module(qualifier),
        };
        // A module and a type may share a name; then only a `provide` makes this the module's.
        let is_method = matches!(qualifier, [owner] if self.provided_to(name.symbol).is_none()
            && !self.candidates::<TypeItem>(*owner).is_empty());
        let id = match module.filter(|_| !is_method) {
            None => self.method_definition(site, path),
            Some(home) => {
                let home = home.filter(|&home| self.check_provides(home, name));
                let declared = home.and_then(|home| self.defined_in::<Value>(home, name.symbol).next());
                match declared {
                    Some(Entry { item: Value::Definition(id), .. }) => Some(id),
                    Some(other) => {
                        self.report_duplicate(name.symbol, other.span, name.span);
                        None
                    }
                    None if qualifier.is_empty() => {
                        self.collect_value(site, name);
                        return;
                    }
                    None => None,
                }
            }
        };
        let id = id.unwrap_or_else(|| self.new_definition(dotted(&path.segments), path.span, Role::Value));
        self.add_value_source(id, site, path.span);
    }

    /// The definition that `S.m` or `Trait.method` names, made at its first mention.
    fn method_definition(&mut self, site: Site, path: &ast::Path) -> Option<DefId> {
        let (&name, qualifier) = path.segments.split_last()?;
        let owner = *qualifier.last()?;
        let full_name = dotted(&[owner, name]);
        let item = self.type_path(qualifier, "type");
        if let TypeItem::Trait(of) = item {
            let Some(index) = self.trait_method_index(of, name.symbol) else {
                // The compiler's own instances of its other traits can't be listed by type.
                let can_be_extended = matches!(
                    self.program.traits[of].lang,
                    None | Some(LangTrait::Elements | LangTrait::Iterator)
                );
                let is_declaration = matches!(site.item.kind, ItemKind::Declaration { .. });
                let definition = if is_declaration { self.definition_beside(site) } else { Some(site) };
                if can_be_extended && definition.is_some_and(|it| takes_self(&it.item.kind)) {
                    return Some(self.method_of_owner(
                        site,
                        MethodOwner::Trait(of),
                        name,
                        full_name,
                        path.span,
                    ));
                }
                self.report_not_in_type(owner, item, name);
                return None;
            };
            let earlier = self.program.traits[of].methods[index].default;
            let id = earlier
                .unwrap_or_else(|| self.new_definition(full_name, path.span, Role::TraitDefault(of, index)));
            self.program.traits[of].methods[index].default = Some(id);
            return Some(id);
        }
        let Some(head) = self.head_of(item) else {
            if matches!(item, TypeItem::Alias(alias) if !self.aliases[alias].is_broken()) {
                self.error(
                    codes::MISUSED,
                    owner.span,
                    format!("the type `{}` can't have methods", owner.symbol),
                );
            }
            return None;
        };
        if let TypeHead::Adt(adt) = head
            && let Some(&variant) = self.variant_indices.get(&(adt, name.symbol))
        {
            self.report_duplicate(full_name, self.program.adts[adt].variants[variant].span, path.span);
            return None;
        }
        Some(self.method_of_owner(site, MethodOwner::Type(head), name, full_name, path.span))
    }

    /// Returns the definition that the item went to: `id`, or after a mistake one that nothing refers to.
    fn add_value_source(&mut self, id: DefId, site: Site<'a>, span: Span) -> DefId {
        let definition = &mut self.program.definitions[id];
        let sources = self.values.entry(id).or_default();
        if let ItemKind::Declaration { .. } = site.item.kind {
            definition.private |= site.item.is_private;
            sources.declarations.push(site);
            return id;
        }
        let intrinsic = sources.declarations.iter().find(|site| attributes::has(site.item, "intrinsic"));
        if let Some(earlier) = sources.definition.or(intrinsic.copied()) {
            let is_marked = |site: &Site| attributes::has(site.item, "replaceable");
            let gives_way = (is_marked(&earlier) || sources.declarations.iter().any(is_marked))
                && self.sources.is_library(earlier.item.span)
                && !self.sources.is_library(span);
            if !gives_way {
                let (name, first) = (definition.name, definition.span);
                self.report_second_definition(name, first, site, span);
                let orphan = self.new_definition(name, span, Role::Value);
                return self.add_value_source(orphan, site, span);
            }
            sources.replaced = Some(earlier);
        }
        definition.private |= site.item.is_private;
        definition.span = span;
        sources.definition = Some(site);
        id
    }

    fn report_second_definition(&mut self, name: Symbol, first: Span, site: Site, second: Span) {
        if self.sources.is_library(first) && !self.sources.is_library(site.item.span) {
            let message = format!("the library already defines `{name}`, and it can't be replaced");
            self.report(Diagnostic::error(codes::DUPLICATE, second, message).label(first, "defined here"));
        } else {
            self.report_duplicate(name, first, second);
        }
    }
}
