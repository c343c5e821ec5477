//! The stages as an editor runs them: on unsaved text, and with results in place of output.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::files::InputFiles;
pub use super::files::{Buffers, cache_folder, identity};
use super::git::Fetching;
pub use super::git::background::{after_each_fetch, forget_failed_fetches, stop_fetching};
pub use super::modules::library_files;
use super::modules::{Embedded, ModuleFinder};
pub use super::options::is_target_file;
use super::project::{Packages, Project, project_file_in};
use super::summaries::BorrowedPart;
use super::{Failure, HOST, Optimisation, Options, Session};
use crate::arch::{Machine, Target};
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{FileId, SourceMap, Span};
use crate::hir::LibraryModule;
pub use crate::resolve::Resolved;
use crate::resolve::{self, Inputs};

/// The arguments of a `bitcc check`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Invocation {
    /// The root first.
    pub files: Vec<PathBuf>,
    pub target: Option<PathBuf>,
    pub include_folders: Vec<PathBuf>,
    pub fpu: bool,
}

/// What some stages reported, and of which files.
pub struct Findings {
    pub sources: SourceMap,
    pub diagnostics: Vec<Diagnostic>,
    /// As in a `Setting`.
    inputs: Vec<(PathBuf, Option<u64>)>,
    summaries: Arc<FunctionSummaries>,
}

/// What each function may throw and borrow, in a form that outlasts the check and can leave its thread.
#[derive(Default)]
pub struct FunctionSummaries {
    /// By the name of the file, and the offset of the function's name.
    by_place: FxHashMap<(String, u32), FunctionSummary>,
    /// As in a `Setting`.
    inputs: Vec<(PathBuf, Option<u64>)>,
}

#[derive(Default)]
pub struct FunctionSummary {
    pub throws: std::collections::BTreeSet<&'static str>,
    pub borrows: Vec<BorrowedPart>,
}

/// The result of a check. The project's other programs are kept apart, as they take long and seldom change.
pub struct Checked {
    parts: Rc<(Findings, Embedded)>,
    program: Option<Rc<Findings>>,
}

/// Where a program's files come from.
pub(super) struct Setting {
    pub options: Options,
    pub target: Target,
    pub packages: Rc<Packages>,
    pub embedded: Embedded,
    /// A hash of each file that was read, or `None` for one that was looked for in vain.
    pub inputs: Vec<(PathBuf, Option<u64>)>,
}

/// How a program uses a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Membership {
    Module,
    /// Its target names the file, but a check leaves it out, as it does start-up code.
    OfTarget,
    /// A module of one of its dependencies.
    OfDependency,
}

impl Invocation {
    /// Does what `bitcc check` does, but for what still holds of an `earlier` result.
    ///
    /// If the program's `errors` are known already, only its settings and the project's other programs are checked.
    pub fn check(&self, buffers: &Buffers, earlier: Option<&Checked>, errors: Option<Findings>) -> Checked {
        let earlier = earlier.filter(|earlier| earlier.parts.0.still_hold(buffers));
        let parts = earlier.map(|earlier| earlier.parts.clone()).unwrap_or_else(|| {
            let mut session = session(buffers);
            let outcome = session.prepare(&self.options());
            let embedded = std::mem::take(&mut session.embedded);
            Rc::new((Findings::new(session, outcome.err()), embedded))
        });
        if has_errors(&parts.0.diagnostics) {
            return Checked { parts, program: None };
        }
        let kept = || earlier.and_then(|earlier| earlier.program.clone()).filter(|it| it.still_hold(buffers));
        let program = errors.map(Rc::new).or_else(kept).unwrap_or_else(|| {
            let mut session = Session { embedded: parts.1.clone(), ..session(buffers) };
            let configured = session.configure(&self.options());
            session.programs.retain(|(name, _)| parts.1.contains_key(name));
            let outcome = configured.and_then(|(options, target)| session.compile(&options, &target));
            Rc::new(Findings::new(session, outcome.err()))
        });
        Checked { parts, program: Some(program) }
    }

    /// The `identity` of each of the program's own files.
    pub fn members(&self, buffers: &Buffers) -> Vec<(PathBuf, Membership)> {
        let found = self.load(buffers, |inputs, loader, mut sources, machine| {
            let modules = resolve::files(inputs, loader, &mut sources, &machine);
            (sources, modules)
        });
        let Some((_, (sources, modules))) = found else { return Vec::new() };
        let last = modules.iter().max().map_or(0, |file| file.index());
        let own = (0..=last).map(FileId::new).filter(|&file| !sources.file(file).is_library);
        let membership = |file| match (modules.contains(&file), sources.file(file).is_dependency) {
            (false, _) => Membership::OfTarget,
            (true, false) => Membership::Module,
            (true, true) => Membership::OfDependency,
        };
        own.map(|file| (identity(sources.file(file).name.as_ref()), membership(file))).collect()
    }

    /// The target that applies, and the other programs that `bitc.toml` lists.
    pub fn project(&self, buffers: &Buffers) -> (Option<PathBuf>, Vec<Invocation>) {
        let mut session = session(buffers);
        let Some((options, _)) = self.configure(&mut session) else {
            return (self.target.clone(), Vec::new());
        };
        let own = session.programs.into_iter().filter(|((package, _), _)| *package == session.packages.own);
        let parts = own.map(|(_, Options { sources, target, .. })| Invocation {
            files: sources,
            target,
            fpu: false,
            ..self.clone()
        });
        (options.target, parts.collect())
    }

