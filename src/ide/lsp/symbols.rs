//! The symbols of a document, and of the workspace.

use serde_json::{Value, json};

use super::outline::{self, Entry};
use super::positions::range;
use super::protocol::{Answer, InDocument, Query};
use super::workspace::Workspace;
use crate::base::source::SourceMap;

/// Editors ask again as the query grows.
const MOST_MATCHES: usize = 500;

pub fn in_document(workspace: &mut Workspace, asked: InDocument) -> Answer {
    let document = workspace.document(&asked.text_document.uri)?;
    let (sources, entries) = outline_of(document.mended());
    Ok(if workspace.nests_symbols {
        nested(&sources, &entries)
    } else {
        outline::flatten(&entries).into_iter().map(|entry| located(&sources, &document.uri, entry)).collect()
    })
}

pub fn in_workspace(workspace: &mut Workspace, Query { query }: Query) -> Answer {
    let (query, uris) = (query.to_lowercase(), workspace.documents.uris());
    let mut matches = Vec::new();
    for path in workspace.source_files() {
        let Some(text) = workspace.documents.mended_text(&path) else { continue };
        let ((sources, entries), uri) = (outline_of(&text), uris.of_path(&path));
        let ranked =
            outline::flatten(&entries).into_iter().filter_map(|it| Some((rank(&it.0.name, &query)?, it)));
        matches.extend(ranked.map(|(rank, entry)| (rank, located(&sources, &uri, entry))));
    }
    matches.sort_by_key(|&(rank, _)| rank);
    Ok(matches.into_iter().take(MOST_MATCHES).map(|(_, symbol)| symbol).collect())
}

/// `None` unless the name has the query's characters, in order. Less is better.
fn rank(name: &str, query: &str) -> Option<(bool, usize)> {
    let name = name.to_lowercase();
    let mut rest = name.chars();
    query.chars().all(|wanted| rest.any(|found| found == wanted)).then(|| (!name.contains(query), name.len()))
}

fn outline_of(text: &str) -> (SourceMap, Vec<Entry>) {
    let mut sources = SourceMap::default();
    let file = sources.add(String::new(), text.to_owned(), false);
    let entries = outline::of_file(&sources, file);
    (sources, entries)
}

fn nested(sources: &SourceMap, entries: &[Entry]) -> Value {
    let symbol = |entry: &Entry| {
        json!({
            "name": entry.name,
            "kind": entry.kind.numbers().0,
            "range": range(sources, entry.span),
            "selectionRange": range(sources, entry.name_span),
            "children": nested(sources, &entry.children),
        })
    };
    entries.iter().map(symbol).collect()
}

fn located(sources: &SourceMap, uri: &str, (entry, parent): (&Entry, Option<&Entry>)) -> Value {
    json!({
        "name": entry.name,
        "kind": entry.kind.numbers().0,
        "location": { "uri": uri, "range": range(sources, entry.name_span) },
        "containerName": parent.map_or("", |parent| &parent.name),
    })
}
