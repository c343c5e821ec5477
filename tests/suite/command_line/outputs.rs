//! The files that a build reads and writes.

use libtest_mimic::Trial;
use object::{Object, ObjectSymbol};

use super::{HELLO, with_hello};
use crate::workspace::{BITCC, Workspace, finish, wait};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        targets_are_listed,
        triples_choose_targets,
        default_names,
        modules_are_found_in_order,
        depfile_lists_what_was_read,
        depfile_lists_what_the_assembler_and_linker_read,
        reports_are_the_same_from_any_folder,
        a_failed_build_keeps_the_old_output,
        builds_are_reproducible,
        parallel_builds_do_not_collide,
        a_write_that_fails_midway_leaves_nothing,
        files_saved_on_windows,
        images_in_parts_are_the_same_on_one_core,
        awkward_paths,
        timings_add_up,
        images_boot_in_plain_qemu,
        objects_link_into_c_programs,
        hello_fits_in_a_kibibyte,
    ]
}

fn hello_fits_in_a_kibibyte() -> Verdict {
    let workspace = with_hello()?;
    workspace.bitcc("hello.bitc --target riscv64 -Os --emit bin")?.exits(0)?;
    let image = workspace.read("hello.bin")?;
    ensure!(image.len() <= 1024, "the image has {} bytes", image.len());
    ensure!(image.windows(14).any(|text| text == b"stack overflow"), "the image has no trap report");
    Ok(())
}

fn targets_are_listed() -> Verdict {
    let names = ["x86_64-linux", "riscv64 ", "riscv32 ", "x86_64 ", "riscv64-sbi", "x86_64-multiboot"];
    with_hello()?.bitcc("targets")?.exits(0)?.says(&names).map(drop)
}

fn triples_choose_targets() -> Verdict {
    let workspace = with_hello()?;
    let image = |target: &str| {
        workspace.bitcc(&format!("hello.bitc -O0 --target {target} -o out"))?.exits(0)?;
        workspace.read("out")
    };
    for (triple, name) in [
        ("riscv64imac-unknown-none-elf", "riscv64"),
        ("riscv32-unknown-elf", "riscv32"),
        ("x86_64-unknown-none", "x86_64"),
        ("x86_64-elf", "x86_64"),
        ("x86_64-linux-gnu", "x86_64-linux"),
    ] {
        ensure!(image(triple)? == image(name)?, "`{triple}` is not `{name}`");
    }
    Ok(())
}

fn timings_add_up() -> Verdict {
    let workspace = with_hello()?;
    let checked = workspace.bitcc("check hello.bitc --timings")?.exits(0)?.prints("")?.says(&["infer"])?;
    ensure!(!checked.stderr.contains("link"), "a check has a time for linking");
    let built = workspace.bitcc("hello.bitc --timings")?.exits(0)?.says(&["parse", "optimise", "link"])?;
    let share = |row: &str| row.split('%').next()?.rsplit(' ').next()?.parse::<f64>().ok();
    let sum: f64 = built.stderr.lines().filter(|row| !row.starts_with("total")).filter_map(share).sum();
    ensure!((sum - 100.0).abs() < 1.0, "the shares add up to {sum}");
    Ok(())
}

fn images_in_parts_are_the_same_on_one_core() -> Verdict {
    let program = include_str!("../../../examples/balanced-tree.bitc");
    let workspace = Workspace::new(&[("tree.bitc", program)])?;
    let expected = workspace.bitcc("run tree.bitc -O0")?.exits(0)?.stdout;
    let in_parts =
        |command: &mut std::process::Command| finish(command.env("BITCC_DEBUG", "small-parts"), "")?.exits(0);
    in_parts(&mut workspace.command(BITCC, "run tree.bitc --target riscv64"))?.prints(&expected)?;
    in_parts(&mut workspace.command(BITCC, "tree.bitc -o many"))?;
    let status = std::fs::read_to_string("/proc/self/status").map_err(|error| error.to_string())?;
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    let core = allowed.and_then(|list| list.trim().split([',', '-']).next()).unwrap_or("0");
    in_parts(workspace.command("taskset", &format!("-c {core}")).args([BITCC, "tree.bitc", "-o", "one"]))?;
    ensure!(workspace.read("many")? == workspace.read("one")?, "the number of cores changes the image");
    workspace.bitcc("tree.bitc -o whole")?.exits(0)?;
    ensure!(workspace.read("many")? != workspace.read("whole")?, "the image was not made in parts");
    finish(&mut workspace.command(workspace.path("many"), ""), "")?.exits(0)?.prints(&expected).map(drop)
}

