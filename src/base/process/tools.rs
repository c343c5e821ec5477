//! Finds the linker and the emulators.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::codes;
use crate::base::diagnostics::{Diagnostic, Fallible};

pub struct Tool<'a> {
    /// What it is for, as in "the linker".
    pub role: &'a str,
    /// The names it may have, the preferred one first. Failing those, the last may have a version after it.
    pub names: &'a [&'a str],
    /// The environment variable that overrides `names`.
    pub variable: &'a str,
    /// The Debian package that has it.
    pub package: Option<&'a str>,
}

impl Tool<'_> {
    pub fn find(&self) -> Fallible<PathBuf> {
        let Tool { role, names, variable, package } = self;
        let missing = |message| Diagnostic::unlocated(codes::MISSING_TOOL, message);
        if let Some(chosen) = env::var_os(variable).filter(|chosen| !chosen.is_empty()) {
            return search(chosen.as_ref()).ok_or_else(|| {
                missing(format!("cannot find {role} `{}`, which {variable} names", chosen.display())).into()
            });
        }
        let found = names.iter().find_map(|name| search(name.as_ref()));
        found.or_else(|| newest_version(names.last()?)).ok_or_else(|| {
            let install = package.map_or("it".to_owned(), |name| format!("the package `{name}`"));
            let error = missing(format!("cannot find {role} `{}`", names[0]));
            error.help(format!("install {install}, or set {variable} to its path")).into()
        })
    }
}

/// The program on `PATH` that is called `name-1.2` with the highest such version.
fn newest_version(name: &str) -> Option<PathBuf> {
    let version = |file: &str| -> Option<Vec<u32>> {
        file.strip_prefix(name)?.strip_prefix('-')?.split('.').map(|part| part.parse().ok()).collect()
    };
    let path = env::var_os("PATH")?;
    let entries = env::split_paths(&path).filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    let candidates = entries.filter_map(|entry| Some((version(entry.file_name().to_str()?)?, entry.path())));
    candidates.filter(|(_, path)| search(path).is_some()).max().map(|(_, path)| path)
}

/// Looks as a shell does: on `PATH`, unless the name has a folder.
fn search(name: &Path) -> Option<PathBuf> {
    let is_executable = |path: &PathBuf| {
        path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    if name.components().count() > 1 {
        return Some(name.to_owned()).filter(is_executable);
    }
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).find(is_executable)
}
