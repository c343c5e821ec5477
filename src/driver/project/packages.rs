//! A project and all that it depends on, each of which is a package.
//!
//! ```text
//! app/bitc.toml   net = { path = "../net" }
//!                 log = { path = "../log", options = { level = 2 } }
//! net/bitc.toml   log = { path = "../log" }
//! ```
//!
//! The walk goes depth first from `app`, and finds `net` and then `log`. It comes to `log` again from `app`. The folder is
//! the same, so that is the same package, and its `level` is 2 for `net` as well. Had the folder been another, the name
//! `log` would have had two sources. Had `log` listed `app`, the walk would have met a package that it is still inside.

use std::fs;
use std::path::{Path, PathBuf};

use index_vec::{IndexVec, define_index_type, index_vec};
use indexmap::{IndexMap, IndexSet};
use toml::Spanned;

use super::options::{OptionOverride, PackageOptions};
use super::{Dependency, Project, in_written_order, parsed_path};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::reason;
use crate::base::source::{FileId, SourceMap, Span};
use crate::driver::codes;
use crate::driver::files::{self, InputFiles};
use crate::driver::git::{self, Commit, FetchError, Fetching};
use crate::resolve::with_nearest;

define_index_type! { pub struct PackageId = u32; }

pub struct Packages {
    pub(super) all: IndexVec<PackageId, Package>,
    /// What each name means, wherever it is written, and where it was first written.
    pub(super) names: IndexMap<String, (PackageId, Span)>,
    /// The one that has the command's root file. Every other is a dependency.
    pub own: PackageId,
}

#[derive(Default)]
pub(super) struct Package {
    /// What its first user calls it. The project itself has none.
    pub name: String,
    pub project: Project,
    /// The `identity` of its folder.
    pub location: PathBuf,
    /// Present if it was fetched.
    pub commit: Option<Commit>,
    pub dependencies: IndexMap<String, PackageId>,
    options: PackageOptions,
}

impl Default for Packages {
    fn default() -> Packages {
        Packages { all: index_vec![Package::default()], names: IndexMap::new(), own: Packages::MAIN }
    }
}

impl Packages {
    /// The project whose `bitc.toml` the command found.
    pub const MAIN: PackageId = PackageId::from_raw_unchecked(0);

    /// Also gives the first mistake. What doesn't depend on that is there all the same, for an editor's answers.
    pub fn gather(
        project: Project,
        root: &Path,
        overrides: &[OptionOverride],
        fetching: Fetching,
        files: &mut InputFiles,
        sources: &mut SourceMap,
    ) -> (Packages, Option<Box<Diagnostic>>) {
        let main = Package::new(String::new(), project, None);
        let packages = Packages { all: index_vec![main], ..Packages::default() };
        let mut walk = PackageWalk { packages, trail: Vec::new(), mistake: None, fetching, files, sources };
        walk.follow_dependencies(Packages::MAIN);
        let PackageWalk { mut packages, mistake, .. } = walk;
        packages.own = packages.owner(root).unwrap_or(Packages::MAIN);
        let mistake = mistake.or_else(|| overrides.iter().try_for_each(|it| packages.apply(it)).err());
        (packages, mistake)
    }

    /// Each package, after all that it depends on.
    pub fn dependencies_first(&self) -> IndexSet<PackageId> {
        fn visit(packages: &Packages, id: PackageId, order: &mut IndexSet<PackageId>) {
            if !order.contains(&id) {
                packages.all[id].dependencies.values().for_each(|&next| visit(packages, next, order));
                order.insert(id);
            }
        }
        let mut order = IndexSet::new();
        visit(self, Packages::MAIN, &mut order);
        order
    }

    pub fn project(&self, id: PackageId) -> &Project {
        &self.all[id].project
    }

    pub fn name(&self, id: PackageId) -> &str {
        &self.all[id].name
    }

    /// The package with the innermost folder that holds this file.
    pub fn owner(&self, file: &Path) -> Option<PackageId> {
        if self.all.len() == 1 {
            return Some(Packages::MAIN);
        }
        let file = files::identity(file);
        let holders = self.all.iter_enumerated().filter(|(_, package)| file.starts_with(&package.location));
        holders.max_by_key(|(_, package)| package.location.as_os_str().len()).map(|(id, _)| id)
    }

