//! Run time on the host.

use std::process::Command;

use crate::catalogue::{Program, Set};
use crate::measure::{Run, Spread, alternate, geometric_mean, print_heading, print_row};
use crate::toolchain::Compiler::{self, Bitcc, Clang, ClangUnlocked, Gcc, Rustc};
use crate::{Bench, Fallible};

/// A ratio of processor times. For each program, the divisor is that of the fastest among `theirs`.
struct Column {
    title: &'static str,
    ours: Compiler,
    theirs: &'static [Compiler],
}

const OVER_CLANG: Column = Column { title: "BitC / clang", ours: Bitcc, theirs: &[Clang] };
const OVER_BETTER: Column = Column { title: "BitC / the better C", ours: Bitcc, theirs: &[Clang, Gcc] };
const OVER_UNLOCKED: Column =
    Column { title: "BitC / clang, no lock", ours: Bitcc, theirs: &[ClangUnlocked] };
const RUST: Column = Column { title: "Rust / clang", ours: Rustc, theirs: &[Clang] };

pub fn report(bench: &Bench) -> Fallible<()> {
    report_set(bench, Set::Untuned, &[OVER_CLANG, OVER_BETTER])?;
    report_set(bench, Set::Tuned, &[OVER_CLANG, OVER_BETTER, RUST])?;
    report_set(bench, Set::Allocating, &[OVER_UNLOCKED, OVER_CLANG, RUST])
}

pub fn report_library(bench: &Bench) -> Fallible<()> {
    report_set(bench, Set::Library, &[OVER_CLANG, OVER_BETTER])
}

fn report_set(bench: &Bench, set: Set, columns: &[Column]) -> Fallible<()> {
    let programs = bench.programs_of(set);
    if programs.is_empty() {
        return Ok(());
    }
    let mut titles = vec!["program", "clang, ms"];
    titles.extend(columns.iter().map(|column| column.title));
    print_heading(&format!("Run time at -O2: {}", set.name()), &titles);
    let rows = programs.iter().map(|program| report_program(bench, program, columns));
    let rows = rows.collect::<Fallible<Vec<_>>>()?;
    // Routines that have nothing in common have no useful mean.
    if set != Set::Library {
        let mean = |column: usize| format!("{:.2}", geometric_mean(rows.iter().map(|row| row[column])));
        let means = [String::new()].into_iter().chain((0..columns.len()).map(mean));
        print_row("geometric mean", &Vec::from_iter(means));
    }
    Ok(())
}

/// Gives the median of each column.
fn report_program(bench: &Bench, program: &Program, columns: &[Column]) -> Fallible<Vec<f64>> {
    let mut compilers = vec![Clang];
    compilers.extend(columns.iter().flat_map(|column| column.theirs.iter().chain([&column.ours])));
    compilers.sort();
    compilers.dedup();
    let commands = compilers.iter().map(|&compiler| {
        let mut command = Command::new(bench.toolchain.hosted(program, compiler)?);
        command.arg(program.rounds.to_string());
        Ok(command)
    });
    let runs = alternate(&mut commands.collect::<Fallible<Vec<_>>>()?, |turn| turn < bench.runs)?;
    let runs_of = |compiler| &runs[compilers.binary_search(&compiler).expect("each column's is built")];

    let expected = runs_of(Clang)[0].output.trim();
    for &compiler in &compilers {
        if let Some(run) = runs_of(compiler).iter().find(|run| run.output.trim() != expected) {
            let (name, other) = (program.name, run.output.trim());
            return Err(
                format!("`{name}` prints {expected} from Clang, but {other} from {compiler:?}").into()
            );
        }
    }

    let seconds = |compiler| Spread::of(runs_of(compiler).iter().map(|run| run.seconds)).median;
    let ratios = Vec::from_iter(columns.iter().map(|column| {
        let fastest = column.theirs.iter().min_by(|&&a, &&b| seconds(a).total_cmp(&seconds(b)));
        let theirs = runs_of(*fastest.expect("a column has a divisor"));
        Spread::of_ratios(runs_of(column.ours), theirs, |run: &Run| run.seconds)
    }));
    let mut cells = vec![format!("{:.0}", seconds(Clang) * 1e3)];
    cells.extend(ratios.iter().map(Spread::to_string));
    print_row(&program.label(), &cells);
    Ok(ratios.iter().map(|ratio| ratio.median).collect())
}
