//! How `bitcc run` ends, and that it leaves nothing behind.

use std::fs;
use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use libtest_mimic::Trial;

use super::with_hello;
use crate::workspace::{BITCC, Workspace, finish, wait};
use crate::{Verdict, ensure, trials};

const CHATTER: &str = "import bitc.io\ndef main() = while true do println(\"more\")\n";

pub fn trials() -> Vec<Trial> {
    trials![
        statuses_are_kept_whole,
        nothing_outlives_a_normal_end,
        nothing_outlives_a_time_out,
        nothing_outlives_a_signal,
        nothing_outlives_a_closed_pipe,
        bare_metal_takes_no_arguments,
    ]
}

fn statuses_are_kept_whole() -> Verdict {
    let workspace = with_hello()?;
    for status in [1, 128, 255] {
        workspace.write("status.bitc", format!("def main() = {status}\n"))?;
        for target in ["x86_64-linux", "riscv64", "riscv32", "x86_64", "riscv64-sbi", "x86_64-multiboot"] {
            workspace.bitcc(&format!("run status.bitc -O0 --target {target}"))?.exits(status)?.expect(
                |finished| {
                    ensure!(finished.stderr.is_empty(), "a status needs no remark");
                    Ok(())
                },
            )?;
        }
    }
    Ok(())
}

fn nothing_outlives_a_normal_end() -> Verdict {
    leaves_nothing("def main() = ()\n", |_, mut command| finish(&mut command, "")?.exits(0).map(drop))
}

fn nothing_outlives_a_time_out() -> Verdict {
    leaves_nothing("def main() = while true do ()\n", |_, mut command| {
        finish(command.args(["--timeout", "0.5"]), "")?.exits(124)?.says(&["timed out after 0.5 s"]).map(drop)
    })
}

fn nothing_outlives_a_signal() -> Verdict {
    leaves_nothing(CHATTER, |position, command| {
        let signal = [libc::SIGINT, libc::SIGTERM][position];
        let mut child = start_chatter(command)?;
        // SAFETY: the child has not been waited for, so its id is still its own.
        unsafe { libc::kill(child.id() as libc::pid_t, signal) };
        let status = wait(&mut child)?;
        ensure!(status.signal() == Some(signal), "expected it to die of signal {signal}, found {status}");
        Ok(())
    })
}

fn nothing_outlives_a_closed_pipe() -> Verdict {
    leaves_nothing(CHATTER, |position, command| {
        let mut child = start_chatter(command)?;
        drop(child.stdout.take());
        // A hosted program notices for itself.
        let (wanted, status) = ([125, 1][position], wait(&mut child)?);
        ensure!(status.code() == Some(wanted), "expected status {wanted}, found {status}");
        Ok(())
    })
}

fn bare_metal_takes_no_arguments() -> Verdict {
    with_hello()?
        .bitcc("run hello.bitc --target riscv64 -- one")?
        .exits(1)?
        .says(&["takes no arguments"])
        .map(drop)
}

/// Has `drive` run `program` in QEMU and then natively, and looks for files and processes that remain.
fn leaves_nothing(program: &str, drive: impl Fn(usize, std::process::Command) -> Verdict) -> Verdict {
    for (position, target) in ["riscv64", "x86_64-linux"].into_iter().enumerate() {
        let workspace = Workspace::new(&[("program.bitc", program)])?;
        let temporary = workspace.path("temporary");
        fs::create_dir(&temporary)?;
        let mut command = workspace.command(BITCC, &format!("run program.bitc --target {target}"));
        command.env("TMPDIR", &temporary);
        drive(position, command)?;
        ensure!(temporary.read_dir()?.count() == 0, "a temporary file remains on {target}");
        // Whatever bitcc started has the workspace as its current folder.
        let folder = workspace.path("").canonicalize()?;
        for process in fs::read_dir("/proc")?.flatten() {
            let remains = process.path().join("cwd").read_link().is_ok_and(|current| current == folder);
            ensure!(!remains, "the process {} remains on {target}", process.file_name().display());
        }
    }
    Ok(())
}

/// Returns once the program is running.
fn start_chatter(mut command: std::process::Command) -> Verdict<Child> {
    // A shell starts background jobs with Ctrl-C ignored, and bitcc would respect that.
    // SAFETY: `signal` is async-signal-safe.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(&mut command, || {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            Ok(())
        });
    }
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    child.stdout.as_mut().ok_or("no pipe")?.read_exact(&mut [0; 5])?;
    Ok(child)
}
