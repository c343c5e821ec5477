//! How much of `bitcc check` on the example kernel goes to LLVM and the linker. The kernel embeds other programs.

use std::process::Command;

use super::{bitcc, source};
use crate::measure::{Spread, print_heading, print_row};
use crate::{Bench, Fallible};

/// As `--timings` names them.
const BACK_END: [&str; 4] = ["LLVM IR", "optimise", "machine code", "link"];

pub fn report(bench: &Bench) -> Fallible<()> {
    // A stage that had been renamed would seem to take no time.
    let build = Timings::of(bitcc(bench, "-O2", &source("../../examples/hello.bitc")))?;
    if let Some(stage) = BACK_END.iter().find(|stage| build.milliseconds(stage).is_none()) {
        return Err(format!("the timings of a build have no stage `{stage}`").into());
    }
    let (mut totals, mut shares) = (Vec::new(), Vec::new());
    for _ in 0..bench.runs {
        let check = Timings::of(bitcc(bench, "check", &source("../../examples/kernel/main.bitc")))?;
        let total = check.milliseconds("total").ok_or("the timings have no total")?;
        let back_end =
            BACK_END.iter().filter_map(|stage| check.milliseconds(stage)).fold(0.0, |sum, time| sum + time);
        totals.push(total);
        shares.push(100.0 * back_end / total);
    }
    print_heading("`bitcc check` of the example kernel", &["program", "ms", "% in LLVM and the linker"]);
    print_row("kernel", &[Spread::of(totals), Spread::of(shares)]);
    Ok(())
}

/// The table that `--timings` prints.
struct Timings(String);

impl Timings {
    fn of(mut command: Command) -> Fallible<Timings> {
        let output = command.arg("--timings").output()?;
        let table = String::from_utf8(output.stderr)?;
        if output.status.success() {
            Ok(Timings(table))
        } else {
            Err(format!("{command:?} failed\n{table}").into())
        }
    }

    /// The elapsed time, which follows the share.
    fn milliseconds(&self, stage: &str) -> Option<f64> {
        self.0.lines().find_map(|row| row.strip_prefix(stage)?.split_whitespace().nth(1)?.parse().ok())
    }
}
