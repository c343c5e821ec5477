//! Finds the file of a module: beside the root, in each `-I` folder, beside the target file, or embedded.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use include_dir::{Dir, include_dir};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::files::{InputFiles, SOURCE_EXTENSIONS, folder_of};
use super::{Options, codes};
use crate::arch::{LocatedString, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap};
use crate::base::test_hooks::edited_library_file;
use crate::hir::LibraryModule;
use crate::resolve::{LoadError, Loader};

static LIBRARY: Dir = include_dir!("$CARGO_MANIFEST_DIR/lib");

/// The bytes of other programs, by name.
pub type Embedded = FxHashMap<String, Option<Rc<Vec<u8>>>>;

pub struct ModuleFinder<'a> {
    folders: IndexSet<&'a Path>,
    target: &'a Target,
    files: &'a mut InputFiles,
    embedded: &'a Embedded,
    /// Files on disk go by their canonical path, which is absolute; embedded ones by a relative one.
    loaded: FxHashMap<PathBuf, FileId>,
}

impl<'a> ModuleFinder<'a> {
    pub fn new(
        options: &'a Options,
        target: &'a Target,
        files: &'a mut InputFiles,
        embedded: &'a Embedded,
    ) -> ModuleFinder<'a> {
        let mut folders = IndexSet::from([folder_of(&options.sources[0])]);
        folders.extend(options.include_folders.iter().map(PathBuf::as_path));
        folders.extend(options.target_file().map(folder_of));
        ModuleFinder { folders, target, files, embedded, loaded: FxHashMap::default() }
    }

    /// Reads the files of the command line, each once, and checks that the target's modules exist.
    pub fn read_roots(&mut self, paths: &[PathBuf], sources: &mut SourceMap) -> Fallible<Vec<FileId>> {
        let roots = paths.iter().map(|path| self.read(path, sources)).collect::<Fallible<IndexSet<_>>>()?;
        for LocatedString { text, span } in [&self.target.platform, &self.target.start_up] {
            if let Err(LoadError::NotFound(places)) = self.load(text, false, sources) {
                let error = Diagnostic::error(
                    codes::MISSING_MODULE,
                    *span,
                    format!("cannot find the module `{text}`"),
                );
                return Err(error.note(format!("looked for {}", places.join(", "))).into());
            }
        }
        Ok(Vec::from_iter(roots))
    }

    fn read(&mut self, path: &Path, sources: &mut SourceMap) -> Fallible<FileId> {
        let key = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
        if let Some(&file) = self.loaded.get(&key) {
            return Ok(file);
        }
        let file = self.files.read_text(path, sources)?;
        let below = self.folders.iter().filter_map(|folder| path.strip_prefix(folder).ok());
        let short = below.filter(|rest| rest.is_relative()).min_by_key(|rest| rest.as_os_str().len());
        let short = short.or(path.file_name().map(Path::new)).unwrap_or(path);
        sources.set_short_name(file, short.display().to_string());
        self.loaded.insert(key, file);
        Ok(file)
    }
}

/// The path and bytes of each file of the embedded library.
pub fn library_files() -> Vec<(&'static Path, &'static [u8])> {
    let (mut folders, mut files) = (vec![&LIBRARY], Vec::new());
    while let Some(folder) = folders.pop() {
        folders.extend(folder.dirs());
        files.extend(folder.files().map(|file| (file.path(), file.contents())));
    }
    files
}

impl Loader for ModuleFinder<'_> {
    fn library_modules(&self) -> Vec<String> {
        let paths = library_files().into_iter().map(|(path, _)| path.with_extension(""));
        paths.map(|path| path.to_string_lossy().replace('/', ".")).collect()
    }

    fn embed(&mut self, name: &str, from: &str) -> Result<Option<Rc<Vec<u8>>>, String> {
        match self.embedded.get(name) {
            Some(program) => Ok(program.clone()),
            None => self
                .files
                .read_bytes(&folder_of(Path::new(from)).join(name))
                .map(|bytes| Some(bytes.into()))
                .map_err(|error| error.message),
        }
    }

    fn load(&mut self, path: &str, library_only: bool, sources: &mut SourceMap) -> Result<FileId, LoadError> {
        let Target { platform, start_up, .. } = self.target;
        let path = if path == LibraryModule::Platform.name() { &platform.text } else { path };
        // Whoever imports one of the target's modules, it is the target file that says whose it is.
        let named_by_target = [platform, start_up].into_iter().find(|module| module.text == path);
        let library_only = named_by_target.map_or(library_only, |module| sources.is_library(module.span));

        let names = SOURCE_EXTENSIONS.map(|extension| format!("{}.{extension}", path.replace('.', "/")));
        let folders = || self.folders.iter().filter(|_| !library_only);
        let mut on_disk = folders().flat_map(|folder| names.iter().map(|name| folder.join(name)));
        if let Some(found) = on_disk.find(|candidate| self.files.exists(candidate)) {
            return self.read(&found, sources).map_err(|error| LoadError::Unreadable(error.message));
        }
        let embedded = || LIBRARY.get_file(&names[0])?.contents_utf8();
        let Some(text) = edited_library_file(names[0].as_ref()).or_else(embedded) else {
            let places = folders().map(|folder| folder.join(&names[0]).display().to_string());
            return Err(LoadError::NotFound(places.chain(["the built-in library".to_owned()]).collect()));
        };
        let [name, _] = names;
        Ok(*self
            .loaded
            .entry(PathBuf::from(&name))
            .or_insert_with(|| sources.add(name, text.to_owned(), true)))
    }
}
