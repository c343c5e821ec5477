//! The compiler's own time and memory.

mod app;
pub mod editor;
pub mod generate;
pub mod kernel;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use crate::measure::{Run, Spread, alternate, print_heading, print_row, run};
use crate::{Bench, Fallible};
use generate::{CONSTRUCTS, SHAPES, source};

const CHECKED_LINES: usize = 100_000;
/// Fewer, as building takes many times as long as checking.
const BUILT_LINES: usize = 20_000;
/// Fewer again: on `generic`, `clang -O2` takes over five minutes for 20,000.
const OPTIMISED_LINES: usize = 5_000;
/// A construct has a part on nearly every line, so that this many is already far more than programs have.
const CONSTRUCT_LINES: usize = 5_000;

/// About 190,000 lines.
const APP_MODULES: usize = 1000;
const OPTIMISED_MODULES: usize = 30;

/// These commands take seconds, so they run less often than the others.
const MOST_RUNS: usize = 3;
/// A comparison that has taken this long starts no further turn.
const PATIENCE: Duration = Duration::from_secs(5);

const COSTS: [fn(&Run) -> f64; 3] = [|run| run.elapsed, |run| run.seconds, |run| run.peak_bytes];
const COLUMNS: [&str; 5] = ["shape", "clang, ms", "elapsed time", "processor time", "peak memory"];

pub fn report_check(bench: &Bench) -> Fallible<()> {
    print_heading(&format!("`bitcc check` / `clang -fsyntax-only`, on {CHECKED_LINES} lines"), &COLUMNS);
    for shape in bench.shapes_among(SHAPES) {
        let mut clang = bench.toolchain.clang();
        clang.arg("-fsyntax-only").arg(program(bench, shape, "c", CHECKED_LINES)?);
        let ours = bitcc(bench, "check", &program(bench, shape, "bitc", CHECKED_LINES)?);
        compare(shape, ours, clang, bench.runs)?;
    }
    Ok(())
}

pub fn report_build(bench: &Bench) -> Fallible<()> {
    for (level, lines) in [("-O0", BUILT_LINES), ("-O2", OPTIMISED_LINES)] {
        print_heading(&format!("`bitcc {level}` / `clang {level}`, on {lines} lines"), &COLUMNS);
        for shape in bench.shapes_among(SHAPES) {
            let mut clang = bench.toolchain.clang();
            clang.args([level, "-fuse-ld=lld", "-o"]).arg(bench.toolchain.scratch("built-from-c"));
            clang.arg(program(bench, shape, "c", lines)?);
            let ours = bitcc(bench, level, &program(bench, shape, "bitc", lines)?);
            compare(shape, ours, clang, bench.runs.min(MOST_RUNS))?;
            if output(bench, level)? != output(bench, "-from-c")? {
                return Err(format!("at {level}, `{shape}` prints one thing in BitC and another in C").into());
            }
        }
    }
    Ok(())
}

pub fn report_growth(bench: &Bench) -> Fallible<()> {
    for (mode, lines) in [("check", CHECKED_LINES), ("-O0", CHECKED_LINES), ("-O2", BUILT_LINES)] {
        for (shapes, lines) in [(SHAPES, lines), (CONSTRUCTS, CONSTRUCT_LINES)] {
            let shapes = bench.shapes_among(shapes);
            if shapes.is_empty() {
                continue;
            }
            let title = format!("`bitcc {mode}` on {lines} lines / on {}", lines / 10);
            print_heading(&title, &[&["shape", "smaller, ms"], &COLUMNS[2..]].concat());
            for shape in shapes {
                let build =
                    |lines| program(bench, shape, "bitc", lines).map(|root| bitcc(bench, mode, &root));
                compare(shape, build(lines)?, build(lines / 10)?, bench.runs.min(MOST_RUNS))?;
            }
        }
    }
    Ok(())
}

pub fn report_app(bench: &Bench) -> Fallible<()> {
    let fewer = bench.modules.unwrap_or(APP_MODULES) / 10;
    let (large, small) = (application(bench, 10 * fewer)?, application(bench, fewer)?);
    let title = format!("`bitcc check` on {} modules ({} lines) / on {fewer}", 10 * fewer, large.lines);
    print_heading(&title, &[&["shape", "smaller, ms"], &COLUMNS[2..]].concat());
    let [large, small] = [large, small].map(|app| quietly(bench, "check", &app.root));
    compare("app", large, small, bench.runs.min(MOST_RUNS))
}

pub fn report_levels(bench: &Bench) -> Fallible<()> {
    let modules = bench.modules.unwrap_or(OPTIMISED_MODULES);
    let app = application(bench, modules)?;
    let title = format!("`bitcc -O2` / `bitcc -O0`, on {modules} modules ({} lines)", app.lines);
    print_heading(&title, &[&["shape", "-O0, ms"], &COLUMNS[2..]].concat());
    let [optimised, plain] = ["-O2", "-O0"].map(|level| quietly(bench, level, &app.root));
    compare("app", optimised, plain, bench.runs.min(MOST_RUNS))?;
    if output(bench, "-O2")? != output(bench, "-O0")? {
        return Err("`app` prints one thing at -O2 and another at -O0".into());
    }
    Ok(())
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

fn program(bench: &Bench, shape: &str, extension: &str, lines: usize) -> Fallible<PathBuf> {
    Ok(generate::generate(shape, extension, lines, &bench.toolchain.scratch(&format!("{shape}-{lines}")))?)
}

fn application(bench: &Bench, modules: usize) -> Fallible<app::App> {
    Ok(app::generate(modules, &bench.toolchain.scratch(&format!("app-{modules}")))?)
}

/// A module of `app` may import one that it never calls, which would warn.
fn quietly(bench: &Bench, mode: &str, root: &Path) -> Command {
    let mut command = bitcc(bench, mode, root);
    command.arg("--no-warnings");
    command
}

/// `mode` is `check`, or a level at which to build.
fn bitcc(bench: &Bench, mode: &str, root: &Path) -> Command {
    let mut command = bench.toolchain.bitcc();
    command.arg(mode).arg(root).arg("-o").arg(bench.toolchain.scratch(&format!("built{mode}")));
    command
}

/// Runs the executable that was last built in this mode.
fn output(bench: &Bench, mode: &str) -> Fallible<String> {
    Ok(run(&mut Command::new(bench.toolchain.scratch(&format!("built{mode}"))))?.output)
}

fn compare(name: &str, ours: Command, theirs: Command, most_runs: usize) -> Fallible<()> {
    let start = Instant::now();
    let runs =
        alternate(&mut [ours, theirs], |turn| turn == 0 || turn < most_runs && start.elapsed() < PATIENCE)?;
    let (ours, theirs) = (&runs[0], &runs[1]);
    let mut cells = vec![format!("{:.0}", Spread::of(theirs.iter().map(|run| run.elapsed * 1000.0)).median)];
    cells.extend(COSTS.map(|cost| Spread::of_ratios(ours, theirs, cost).to_string()));
    print_row(&format!("`{name}`"), &cells);
    Ok(())
}
