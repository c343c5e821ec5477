//! Finds the `bitc.toml` that applies to a file, or to a command that names none.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use toml::de::DeTable;

use super::Project;
use crate::base::diagnostics::Fallible;
use crate::base::source::{self, SourceMap};
use crate::driver::files::{self, InputFiles, folder_of};

/// A file without any of these only holds settings for the programs beside it.
const KEYS_OF_A_WHOLE_PROJECT: [&str; 4] = ["root", "name", "dependencies", "options"];

impl Project {
    /// That of a root file, or without one that of the current folder.
    pub fn of(root: Option<&Path>, files: &mut InputFiles, sources: &mut SourceMap) -> Fallible<Project> {
        let start = root.map_or(Path::new(""), folder_of);
        let found = nearest_file(start, files).filter(|path| {
            let covers = |bytes: Vec<u8>| covers_subfolders(&source::decode(&bytes).text);
            root.is_none() || folder_of(path) == start || files.read_bytes(path).is_ok_and(covers)
        });
        Project::in_folder(found.as_deref().map_or(start, folder_of), files, sources)
    }
}

/// Whether the current folder or one above it has a `bitc.toml`.
pub fn is_in_project() -> bool {
    nearest_file(Path::new(""), &mut InputFiles::default()).is_some()
}

pub fn project_file_in(folder: &Path, files: &mut InputFiles) -> Option<PathBuf> {
    files::spellings(&folder.join("bitc.toml")).into_iter().find(|path| files.exists(path))
}

/// A mistake elsewhere in the text doesn't change the answer.
pub fn covers_subfolders(text: &str) -> bool {
    let (table, _) = DeTable::parse_recoverable(text);
    table.get_ref().keys().any(|key| KEYS_OF_A_WHOLE_PROJECT.contains(&&**key.get_ref()))
}

/// `start` and each folder above it. The paths stay relative if `start` is, as messages and `-g` record them.
pub fn folders_from(start: &Path) -> impl Iterator<Item = PathBuf> {
    let count = files::identity(&start.join(".")).components().count();
    let parent = |folder: &PathBuf| Some(files::tidy(&folder.join("..")));
    std::iter::successors(Some(start.to_owned()), parent).take(count.max(1))
}

fn nearest_file(start: &Path, files: &mut InputFiles) -> Option<PathBuf> {
    let path = folders_from(start).find_map(|folder| project_file_in(&folder, files))?;
    (folder_of(&path) == start || !is_a_strangers(&path, start)).then_some(path)
}

/// Anyone may leave a file in a folder such as `/tmp`, and its `qemu` arguments could run any program.
fn is_a_strangers(file: &Path, start: &Path) -> bool {
    let owner = |path: &Path| path.symlink_metadata().ok().map(|it| it.uid());
    // SAFETY: `geteuid` takes nothing and can't fail.
    let user = unsafe { libc::geteuid() };
    owner(file).is_some_and(|found| ![Some(0), Some(user), owner(&start.join("."))].contains(&Some(found)))
}
