//! Huge and endless programs get an answer in bounded memory. The benchmarks measure how soon.

mod inputs;

use libtest_mimic::Trial;

use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure};
use inputs::{INPUTS, Input, capped_check};

pub fn trials() -> Vec<Trial> {
    INPUTS.iter().map(|input| Trial::test(format!("limits/{}", input.name), || is_answered(input))).collect()
}

fn is_answered(input: &Input) -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", (input.text)())])?;
    let finished = finish(capped_check(BITCC).arg(workspace.path("main.bitc")), "")?;
    let Some(code) = input.refusal else { return finished.exits(0).map(drop) };
    finished.exits(1)?.expect(|finished| {
        let first = finished.stderr.lines().find(|line| line.contains("error[")).unwrap_or_default();
        ensure!(first.contains("main.bitc:") && first.contains(code), "the first error should be {code}");
        ensure!(finished.stderr.len() < 5000, "the message should be short");
        Ok(())
    })?;
    Ok(())
}
