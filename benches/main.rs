//! Measures bitcc beside clang, gcc and rustc. `docs/performance.md` gives the method.
//!
//! Each argument names a part, a set of programs, a program or a shape. With none of a kind, all of that kind run.

mod bare_metal;
mod catalogue;
mod compiler;
mod limits;
mod measure;
mod run_time;
mod toolchain;

use std::collections::BTreeSet;
use std::process::ExitCode;

use catalogue::{PROGRAMS, Program, Set};
use compiler::generate::{CONSTRUCTS, SHAPES};
use toolchain::Toolchain;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// What each part is given.
struct Bench {
    toolchain: Toolchain,
    /// The command line's arguments.
    words: Vec<String>,
    /// How many times each timed command runs.
    runs: usize,
    /// How many modules `app` has, in place of each part's own number.
    modules: Option<usize>,
}

impl Bench {
    fn programs_of(&self, set: Set) -> Vec<&'static Program> {
        // `library` alone names a part.
        let is_named =
            |it: &Program| self.names(it.name) || it.set != Set::Library && self.names(it.set.name());
        chosen(PROGRAMS, is_named).into_iter().filter(|program| program.set == set).collect()
    }

    fn shapes_among(&self, shapes: &[&'static str]) -> Vec<&'static str> {
        let all = [SHAPES, CONSTRUCTS].concat();
        chosen(&all, |shape| self.names(shape))
            .into_iter()
            .copied()
            .filter(|it| shapes.contains(it))
            .collect()
    }

    fn names(&self, name: &str) -> bool {
        self.words.iter().any(|word| word == name)
    }
}

type Part = fn(&Bench) -> Fallible<()>;

const PARTS: &[(&str, Part)] = &[
    ("time", run_time::report),
    ("library", run_time::report_library),
    ("instructions", bare_metal::report_instructions),
    ("size", bare_metal::report_size),
    ("check", compiler::report_check),
    ("build", compiler::report_build),
    ("growth", compiler::report_growth),
    ("app", compiler::report_app),
    ("levels", compiler::report_levels),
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
    let mut names = BTreeSet::from_iter(PARTS.iter().map(|part| part.0));
    names.extend(Set::ALL.map(Set::name));
    names.extend(PROGRAMS.iter().map(|program| program.name));
    names.extend(SHAPES.iter().chain(CONSTRUCTS));
    if let Some(word) = words.iter().find(|word| !names.contains(word.as_str())) {
        let names = Vec::from_iter(names).join(", ");
        return Err(format!("`{word}` is no part, set, program or shape; there are: {names}").into());
    }
    let runs = setting("BITCC_BENCH_RUNS", 1)?.unwrap_or(9);
    let modules = setting("BITCC_BENCH_MODULES", 10)?;
    let bench = Bench { toolchain: Toolchain::new()?, words, runs, modules };
    chosen(PARTS, |part| bench.names(part.0)).iter().try_for_each(|(_, part)| part(&bench))
}

fn setting(variable: &str, least: usize) -> Fallible<Option<usize>> {
    let Ok(text) = std::env::var(variable) else { return Ok(None) };
    let number = text.parse().ok().filter(|&number| number >= least);
    Ok(Some(number.ok_or_else(|| format!("{variable} must be {least} or more"))?))
}

fn chosen<T>(all: &[T], is_named: impl Fn(&T) -> bool) -> Vec<&T> {
    let named: Vec<_> = all.iter().filter(|item| is_named(item)).collect();
    if named.is_empty() { all.iter().collect() } else { named }
}
