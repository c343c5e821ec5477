//! Range proofs are sound: in random programs, no branch that was proved dead is ever taken.
//!
//! `BITCC_PROOF_SEEDS=100..600` tries other seeds than the usual few.

mod generate;

use std::fmt::Write;

use libtest_mimic::Trial;

use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

const USUAL_SEEDS: &str = "0..2";
const FUNCTIONS: usize = 60;

pub fn trials() -> Vec<Trial> {
    let seeds = std::env::var("BITCC_PROOF_SEEDS").unwrap_or_else(|_| USUAL_SEEDS.into());
    let range = seeds.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    let seeds = range.expect("BITCC_PROOF_SEEDS is a range, such as 100..600");
    let random =
        seeds.map(|seed: u64| Trial::test(format!("range_proofs/seed-{seed}"), move || no_trap_fires(seed)));
    random.chain(trials![proofs_reach_the_end_of_a_huge_function]).collect()
}

fn no_trap_fires(seed: u64) -> Verdict {
    let workspace = Workspace::new(&[("random.bitc", generate::program(seed, FUNCTIONS))])?;
    let mut build = workspace.command(BITCC, "build random.bitc -O0 -o trapping");
    let mir = finish(build.env("BITCC_DEBUG", "trap-proved,high-mir"), "")?.exits(0)?.stderr;
    let trapping = finish(&mut workspace.command(workspace.path("trapping"), ""), "")?;
    if !trapping.status.success() {
        // Each function prints a line once it has been through its inputs.
        let function = generate::function(seed, trapping.stdout.lines().count());
        return Err(
            format!("a branch that was proved dead was taken ({}) in\n{function}", trapping.status).into()
        );
    }

    // The test means something only if there were traps, and checks that did fail.
    let traps = mir.matches("() = Asm()").count();
    ensure!(traps > FUNCTIONS / 2, "only {traps} functions have a branch that is proved dead");
    let faulting = trapping.stdout.lines().filter(|line| !line.ends_with(" 0 faults")).count();
    ensure!(faulting > FUNCTIONS / 2, "only {faulting} functions ever fault");

    workspace.bitcc("run random.bitc -O0")?.exits(0)?.prints(&trapping.stdout)?;
    Ok(())
}

/// The limits on effort grow with the function, so that its size doesn't decide a verdict.
fn proofs_reach_the_end_of_a_huge_function() -> Verdict {
    let mut text = "@no_fault def huge(a : ArrayRef mutable word, n : word, m : word) : () =\n".to_owned();
    for step in 0..400 {
        writeln!(text, "  when n >= a.length do return ()\n  n := a[n] + {step}")?;
        writeln!(text, "  when m < a.length do m := a[m]\n  for i in 1 .. a.length do a[i - 1] := a[i]")?;
    }
    Workspace::new(&[("huge.bitc", text)])?.bitcc("check huge.bitc")?.exits(0)?;
    Ok(())
}
