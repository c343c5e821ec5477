//! Run time on the host.

use std::process::Command;

use crate::catalogue::{Kind, Program};
use crate::measure::{Run, Spread, alternate, geometric_mean, print_heading, print_row};
use crate::{Bench, Fallible};

pub fn report(bench: &Bench) -> Fallible<()> {
    for (title, allocating) in [("Run time at -O2", false), ("Run time at -O2, heavy on allocation", true)] {
        let programs =
            bench.programs.iter().filter(|program| (program.kind == Kind::Allocating) == allocating);
        let programs: Vec<_> = programs.collect();
        if programs.is_empty() {
            continue;
        }
        print_heading(title, &["program", "C, ms", "BitC / C", "Rust / C"]);
        let rows = programs.iter().map(|program| report_program(bench, program));
        let rows = rows.collect::<Fallible<Vec<_>>>()?;
        let mean = |column: usize| format!("{:.2}", geometric_mean(rows.iter().map(|row| row[column])));
        print_row("geometric mean", &[String::new(), mean(0), mean(1)]);
    }
    Ok(())
}

/// Gives the ratios of BitC and of Rust to C.
fn report_program(bench: &Bench, program: &Program) -> Fallible<[f64; 2]> {
    let commands = bench.toolchain.hosted(program.name)?.map(|executable| {
        let mut command = Command::new(executable);
        command.arg(program.rounds.to_string());
        command
    });
    let [bitc, c, rust] = alternate(commands, bench.runs)?;
    for (language, runs) in [("BitC", &bitc), ("C", &c), ("Rust", &rust)] {
        if let Some(run) = runs.iter().find(|run| run.output != c[0].output) {
            let (name, theirs, ours) = (program.name, c[0].output.trim(), run.output.trim());
            return Err(format!("`{name}` prints {theirs} in C, but {ours} in {language}").into());
        }
    }
    let [bitc, rust] = [bitc, rust].map(|runs| Spread::of_ratios(&runs, &c, |run: &Run| run.seconds));
    let milliseconds = Spread::of(c.iter().map(|run| run.seconds * 1e3)).median;
    print_row(program.name, &[format!("{milliseconds:.0}"), bitc.to_string(), rust.to_string()]);
    Ok([bitc.median, rust.median])
}
