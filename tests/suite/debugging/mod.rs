//! Debug information, as `llvm-dwarfdump`, gdb and our own backtraces read it.

mod backtraces;
mod gdb;

use libtest_mimic::Trial;

use crate::workspace::{Workspace, finish};
use crate::{Verdict, trials};

const VALUES: &str = include_str!("values.bitc");
const FAILURES: &str = include_str!("failures.bitc");

pub fn trials() -> Vec<Trial> {
    [trials![dwarf_is_valid], backtraces::trials(), gdb::trials()].into_iter().flatten().collect()
}

fn workspace() -> Verdict<Workspace> {
    let geometry = include_str!("geometry.bitc");
    Workspace::new(&[("values.bitc", VALUES), ("geometry.bitc", geometry), ("failures.bitc", FAILURES)])
}

/// The number of the line that ends in the comment `// name`.
fn line(source: &str, name: &str) -> usize {
    let position = source.lines().position(|line| line.ends_with(&format!(" // {name}")));
    position.unwrap_or_else(|| panic!("no line is named `{name}`")) + 1
}

fn dwarf_is_valid() -> Verdict {
    let workspace = workspace()?;
    for build in ["x86_64-linux -O0", "x86_64 -O2", "riscv64 -O2", "riscv32 -O0"] {
        workspace.bitcc(&format!("values.bitc -g -o image --target {build}"))?.exits(0)?;
        finish(&mut workspace.command("llvm-dwarfdump-22", "--verify image"), "")?
            .exits(0)?
            .says(&["No errors"])?;
    }
    Ok(())
}
