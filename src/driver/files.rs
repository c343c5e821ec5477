//! Reads inputs, remembering which, and writes outputs whole or not at all.

use std::fs::{self, File, Permissions};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::codes;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{DeferredSignals, Standard, reason};
use crate::base::source::{self, FileId, SourceMap};
use crate::syntax::settings::Delimiters;

pub const SOURCE_EXTENSIONS: [&str; 2] = ["bitc", "bits"];

/// The most bytes that an input may have. Decoding at most triples them, so every offset fits a `Span`.
const LARGEST_INPUT: u64 = 1 << 29;

/// Linux follows no more symbolic links in one path.
pub const MOST_LINKS: usize = 40;

/// An editor's text, which stands in for the file of this `identity`.
pub type Buffers = FxHashMap<PathBuf, Arc<str>>;

/// The files on disk that a build has read, in order.
#[derive(Default)]
pub struct InputFiles {
    paths: IndexSet<PathBuf>,
    /// A hash of what each file held when it was read, or `None` if it was looked for in vain.
    observations: IndexMap<PathBuf, Option<u64>>,
    buffers: Buffers,
}

impl InputFiles {
    pub fn with_buffers(buffers: Buffers) -> InputFiles {
        InputFiles { buffers, ..InputFiles::default() }
    }

    pub fn exists(&mut self, path: &Path) -> bool {
        let exists = path.exists() || self.buffer(path).is_some();
        if !exists {
            self.observations.insert(path.to_owned(), None);
        }
        exists
    }

    /// Whether an editor has other text for the file than the disk has.
    pub fn is_unsaved(&self, path: &Path) -> bool {
        let saved = || fs::read(path).ok().map(|bytes| source::decode(&bytes).text);
        self.buffer(path).is_some_and(|typed| saved().as_deref() != Some(typed))
    }

    pub fn observations(&self) -> impl Iterator<Item = (PathBuf, Option<u64>)> {
        self.observations.iter().map(|(path, &contents)| (path.clone(), contents))
    }

    /// Whether each file is still as some `observations` found it. This reads them again.
    pub fn are_unchanged(&mut self, observations: &[(PathBuf, Option<u64>)]) -> bool {
        observations
            .iter()
            .all(|(path, contents)| self.read_bytes(path).ok().map(|bytes| hash(&bytes)) == *contents)
    }

    /// Starts the observations afresh, for one part of a build. `restore_observations` puts these back.
    pub fn set_observations_aside(&mut self) -> Vec<(PathBuf, Option<u64>)> {
        self.observations.drain(..).collect()
    }

    pub fn restore_observations(&mut self, earlier: Vec<(PathBuf, Option<u64>)>) {
        self.observations.extend(earlier);
    }

    /// Reads and decodes a file.
    pub fn read_text(&mut self, path: &Path, sources: &mut SourceMap) -> Fallible<FileId> {
        let text = source::decode(&self.read_bytes(path)?).text;
        Ok(sources.add(path.display().to_string(), text, false))
    }

    /// The same for a file that isn't BitC, which no lexer of ours will see.
    pub fn read_settings(
        &mut self,
        path: &Path,
        format: Delimiters,
        sources: &mut SourceMap,
    ) -> Fallible<FileId> {
        let file = self.read_text(path, sources)?;
        format.check_characters(sources, file).map(|()| file)
    }

    pub fn read_bytes(&mut self, path: &Path) -> Fallible<Vec<u8>> {
        within_limit(self.read(path, LARGEST_INPUT + 1)?, &format!("`{}`", path.display()))
    }

    /// The linker would take anything else for a script.
    pub fn expect_object(&mut self, path: &Path) -> Fallible<()> {
        let start = self.read(path, 8)?;
        // A hash of its start would never match the whole file. The link notes it.
        self.observations.shift_remove(path);
        let magic_numbers: [&[u8]; 4] = [b"\x7fELF", b"!<arch>\n", b"!<thin>\n", b"BC\xc0\xde"];
        if magic_numbers.iter().any(|magic| start.starts_with(magic)) {
            return Ok(());
        }
        let message = format!("`{}` is neither an ELF object nor an archive", path.display());
        Err(Diagnostic::unlocated(codes::NOT_AN_OBJECT, message).into())
    }

