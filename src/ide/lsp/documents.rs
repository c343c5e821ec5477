//! The text of the documents that the editor has open.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::positions;
use super::protocol::Change;
use super::uris::{self, Uris};
use crate::base::source;
use crate::driver::editor::{Buffers, identity};
use crate::syntax::editing;

pub struct Document {
    pub uri: String,
    pub path: PathBuf,
    pub version: Option<i64>,
    /// Its lines end in `\n`, as the compiler's do.
    pub text: Arc<str>,
    pub has_crlf: bool,
    mended: OnceCell<Arc<str>>,
}

impl Document {
    pub fn new(uri: String, version: Option<i64>, text: &str) -> Document {
        let (path, has_crlf) = (uris::path_of(&uri), text.contains("\r\n"));
        Document { uri, path, version, text: with_newlines(text).into(), has_crlf, mended: OnceCell::new() }
    }

    pub fn apply(&mut self, change: Change) {
        let Some(range) = change.range else {
            return *self = Document::new(self.uri.clone(), self.version, &change.text);
        };
        let [start, end] =
            [range.start, range.end.max(range.start)].map(|it| positions::offset(&self.text, it));
        self.text = [&self.text[..start], &with_newlines(&change.text), &self.text[end..]].concat().into();
        self.mended.take();
    }

    pub fn mended(&self) -> &Arc<str> {
        self.mended.get_or_init(|| editing::mend(&self.text, None).into())
    }
}

/// By `identity`.
#[derive(Default)]
pub struct Documents(pub IndexMap<PathBuf, Document>);

impl Documents {
    pub fn get(&self, path: &Path) -> Option<&Document> {
        self.0.get(&identity(path))
    }

    /// From the disk unless it is open.
    pub fn mended_text(&self, path: &Path) -> Option<Arc<str>> {
        let saved = || Some(source::decode(&std::fs::read(path).ok()?).ok()?.into());
        self.get(path).map(|document| document.mended().clone()).or_else(saved)
    }

    pub fn as_typed(&self) -> Buffers {
        self.0.iter().map(|(path, document)| (path.clone(), document.text.clone())).collect()
    }

    pub fn mended(&self) -> Buffers {
        self.0.iter().map(|(path, document)| (path.clone(), document.mended().clone())).collect()
    }

    pub fn uris(&self) -> Uris {
        Uris(self.0.iter().map(|(path, document)| (path.clone(), document.uri.clone())).collect())
    }
}

fn with_newlines(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
