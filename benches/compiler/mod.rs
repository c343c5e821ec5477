//! The compiler's own time and memory.

mod app;
pub mod editor;
mod generate;
pub mod kernel;

use std::path::Path;
use std::process::Command;

use crate::measure::{Run, Spread, alternate, print_heading, print_row, run};
use crate::{Bench, Fallible};
use generate::{SHAPES, Twins, source};

const CHECKED_LINES: usize = 100_000;
/// Fewer, as building takes many times as long as checking.
const BUILT_LINES: usize = 20_000;
/// Fewer again: on `generic`, `clang -O2` takes over five minutes for 20,000.
const OPTIMISED_LINES: usize = 5_000;

/// About 190,000 lines.
const APP_MODULES: usize = 1000;

/// These commands take seconds, so they run less often than the others.
const MOST_RUNS: usize = 3;

const COSTS: [fn(&Run) -> f64; 3] = [|run| run.elapsed, |run| run.seconds, |run| run.peak_bytes];
const COLUMNS: [&str; 5] = ["shape", "clang, ms", "elapsed time", "processor time", "peak memory"];

pub fn report_check(bench: &Bench) -> Fallible<()> {
    print_heading(&format!("`bitcc check` / `clang -fsyntax-only`, on {CHECKED_LINES} lines"), &COLUMNS);
    for shape in SHAPES {
        let twins = twins(bench, shape, CHECKED_LINES)?;
        let mut clang = bench.toolchain.clang();
        clang.arg("-fsyntax-only").arg(&twins.c);
        compare(shape, bitcc(bench, "check", &twins.bitc), clang, bench.runs.min(MOST_RUNS))?;
    }
    Ok(())
}

pub fn report_build(bench: &Bench) -> Fallible<()> {
    for (level, lines) in [("-O0", BUILT_LINES), ("-O2", OPTIMISED_LINES)] {
        print_heading(&format!("`bitcc {level}` / `clang {level}`, on {lines} lines"), &COLUMNS);
        for shape in SHAPES {
            let twins = twins(bench, shape, lines)?;
            let executables = ["built", "built-from-c"].map(|name| bench.toolchain.scratch(name));
            let mut clang = bench.toolchain.clang();
            clang.args([level, "-fuse-ld=lld", "-o"]).arg(&executables[1]).arg(&twins.c);
            compare(shape, bitcc(bench, level, &twins.bitc), clang, bench.runs.min(MOST_RUNS))?;
            let [ours, theirs] = executables.map(|executable| run(&mut Command::new(executable)));
            if ours?.output != theirs?.output {
                return Err(format!("at {level}, `{shape}` prints one thing in BitC and another in C").into());
            }
        }
    }
    Ok(())
}

pub fn report_growth(bench: &Bench) -> Fallible<()> {
    for (mode, lines) in [("check", CHECKED_LINES), ("-O0", CHECKED_LINES), ("-O2", BUILT_LINES)] {
        let title = format!("`bitcc {mode}` on {lines} lines / on {}", lines / 10);
        print_heading(&title, &[&["shape", "smaller, ms"], &COLUMNS[2..]].concat());
        for shape in SHAPES {
            let (large, small) = (twins(bench, shape, lines)?.bitc, twins(bench, shape, lines / 10)?.bitc);
            compare(
                shape,
                bitcc(bench, mode, &large),
                bitcc(bench, mode, &small),
                bench.runs.min(MOST_RUNS),
            )?;
        }
    }
    Ok(())
}

pub fn report_app(bench: &Bench) -> Fallible<()> {
    let fewer = bench.modules.unwrap_or(APP_MODULES) / 10;
    let (large, small) = (application(bench, 10 * fewer)?, application(bench, fewer)?);
    let title = format!("`bitcc check` on {} modules ({} lines) / on {fewer}", 10 * fewer, large.lines);
    print_heading(&title, &[&["shape", "smaller, ms"], &COLUMNS[2..]].concat());
    compare(
        "app",
        check_quietly(bench, &large.root),
        check_quietly(bench, &small.root),
        bench.runs.min(MOST_RUNS),
    )
}

pub fn report_hello(bench: &Bench) -> Fallible<()> {
    let mut ours = bitcc(bench, "-O2", &source("../../examples/hello.bitc"));
    ours.args(["--target", "riscv64"]);
    let mut clang = bench.toolchain.clang();
    clang.args(["--target=riscv64-unknown-elf", "-march=rv64imac", "-mabi=lp64", "-mcmodel=medany", "-O2"]);
    clang.args(["-ffreestanding", "-nostdlib", "-fuse-ld=lld", "-T"]).arg(source("hello.ld"));
    clang.arg(source("hello.c")).arg("-o").arg(bench.toolchain.scratch("built-from-c"));
    print_heading("Building for `riscv64`: `bitcc` / `clang` and `ld.lld`", &COLUMNS);
    compare("hello", ours, clang, bench.runs * 5)
}

fn twins(bench: &Bench, shape: &str, lines: usize) -> Fallible<Twins> {
    generate::generate(shape, lines, &bench.toolchain.scratch(&format!("{shape}-{lines}")))
}

fn application(bench: &Bench, modules: usize) -> Fallible<app::App> {
    app::generate(modules, &bench.toolchain.scratch(&format!("app-{modules}")))
}

/// A module of `app` may import one that it never calls, which would warn.
fn check_quietly(bench: &Bench, root: &Path) -> Command {
    let mut command = bitcc(bench, "check", root);
    command.arg("--no-warnings");
    command
}

/// `mode` is `check`, or a level at which to build.
fn bitcc(bench: &Bench, mode: &str, root: &Path) -> Command {
    let mut command = bench.toolchain.bitcc();
    command.arg(mode).arg(root).arg("-o").arg(bench.toolchain.scratch("built"));
    command
}

fn compare(name: &str, ours: Command, theirs: Command, runs: usize) -> Fallible<()> {
    let [ours, theirs] = alternate([ours, theirs], runs)?;
    let mut cells = vec![format!("{:.0}", Spread::of(theirs.iter().map(|run| run.elapsed * 1000.0)).median)];
    cells.extend(COSTS.map(|cost| Spread::of_ratios(&ours, &theirs, cost).to_string()));
    print_row(name, &cells);
    Ok(())
}
