//! An interpreter of low MIR, which runs the initialisers of globals and turns what they build into static data.
//!
//! `translate` turns each function, when it is first called, into the register `code` that `execute` runs. `machine`
//! keeps the frames, `memory` holds values in the target's layout, and `export` reads the final state out of it.
//! `reference` is another interpreter, of high MIR, against which tests compare compiled programs.
//!
//! ```text
//! def total : word = base + 1
//! def base : word = 41
//! ```
//!
//! `total` starts first. Its load of `base` fails with `EvaluationFailure::Needs`, so the machine pushes a frame for `base`'s
//! initialiser, and tries the load again when that returns. `on_demand` runs a constant of a type in the same way.

mod address;
mod bits;
mod code;
mod codes;
mod constants;
mod contents;
mod execute;
mod export;
mod failure;
mod heap;
mod machine;
mod memory;
mod on_demand;
mod padding;
#[cfg(feature = "test-hooks")]
mod reference;
mod report;
mod scalar;
#[cfg(test)]
mod tests;
mod translate;
mod wide;

use crate::base::activity;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::layout::Layouts;
use crate::mir::{Program, StaticData};
pub use failure::STEP_BUDGET;
use failure::{EvaluationFailure, Limits};
use machine::Executor;
pub use on_demand::evaluate_constant;
#[cfg(feature = "test-hooks")]
pub use reference::{ReferenceRun, Violation, interpret, interpret_each_call};
use report::FailureReporter;

/// Runs every initialiser of a program in low MIR, whose `Measure`s have been folded.
pub fn initialise(
    program: &Program,
    layouts: &Layouts,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> StaticData {
    initialise_within(Limits::default(), program, layouts, sources, diagnostics)
}

fn initialise_within(
    limits: Limits,
    program: &Program,
    layouts: &Layouts,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> StaticData {
    let mut machine = Executor::new(program, layouts, limits);
    let mut reporter = FailureReporter::new(program, sources, limits);
    let mut exhausted = false;
    // Globals that the compiler adds have no place in the order.
    for global in program.initialisation_order.iter().copied().chain(program.globals.indices()) {
        let _subject = activity::work_on(&program.globals[global].name);
        let Err(stop) = machine.initialise(global) else { continue };
        let exhausts = matches!(stop.failure, EvaluationFailure::Steps | EvaluationFailure::Memory);
        if !(exhausts && exhausted) {
            reporter.stopped(&stop);
        }
        if exhausts && !exhausted {
            // The build has failed. The rest run only to show quick errors, so that the wait doesn't add up.
            machine.limits.steps /= 1000;
            exhausted = true;
        }
    }
    let (data, dangling) = export::static_data(program, layouts, machine.memory);
    // An initialiser that stopped halfway may have left anything in other globals.
    if reporter.diagnostics.is_empty() {
        dangling.into_iter().for_each(|global| reporter.dangling(global));
    }
    diagnostics.append(&mut reporter.diagnostics);
    data
}
