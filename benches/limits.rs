//! How soon `bitcc check` answers huge and endless programs. The test suite checks the answers.

#[path = "../tests/suite/limits/inputs.rs"]
mod inputs;

use std::process::Stdio;

use crate::measure::{print_heading, print_row, run_to_status};
use crate::{Bench, Fallible};

pub fn report(bench: &Bench) -> Fallible<()> {
    print_heading("`bitcc check` in 4 GiB of address space", &["input", "answer", "seconds", "peak MiB"]);
    for input in inputs::INPUTS {
        let path = bench.toolchain.scratch("limit.bitc");
        std::fs::write(&path, (input.text)())?;
        let mut command = inputs::capped_check(bench.toolchain.bitcc().get_program());
        let run = run_to_status(command.arg(path).stderr(Stdio::null()), input.refusal.is_some().into())?;
        let (seconds, memory) = (format!("{:.2}", run.elapsed), format!("{:.0}", run.peak_bytes / 1048576.0));
        print_row(input.name, &[input.refusal.unwrap_or("accepted"), &seconds, &memory]);
    }
    Ok(())
}
