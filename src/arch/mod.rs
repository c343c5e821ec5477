//! The architectures that we compile for, and the target files that describe machines of them.
//!
//! Everything that differs between architectures is a field of [`Architecture`], whose parts `interface/` defines.
//! Each architecture's folder fills them all in. The stages ask for a fact, and never for which architecture it is:
//!
//! ```text
//! let pushed = machine.arch.stack.return_address_size;    // 8 on x86-64, and 0 on RISC-V
//! ```
//!
//! The folders are private and the type has no `==`, so no stage can compare architectures.

mod built_in;
mod codes;
mod description;
mod file;
mod interface;
mod machine;
mod riscv;
mod x86_64;

use std::fmt;

pub use description::{Emulator, LocatedString, StatusChannel, Target};
pub use interface::*;
pub use machine::{CodeModel, Machine, Privilege};

static ARCHITECTURES: [Arch; 3] = [&x86_64::X86_64, &riscv::RISCV64, &riscv::RISCV32];

pub type Arch = &'static Architecture;

pub struct Architecture {
    /// As a triple and `@target` spell it.
    pub name: &'static str,
    /// What `@target` calls it and its other word sizes. Its library modules are in `lib/bitc/FAMILY/`.
    pub family: &'static str,
    /// As prose spells it.
    pub title: &'static str,
    /// The size of `word` and of a pointer, in bytes.
    pub word_size: u64,
    /// Whether one instruction reads an integer at any address, at little extra cost.
    pub reads_misaligned: bool,
    pub targets: TargetRules,
    pub processors: Processors,
    /// How a C function with these parameters and this result receives and returns them.
    pub c_signature: fn(&Machine, &[&CValue], &CValue) -> CSignature,
    pub assembly: AssemblyRules,
    pub handlers: HandlerRules,
    pub stack: StackRules,
    pub linking: LinkRules,
    pub debugging: DebugRules,
}

impl Architecture {
    pub fn all() -> impl Iterator<Item = Arch> {
        ARCHITECTURES.into_iter()
    }

    /// Whether the compiler itself runs on it.
    pub fn is_host(&self) -> bool {
        self.name == std::env::consts::ARCH
    }

    pub fn last_address(&self) -> u64 {
        u64::MAX >> (64 - 8 * self.word_size)
    }

    /// The module that `bitc.arch` stands for: what the portable library needs of the architecture.
    pub fn library_module(&self) -> String {
        format!("bitc.{}.primitives", self.family)
    }
}

impl fmt::Debug for Architecture {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}
