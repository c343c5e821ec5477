//! The machine that a program is compiled for.

use super::{Arch, Architecture, Target};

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
    /// The LLVM features that were asked for, each with its sign: `+m`, `-sse`.
    pub features: Vec<String>,
    /// The ABI's name, such as `lp64d`; empty if the architecture has only one.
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

impl Machine {
    /// The size of `word` and of a pointer, in bytes.
    pub fn word_size(&self) -> u64 {
        self.arch.word_size
    }

    /// The features to give LLVM.
    pub fn feature_string(&self) -> String {
        (self.arch.processors.complete_features)(self).join(",")
    }

    /// Whether a definition marked `@target(selector)` is kept.
    pub fn matches(&self, selector: &str) -> bool {
        selector == self.name
            || selector == self.arch.name
            || selector == self.arch.family
            || selector == if self.word_size() == 4 { "32-bit" } else { "64-bit" }
            || selector == if self.hosted { "hosted" } else { "bare-metal" }
            || selector == if self.fpu { "fpu" } else { "no-fpu" }
    }

    /// The words that `@target` matches for some built-in target.
    pub fn built_in_selectors() -> Vec<&'static str> {
        let architectures = Architecture::all().flat_map(|arch| [arch.family, arch.name]);
        let kinds = ["32-bit", "64-bit", "hosted", "bare-metal", "fpu", "no-fpu"];
        architectures.chain(Target::built_in_names()).chain(kinds).collect()
    }
}

impl Privilege {
    /// As a target file and LLVM spell it.
    pub fn name(self) -> &'static str {
        match self {
            Privilege::Machine => "machine",
            Privilege::Supervisor => "supervisor",
            Privilege::User => "user",
        }
    }
}
