//! What the queries work on: folders, settings, open documents, and the analyses that still hold.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::{AnalysedFile, Analysis};
use super::disk::DiskStamps;
use super::documents::{Document, Documents, Edit};
use super::library_copies;
use super::positions::ColumnUnit;
use super::projects::{self, Projects, Settings};
use super::summaries::LatestSummaries;
use crate::driver::editor::{Invocation, Membership, identity, is_fetched};

/// Bounds the search of a workspace that is someone's whole home folder. The shallowest come first.
const MOST_FOLDERS: usize = 20_000;

#[derive(Default)]
pub struct Workspace {
    pub documents: Documents,
    /// What the columns of every query and answer count.
    pub column_unit: ColumnUnit,
    pub summaries: LatestSummaries,
    folders: IndexSet<PathBuf>,
    settings: Settings,
    projects: Projects,
    invocations: FxHashMap<PathBuf, Invocation>,
    analyses: FxHashMap<Invocation, Analysis>,
    /// The programs whose analyses have been brought up to date since the last change.
    current: FxHashSet<Invocation>,
    /// Of the files that the analyses read from the disk.
    stamps: DiskStamps,
}

impl Workspace {
    pub fn configure(&mut self, settings: Settings) {
        self.settings = settings;
        self.forget();
    }

    pub fn change_folders(&mut self, added: Vec<PathBuf>, removed: &[PathBuf]) {
        self.folders.retain(|folder| !removed.contains(folder));
        self.folders.extend(added);
        self.forget();
    }

    pub fn open(&mut self, path: PathBuf, text: &str) {
        self.documents.0.insert(identity(&path), Document::new(path, text));
        self.forget();
    }

    /// Gives `None` if the document is not open.
    pub fn change(&mut self, path: &Path, edits: Vec<Edit>) -> Option<()> {
        let document = self.documents.0.get_mut(&identity(path))?;
        let before = document.text.clone();
        edits.into_iter().for_each(|edit| document.apply(edit, self.column_unit));
        let is_import = |line: &&str| line.contains("import");
        if document.is_settings()
            || !before.lines().filter(is_import).eq(document.text.lines().filter(is_import))
        {
            self.forget();
        }
        self.current.clear();
        Some(())
    }

    pub fn close(&mut self, path: &Path) {
        self.documents.0.shift_remove(&identity(path));
        self.forget();
    }

    /// For when any file may have changed, or moved to another program.
    pub fn forget(&mut self) {
        self.projects = Projects::default();
        // An analysis finds out for itself what has changed, so only those that may have no more use are dropped.
        let used: FxHashSet<Invocation> = (self.invocations.drain())
            .filter_map(|(file, invocation)| self.documents.get(&file).map(|_| invocation))
            .collect();
        self.analyses.retain(|invocation, _| used.contains(invocation));
        self.current.clear();
        self.stamps = DiskStamps::default();
    }

    /// Call it before a query, so that no answer comes from an earlier version of a file that isn't open.
    pub fn notice_changes_on_disk(&mut self) {
        if self.stamps.any_changed() {
            self.forget();
        }
    }

    /// Puts a question to the analysis of a program that has this file.
    pub fn ask<T>(
        &mut self,
        file: &Path,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        let unit = self.column_unit;
        self.analysis(file)?.ask(file, unit, question)
    }

    /// The same, as if the file, which must be the user's, had this text.
    pub fn ask_with_text<T>(
        &mut self,
        file: &Path,
        text: String,
        question: impl FnOnce(&mut AnalysedFile) -> Option<T>,
    ) -> Option<T> {
        let (invocation, unit) = (self.invocation(file), self.column_unit);
        self.current.remove(&invocation);
        self.analyse(invocation.clone(), Some((file, text)))?;
        self.current.remove(&invocation);
        self.analyses.get_mut(&invocation)?.ask(file, unit, question)
    }

