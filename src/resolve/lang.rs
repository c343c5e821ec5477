//! Reads the library's `@lang` marks, and finds the marked items for the code that desugaring makes.

use super::attributes::{self, AttributePlace};
use super::scope::Value;
use super::{Resolver, Site, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{Span, Symbol};
use crate::hir::{AdtId, DefId, LaneOperation, LangItem, LangTrait, LangType, LibraryModule, TraitId};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct LangItems {
    pub values: FxHashMap<LangItem, Value>,
    /// The names of the formatting module that every file sees, as it does the prelude's.
    pub formatting_names: Vec<Symbol>,
}

impl Resolver<'_> {
    pub(super) fn lang_value(&mut self, item: LangItem) -> Value {
        self.lang.values.get(&item).copied().unwrap_or_else(|| {
            let message = format!("the library lacks the item `@lang(\"{}\")`", item.name());
            self.report(Diagnostic::unlocated(codes::LIBRARY, message));
            Value::Error
        })
    }

    /// The part of the library that the current module belongs to.
    pub(super) fn library_module(&self) -> Option<LibraryModule> {
        let module = &self.modules.all[self.context.module];
        if Some(self.context.module) == self.modules.platform {
            return Some(LibraryModule::Platform);
        }
        LibraryModule::containing(&module.path).filter(|_| self.sources.file(module.file).is_library)
    }

    pub(super) fn note_lang_value(&mut self, id: DefId, site: Site) {
        if self.note_lane_operation(id, site) {
            return;
        }
        let item = match self.lang_mark(site) {
            Some(mark) => self.expect_known(LangItem::named(&mark.0), mark),
            None if Some(site.module) == self.modules.platform => {
                LangItem::of_platform(&self.program.definitions[id].name)
            }
            None => None,
        };
        if let Some(item) = item {
            self.program.definitions[id].attributes.lang = Some(item);
            self.program.known.definitions.insert(item, id);
            self.lang.values.insert(item, Value::Definition(id));
        }
    }

    /// Whether the function or method is marked as one.
    pub(super) fn note_lane_operation(&mut self, id: DefId, site: Site) -> bool {
        let operation = self.lang_mark(site).and_then(|mark| LaneOperation::named(&mark.0));
        if operation.is_some() {
            self.program.definitions[id].attributes.lanewise = operation;
        }
        operation.is_some()
    }

    pub(super) fn note_lang_type(&mut self, id: AdtId, site: Site) {
        let Some(mark) = self.lang_mark(site) else { return };
        let Some(ty) = self.expect_known(LangType::named(&mark.0), mark) else { return };
        let known = &mut self.program.known;
        match ty {
            LangType::Pair => known.pair = id,
            LangType::List => known.list = id,
            LangType::Optional => known.optional = id,
            LangType::Result => known.result = id,
            LangType::Ordering => known.ordering = id,
            LangType::Simd => self.program.adts[id].attributes.is_simd = true,
            LangType::Format => {
                known.format = Some(id);
                self.lang.formatting_names.push(self.program.adts[id].name)
            }
            LangType::Formatter => self.lang.formatting_names.push(self.program.adts[id].name),
        }
    }

    pub(super) fn note_lang_trait(&mut self, id: TraitId, site: Site) {
        self.well_placed(&site.item.attributes, AttributePlace::Trait);
        let Some(mark) = self.lang_mark(site) else { return };
        let marked = &mut self.program.traits[id];
        marked.lang = LangTrait::named(&mark.0);
        for (index, method) in marked.methods.iter_mut().enumerate() {
            method.lang = LangItem::of_method(&mark.0, &method.name);
            self.lang.values.extend(method.lang.map(|item| (item, Value::TraitMethod(id, index))));
        }
        if marked.lang == Some(LangTrait::Show) {
            let methods = marked.methods.iter().map(|method| method.name);
            self.lang.formatting_names.extend(methods.chain([marked.name]));
        }
        let is_known = marked.lang.is_some() || marked.methods.iter().any(|method| method.lang.is_some());
        self.expect_known(is_known.then_some(()), mark);
    }

    /// The word in an item's `@lang`. Outside the library the attribute is refused, along with the item's others.
    fn lang_mark(&mut self, site: Site) -> Option<(Symbol, Span)> {
        let mark = attributes::find(site.item, "lang").filter(|it| self.sources.is_library(it.span))?;
        Some((self.text_argument(mark)?, mark.span))
    }

    pub(super) fn expect_known<T>(&mut self, found: Option<T>, (name, span): (Symbol, Span)) -> Option<T> {
        // Outside the library, the attribute itself has been refused.
        if found.is_none() && self.sources.is_library(span) {
            self.error(codes::ATTRIBUTE, span, format!("the compiler knows no such item as `{name}`"));
        }
        found
    }
}
