//! Go to definition, references and highlights.

use std::collections::BTreeSet;
use std::path::PathBuf;

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::analysis::View;
use super::names::{Entity, Occurrence, name_span};
use super::protocol::{Answer, AtPosition, Location, Position};
use super::uris::{self, Uris};
use super::workspace::Workspace;
use crate::base::source::Span;
use crate::driver::editor::identity;
use crate::resolve::index::Meaning;

pub fn definition(workspace: &mut Workspace, at: AtPosition) -> Answer {
    let (path, uris) = (workspace.document(&at.text_document.uri)?.path.clone(), workspace.documents.uris());
    let find = |view: &mut View| {
        let span = view.home(view.occurrence(at.position)?.meaning)?;
        Some([uris.location(view.sources, span)])
    };
    Ok(json!(workspace.analysis(&path).and_then(|analysis| analysis.ask(&path, find))))
}

pub fn highlights(workspace: &mut Workspace, at: AtPosition) -> Answer {
    let path = workspace.document(&at.text_document.uri)?.path.clone();
    let find = |view: &mut View| {
        let here =
            view.namesakes(view.occurrence(at.position)?.meaning).filter(|it| it.span.file == view.file);
        Some(here.map(|it| json!({ "range": view.range(it.span) })).collect::<Vec<_>>())
    };
    Ok(json!(workspace.analysis(&path).and_then(|analysis| analysis.ask(&path, find))))
}

pub fn references(workspace: &mut Workspace, at: AtPosition) -> Answer {
    let path = workspace.document(&at.text_document.uri)?.path.clone();
    let mut search = Search {
        uris: workspace.documents.uris(),
        with_declarations: at.context["includeDeclaration"] != false,
        found: BTreeSet::new(),
    };
    let Some(analysis) = workspace.analysis(&path) else { return Ok(Value::Null) };
    let mut searched: FxHashSet<PathBuf> = analysis.paths().cloned().collect();
    let Some(home) = analysis.ask(&path, |view| search.collect(view, at.position)) else {
        return Ok(json!(search.found));
    };
    // Other programs may share the defining file. For the library that is all of them, so only open ones count.
    let is_library = uris::library_module(&home.path).is_some();
    let files = if is_library { workspace.own_documents() } else { Vec::from_iter(workspace.source_files()) };
    for file in files {
        if !searched.contains(&identity(&file))
            && workspace.documents.mended_text(&file).is_some_and(|text| text.contains(&home.name))
            && (is_library || workspace.shares_a_program(&file, &home.path))
            && let Some(analysis) = workspace.analysis(&file)
        {
            searched.extend(analysis.paths().cloned());
            analysis.ask(&home.path, |view| search.collect(view, home.position));
        }
    }
    Ok(json!(search.found))
}

struct Search {
    uris: Uris,
    with_declarations: bool,
    found: BTreeSet<Location>,
}

/// A definition, in terms that hold for every program.
struct Home {
    path: PathBuf,
    position: Position,
    name: String,
}

impl Search {
    /// Adds one program's references to the name at `position`. Gives its home, if other programs could name it too.
    fn collect(&mut self, view: &View, position: Position) -> Option<Home> {
        let meaning = view.occurrence(position)?.meaning;
        let home = view.home(meaning);
        // The library's inner workings are of interest only in the file that is being read.
        let is_wanted = |it: &Occurrence| {
            (self.with_declarations || !it.is_declaration)
                && (!view.sources.is_library(it.span) || it.is_declaration || it.span.file == view.file)
        };
        let wanted = view.namesakes(meaning).filter(is_wanted);
        self.found.extend(wanted.map(|it| self.uris.location(view.sources, it.span)));
        let Meaning::Defined(span) = meaning else { return None };
        let home = home.filter(|_| !matches!(view.names.entities.get(&span), Some(Entity::Local(_))))?;
        let path = uris::path_of_source(view.sources.file(home.file));
        // An operator is written without its underscores.
        let name = view.sources.text(home).trim_matches('_').to_owned();
        Some(Home { path, position: view.range(home).start, name })
    }
}

impl View<'_, '_> {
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