    /// The open BitC documents, but for copies of the library.
    pub fn own_documents(&self) -> Vec<PathBuf> {
        let own = self.documents.0.iter().filter(|(path, _)| library_copies::library_module(path).is_none());
        own.filter(|(_, it)| !it.is_settings()).map(|(_, document)| document.path.clone()).collect()
    }

    /// The root file of each project whose `bitc.toml` is open.
    pub fn roots_of_open_settings(&self) -> Vec<PathBuf> {
        let settings = self.documents.0.values().filter(|document| document.is_settings());
        let root =
            |it: &Document| projects::roots_above(&it.path, &self.documents.mended()).into_iter().next();
        settings.filter_map(root).collect()
    }

    /// The check that covers a file of the user's, or of a dependency.
    pub fn invocation(&mut self, file: &Path) -> Invocation {
        if let Some(known) = self.invocations.get(file) {
            return known.clone();
        }
        let found = self.program_that_depends_on(file).unwrap_or_else(|| self.own_program(file));
        self.invocations.insert(file.to_owned(), found.clone());
        found
    }

    fn own_program(&mut self, file: &Path) -> Invocation {
        let base = self.folders.iter().find(|folder| file.starts_with(folder)).or(self.folders.first());
        let base = base.map(PathBuf::as_path).or(file.parent()).unwrap_or(file);
        self.projects.find(file, &self.settings, base, &self.documents.mended())
    }

    /// A fetched file, or one in no project, is seen as an open program sees it: with that one's target and options.
    fn program_that_depends_on(&mut self, file: &Path) -> Option<Invocation> {
        let buffers = self.documents.mended();
        let is_borrowed = |file: &Path| is_fetched(file) || !projects::has_own_program(file, &buffers);
        is_borrowed(file).then_some(())?;
        let member = (identity(file), Membership::OfDependency);
        self.own_documents().into_iter().filter(|user| !is_borrowed(user)).find_map(|user| {
            let program = self.invocation(&user);
            self.projects.members(&program, &buffers).contains(&member).then_some(program)
        })
    }

    /// Whether the program of `file` has the file of this `identity`.
    pub fn shares_a_program(&mut self, file: &Path, other: &Path) -> bool {
        let invocation = self.invocation(file);
        self.projects.members(&invocation, &self.documents.mended()).iter().any(|member| member.0 == other)
    }

    /// The analysis of a program that has this file.
    pub fn analysis(&mut self, file: &Path) -> Option<&mut Analysis> {
        let Some(module) = library_copies::library_module(&identity(file)) else {
            let invocation = self.invocation(file);
            return self.analyse(invocation, None);
        };
        // The user's own program has the right target; failing that, one that only imports the module will do.
        let mut own = self.own_documents().into_iter();
        match own.find(|own| self.analysis(own).is_some_and(|analysis| analysis.file(file).is_some())) {
            Some(own) => self.analysis(&own),
            None => {
                let root = library_copies::imaginary_path(&module);
                let invocation = Invocation { files: vec![root.clone()], ..Invocation::default() };
                self.analyse(invocation, Some((&root, format!("import {module} as shown\n"))))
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

    /// `stand_in` is the text to assume for one file.
    fn analyse(
        &mut self,
        invocation: Invocation,
        stand_in: Option<(&Path, String)>,
    ) -> Option<&mut Analysis> {
        if !self.current.contains(&invocation) {
            let mut buffers = self.documents.mended();
            buffers.extend(stand_in.map(|(file, text)| (identity(file), text.into())));
            let analysis = Analysis::new(&invocation, &buffers, self.analyses.remove(&invocation))?;
            let is_on_disk = |path: &&Path| !buffers.contains_key(&identity(path));
            analysis.inputs().filter(is_on_disk).for_each(|path| self.stamps.note(path));
            self.analyses.insert(invocation.clone(), analysis);
            self.current.insert(invocation.clone());
        }
        self.analyses.get_mut(&invocation)
    }
}
