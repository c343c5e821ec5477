//! Measures bitcc beside clang and rustc. `docs/performance.md` gives the method.
//!
//! Each argument names a part or a program; with none of a kind, all of that kind run.

mod bare_metal;
mod catalogue;
mod compiler;
mod limits;
mod measure;
mod run_time;
mod toolchain;

use std::process::ExitCode;

use catalogue::{PROGRAMS, Program};
use toolchain::Toolchain;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// What each part is given.
struct Bench {
    toolchain: Toolchain,
    programs: Vec<&'static Program>,
    /// How many times each timed command runs.
    runs: usize,
    /// How many modules `app` has, in place of each part's own number.
    modules: Option<usize>,
}

type Part = fn(&Bench) -> Fallible<()>;

const PARTS: &[(&str, Part)] = &[
    ("time", run_time::report),
    ("instructions", bare_metal::report_instructions),
    ("size", bare_metal::report_size),
    ("check", compiler::report_check),
    ("build", compiler::report_build),
    ("growth", compiler::report_growth),
    ("app", compiler::report_app),
    ("editor", compiler::editor::report),
    ("kernel", compiler::kernel::report),
    ("hello", compiler::report_hello),
    ("limits", limits::report),
];

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Fallible<()> {
    // Cargo adds `--bench`.
    let words: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let names: Vec<_> = PARTS.iter().map(|part| part.0).chain(PROGRAMS.iter().map(|it| it.name)).collect();
    if let Some(word) = words.iter().find(|word| !names.contains(&word.as_str())) {
        return Err(format!("`{word}` is no part or program; there are: {}", names.join(", ")).into());
    }
    let runs = setting("BITCC_BENCH_RUNS", 1)?.unwrap_or(9);
    let modules = setting("BITCC_BENCH_MODULES", 10)?;
    let bench = Bench {
        toolchain: Toolchain::new()?,
        programs: chosen(PROGRAMS, |it| it.name, &words),
        runs,
        modules,
    };
    chosen(PARTS, |part| part.0, &words).iter().try_for_each(|(_, part)| part(&bench))
}

fn setting(variable: &str, least: usize) -> Fallible<Option<usize>> {
    let Ok(text) = std::env::var(variable) else { return Ok(None) };
    let number = text.parse().ok().filter(|&number| number >= least);
    Ok(Some(number.ok_or_else(|| format!("{variable} must be {least} or more"))?))
}

fn chosen<'a, T>(all: &'a [T], name: impl Fn(&T) -> &str, words: &[String]) -> Vec<&'a T> {
    let named: Vec<_> = all.iter().filter(|item| words.iter().any(|word| word == name(item))).collect();
    if named.is_empty() { all.iter().collect() } else { named }
}
