//! Finds the program that a file is part of: its root, and its target.

use std::fs;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use crate::driver::editor::{Buffers, Invocation, Membership, identity, is_target_file, project_in};
pub use crate::driver::files::is_source;
use crate::driver::files::spellings;

/// Tried in turn for a file that the project imports only for another target than its own.
const OTHER_TARGETS: [&str; 4] = ["x86_64", "riscv64", "riscv32", "x86_64-linux"];

/// An empty text is no setting, as that is how an editor's form leaves it.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Settings {
    root: Option<PathBuf>,
    target: Option<PathBuf>,
    include: Vec<PathBuf>,
    fpu: bool,
}

/// Remembers the files of each program that has been tried.
#[derive(Default)]
pub struct Projects {
    members: FxHashMap<Invocation, Vec<(PathBuf, Membership)>>,
}

impl Projects {
    pub fn members(&mut self, program: &Invocation, buffers: &Buffers) -> &[(PathBuf, Membership)] {
        self.members.entry(program.clone()).or_insert_with(|| program.members(buffers))
    }

    /// The paths of `settings` start from `base`.
    pub fn find(&mut self, file: &Path, settings: &Settings, base: &Path, buffers: &Buffers) -> Invocation {
        let given = |path: &Option<PathBuf>| path.clone().filter(|path| !path.as_os_str().is_empty());
        let alone = Invocation {
            files: vec![file.to_owned()],
            target: given(&settings.target).map(|it| if is_target_file(&it) { base.join(it) } else { it }),
            include_folders: settings.include.iter().map(|folder| base.join(folder)).collect(),
            fpu: settings.fpu,
        };
        let roots =
            given(&settings.root).map(|root| base.join(root)).into_iter().chain(roots_above(file, buffers));
        let programs: Vec<Invocation> =
            roots.map(|root| Invocation { files: vec![root], ..alone.clone() }).collect();
        let elsewhere = OTHER_TARGETS.into_iter().flat_map(|target| {
            programs.iter().map(move |program| Invocation { target: Some(target.into()), ..program.clone() })
        });
        let wanted = identity(file);
        for program in programs.iter().cloned().chain(elsewhere) {
            let parts = program.project(buffers).1;
            for mut candidate in std::iter::once(program).chain(parts) {
                if let Some((_, membership)) =
                    self.members(&candidate, buffers).iter().find(|(path, _)| *path == wanted)
                    // A dependency's file is checked as its author sees it, with its tests and its warnings.
                    && *membership != Membership::OfDependency
                {
                    candidate.files.extend((*membership == Membership::OfTarget).then(|| file.to_owned()));
                    return candidate;
                }
            }
        }
        // Nothing imports it yet, but it is most likely meant for the nearest program.
        let Some(nearest) = programs.first() else { return alone };
        let folder = nearest.files[0].parent().map(Path::to_owned);
        let include_folders = folder.into_iter().chain(alone.include_folders.iter().cloned()).collect();
        Invocation { target: nearest.project(buffers).0, include_folders, ..alone }
    }
}

/// Whether there is a `bitc.toml` or a `main.bitc` to say how the file is meant to be checked.
pub fn has_own_program(file: &Path, buffers: &Buffers) -> bool {
    !roots_above(file, buffers).is_empty()
        || file.ancestors().skip(1).any(|it| project_in(it, buffers).is_some())
}

/// The `root` of the nearest `bitc.toml`, each `main.bitc` up to that one's folder, and there any file with a `main`.
pub fn roots_above(file: &Path, buffers: &Buffers) -> Vec<PathBuf> {
    let exists = |path: &PathBuf| path.is_file() || buffers.contains_key(&identity(path));
    let mut roots = IndexSet::new();
    for folder in file.ancestors().skip(1) {
        roots.extend(spellings(&folder.join("main.bitc")).into_iter().find(exists));
        if let Some(root) = project_in(folder, buffers) {
            let files = entries(folder).into_iter().filter(|path| is_source(path));
            roots.extend(files.filter(|path| fs::read(path).is_ok_and(|bytes| starts_a_program(&bytes))));
            return Vec::from_iter(root.filter(exists).into_iter().chain(roots).collect::<IndexSet<_>>());
        }
    }
    Vec::from_iter(roots)
}

fn starts_a_program(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    ["def main(", "def main.main(", "@entry"].iter().any(|sign| text.contains(sign))
}

/// In order, without the hidden ones.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let shown = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<PathBuf> = shown.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
