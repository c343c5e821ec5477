//! Infers one module, for the signatures and the summaries of functions that its reference shows.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::generic::GenericChecks;
use super::modules::ModuleFinder;
use super::summaries::{Summaries, describe_borrows, describe_throws};
use super::{Failure, Options, Session, files};
use crate::analysis::handlers::Faults;
use crate::arch::{Machine, Target};
use crate::base::diagnostics::{Class, Diagnostic, has_errors};
use crate::base::source::{FileId, SourceMap, Span, Symbol};
use crate::hir::{DefId, Role};
use crate::infer::{self, ModuleInterface, Signature, TypedProgram, ValueInterface};
use crate::lower;
use crate::resolve::{self, Inputs, Loader};

pub struct Inferred {
    /// Of the definition's name.
    pub offset: u32,
    pub name: Symbol,
    pub signature: Signature,
    /// What it may throw, and what its views may point into, as Markdown.
    pub summary: Option<String>,
}

impl Session {
    /// The root file and the project's own modules that it imports, each as a title and a source.
    pub fn own_modules(&mut self, options: &Options) -> Result<Vec<(String, PathBuf)>, Failure> {
        let (options, target) = &self.configure(options)?;
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false))?;
        let embedded = self.unbuilt_programs();
        let mut finder = ModuleFinder::new(options, target, &self.packages, &mut self.files, &embedded);
        let roots = finder.read_roots(&options.sources, &mut self.sources)?;
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let mut found = Vec::from_iter(resolve::files(inputs, &mut finder, &mut self.sources, &machine));
        found.retain(|&file| !self.sources.file(file).is_library && !self.sources.file(file).is_dependency);
        found.sort_by_key(|&file| (file != roots[0], &self.sources.file(file).short_name));
        let project = self.packages.project(self.packages.own).name();
        let titled = |id: FileId| {
            let file = self.sources.file(id);
            let path = Path::new(&file.short_name).with_extension("").to_string_lossy().replace('/', ".");
            let title = match project {
                Some(name) if id == roots[0] => name.to_owned(),
                Some(name) => format!("{name}.{path}"),
                None => path.clone(),
            };
            // As a root, a file in a subfolder would look for its imports there first.
            let by_name = files::folder_of(&options.sources[0]).join(path);
            (
                title,
                if id == roots[0] || files::is_source(&by_name) { file.name.clone().into() } else { by_name },
            )
        };
        Ok(found.into_iter().map(titled).collect())
    }

    /// Gives the module's file, and the signatures that it has for one target.
    pub fn infer_module(
        &mut self,
        options: &Options,
        target: &Target,
    ) -> Result<(FileId, Vec<Inferred>), Failure> {
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false))?;
        // No type depends on what the project's other programs hold, so they are not built.
        let embedded = self.unbuilt_programs();
        let mut finder = ModuleFinder::new(options, target, &self.packages, &mut self.files, &embedded);
        let name = module_name(&options.sources[0]);
        let mut roots =
            finder.read_roots(if name.is_some() { &[] } else { &options.sources }, &mut self.sources)?;
        if let Some(name) = name {
            roots.push(self.sources.add(
                "<command line>".into(),
                format!("import {name} as documented\n"),
                false,
            ));
        }
        let mut found = Vec::new();
        let inputs = Inputs { files: &roots, start_up: None, testing: false };
        let mut program = resolve::resolve(inputs, &mut finder, &mut self.sources, &machine, &mut found);
        super::constants::evaluate(
            &mut program,
            &self.sources,
            &machine,
            crate::eval::STEP_BUDGET,
            &mut found,
        );
        if found.iter().any(|it| it.is_error() && it.code.class == Class::Syntax) {
            found.retain(|it| it.code.class == Class::Syntax);
        }
        let file = name.map_or(Ok(roots[0]), |name| finder.load(name, false, &mut self.sources));
        let signatures = file.ok().filter(|_| !has_errors(&found)).map(|file| {
            let mut typed = infer::infer(&program, &self.sources, machine.word_size());
            let interface = typed.module_interface(file);
            found.append(&mut typed.diagnostics);
            let summaries = match has_errors(&found) {
                true => FxHashMap::default(),
                false => describe_functions(&mut typed, file, &self.sources, &machine),
            };
            (file, signatures(interface, summaries))
        });
        self.diagnostics.extend(found.into_iter().filter(Diagnostic::is_error));
        self.unless_errors(signatures)
    }
}

/// The name, if a source is a module's name and not a file's. A folder before the name says where it is imported from.
pub fn module_name(source: &Path) -> Option<&str> {
    source.file_name()?.to_str().filter(|_| !files::is_source(source))
}

/// Those of a module's values that a reference lists.
fn signatures(interface: ModuleInterface, mut summaries: FxHashMap<Span, String>) -> Vec<Inferred> {
    let listed = (interface.values.into_iter())
        .filter(|value| matches!(value.role, Role::Value | Role::Method(_) | Role::TraitDefault(..)));
    let inferred = |ValueInterface { name, span, signature, .. }| Inferred {
        offset: span.start,
        name,
        signature,
        summary: summaries.remove(&span),
    };
    listed.map(inferred).collect()
}

/// The summary of each function of the file that can throw or hand out a view, by the span of its name.
fn describe_functions(
    typed: &mut TypedProgram,
    file: FileId,
    sources: &SourceMap,
    machine: &Machine,
) -> FxHashMap<Span, String> {
    let program = typed.program;
    let own = program.definitions.indices().filter(|&id| program.definitions[id].span.file == file);
    let functions = Vec::from_iter(own.filter(|&id| lower::is_function(typed, id)));
    // Most programs have no exceptions but the faults, and then most functions need not be lowered.
    let has_exceptions = program.adts[program.known.exception].variants.len() > Faults::COUNT as usize;
    let (views, others): (Vec<_>, Vec<_>) = functions.iter().partition(|&&id| typed.may_hand_out_view(id));
    typed.types.merge_equal_types();
    // A module need only pass the type checker. Whatever else is wrong with it is for `bitcc check` to report.
    let (start, errors, mut summaries) =
        (Span { file, start: 0, end: 0 }, &mut Vec::new(), Summaries::default());
    let catches = &mut Default::default();
    let mut checks = GenericChecks { sources, machine, start, errors, summaries: &mut summaries, catches };
    checks.summarise(typed, &views);
    if has_exceptions {
        checks.summarise(typed, &others);
    }
    let describe = |id: DefId| {
        let span = program.definitions[id].span;
        let throws = summaries.throws.get(&span).map(describe_throws);
        let borrows = summaries.borrows.get(&span).map(|parts| describe_borrows(program, id, parts));
        Some((span, throws.into_iter().chain(borrows).reduce(|first, second| first + " " + &second)?))
    };
    functions.into_iter().filter_map(describe).collect()
}
