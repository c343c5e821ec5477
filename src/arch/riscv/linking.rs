//! RISC-V's ELF, and what its start-up code needs.

use std::ops::Range;

use object::elf::{self, RelocationType};

use crate::arch::{LinkRules, SymbolAlignment, Transfer};

pub const fn linking<const WORD_SIZE: u64>() -> LinkRules {
    LinkRules {
        emulation: if WORD_SIZE == 8 { "elf64lriscv" } else { "elf32lriscv" },
        output_format: if WORD_SIZE == 8 { "elf64-littleriscv" } else { "elf32-littleriscv" },
        format_advice: &[],
        transfer,
        transfer_bias: 0,
        out_of_reach_advice,
        start_up_rounding: 4,
        start_up_alignments,
        guard_page: None,
    }
}

fn transfer(code: &[u8], offset: usize, relocation: RelocationType) -> Transfer {
    let half = |at: usize| code.get(at..at + 2).map_or(0, |it| u16::from_le_bytes([it[0], it[1]]));
    // A jump is a call that puts its return address in the register `zero`.
    let by_link_register = |at| if half(at) >> 7 & 31 == 0 { Transfer::Jump } else { Transfer::Call };
    match relocation {
        elf::R_RISCV_CALL | elf::R_RISCV_CALL_PLT => by_link_register(offset + 4),
        elf::R_RISCV_JAL => by_link_register(offset),
        // This is `c.jal`.
        elf::R_RISCV_RVC_JUMP if half(offset) >> 13 == 1 => Transfer::Call,
        elf::R_RISCV_RVC_JUMP | elf::R_RISCV_BRANCH | elf::R_RISCV_RVC_BRANCH => Transfer::Jump,
        _ => Transfer::None,
    }
}

fn out_of_reach_advice(relocation: &str, _is_in_start_up: bool) -> Option<&'static str> {
    match relocation {
        "R_RISCV_HI20" => {
            Some("give the target file `code-model = \"medium\"`, and compile C with `-mcmodel=medany`")
        }
        "R_RISCV_PCREL_HI20" | "R_RISCV_CALL" | "R_RISCV_CALL_PLT" => {
            Some("place code and data within 2 GiB of each other")
        }
        _ => None,
    }
}

fn start_up_alignments(copies: bool, zeroed: Option<Range<u64>>) -> Vec<SymbolAlignment> {
    let rule = |symbols, reason| SymbolAlignment { symbols, unit: 4, reason };
    let mut rules = vec![rule(&["__stack_guard", "__stack_bottom"], "memory is protected in such units")];
    if copies {
        rules.push(rule(&["__data_load", "__data_start"], "start-up code copies in such units"));
    }
    if zeroed.is_some() {
        rules.push(rule(&["__bss_start"], "start-up code zeroes in such units"));
    }
    rules
}
