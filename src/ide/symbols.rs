//! The symbols of a document, and of the workspace.

use std::path::PathBuf;

use super::describe::NameKind;
use super::documents::Document;
use super::outline::{self, OutlineEntry};
use super::positions::{ColumnUnit, FileRange, Lines, TextRange};
use super::workspace::Workspace;
use crate::base::source::SourceMap;

/// Editors ask again as the query grows.
const MOST_MATCHES: usize = 500;

pub struct SymbolTree {
    pub name: String,
    pub kind: NameKind,
    /// The whole definition.
    pub range: TextRange,
    pub name_range: TextRange,
    pub children: Vec<SymbolTree>,
}

pub struct ListedSymbol {
    pub name: String,
    pub kind: NameKind,
    /// Of its name.
    pub place: FileRange,
    /// The name of the type, trait or module that it is in.
    pub container: Option<String>,
}

pub fn nested_in_document(document: &Document, unit: ColumnUnit) -> Vec<SymbolTree> {
    nest(outline_of(document.mended()), &Lines::new(document.mended(), unit))
}

pub fn listed_in_document(document: &Document, unit: ColumnUnit) -> Vec<ListedSymbol> {
    list(document.path.clone(), document.mended(), unit)
}

/// The best matches come first.
pub fn search_workspace(workspace: &mut Workspace, query: &str) -> Vec<ListedSymbol> {
    let (query, mut matches) = (query.to_lowercase(), Vec::new());
    for path in workspace.source_files() {
        let Some(text) = workspace.documents.mended_text(&path) else { continue };
        let symbols = list(path, &text, workspace.column_unit).into_iter();
        matches.extend(symbols.filter_map(|symbol| Some((rank(&symbol.name, &query)?, symbol))));
    }
    matches.sort_by_key(|&(rank, _)| rank);
    matches.into_iter().take(MOST_MATCHES).map(|(_, symbol)| symbol).collect()
}

/// `None` unless the name has the query's characters, in order. Less is better.
fn rank(name: &str, query: &str) -> Option<(bool, usize)> {
    let name = name.to_lowercase();
    let mut rest = name.chars();
    query.chars().all(|wanted| rest.any(|found| found == wanted)).then(|| (!name.contains(query), name.len()))
}

fn outline_of(text: &str) -> Vec<OutlineEntry> {
    let mut sources = SourceMap::default();
    let file = sources.add(String::new(), text.to_owned(), false);
    outline::of_file(&sources, file)
}

fn nest(entries: Vec<OutlineEntry>, lines: &Lines) -> Vec<SymbolTree> {
    let tree = |OutlineEntry { name, kind, name_span, span, children }| SymbolTree {
        name,
        kind,
        range: lines.range(span),
        name_range: lines.range(name_span),
        children: nest(children, lines),
    };
    entries.into_iter().map(tree).collect()
}

fn list(path: PathBuf, text: &str, unit: ColumnUnit) -> Vec<ListedSymbol> {
    let (entries, lines) = (outline_of(text), Lines::new(text, unit));
    let listed = |(entry, parent): (&OutlineEntry, Option<&OutlineEntry>)| ListedSymbol {
        name: entry.name.clone(),
        kind: entry.kind,
        place: FileRange { path: path.clone(), range: lines.range(entry.name_span) },
        container: parent.map(|parent| parent.name.clone()),
    };
    outline::flatten(&entries).into_iter().map(listed).collect()
}
