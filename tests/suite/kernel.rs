//! The example kernel: its own tests, and its shell as someone at the serial port meets it.

use std::path::Path;
use std::process::Command;

use libtest_mimic::Trial;

use crate::discover::{ROOT, bitc_blocks};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

const TARGETS: [&str; 2] = ["riscv64", "x86_64"];

pub fn trials() -> Vec<Trial> {
    let for_target = |target: &'static str| {
        [
            Trial::test(format!("kernel/{target}/passes_its_tests"), move || passes_its_tests(target)),
            Trial::test(format!("kernel/{target}/keeps_a_file"), move || keeps_a_file_across_boots(target)),
        ]
    };
    TARGETS.into_iter().flat_map(for_target).chain(trials![the_tutorials_tests_pass]).collect()
}

fn passes_its_tests(target: &str) -> Verdict {
    let workspace = Workspace::new(&[("disk.img", "")])?;
    let mut command = on_kernel(&workspace, &format!("test --target {target} --timeout 60"));
    finish(&mut command, "")?.exits(0)?.says(&[" passed, 0 failed"]).map(drop)
}

/// The two boots are of different builds, so this also runs the kernel without optimisation.
fn keeps_a_file_across_boots(target: &str) -> Verdict {
    let workspace = Workspace::new(&[("disk.img", vec![0; 1 << 20])])?;
    let boot = |flags: &str, typed: &str| {
        let arguments = format!("run --target {target} {flags} --smp 3 --drive disk.img --timeout 60");
        finish(&mut on_kernel(&workspace, &arguments), typed)?.exits(0)
    };
    boot("-O0", "echo kept  safx\x7fe > note\rtrial peek 0\necho done\nexit\n")?.says(&[
        "kernel: 3 cores",
        "page fault at 0x0",
        "\ndone\n",
    ])?;
    // This RISC-V hart has neither `menvcfg` nor Sstc, and this PC has no 8254.
    let other =
        if target == "riscv64" { "--qemu=-cpu --qemu=sifive-u54" } else { "--qemu=-M --qemu=pit=off" };
    boot(&format!("-Os {other}"), "cat note\nls\n\x04")?.says(&["\nkept safe\n", "\nnote 10\n"]).map(drop)
}

fn the_tutorials_tests_pass() -> Verdict {
    let tutorial = std::fs::read_to_string(Path::new(ROOT).join("docs/tutorial.md"))?;
    let (_, program) = bitc_blocks(&tutorial).pop().ok_or("the tutorial has no program")?;
    let settings = tutorial.split("```toml\n").nth(1).and_then(|rest| rest.split("```").next());
    let settings = settings.ok_or("the tutorial has no `bitc.toml`")?;
    let workspace = Workspace::new(&[("main.bitc", &*program), ("bitc.toml", settings)])?;
    let finished = workspace.bitcc("test")?.exits(0)?;
    ensure!(tutorial.contains(finished.stdout.trim()), "the tutorial should show:\n{}", finished.stdout);
    Ok(())
}

fn on_kernel(workspace: &Workspace, arguments: &str) -> Command {
    let mut command = workspace.command(BITCC, arguments);
    command.arg(Path::new(ROOT).join("examples/kernel/main.bitc"));
    command
}
