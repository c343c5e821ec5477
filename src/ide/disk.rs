//! Notices files that change behind the editor's back, as in a `git checkout`. Not every editor reports those.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

/// How each file looked when an answer was first made from it.
#[derive(Default)]
pub struct DiskStamps(FxHashMap<PathBuf, Option<Stamp>>);

/// The inode, the length, and the seconds and nanoseconds of the last change.
type Stamp = (u64, u64, i64, i64);

impl DiskStamps {
    pub fn note(&mut self, path: &Path) {
        if !self.0.contains_key(path) {
            self.0.insert(path.to_owned(), stamp(path));
        }
    }

    pub fn any_changed(&self) -> bool {
        self.0.iter().any(|(path, noted)| stamp(path) != *noted)
    }
}

fn stamp(path: &Path) -> Option<Stamp> {
    path.metadata().ok().map(|file| (file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}