fn default_names() -> Verdict {
    let workspace = with_hello()?;
    for (emit, name) in [("elf", "elf"), ("bin", "bin"), ("obj", "o"), ("asm", "s"), ("llvm-ir", "ll")] {
        workspace.bitcc(&format!("build hello.bitc --target riscv64 --emit {emit}"))?.exits(0)?.prints("")?;
        ensure!(!workspace.read(&format!("hello.{name}"))?.is_empty(), "hello.{name} is empty");
    }
    workspace.bitcc("hello.bitc --emit types")?.exits(0)?.prints("main : fn() -> ()\n")?;
    workspace.bitcc("hello.bitc")?.exits(0)?;
    finish(&mut workspace.command(workspace.path("hello"), ""), "")?.exits(0)?.prints("hello\n").map(drop)
}

fn modules_are_found_in_order() -> Verdict {
    let workspace = Workspace::new(&[("app/main.bitc", "import a.b\ndef main() = found\n")])?;
    workspace.write("board/host.toml", "inherits = 'x86_64-linux'")?;
    // Each file, once it exists, hides those before it.
    for (file, status) in
        ["board/a/b.bitc", "second/a/b.bits", "first/a/b.bitc", "app/a/b.bitc"].into_iter().zip(10..)
    {
        workspace.write(file, format!("def found : int32 = {status}\n"))?;
        workspace.bitcc("run app/main.bitc -I first -I second --target board/host.toml")?.exits(status)?;
    }
    Ok(())
}

fn depfile_lists_what_was_read() -> Verdict {
    let workspace = Workspace::new(&[
        ("main.bitc", "import part\ndef main() = status\n"),
        ("part.bitc", "def status : int32 = 0\n"),
        ("board.toml", "inherits = 'riscv64'\nlinker-script = 'outer.ld'"),
        ("outer.ld", "INCLUDE inner.ld"),
        ("inner.ld", "INCLUDE riscv-virt.ld"),
    ])?;
    workspace.bitcc("main.bitc --target board.toml -o out --depfile out.d")?.exits(0)?;
    let depfile = String::from_utf8(workspace.read("out.d")?)?.replace(" \\\n ", "");
    let rule = "out: board.toml outer.ld inner.ld main.bitc part.bitc";
    ensure!(depfile.lines().next() == Some(rule), "expected `{rule}`, found:\n{depfile}");
    Ok(())
}

fn depfile_lists_what_the_assembler_and_linker_read() -> Verdict {
    let workspace = Workspace::new(&[
        ("main.bitc", "def main() = unsafe asm(\".include \\\"nop.s\\\"\")\n"),
        ("nop.s", "nop\n"),
        ("empty.s", ""),
        ("own.ld", "INCLUDE riscv-virt.ld\nINPUT(\"a$.o\") GROUP(thin.a)"),
    ])?;
    for object in ["a$.o", "b.o"] {
        let arguments =
            format!("--target=riscv64-unknown-elf -march=rv64imac -mabi=lp64 -c empty.s -o {object}");
        finish(&mut workspace.command("clang-22", &arguments), "")?.exits(0)?;
    }
    finish(&mut workspace.command("llvm-ar-22", "rcT thin.a b.o"), "")?.exits(0)?;
    workspace.bitcc("main.bitc --target riscv64 -T own.ld -o out --depfile out.d")?.exits(0)?;
    let depfile = String::from_utf8(workspace.read("out.d")?)?.replace(" \\\n ", "");
    let rule = "out: own.ld main.bitc nop.s a$$.o thin.a b.o";
    ensure!(depfile.lines().next() == Some(rule), "expected `{rule}`, found:\n{depfile}");
    Ok(())
}

