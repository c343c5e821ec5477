//! A program's names and types, kept from one request to the next.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::library_copies;
use super::names::{Names, Occurrence};
use super::positions::{ColumnUnit, Lines, TextPosition};
use crate::base::source::{FileId, SourceMap, Span};
use crate::driver::editor::{Buffers, Invocation, Resolved, identity};
use crate::hir::{self, Body, DefId};
use crate::infer::{self, TypedProgram};

self_cell::self_cell!(
    struct Typed {
        owner: Resolved,
        #[not_covariant]
        dependent: TypedProgram,
    }
);

pub struct Analysis {
    typed: Typed,
    names: Names,
    /// By `identity`.
    files: FxHashMap<PathBuf, FileId>,
}

/// An analysis as a query sees it, from one of its files. Asking for a type may infer more of the library.
pub struct AnalysedFile<'a, 'p> {
    pub resolved: &'p Resolved,
    pub program: &'p hir::Program,
    pub sources: &'p SourceMap,
    pub types: &'a mut TypedProgram<'p>,
    pub names: &'a Names,
    pub file: FileId,
    pub lines: Lines<'p>,
}

impl Analysis {
    pub fn new(invocation: &Invocation, buffers: &Buffers) -> Option<Analysis> {
        super::panic_if_asked(buffers);
        let resolved = invocation.resolve(buffers)?;
        let located = |&file: &FileId| (library_copies::path_of_source(resolved.sources.file(file)), file);
        let files: FxHashMap<PathBuf, FileId> = resolved.index.files.iter().map(located).collect();
        let open: Vec<FileId> = buffers.keys().filter_map(|path| files.get(path).copied()).collect();
        let mut typed =
            Typed::new(resolved, |it| infer::infer(&it.program, &it.sources, it.machine.word_size()));
        let names = typed.with_dependent_mut(|resolved, types| {
            types.check_files(|span| resolved.sources.is_library(span) && open.contains(&span.file));
            Names::new(resolved, types)
        });
        Some(Analysis { typed, names, files })
    }

    pub fn file(&self, path: &Path) -> Option<FileId> {
        self.files.get(&identity(path)).copied()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.keys()
    }

    pub fn ask<T>(
        &mut self,
        path: &Path,
        unit: ColumnUnit,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        let (file, names) = (self.file(path)?, &self.names);
        self.typed.with_dependent_mut(|resolved, types| {
            let lines = Lines::new(&resolved.sources.file(file).text, unit);
            let (program, sources) = (&resolved.program, &resolved.sources);
            question(&mut AnalysedFile { resolved, program, sources, types, names, file, lines })
        })
    }
}

impl<'p> AnalysedFile<'_, 'p> {
    pub fn text(&self) -> &'p str {
        &self.sources.file(self.file).text
    }

    /// An empty span.
    pub fn point(&self, position: TextPosition) -> Span {
        let offset = self.lines.offset(position) as u32;
        Span { file: self.file, start: offset, end: offset }
    }

    /// The name under the cursor or, failing that, just before it. A word goes before an operator.
    pub fn occurrence(&self, position: TextPosition) -> Option<Occurrence> {
        let point = self.point(position);
        let touching = self.names.occurrences.iter().filter(|it| it.span.encloses(point));
        let is_operator = |span| !self.sources.text(span).starts_with(unicode_ident::is_xid_continue);
        touching.min_by_key(|it| (it.span.end == point.end, is_operator(it.span))).copied()
    }

    /// The top-level definition whose value has this text.
    pub fn definition_around(&self, span: Span) -> Option<DefId> {
        let holds =
            |body: &Body| matches!(*body, Body::Expr(value) if self.program.exprs[value].span.encloses(span));
        self.program.definitions.position(|definition| holds(&definition.body))
    }
}
