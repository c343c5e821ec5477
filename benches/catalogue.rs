//! The benchmark programs. Each is there in BitC, beside a twin in C or C++ that prints the same.

use std::path::PathBuf;

pub struct Program {
    pub name: &'static str,
    pub set: Set,
    /// Enough for about a fifth of a second on the host. Bare metal runs one.
    pub rounds: u32,
    /// It needs `--fpu` on bare metal.
    pub fpu: bool,
    /// On the host, bitcc gets this as `--cpu`, and the C compilers as `-march`.
    pub cpu: Option<&'static str>,
    /// The extension of the twin's file.
    pub twin: &'static str,
}

/// Each set has its own tables and its own mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Set {
    /// Written with no regard to the optimiser, and never changed for speed. Don't tune the compiler on these.
    Untuned,
    /// These guided the optimiser.
    Tuned,
    /// These guided it too, and mostly measure the allocator.
    Allocating,
    /// One routine or one construct each. They run only on the host.
    Library,
}

pub const PROGRAMS: &[Program] = &[
    Set::Untuned.program("audio", 350),
    Set::Untuned.program("base64", 550),
    Set::Untuned.program("buddy", 600),
    Set::Untuned.program("console", 500),
    Set::Untuned.program("edit_distance", 250),
    Set::Untuned.program("fat", 280),
    Set::Untuned.program("routing", 200),
    Set::Untuned.program("scheduler", 160),
    Set::Untuned.program("timer_wheel", 170),
    Set::Untuned.program("utf8", 550),
    Set::Tuned.program("checksums", 100),
    Set::Tuned.program("sha256", 400),
    Set::Tuned.program("compression", 200),
    Set::Tuned.program("sorting", 100),
    Set::Tuned.program("hash_table", 200),
    Set::Tuned.program("interpreter", 200),
    Set::Tuned.program("packets", 200),
    Set::Tuned.program("page_walk", 150),
    Set::Tuned.program("matrix", 600).with_fpu(),
    Set::Tuned.program("life", 1400),
    Set::Tuned.program("shortest_paths", 150),
    Set::Tuned.program("scanner", 400),
    Set::Tuned.program("particles", 500).with_fpu(),
    Set::Tuned.program("sieve", 100),
    Set::Tuned.program("tokenizer", 600),
    Set::Tuned.program("chain", 400),
    Set::Allocating.program("trees", 150),
    Set::Allocating.program("lists", 250),
    Set::Allocating.program("messages", 250),
    Set::Library.program("grow", 2500),
    Set::Library.program("find", 1500),
    Set::Library.program("sort", 3).with_twin("cpp"),
    Set::Library.program("accessor", 1000),
    Set::Library.program("grow", 2500).on_cpu("x86-64-v3"),
    Set::Library.program("chacha", 4000),
    Set::Library.program("chacha", 9000).on_cpu("x86-64-v3"),
    Set::Library.program("blend", 24000),
    Set::Library.program("blend", 48000).on_cpu("x86-64-v3"),
];

impl Set {
    pub const ALL: [Set; 4] = [Set::Untuned, Set::Tuned, Set::Allocating, Set::Library];

    pub fn name(self) -> &'static str {
        match self {
            Set::Untuned => "untuned",
            Set::Tuned => "tuned",
            Set::Allocating => "allocating",
            Set::Library => "library",
        }
    }

    pub fn folder(self) -> PathBuf {
        let name = if self.has_rust() { "programs" } else { self.name() };
        format!("{}/benches/{name}", env!("CARGO_MANIFEST_DIR")).into()
    }

    /// Whether each program has a second twin, in Rust.
    pub fn has_rust(self) -> bool {
        matches!(self, Set::Tuned | Set::Allocating)
    }

    const fn program(self, name: &'static str, rounds: u32) -> Program {
        Program { name, set: self, rounds, fpu: false, cpu: None, twin: "c" }
    }
}

impl Program {
    pub fn source(&self, extension: &str) -> PathBuf {
        self.set.folder().join(self.name).with_extension(extension)
    }

    /// What a table calls it. A program may be listed once for each of several processors.
    pub fn label(&self) -> String {
        self.cpu.map_or(format!("`{}`", self.name), |cpu| format!("`{}`, `{cpu}`", self.name))
    }

    const fn with_fpu(self) -> Program {
        Program { fpu: true, ..self }
    }

    const fn on_cpu(self, cpu: &'static str) -> Program {
        Program { cpu: Some(cpu), ..self }
    }

    const fn with_twin(self, twin: &'static str) -> Program {
        Program { twin, ..self }
    }
}
