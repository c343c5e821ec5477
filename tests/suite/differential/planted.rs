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

/// How a fault gets into the compiler.
#[derive(Clone, Copy)]
pub enum Planting {
    /// This shell command edits the LLVM IR before its machine code is made.
    Filter(&'static str),
    /// The fault is a decision that leaves no trace to edit, so the pass asks `is_planted`.
    Branch,
}
use Planting::{Branch, Filter};

const RAW_BOOL: Planting =
    Filter(r"sed -E '/load volatile i8/{n;s/icmp ne i8 (%[^,]*), 0/trunc i8 \1 to i1/}'");
const SIGNED_OVERFLOW: Planting = Filter(
    "sed -E 's/= add i/= add nsw i/; s/ optnone//' | opt-22 -S --passes='sroa,instcombine<no-verify-fixpoint>,gvn'",
);
const SHRINK_WRAPPED: Planting = Filter("sed 's/ sanitize_thread//'");
const UNSAVED_SCRATCH: Planting = Filter(r#"sed -E '/"", "~[{](r11|x5[}],~[{]x6[}],~[{]x7)[}]"/d'"#);
const MISALIGNED: Planting = Filter(r#"sed 's/ "stackrealign"//'"#);
const LOST_STATUS: Planting =
    Filter(r#"sed -E 's/"(fscsr [$]0|ldmxcsr [(][$]0[)])"/""/; s/[\\]0Aldmxcsr [(][$]0[)]"/"/'"#);
const KEPT_RESERVATION: Planting = Filter(r#"sed '/"sc.w zero, zero, /d'"#);
const UIRET: Planting = Filter("sed 's/,-uintr//'");

/// Each with a machine and a way of running that show it. `docs/testing.md` says what they do.
/// The search starts at the last number, a seed that has shown the fault, and goes on if the generator has changed.
const FAULTS: &[(&str, Planting, Bench, &[Way], u64)] = &[
    ("copied-capture", Branch, HOSTED, &[Way::Interpreted], 20),
    ("uncounted-copy", Branch, HOSTED, &[Way::Interpreted], 0),
    ("unchecked-register", Branch, HOSTED, &[UNOPTIMISED], 10),
    ("no-wrapping", Branch, HOSTED, &[UNOPTIMISED], 0),
    ("uncounted-elements", Branch, HOSTED, &[UNOPTIMISED], 0),
    ("early-finaliser", Branch, HOSTED, &[Way::Interpreted, UNOPTIMISED], 130),
    ("untruncated-bitfield", Branch, HOSTED, &[Way::Evaluated], 370),
    ("wide-bitfield", Branch, HOSTED, &[UNOPTIMISED], 0),
    ("raw-register-bool", RAW_BOOL, HOSTED, &[UNOPTIMISED], 130),
    ("signed-overflow", SIGNED_OVERFLOW, HOSTED, &[UNOPTIMISED], 30),
    ("private-buffer", Branch, HOSTED, &[OPTIMISED], 0),
    ("typed-pointer", Branch, HOSTED, &[OPTIMISED], 110),
    ("shrink-wrapped-probe", SHRINK_WRAPPED, RISCV, &[OPTIMISED], 20),
    ("handler-probe", UNSAVED_SCRATCH, RISCV, &[OPTIMISED], 100),
    ("handler-probe", UNSAVED_SCRATCH, PC, &[OPTIMISED], 100),
    ("misaligned-handler", MISALIGNED, PC, &[OPTIMISED], 0),
    ("lost-float-status", LOST_STATUS, RISCV.with_floats(), &[UNOPTIMISED], 0),
    ("lost-float-status", LOST_STATUS, PC.with_floats(), &[UNOPTIMISED], 0),
    ("kept-reservation", KEPT_RESERVATION, RISCV, &[UNOPTIMISED], 0),
    ("uiret", UIRET, PC.with_cpu("sapphirerapids"), &[UNOPTIMISED], 0),
];

/// Each fault must show within so many images of so many programs.
const IMAGES: u64 = 40;
const PROGRAMS: u64 = 10;

pub fn trials() -> Vec<Trial> {
    let found = FAULTS.iter().map(|&(name, planting, bench, ways, seed)| {
        Trial::test(format!("differential/planted/{name}/{bench}"), move || {
            find(&Bench { fault: Some((name, planting)), ..bench }, ways, seed).map(drop)
        })
    });
    found.chain(trials![a_failure_shrinks_to_a_small_case]).collect()
}

fn find(bench: &Bench, ways: &[Way], start: u64) -> Verdict<(Program, Failure)> {
    for first in (0..IMAGES).map(|image| start + image * PROGRAMS) {
        let programs: Vec<Program> =
            (first..first + PROGRAMS).map(|seed| Program::generate(seed, bench.reach())).collect();
        let Some(failure) = bench.compare(&programs.iter().collect::<Vec<_>>(), ways)? else { continue };
        if first != start {
            println!("the fault now shows among the seeds from {first}");
        }
        ensure!(
            !matches!(failure.symptom, Symptom::Refused(_) | Symptom::InternalError),
            "it didn't run: {failure}"
        );
        let culprit = programs[failure.culprit.ok_or("no program is to blame")?].clone();
        let unplanted = Bench { fault: None, ..*bench }.compare(&[&culprit], ways)?;
        ensure!(unplanted.is_none(), "the program fails without the fault too: {failure}");
        return Ok((culprit, failure));
    }
    Err(format!("none of {} programs shows the fault", IMAGES * PROGRAMS).into())
}

fn a_failure_shrinks_to_a_small_case() -> Verdict {
    let (name, planting, bench, ways, seed) = FAULTS[1];
    let bench = Bench { fault: Some((name, planting)), ..bench };
    let (program, failure) = find(&bench, ways, seed)?;
    let small = report::shrink(&bench, vec![program.clone()], &failure);
    let size = |program: &Program| program.definitions().iter().map(|it| it.text.len()).sum::<usize>();
    let (before, after) = (size(&program), size(&small[0]));
    ensure!(after < 600 && after < before / 3, "it shrank only from {before} bytes to {after}");

    let case = report::case(&bench, &small, &failure)?;
    let line =
        case.lines().find_map(|line| line.strip_prefix("// contains: ")).ok_or("the case expects nothing")?;
    let workspace = Workspace::new(&[("main.bitc", &case)])?;
    Bench { fault: None, ..bench }.run(&workspace, UNOPTIMISED)?.exits(0)?.says(&[line])?;
    bench.run(&workspace, Way::Interpreted)?.exits(70)?;
    Ok(())
}
