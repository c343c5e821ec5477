//! What a program or `bitcc` writes either arrives, or the failure is reported.

use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixDatagram;
use std::process::{Command, Stdio};
use std::time::Duration;

use libtest_mimic::Trial;

use super::{HELLO, with_hello};
use crate::workspace::{BITCC, Finished, Workspace, finish, wait};
use crate::{Verdict, ensure, trials};

const LINES: usize = 10_000;

const PRINTER: &str = r#"
import bitc.io
import bitc.stdio
import bitc.writer

def main(args : string[]) =
  match args[1]
  case "direct" in for line in 0 .. 10_000 do println("line {}", line)
  case "errors" in eprintln("error")
  case "opens" in
    def file = open("file", "w")
    write_string(file, "its own\n")
    println("stray")
  otherwise
    def out = console_writer()
    for line in 0 .. 10_000 do
      write(out, "line ")
      write(out, "{}\n", line)
    when args[1] == "long" do write(out, "short\n{:4095}\n{:5000}\nunfinished", "fits", "cut")
"#;

pub fn trials() -> Vec<Trial> {
    trials![
        a_failed_write_ends_the_program,
        a_pipe_that_does_not_block_loses_nothing,
        a_machine_waits_for_a_slow_reader,
        no_line_that_fits_is_torn,
        bitcc_reports_its_own_failed_writes,
        no_output_replaces_a_source,
    ]
}

fn printer() -> Verdict<Workspace> {
    let workspace = Workspace::new(&[("printer.bitc", PRINTER)])?;
    workspace.bitcc("printer.bitc -O0")?.exits(0)?;
    Ok(workspace)
}

/// Runs a line of shell, in which `$0` is the compiler.
fn shell(workspace: &Workspace, line: &str) -> Verdict<Finished> {
    finish(workspace.command("sh", "-c").args([line, BITCC]), "")
}

fn a_failed_write_ends_the_program() -> Verdict {
    let workspace = printer()?;
    for (line, reason) in [
        ("./printer direct >/dev/full", "no space is left"),
        ("./printer buffered >/dev/full", "no space is left"),
        ("./printer direct >&-", "it is not open for writing"),
        ("ulimit -f 2; ./printer direct >limited", "the file is too large"),
        ("./printer opens <&- >&-", "it is not open for writing"),
    ] {
        shell(&workspace, line)?.exits(1)?.says(&[format!("cannot write to standard output: {reason}\n")])?;
    }
    ensure!(workspace.read("file")? == b"its own\n", "a file took a standard descriptor");
    shell(&workspace, "./printer errors 2>/dev/full")?.exits(1)?;

    let (reader, writer) = io::pipe()?;
    drop(reader);
    let ended = workspace.command(workspace.path("printer"), "direct").stdout(writer).output()?;
    ensure!(ended.status.code() == Some(1), "a closed pipe gives {}", ended.status);
    ensure!(ended.stderr.ends_with(b"the pipe is closed\n"), "a closed pipe is not reported");
    Ok(())
}

fn a_pipe_that_does_not_block_loses_nothing() -> Verdict {
    let workspace = printer()?;
    let lines =
        through_a_slow_pipe(workspace.command(workspace.path("printer"), "direct"), 100)?.lines().count();
    ensure!(lines == LINES, "only {lines} lines arrived");
    let reference = workspace.bitcc("doc bitc.prelude")?.exits(0)?.stdout;
    ensure!(
        through_a_slow_pipe(workspace.command(BITCC, "doc bitc.prelude"), 100)? == reference,
        "bitcc lost output"
    );
    Ok(())
}

fn a_machine_waits_for_a_slow_reader() -> Verdict {
    // More than the pipe from the emulator holds.
    let program = "import bitc.io\ndef main() = for line in 0 .. 4000 do println(\"{:23}\", line)\n";
    let workspace = Workspace::new(&[("main.bitc", program)])?;
    let arrived = through_a_slow_pipe(workspace.command(BITCC, "run main.bitc --target riscv64"), 2000)?;
    let wanted: String = (0..4000).map(|line| format!("{line:23}\n")).collect();
    ensure!(arrived == wanted, "only {} of {} bytes arrived", arrived.len(), wanted.len());
    Ok(())
}

