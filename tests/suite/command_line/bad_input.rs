//! Each mistake gets one clear message and a failing status.

use std::fs::File;

use libtest_mimic::Trial;

use super::{with_hello, write_tool};
use crate::judge::clang_flags;
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        usage_errors,
        unreadable_files,
        unknown_target,
        missing_linker,
        killed_linker,
        missing_qemu,
        qemu_refuses_its_arguments,
        broken_target_files,
        broken_linker_scripts,
        unsuitable_objects,
        no_main,
        unwritable_output,
        awkward_symbols_and_sections,
        floods_of_messages_are_abridged,
    ]
}

fn usage_errors() -> Verdict {
    let workspace = with_hello()?;
    for (arguments, phrase) in [
        ("", "Usage"),
        ("run", "no `bitc.toml` here or above"),
        ("hello.bitc -O7", "possible values"),
        ("hello.bitc --emit exe", "possible values"),
        ("check hello.bitc --emit asm", "possible values"),
        ("rnu hello.bitc", "`rnu` is neither a command"),
        ("peer.o", "no BitC file"),
        ("hello.bitc peer.o --emit obj", "links nothing"),
        ("run hello.bitc --timeout soon", "number of seconds"),
    ] {
        workspace.bitcc(arguments)?.exits(2)?.says(&[phrase])?;
    }
    Ok(())
}

fn unreadable_files() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("folder.bitc/inside", "")?;
    one_error(workspace.bitcc("absent.bitc")?, &["cannot read `absent.bitc`", "no such file"])?;
    one_error(workspace.bitcc("folder.bitc")?, &["cannot read `folder.bitc`", "directory"])?;
    one_error(workspace.bitcc("hello.bitc absent.o")?, &["cannot read `absent.o`"])?;
    one_error(workspace.bitcc("hello.bitc -T absent.ld")?, &["cannot read `absent.ld`"])?;
    one_error(workspace.bitcc("hello.bitc --target absent.toml")?, &["cannot read `absent.toml`"])
}

fn unknown_target() -> Verdict {
    let workspace = with_hello()?;
    one_error(workspace.bitcc("hello.bitc --target risc64")?, &["unknown target", "did you mean `riscv64`"])?;
    for triple in ["aarch64-unknown-none", "x86_64-pc-windows-msvc", "riscv64gc-unknown-linux-gnu"] {
        one_error(workspace.bitcc(&format!("hello.bitc --target {triple}"))?, &[triple, "x86_64-linux"])?;
    }
    Ok(())
}

fn missing_linker() -> Verdict {
    let workspace = with_hello()?;
    let mut command = workspace.command(BITCC, "hello.bitc");
    one_error(
        finish(command.env("PATH", "").env_remove("BITCC_LINKER"), "")?,
        &["linker", "package `lld-22`"],
    )?;
    one_error(finish(command.env("BITCC_LINKER", "./absent"), "")?, &["`./absent`", "BITCC_LINKER"])
}

fn killed_linker() -> Verdict {
    let workspace = with_hello()?;
    write_tool(&workspace, "doomed", "kill -KILL $$")?;
    workspace.write("out", "older")?;
    let mut command = workspace.command(BITCC, "hello.bitc -o out");
    one_error(finish(command.env("BITCC_LINKER", "./doomed"), "")?, &["linker", "killed by SIGKILL"])?;
    ensure!(workspace.read("out")? == b"older", "the older output was touched");
    Ok(())
}

fn missing_qemu() -> Verdict {
    let workspace = with_hello()?;
    for (target, package) in [("riscv64", "qemu-system-misc"), ("x86_64", "package `qemu-system-x86`")] {
        let mut command = workspace.command(BITCC, &format!("run hello.bitc --target {target}"));
        one_error(finish(command.env("PATH", "").env_remove("BITCC_QEMU"), "")?, &["emulator", package])?;
    }
    Ok(())
}

fn qemu_refuses_its_arguments() -> Verdict {
    let workspace = with_hello()?;
    let emulator = "program = 'qemu-system-riscv64'\narguments = ['-M', 'toaster']\nstatus = 'exit-code'";
    workspace.write("board.toml", format!("inherits = 'riscv64'\n[emulator]\n{emulator}"))?;
    one_error(workspace.bitcc("run hello.bitc --target board.toml")?, &["before starting", "machine type"])
}

fn broken_target_files() -> Verdict {
    let workspace = with_hello()?;
    for (second_line, phrase) in [
        ("cpu = ", "board.toml:2"),
        ("featurs = []", "unknown key `featurs`"),
        ("red-zone = 'no'", "boolean"),
        ("features = ['m']", "`+` or `-`"),
        ("features = ['+m', '+atomicks']", "atomicks"),
        ("cpu = 'pentium'", "pentium"),
        ("abi = 'ilp32'", "`lp64`"),
        ("code-model = 'kernel'", "`medium`"),
        ("triple = 'riscv32-unknown-none-elf'", "keeps its base's triple"),
        ("platform = 'absent'", "cannot find the module `absent`"),
        ("linker-script = 'absent.ld'", "cannot find the linker script"),
    ] {
        workspace.write("board.toml", format!("inherits = 'riscv64'\n{second_line}\n"))?;
        one_error(workspace.bitcc("hello.bitc --target board.toml")?, &["board.toml:2", phrase])?;
    }
    for (text, phrase) in [
        ("", "has no `triple`"),
        ("inherits = 'riscv46'", "did you mean `riscv64`"),
        ("triple = 'avr-unknown-unknown'", "for none of these architectures"),
    ] {
        workspace.write("board.toml", text)?;
        one_error(workspace.bitcc("hello.bitc --target board.toml")?, &["board.toml:1", phrase])?;
    }
    Ok(())
}