    /// What may follow `parents` in an import of `file`: the entries of some folders, and some further names.
    pub fn importable(
        &self,
        file: &Path,
        parents: &[&str],
        buffers: &Buffers,
    ) -> (Vec<PathBuf>, Vec<String>) {
        let mut session = session(buffers);
        let options = self.configure(&mut session).map_or_else(|| self.options(), |(options, _)| options);
        let packages = &session.packages;
        let importer = packages.owner(file).unwrap_or(packages.own);
        let extra = if importer == packages.own { options.module_folders() } else { Vec::new() };
        let folders = packages.folders(importer, parents, &extra).into_iter().map(|(_, folder)| folder);
        let names = match LibraryModule::Options.name().split_once('.') {
            _ if parents.is_empty() => packages.visible_names(importer).map(str::to_owned).collect(),
            Some((library, name)) if parents == [library] && packages.has_options(importer) => {
                vec![name.into()]
            }
            _ => Vec::new(),
        };
        (folders.collect(), names)
    }

    /// A mistake in one dependency or option leaves the rest of the project in force.
    fn configure(&self, session: &mut Session) -> Option<(Options, Target)> {
        let (options, _) = session.read_project(&self.options()).ok()?;
        session.choose_target(options).ok()
    }

    /// A mistake in the project's settings leaves the default target in force.
    pub(super) fn load<T>(
        &self,
        buffers: &Buffers,
        work: impl FnOnce(Inputs, &mut dyn resolve::Loader, SourceMap, Machine) -> T,
    ) -> Option<(Setting, T)> {
        let mut session = session(buffers);
        let (options, target) = match self.configure(&mut session) {
            Some(configured) => configured,
            None => (self.options(), Target::built_in(HOST, &mut session.sources).ok()?),
        };
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false)).ok()?;
        let (embedded, packages) = (session.unbuilt_programs(), session.packages.clone());
        let mut finder = ModuleFinder::new(&options, &target, &packages, &mut session.files, &embedded);
        let roots = finder.read_roots(&options.sources, &mut session.sources).ok()?;
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let result = work(inputs, &mut finder, session.sources, machine);
        let inputs = session.files.observations().collect();
        Some((Setting { options, target, packages, embedded, inputs }, result))
    }

    fn options(&self) -> Options {
        Options {
            sources: self.files.clone(),
            include_folders: self.include_folders.clone(),
            target: self.target.clone(),
            fpu: self.fpu,
            optimisation: Some(Optimisation::None),
            ..Options::default()
        }
    }
}

impl Checked {
    pub fn findings(&self) -> impl Iterator<Item = &Findings> {
        std::iter::once(&self.parts.0).chain(self.program.as_deref())
    }

    pub fn summaries(&self) -> Option<Arc<FunctionSummaries>> {
        Some(self.program.as_ref()?.summaries.clone())
    }
}

impl FunctionSummaries {
    /// That of the function whose name is at `span`, unless any file has changed since the check.
    pub fn current(&self, sources: &SourceMap, span: Span, buffers: &Buffers) -> Option<&FunctionSummary> {
        let summary = self.by_place.get(&place_of(sources, span))?;
        InputFiles::with_buffers(buffers.clone()).are_unchanged(&self.inputs).then_some(summary)
    }
}

fn place_of(sources: &SourceMap, span: Span) -> (String, u32) {
    (sources.file(span.file).name.clone(), span.start)
}

impl Findings {
    pub(super) fn of_errors(sources: SourceMap, diagnostics: Vec<Diagnostic>) -> Findings {
        Findings { sources, diagnostics, inputs: Vec::new(), summaries: Arc::default() }
    }

    fn new(mut session: Session, failure: Option<Failure>) -> Findings {
        session.diagnostics.extend(failure.and_then(|failure| failure.0).map(|error| *error));
        let inputs = Vec::from_iter(session.files.observations());
        let mut by_place: FxHashMap<_, FunctionSummary> = FxHashMap::default();
        for (span, borrows) in session.summaries.borrows {
            by_place.entry(place_of(&session.sources, span)).or_default().borrows = borrows;
        }
        for (span, throws) in session.summaries.throws {
            by_place.entry(place_of(&session.sources, span)).or_default().throws = throws;
        }
        let summaries = Arc::new(FunctionSummaries { by_place, inputs: inputs.clone() });
        Findings { sources: session.sources, diagnostics: session.diagnostics, inputs, summaries }
    }

    /// An error may come from a file that was missing, so it is always looked for again.
    fn still_hold(&self, buffers: &Buffers) -> bool {
        !has_errors(&self.diagnostics)
            && InputFiles::with_buffers(buffers.clone()).are_unchanged(&self.inputs)
    }
}

fn session(buffers: &Buffers) -> Session {
    let files = InputFiles::with_buffers(buffers.clone());
    Session { files, fetching: Fetching::InBackground, ..Session::new(Default::default()) }
}

/// `None` unless this very folder has a `bitc.toml`, and then the root file that it names, if any.
pub fn project_in(folder: &Path, buffers: &Buffers) -> Option<Option<PathBuf>> {
    let Session { mut files, mut sources, .. } = session(buffers);
    let file = project_file_in(folder, &mut files)?;
    Some(Project::of(Some(&file), &mut files, &mut sources).ok().and_then(|project| project.root_file))
}

/// Whether the file belongs to a dependency that was fetched, and so is not the user's to change.
pub fn is_fetched(file: &Path) -> bool {
    super::git::checkout_with(&identity(file)).is_some()
}
