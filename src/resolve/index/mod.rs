//! For editors: what each written name means, and which names could stand at the cursor.
//!
//! The HIR can't tell, as it has lost abbreviations, imports, qualifiers and folded constants. A build takes no notes.

mod offers;

use super::collect::{type_name, value_path};
use super::load::{LinkKind, ModuleId};
use super::scope::{TypeItem, Value};
use super::{Resolver, Site};
use crate::base::source::{FileId, Span, SpanMoves, Symbol};
use crate::hir::{self, AdtId, DefId, MethodOwner, TypeHead};
use crate::syntax::ast::{self, Alias, ImportedNames, ItemKind, MemberKind, Name, TypeBody};

pub use super::attributes::attributes;

/// The name that an editor writes at the cursor, to learn what could stand there.
pub const CURSOR: &str = "bitcc_cursor_";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    /// Whatever has this span in the HIR; for a `typedef` or an object's method, its name's.
    Defined(Span),
    Builtin(TypeHead),
    /// With its dotted path.
    Module(FileId, Symbol),
}

#[derive(Default)]
pub struct Index {
    /// Every file of the program.
    pub files: Vec<FileId>,
    /// Mentions of all but locals and the members that only inference can find. Some occur twice.
    pub mentions: Vec<(Span, Meaning)>,
    /// The names in declarations and definitions at top level, and in `method` lines.
    pub declarations: Vec<(Span, Meaning)>,
    /// Each argument of a `@borrows`, with its function and the position of the parameter that it names.
    ///
    /// An edit to the function makes its parameters anew, so their spans would not last.
    pub named_parameters: Vec<((Span, u32), Meaning)>,
    /// What each `typedef` stands for, by the span of its name.
    pub abbreviations: Vec<(Span, hir::Type)>,
    /// What could replace `CURSOR`, nearest scope first; `None` if it was never looked up.
    pub offers: Option<Vec<(Symbol, Meaning)>>,
}

impl Index {
    pub(super) fn move_spans(&mut self, moves: &SpanMoves) {
        let plain = self.mentions.iter_mut().chain(&mut self.declarations).map(|it| (&mut it.0, &mut it.1));
        for (span, meaning) in
            plain.chain(self.named_parameters.iter_mut().map(|it| (&mut it.0.0, &mut it.1)))
        {
            *span = moves.moved(*span);
            if let Meaning::Defined(defined) = meaning {
                *defined = moves.moved(*defined);
            }
        }
        for (span, expansion) in &mut self.abbreviations {
            *span = moves.moved(*span);
            expansion.move_spans(moves);
        }
    }
}

#[derive(Default)]
pub struct Notes {
    mentions: Vec<(Span, Item)>,
    named_parameters: Vec<((Span, u32), Item)>,
    offers: Option<Vec<(Symbol, Item)>>,
}

/// Becomes a `Meaning` at the end, as a definition's span changes until all its sources are known.
#[derive(Clone, Copy)]
pub enum Item {
    Value(Value),
    Type(TypeItem),
    Module(ModuleId),
    At(Span),
}

