//! Finds the linker and the emulators.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::codes;
use crate::diagnostics::{Diagnostic, Fallible};

pub struct Tool<'a> {
    /// What it is for, as in "the linker".
    pub role: &'a str,
    /// The names it may have, the preferred one first.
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
        names.iter().find_map(|name| search(name.as_ref())).ok_or_else(|| {
            let install = package.map_or("it".to_owned(), |name| format!("the package `{name}`"));
            let error = missing(format!("cannot find {role} `{}`", names[0]));
            error.help(format!("install {install}, or set {variable} to its path")).into()
        })
    }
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
