//! `bitcc fmt`: finds the files, and rewrites those that change or shows how they would.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use similar::TextDiff;

use crate::base::diagnostics::{Code, Diagnostic, Fallible};
use crate::base::process::{DeferredSignals, reason};
use crate::base::source::{self, SourceMap};
use crate::driver::files::{self, folder_of};
use crate::driver::{Failure, Session, codes};
use crate::syntax;

const STANDARD_STREAM: &str = "-";

/// Carries on past a file that fails. With `check`, one that would change fails too.
pub fn format_files(session: Session, paths: &[PathBuf], check: bool) -> u8 {
    session.conclude(|session| {
        let mut status = 0;
        let mut found = Vec::new();
        paths.iter().for_each(|path| find_sources(path, &mut found));
        for path in found {
            let outcome = path.map_err(Failure::from).and_then(|path| format_file(session, &path, check));
            status |= outcome.unwrap_or_else(|Failure(error)| {
                session.diagnostics.extend(error.map(|error| *error));
                1
            });
            session.print_diagnostics();
            session.sources = SourceMap::default();
        }
        Ok(status)
    })
}

fn format_file(session: &mut Session, path: &Path, check: bool) -> Result<u8, Failure> {
    let is_stream = path == Path::new(STANDARD_STREAM);
    let name = if is_stream { "<stdin>".to_owned() } else { path.display().to_string() };
    let original = if is_stream { read_standard_input()? } else { session.files.read_bytes(path)? };
    let text = source::decode(&original).map_err(|error| {
        Box::new(Diagnostic::unlocated(codes::FILE_ENCODING, format!("cannot read `{name}`: {error}")))
    })?;
    let file = session.sources.add(name.clone(), text, false);
    let formatted = syntax::format(&session.sources, file, &mut session.diagnostics).ok_or(Failure(None))?;
    let bytes = source::encode_like(&original, &formatted);
    if check && bytes != original {
        let report = differences(&name, &session.sources.file(file).text, &formatted);
        files::write_output(Path::new(STANDARD_STREAM), report.as_bytes(), false)?;
        return Ok(1);
    } else if is_stream && !check {
        files::write_output(path, &bytes, false)?;
    } else if bytes != original {
        rewrite(path, &bytes).map_err(|error| failed(codes::UNWRITABLE_FILE, "write", path, &error))?;
    }
    Ok(0)
}

/// Adds a file, or the sources in a folder and those below it. Hidden names and links to folders are passed over.
fn find_sources(path: &Path, found: &mut Vec<Fallible<PathBuf>>) {
    if path == Path::new(STANDARD_STREAM) || !path.is_dir() {
        return found.push(Ok(path.to_owned()));
    }
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = match entries {
        Ok(entries) => entries,
        Err(error) => return found.push(Err(failed(codes::UNREADABLE_FILE, "read", path, &error))),
    };
    entries.sort();
    for entry in entries {
        let is_hidden = entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        let is_source = files::is_source(&entry);
        if !is_hidden && ((is_source && entry.is_file()) || (entry.is_dir() && !entry.is_symlink())) {
            find_sources(&entry, found);
        }
    }
}

fn read_standard_input() -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin().lock().take(files::READ_LIMIT).read_to_end(&mut bytes).map_err(|error| {
        Diagnostic::unlocated(
            codes::UNREADABLE_FILE,
            format!("cannot read standard input: {}", reason(&error)),
        )
    })?;
    Ok(bytes)
}

fn differences(name: &str, text: &str, formatted: &str) -> String {
    if text == formatted {
        return format!("{name}: its lines end in different ways\n");
    }
    TextDiff::from_lines(text, formatted).unified_diff().header(name, name).to_string()
}

/// Replaces the file behind any links in one step, with one that has the same permissions and owner.
fn rewrite(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path.canonicalize()?;
    let old = path.metadata()?;
    if !old.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    // A rename would replace even a file that is protected from writing.
    File::options().write(true).open(&path)?;
    let _signals = DeferredSignals::new();
    let mut new = tempfile::Builder::new().prefix(".bitcc-").tempfile_in(folder_of(&path))?;
    new.write_all(bytes)?;
    // Only the superuser may give a file away; anyone else keeps what can be kept.
    let _ = fchown(&new, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&new, None, Some(old.gid())));
    new.as_file().set_permissions(old.permissions())?;
    // Unlike an output, a source can't be made again after a crash.
    new.as_file().sync_all()?;
    new.persist(&path)?;
    Ok(())
}

fn failed(code: Code, action: &str, path: &Path, error: &io::Error) -> Box<Diagnostic> {
    Diagnostic::unlocated(code, format!("cannot {action} `{}`: {}", path.display(), reason(error))).into()
}
