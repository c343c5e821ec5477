//! `BITCC_DEBUG=interpret bitcc run`: runs a program in the reference interpreter instead of compiling it.
//!
//! With `interpret,each-call`, each function that `main` calls is a program of its own. After the output of each
//! comes a line that starts with `=> ` and says how it ended.

use super::modules::ModuleFinder;
use super::pipeline::go_on;
use super::{Failure, Options, Session, files};
use crate::arch::{Machine, Target};
use crate::base::process::tell;
use crate::base::source::Span;
use crate::base::test_hooks::debugging;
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
        let mut finder = ModuleFinder::new(options, target, &self.packages, &mut self.files, &self.embedded);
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
        let runs = self.evaluate(&hir, &machine, Span { file: files[0], start: 0, end: 0 });
        let runs = self.unless_errors(runs)?;
        self.print_diagnostics();
        let mut status = 0;
        for ReferenceRun { mut output, mut errors, end } in runs {
            let report = |(violation, span): &(Violation, Span)| {
                format!("{}:{}: {violation}", self.sources.file(span.file).name, self.sources.line(*span))
            };
            if debugging("each-call") {
                let ending = end.as_ref().map_or_else(report, |status| format!("exit {status}"));
                output.extend(format!("=> {ending}\n").bytes());
            } else {
                errors.extend(
                    end.as_ref().err().iter().flat_map(|it| format!("bitcc: {}\n", report(it)).into_bytes()),
                );
                status = match end {
                    Ok(status) => status,
                    Err((Violation::Unsupported(_), _)) => UNAVAILABLE,
                    Err(_) => SOFTWARE,
                };
            }
            files::write_output(Path::new("-"), &output, false)?;
            tell(errors);
        }
        Ok(status)
    }

    fn evaluate(&mut self, hir: &hir::Program, machine: &Machine, start: Span) -> Option<Vec<ReferenceRun>> {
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
            Some(main) if debugging("each-call") => {
                eval::interpret_each_call(&program, &layouts, sources, main)
            }
            Some(main) => vec![eval::interpret(&program, &layouts, sources, main)],
            None => {
                let end = Err((Violation::Unsupported("a program that doesn't start at `main`"), start));
                vec![ReferenceRun { output: Vec::new(), errors: Vec::new(), end }]
            }
        })
    }
}
