//! Checks the programs of the open documents on a thread of its own, and publishes what it finds.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{io, thread};

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::protocol::{Location, Range};
use super::transport;
use super::uris::Uris;
use super::workspace::Workspace;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Span, stray_byte};
use crate::driver::editor::{Buffers, Checked, Invocation};

/// A check starts once typing has paused for this long.
const PAUSE: Duration = Duration::from_millis(40);

/// How long the server waits at its end for a check to finish, and so to remove its temporary files.
const GRACE: Duration = Duration::from_secs(1);

const ERROR: u8 = 1;
const WARNING: u8 = 2;
const UNNECESSARY: u8 = 1;

pub struct Reporter {
    snapshots: Sender<Snapshot>,
    /// Disconnects when the thread ends.
    running: Receiver<()>,
}

struct Snapshot {
    /// Each with one of its open documents, for the errors that have no place in the user's files.
    programs: IndexMap<Invocation, PathBuf>,
    buffers: Buffers,
    uris: Uris,
    /// By URI.
    versions: FxHashMap<String, Option<i64>>,
}

/// By URI.
type Published = BTreeMap<String, Vec<Value>>;

impl Reporter {
    pub fn start(stack_size: usize) -> io::Result<Reporter> {
        let ((snapshots, incoming), (alive, running)) = (mpsc::channel(), mpsc::channel());
        thread::Builder::new().stack_size(stack_size).spawn(move || {
            check_as_they_come(&incoming);
            drop(alive);
        })?;
        Ok(Reporter { snapshots, running })
    }

    pub fn report(&self, workspace: &mut Workspace) {
        let programs =
            workspace.own_documents().into_iter().map(|path| (workspace.invocation(&path), path)).collect();
        let documents = &workspace.documents;
        let versions =
            documents.0.values().map(|document| (document.uri.clone(), document.version)).collect();
        let _ = self.snapshots.send(Snapshot {
            programs,
            buffers: documents.as_typed(),
            uris: documents.uris(),
            versions,
        });
    }

    pub fn stop(self) {
        drop(self.snapshots);
        let _ = self.running.recv_timeout(GRACE);
    }
}

fn check_as_they_come(incoming: &Receiver<Snapshot>) {
    let (mut results, mut published) = (FxHashMap::default(), Published::new());
    let mut next = None;
    while let Some(mut snapshot) = next.take().or_else(|| incoming.recv().ok()) {
        loop {
            match incoming.recv_timeout(PAUSE) {
                Ok(newer) => snapshot = newer,
                Err(mpsc::RecvTimeoutError::Timeout) => break,
                Err(mpsc::RecvTimeoutError::Disconnected) => return,
            }
        }
        let found = snapshot.check(&mut results);
        // Positions in text that has changed since would be wrong.
        next = incoming.try_recv().ok();
        if next.is_none() {
            snapshot.publish(&found, &published);
            published = found;
        }
    }
}

impl Snapshot {
    fn check(&self, results: &mut FxHashMap<Invocation, Checked>) -> Published {
        let mut earlier = std::mem::take(results);
        let mut found: Published = self.versions.keys().map(|uri| (uri.clone(), Vec::new())).collect();
        for (program, document) in &self.programs {
            let top = Location { uri: self.uris.of_path(document), range: Range::default() };
            let check = AssertUnwindSafe(|| {
                super::panic_if_asked(&self.buffers);
                let checked = program.check(&self.buffers, earlier.remove(program).as_ref());
                let all = checked
                    .findings()
                    .flat_map(|it| it.diagnostics.iter().map(|diagnostic| (diagnostic, &it.sources)));
                let converted: Vec<_> =
                    all.map(|(diagnostic, sources)| self.convert(diagnostic, sources, &top)).collect();
                results.insert(program.clone(), checked);
                converted
            });
            let diagnostics = panic::catch_unwind(check).unwrap_or_else(|_| {
                let error =
                    json!({ "range": top.range, "severity": ERROR, "message": super::INTERNAL_ERROR });
                vec![(top.uri.clone(), error)]
            });
            for (uri, diagnostic) in diagnostics {
                // Programs may share a file.
                let listed = found.entry(uri).or_default();
                if !listed.contains(&diagnostic) {
                    listed.push(diagnostic);
                }
            }
        }
        found
    }

    /// One that lies in the library is shown at the first of its places that is the user's.
    fn convert(&self, diagnostic: &Diagnostic, sources: &SourceMap, top: &Location) -> (String, Value) {
        let mut places = diagnostic.span.into_iter().chain(diagnostic.labels.iter().map(|label| label.0));
        let shown: Option<Span> = places.find(|&span| !sources.is_library(span));
        let Location { uri, range } =
            shown.map_or_else(|| top.clone(), |span| self.uris.location(sources, span));
        let moved = diagnostic
            .span
            .filter(|&span| Some(span) != shown)
            .map(|span| (span, "in the library, here".to_owned()));
        let (captions, elsewhere): (Vec<_>, Vec<_>) =
            moved.iter().chain(&diagnostic.labels).partition(|it| Some(it.0) == shown);
        let related = elsewhere
            .iter()
            .map(|(span, text)| json!({ "location": self.uris.location(sources, *span), "message": text }));
        let lines = std::iter::once(diagnostic.message.clone())
            .chain(captions.iter().map(|caption| caption.1.clone()))
            .chain(diagnostic.notes.iter().map(|note| format!("note: {note}")))
            .chain(diagnostic.help.iter().map(|help| format!("help: {help}")));
        let is_needless =
            ["unused", "unreachable", "needless"].iter().any(|it| diagnostic.code.name.starts_with(it));
        let converted = json!({
            "range": range,
            "severity": if diagnostic.is_error() { ERROR } else { WARNING },
            "code": diagnostic.code.to_string(),
            "source": "bitcc",
            "message": Vec::from_iter(lines).join("\n").replace(|it| stray_byte(it).is_some(), "\u{fffd}"),
            "relatedInformation": Vec::from_iter(related),
            "tags": Vec::from_iter((is_needless && !diagnostic.is_error()).then_some(UNNECESSARY)),
        });
        (uri, converted)
    }

    fn publish(&self, found: &Published, earlier: &Published) {
        let cleared = earlier.keys().filter(|uri| !found.contains_key(*uri)).map(|uri| (uri, &[][..]));
        for (uri, diagnostics) in cleared.chain(found.iter().map(|(uri, list)| (uri, &list[..]))) {
            let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
            if let Some(Some(version)) = self.versions.get(uri) {
                params["version"] = json!(version);
            }
            transport::notify("textDocument/publishDiagnostics", params);
        }
    }
}
