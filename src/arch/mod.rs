//! Descriptions of the machines we compile for.

mod built_in;
mod codes;
mod description;
mod file;

pub use description::{Emulator, Located, StatusChannel, Target};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arch {
    X86_64,
    Riscv64,
    Riscv32,
}

/// What the compiler's stages need to know of a target, with the command's flags applied.
#[derive(Clone, Debug)]
pub struct Machine {
    /// The target's name, as `@target` matches it.
    pub name: String,
    pub arch: Arch,
    /// Whether an operating system runs underneath.
    pub hosted: bool,
    /// Whether floating-point and vector registers may be used.
    pub fpu: bool,
    pub llvm_triple: String,
    pub cpu: String,
    /// LLVM features, each with its sign: `+m`, `-sse`.
    pub features: Vec<String>,
    /// RISC-V's ABI name, such as `lp64d`; empty on x86-64.
    pub abi: String,
    pub code_model: CodeModel,
    pub red_zone: bool,
    /// The mode in which the program is entered, if the target says.
    pub privilege: Option<Privilege>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    Machine,
    /// On x86-64, ring 0.
    Supervisor,
    User,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodeModel {
    Small,
    /// RISC-V's `medany`.
    Medium,
    Kernel,
    Large,
}

impl Arch {
    pub fn name(self) -> &'static str {
        match self {
            Arch::X86_64 => "x86_64",
            Arch::Riscv64 => "riscv64",
            Arch::Riscv32 => "riscv32",
        }
    }
}

impl Machine {
    /// The size of `word` and of a pointer, in bytes.
    pub fn word_size(&self) -> u64 {
        match self.arch {
            Arch::X86_64 | Arch::Riscv64 => 8,
            Arch::Riscv32 => 4,
        }
    }

    /// Whether a definition marked `@target(selector)` is kept.
    pub fn matches(&self, selector: &str) -> bool {
        let arch_names: &[&str] = match self.arch {
            Arch::X86_64 => &["x86", "x86_64"],
            Arch::Riscv64 => &["riscv", "riscv64"],
            Arch::Riscv32 => &["riscv", "riscv32"],
        };
        selector == self.name
            || arch_names.contains(&selector)
            || selector == if self.hosted { "hosted" } else { "bare-metal" }
            || selector == if self.fpu { "fpu" } else { "no-fpu" }
    }
}
