//! A program that is kept in step with an editor's text: its names are resolved, and its types are inferred on demand.
//!
//! `update` reads every input again, and compares it with what was read before. For each file that differs, `resolve`
//! replaces the edited definitions, and `infer` discards their results. Nothing is inferred until someone asks.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::editor::{Buffers, Findings, Invocation, Setting};
use super::files::{InputFiles, hash};
use super::modules::ModuleFinder;
use crate::base::diagnostics::{Class, Diagnostic, has_errors};
use crate::base::source;
use crate::hir::DefId;
use crate::infer::{Inference, TypedProgram};
use crate::resolve::{self, Resolved};

/// The budget of a constant, for answers. A half-typed loop may be endless, and must not hold them up.
const STEPS_WHILE_TYPING: u64 = crate::eval::STEP_BUDGET / 100;

/// Each edit leaves its old nodes and types behind. After so many, the program is resolved anew, which frees them.
const MOST_EDITS: usize = 1_000;

pub struct LiveProgram {
    resolved: Resolved,
    /// Absent once a question has panicked.
    inference: Option<Inference>,
    setting: Setting,
    /// The definitions from which a length or the like was computed. An edit to one may change any type.
    read_by_constants: FxHashSet<DefId>,
    /// Some constant has no value, perhaps only because of a mistake that the next edit mends.
    has_unknown_constants: bool,
    edits: usize,
}

impl LiveProgram {
    /// `None` only if the root can't be read.
    pub fn new(invocation: &Invocation, buffers: &Buffers) -> Option<LiveProgram> {
        let (setting, mut resolved) = invocation.load(buffers, resolve::resolve_for_editor)?;
        let Resolved { program, sources, machine, diagnostics, .. } = &mut resolved;
        let read_by_constants =
            super::constants::evaluate(program, sources, machine, STEPS_WHILE_TYPING, diagnostics);
        Some(LiveProgram {
            inference: Some(Inference::new(program, sources, machine.word_size())),
            has_unknown_constants: program.constants.iter().any(|constant| constant.value.is_none()),
            resolved,
            setting,
            read_by_constants,
            edits: 0,
        })
    }

    pub fn resolved(&self) -> &Resolved {
        &self.resolved
    }

    /// Each file that was read or looked for, `bitc.toml` among them.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.setting.inputs.iter().map(|(path, _)| path.as_path())
    }

    /// Brings the program up to date. `None` says that it has to be made anew.
    pub fn update(mut self, buffers: &Buffers) -> Option<LiveProgram> {
        self.inference.as_ref()?;
        let mut files = InputFiles::with_buffers(buffers.clone());
        for (input, (path, seen)) in self.setting.inputs.clone().into_iter().enumerate() {
            match seen {
                None if files.exists(&path) => return None,
                None => {}
                Some(seen) => {
                    let bytes = files.read_bytes(&path).ok()?;
                    if hash(&bytes) != seen {
                        self.edit(&path, &bytes, &mut files)?;
                        self.setting.inputs[input].1 = Some(hash(&bytes));
                    }
                }
            }
        }
        Some(self)
    }

    /// `question` sees no types until it asks for those of a file or a definition.
    pub fn ask<T>(
        &mut self,
        question: impl for<'p> FnOnce(&'p Resolved, &mut TypedProgram<'p>) -> T,
    ) -> Option<T> {
        let resolved = &self.resolved;
        let mut typed = self.inference.take()?.attach(&resolved.program, &resolved.sources);
        let answer = question(resolved, &mut typed);
        self.inference = Some(typed.detach());
        Some(answer)
    }

    /// What `bitcc check` reports, if the program has a mistake of syntax, names or types, and so gets no further.
    pub fn errors(&mut self) -> Option<Findings> {
        let mut found = self.resolved.diagnostics.clone();
        let is_of_syntax = |diagnostic: &Diagnostic| diagnostic.code.class == Class::Syntax;
        if found.iter().any(|it| it.is_error() && is_of_syntax(it)) {
            found.retain(is_of_syntax);
        } else {
            // A constant that has run out of steps here may have enough in a check.
            (!self.has_unknown_constants).then_some(())?;
            let names_resolved = !has_errors(&found);
            let inferred =
                self.ask(|it, typed| typed.all_diagnostics(|span| !it.sources.is_library(span)))?;
            found.extend(inferred.into_iter().filter(|it| names_resolved || it.is_error()));
        }
        super::constants::remove_repeated_errors(&mut found);
        found.retain(|diagnostic| !diagnostic.is_warning_of_dependency(&self.resolved.sources));
        found.sort_by_key(|diagnostic| diagnostic.span);
        has_errors(&found).then(|| Findings::of_errors(self.resolved.sources.clone(), found))
    }

    /// The names of the program's own definitions that have been inferred since the last call.
    #[cfg(test)]
    pub fn take_inferred(&mut self) -> Vec<String> {
        let Resolved { program, sources, .. } = &self.resolved;
        let inferred = self.inference.iter_mut().flat_map(Inference::take_inferred);
        let definitions = inferred.map(|id| &program.definitions[id]);
        definitions.filter(|it| !sources.is_library(it.span)).map(|it| it.full_name()).collect()
    }

    fn edit(&mut self, path: &Path, bytes: &[u8], files: &mut InputFiles) -> Option<()> {
        (self.edits < MOST_EDITS && !self.has_unknown_constants).then_some(())?;
        let (name, Resolved { index, sources, .. }) = (path.display().to_string(), &self.resolved);
        let is_edited = |file: &source::SourceFile| !file.is_library && file.name == name;
        let file = index.files.iter().copied().find(|&file| is_edited(sources.file(file)))?;
        let text = source::decode(bytes).text;
        let Setting { options, target, packages, embedded, .. } = &self.setting;
        let mut finder = ModuleFinder::new(options, target, packages, files, embedded);
        let is_fixed = |id: DefId| self.read_by_constants.contains(&id);
        let edit = self.resolved.edit(file, text, &mut finder, &is_fixed)?;
        self.inference
            .as_mut()?
            .invalidate(&self.resolved.program, &edit.definitions, &|span| edit.moves.moved(span));
        self.edits += 1;
        Some(())
    }
}