fn broken_linker_scripts() -> Verdict {
    let workspace = with_hello()?;
    let aliases = "REGION_ALIAS(\"CODE\", RAM);\nREGION_ALIAS(\"DATA\", RAM);\nINCLUDE sections.ld\n";
    let memory = |length| format!("MEMORY {{ RAM : ORIGIN = 0x80000000, LENGTH = {length} }}\n{aliases}");
    let whole = memory("8M") + "INCLUDE stack-and-heap.ld\n";
    for (script, phrases) in [
        (format!("{whole}SECTIONS {{ ) }}\n"), ["own.ld:6", "linker-script"]),
        ("INCLUDE absent.ld".to_owned(), ["own.ld:1", "absent.ld"]),
        (format!("{whole}INCLUDE own.ld"), ["own.ld:6", "includes itself"]),
        (format!("{whole}\n/* open\n\n"), ["own.ld:7", "comment is not closed"]),
        (memory("8M"), ["does not define", "__stack_top"]),
        (
            memory("512K") + "INCLUDE stack-and-heap.ld",
            ["bytes too big for the memory region `RAM`", "`.stack`"],
        ),
        (format!("{whole}SECTIONS {{ .patch 0x80000000 : {{ LONG(1) }} > RAM }}"), ["`.patch`", "overlap"]),
        (format!("ENTRY(begin)\n{whole}"), ["no entry point", "`begin`"]),
        (format!("ENTRY(__stack_top)\n{whole}"), ["entry point", "not in its code"]),
    ] {
        workspace.write("own.ld", script)?;
        one_error(workspace.bitcc("hello.bitc --target riscv64 -T own.ld")?, &phrases)?;
    }
    Ok(())
}

fn unsuitable_objects() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("peer.o", "not an object")?;
    one_error(workspace.bitcc("hello.bitc peer.o")?, &["`peer.o` is neither"])?;
    workspace.write("peer.c", "int peer(void) { return 1; }")?;
    for (target, has_fpu, phrase) in [("x86_64", false, "another architecture"), ("riscv64", true, "--fpu")] {
        let arguments = format!("{} -c peer.c", clang_flags(target, has_fpu)?);
        finish(&mut workspace.command("clang-22", &arguments), "")?.exits(0)?;
        one_error(workspace.bitcc("hello.bitc peer.o --target riscv64")?, &["peer.o", phrase])?;
    }
    Ok(())
}

fn no_main() -> Verdict {
    let workspace = with_hello()?;
    workspace.write("library.bitc", "def double_it(n : int32) = n * 2\n")?;
    workspace.bitcc("check library.bitc")?.exits(0)?;
    one_error(workspace.bitcc("library.bitc")?, &["`main`"])
}

fn unwritable_output() -> Verdict {
    let workspace = with_hello()?;
    one_error(workspace.bitcc("hello.bitc -o absent/out")?, &["cannot write `absent/out`"])?;
    one_error(workspace.bitcc("hello.bitc -o /dev/full")?, &["no space left"])?;
    one_error(workspace.bitcc("hello.bitc -o ./hello.bitc")?, &["an input of this build"])?;
    one_error(workspace.bitcc("hello.bitc -o same --depfile ./same")?, &["the output too"])?;
    let (reader, closed_pipe) = std::io::pipe()?;
    drop(reader);
    let full = || File::create("/dev/full").map(std::process::Stdio::from);
    for (arguments, stdout) in [
        ("hello.bitc -o -", full()?),
        ("hello.bitc -o -", closed_pipe.into()),
        ("test hello.bitc", full()?),
        ("--help", full()?),
    ] {
        let done = workspace.command(BITCC, arguments).stdout(stdout).output()?;
        let said = String::from_utf8_lossy(&done.stderr);
        ensure!(
            done.status.code() == Some(1) && said.contains("cannot write to standard output"),
            "{done:?}"
        );
    }
    Ok(())
}

fn awkward_symbols_and_sections() -> Verdict {
    let workspace = with_hello()?;
    for (definition, phrase) in [
        ("@export(\".La\") def f() = ()", "can't start with `.L`"),
        ("@export(\".\") def f() = ()", "can't be `.`"),
        ("@section(\".tdata\") def f() = ()", "can't hold code"),
        ("@section(\".bss.f\") def f() = ()", "can't hold code"),
        ("@section(\"a b\") @export def x : mutable int32 = 1", "`a b`"),
    ] {
        workspace.write("odd.bitc", format!("{definition}\ndef main() = ()\n"))?;
        one_error(workspace.bitcc("odd.bitc")?, &[phrase])?;
    }
    Ok(())
}

fn floods_of_messages_are_abridged() -> Verdict {
    let chain = String::from_iter((0..100).map(|n| format!("def f{n}() : boxed(bool) = f{}()\n", n + 1)));
    let workspace = Workspace::new(&[
        ("many.bitc", format!("def main() =\n{}", "  absent\n".repeat(201))),
        ("long.bitc", format!("@no_alloc {chain}def f100() = dup(true)\n")),
    ])?;
    for (format, count, ending) in [("short", 200, "the first 200 of 201 errors"), ("json", 201, "}")] {
        let checked = workspace.bitcc(&format!("check many.bitc --message-format {format}"))?.exits(1)?;
        ensure!(
            checked.says(&[ending])?.stderr.matches("name/unknown").count() == count,
            "not {count} errors"
        );
    }
    one_error(workspace.bitcc("check long.bitc")?, &["`f1`", "`f100`", "steps in between are not shown"])
}

fn one_error(finished: Finished, phrases: &[&str]) -> Verdict {
    finished.exits(1)?.says(phrases)?.expect(|finished| {
        ensure!(finished.stderr.matches("error[").count() == 1, "there should be exactly one error");
        Ok(())
    })?;
    Ok(())
}
