//! Builds the programs with each compiler.

use std::path::{Path, PathBuf};
use std::process::Command;

use object::{Object, ObjectSymbol};
use tempfile::TempDir;

use crate::Fallible;
use crate::catalogue::Program;
use crate::measure::run;

/// A bare-metal target, as bitcc, clang and QEMU each name it.
pub struct Board {
    pub target: &'static str,
    clang_flags: &'static [&'static str],
    clang_without_fpu: &'static [&'static str],
    clang_with_fpu: &'static [&'static str],
    pub qemu: &'static [&'static str],
}

pub const BOARDS: [Board; 2] = [
    Board {
        target: "riscv64",
        clang_flags: &["--target=riscv64-unknown-elf", "-mcmodel=medany"],
        clang_without_fpu: &["-march=rv64imac", "-mabi=lp64"],
        clang_with_fpu: &["-march=rv64imafdc", "-mabi=lp64d"],
        qemu: &["qemu-system-riscv64", "-M", "virt", "-bios", "none"],
    },
    Board {
        target: "x86_64",
        clang_flags: &["--target=x86_64-unknown-elf", "-mno-red-zone", "-fomit-frame-pointer"],
        clang_without_fpu: &["-mgeneral-regs-only"],
        clang_with_fpu: &[],
        qemu: &["qemu-system-x86_64", "-M", "q35"],
    },
];

/// How to build for bare metal.
#[derive(Clone, Copy)]
pub struct Build<'a> {
    pub board: &'a Board,
    pub level: &'a str,
    pub fpu: bool,
}

/// What builds a program for the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Compiler {
    Bitcc,
    Clang,
    /// Clang, with `support/unlocked_heap.h` in place of the C library's allocator.
    ClangUnlocked,
    Gcc,
    Rustc,
}

pub struct Toolchain {
    bitcc: PathBuf,
    scratch: TempDir,
}

impl Toolchain {
    pub fn new() -> Fallible<Toolchain> {
        let bitcc = std::env::var_os("BITCC").unwrap_or_else(|| env!("CARGO_BIN_EXE_bitcc").into());
        Ok(Toolchain { bitcc: bitcc.into(), scratch: TempDir::new()? })
    }

    pub fn bitcc(&self) -> Command {
        Command::new(&self.bitcc)
    }

    pub fn clang(&self) -> Command {
        Command::new("clang-22")
    }

    /// A path in a folder that is removed at the end.
    pub fn scratch(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Builds an executable at `-O2`.
    pub fn hosted(&self, program: &Program, compiler: Compiler) -> Fallible<PathBuf> {
        let name = format!("{compiler:?}");
        let twin = |command: &mut Command| {
            command.args(["-O2", "-I"]).arg(support("")).args(program.cpu.map(|cpu| format!("-march={cpu}")));
            command.arg(program.source(program.twin)).arg(support("hosted_c.c"));
            self.make(&name, command.args((program.twin == "cpp").then_some("-lstdc++")))
        };
        match compiler {
            Compiler::Bitcc => {
                let mut bitcc = self.bitcc();
                bitcc
                    .args(["-O2", "-I"])
                    .arg(support(""))
                    .args(program.cpu.map(|cpu| format!("--cpu={cpu}")));
                self.make(&name, bitcc.arg(program.source("bitc")))
            }
            Compiler::Clang => twin(&mut self.clang()),
            Compiler::ClangUnlocked => twin(self.clang().arg("-DUNLOCKED_HEAP")),
            Compiler::Gcc => twin(&mut Command::new("gcc")),
            Compiler::Rustc => {
                let mut rustc = Command::new("rustc");
                rustc.args(["--edition=2024", "-Copt-level=2", "-Cpanic=abort", "-Adead_code"]);
                rustc.args(program.cpu.map(|cpu| format!("-Ctarget-cpu={cpu}")));
                self.make(&name, rustc.arg(program.source("rs")))
            }
        }
    }

    pub fn bitc_image(&self, source: &Path, build: Build) -> Fallible<PathBuf> {
        self.make("bitc.elf", self.bitcc_for(build).arg(source))
    }

    pub fn c_image(&self, source: &Path, build: Build) -> Fallible<PathBuf> {
        let Build { board, level, fpu } = build;
        let mut clang = self.clang();
        clang.args(board.clang_flags).args(if fpu { board.clang_with_fpu } else { board.clang_without_fpu });
        clang.args([level, "-nostdlibinc", "-fno-asynchronous-unwind-tables", "-c", "-I"]);
        let object = self.make("c.o", clang.arg(support("")).arg(source))?;
        // An export always stays in the image, and a BitC program that doesn't allocate has no allocator.
        let heap = allocates(&object)?.then(|| support("bare_c_heap.bitc"));
        self.make("c.elf", self.bitcc_for(build).arg(support("bare_c.bitc")).args(heap).arg(object))
    }

    fn bitcc_for(&self, build: Build) -> Command {
        let mut bitcc = self.bitcc();
        bitcc.args(["--target", build.board.target, build.level]).args(build.fpu.then_some("--fpu"));
        bitcc.arg("-I").arg(support(""));
        bitcc
    }

    fn make(&self, name: &str, command: &mut Command) -> Fallible<PathBuf> {
        let output = self.scratch(name);
        run(command.arg("-o").arg(&output))?;
        Ok(output)
    }
}

fn allocates(object: &Path) -> Fallible<bool> {
    let bytes = std::fs::read(object)?;
    let object = object::File::parse(&*bytes)?;
    Ok(object.symbols().any(|symbol| matches!(symbol.name(), Ok("malloc" | "calloc" | "free"))))
}

pub fn support(file: &str) -> PathBuf {
    format!("{}/benches/support/{file}", env!("CARGO_MANIFEST_DIR")).into()
}
