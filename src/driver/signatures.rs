//! Runs the stages up to inference on one module, for the signatures that its reference shows.

use std::path::Path;

use super::modules::{Embedded, ModuleFinder};
use super::{Failure, Options, Session, files};
use crate::arch::Target;
use crate::base::diagnostics::{Class, Diagnostic, has_errors};
use crate::base::source::{FileId, Symbol};
use crate::hir::Role;
use crate::infer::{self, ModuleInterface, Signature};
use crate::resolve::{self, Inputs, Loader};

pub struct Inferred {
    /// Of the definition's name.
    pub offset: u32,
    pub name: Symbol,
    pub signature: Signature,
}

impl Session {
    /// Gives the module's file, and the signatures that it has for one target.
    pub fn infer_module(
        &mut self,
        options: &Options,
        target: &Target,
    ) -> Result<(FileId, Vec<Inferred>), Failure> {
        let machine = target.machine(options.fpu).or_else(|_| target.machine(false))?;
        // No type depends on what the project's other programs hold, so they are not built.
        let embedded: Embedded = self.project.programs.keys().map(|name| (name.clone(), None)).collect();
        let mut finder = ModuleFinder::new(options, target, &mut self.files, &embedded);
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
            let signatures = signatures(typed.module_interface(file));
            found.append(&mut typed.diagnostics);
            (file, signatures)
        });
        self.diagnostics.extend(found.into_iter().filter(Diagnostic::is_error));
        self.unless_errors(signatures)
    }
}

/// The name, if a command's argument is a module's name and not a file's.
pub fn module_name(source: &Path) -> Option<&str> {
    source.to_str().filter(|_| !files::is_source(source))
}

/// Those of a module's values that a reference lists.
fn signatures(interface: ModuleInterface) -> Vec<Inferred> {
    let listed = (interface.values.into_iter())
        .filter(|value| matches!(value.role, Role::Value | Role::Method(_) | Role::TraitDefault(..)));
    listed.map(|it| Inferred { offset: it.span.start, name: it.name, signature: it.signature }).collect()
}
