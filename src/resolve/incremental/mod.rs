//! For editors: resolves only the definitions that an edit lies in, and keeps the rest of the program.
//!
//! ```text
//! def half(n : word) = n / 2        def half(n : word) = n >> 1
//! def limit = half(10)              def limit = half(10)
//! ```
//!
//! `syntax::changes` finds that only `half` differs. Every top-level name then means what it did, and keeps its id.
//! So the spans of the file are moved, the old body of `half` is erased, and the new one is resolved in the retained
//! scopes. No other file is parsed, and no other body is looked at.
//!
//! An edit that adds, removes or renames an item, or that changes a type, a trait or an import, is refused. The caller
//! then resolves the program anew.

mod retained;

use super::body::literal_of;
use super::index::{Index, Notes};
use super::load::Modules;
use super::{Loader, Resolver, Site, attributes};
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap, Span, SpanMoves, Symbol};
use crate::hir::{self, Body, DefId, Role};
use crate::syntax::ast::{self, ItemKind, ValueHead};
use crate::syntax::changes::{self, EditedDefinition, FileChanges, FileVersion};
pub(super) use retained::Retained;
use rustc_hash::FxHashMap;

/// A program whose names are resolved, whatever errors it has.
pub struct Resolved {
    pub sources: SourceMap,
    pub machine: Machine,
    pub program: hir::Program,
    pub index: Index,
    pub diagnostics: Vec<Diagnostic>,
    /// Its items follow the edits. The spans of its links don't, and are not read again.
    pub(super) modules: Modules,
    pub(super) retained: Retained,
}

pub struct AppliedEdit {
    pub definitions: Vec<DefId>,
    pub moves: SpanMoves,
}

/// An edited definition, and where it is written.
struct BodyToResolve<'a> {
    id: DefId,
    /// An index of the modules' items.
    item: usize,
    edit: &'a EditedDefinition,
}

impl Resolved {
    /// Gives a file a new text. An edit to a definition that `is_fixed` is refused.
    ///
    /// `None` is a refusal, which leaves the program half changed, and so of no use.
    pub fn edit(
        &mut self,
        file: FileId,
        text: String,
        loader: &mut dyn Loader,
        is_fixed: &dyn Fn(DefId) -> bool,
    ) -> Option<AppliedEdit> {
        if self.modules.simd.is_none()
            && !self.sources.file(file).is_library
            && hir::LibraryModule::mentions_simd(&text)
        {
            return None;
        }
        let (mut old_errors, mut new_errors) = (Vec::new(), Vec::new());
        let old_tree = crate::syntax::parse(&self.sources, file, &mut old_errors);
        let old_text = self.sources.replace_text(file, text.clone());
        let new_tree = crate::syntax::parse(&self.sources, file, &mut new_errors);
        let old = FileVersion { text: &old_text, tree: &old_tree, diagnostics: &old_errors };
        let new = FileVersion { text: &text, tree: &new_tree, diagnostics: &new_errors };
        let FileChanges { moves, items, edited } = changes::compare(file, &old, &new)?;
        // Those of the old text, which the modules still have.
        let indices: FxHashMap<Span, usize> = (self.modules.items.iter().enumerate())
            .filter_map(|(index, (_, item))| (item.span.file == file).then_some((item.span, index)))
            .collect();
        self.diagnostics.retain(|diagnostic| !old_errors.contains(diagnostic));
        let target = |edit| self.target(edit, &items, &indices).filter(|target| !is_fixed(target.id));
        let targets = edited.iter().map(target).collect::<Option<Vec<_>>>()?;
        targets.iter().for_each(|target| self.erase(target, items[target.edit.item].0));
        self.move_spans(&moves);
        for &(old, new) in &items {
            if let Some(&index) = indices.get(&old.span).filter(|_| !is_container(old)) {
                self.modules.items[index].1 = new.clone();
                attributes::is_kept(&mut self.modules.items[index].1, &self.machine, &mut Vec::new());
            }
        }
        self.keeps_formats(&targets, &items).then_some(())?;
        self.resolve_again(&targets, loader)?;
        self.diagnostics.extend_from_slice(&new_errors);
        let definitions = targets.iter().map(|target| target.id).collect();
        Some(AppliedEdit { definitions, moves })
    }

