//! Between the editor's URIs and paths, for the embedded library too.

use std::ffi::OsString;
use std::hash::BuildHasher;
use std::io::Write;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs, io};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::positions;
use super::protocol::Location;
use crate::base::source::{SourceFile, SourceMap, Span};
use crate::driver::editor::{identity, library_files};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

static CACHE: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = |name| env::var_os(name).map(PathBuf::from).filter(|folder| folder.is_absolute());
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    identity(&cache.unwrap_or_else(env::temp_dir).join("bitcc"))
});

/// Where library files are copied, as every editor can open a file. Each version of the library has its own folder.
static LIBRARY: LazyLock<PathBuf> =
    LazyLock::new(|| CACHE.join(format!("library-{:016x}", FxBuildHasher.hash_one(library_files()))));

/// A document that is no file, such as `untitled:1`, gets a path that exists only among the buffers.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file:") else { return imaginary(uri) };
    let path = rest.strip_prefix("//").map_or(rest, |rest| &rest[rest.find('/').unwrap_or(rest.len())..]);
    OsString::from_vec(percent_decode_str(path).collect()).into()
}

pub fn imaginary(name: &str) -> PathBuf {
    CACHE.join("unsaved").join(format!("{}.bitc", percent_encode(name.as_bytes(), NON_ALPHANUMERIC)))
}

/// The module that a copy of a library file holds.
pub fn library_module(path: &Path) -> Option<String> {
    Some(path.strip_prefix(&*LIBRARY).ok()?.with_extension("").to_str()?.replace('/', "."))
}

/// The `identity` of a source file, or of its copy.
pub fn path_of_source(file: &SourceFile) -> PathBuf {
    if file.is_library { LIBRARY.join(&file.name) } else { identity(Path::new(&file.name)) }
}

/// The editor's own spelling of each open document, by its `identity`.
#[derive(Default)]
pub struct Uris(pub FxHashMap<PathBuf, String>);

impl Uris {
    pub fn of_path(&self, path: &Path) -> String {
        let identity = identity(path);
        // Links are otherwise kept, as the editor may know the project by one.
        let path = if path.components().any(|it| it == Component::ParentDir) { &identity } else { path };
        let spelt = || format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED));
        self.0.get(&identity).cloned().unwrap_or_else(spelt)
    }

    pub fn location(&self, sources: &SourceMap, span: Span) -> Location {
        let file = sources.file(span.file);
        let path = if file.is_library { LIBRARY.join(&file.name) } else { PathBuf::from(&file.name) };
        if file.is_library
            && let Err(error) = copy_out(&path, &file.text)
        {
            eprintln!("cannot write `{}`: {error}", path.display());
        }
        Location { uri: self.of_path(&path), range: positions::range(sources, span) }
    }
}

fn copy_out(path: &Path, text: &str) -> io::Result<()> {
    if fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes()) {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file =
        tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o444)).tempfile_in(folder)?;
    file.write_all(text.as_bytes())?;
    file.persist(path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_file_gives_its_path() {
        let path = Path::new("/a b/é#1.bitc");
        let uri = Uris::default().of_path(path);
        assert_eq!(uri, "file:///a%20b/%C3%A9%231.bitc");
        for uri in [&uri, "file://localhost/a%20b/%c3%a9%231.bitc", "file:/a b/é%231.bitc"] {
            assert_eq!(path_of(uri), path);
        }
    }
}