    /// Adds what the assembler or the linker has read, unless it is there under another spelling.
    pub fn note_read<'a>(&mut self, paths: impl IntoIterator<Item = &'a PathBuf>) {
        let mut known: Option<FxHashSet<PathBuf>> = None;
        for path in paths.into_iter().filter(|path| path.is_file()) {
            let contents = || fs::read(path).ok().map(|bytes| hash(&bytes));
            self.observations.entry(path.clone()).or_insert_with(contents);
            if known.get_or_insert_with(|| self.paths().map(identity).collect()).insert(identity(path)) {
                self.paths.insert(path.strip_prefix(".").unwrap_or(path).to_owned());
            }
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> + Clone {
        self.paths.iter().map(PathBuf::as_path)
    }

    /// Refuses an output that would replace an input of this build, or any BitC source.
    pub fn refuse_to_overwrite(&self, output: &Path) -> Fallible<()> {
        let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
        let written = identity(output);
        if written.is_some() && self.paths().any(|input| identity(input) == written) {
            let message = format!("cannot write `{}`: it is an input of this build", output.display());
            return Err(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message).into());
        }
        if let Some(source) = chain_of_links(output).find(|path| is_source(path)) {
            let problem = match source == output {
                true => "that is the name of a BitC source file".to_owned(),
                false => format!("it is a link to the BitC source file `{}`", source.display()),
            };
            let message = format!("cannot write `{}`: {problem}", output.display());
            return Err(Diagnostic::unlocated(codes::UNWRITABLE_FILE, message).into());
        }
        Ok(())
    }

    fn buffer(&self, path: &Path) -> Option<&Arc<str>> {
        if self.buffers.is_empty() { None } else { self.buffers.get(&identity(path)) }
    }

    fn read(&mut self, path: &Path, limit: u64) -> Fallible<Vec<u8>> {
        let mut bytes = Vec::new();
        if let Some(text) = self.buffer(path) {
            bytes.extend(text.as_bytes());
        } else {
            File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)).map_err(|error| {
                self.observations.insert(path.to_owned(), None);
                let message = format!("cannot read `{}`: {}", path.display(), reason(&error));
                Diagnostic::unlocated(codes::UNREADABLE_FILE, message)
            })?;
        }
        self.observations.insert(path.to_owned(), Some(hash(&bytes)));
        self.paths.insert(path.to_owned());
        Ok(bytes)
    }
}

pub fn read_standard_input() -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin().lock().take(LARGEST_INPUT + 1).read_to_end(&mut bytes).map_err(|error| {
        Diagnostic::unlocated(
            codes::UNREADABLE_FILE,
            format!("cannot read standard input: {}", reason(&error)),
        )
    })?;
    within_limit(bytes, "standard input")
}

fn within_limit(bytes: Vec<u8>, name: &str) -> Fallible<Vec<u8>> {
    if bytes.len() as u64 > LARGEST_INPUT {
        let message = format!("cannot read {name}: it is larger than {} MiB", LARGEST_INPUT >> 20);
        return Err(Diagnostic::unlocated(codes::UNREADABLE_FILE, message).into());
    }
    Ok(bytes)
}

/// Writes to `path`, or to standard output for `-`. A failure leaves an older file as it was.
pub fn write_output(path: &Path, bytes: &[u8], executable: bool) -> Fallible<()> {
    let (written, name) = if path == Path::new("-") {
        (Standard::Output.write_all(bytes), "to standard output".to_owned())
    } else {
        (replace(path, bytes, executable), format!("`{}`", path.display()))
    };
    written.map_err(|error| {
        Diagnostic::unlocated(codes::UNWRITABLE_FILE, format!("cannot write {name}: {}", reason(&error)))
            .into()
    })
}

/// The same for every path to a file, even if the file has yet to be written.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) if folder == Path::new("") => identity(Path::new(".")).join(name),
        (Some(folder), Some(name)) => identity(folder).join(name),
        _ => path.to_owned(),
    })
}

/// The user's own folder for what bitcc can make again.
pub fn cache_folder() -> Option<PathBuf> {
    let folder = |name| std::env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
    Some(folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")))?.join("bitcc"))
}

/// Whether a path has the extension of a BitC file.
pub fn is_source(path: &Path) -> bool {
    has_extension(path, &SOURCE_EXTENSIONS)
}

/// In any case, as a file from Windows may have a name in capitals.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// A file's path, and then what Windows may have made of it: `main.BITC` and `MAIN.BITC`.
pub fn spellings(path: &Path) -> [PathBuf; 3] {
    let (name, extension) = (path.file_name().unwrap_or_default(), path.extension().unwrap_or_default());
    [
        path.to_owned(),
        path.with_extension(extension.to_ascii_uppercase()),
        path.with_file_name(name.to_ascii_uppercase()),
    ]
}

/// The same place without `.`, and without `folder/..` where that folder is no symbolic link.
pub fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for step in path.components().filter(|step| *step != Component::CurDir) {
        if step == Component::ParentDir && tidied.file_name().is_some() && !tidied.is_symlink() {
            tidied.pop();
        } else {
            tidied.push(step);
        }
    }
    tidied
}

/// A path, and then each that its symbolic links lead through.
fn chain_of_links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(1 + MOST_LINKS)
}

/// The folder that holds `file`; empty for the current one.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

fn replace(path: &Path, bytes: &[u8], executable: bool) -> io::Result<()> {
    // Renaming over a device or a pipe would destroy it.
    if path.metadata().is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, bytes);
    }
    let behind_links = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let _signals = DeferredSignals::new();
    let mut file = tempfile::Builder::new()
        .prefix(".bitcc-")
        .permissions(Permissions::from_mode(if executable { 0o777 } else { 0o666 }))
        .tempfile_in(folder_of(&behind_links))?;
    file.write_all(bytes)?;
    file.persist(&behind_links)?;
    Ok(())
}

pub fn hash(value: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
