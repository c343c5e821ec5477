//! RISC-V, with words of 64 or 32 bits.

mod assembly;
mod convention;
mod debugging;
mod handlers;
mod linking;
mod processors;
mod stack;

use super::Architecture;

pub static RISCV64: Architecture = architecture::<8>("riscv64");
pub static RISCV32: Architecture = architecture::<4>("riscv32");

const fn architecture<const WORD_SIZE: u64>(name: &'static str) -> Architecture {
    Architecture {
        name,
        family: "riscv",
        title: "RISC-V",
        word_size: WORD_SIZE,
        reads_misaligned: false,
        targets: processors::targets::<WORD_SIZE>(),
        processors: processors::processors::<WORD_SIZE>(),
        c_signature: convention::signature,
        assembly: assembly::ASSEMBLY,
        handlers: handlers::HANDLERS,
        stack: stack::STACK,
        linking: linking::linking::<WORD_SIZE>(),
        debugging: debugging::debugging::<WORD_SIZE>(),
    }
}
