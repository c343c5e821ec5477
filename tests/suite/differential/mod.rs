//! Generated programs give the result that their generator predicts, interpreted and compiled at each level.
//!
//! `docs/testing.md` gives the method, and the variables that choose the seeds.

mod compare;
mod interpreter;
mod planted;
mod report;

use std::ops::Range;

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::programs::Program;
use crate::{Verdict, setting};
use compare::{Bench, Way};

const HOST: &str = "x86_64-linux";
const BARE_METAL: [&str; 3] = ["riscv64", "riscv32", "x86_64"];
const WAYS: [Way; 5] =
    [Way::Interpreted, Way::Evaluated, Way::Compiled("-O0"), Way::Compiled("-O2"), Way::Compiled("-Os")];
/// An image is also built with one of these.
const OTHER_FLAGS: [&str; 4] = ["-O1", "-O3", "-O0 -g", "-O2 -g"];

/// So many programs share an image, and so the cost of the library, the linker and the emulator.
const BATCH: u64 = 25;

pub fn trials() -> Vec<Trial> {
    let mut next = setting("BITCC_FIRST_SEED", 0);
    let bare_metal = BARE_METAL.map(|target| (target, setting("BITCC_BARE_PROGRAMS", 8)));
    let mut trials = interpreter::trials();
    trials.extend(planted::trials());
    for (target, count) in [(HOST, setting("BITCC_HOST_PROGRAMS", BATCH))].into_iter().chain(bare_metal) {
        for start in (next..next + count).step_by(BATCH as usize) {
            let seeds = start..(start + BATCH).min(next + count);
            trials
                .push(Trial::test(format!("differential/{target}/{seeds:?}"), move || agree(target, seeds)));
        }
        next += count;
    }
    trials
}

fn agree(target: &'static str, seeds: Range<u64>) -> Verdict {
    let mut rng = Rng::with_seed(seeds.start);
    let bench = Bench { target, has_floats: rng.bool() || target == HOST, aids: "" };
    let ways = [&WAYS[..], &[Way::Compiled(OTHER_FLAGS[rng.usize(..OTHER_FLAGS.len())])]].concat();
    let programs: Vec<Program> =
        seeds.clone().map(|seed| Program::generate(seed, bench.has_floats)).collect();
    match bench.compare(&programs.iter().collect::<Vec<_>>(), &ways)? {
        None => Ok(()),
        Some(failure) => Err(report::shrink_and_save(&bench, seeds.start, &programs, failure)?.into()),
    }
}