fn reports_are_the_same_from_any_folder() -> Verdict {
    let workspace = Workspace::new(&[("app/main.bitc", "@export def f(a : int32) = a\ndef main() = ()\n")])?;
    workspace.bitcc("app/main.bitc --emit stack")?.exits(0)?.says(&["  main.bitc:1"])?;
    // A guard called `main` would break the C program that includes it.
    workspace.bitcc("app/main.bitc --emit header")?.exits(0)?.says(&["#define BITC_MAIN_H\n"]).map(drop)
}

fn a_failed_build_keeps_the_old_output() -> Verdict {
    let workspace = Workspace::new(&[
        ("mistyped.bitc", "def main() = absent\n"),
        ("unlinked.bitc", "def absent : fn() -> int32 external\ndef main() = unsafe absent()\n"),
        ("out", "older"),
    ])?;
    for source in ["mistyped.bitc", "unlinked.bitc"] {
        workspace.bitcc(&format!("{source} -o out"))?.exits(1)?.says(&["`absent`"])?;
        ensure!(workspace.read("out")? == b"older", "the older output was touched");
    }
    ensure!(workspace.path("").read_dir()?.count() == 3, "a file was left behind");
    Ok(())
}

fn builds_are_reproducible() -> Verdict {
    let build = || {
        let workspace = with_hello()?;
        workspace.bitcc("hello.bitc --target x86_64 -g")?.exits(0)?;
        workspace.read("hello.elf")
    };
    ensure!(build()? == build()?, "two folders gave different images");

    let workspace = Workspace::new(&[
        (
            "app/main.bitc",
            "import a.b\ndef main(args : string[]) = { assert(args.length < 9); fail(args) }\n",
        ),
        ("app/lib/a/b.bitc", "def fail(args : string[]) = int32(args[5].length)\n"),
    ])?;
    let image_from = |folder: &str| {
        workspace.bitcc(&format!("{folder}/main.bitc -I {folder}/lib -O0 -o out"))?.exits(0)?;
        workspace.read("out")
    };
    let absolute = workspace.path("app").display().to_string();
    ensure!(image_from("./app")? == image_from(&absolute)?, "the spelling of a path changed the image");
    finish(&mut workspace.command(workspace.path("out"), ""), "")?.exits(1)?.says(&["at a/b.bitc:1"])?;
    Ok(())
}

fn parallel_builds_do_not_collide() -> Verdict {
    let workspace = with_hello()?;
    let build = |output: &str| {
        let mut command =
            workspace.command(BITCC, &format!("hello.bitc --target riscv64 -o {output} --depfile d"));
        command.env("TMPDIR", workspace.path("")).spawn()
    };
    let builds = ["alone", "shared", "shared", "shared"].map(build);
    for build in builds {
        ensure!(wait(&mut build?)?.success(), "a build failed");
    }
    ensure!(workspace.read("shared")? == workspace.read("alone")?, "the builds spoilt their output");
    ensure!(workspace.path("").read_dir()?.count() == 4, "a file was left behind");
    Ok(())
}

/// A limit on the size of files stands in for a disk that fills up.
fn a_write_that_fails_midway_leaves_nothing() -> Verdict {
    let workspace = with_hello()?;
    for emit in ["llvm-ir", "elf"] {
        workspace.write("out", "older")?;
        let mut command = workspace.command("sh", "-c");
        command.arg(format!("ulimit -f 2 && exec \"$0\" hello.bitc -O0 --emit {emit} -o out")).arg(BITCC);
        finish(command.env("TMPDIR", workspace.path("")), "")?
            .exits(1)?
            .says(&["error[target/", "too large"])?;
        ensure!(workspace.read("out")? == b"older", "the older output was touched");
        ensure!(workspace.path("").read_dir()?.count() == 2, "a file was left behind");
    }
    Ok(())
}

