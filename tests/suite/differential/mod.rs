//! Generated programs give the result that their generator predicts, interpreted and compiled at each level.
//!
//! `docs/testing.md` gives the method, and the variables that choose the seeds.

mod compare;
mod forms;
mod interpreter;
mod planted;
mod report;

use std::ops::Range;

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::programs::Program;
use crate::{Verdict, setting};
use compare::{Bench, Failure, Symptom, Way};

const HOST: &str = "x86_64-linux";
const HOSTED: Bench = Bench::on(HOST).with_floats();

/// The images of each bare-metal target take turns on its machines.
const BARE_METAL: [&[Bench]; 3] = [
    &[
        Bench::on("riscv64").with_floats(),
        Bench::on("riscv64"),
        Bench::on("riscv64-sbi").with_floats(),
        Bench::on("riscv64-sbi"),
    ],
    &[Bench::on("riscv32"), Bench::on("riscv32").with_floats()],
    &[
        Bench::on("x86_64").with_floats(),
        Bench::on("x86_64"),
        Bench::on("x86_64").with_floats().with_cpu("x86-64-v3"),
        // It has UINTR.
        Bench::on("x86_64").with_cpu("sapphirerapids"),
    ],
];

const WAYS: [Way; 5] =
    [Way::Interpreted, Way::Evaluated, Way::Compiled("-O0"), Way::Compiled("-O2"), Way::Compiled("-Os")];
/// An image is also built with one of these.
const OTHER_FLAGS: [&str; 4] = ["-O1", "-O3", "-O0 -g", "-O2 -g"];

/// So many programs share an image, and so the cost of the library, the linker and the emulator.
const BATCH: u64 = 25;

pub fn trials() -> Vec<Trial> {
    let mut next = setting("BITCC_FIRST_SEED", 0);
    let bare_metal = BARE_METAL.map(|benches| (benches, setting("BITCC_BARE_PROGRAMS", 8)));
    let mut trials = interpreter::trials();
    trials.extend(planted::trials());
    trials.push(Trial::test("differential/forms", forms::the_first_programs_have_each_form));
    trials.extend(BARE_METAL.iter().flat_map(|benches| &benches[1..]).zip(1..).map(sample));
    for (benches, count) in
        [(&[HOSTED][..], setting("BITCC_HOST_PROGRAMS", BATCH))].into_iter().chain(bare_metal)
    {
        for (start, &bench) in (next..next + count).step_by(BATCH as usize).zip(benches.iter().cycle()) {
            let seeds = start..(start + BATCH).min(next + count);
            let other = Way::Compiled(OTHER_FLAGS[Rng::with_seed(start).usize(..OTHER_FLAGS.len())]);
            let name = format!("differential/programs/{bench}/{seeds:?}");
            trials.push(Trial::test(name, move || agree(&bench, seeds, &[&WAYS[..], &[other]].concat())));
        }
        next += count;
    }
    trials
}

/// A short run has one image for each target, so this gives its other machines a few programs.
fn sample((&bench, number): (&Bench, u64)) -> Trial {
    let seeds = 100 * number..100 * number + 6;
    Trial::test(format!("differential/machines/{bench}"), move || {
        agree(&bench, seeds, &[Way::Compiled("-O2")])
    })
}

fn agree(bench: &Bench, seeds: Range<u64>, ways: &[Way]) -> Verdict {
    let programs: Vec<Program> = seeds.clone().map(|seed| Program::generate(seed, bench.reach())).collect();
    match bench.compare(&programs.iter().collect::<Vec<_>>(), ways)? {
        None => Ok(()),
        // Every program's handler counts towards the image's stack, so many large frames may not fit together.
        Some(Failure { symptom: Symptom::Refused(code), .. })
            if code == "guarantee/stack-too-small" && programs.len() > 1 =>
        {
            let middle = seeds.start.midpoint(seeds.end);
            agree(bench, seeds.start..middle, ways).and_then(|()| agree(bench, middle..seeds.end, ways))
        }
        Some(failure) => Err(report::shrink_and_save(bench, seeds.start, &programs, failure)?.into()),
    }
}