    /// The path of the file with this `identity`, from the package's folder.
    pub fn path_within<'p>(&self, id: PackageId, file: &'p Path) -> Option<&'p Path> {
        file.strip_prefix(&self.all[id].location).ok()
    }

    /// Refuses a path that a fetched package names, if it leads out of what was fetched.
    pub fn confine(&self, id: PackageId, path: &Path, span: Option<Span>) -> Fallible<()> {
        let Package { name, location, .. } = &self.all[id];
        match git::checkout_with(location).filter(|_| id != Packages::MAIN) {
            Some(checkout) if !files::identity(path).starts_with(&checkout) => {
                let message =
                    format!("`{name}` was fetched by git, so this path must stay inside its repository");
                Err(Diagnostic { span, ..Diagnostic::unlocated(codes::DEPENDENCY, message) }.into())
            }
            _ => Ok(()),
        }
    }

    pub fn has_options(&self, id: PackageId) -> bool {
        self.all[id].options.values().next().is_some()
    }

    /// Adds what `import bitc.options` means in this package.
    pub fn add_options_module(&self, id: PackageId, sources: &mut SourceMap) -> FileId {
        let name = match id == Packages::MAIN {
            true => "bitc/options.bitc".to_owned(),
            false => format!("bitc/options/{}.bitc", self.name(id)),
        };
        self.all[id].options.add_module(name, sources)
    }

    /// A hash of all here that bears on a program's code.
    pub fn fingerprint(&self) -> u64 {
        let parts =
            self.all.iter().map(|Package { name, project, location, dependencies, options, .. }| {
                let layout =
                    (project.name(), &project.root_file, project.file.is_some(), project.covers_subfolders);
                (name, location, layout, Vec::from_iter(dependencies), Vec::from_iter(options.values()))
            });
        files::hash(&(self.own, Vec::from_iter(parts)))
    }

    fn apply(&mut self, given: &OptionOverride) -> Fallible<()> {
        let Some(name) = &given.dependency else { return self.all[self.own].options.apply(given) };
        let Some(&(id, _)) = self.names.get(name) else {
            let message =
                format!("this project has no dependency `{name}`, whose option `{given}` would set");
            let main = self.project(Packages::MAIN);
            let span = main.file.map(|_| main.span_of(0..0));
            let error = Diagnostic { span, ..Diagnostic::unlocated(codes::OPTION, message) };
            return Err(with_nearest(error, name, self.names.keys().map(String::as_str)).into());
        };
        self.all[id].options.apply(given)
    }
}

impl Package {
    fn new(name: String, project: Project, commit: Option<Commit>) -> Package {
        let (location, options) = (location_of(&project.folder), PackageOptions::declared_by(&project));
        Package { name, project, location, commit, dependencies: IndexMap::new(), options }
    }
}

/// The current folder is the empty path, which has no `identity`.
fn location_of(folder: &Path) -> PathBuf {
    files::identity(&folder.join("."))
}

struct PackageWalk<'a> {
    packages: Packages,
    /// The packages on the way here, each with the dependency that was followed from it.
    trail: Vec<(PackageId, String, Span)>,
    mistake: Option<Box<Diagnostic>>,
    fetching: Fetching,
    files: &'a mut InputFiles,
    sources: &'a mut SourceMap,
}

/// Where a dependency's files are, or will be once they are fetched.
struct DependencySource {
    folder: PathBuf,
    /// Of the `path` or the `git`.
    span: Span,
    /// With the span of the `rev`.
    commit: Option<(Commit, Span)>,
}

