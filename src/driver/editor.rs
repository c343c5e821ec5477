//! The stages as an editor runs them: on unsaved text, and with results in place of output.

use std::hash::BuildHasher;
use std::path::PathBuf;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::files::InputFiles;
pub use super::files::{Buffers, identity};
pub use super::modules::library_files;
use super::modules::{Embedded, ModuleFinder};
pub use super::options::is_target_file;
use super::{Failure, HOST, Optimisation, Options, Session};
use crate::arch::{Machine, Target};
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{FileId, SourceMap};
use crate::hir;
use crate::resolve::{self, Inputs, index::Index};

/// The budget of a constant, for answers. A half-typed loop may be endless, and must not hold them up.
const STEPS_WHILE_TYPING: u64 = crate::eval::STEP_BUDGET / 100;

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
    /// Each with a hash of its contents.
    inputs: Vec<(PathBuf, Option<u64>)>,
}

/// The result of a check. The project's other programs are kept apart, as they take long and seldom change.
pub struct Checked {
    parts: Rc<(Findings, Embedded)>,
    program: Option<Rc<Findings>>,
}

/// A program whose names are resolved, whatever errors it has.
pub struct Resolved {
    pub sources: SourceMap,
    pub machine: Machine,
    pub program: hir::Program,
    pub index: Index,
    pub diagnostics: Vec<Diagnostic>,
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
    pub fn check(&self, buffers: &Buffers, earlier: Option<&Checked>) -> Checked {
        let earlier = earlier.filter(|earlier| earlier.parts.0.still_hold(buffers));
        let parts = earlier.map(|earlier| earlier.parts.clone()).unwrap_or_else(|| {
            let mut session = session(buffers);
            let outcome = session.prepare(&self.options());
            let embedded = std::mem::take(&mut session.embedded);
            Rc::new((Findings::new(session, outcome.err(), buffers), embedded))
        });
        if has_errors(&parts.0.diagnostics) {
            return Checked { parts, program: None };
        }
        let kept = earlier.and_then(|earlier| earlier.program.clone()).filter(|it| it.still_hold(buffers));
        let program = kept.unwrap_or_else(|| {
            let mut session = Session { embedded: parts.1.clone(), ..session(buffers) };
            let configured = session.configure(&self.options());
            let outcome = configured.and_then(|(options, target)| session.compile(&options, &target));
            Rc::new(Findings::new(session, outcome.err(), buffers))
        });
        Checked { parts, program: Some(program) }
    }

    /// `None` only if the root can't be read.
    pub fn resolve(&self, buffers: &Buffers) -> Option<Resolved> {
        let mut diagnostics = Vec::new();
        let (sources, machine, (mut program, index)) =
            self.load(buffers, |inputs, finder, sources, machine| {
                resolve::resolve_for_editor(inputs, finder, sources, machine, &mut diagnostics)
            })?;
        super::constants::evaluate(&mut program, &sources, &machine, STEPS_WHILE_TYPING, &mut diagnostics);
        Some(Resolved { sources, machine, program, index, diagnostics })
    }

    /// The `identity` of each of the program's own files.
    pub fn members(&self, buffers: &Buffers) -> Vec<(PathBuf, Membership)> {
        let Some((sources, _, modules)) = self.load(buffers, resolve::files) else { return Vec::new() };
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
    fn load<T>(
        &self,
        buffers: &Buffers,
        work: impl FnOnce(Inputs, &mut dyn resolve::Loader, &mut SourceMap, &Machine) -> T,
    ) -> Option<(SourceMap, Machine, T)> {
        let mut session = session(buffers);
        let (options, target) = match session.configure(&self.options()) {
            Ok(configured) => configured,
            Err(_) => (self.options(), Target::built_in(HOST, &mut session.sources).ok()?),
        };
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false)).ok()?;
        let mut finder = ModuleFinder::new(&options, &target, &mut session.files, &session.embedded);
        let roots = finder.read_roots(&options.sources, &mut session.sources).ok()?;
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let result = work(inputs, &mut finder, &mut session.sources, &machine);
        Some((session.sources, machine, result))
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
}

impl Findings {
    fn new(mut session: Session, failure: Option<Failure>, buffers: &Buffers) -> Findings {
        session.diagnostics.extend(failure.and_then(|failure| failure.0).map(|error| *error));
        let inputs =
            session.files.paths().map(|path| (path.to_owned(), fingerprint(path, buffers))).collect();
        Findings { sources: session.sources, diagnostics: session.diagnostics, inputs }
    }

    /// An error may come from a file that was missing, so it is always looked for again.
    fn still_hold(&self, buffers: &Buffers) -> bool {
        !has_errors(&self.diagnostics)
            && self.inputs.iter().all(|(path, hash)| fingerprint(path, buffers) == *hash)
    }
}

fn fingerprint(path: &std::path::Path, buffers: &Buffers) -> Option<u64> {
    InputFiles::with_buffers(buffers.clone()).read_bytes(path).ok().map(|bytes| FxBuildHasher.hash_one(bytes))
}

fn session(buffers: &Buffers) -> Session {
    Session { files: InputFiles::with_buffers(buffers.clone()), ..Session::new(Default::default()) }
}
