//! Finds the file of a module: in a dependency, beside the root, in each `-I` folder, beside the target file, or embedded.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use include_dir::{Dir, include_dir};
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{self, InputFiles, SOURCE_EXTENSIONS, folder_of};
use super::project::{PackageId, Packages};
use super::{Options, codes};
use crate::arch::{LocatedString, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Symbol};
use crate::base::test_hooks::edited_library_file;
use crate::hir::LibraryModule;
use crate::resolve::{LoadError, Loader};

static LIBRARY: Dir = include_dir!("$CARGO_MANIFEST_DIR/lib");

/// Whose `bitc.toml` lists a program, and under what name.
pub type ProgramName = (PackageId, String);

/// The bytes of other programs.
pub type Embedded = FxHashMap<ProgramName, Option<Rc<Vec<u8>>>>;

pub struct ModuleFinder<'a> {
    packages: &'a Packages,
    /// The package that has the root file. Only it looks in `folders`.
    entry: PackageId,
    folders: Vec<&'a Path>,
    target: &'a Target,
    files: &'a mut InputFiles,
    embedded: &'a Embedded,
    /// Those that an `embed` has named.
    pub programs_used: FxHashSet<ProgramName>,
    /// Files on disk go by their canonical path, which is absolute; embedded ones by a relative one.
    loaded: FxHashMap<PathBuf, FileId>,
    /// Each file on disk, with its package and its module's path within that.
    homes: FxHashMap<FileId, (PackageId, String)>,
    options_modules: FxHashMap<PackageId, FileId>,
}

