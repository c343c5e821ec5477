//! `--cpu` and `--features`.

use libtest_mimic::Trial;

use super::with_hello;
use crate::workspace::Workspace;
use crate::{Verdict, trials};

/// Its loop vectorises. Being exported, the array can't be summed by the compiler.
const SUM: &str = "\
import bitc.io
@export def numbers : mutable uint32[1000] = tabulate(lambda (i) uint32(i))
def main() =
  def sum : uint32 = 0
  for number in numbers do sum := sum + (number ^ 1)
  println(\"{} {}\", sum, count_ones(sum) : uint32)
";

pub fn trials() -> Vec<Trial> {
    trials![
        extensions_are_used_and_run,
        native_runs_here,
        wrong_names_are_refused,
        what_cannot_run_is_refused,
        riscv_handlers_exclude_vectors,
        a_feature_takes_its_parts_with_it,
        a_target_file_may_not_contradict_itself,
    ]
}

fn extensions_are_used_and_run() -> Verdict {
    let workspace = Workspace::new(&[("sum.bitc", SUM)])?;
    for (flags, instruction) in [
        ("--target x86_64 --fpu --cpu x86-64-v3 -O3", "ymm"),
        ("--target x86_64 --cpu x86-64-v3", "popcnt"),
        ("--target riscv64 --fpu --features v,+zvl256b", "vsetvli"),
        ("--target riscv32 --features +zbb", "cpop"),
        ("--target riscv64 --fpu --features +zbb", "cpop"),
    ] {
        workspace.bitcc(&format!("sum.bitc {flags} --emit asm -o -"))?.says(&[instruction])?;
        workspace.bitcc(&format!("run sum.bitc {flags}"))?.prints("499500 12\n")?;
    }
    Ok(())
}

fn native_runs_here() -> Verdict {
    let workspace = Workspace::new(&[("sum.bitc", SUM)])?;
    workspace.bitcc("run sum.bitc --cpu native -O3")?.prints("499500 12\n").map(drop)
}

fn wrong_names_are_refused() -> Verdict {
    let workspace = with_hello()?;
    for (flags, words) in [
        ("--cpu skylaek", "did you mean `skylake`?"),
        ("--cpu help", "no CPU called `help`"),
        ("--features -bmi,+popcount", "no CPU feature called `popcount`"),
        ("--target riscv64 --cpu skylake", "no CPU called `skylake`"),
        ("--target riscv64 --cpu native", "this machine's processor"),
        ("--target riscv64 --features v", "needs `--fpu`"),
        ("--target x86_64 --features avx2", "needs `--fpu`"),
        ("--target riscv64 --fpu --features zcf", "don't go together: 'zcf'"),
        ("--target riscv32 --fpu --features zcmp", "don't go together: 'zcmp'"),
        ("--target riscv64 --fpu --features zvl256b", "don't go together"),
        ("--features -sse2", "can't do without the feature `sse2`"),
        ("--target x86_64 --features +egpr", "can't have the feature `egpr`"),
    ] {
        workspace.bitcc(&format!("check hello.bitc {flags}"))?.exits(1)?.says(&[words])?;
    }
    Ok(())
}

fn what_cannot_run_is_refused() -> Verdict {
    let workspace = with_hello()?;
    // No processor has both of these.
    workspace.bitcc("run hello.bitc --features xop,avx512f")?.exits(1)?.says(&["processor lacks"])?;
    let emulated = workspace.bitcc("run hello.bitc -O0 --target x86_64 --fpu --features xop")?;
    emulated.exits(1)?.says(&["before starting the machine", "xop"]).map(drop)
}

fn riscv_handlers_exclude_vectors() -> Verdict {
    let workspace = Workspace::new(&[("handler.bitc", "@export @interrupt def on_trap() = ()\n")])?;
    let build = "handler.bitc --emit obj --target riscv64 --fpu --features";
    workspace.bitcc(&format!("{build} v"))?.exits(1)?.says(&["handler.bitc:1", "vector extension"])?;
    workspace.bitcc(&format!("{build} v,-zve32x"))?.exits(0).map(drop)
}

fn a_feature_takes_its_parts_with_it() -> Verdict {
    let source = "\
def total : atomic(uint32) = atomic(0)
@export def scale(a : uint32, b : uint32) : uint32 = total.fetch_add(a * b)
";
    let workspace = Workspace::new(&[("scale.bitc", source)])?;
    let build = "scale.bitc --target riscv32 --emit asm -o - --features";
    for (features, words) in [
        ("=-m,-c", &["__mulsi3", "amoadd.w", "rv32i2p1_a2p1_zicsr2p0_zifencei2p0_zaamo1p0_zalrsc1p0\""][..]),
        ("=+zmmul,-m", &["mul\t"]),
        ("=-a,+zaamo,+zalrsc", &["amoadd.w"]),
        ("=-zaamo", &["lr.w"]),
    ] {
        workspace.bitcc(&format!("{build}{features}"))?.exits(0)?.says(words)?;
    }
    workspace.bitcc(&format!("{build}=-zalrsc"))?.exits(1)?.says(&["target/no-atomics"]).map(drop)
}

fn a_target_file_may_not_contradict_itself() -> Verdict {
    let board = "inherits = \"riscv32\"\nfeatures = [\"+e\"]\n";
    let workspace = Workspace::new(&[("main.bitc", "def main() = ()\n"), ("board.toml", board)])?;
    let built = workspace.bitcc("main.bitc --target board.toml")?;
    built.exits(1)?.says(&["board.toml:2", "can't have the feature `e`"]).map(drop)
}
