//! Sessions in gdb, attached by the very command that `bitcc run --gdb` prints.

use std::io::{BufRead, BufReader, Read};
use std::net::{Ipv4Addr, TcpListener};
use std::process::Stdio;

use libtest_mimic::Trial;

use super::{VALUES, line, workspace};
use crate::workspace::{BITCC, Finished, finish, wait};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    let trial = |target| Trial::test(format!("debugging/gdb/{target}"), move || a_whole_session(target));
    let others =
        trials![steps_follow_the_source, optimised_code_has_frames_and_values, a_port_is_refused_if_unfit];
    ["x86_64-linux", "riscv64", "x86_64"].into_iter().map(trial).chain(others).collect()
}

/// Gives what gdb said. The program must then run to its end, as it does with no debugger.
fn debug(flags: &str, commands: &[&str]) -> Verdict<Finished> {
    let workspace = workspace()?;
    workspace.write("commands", format!("{}\ndelete\ndetach\n", commands.join("\n")))?;
    let mut command = workspace.command(BITCC, &format!("run values.bitc --gdb {flags}"));
    let mut bitcc = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut said = BufReader::new(bitcc.stderr.take().ok_or("no pipe")?).lines();
    let session = (|| {
        let waiting =
            said.find(|line| line.as_ref().is_ok_and(|line| line.contains("waiting for a debugger")));
        ensure!(waiting.is_some(), "bitcc should wait for a debugger");
        let attach = said.next().ok_or("bitcc should print a command")??;
        finish(workspace.command("sh", "-c").arg(format!("{attach} -nx -batch -x commands")), "")?.exits(0)
    })();
    if session.is_err() {
        bitcc.kill()?;
    }
    let (status, mut output) = (wait(&mut bitcc)?, String::new());
    bitcc.stdout.take().ok_or("no pipe")?.read_to_string(&mut output)?;
    session?.expect(|_| {
        ensure!(
            status.success() && output == "107\n",
            "the program printed `{output}`, and ended with {status}"
        );
        Ok(())
    })
}

/// Each command is paired with what gdb's answer must contain.
fn converse(flags: &str, exchanges: &[(&str, &str)]) -> Verdict {
    const BETWEEN: &str = "<next>";
    let mark = format!("echo {BETWEEN}");
    let commands: Vec<&str> = exchanges.iter().flat_map(|&(command, _)| [&mark, command]).collect();
    let check = |gdb: &Finished| {
        let answers: Vec<_> = gdb.stdout.split(BETWEEN).skip(1).collect();
        ensure!(answers.len() == exchanges.len(), "gdb should answer every command");
        for ((command, expected), answer) in exchanges.iter().zip(answers) {
            ensure!(answer.contains(expected), "`{command}` should say `{expected}`, but said:\n{answer}");
        }
        Ok(())
    };
    debug(flags, &commands)?.expect(check).map(drop)
}

fn place(name: &str) -> String {
    format!("values.bitc:{}", line(VALUES, name))
}

fn a_whole_session(target: &str) -> Verdict {
    let exchanges = [
        ("break main", "values.bitc"),
        ("continue", "def point = Point(3, 4)"),
        (&format!("tbreak {}", place("first round")), "values.bitc"),
        ("continue", &place("first round")),
        ("print point", "= {x = 3, y = 4}"),
        ("print colour", "= Green"),
        ("print shape", "= Box = {width = 6, height = 7}"),
        ("print -raw-values -- shape", "Box = {width = 6, "),
        ("print status", "= {ready = true, mode = {read = true, level = 5}, delta = -3}"),
        ("print header", "= {port = 4660, version = 4, slope = -2}"),
        ("print op", "= Nop = {code = 0, sub = 1}"),
        ("print push", "= Push = {code = 1, operand = 9}"),
        ("print *node.next.some.value", "= {label_ = \"tail\", next = none}"),
        ("print numbers", "= int32[] of length 3 = {10, 20, 30}"),
        ("print -raw-values -- *numbers", "= {length = 3, elements = {10, 20, 30}}"),
        ("whatis *items", "list(int32)"),
        ("print items.cons.cdr.cons.car", "= 2"),
        ("print table", "= {1, 2, 3}"),
        ("print rounds", "= 2"),
        ("print limit", "= 42"),
        ("print vast", "= -1267650600228229401496703205376"),
        ("step", "calls := calls + 1"),
        ("print self", "= {x = 3, y = 4}"),
        ("next", "self.x + self.y"),
        ("print calls", "= 1"),
        ("backtrace", &place("first round")),
        (&format!("tbreak {}", place("closure")), "values.bitc"),
        ("continue", "main.add (total=7, amount=7)"),
        (&format!("tbreak {}", place("after")), "values.bitc"),
        ("continue", "add(f(1))"),
        ("print f", "= pick.lambda = {n = 9}"),
        ("python print(gdb.lookup_symbol('doubled')[0])", "None"),
        ("step", "pick.lambda (n=9, x=1)"),
        ("tbreak first", "values.bitc"),
        ("continue", "first (items=ArrayRef(int32) of length 3"),
        ("print other.y", "= 4"),
        (&format!("tbreak {}", place("view")), "values.bitc"),
        ("continue", "second - 20"),
        ("print cursor", "= {at = {x = 3, y = 4}, rest = ArrayRef(int32) of length 2 = {20, 30}}"),
        ("print found.at.y + second", "= 24"),
        (&format!("tbreak {}", place("arm")), "values.bitc"),
        ("continue", "size * size"),
        ("info locals", "size = 6"),
        ("tbreak is_odd", "values.bitc"),
        ("continue", "is_odd (n=1)"),
        ("tbreak bitc.platform.console_write", "bitc/platform/"),
        ("continue", "bitc.platform.console_write"),
        ("list", "def console_write"),
    ];
    converse(&format!("-O0 --target {target}"), &exchanges)
}

fn steps_follow_the_source() -> Verdict {
    let start = format!("tbreak {}", place("loop"));
    let lines = ["test", "first round", "for", "loop", "test", "inner", "for", "pick", "after"];
    let lines = lines.map(|name| format!("// {name}\n"));
    let steps = lines.iter().map(|line| ("next", line.as_str()));
    let exchanges: Vec<_> =
        [(start.as_str(), "values.bitc"), ("continue", "// loop")].into_iter().chain(steps).collect();
    converse("-O0", &exchanges)
}

fn optimised_code_has_frames_and_values() -> Verdict {
    let exchanges = [
        ("tbreak bitc.platform.console_write", "breakpoint 1"),
        ("continue", "bitc.platform.console_write"),
        ("backtrace", "main () at "),
        ("print limit", "= 42"),
        ("frame apply all -q -s print point", "= {x = 3, y = 4}"),
    ];
    converse("-O2 --target riscv64", &exchanges)
}

fn a_port_is_refused_if_unfit() -> Verdict {
    let (workspace, taken) = (workspace()?, TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?);
    let port = taken.local_addr()?.port();
    let command = format!("run values.bitc -O0 --gdb={port}");
    let refusal = format!("cannot wait for a debugger on 127.0.0.1:{port}");
    workspace.bitcc(&format!("{command} --target riscv64"))?.exits(1)?.says(&[refusal])?;
    workspace.bitcc(&command)?.exits(1)?.says(&["takes no port"]).map(drop)
}