    /// `None` if something else that the resolver did has depended on the definition's text.
    fn target<'a>(
        &self,
        edit: &'a EditedDefinition,
        items: &[(&ast::Item, &ast::Item)],
        indices: &FxHashMap<Span, usize>,
    ) -> Option<BodyToResolve<'a>> {
        let (old, new) = items[edit.item];
        let item = *indices.get(&old.span)?;
        let id = match (&old.kind, edit.method) {
            (ItemKind::Instance { methods, .. }, Some(method)) => {
                self.program.definitions.position(|it| {
                    it.span == methods[method].name.span && matches!(it.role, Role::InstanceMethod(..))
                })?
            }
            _ => self.retained.defined_by(item)?,
        };
        let definition = &self.program.definitions[id];
        let straddles = |span: Span| {
            let text = edit.old_text;
            span.file == text.file && span.start < text.end && text.start < span.end && !text.encloses(span)
        };
        let is_entangled = [old, new].into_iter().any(|item| is_read_by_others(item, definition))
            || (definition.attributes.borrows.is_some() && parameter_names(old) != parameter_names(new))
            || Some(self.modules.items[item].0) == self.modules.platform
            || self.retained.kinds.has_mistakes
            || self.program.constants.iter().any(|constant| edit.old_text.encloses(constant.span))
            || self.diagnostics.iter().filter_map(|it| it.span).any(straddles);
        (!is_entangled).then_some(BodyToResolve { id, item, edit })
    }

    /// Removes all that came of a definition's old text.
    fn erase(&mut self, target: &BodyToResolve, old: &ast::Item) {
        let text = target.edit.old_text;
        let definition = &mut self.program.definitions[target.id];
        if target.edit.method.is_none() {
            definition.annotations.retain(|annotation| annotation.is_declaration);
            definition.constraints.retain(|own| old.constraints.iter().all(|it| !it.span.encloses(own.span)));
        }
        if let Body::Expr(body) = definition.body {
            self.program.erase_body(body);
        }
        self.diagnostics.retain(|it| !it.span.is_some_and(|span| text.encloses(span)));
        self.index.mentions.retain(|&(span, _)| !text.encloses(span));
    }

    fn move_spans(&mut self, moves: &SpanMoves) {
        self.program.move_spans(moves);
        self.index.move_spans(moves);
        self.retained.move_spans(moves);
        for diagnostic in &mut self.diagnostics {
            diagnostic.spans_mut().for_each(|span| *span = moves.moved(*span));
        }
    }

    /// A call is resolved in view of whether its callee takes a `Format`.
    fn keeps_formats(&mut self, targets: &[BodyToResolve], items: &[(&ast::Item, &ast::Item)]) -> bool {
        let inputs = (&self.modules, &self.sources, &self.machine);
        self.retained.resume(inputs, &mut self.program, |resolver| {
            targets.iter().all(|target| {
                let (module, (old, new)) = (resolver.modules.items[target.item].0, items[target.edit.item]);
                let [old, new] =
                    [old, new].map(|item| resolver.format_position_in_item(Site { module, item }));
                old == new
            })
        })
    }

    fn resolve_again(&mut self, targets: &[BodyToResolve], loader: &mut dyn Loader) -> Option<()> {
        let count = self.program.definitions.len();
        let inputs = (&self.modules, &self.sources, &self.machine);
        let (index, leftovers) = self.retained.resume(inputs, &mut self.program, |resolver| {
            resolver.notes = Some(Notes::default());
            targets.iter().for_each(|target| resolver.resolve_target(target));
            resolver.check_kinds();
            (resolver.take_notes(), resolver.take_leftovers())
        });
        // A computed length is a definition of its own, and a mistake of kinds may be another definition's.
        if self.program.definitions.len() > count || self.retained.kinds.has_mistakes {
            return None;
        }
        let found = leftovers.settle(&mut self.program, loader, &mut self.sources, &self.machine);
        // The `where` lines have been resolved again too, but what came of them was kept.
        let found = Vec::from_iter(found.into_iter().filter(|it| !self.diagnostics.contains(it)));
        self.diagnostics.extend(found);
        let is_new = |span: Span| targets.iter().any(|target| target.edit.new_text.encloses(span));
        self.index.mentions.extend(index.mentions.into_iter().filter(|&(span, _)| is_new(span)));
        self.index.offers = index.offers;
        Some(())
    }
}

impl Resolver<'_> {
    fn resolve_target(&mut self, target: &BodyToResolve) {
        let (module, item) = &self.modules.items[target.item];
        self.within(*module, |this| match (&item.kind, target.edit.method) {
            (ItemKind::Instance { methods, .. }, Some(method)) => {
                this.instance_method_body(target.id, &methods[method].value)
            }
            _ => this.definition(target.id, item),
        });
    }
}

fn is_container(item: &ast::Item) -> bool {
    matches!(item.kind, ItemKind::Interface { .. } | ItemKind::Module { .. })
}

/// What a `@borrows` has been resolved against.
fn parameter_names(item: &ast::Item) -> Vec<Option<Symbol>> {
    match &item.kind {
        ItemKind::Value(ast::ValueDefinition { head: ValueHead::Function { parameters, .. }, .. }) => {
            parameters.iter().map(ast::Pattern::sole_name).collect()
        }
        _ => Vec::new(),
    }
}

/// A literal may be an array's length elsewhere, and some attributes are checked against the value's form.
fn is_read_by_others(item: &ast::Item, definition: &hir::Definition) -> bool {
    let ItemKind::Value(value) = &item.kind else { return false };
    let attributes = &definition.attributes;
    match &value.head {
        ValueHead::Function { parameters, .. } => {
            attributes.naked || (attributes.test.is_some() && !parameters.is_empty())
        }
        ValueHead::Name(_) | ValueHead::Pattern(_) => {
            let is_declared = definition.annotations.iter().any(|annotation| annotation.is_declaration);
            is_declared || !item.attributes.is_empty() || literal_of(&value.body).is_some()
        }
    }
}
