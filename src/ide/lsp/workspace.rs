//! What the server knows: folders, settings, open documents, and the analyses that still hold.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use lsp_server::ErrorCode;
use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde_json::Value;

use super::analysis::Analysis;
use super::documents::{Document, Documents};
use super::projects::{self, Projects, Settings};
use super::protocol::{Answer, Changed, InDocument, Opened, Refusal};
use super::uris;
use crate::driver::editor::{Invocation, identity};

/// Bounds the search of a workspace that is someone's whole home folder. The shallowest come first.
const MOST_FOLDERS: usize = 20_000;

#[derive(Default)]
pub struct Workspace {
    pub documents: Documents,
    /// Whether the editor takes a document's symbols as a tree.
    pub nests_symbols: bool,
    folders: IndexSet<PathBuf>,
    settings: Settings,
    projects: Projects,
    invocations: FxHashMap<PathBuf, Invocation>,
    analyses: FxHashMap<Invocation, Option<Analysis>>,
}

impl Workspace {
    pub fn configure(&mut self, settings: &Value) -> Answer<()> {
        if settings.is_object() {
            self.settings = Settings::deserialize(settings).map_err(|error| {
                Refusal::new(ErrorCode::InvalidParams, format!("the settings are ignored: {error}"))
            })?;
            self.forget();
        }
        Ok(())
    }

    pub fn change_folders(&mut self, event: &Value) {
        let paths = |key| {
            let folders = event.get(key).and_then(Value::as_array).into_iter().flatten();
            folders.filter_map(|folder| folder["uri"].as_str()).map(uris::path_of)
        };
        self.folders.retain(|folder| paths("removed").all(|removed| removed != *folder));
        self.folders.extend(paths("added"));
        self.forget();
    }

    pub fn open(&mut self, Opened { text_document: opened }: Opened) {
        let document = Document::new(opened.uri, opened.version, &opened.text);
        self.documents.0.insert(identity(&document.path), document);
        self.forget();
    }

    pub fn change(&mut self, changed: Changed) -> Answer<()> {
        let uri = &changed.text_document.uri;
        let document =
            self.documents.0.get_mut(&identity(&uris::path_of(uri))).ok_or_else(|| not_open(uri))?;
        let before = document.text.clone();
        document.version = changed.text_document.version;
        changed.content_changes.into_iter().for_each(|change| document.apply(change));
        let is_import = |line: &&str| line.contains("import");
        if !before.lines().filter(is_import).eq(document.text.lines().filter(is_import)) {
            self.forget();
        }
        self.analyses.clear();
        Ok(())
    }

    pub fn close(&mut self, closed: InDocument) {
        self.documents.0.shift_remove(&identity(&uris::path_of(&closed.text_document.uri)));
        self.forget();
    }

    /// For when any file may have changed, or moved to another program.
    pub fn forget(&mut self) {
        self.projects = Projects::default();
        self.invocations.clear();
        self.analyses.clear();
    }

    pub fn document(&self, uri: &str) -> Answer<&Document> {
        self.documents.get(&uris::path_of(uri)).ok_or_else(|| not_open(uri))
    }

    /// The open documents, but for copies of the library.
    pub fn own_documents(&self) -> Vec<PathBuf> {
        let own = self.documents.0.iter().filter(|(path, _)| uris::library_module(path).is_none());
        own.map(|(_, document)| document.path.clone()).collect()
    }

    /// The check that covers a file of the user's.
    pub fn invocation(&mut self, file: &Path) -> Invocation {
        let find = || {
            let base = self.folders.iter().find(|folder| file.starts_with(folder)).or(self.folders.first());
            let base = base.map(PathBuf::as_path).or(file.parent()).unwrap_or(file);
            self.projects.find(file, &self.settings, base, &self.documents.mended())
        };
        self.invocations.entry(file.to_owned()).or_insert_with(find).clone()
    }

    /// Whether the program of `file` has the file of this `identity`.
    pub fn shares_a_program(&mut self, file: &Path, other: &Path) -> bool {
        let invocation = self.invocation(file);
        self.projects.members(&invocation, &self.documents.mended()).iter().any(|member| member.0 == other)
    }

    /// The analysis of a program that has this file.
    pub fn analysis(&mut self, file: &Path) -> Option<&mut Analysis> {
        let Some(module) = uris::library_module(&identity(file)) else {
            let invocation = self.invocation(file);
            return self.analyse(invocation, None);
        };
        // The user's own program has the right target; failing that, one that only imports the module will do.
        let mut own = self.own_documents().into_iter();
        match own.find(|own| self.analysis(own).is_some_and(|analysis| analysis.file(file).is_some())) {
            Some(own) => self.analysis(&own),
            None => {
                let invocation =
                    Invocation { files: vec![uris::imaginary(&module)], ..Invocation::default() };
                self.analyse(invocation, Some(format!("import {module} as shown\n")))
            }
        }
    }

    /// The open documents, and the BitC files in the editor's folders or, if it names none, beside the open roots.
    pub fn source_files(&mut self) -> IndexSet<PathBuf> {
        let mut files = IndexSet::from_iter(self.own_documents());
        let mut folders = self.folders.clone();
        if folders.is_empty() {
            folders.extend(
                files.iter().filter_map(|it| Some(self.invocation(it).files[0].parent()?.to_owned())),
            );
        }
        let mut pending = VecDeque::from_iter(folders);
        for _ in 0..MOST_FOLDERS {
            let Some(folder) = pending.pop_front() else { break };
            let entries = projects::entries(&folder);
            if entries.iter().any(|entry| entry.ends_with("CACHEDIR.TAG")) {
                continue;
            }
            for entry in entries {
                if entry.symlink_metadata().is_ok_and(|it| it.is_dir()) {
                    pending.push_back(entry);
                } else if projects::is_source(&entry)
                    && entry.is_file()
                    && self.documents.get(&entry).is_none()
                {
                    files.insert(entry);
                }
            }
        }
        files
    }

    fn analyse(&mut self, invocation: Invocation, root_text: Option<String>) -> Option<&mut Analysis> {
        let analyse = |invocation: &Invocation| {
            let mut buffers = self.documents.mended();
            buffers.extend(root_text.map(|text| (identity(&invocation.files[0]), text.into())));
            Analysis::new(invocation, &buffers)
        };
        self.analyses.entry(invocation).or_insert_with_key(analyse).as_mut()
    }
}

fn not_open(uri: &str) -> Refusal {
    Refusal::new(ErrorCode::InvalidParams, format!("`{uri}` is not open"))
}
