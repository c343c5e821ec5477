//! The harness can fail: it finds faults that are planted in each stage of the compiler, and shrinks what shows them.

use libtest_mimic::Trial;

use super::compare::{Bench, Failure, Symptom, Way};
use super::{HOSTED, report};
use crate::programs::Program;
use crate::workspace::Workspace;
use crate::{Verdict, ensure, trials};

const UNOPTIMISED: Way = Way::Compiled("-O0");
const OPTIMISED: Way = Way::Compiled("-O2");
const RISCV: Bench = Bench::on("riscv64");
const PC: Bench = Bench::on("x86_64");

/// The aid that plants each, and a machine and a way of running that show it. `docs/testing.md` says what they do.
/// The search starts at the last number, a seed that has shown the fault, and goes on if the generator has changed.
const FAULTS: &[(&str, Bench, &[Way], u64)] = &[
    ("plant-copied-capture", HOSTED, &[Way::Interpreted], 20),
    ("plant-uncounted-copy", HOSTED, &[Way::Interpreted], 0),
    ("plant-unchecked-register", HOSTED, &[UNOPTIMISED], 0),
    ("plant-no-wrapping", HOSTED, &[UNOPTIMISED], 0),
    ("plant-uncounted-elements", HOSTED, &[UNOPTIMISED], 0),
    ("plant-early-finaliser", HOSTED, &[Way::Interpreted, UNOPTIMISED], 100),
    ("plant-untruncated-bitfield", HOSTED, &[Way::Evaluated], 230),
    ("plant-wide-bitfield", HOSTED, &[UNOPTIMISED], 0),
    ("plant-raw-register-bool", HOSTED, &[OPTIMISED], 130),
    ("plant-signed-overflow", HOSTED, &[OPTIMISED], 20),
    ("plant-private-buffer", HOSTED, &[OPTIMISED], 0),
    ("plant-typed-pointer", HOSTED, &[OPTIMISED], 90),
    ("plant-shrink-wrapped-probe", RISCV, &[OPTIMISED], 20),
    ("plant-handler-probe", RISCV, &[OPTIMISED], 20),
    ("plant-handler-probe", PC, &[OPTIMISED], 100),
    ("plant-misaligned-handler", PC, &[OPTIMISED], 0),
    ("plant-lost-float-status", RISCV.with_floats(), &[UNOPTIMISED], 0),
    ("plant-lost-float-status", PC.with_floats(), &[UNOPTIMISED], 0),
    ("plant-kept-reservation", RISCV, &[UNOPTIMISED], 0),
    ("plant-uiret", PC.with_cpu("sapphirerapids"), &[UNOPTIMISED], 0),
];

/// Each fault must show within so many images of so many programs.
const IMAGES: u64 = 40;
const PROGRAMS: u64 = 10;

pub fn trials() -> Vec<Trial> {
    let found = FAULTS.iter().map(|&(aids, bench, ways, seed)| {
        Trial::test(format!("differential/planted/{aids}/{bench}"), move || {
            find(&Bench { aids, ..bench }, ways, seed).map(drop)
        })
    });
    // A release build has no faults to plant.
    let all = found.chain(trials![a_failure_shrinks_to_a_small_case]);
    all.map(|trial| trial.with_ignored_flag(!cfg!(debug_assertions))).collect()
}

fn find(bench: &Bench, ways: &[Way], start: u64) -> Verdict<(Program, Failure)> {
    for first in (0..IMAGES).map(|image| start + image * PROGRAMS) {
        let programs: Vec<Program> =
            (first..first + PROGRAMS).map(|seed| Program::generate(seed, bench.reach())).collect();
        let Some(failure) = bench.compare(&programs.iter().collect::<Vec<_>>(), ways)? else { continue };
        if first != start {
            println!("{} now shows among the seeds from {first}", bench.aids);
        }
        ensure!(
            !matches!(failure.symptom, Symptom::Refused(_) | Symptom::InternalError),
            "it didn't run: {failure}"
        );
        let culprit = programs[failure.culprit.ok_or("no program is to blame")?].clone();
        let unplanted = Bench { aids: "", ..*bench }.compare(&[&culprit], ways)?;
        ensure!(unplanted.is_none(), "the program fails without the fault too: {failure}");
        return Ok((culprit, failure));
    }
    Err(format!("none of {} programs shows the fault", IMAGES * PROGRAMS).into())
}

fn a_failure_shrinks_to_a_small_case() -> Verdict {
    let (aids, bench, ways, seed) = FAULTS[1];
    let bench = Bench { aids, ..bench };
    let (program, failure) = find(&bench, ways, seed)?;
    let small = report::shrink(&bench, vec![program.clone()], &failure);
    let size = |program: &Program| program.definitions().iter().map(|it| it.text.len()).sum::<usize>();
    let (before, after) = (size(&program), size(&small[0]));
    ensure!(after < 600 && after < before / 3, "it shrank only from {before} bytes to {after}");

    let case = report::case(&bench, &small, &failure)?;
    let line =
        case.lines().find_map(|line| line.strip_prefix("// contains: ")).ok_or("the case expects nothing")?;
    let workspace = Workspace::new(&[("main.bitc", &case)])?;
    Bench { aids: "", ..bench }.run(&workspace, UNOPTIMISED)?.exits(0)?.says(&[line])?;
    bench.run(&workspace, Way::Interpreted)?.exits(70)?;
    Ok(())
}
