//! Where a package looks for the modules that it imports.
//!
//! Suppose that `app` depends on `net`, and `net` on `log`. In a file of `net`, these are tried in order:
//!
//! | `import` | file | why |
//! |---|---|---|
//! | `log.sink` | `log/sink.bitc` | it starts with the name of a dependency |
//! | `wire` | `net/wire.bitc` | it is in the package's own folder, and never in `app`'s |
//! | `log` | `log`'s root file | it is the name of a dependency |
//! | `net.wire` | `net/wire.bitc` | it starts with a name of the package itself |

use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::locate::folders_from;
use super::{LIBRARY_NAME, PackageId, Packages};
use crate::driver::files::{self, SOURCE_EXTENSIONS};

/// A file that may hold a module.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Candidate {
    /// Whose folders it is looked for in.
    pub package: PackageId,
    pub path: PathBuf,
}

impl Packages {
    /// Each file that may be the module `path` of `importer`, in order. `extra` go before its own folders.
    pub fn candidates(&self, importer: PackageId, path: &str, extra: &[&Path]) -> IndexSet<Candidate> {
        let segments = Vec::from_iter(path.split('.'));
        let (name, parents) = segments.split_last().expect("splitting gives at least one part");
        let named = |(package, folder): (PackageId, PathBuf)| {
            SOURCE_EXTENSIONS.map(|it| Candidate { package, path: folder.join(format!("{name}.{it}")) })
        };
        let mut found =
            IndexSet::from_iter(self.folders(importer, parents, extra).into_iter().flat_map(named));
        if parents.is_empty() {
            let itself = self.own_names(importer).any(|own| own == *name).then_some(importer);
            for package in self.dependency(importer, name).into_iter().chain(itself) {
                let project = self.project(package);
                match &project.root_file {
                    Some(root) => _ = found.insert(Candidate { package, path: root.clone() }),
                    None => found.extend(named((package, project.folder.clone()))),
                }
            }
        }
        found
    }

    /// The folders that hold the modules whose paths are `parents` and one more name.
    pub fn folders(
        &self,
        importer: PackageId,
        parents: &[&str],
        extra: &[&Path],
    ) -> Vec<(PackageId, PathBuf)> {
        let below = |folder: &Path, names: &[&str]| folder.join(PathBuf::from_iter(names));
        let plain = extra.iter().copied().chain(self.own_folders(importer));
        let plain = plain.map(|folder| (importer, below(folder, parents)));
        let Some((&first, rest)) = parents.split_first().filter(|(first, _)| **first != LIBRARY_NAME) else {
            return plain.collect();
        };
        let inside = |package: PackageId| {
            let project = self.project(package);
            let folders = [project.folder.as_path()].into_iter().chain(project.root_folder());
            folders.map(move |folder| (package, below(folder, rest)))
        };
        let itself = self.own_names(importer).any(|own| own == first).then_some(importer);
        let enclosing = self.enclosing_folder(importer, first).map(|folder| (importer, below(&folder, rest)));
        (self.dependency(importer, first).into_iter().flat_map(inside))
            .chain(plain)
            .chain(itself.into_iter().flat_map(inside))
            .chain(enclosing)
            .collect()
    }

    /// The names that may start an import of another package. A folder with no `bitc.toml` can list none, so it sees all.
    pub fn visible_names(&self, importer: PackageId) -> impl Iterator<Item = &str> {
        let package = &self.all[importer];
        let is_visible = move |(name, (id, _)): &(&String, &(PackageId, _))| match package.project.file {
            Some(_) => package.dependencies.contains_key(*name),
            None => *id != importer,
        };
        self.names.iter().filter(is_visible).map(|(name, _)| name.as_str())
    }

    /// Whether some package lists a dependency of this name, but `importer` doesn't.
    pub fn is_unlisted(&self, importer: PackageId, name: &str) -> bool {
        self.names.get(name).is_some_and(|(id, _)| *id != importer)
            && self.dependency(importer, name).is_none()
    }

    /// The folders whose files a package imports without its name.
    pub fn own_folders(&self, id: PackageId) -> impl Iterator<Item = &Path> {
        let project = self.project(id);
        let is_searched = id != Packages::MAIN || project.covers_subfolders;
        project.root_folder().into_iter().chain(is_searched.then_some(project.folder.as_path()))
    }

    /// What its users call it, what it calls itself, and what its folder is called where its author works.
    pub fn own_names(&self, id: PackageId) -> impl Iterator<Item = &str> {
        let package = &self.all[id];
        let given =
            self.names.iter().filter(move |(_, (named, _))| *named == id).map(|(name, _)| name.as_str());
        let of_folder = match &package.commit {
            Some(commit) => Some(commit.repository_name()),
            None => package.location.file_name().and_then(|name| name.to_str()),
        };
        given.chain(package.project.name()).chain(of_folder)
    }

    fn dependency(&self, importer: PackageId, name: &str) -> Option<PackageId> {
        self.visible_names(importer).any(|visible| visible == name).then(|| self.names[name].0)
    }

    /// A file that is checked alone may lie deep in a library that has no `bitc.toml` to say where it starts.
    fn enclosing_folder(&self, importer: PackageId, name: &str) -> Option<PathBuf> {
        let project = self.project(importer);
        (importer == Packages::MAIN && project.file.is_none()).then_some(())?;
        let above = folders_from(&project.folder).zip(self.all[importer].location.ancestors());
        let (folder, _) = above.skip(1).find(|(_, real)| real.file_name().is_some_and(|it| it == name))?;
        Some(files::tidy(&folder))
    }
}