/// What a command writes to a small non-blocking pipe, which is read only once it has had time to fill.
fn through_a_slow_pipe(mut command: Command, milliseconds: u64) -> Verdict<String> {
    let (mut reader, writer) = io::pipe()?;
    // SAFETY: the descriptor is open.
    unsafe {
        libc::fcntl(writer.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK);
        libc::fcntl(writer.as_raw_fd(), libc::F_SETPIPE_SZ, 4096);
    }
    let mut child = command.stdin(Stdio::null()).stdout(writer).spawn()?;
    drop(command);
    let mut text = vec![0];
    reader.read_exact(&mut text)?;
    std::thread::sleep(Duration::from_millis(milliseconds));
    reader.read_to_end(&mut text)?;
    ensure!(wait(&mut child)?.success(), "a full pipe was taken for a failure");
    Ok(String::from_utf8(text)?)
}

fn no_line_that_fits_is_torn() -> Verdict {
    let workspace = printer()?;
    let lines: String = (0..LINES).map(|line| format!("line {line}\n")).collect();
    let direct = each_write(&workspace, "direct", lines.len())?;
    ensure!(direct.len() == LINES && direct.concat() == lines, "each `println` should be one write");

    let wanted = format!("{lines}short\n{:4095}\n{:5000}\nunfinished", "fits", "cut");
    let writes = each_write(&workspace, "long", wanted.len())?;
    ensure!(writes.concat() == wanted, "the writer changed the text");
    ensure!(writes.len() < 30, "the writer made {} writes", writes.len());
    let [whole @ .., too_long, _rest] = &writes[..] else { return Err("too few writes".into()) };
    ensure!(whole.iter().all(|text| text.ends_with('\n') && text.len() <= 4096), "a line was torn");
    ensure!(too_long.starts_with("cut"), "only the line that doesn't fit may be cut");
    Ok(())
}

/// A datagram socket keeps the writes apart.
fn each_write(workspace: &Workspace, argument: &str, total: usize) -> Verdict<Vec<String>> {
    let (ours, theirs) = UnixDatagram::pair()?;
    ours.set_read_timeout(Some(Duration::from_secs(60)))?;
    let output = Stdio::from(OwnedFd::from(theirs));
    let mut child = workspace.command(workspace.path("printer"), argument).stdout(output).spawn()?;
    let (mut writes, mut received, mut buffer) = (Vec::new(), 0, [0; 8192]);
    while received < total {
        let size = ours.recv(&mut buffer)?;
        writes.push(String::from_utf8(buffer[..size].to_vec())?);
        received += size;
    }
    ensure!(wait(&mut child)?.success(), "`{argument}` failed");
    Ok(writes)
}

fn bitcc_reports_its_own_failed_writes() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("warns.bitc", "def main() = { def unused = 1; () }\n@test def t() = ()\n")?;
    for (line, status, message) in [
        ("$0 targets >/dev/full", 1, "cannot write to standard output: no space"),
        ("$0 targets >&-", 1, "cannot write to standard output: bad file descriptor"),
        ("$0 --version >&-", 1, "cannot write to standard output"),
        ("$0 check warns.bitc 2>/dev/full", 1, ""),
        ("$0 test warns.bitc -O0 >&-", 1, "cannot write to standard output"),
        ("$0 run hello.bitc -O0 >&-", 1, "cannot write to standard output"),
        ("$0 run hello.bitc -O0 --target riscv64 >&-", 125, "cannot pass on the program's output"),
        ("$0 run hello.bitc -O0 --target riscv64 >/dev/full", 125, "cannot pass on the program's output"),
    ] {
        shell(&workspace, line)?.exits(status)?.says(&[message])?;
    }
    Ok(())
}

fn no_output_replaces_a_source() -> Verdict {
    let sources = ["hello.bitc", "other.bitc", "other.bitc.bitc", "old.bits", "behind"];
    let workspace = Workspace::new(&sources.map(|name| (name, HELLO)))?;
    for (link, target) in [("link", "other.bitc"), ("second", "named.bitc"), ("named.bitc", "behind")] {
        symlink(target, workspace.path(link))?;
    }
    for command in [
        "other.bitc.bitc -O0",
        "check hello.bitc --emit types -o other.bitc",
        "check hello.bitc --emit types -o old.bits",
        "check hello.bitc --emit types -o link",
        "check hello.bitc --emit types -o second",
        "check hello.bitc --emit types -o out --depfile other.bitc",
        "test hello.bitc -O0 --junit link",
        "doc hello.bitc -o other.bitc",
    ] {
        workspace.bitcc(command)?.exits(1)?.says(&["target/unwritable-file", "BitC source file"])?;
    }
    for name in sources {
        ensure!(workspace.read(name)? == HELLO.as_bytes(), "`{name}` was replaced");
    }
    Ok(())
}