impl Resolver<'_> {
    /// Notes that the last name of a path means `item`.
    #[inline]
    pub(super) fn note(&mut self, path: &[Name], item: Item) {
        if self.notes.is_some() {
            self.note_path(path, item);
        }
    }

    /// Notes the named arguments of a constructor or its pattern.
    pub(super) fn note_fields(&mut self, names: &[Option<Name>], adt: AdtId, variant: usize) {
        let Some(notes) = &mut self.notes else { return };
        for hir::Field { info, .. } in &self.program.adts[adt].variants[variant].fields {
            let named = names.iter().flatten().filter(|name| name.symbol == info.name);
            notes.mentions.extend(named.map(|name| (name.span, Item::At(info.span))));
        }
    }

    /// Notes a name in an attribute, which should be that of the function's parameter at `position`.
    pub(super) fn note_parameter(&mut self, name: Name, function: DefId, position: Option<u32>) {
        let Some(notes) = &mut self.notes else { return };
        let item = Item::Value(Value::Definition(function));
        notes.named_parameters.extend(position.map(|position| ((name.span, position), item)));
        if name.symbol == CURSOR {
            let locals = self.program.parameter_locals(function).into_iter().flatten();
            let locals = locals.map(|local| &self.program.locals[local]);
            self.offer(locals.filter_map(|local| Some((local.name?, Item::At(local.span)))).collect());
        }
    }

    /// Must come before definitions are renumbered.
    pub(super) fn take_index(&mut self) -> Index {
        self.note_links();
        let mut declarations = Vec::new();
        for site in self.sites() {
            self.within(site.module, |this| this.find_type_declarations(site, &mut declarations));
        }
        for (&id, sources) in &self.values {
            let sites = sources.declarations.iter().chain(&sources.definition).chain(&sources.replaced);
            let names = sites.filter_map(|site| value_path(&site.item.kind)?.segments.last());
            declarations.extend(names.map(|name| (name.span, Item::Value(Value::Definition(id)))));
        }
        Index {
            files: self.modules.files.iter().copied().collect(),
            declarations: self.meanings(declarations),
            abbreviations: (self.aliases.iter())
                .filter_map(|alias| Some((alias.name.span, alias.expansion.as_ref()?.1.clone())))
                .collect(),
            ..self.take_notes()
        }
    }

    /// An index of only the mentions and offers that have been noted.
    pub(super) fn take_notes(&mut self) -> Index {
        let Notes { mentions, named_parameters, offers } = self.notes.take().unwrap_or_default();
        let offers = offers.map(|offers| self.meanings(offers));
        let named_parameters = self.meanings(named_parameters);
        Index { mentions: self.meanings(mentions), named_parameters, offers, ..Index::default() }
    }

    #[cold]
    fn note_path(&mut self, path: &[Name], item: Item) {
        let mut owner = None;
        for (index, &name) in path.iter().enumerate() {
            if name.symbol == CURSOR {
                let wants_value = matches!(item, Item::Value(_)) || index + 1 < path.len();
                let offers = match owner {
                    Some(owner) => self.members(owner, wants_value, name.span.file),
                    None if index == 0 => self.names_in_scope(wants_value, name),
                    None => Vec::new(),
                };
                return self.offer(offers);
            }
            owner = match owner {
                _ if index + 1 == path.len() => Some(item),
                Some(Item::Module(module)) => {
                    self.defined_in(module, name.symbol).next().map(|entry| Item::Type(entry.item))
                }
                _ => match self.find_alias(name.symbol) {
                    Some(module) => module.map(Item::Module),
                    None => self.find_type(name).map(Item::Type),
                },
            };
            self.mention_of(name.span, owner);
        }
    }

    fn mention_of(&mut self, span: Span, items: impl IntoIterator<Item = Item>) {
        if let Some(notes) = &mut self.notes {
            notes.mentions.extend(items.into_iter().map(|item| (span, item)));
        }
    }

    fn note_links(&mut self) {
        for (id, module) in self.modules.all.iter_enumerated() {
            self.context.module = id;
            for link in &module.links {
                let Some(target) = link.target else { continue };
                self.mention_of(link.span, [Item::Module(target)]);
                match &link.kind {
                    LinkKind::Import(ImportedNames::All) => {}
                    LinkKind::Import(ImportedNames::As(name)) => {
                        self.mention_of(name.span, [Item::Module(target)])
                    }
                    LinkKind::Import(ImportedNames::Chosen(aliases)) => {
                        aliases.iter().for_each(|&alias| self.note_import(target, alias))
                    }
                    LinkKind::Provide(names) => names
                        .iter()
                        .for_each(|&name| self.note_import(target, Alias { local: name, original: name })),
                }
            }
        }
    }

    fn note_import(&mut self, from: ModuleId, Alias { local, original }: Alias) {
        if original.symbol == CURSOR {
            let offers = self.members(Item::Module(from), true, original.span.file);
            return self.offer(offers);
        }
        let types = self.defined_in(from, original.symbol).map(|entry| Item::Type(entry.item));
        let values = self.defined_in(from, original.symbol).map(|entry| Item::Value(entry.item));
        let items: Vec<Item> = types.chain(values).collect();
        self.mention_of(original.span, items.iter().copied());
        self.mention_of(local.span, items);
    }

    fn find_type_declarations(&mut self, site: Site, declarations: &mut Vec<(Span, Item)>) {
        let Some(ast::TypeName { path, .. }) = type_name(&site.item.kind) else { return };
        let item = self.type_path(&path.segments, "type");
        declarations.extend(path.segments.last().map(|name| (name.span, Item::Type(item))));
        let TypeItem::Adt(adt) = item else { return };
        let bodies: Vec<&[ast::Member]> = match &site.item.kind {
            ItemKind::Struct { body: TypeBody::Defined(members), .. } | ItemKind::Object { members, .. } => {
                vec![members]
            }
            ItemKind::Repr { body: TypeBody::Defined(variants), .. } => {
                variants.iter().map(|variant| &variant.members[..]).collect()
            }
            _ => Vec::new(),
        };
        for (variant, members) in bodies.into_iter().enumerate() {
            for member in members {
                match &member.kind {
                    MemberKind::Method { name, .. } => {
                        let owner = MethodOwner::Type(TypeHead::Adt(adt));
                        let defined = self.program.methods_meant(owner, name.symbol, name.span.file);
                        let item = defined
                            .first()
                            .map_or(Item::At(name.span), |&id| Item::Value(Value::Definition(id)));
                        declarations.push((name.span, item));
                    }
                    MemberKind::Discriminants(discriminants) => {
                        for ast::Discriminant { field, .. } in discriminants {
                            let variant = self.program.adts[adt].variants.get(variant);
                            let mut fields = variant.into_iter().flat_map(|variant| &variant.fields);
                            let found = fields.find(|it| it.info.name == field.symbol);
                            self.mention_of(field.span, found.map(|it| Item::At(it.info.span)));
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    fn meanings<Key>(&self, items: Vec<(Key, Item)>) -> Vec<(Key, Meaning)> {
        items.into_iter().filter_map(|(key, item)| Some((key, self.meaning(item)?))).collect()
    }

    fn meaning(&self, item: Item) -> Option<Meaning> {
        let program = &self.program;
        Some(Meaning::Defined(match item {
            Item::At(span) => span,
            Item::Module(id) => {
                return Some(Meaning::Module(self.modules.all[id].file, self.modules.all[id].path));
            }
            Item::Value(Value::Definition(id)) => program.definitions[id].span,
            Item::Value(Value::TraitMethod(of, index)) => program.traits[of].methods[index].span,
            Item::Value(Value::Constructor(adt, variant)) => program.adts[adt].variants[variant].span,
            Item::Value(Value::Object(adt)) | Item::Type(TypeItem::Adt(adt)) => program.adts[adt].span,
            Item::Type(TypeItem::Alias(alias)) => self.aliases[alias].name.span,
            Item::Type(TypeItem::Trait(of)) => program.traits[of].span,
            Item::Value(Value::Conversion(head)) | Item::Type(TypeItem::Builtin(head)) => {
                return Some(Meaning::Builtin(head));
            }
            Item::Value(Value::Error) | Item::Type(TypeItem::Error) => return None,
        }))
    }
}
