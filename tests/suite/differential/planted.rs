//! The harness can fail: it finds faults that are planted in each stage of the compiler, and shrinks what shows them.

use libtest_mimic::Trial;

use super::compare::{Bench, Failure, Symptom, Way};
use super::report;
use crate::programs::Program;
use crate::workspace::Workspace;
use crate::{Verdict, ensure, trials};

const UNOPTIMISED: Way = Way::Compiled("-O0");

/// The aid that plants each, and the way of running that shows it. `docs/testing.md` says what they do.
const FAULTS: [(&str, &[Way]); 8] = [
    ("plant-copied-capture", &[Way::Interpreted]),
    ("plant-uncounted-copy", &[Way::Interpreted]),
    ("plant-no-wrapping", &[UNOPTIMISED]),
    ("plant-uncounted-elements", &[UNOPTIMISED]),
    ("plant-early-finaliser", &[Way::Interpreted, UNOPTIMISED]),
    ("plant-untruncated-bitfield", &[Way::Evaluated]),
    ("plant-wide-bitfield", &[UNOPTIMISED]),
    ("plant-signed-overflow", &[Way::Compiled("-O2")]),
];

/// Each fault must show within so many images of so many programs.
const IMAGES: u64 = 40;
const PROGRAMS: u64 = 10;

pub fn trials() -> Vec<Trial> {
    let found = FAULTS.map(|(aids, ways)| {
        Trial::test(format!("differential/planted/{aids}"), move || find(&Bench::host(aids), ways).map(drop))
    });
    // A release build has no faults to plant.
    let all = found.into_iter().chain(trials![a_failure_shrinks_to_a_small_case]);
    all.map(|trial| trial.with_ignored_flag(!cfg!(debug_assertions))).collect()
}

fn find(bench: &Bench, ways: &[Way]) -> Verdict<(Program, Failure)> {
    for first in (0..IMAGES).map(|image| image * PROGRAMS) {
        let programs: Vec<Program> =
            (first..first + PROGRAMS).map(|seed| Program::generate(seed, true)).collect();
        let Some(failure) = bench.compare(&programs.iter().collect::<Vec<_>>(), ways)? else { continue };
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
    let bench = Bench::host(FAULTS[1].0);
    let (program, failure) = find(&bench, FAULTS[1].1)?;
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
