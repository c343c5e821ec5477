//! What the resolver knows of the top level, kept so that one definition can be resolved again.
//!
//! A `Resolver` borrows the syntax trees, and an edit replaces some of them. So here an item is named by its index.

use crate::arch::Machine;
use crate::base::source::{SourceMap, Span, SpanMoves, Symbol};
use crate::hir::{self, AdtId, DefId, InstanceId, TypeVariableId};
use crate::resolve::load::{ModuleId, Modules};
use crate::resolve::scope::{Entry, Names, Scope, Value};
use crate::resolve::types::Alias;
use crate::resolve::{Resolver, Site, Sources, body, kinds, lang};
use crate::syntax::ast::{self, ItemKind};
use index_vec::{IndexSlice, IndexVec};
use rustc_hash::FxHashMap;

pub struct Retained {
    scopes: IndexVec<ModuleId, Scope>,
    values: Vec<(DefId, ValueItems)>,
    aliases: Vec<RetainedAlias>,
    variant_indices: FxHashMap<(AdtId, Symbol), usize>,
    sealed: FxHashMap<AdtId, (Option<Symbol>, Span)>,
    forms: FxHashMap<DefId, body::SpecialForm>,
    instance_variables: FxHashMap<InstanceId, Vec<TypeVariableId>>,
    pub kinds: kinds::Kinds,
    lang: lang::LangItems,
    next_label: hir::LabelId,
}

/// A `Sources`, by index.
struct ValueItems {
    declarations: Vec<usize>,
    definition: Option<usize>,
    replaced: Option<usize>,
}

struct RetainedAlias {
    item: usize,
    name: ast::Name,
    expansion: Option<(Vec<TypeVariableId>, hir::Type)>,
}

impl Retained {
    /// Takes what it needs out of a resolver that has finished, and has given its definitions `new_ids`.
    pub fn take(resolver: &mut Resolver, new_ids: &IndexSlice<DefId, [DefId]>) -> Retained {
        let indices: FxHashMap<*const ast::Item, usize> = resolver
            .sites()
            .enumerate()
            .map(|(index, site)| (std::ptr::from_ref(site.item), index))
            .collect();
        let index = |site: Site| indices[&std::ptr::from_ref(site.item)];
        let values = resolver.values.drain(..).map(|(id, sources)| {
            let declarations = sources.declarations.into_iter().map(index).collect();
            let (definition, replaced) = (sources.definition.map(index), sources.replaced.map(index));
            (new_ids[id], ValueItems { declarations, definition, replaced })
        });
        let aliases = (resolver.aliases.drain(..)).map(|it| RetainedAlias {
            item: index(it.site),
            name: it.name,
            expansion: it.expansion,
        });
        let mut retained = Retained {
            values: values.collect(),
            aliases: aliases.collect(),
            forms: resolver.forms.drain().map(|(id, form)| (new_ids[id], form)).collect(),
            scopes: std::mem::take(&mut resolver.scopes),
            variant_indices: std::mem::take(&mut resolver.variant_indices),
            sealed: std::mem::take(&mut resolver.sealed),
            instance_variables: std::mem::take(&mut resolver.instance_variables),
            kinds: std::mem::take(&mut resolver.kinds),
            lang: std::mem::take(&mut resolver.lang),
            next_label: resolver.next_label,
        };
        let in_scopes = retained.scopes.iter_mut().flat_map(|scope| entries(&mut scope.values));
        for value in in_scopes.map(|entry| &mut entry.item).chain(retained.lang.values.values_mut()) {
            if let Value::Definition(id) = value {
                *id = new_ids[*id];
            }
        }
        retained
    }

    /// The definition that has the item of this index for its value.
    pub fn defined_by(&self, item: usize) -> Option<DefId> {
        self.values.iter().find(|(_, items)| items.definition == Some(item)).map(|&(id, _)| id)
    }

    pub fn move_spans(&mut self, moves: &SpanMoves) {
        let span = |span: &mut Span| *span = moves.moved(*span);
        for scope in &mut self.scopes {
            entries(&mut scope.values).for_each(|entry| span(&mut entry.span));
            entries(&mut scope.types).for_each(|entry| span(&mut entry.span));
            scope.aliases.values_mut().for_each(|alias| span(&mut alias.1));
        }
        for alias in &mut self.aliases {
            span(&mut alias.name.span);
            alias.expansion.iter_mut().for_each(|(_, ty)| ty.move_spans(moves));
        }
        self.sealed.values_mut().for_each(|seal| span(&mut seal.1));
    }

    /// Runs `work` with a resolver that stands where the first one ended.
    pub fn resume<T>(
        &mut self,
        (modules, sources, machine): (&Modules, &SourceMap, &Machine),
        program: &mut hir::Program,
        work: impl FnOnce(&mut Resolver) -> T,
    ) -> T {
        let mut resolver = Resolver::new(modules, sources, machine);
        let site = |index: usize| Site { module: modules.items[index].0, item: &modules.items[index].1 };
        resolver.values.extend(self.values.iter().map(|(id, items)| {
            let declarations = items.declarations.iter().copied().map(site).collect();
            let (definition, replaced) = (items.definition.map(site), items.replaced.map(site));
            (*id, Sources { declarations, definition, replaced })
        }));
        for alias in &self.aliases {
            let site = site(alias.item);
            let ItemKind::Typedef { name, ty } = &site.item.kind else {
                unreachable!("items keep their kinds")
            };
            let mut restored = Alias::new(site, alias.name, name, ty);
            (restored.is_started, restored.expansion) = (true, alias.expansion.clone());
            resolver.aliases.push(restored);
        }
        self.exchange(&mut resolver, program);
        let result = work(&mut resolver);
        self.exchange(&mut resolver, program);
        result
    }

    fn exchange(&mut self, resolver: &mut Resolver, program: &mut hir::Program) {
        use std::mem::swap;
        swap(program, &mut resolver.program);
        swap(&mut self.scopes, &mut resolver.scopes);
        swap(&mut self.variant_indices, &mut resolver.variant_indices);
        swap(&mut self.sealed, &mut resolver.sealed);
        swap(&mut self.forms, &mut resolver.forms);
        swap(&mut self.instance_variables, &mut resolver.instance_variables);
        swap(&mut self.kinds, &mut resolver.kinds);
        swap(&mut self.lang, &mut resolver.lang);
        swap(&mut self.next_label, &mut resolver.next_label);
    }
}

fn entries<T>(names: &mut Names<T>) -> impl Iterator<Item = &mut Entry<T>> {
    names.own.values_mut().chain(names.brought.values_mut()).flatten()
}