fn files_saved_on_windows() -> Verdict {
    let clean = [
        ("hello.bitc", HELLO),
        ("board.toml", "# é\ninherits = 'riscv64'\nlinker-script = 'own.ld'\n"),
        ("own.ld", "/* é */\n__stack_size = 64K;\nINCLUDE riscv-virt.ld\n"),
    ];
    let build = |save: fn(String) -> Vec<u8>| {
        let workspace = Workspace::new(&clean.map(|(name, text)| (name, save(text.to_owned()))))?;
        workspace.bitcc("hello.bitc --target board.toml")?.exits(0)?;
        workspace.read("hello.elf")
    };
    fn marked(text: String) -> String {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
    }
    let expected = build(String::into_bytes)?;
    ensure!(build(|text| marked(text).into_bytes())? == expected, "a mark and CRLF changed the image");
    ensure!(
        build(|text| marked(text).encode_utf16().flat_map(u16::to_le_bytes).collect())? == expected,
        "UTF-16 did"
    );
    ensure!(
        build(|text| text.chars().map(|letter| letter as u8).collect())? == expected,
        "Latin-1 comments did"
    );
    Ok(())
}

fn awkward_paths() -> Verdict {
    let folder = "-é, \"a\" b%2F*/";
    let source = format!("./{folder}@x.bitc");
    let workspace = Workspace::new(&[(&source, HELLO)])?;
    for target in ["x86_64-linux", "riscv64", "x86_64", "x86_64-multiboot"] {
        let mut command = workspace.command(BITCC, &format!("run --target {target}"));
        finish(command.arg(&source).env("TMPDIR", workspace.path(folder)), "")?
            .exits(0)?
            .prints("hello\n")?;
    }
    Ok(())
}

fn images_boot_in_plain_qemu() -> Verdict {
    let workspace = with_hello()?;
    for (options, program, machine) in [
        ("--target riscv64", "qemu-system-riscv64", "-M virt -bios none -kernel"),
        ("--target riscv64 --emit bin", "qemu-system-riscv64", "-M virt -bios"),
        ("--target riscv32", "qemu-system-riscv32", "-M virt -bios none -kernel"),
        ("--target riscv64-sbi", "qemu-system-riscv64", "-M virt -kernel"),
        ("--target x86_64", "qemu-system-x86_64", "-kernel"),
        ("--target x86_64-multiboot", "qemu-system-x86_64", "-kernel"),
    ] {
        workspace.bitcc(&format!("hello.bitc {options} -o image"))?.exits(0)?;
        let mut qemu = workspace.command(program, &format!("-nographic -nic none {machine} image"));
        finish(&mut qemu, "")?.exits(0)?.says(&["hello\n"])?;
    }
    Ok(())
}

fn objects_link_into_c_programs() -> Verdict {
    let workspace = Workspace::new(&[
        (
            "part.bitc",
            "def table = array(5 : int32, 6, 7)\n@export def look_up(index : word) = table[index]\n",
        ),
        ("main.c", "int look_up(unsigned long);\nint main(void) { return look_up(2); }\n"),
    ])?;
    for target in ["riscv64", "x86_64", "x86_64-linux"] {
        workspace.bitcc(&format!("part.bitc --emit obj --target {target}"))?.exits(0)?;
        let bytes = workspace.read("part.o")?;
        let object = object::File::parse(&*bytes)?;
        for symbol in object.symbols().filter(|symbol| symbol.is_global()) {
            let name = symbol.name()?;
            ensure!(
                name != "_start" && !symbol.is_undefined(),
                "the object for {target} has or needs `{name}`"
            );
            ensure!(name == "look_up" || symbol.is_weak(), "`{name}` could clash on {target}");
        }
    }
    finish(&mut workspace.command("clang-22", "-no-pie main.c part.o -o whole"), "")?.exits(0)?;
    finish(&mut workspace.command(workspace.path("whole"), ""), "")?.exits(7).map(drop)
}
