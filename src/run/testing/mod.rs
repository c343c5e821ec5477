//! `bitcc test`: runs each test on a fresh machine, so that one that traps, hangs or resets it spoils no other.

mod junit;
mod protocol;
mod transcript;

use std::io::Write;
use std::time::{Duration, Instant};

use super::{Debugging, Outcome, Runner, Streams, codes};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{DeferredSignals, Standard, tell};
use crate::link::Image;
pub use junit::junit;
use protocol::{Request, Stage};
pub use transcript::Transcript;

/// How many runs in a row must each give their secret status, if a board's console doesn't deliver the marks.
/// No fixed status does so twice, and one chosen at random does so less than once in a million.
const RUNS_WITHOUT_MARKS: usize = 3;

pub struct Test {
    pub name: String,
    pub expectation: ExpectedEnding,
}

#[derive(Clone, Copy)]
pub enum ExpectedEnding {
    Returns,
    Panics,
    /// With a fault, or any other exception, that nothing catches.
    Faults,
    Traps,
}

/// Which tests to run, and how.
pub struct TestPlan {
    /// A test runs if its name contains one of these, or there are none.
    pub filters: Vec<String>,
    pub timeout: Duration,
    /// Also show the output of the tests that pass.
    pub show_output: bool,
}

pub struct TestVerdict {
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
    plan: &TestPlan,
    debugging: Debugging,
) -> Fallible<Vec<TestVerdict>> {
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
        let start = Instant::now();
        let mut request = Request::new(number, Stage::ending_for(test.expectation));
        let mut runs = 0;
        let TestRun { outcome, stages, output } = loop {
            let run = run_once(runner, image, &request, plan.timeout, debugging)?;
            runs += 1;
            let is_unconfirmed = run.outcome.status == request.status && first_ending(&run.stages).is_none();
            if !is_unconfirmed || runs == RUNS_WITHOUT_MARKS {
                break run;
            }
            request = request.again();
        };
        let failure = judge(&request, &stages, &outcome);
        say(&format!("test {} ... {}", test.name, if failure.is_some() { "FAILED" } else { "ok" }))?;
        let (name, backtrace) = (test.name.clone(), outcome.backtrace);
        verdicts.push(TestVerdict { name, failure, output, backtrace, time: start.elapsed() });
    }
    summarise(&verdicts, plan.show_output)?;
    Ok(verdicts)
}

struct TestRun {
    outcome: Outcome,
    stages: Vec<Stage>,
    output: String,
}

fn run_once(
    runner: &Runner,
    image: &mut Image,
    request: &Request,
    timeout: Duration,
    debugging: Debugging,
) -> Fallible<TestRun> {
    image.patch(protocol::SYMBOL, &request.bytes()).ok_or_else(|| {
        Diagnostic::unlocated(
            codes::CANNOT_RUN,
            "the linker script keeps no initialised data, which tests need",
        )
    })?;
    let transcript = Transcript::new(request.sieve());
    let outcome = runner.run(image, Some(timeout), Streams::Captured(&transcript), debugging)?;
    Ok(TestRun { outcome, stages: transcript.stages(), output: transcript.text() })
}

fn first_ending(stages: &[Stage]) -> Option<Stage> {
    stages.iter().copied().find(|&stage| stage != Stage::Began)
}

/// Why the test failed, if it did.
fn judge(request: &Request, stages: &[Stage], outcome: &Outcome) -> Option<String> {
    let unexpected = stages.iter().copied().find(|&stage| stage != Stage::Began && stage != request.expected);
    if outcome.status == request.status && unexpected.is_none() {
        return None;
    }
    let has_begun = !stages.is_empty();
    let ending = first_ending(stages);
    let what = match ending {
        Some(Stage::Returned) => Some("it returned"),
        Some(Stage::Panicked) => Some("it panicked"),
        Some(Stage::Faulted) => Some("an exception was not caught"),
        Some(Stage::Trapped) => Some("it trapped"),
        Some(Stage::Began) | None if !has_begun => {
            Some("the program failed outside the test, which never began")
        }
        Some(Stage::Began) | None => {
            (outcome.status == 0).then_some("the program ended before the test returned")
        }
    };
    let wanted = match request.expected {
        expected if ending == Some(expected) => Some("the program then failed outside the test"),
        Stage::Panicked if has_begun => Some("it should have panicked"),
        Stage::Faulted if has_begun => Some("it should have faulted"),
        Stage::Trapped if has_begun => Some("it should have trapped"),
        _ => None,
    };
    let status = format!("it exited with status {}", outcome.status);
    let status = (ending.is_none() && outcome.status != 0).then_some(status.as_str());
    let reasons = [what, outcome.remark.as_deref().or(status), wanted];
    Some(reasons.into_iter().flatten().collect::<Vec<_>>().join("; "))
}

fn summarise(verdicts: &[TestVerdict], show_output: bool) -> Fallible<()> {
    for TestVerdict { name, failure, output, backtrace, .. } in verdicts {
        if failure.is_some() || (show_output && !output.is_empty()) {
            let parts = [Some(output.trim_end()), failure.as_deref()]
                .into_iter()
                .flatten()
                .filter(|part| !part.is_empty());
            say(&format!("\n---- {name} ----\n{}", parts.collect::<Vec<_>>().join("\n")))?;
        }
        if let (Some(_), Some(backtrace)) = (failure, backtrace) {
            tell(backtrace);
        }
    }
    let failed = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    say(&format!("\n{} passed, {failed} failed", verdicts.len() - failed))
}

fn say(line: &str) -> Fallible<()> {
    Standard::Output.write_all(format!("{line}\n").as_bytes()).map_err(|error| {
        let message = format!("cannot write to standard output: {}", crate::base::process::reason(&error));
        Diagnostic::unlocated(codes::UNWRITABLE_REPORT, message).into()
    })
}