impl<'a> ModuleFinder<'a> {
    pub fn new(
        options: &'a Options,
        target: &'a Target,
        packages: &'a Packages,
        files: &'a mut InputFiles,
        embedded: &'a Embedded,
    ) -> ModuleFinder<'a> {
        ModuleFinder {
            packages,
            entry: packages.owner(&options.sources[0]).unwrap_or(packages.own),
            folders: options.module_folders(),
            target,
            files,
            embedded,
            programs_used: FxHashSet::default(),
            loaded: FxHashMap::default(),
            homes: FxHashMap::default(),
            options_modules: FxHashMap::default(),
        }
    }

    /// Reads the files of the command line, each once, and checks that the target's modules exist.
    pub fn read_roots(&mut self, paths: &[PathBuf], sources: &mut SourceMap) -> Fallible<Vec<FileId>> {
        let roots = paths.iter().map(|path| self.read(path, self.entry, sources));
        let roots = roots.collect::<Fallible<IndexSet<_>>>()?;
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

    /// The file is `finder`'s, unless it lies in the folder of another package.
    fn read(&mut self, path: &Path, finder: PackageId, sources: &mut SourceMap) -> Fallible<FileId> {
        let key = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_default();
        if let Some(&file) = self.loaded.get(&key) {
            return Ok(file);
        }
        let file = self.files.read_text(path, sources)?;
        let package = self.packages.owner(path).unwrap_or(finder);
        let is_dependency = package != self.packages.own;
        let searched = self.extra_folders(package).iter().copied().chain(self.packages.own_folders(package));
        let below = searched.filter_map(|folder| path.strip_prefix(folder).ok());
        let shortest = below.filter(|rest| rest.is_relative()).min_by_key(|rest| rest.as_os_str().len());
        let within = self.packages.path_within(package, &key);
        // A dependency's file has one name, however it was reached.
        let short = if is_dependency { within.or(shortest) } else { shortest };
        let short = short.or(path.file_name().map(Path::new)).unwrap_or(path);
        let prefix = Path::new(if is_dependency { self.packages.name(package) } else { "" });
        sources.set_short_name(file, prefix.join(short).display().to_string());
        if is_dependency {
            sources.mark_as_dependency(file);
        }
        self.homes.insert(file, (package, short.with_extension("").to_string_lossy().replace('/', ".")));
        self.loaded.insert(key, file);
        Ok(file)
    }

    fn extra_folders(&self, package: PackageId) -> &[&'a Path] {
        if package == self.entry { &self.folders } else { &[] }
    }

    fn find(
        &mut self,
        path: &str,
        importer: PackageId,
        library_only: bool,
        sources: &mut SourceMap,
    ) -> Result<FileId, LoadError> {
        let Target { platform, start_up, .. } = self.target;
        let (path, importer) = if path == LibraryModule::Platform.name() {
            (&*platform.text, self.entry)
        } else {
            (path, importer)
        };
        // Whoever imports one of the target's modules, it is the target file that says whose it is.
        let named_by_target = [platform, start_up].into_iter().find(|module| module.text == path);
        let library_only = named_by_target.map_or(library_only, |module| sources.is_library(module.span));

        let candidates = match library_only {
            true => IndexSet::new(),
            false => self.packages.candidates(importer, path, self.extra_folders(importer)),
        };
        let exact = candidates.iter().map(|it| (it.package, it.path.clone()));
        let other_spellings = candidates
            .iter()
            .flat_map(|it| files::spellings(&it.path).into_iter().skip(1).map(|path| (it.package, path)));
        let name = format!("{}.{}", path.replace('.', "/"), SOURCE_EXTENSIONS[0]);
        let embedded = || LIBRARY.get_file(&name)?.contents_utf8();
        let built_in = edited_library_file(name.as_ref()).or_else(embedded);
        // Only an exact name replaces a module of the library.
        let mut on_disk = exact.chain(built_in.is_none().then_some(other_spellings).into_iter().flatten());
        if let Some((package, found)) = on_disk.find(|(_, candidate)| self.files.exists(candidate)) {
            return self.read(&found, package, sources).map_err(|error| LoadError::Unreadable(error.message));
        }
        if path == LibraryModule::Options.name() {
            let add = || self.packages.add_options_module(importer, sources);
            return Ok(*self.options_modules.entry(importer).or_insert_with(add));
        }
        let first = path.split('.').next().unwrap_or_default();
        match built_in {
            Some(text) => {
                let key = PathBuf::from(&name);
                Ok(*self.loaded.entry(key).or_insert_with(|| sources.add(name, text.to_owned(), true)))
            }
            None if self.packages.is_unlisted(importer, first) => Err(LoadError::Unlisted(first.to_owned())),
            None => {
                let shown =
                    candidates.iter().filter(|it| !files::has_extension(&it.path, &SOURCE_EXTENSIONS[1..]));
                let places = shown.map(|it| it.path.display().to_string()).collect::<IndexSet<_>>();
                Err(LoadError::NotFound(
                    places.into_iter().chain(["the built-in library".to_owned()]).collect(),
                ))
            }
        }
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
        let options = self.packages.has_options(self.entry).then(|| LibraryModule::Options.name().to_owned());
        paths.map(|path| path.to_string_lossy().replace('/', ".")).chain(options).collect()
    }

    fn embed(&mut self, name: &str, from: &str) -> Result<Option<Rc<Vec<u8>>>, String> {
        let package = self.packages.owner(from.as_ref()).unwrap_or(self.entry);
        let listed = (package, name.to_owned());
        if let Some(program) = self.embedded.get(&listed) {
            self.programs_used.insert(listed);
            return Ok(program.clone());
        }
        let path = folder_of(Path::new(from)).join(name);
        let bytes = self.packages.confine(package, &path, None).and_then(|()| self.files.read_bytes(&path));
        bytes.map(|bytes| Some(bytes.into())).map_err(|error| error.message)
    }

    fn load(&mut self, path: &str, library_only: bool, sources: &mut SourceMap) -> Result<FileId, LoadError> {
        self.find(path, self.entry, library_only, sources)
    }

    fn load_for(
        &mut self,
        importer: FileId,
        path: &str,
        library_only: bool,
        sources: &mut SourceMap,
    ) -> Result<FileId, LoadError> {
        let package = self.homes.get(&importer).map_or(self.entry, |home| home.0);
        self.find(path, package, library_only, sources)
    }

    fn module_paths(&self, file: FileId) -> Vec<Symbol> {
        let Some((package, path)) = self.homes.get(&file) else { return Vec::new() };
        let qualified = self.packages.own_names(*package).map(|name| Symbol::from(&format!("{name}.{path}")));
        qualified.chain([Symbol::from(path)]).collect()
    }
}
