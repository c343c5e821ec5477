//! `bitcc fmt`: finds the files, and rewrites those that change or shows how they would.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use similar::TextDiff;

use crate::base::diagnostics::{Code, Diagnostic, Fallible};
use crate::base::process::{DeferredSignals, reason};
use crate::base::source::{self, Decoded, FileId, SourceMap, Span};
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
    let original = if is_stream { files::read_standard_input()? } else { session.files.read_bytes(path)? };
    let Decoded { text, line_end, is_clean } = source::decode(&original);
    let file = session.sources.add(name.clone(), text, false);
    let formatted = syntax::format(&session.sources, file, &mut session.diagnostics).ok_or(Failure(None))?;
    let bytes = match is_clean {
        true => encode(&formatted, line_end, &original),
        false if formatted == session.sources.file(file).text => original.clone(),
        false => return Err(refuse_undecoded(&session.sources, file).into()),
    };
    if check && bytes != original {
        let report = differences(&name, &original, &session.sources.file(file).text, &formatted);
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

/// The line ends and any UTF-8 byte-order mark are kept, as the editor that saved the file would put them back.
fn encode(text: &str, line_end: &str, original: &[u8]) -> Vec<u8> {
    const MARK: &str = "\u{feff}";
    let mark = if original.starts_with(MARK.as_bytes()) { MARK } else { "" };
    [mark, &text.replace('\n', line_end)].concat().into_bytes()
}

/// Writing the text back would replace the bytes that didn't decode, and so lose what they said.
fn refuse_undecoded(sources: &SourceMap, file: FileId) -> Box<Diagnostic> {
    let start = sources.file(file).text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0) as u32;
    let span = Span { file, start, end: start + char::REPLACEMENT_CHARACTER.len_utf8() as u32 };
    Diagnostic::error(codes::FILE_ENCODING, span, "this file is not valid UTF-8, so it was not formatted")
        .note("formatting would lose the bytes that can't be decoded")
        .help("the file may be in Latin-1 or Windows-1252; save it as UTF-8")
        .into()
}

fn differences(name: &str, original: &[u8], text: &str, formatted: &str) -> String {
    if text == formatted {
        let reason = if str::from_utf8(original).is_ok() {
            "its lines end in different ways"
        } else {
            "it is not UTF-8"
        };
        return format!("{name}: {reason}\n");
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
