//! A program's names and types, kept from one request to the next, and across edits.

#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::library_copies;
use super::names::{FileNames, Occurrence};
use super::positions::{ColumnUnit, Lines, TextPosition};
use crate::base::source::{FileId, SourceMap, Span};
use crate::driver::editor::{Buffers, Invocation, Resolved, identity};
use crate::driver::incremental::LiveProgram;
use crate::hir::{self, Body, DefId};
use crate::infer::TypedProgram;

pub struct Analysis {
    program: LiveProgram,
    /// Those of the last question, until the next edit.
    names: Option<(Reach, FileNames)>,
    /// By `identity`.
    files: FxHashMap<PathBuf, FileId>,
}

/// Which files a question needs the types and the names of.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    File(FileId),
    /// All of the user's, and this one even if it is the library's.
    Program(FileId),
}

/// An analysis as a query sees it, from one of its files. Asking for a type may infer more of the program.
pub struct AnalysedFile<'a, 'p> {
    pub resolved: &'p Resolved,
    pub program: &'p hir::Program,
    pub sources: &'p SourceMap,
    pub types: &'a mut TypedProgram<'p>,
    pub names: &'a FileNames,
    pub file: FileId,
    pub lines: Lines<'p>,
}

impl Analysis {
    /// Reuses what still holds of an `earlier` analysis of the same program.
    pub fn new(invocation: &Invocation, buffers: &Buffers, earlier: Option<Analysis>) -> Option<Analysis> {
        super::panic_if_asked(buffers);
        if let Some(Analysis { program, files, .. }) = earlier
            && let Some(program) = program.update(buffers)
        {
            return Some(Analysis { program, names: None, files });
        }
        let program = LiveProgram::new(invocation, buffers)?;
        let Resolved { sources, index, .. } = program.resolved();
        let located = |&file: &FileId| (library_copies::path_of_source(sources.file(file)), file);
        Some(Analysis { files: index.files.iter().map(located).collect(), program, names: None })
    }

    pub fn file(&self, path: &Path) -> Option<FileId> {
        self.files.get(&identity(path)).copied()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.keys()
    }

    /// Each file that was read or looked for.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.program.inputs()
    }

    /// The question sees the names and the types of this one file.
    pub fn ask<T>(
        &mut self,
        path: &Path,
        unit: ColumnUnit,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        self.ask_within(Reach::File(self.file(path)?), unit, question)
    }

    /// The question sees those of every file, so all of the program is inferred.
    pub fn ask_of_program<T>(
        &mut self,
        path: &Path,
        unit: ColumnUnit,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        self.ask_within(Reach::Program(self.file(path)?), unit, question)
    }

    fn ask_within<T>(
        &mut self,
        reach: Reach,
        unit: ColumnUnit,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        let (Reach::File(file) | Reach::Program(file)) = reach;
        self.names.take_if(|(known, _)| *known != reach);
        self.program.ask(|resolved, types| {
            let (program, sources) = (&resolved.program, &resolved.sources);
            let (_, names) = self.names.get_or_insert_with(|| {
                let is_whole = reach == Reach::Program(file);
                let is_wanted = |span: Span| span.file == file || (is_whole && !sources.is_library(span));
                types.check_files(is_wanted);
                (reach, FileNames::new(resolved, types, is_wanted))
            });
            let lines = Lines::new(&sources.file(file).text, unit);
            question(&mut AnalysedFile { resolved, program, sources, types, names, file, lines })
        })?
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
