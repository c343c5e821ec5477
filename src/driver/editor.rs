//! The stages as an editor runs them: on unsaved text, and with results in place of output.

use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::files::InputFiles;
pub use super::files::{Buffers, cache_folder, identity};
pub use super::modules::library_files;
use super::modules::{Embedded, ModuleFinder};
pub use super::options::is_target_file;
use super::summaries::BorrowedPart;
use super::{Failure, HOST, Optimisation, Options, Session};
use crate::arch::{Machine, Target};
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{FileId, SourceMap, Span};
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
        let membership =
            |file| if modules.contains(&file) { Membership::Module } else { Membership::OfTarget };
        own.map(|file| (identity(sources.file(file).name.as_ref()), membership(file))).collect()
    }

    /// The target that applies, and the other programs that `bitc.toml` lists.
    pub fn project(&self, buffers: &Buffers) -> (Option<PathBuf>, Vec<Invocation>) {
        let mut session = session(buffers);
        let Ok((options, target)) = session.configure(&self.options()) else {
            return (self.target.clone(), Vec::new());
        };
        let parts = session.project.programs.values().map(|part| {
            let (root, own_target) = session.project.locate(part, target.arch);
            let target = own_target.or_else(|| options.target.clone());
            Invocation { files: vec![root], target, fpu: false, ..self.clone() }
        });
        (options.target.clone(), parts.collect())
    }

    /// A mistake in the project's settings leaves the default target in force.
    pub(super) fn load<T>(
        &self,
        buffers: &Buffers,
        work: impl FnOnce(Inputs, &mut dyn resolve::Loader, SourceMap, Machine) -> T,
    ) -> Option<(Setting, T)> {
        let mut session = session(buffers);
        let (options, target) = match session.configure(&self.options()) {
            Ok(configured) => configured,
            Err(_) => (self.options(), Target::built_in(HOST, &mut session.sources).ok()?),
        };
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false)).ok()?;
        let embedded: Embedded = session.programs.iter().map(|(name, _)| (name.clone(), None)).collect();
        let mut finder = ModuleFinder::new(&options, &target, &mut session.files, &embedded);
        let roots = finder.read_roots(&options.sources, &mut session.sources).ok()?;
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let result = work(inputs, &mut finder, session.sources, machine);
        Some((Setting { options, target, embedded, inputs: session.files.observations().collect() }, result))
    }

    fn options(&self) -> Options {
        Options {
            sources: self.files.clone(),
            objects: Vec::new(),
            include_folders: self.include_folders.clone(),
            target: self.target.clone(),
            fpu: self.fpu,
            cpu: None,
            features: Vec::new(),
            optimisation: Optimisation::None,
            debug_info: false,
            backtraces: false,
            linker_script: None,
            emit: None,
            testing: false,
            timings: false,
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
    Session { files: InputFiles::with_buffers(buffers.clone()), ..Session::new(Default::default()) }
}
