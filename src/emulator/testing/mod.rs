//! `bitcc test`: runs each test on a fresh machine, so that one that traps, hangs or resets it spoils no other.

mod junit;

use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::{CRASHED, Debugging, Outcome, Runner, Streams, Transcript, codes};
use crate::diagnostics::{Diagnostic, Fallible};
use crate::link::Image;
use crate::process::DeferredSignals;
use crate::resolve::hir::Expectation;
pub use junit::junit;

/// The variable of `bitc.test` that says which test to run.
const SELECTOR: &str = "bitc_selected_test";

// That module gives these their meanings too.
const SHOULD_FAIL: u32 = 1 << 31;
const RETURNED: u8 = 86;
const FAILED_AS_EXPECTED: u8 = 87;

pub struct Test {
    pub name: String,
    pub expectation: Expectation,
}

/// Which tests to run, and how.
pub struct Plan {
    /// A test runs if its name contains one of these, or there are none.
    pub filters: Vec<String>,
    pub timeout: Duration,
    /// Also show the output of the tests that pass.
    pub show_output: bool,
}

pub struct Verdict {
    name: String,
    /// Why it failed.
    pub failure: Option<String>,
    output: String,
    backtrace: Option<String>,
    time: Duration,
}

/// Runs the chosen tests of an image, reporting on standard output.
pub fn run(
    runner: &Runner,
    image: &mut Image,
    tests: &[Test],
    plan: &Plan,
    debugging: Debugging,
) -> Fallible<Vec<Verdict>> {
    let is_chosen =
        |test: &Test| plan.filters.is_empty() || plan.filters.iter().any(|filter| test.name.contains(filter));
    let chosen: Vec<(u32, &Test)> = (0..).zip(tests).filter(|(_, test)| is_chosen(test)).collect();
    let mut heading = format!("running {} test{}", chosen.len(), if chosen.len() == 1 { "" } else { "s" });
    if chosen.len() < tests.len() {
        heading += &format!(" ({} filtered out)", tests.len() - chosen.len());
    }
    say(&heading)?;
    let mut verdicts = Vec::new();
    for (number, test) in chosen.into_iter().take_while(|_| !DeferredSignals::pending()) {
        let should_fail = matches!(test.expectation, Expectation::Panics | Expectation::Faults);
        let number = if should_fail { number | SHOULD_FAIL } else { number };
        image.patch(SELECTOR, &number.to_le_bytes()).ok_or_else(|| {
            Diagnostic::unlocated(
                codes::CANNOT_RUN,
                "the linker script keeps no initialised data, which tests need",
            )
        })?;
        let (transcript, start) = (Transcript::default(), Instant::now());
        let mut outcome = runner.run(image, Some(plan.timeout), Streams::Captured(&transcript), debugging)?;
        let (output, backtrace) = (transcript.text(), outcome.backtrace.take());
        let failure = judge(test.expectation, outcome, &output);
        say(&format!("test {} ... {}", test.name, if failure.is_some() { "FAILED" } else { "ok" }))?;
        verdicts.push(Verdict { name: test.name.clone(), failure, output, backtrace, time: start.elapsed() });
    }
    summarise(&verdicts, plan.show_output)?;
    Ok(verdicts)
}

/// Why the test failed, if it did.
fn judge(expectation: Expectation, outcome: Outcome, output: &str) -> Option<String> {
    const UNCAUGHT: &str = "an exception was not caught";
    const PANICKED: &str = "it panicked";
    let is_uncaught =
        output.lines().last().is_some_and(|line| line.contains("Uncaught ") && line.contains(" exception"));
    let (happened, what) = match outcome.status {
        RETURNED => (Some(Expectation::Returns), "it returned".to_owned()),
        0 => (None, "the program ended before the test returned".to_owned()),
        FAILED_AS_EXPECTED if is_uncaught => (Some(Expectation::Faults), UNCAUGHT.to_owned()),
        FAILED_AS_EXPECTED => (Some(Expectation::Panics), PANICKED.to_owned()),
        1 if matches!(expectation, Expectation::Panics | Expectation::Faults) => {
            return Some("the program failed outside the test".to_owned());
        }
        1 if is_uncaught => (None, UNCAUGHT.to_owned()),
        1 if output.contains("panic") => (None, PANICKED.to_owned()),
        CRASHED if output.contains("trap: ") => (Some(Expectation::Traps), "it trapped".to_owned()),
        status if outcome.remark.is_none() => (None, format!("it exited with status {status}")),
        _ => (None, String::new()),
    };
    let wanted = match expectation {
        _ if happened == Some(expectation) => return None,
        Expectation::Returns => None,
        Expectation::Panics => Some("it should have panicked"),
        Expectation::Faults => Some("it should have faulted"),
        Expectation::Traps => Some("it should have trapped"),
    };
    let reasons = [Some(what.as_str()), outcome.remark.as_deref(), wanted];
    Some(reasons.into_iter().flatten().filter(|reason| !reason.is_empty()).collect::<Vec<_>>().join("; "))
}

fn summarise(verdicts: &[Verdict], show_output: bool) -> Fallible<()> {
    for Verdict { name, failure, output, backtrace, .. } in verdicts {
        if failure.is_some() || (show_output && !output.is_empty()) {
            let parts = [Some(output.trim_end()), failure.as_deref()]
                .into_iter()
                .flatten()
                .filter(|part| !part.is_empty());
            say(&format!("\n---- {name} ----\n{}", parts.collect::<Vec<_>>().join("\n")))?;
        }
        if let (Some(_), Some(backtrace)) = (failure, backtrace) {
            let _ = io::stderr().write_all(backtrace.as_bytes());
        }
    }
    let failed = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    say(&format!("\n{} passed, {failed} failed", verdicts.len() - failed))
}

fn say(line: &str) -> Fallible<()> {
    writeln!(io::stdout(), "{line}").map_err(|error| {
        let message = format!("cannot write to standard output: {}", crate::process::reason(&error));
        Diagnostic::unlocated(codes::UNWRITABLE_REPORT, message).into()
    })
}
