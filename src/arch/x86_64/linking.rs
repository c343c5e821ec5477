//! x86-64's ELF, and what a PC's start-up code needs.

use std::ops::Range;

use object::elf::{self, RelocationType};

use crate::arch::{LinkRules, SymbolAlignment, Transfer};

pub const LINKING: LinkRules = LinkRules {
    emulation: "elf_x86_64",
    output_format: "elf64-x86-64",
    format_advice: &[(
        "elf32-i386",
        "remove it; a Multiboot loader needs no 32-bit file from `--target x86_64-multiboot`",
    )],
    transfer,
    // A displacement counts from the end of its instruction.
    transfer_bias: 4,
    out_of_reach_advice,
    start_up_rounding: 1,
    start_up_alignments,
    guard_page: Some(2 << 20),
};

fn transfer(code: &[u8], offset: usize, relocation: RelocationType) -> Transfer {
    if !matches!(relocation, elf::R_X86_64_PLT32 | elf::R_X86_64_PC32) {
        return Transfer::None;
    }
    // Before the displacement of an operand in memory comes a ModR/M byte, which is never one of these.
    match code.get(..offset) {
        Some([.., 0xe8]) => Transfer::Call,
        Some([.., 0xe9] | [.., 0x0f, 0x80..=0x8f]) => Transfer::Jump,
        _ => Transfer::None,
    }
}

fn out_of_reach_advice(relocation: &str, is_in_start_up: bool) -> Option<&'static str> {
    match relocation {
        "R_X86_64_32" if is_in_start_up => Some(
            "start-up code begins in 32-bit mode, and maps only the first 4 GiB; \
             an image that runs higher needs an `@entry` function of its own, in any `code-model`",
        ),
        "R_X86_64_32" | "R_X86_64_32S" | "R_X86_64_PC32" | "R_X86_64_PLT32" => Some(
            "place code and data in the first 2 GiB; or give a target file `code-model = \"kernel\"` for the last 2 GiB, \
             or `code-model = \"large\"` for anywhere, which does not change assembly or C",
        ),
        _ => None,
    }
}

fn start_up_alignments(_copies: bool, zeroed: Option<Range<u64>>) -> Vec<SymbolAlignment> {
    let guard = &["__stack_guard", "__stack_bottom"];
    let mut rules = vec![SymbolAlignment { symbols: guard, unit: 4096, reason: "the guard is whole pages" }];
    if zeroed.is_some_and(|zeroed| (zeroed.end - zeroed.start) % 4 != 0) {
        let reason = "start-up code zeroes in such units";
        rules.push(SymbolAlignment { symbols: &["__bss_start", "__bss_end"], unit: 4, reason });
    }
    rules
}
