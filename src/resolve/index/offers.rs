//! The names that could stand at the cursor.

use super::{CURSOR, Item};
use crate::base::source::{FileId, Symbol};
use crate::hir::{AdtId, FieldRole, TypeHead};
use crate::resolve::Resolver;
use crate::resolve::adts::is_named;
use crate::resolve::derive::Derivable;
use crate::resolve::load::ModuleId;
use crate::resolve::scope::{Namespace, TypeItem, Value, builtin_types};
use crate::syntax::ast::{Argument, ExprKind, Name};

impl Resolver<'_> {
    /// Adds a constructor's fields, where the cursor starts one of its arguments.
    pub(in crate::resolve) fn offer_fields(&mut self, arguments: &[Argument], adt: AdtId, variant: usize) {
        let Some(notes) = &mut self.notes else { return };
        let starts_at_cursor = |argument: &Argument| match (argument.name, &argument.value.kind) {
            (Some(name), _) | (None, &ExprKind::Name(name)) => name.symbol == CURSOR,
            _ => false,
        };
        if arguments.iter().any(starts_at_cursor) {
            let fields = self.program.adts[adt].variants[variant].fields.iter().map(|field| field.info);
            let data = fields.filter(|info| info.role == FieldRole::Data);
            notes.offers.get_or_insert_default().extend(data.map(|info| (info.name, Item::At(info.span))));
        }
    }

    /// Offers the traits that can be derived, where the cursor is in a `@derive`.
    pub(in crate::resolve) fn offer_derivable(&mut self, path: &[Name]) {
        if matches!(path, [name] if name.symbol == CURSOR) {
            let trait_of = |derivable| self.derivable_trait(derivable);
            let offer = |it: Derivable| Some((it.name().into(), Item::Type(TypeItem::Trait(trait_of(it)?))));
            self.offer(Derivable::ALL.into_iter().filter_map(offer).collect());
        }
    }

    /// Offers a variant's fields, where the binder of its `case` stands before the cursor.
    pub(in crate::resolve) fn note_variant_member(&mut self, name: Name, adt: AdtId, variants: &[usize]) {
        if self.notes.is_some() && name.symbol == CURSOR {
            let all = &self.program.adts[adt].variants;
            let is_shared =
                |name| variants.iter().all(|&it| all[it].fields.iter().any(|it| it.info.name == name));
            let fields = all[variants[0]].fields.iter().map(|field| field.info);
            let fields = fields.filter(|info| is_named(info) && is_shared(info.name));
            let fields = fields.filter(|info| !info.private || info.span.file == name.span.file);
            let offers = fields.map(|info| (info.name, Item::At(info.span)));
            self.offer(offers.chain(self.methods_of(TypeHead::Adt(adt), name.span.file)).collect());
        }
    }

    pub(super) fn offer(&mut self, offers: Vec<(Symbol, Item)>) {
        if let Some(notes) = &mut self.notes {
            notes.offers.get_or_insert(offers);
        }
    }

    pub(super) fn names_in_scope(&self, wants_value: bool, at: Name) -> Vec<(Symbol, Item)> {
        let mut offers = Vec::new();
        if wants_value {
            let body = &self.context.body;
            let locals = body.visible_names().filter_map(|name| body.local(name.into())?);
            let locals = locals.map(|local| &self.program.locals[local]);
            offers.extend(locals.filter_map(|local| Some((local.name?, Item::At(local.span)))));
            offers.extend(self.visible(at, Item::Value));
        }
        for module in self.enclosing_modules() {
            let aliases = self.scopes[module].aliases.iter();
            offers.extend(aliases.filter_map(|(&name, alias)| Some((name, Item::Module(alias.0?)))));
        }
        offers.extend(self.visible(at, Item::Type));
        offers.extend(builtin_types().map(|(name, head)| (name.into(), Item::Type(TypeItem::Builtin(head)))));
        offers
    }

    fn visible<T: Namespace>(&self, at: Name, wrap: fn(T) -> Item) -> impl Iterator<Item = (Symbol, Item)> {
        let names =
            self.visible_names::<T>().into_iter().map(Symbol::from).chain(self.lang.formatting_names.clone());
        names.filter_map(move |symbol| {
            Some((symbol, wrap(self.candidates::<T>(Name { symbol, ..at }).first()?.item)))
        })
    }

    pub(super) fn members(&mut self, owner: Item, wants_value: bool, from: FileId) -> Vec<(Symbol, Item)> {
        match owner {
            Item::Module(module) => {
                let values = self.exports(module, Item::Value).filter(|_| wants_value);
                values.chain(self.exports(module, Item::Type)).collect()
            }
            Item::Type(item) if wants_value => {
                let head = self.head_of(item);
                let own = self.members_of(head.and_then(adt_item).unwrap_or(item)).into_iter();
                let own =
                    own.filter(|it| self.union_of(it.2).is_some() || matches!(it.2, Value::TraitMethod(..)));
                let methods = head.into_iter().flat_map(|head| self.methods_of(head, from));
                own.map(|(name, _, value)| (name, Item::Value(value))).chain(methods).collect()
            }
            _ => Vec::new(),
        }
    }

    fn exports<T: Namespace>(
        &self,
        module: ModuleId,
        wrap: fn(T) -> Item,
    ) -> impl Iterator<Item = (Symbol, Item)> {
        let names = self.exported_names::<T>(module).map(Symbol::from);
        names.filter_map(move |name| Some((name, wrap(self.defined_in::<T>(module, name).next()?.item))))
    }

    fn methods_of(&self, head: TypeHead, from: FileId) -> impl Iterator<Item = (Symbol, Item)> {
        let methods = self.program.visible_methods(crate::hir::MethodOwner::Type(head), from);
        methods.map(|(name, id)| (name, Item::Value(Value::Definition(id))))
    }
}

fn adt_item(head: TypeHead) -> Option<TypeItem> {
    if let TypeHead::Adt(adt) = head { Some(TypeItem::Adt(adt)) } else { None }
}
