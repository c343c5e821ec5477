//! However the compiler fails, it says so, and leaves the older output.

use libtest_mimic::Trial;

use super::with_hello;
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    // A release build has no faults to plant.
    let planted = trials![crashes_are_reported].into_iter();
    planted.chain(trials![running_out_of_memory_is_an_error]).collect()
}

fn crashes_are_reported() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("out", "older")?;
    for (fault, cause) in [("panic", "a planted panic"), ("abort", "SIGABRT"), ("stack-overflow", "SIGSEGV")]
    {
        let mut command = workspace.command(BITCC, "hello.bitc -o out");
        let phrases =
            [cause, "in the stage `LLVM IR`, working on `main`", "hello.bitc -o out", "Please report it"];
        finish(command.env("BITCC_DEBUG", format!("plant-{fault}")), "")?.exits(101)?.says(&phrases)?;
        ensure!(workspace.read("out")? == b"older", "the older output was touched");
    }
    Ok(())
}

fn running_out_of_memory_is_an_error() -> Verdict {
    let workspace = Workspace::new(&[("big.bitc", "def ones : uint8[400_000_000] = repeat(1)\n")])?;
    let mut command = workspace.command("sh", "-c");
    command.args(["ulimit -v 1000000 && exec \"$0\" check big.bitc", BITCC]);
    finish(&mut command, "")?.exits(1)?.says(&["run out of memory"]).map(drop)
}