impl PackageWalk<'_> {
    fn follow_dependencies(&mut self, user: PackageId) {
        let listed = self.packages.project(user).dependencies.clone();
        for (key, dependency) in in_written_order(&listed) {
            // A command is going to fail, and shouldn't wait for the network first.
            if self.mistake.is_some() && self.fetching == Fetching::Now {
                return;
            }
            self.trail.push((user, key.get_ref().clone(), self.packages.project(user).span(key)));
            if let Err(error) = self.add(user, key, dependency) {
                let error = self.with_cause(*error);
                self.mistake.get_or_insert(error.into());
            }
            self.trail.pop();
        }
    }

    /// Points out the project's own line that led to a mistake in another file.
    fn with_cause(&self, error: Diagnostic) -> Diagnostic {
        let (_, name, first) = &self.trail[0];
        let mut shown = error.span.iter().chain(error.labels.iter().map(|(span, _)| span));
        match shown.any(|span| span.file == first.file) {
            true => error,
            false => error.label(*first, format!("`{name}` is listed here")),
        }
    }

    fn add(&mut self, user: PackageId, key: &Spanned<String>, dependency: &Dependency) -> Fallible<()> {
        let (name, span) = (key.get_ref(), self.packages.project(user).span(key));
        let source = self.source(user, name, span, dependency)?;
        let known = self.package_from(&source);
        if let Some(error) = known.and_then(|id| self.cycle_to(id)) {
            return Err(error.into());
        }
        if let Some(&(_, earlier)) = self.packages.names.get(name).filter(|(id, _)| Some(*id) != known) {
            // A missing folder is the plainer fault.
            if source.commit.is_none() {
                self.expect_folder(name, &source)?;
            }
            let message = format!("two different sources are called `{name}`");
            let error = Diagnostic::error(codes::DEPENDENCY, span.min(earlier), message)
                .label(span.max(earlier), "the other is here")
                .help("give both the same folder or the same `rev`, or rename one");
            return Err(error.into());
        }
        let id = match known {
            Some(id) => id,
            None => self.load(user, name, source)?,
        };
        self.packages.names.entry(name.clone()).or_insert((id, span));
        self.packages.all[user].dependencies.insert(name.clone(), id);
        if known.is_none() {
            self.follow_dependencies(id);
        }
        let mut options = std::mem::take(&mut self.packages.all[id].options);
        let outcome = options.set(name, &dependency.options, self.packages.project(user));
        self.packages.all[id].options = options;
        outcome
    }

    fn source(
        &self,
        user: PackageId,
        name: &str,
        span: Span,
        written: &Dependency,
    ) -> Fallible<DependencySource> {
        let Package { project, location, .. } = &self.packages.all[user];
        let refuse = |span, message: String| Box::new(Diagnostic::error(codes::DEPENDENCY, span, message));
        match (&written.path, &written.git, &written.rev) {
            (Some(path), None, None) => {
                let (folder, span) = (parsed_path(&project.folder, path.get_ref()), project.span(path));
                self.packages.confine(user, &folder, Some(span))?;
                Ok(DependencySource { folder, span, commit: None })
            }
            (None, Some(url), Some(rev)) => {
                let (span, rev_span) = (project.span(url), project.span(rev));
                // A path from a checkout would lead into the cache.
                let base = git::checkout_with(location).is_none().then_some(location.as_path());
                let located = |error: FetchError| error.located(name, span, rev_span);
                let commit = Commit::new(url.get_ref(), rev.get_ref(), base).map_err(located)?;
                let folder = commit.folder().map_err(located)?;
                Ok(DependencySource { folder, span, commit: Some((commit, rev_span)) })
            }
            (None, Some(_), None) => {
                let error =
                    refuse(span, format!("`{name}` needs a `rev`: the full hash of the commit to use"));
                Err(error.help(git::HOW_TO_FIND_A_HASH).into())
            }
            (Some(_), Some(_), _) => {
                Err(refuse(span, format!("give `{name}` a `path` or a `git`, not both")))
            }
            (Some(_), None, Some(rev)) => {
                Err(refuse(project.span(rev), "`rev` goes with `git`; a `path` is used as it is".to_owned()))
            }
            (None, None, _) => Err(refuse(span, format!("`{name}` needs a `path`, or a `git` and a `rev`"))),
        }
    }

    /// A commit is the same wherever it was fetched from.
    fn package_from(&self, source: &DependencySource) -> Option<PackageId> {
        let location = location_of(&source.folder);
        self.packages.all.position(|package| match (&package.commit, &source.commit) {
            (Some(known), Some((wanted, _))) => known.hash == wanted.hash,
            _ => package.location == location,
        })
    }

    fn cycle_to(&self, id: PackageId) -> Option<Diagnostic> {
        let cycle = &self.trail[self.trail.iter().position(|(user, ..)| *user == id)?..];
        let ((_, last, span), earlier) = cycle.split_last()?;
        let chain = Vec::from_iter(cycle.iter().map(|(_, name, _)| format!("`{name}`")));
        let message = match earlier {
            [] => format!("dependency cycle: `{last}` depends on itself"),
            _ => format!("dependency cycle: `{last}` depends on {}", chain.join(", which depends on ")),
        };
        let error = Diagnostic::error(codes::DEPENDENCY, *span, message);
        Some(earlier.iter().fold(error, |error, (_, _, span)| error.label(*span, "part of the cycle")))
    }

    fn load(&mut self, user: PackageId, name: &str, source: DependencySource) -> Fallible<PackageId> {
        if let Some((commit, rev_span)) =
            source.commit.as_ref().filter(|_| !self.files.exists(&source.folder))
        {
            let listed_in = &self.sources.file(self.packages.project(user).span_of(0..0).file).name;
            let fetched = match self.files.is_unsaved(listed_in.as_ref()) {
                // Each key that is typed would start a fetch from another URL.
                true => Err(FetchError::pending("it is fetched once this file is saved")),
                false => git::fetch(commit, name, self.fetching),
            };
            fetched.map_err(|error| error.located(name, source.span, *rev_span))?;
        }
        self.expect_folder(name, &source)?;
        let project = Project::in_folder(&source.folder, self.files, self.sources)
            .map_err(|error| Diagnostic { span: error.span.or(Some(source.span)), ..*error })?;
        let root = project.root_file.clone().zip(project.root.as_ref().map(|root| project.span(root)));
        let id = self.packages.all.push(Package::new(name.to_owned(), project, source.commit.map(|it| it.0)));
        if let Some(Err(error)) = root.map(|(path, span)| self.packages.confine(id, &path, Some(span))) {
            self.packages.all.pop();
            return Err(error);
        }
        Ok(id)
    }

    fn expect_folder(&mut self, name: &str, source: &DependencySource) -> Fallible<()> {
        let folder = source.folder.join(".");
        fs::read_dir(&folder).map(drop).map_err(|error| {
            // An editor is to notice when it appears.
            self.files.exists(&source.folder);
            let shown = source.folder.display().to_string();
            let message = format!("cannot open `{shown}`, the folder of `{name}`: {}", reason(&error));
            Diagnostic::error(codes::DEPENDENCY, source.span, message).into()
        })
    }
}
