//! The text of the documents that the editor has open.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::positions::{ColumnUnit, Lines, TextRange};
use crate::base::source;
use crate::driver::editor::{Buffers, identity};
use crate::driver::files::has_extension;
use crate::syntax::editing;

pub struct Document {
    pub path: PathBuf,
    /// Its lines end in `\n`, as the compiler's do.
    pub text: Arc<str>,
    pub has_crlf: bool,
    mended: OnceCell<Arc<str>>,
}

pub struct Edit {
    /// What `text` replaces. Absent for the whole document.
    pub range: Option<TextRange>,
    pub text: String,
}

impl Document {
    pub fn new(path: PathBuf, text: &str) -> Document {
        let has_crlf = text.contains("\r\n");
        Document { path, text: with_newlines(text).into(), has_crlf, mended: OnceCell::new() }
    }

    pub fn apply(&mut self, edit: Edit, unit: ColumnUnit) {
        let Some(range) = edit.range else { return *self = Document::new(self.path.clone(), &edit.text) };
        let lines = Lines::new(&self.text, unit);
        let (start, end) = (lines.offset(range.start), lines.offset(range.end.max(range.start)));
        self.text = [&self.text[..start], &with_newlines(&edit.text), &self.text[end..]].concat().into();
        self.mended.take();
    }

    /// Whether it is `bitc.toml` or a target file, which some editors send too.
    pub fn is_settings(&self) -> bool {
        has_extension(&self.path, &["toml"])
    }

    /// The text with its unfinished lines completed, so that they parse.
    pub fn mended(&self) -> &Arc<str> {
        if self.is_settings() {
            return &self.text;
        }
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
    pub fn text(&self, path: &Path) -> Option<Arc<str>> {
        let saved = || Some(source::decode(&std::fs::read(path).ok()?).text.into());
        self.get(path).map(|document| document.text.clone()).or_else(saved)
    }

    pub fn mended_text(&self, path: &Path) -> Option<Arc<str>> {
        self.get(path).map(|document| document.mended().clone()).or_else(|| self.text(path))
    }

    pub fn as_typed(&self) -> Buffers {
        self.0.iter().map(|(path, document)| (path.clone(), document.text.clone())).collect()
    }

    pub fn mended(&self) -> Buffers {
        self.0.iter().map(|(path, document)| (path.clone(), document.mended().clone())).collect()
    }
}

fn with_newlines(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
