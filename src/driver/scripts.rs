//! Finds a linker script and those it includes, on disk or embedded.

use std::path::Path;

use include_dir::{Dir, include_dir};

use super::codes;
use super::files::{InputFiles, folder_of};
use crate::arch::{LocatedString, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap};
use crate::link::Script;
use crate::syntax::settings::Delimiters;

static SCRIPTS: Dir = include_dir!("$CARGO_MANIFEST_DIR/linker-scripts");

/// The script at `chosen`, or else the target's. `target_file` is absent for a built-in target.
pub fn load(
    chosen: Option<&Path>,
    target: &Target,
    target_file: Option<&Path>,
    files: &mut InputFiles,
    sources: &mut SourceMap,
) -> Fallible<Script> {
    let folder = chosen.or(target_file).map(folder_of);
    let root = match chosen {
        Some(path) => files.read_settings(path, Delimiters::LINKER_SCRIPT, sources)?,
        None => find(&target.linker_script, folder, files, sources)?,
    };
    Script::expand(root, sources, &mut |name, sources| find(name, folder, files, sources))
}

/// The names and texts of a built-in target's script and of all that it includes, its own first.
pub fn embedded_files(target: &Target, sources: &mut SourceMap) -> Fallible<Vec<(String, String)>> {
    let mut found = Vec::new();
    let mut record = |name: &LocatedString, sources: &mut SourceMap| {
        let file = find(name, None, &mut InputFiles::default(), sources)?;
        found.push((name.text.clone(), sources.file(file).text.clone()));
        Ok(file)
    };
    Script::expand(record(&target.linker_script, sources)?, sources, &mut record)?;
    Ok(found)
}

/// A name written in an embedded file always means an embedded script.
fn find(
    name: &LocatedString,
    folder: Option<&Path>,
    files: &mut InputFiles,
    sources: &mut SourceMap,
) -> Fallible<FileId> {
    let on_disk = folder.filter(|_| !sources.is_library(name.span)).map(|folder| folder.join(&name.text));
    if let Some(path) = on_disk.filter(|path| files.exists(path)) {
        return files.read_settings(&path, Delimiters::LINKER_SCRIPT, sources);
    }
    if let Some(text) = SCRIPTS.get_file(&name.text).and_then(|file| file.contents_utf8()) {
        return Ok(sources.add(format!("linker-scripts/{}", name.text), text.to_owned(), true));
    }
    let embedded: Vec<_> = SCRIPTS.files().map(|file| file.path().to_string_lossy()).collect();
    let message = format!("cannot find the linker script `{}`", name.text);
    let note = format!("it is neither beside this file nor one of the built-in {}", embedded.join(", "));
    Err(Diagnostic::error(codes::MISSING_SCRIPT, name.span, message).note(note).into())
}
