//! Go to definition, references and highlights.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::analysis::AnalysedFile;
use super::library_copies;
use super::names::{Entity, Occurrence, name_span};
use super::positions::{ColumnUnit, FileRange, Locator, TextPosition, TextRange};
use super::workspace::Workspace;
use crate::base::source::Span;
use crate::driver::editor::identity;
use crate::resolve::index::Meaning;

pub fn definition(workspace: &mut Workspace, path: &Path, position: TextPosition) -> Option<FileRange> {
    let unit = workspace.column_unit;
    workspace.ask(path, |file| {
        let span = file.home(file.occurrence(position)?.meaning)?;
        Some(Locator::new(file.sources, unit).locate(span))
    })
}

/// The names in this file that mean the same as the one at `position`.
pub fn highlights(workspace: &mut Workspace, path: &Path, position: TextPosition) -> Option<Vec<TextRange>> {
    workspace.ask(path, |file| {
        let here = file.namesakes(file.occurrence(position)?.meaning).filter(|it| it.span.file == file.file);
        Some(here.map(|it| file.lines.range(it.span)).collect())
    })
}

/// The same in every program that could have the name, in the order of their files.
pub fn references(
    workspace: &mut Workspace,
    path: &Path,
    position: TextPosition,
    with_declarations: bool,
) -> Vec<FileRange> {
    let unit = workspace.column_unit;
    let mut search = ReferenceSearch { unit, with_declarations, found: BTreeMap::new() };
    let Some(analysis) = workspace.analysis(path) else { return Vec::new() };
    let mut searched: FxHashSet<PathBuf> = analysis.paths().cloned().collect();
    let Some(home) = analysis.ask_of_program(path, unit, |file| search.collect(file, position)) else {
        return search.found.into_values().collect();
    };
    // Other programs may share the defining file. For the library that is all of them, so only open ones count.
    let is_library = library_copies::library_module(&home.path).is_some();
    let files = if is_library { workspace.own_documents() } else { Vec::from_iter(workspace.source_files()) };
    for file in files {
        if !searched.contains(&identity(&file))
            && workspace.documents.mended_text(&file).is_some_and(|text| text.contains(&home.name))
            && (is_library || workspace.shares_a_program(&file, &home.path))
            && let Some(analysis) = workspace.analysis(&file)
        {
            searched.extend(analysis.paths().cloned());
            analysis.ask_of_program(&home.path, unit, |analysed| search.collect(analysed, home.position));
        }
    }
    search.found.into_values().collect()
}

struct ReferenceSearch {
    unit: ColumnUnit,
    with_declarations: bool,
    /// By `identity`, as two programs may spell one file differently.
    found: BTreeMap<(PathBuf, TextRange), FileRange>,
}

/// A definition, in terms that hold for every program.
struct DefinitionHome {
    path: PathBuf,
    position: TextPosition,
    name: String,
}

impl ReferenceSearch {
    /// Adds one program's references to the name at `position`. Gives its home, if other programs could name it too.
    fn collect(&mut self, analysed: &AnalysedFile, position: TextPosition) -> Option<DefinitionHome> {
        let meaning = analysed.occurrence(position)?.meaning;
        let home = analysed.home(meaning);
        // The library's inner workings are of interest only in the file that is being read.
        let is_wanted = |it: &Occurrence| {
            (self.with_declarations || !it.is_declaration)
                && (!analysed.sources.is_library(it.span)
                    || it.is_declaration
                    || it.span.file == analysed.file)
        };
        let mut locator = Locator::new(analysed.sources, self.unit);
        let places = analysed.namesakes(meaning).filter(is_wanted).map(|it| locator.locate(it.span));
        self.found.extend(places.map(|place| ((identity(&place.path), place.range), place)));
        let Meaning::Defined(span) = meaning else { return None };
        let home = home.filter(|_| !matches!(analysed.names.entities.get(&span), Some(Entity::Local(_))))?;
        let path = library_copies::path_of_source(analysed.sources.file(home.file));
        // An operator is written without its underscores.
        let name = analysed.sources.text(home).trim_matches('_').to_owned();
        Some(DefinitionHome { path, position: locator.locate(home).range.start, name })
    }
}

impl AnalysedFile<'_, '_> {
    fn home(&self, meaning: Meaning) -> Option<Span> {
        match meaning {
            Meaning::Defined(span) => Some(name_span(self.sources, span)),
            Meaning::Module(file, _) => Some(Span { file, start: 0, end: 0 }),
            Meaning::Builtin(_) => None,
        }
    }

    fn namesakes(&self, meaning: Meaning) -> impl Iterator<Item = Occurrence> {
        self.names.occurrences.iter().copied().filter(move |it| it.meaning == meaning)
    }
}
