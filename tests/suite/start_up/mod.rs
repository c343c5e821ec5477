//! RISC-V's start-up code on harts that are unlike QEMU's default one.

mod pmp;

use libtest_mimic::Trial;

use crate::judge::clang_flags;
use crate::workspace::{Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};
use pmp::{Missing, Pmp};

const PROGRAMS: [(&str, &str); 5] = [
    ("hello.bitc", "import bitc.io\ndef main() = println(\"up\")\n"),
    ("overflow.bitc", include_str!("overflow.bitc")),
    ("state.bitc", include_str!("state.bitc")),
    ("supervisor.bitc", include_str!("supervisor.bitc")),
    ("soil.S", include_str!("soil.S")),
];

pub fn trials() -> Vec<Trial> {
    trials![
        a_missing_guard_is_reported,
        a_working_guard_is_not,
        output_that_resembles_the_notice_is_kept,
        eight_pmp_entries_are_enough,
        fewer_leave_no_guard,
        coarse_granules_never_lock_variables,
        reset_state_need_not_be_zero,
    ]
}

fn a_missing_guard_is_reported() -> Verdict {
    let workspace = Workspace::new(&PROGRAMS)?;
    let run = |target: &str, cpu: &str| {
        let arguments = format!("run hello.bitc --target {target} --qemu=-cpu --qemu={cpu},pmp=false");
        workspace.bitcc(&arguments)?.exits(0)?.says(&["bitcc: the stack has no guard"])
    };
    run("riscv32", "rv32")?.prints("up\n")?;
    run("riscv64", "rv64")?.prints("up\n")?;
    run("riscv64-sbi", "rv64")?.says(&["\nup\n"]).map(drop)
}

fn a_working_guard_is_not() -> Verdict {
    let workspace = Workspace::new(&PROGRAMS)?;
    for target in ["riscv32", "riscv64", "riscv64-sbi"] {
        let finished = workspace.bitcc(&format!("run hello.bitc --target {target}"))?.exits(0)?;
        ensure!(finished.stderr.is_empty(), "{target} says {}", finished.stderr);
    }
    Ok(())
}

fn output_that_resembles_the_notice_is_kept() -> Verdict {
    let program = r#"import bitc.io
def main() = print("\{U+1}no stack\n\{U+1}\n\{U+1}\{U+1}x\n\{U+1}no")"#;
    let finished = Workspace::new(&[("main.bitc", program)])?.bitcc("run main.bitc --target riscv64")?;
    finished.prints("\x01no stack\n\x01\n\x01\x01x\n\x01no").map(drop)
}

fn eight_pmp_entries_are_enough() -> Verdict {
    for missing in [Missing::ReadsAsZero, Missing::Traps] {
        let pmp = Pmp { entries: 8, missing, granule: 4 };
        boot("overflow", pmp)?.exits(125)?.says(&["up\n", "stack overflow"])?;
        boot("supervisor", pmp)?.exits(0)?.prints("in supervisor mode, with a guard: true\n")?;
    }
    Ok(())
}

fn fewer_leave_no_guard() -> Verdict {
    for missing in [Missing::ReadsAsZero, Missing::Traps] {
        let finished = boot("supervisor", Pmp { entries: 4, missing, granule: 4 })?.exits(0)?;
        finished.prints("\x01no stack guard\nin supervisor mode, with a guard: false\n")?;
    }
    Ok(())
}

fn coarse_granules_never_lock_variables() -> Verdict {
    let with_granule = |granule| boot("supervisor", Pmp { entries: 16, missing: Missing::Traps, granule });
    with_granule(4 << 10)?.exits(0)?.prints("in supervisor mode, with a guard: true\n")?;
    for granule in [32 << 10, 1 << 20] {
        with_granule(granule)?
            .exits(0)?
            .prints("\x01no stack guard\nin supervisor mode, with a guard: false\n")?;
    }
    Ok(())
}

/// Each hart runs `soil.S`, which jumps to the image's first instruction.
fn reset_state_need_not_be_zero() -> Verdict {
    let workspace = Workspace::new(&PROGRAMS)?;
    let run = |program: &str, target: &str| {
        let flags = clang_flags(target, true)?;
        let link =
            format!("{flags} -nostdlib -fuse-ld=lld -Wl,-N,-Ttext=0x84000000,-e,soil soil.S -o soil.elf");
        finish(&mut workspace.command("clang-22", &link), "")?.exits(0)?;
        let loaders = "--qemu=-device --qemu=loader,file=soil.elf,cpu-num=0 \
            --qemu=-device --qemu=loader,addr=0x84000000,cpu-num=1";
        workspace.bitcc(&format!("run {program}.bitc --target {target} --fpu --smp 2 --timeout 60 {loaders}"))
    };
    for target in ["riscv32", "riscv64"] {
        let clean = "up\nzeros 0, interrupts 0x0, status 0x0, fcsr 0x0, cause 5\n";
        run("overflow", target)?.exits(125)?.says(&[clean, "stack overflow"])?;
    }
    run("state", "riscv64")?.exits(0)?.prints("hart 1: 0x0 0x0\nhart 0: 0x0 0x0\n").map(drop)
}

fn boot(program: &str, pmp: Pmp) -> Verdict<Finished> {
    let workspace = Workspace::new(&PROGRAMS)?;
    workspace.bitcc(&format!("{program}.bitc --target riscv64 -o image"))?.exits(0)?;
    workspace.write("image", pmp.imitate_in(&workspace.read("image")?)?)?;
    let arguments = "-M virt -bios none -nodefaults -display none -nic none -serial stdio -kernel image";
    finish(&mut workspace.command("qemu-system-riscv64", arguments), "")
}
