//! A hosted program that prints a great deal gathers its output, and nobody can tell but by its speed.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::fd::AsRawFd;
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use libtest_mimic::Trial;

use crate::workspace::{Workspace, wait};
use crate::{Verdict, ensure, trials};

const LINES: usize = 10_000;

const PROGRAM: &str = r#"
import bitc.io
import bitc.stdio

@noinline def deeper(depth : word) : word = if depth == 0 then 0 else deeper(deeper(depth + 1))

def main(args : string[]) =
  for line in 0 .. 10_000 do println("line {}", line)
  match args[1]
  case "mixed" in
    eprintln("error")
    println("output")
    write_string(stdout, "stream\n")
    println("{:40000}|", "long")
  case "count" in
    def statistics = open("/proc/self/io", "r")
    while not isEOF(statistics) do write_byte(stdout, read_byte(statistics))
  case "panic" in panic("enough")
  case "trap" in println("{}", deeper(1))
  otherwise while true do ()
"#;

pub fn trials() -> Vec<Trial> {
    trials![
        nothing_is_lost_or_reordered,
        a_program_that_hangs_has_shown_everything,
        assembly_that_exits_loses_nothing,
        a_pipe_that_does_not_block_loses_nothing,
    ]
}

fn a_pipe_that_does_not_block_loses_nothing() -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", PROGRAM)])?;
    workspace.bitcc("main.bitc -O0")?.exits(0)?;
    let (reader, writer) = std::io::pipe()?;
    // SAFETY: the descriptor is open.
    unsafe { libc::fcntl(writer.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) };
    let mut program = workspace.command(workspace.path("main"), "panic").stdout(writer).spawn()?;
    // The pipe fills meanwhile.
    std::thread::sleep(Duration::from_millis(200));
    let lines = std::io::read_to_string(reader)?.lines().count();
    wait(&mut program)?;
    ensure!(lines == LINES + 1, "only {lines} lines arrived");
    Ok(())
}

fn nothing_is_lost_or_reordered() -> Verdict {
    let workspace = built(PROGRAM)?;
    let mixed = format!("error\noutput\nstream\n{:40000}|\n", "long");
    for (ending, status, wanted) in [
        ("mixed", 0, &mixed[..]),
        ("panic", 1, "panic at main.bitc"),
        ("trap", 125, "\ntrap: stack overflow"),
    ] {
        let rest = after_the_lines(&workspace, ending, status)?;
        ensure!(rest.starts_with(wanted), "`{ending}` ends with {rest:.200}");
    }
    let statistics = after_the_lines(&workspace, "count", 0)?;
    let writes = statistics.lines().find_map(|line| line.strip_prefix("syscw: ")?.parse::<usize>().ok());
    ensure!(writes.is_some_and(|writes| writes < LINES / 10), "too many system calls:\n{statistics}");
    Ok(())
}

fn a_program_that_hangs_has_shown_everything() -> Verdict {
    let workspace = built(PROGRAM)?;
    let mut child = workspace.command(workspace.path("program"), "hang").stdout(Stdio::piped()).spawn()?;
    let (output, (sender, receiver)) = (child.stdout.take().ok_or("no pipe")?, mpsc::channel());
    std::thread::spawn(move || sender.send(BufReader::new(output).lines().take(LINES).count()));
    let seen = receiver.recv_timeout(Duration::from_secs(60));
    child.kill()?;
    child.wait()?;
    ensure!(seen == Ok(LINES), "the last lines never came");
    Ok(())
}

fn assembly_that_exits_loses_nothing() -> Verdict {
    let program = r#"
import bitc.io
def main() : () =
  for line in 0 .. 10_000 do println("line {}", line)
  unsafe asm("syscall", rax = 231 : word, edi = 3 : int32, options = "noreturn")
"#;
    let rest = after_the_lines(&built(program)?, "", 3)?;
    ensure!(rest.is_empty(), "it ends with {rest:.200}");
    Ok(())
}

fn built(source: &str) -> Verdict<Workspace> {
    let workspace = Workspace::new(&[("main.bitc", source)])?;
    workspace.bitcc("main.bitc -O1 -o program")?.exits(0)?;
    Ok(workspace)
}

/// Runs the program with both its streams going to one file, and gives what follows the numbered lines.
fn after_the_lines(workspace: &Workspace, argument: &str, status: i32) -> Verdict<String> {
    let log = File::create(workspace.path("log"))?;
    let mut command = workspace.command(workspace.path("program"), argument);
    let ended = wait(&mut command.stdout(log.try_clone()?).stderr(log).spawn()?)?;
    ensure!(ended.code() == Some(status), "`{argument}` ends with {ended}");
    let text = String::from_utf8(workspace.read("log")?)?;
    let lines: String = (0..LINES).map(|line| format!("line {line}\n")).collect();
    Ok(text.strip_prefix(&lines).ok_or(format!("`{argument}` loses lines"))?.to_owned())
}
