//! `BITCC_DEBUG=interpret bitcc run`: runs a program in the reference interpreter instead of compiling it.

use super::modules::ModuleFinder;
use super::pipeline::go_on;
use super::{Failure, Options, Session, files};
use crate::arch::{Machine, Target};
use crate::base::process::tell;
use crate::base::source::Span;
use crate::eval::{self, ReferenceRun, Violation};
use crate::hir;
use crate::infer;
use crate::layout::{self, Layouts};
use crate::lower::{self, Purpose};
use crate::mir::Item;
use crate::resolve::{self, Inputs};
use std::path::Path;

// Exit statuses, as in `sysexits.h`.
const UNAVAILABLE: u8 = 69;
const SOFTWARE: u8 = 70;

impl Session {
    /// The checks of MIR are not made, so the program should be one that `bitcc check` accepts.
    pub(super) fn interpret(&mut self, options: &Options, target: &Target) -> Result<u8, Failure> {
        let machine = target.machine(options.fpu)?;
        let mut finder = ModuleFinder::new(options, target, &mut self.files, &self.embedded);
        let files = finder.read_roots(&options.sources, &mut self.sources)?;
        let inputs = Inputs { files: &files, start_up: None, testing: false };
        let mut hir =
            resolve::resolve(inputs, &mut finder, &mut self.sources, &machine, &mut self.diagnostics);
        super::constants::evaluate(
            &mut hir,
            &self.sources,
            &machine,
            eval::STEP_BUDGET,
            &mut self.diagnostics,
        );
        let run = self.evaluate(&hir, &machine, Span { file: files[0], start: 0, end: 0 });
        let ReferenceRun { output, errors, end } = self.unless_errors(run)?;
        self.print_diagnostics();
        files::write_output(Path::new("-"), &output, false)?;
        tell(errors);
        Ok(end.unwrap_or_else(|(violation, span)| {
            let (file, line) = (&self.sources.file(span.file).name, self.sources.line(span));
            tell(format!("bitcc: {file}:{line}: {violation}\n"));
            if matches!(violation, Violation::Unsupported(_)) { UNAVAILABLE } else { SOFTWARE }
        }))
    }

    fn evaluate(&mut self, hir: &hir::Program, machine: &Machine, start: Span) -> Option<ReferenceRun> {
        let (sources, diagnostics) = (&self.sources, &mut self.diagnostics);
        go_on(diagnostics)?;
        let mut typed = infer::infer(hir, sources, machine.word_size());
        diagnostics.append(&mut typed.diagnostics);
        go_on(diagnostics)?;
        typed.check_stores(|span| !sources.is_library(span));
        diagnostics.append(&mut typed.diagnostics);
        go_on(diagnostics)?;
        let mut program =
            lower::lower(&mut typed, sources, machine, Purpose::Interpret, false, start).program;
        diagnostics.append(&mut typed.diagnostics);
        go_on(diagnostics)?;
        let layouts = Layouts::compute(&program, machine, diagnostics);
        go_on(diagnostics)?;
        layout::fold_measures(&mut program, &layouts);
        let main = hir.main.map(|main| hir.definitions[main].span);
        let main = program.roots.iter().find_map(|&root| match root {
            Item::Function(id) if Some(program.functions[id].span) == main => Some(id),
            _ => None,
        });
        Some(match main {
            Some(main) => eval::interpret(&program, &layouts, sources, main),
            None => {
                let end = Err((Violation::Unsupported("a program that doesn't start at `main`"), start));
                ReferenceRun { output: Vec::new(), errors: Vec::new(), end }
            }
        })
    }
}
