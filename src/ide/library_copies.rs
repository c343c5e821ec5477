//! Paths for texts that have no file: the modules of the embedded library, and documents that were never saved.

use std::hash::BuildHasher;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{env, fs, io};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rustc_hash::FxBuildHasher;

use crate::base::source::SourceFile;
use crate::driver::editor::{cache_folder, identity, library_files};

static CACHE: LazyLock<PathBuf> =
    LazyLock::new(|| identity(&cache_folder().unwrap_or_else(|| env::temp_dir().join("bitcc"))));

/// Where library files are copied, as every editor can open a file. Each version of the library has its own folder.
static LIBRARY: LazyLock<PathBuf> =
    LazyLock::new(|| CACHE.join(format!("library-{:016x}", FxBuildHasher.hash_one(library_files()))));

/// A path that exists only among the buffers.
pub fn imaginary_path(name: &str) -> PathBuf {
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

/// The path at which an editor can open a source file. A library file is copied there first.
pub fn path_to_open(file: &SourceFile) -> PathBuf {
    if !file.is_library {
        return PathBuf::from(&file.name);
    }
    let path = LIBRARY.join(&file.name);
    if let Err(error) = copy_out(&path, &file.text) {
        eprintln!("cannot write `{}`: {error}", path.display());
    }
    path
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
