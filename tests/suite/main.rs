//! Every test that uses the `bitcc` binary. `docs/writing-tests.md` says how to add one.

mod against_clang;
mod benchmarks;
mod case;
mod command_line;
mod dangling;
mod debugging;
mod differential;
mod discover;
mod editor;
mod inference_properties;
mod judge;
mod kernel;
mod layers;
mod library;
mod limits;
mod messages;
mod mutation;
mod patterns;
mod programs;
mod random_resources;
mod range_proofs;
mod repository;
mod self_test;
mod stack_painting;
mod start_up;
mod suggestions;
mod workspace;
mod zero_cost;

use std::ops::Range;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

type Verdict<T = ()> = Result<T, Failed>;

/// Fails the test with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => return Err(format!($($message)+).into()),
        }
    };
}
pub(crate) use ensure;

/// Makes a trial of each function, named after its module and itself.
macro_rules! trials {
    ($($test:ident),* $(,)?) => {
        vec![$({
            let module = module_path!().trim_start_matches("suite::").replace("::", "/");
            libtest_mimic::Trial::test(format!("{module}/{}", stringify!($test)), $test)
        }),*]
    };
}
pub(crate) use trials;

/// A number that the environment may give, as `make soak` does.
fn setting(variable: &str, usual: u64) -> u64 {
    std::env::var(variable)
        .map_or(usual, |text| text.parse().unwrap_or_else(|_| panic!("{variable} is a number")))
}

/// Tests as many seeds as `variable` says, a few to a trial.
fn seeded_trials(name: &str, variable: &str, usual: u64, test: fn(u64) -> Verdict) -> Vec<Trial> {
    const BATCH: u64 = 10;
    let first = setting("BITCC_FIRST_SEED", 0);
    let end = first + setting(variable, usual);
    let trial = |seeds: Range<u64>| {
        Trial::test(format!("{name}/{seeds:?}"), move || seeds.into_iter().try_for_each(test))
    };
    (first..end).step_by(BATCH as usize).map(|start| trial(start..end.min(start + BATCH))).collect()
}

fn main() -> ExitCode {
    let mut trials = discover::trials();
    trials.extend(against_clang::trials());
    trials.extend(benchmarks::trials());
    trials.extend(command_line::trials());
    trials.extend(dangling::trials());
    trials.extend(debugging::trials());
    trials.extend(editor::trials());
    trials.extend(differential::trials());
    trials.extend(inference_properties::trials());
    trials.extend(kernel::trials());
    trials.extend(layers::trials());
    trials.extend(limits::trials());
    trials.extend(mutation::trials());
    trials.extend(library::trials());
    trials.extend(range_proofs::trials());
    trials.extend(random_resources::trials());
    trials.extend(self_test::trials());
    trials.extend(stack_painting::trials());
    trials.extend(start_up::trials());
    trials.extend(zero_cost::trials());
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
