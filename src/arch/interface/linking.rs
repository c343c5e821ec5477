//! ELF's names and relocations, and what start-up code needs of a linker script.

use std::ops::Range;

use object::elf::RelocationType;

pub struct LinkRules {
    /// For the linker's `-m`.
    pub emulation: &'static str,
    /// As `OUTPUT_FORMAT` spells it.
    pub output_format: &'static str,
    /// Other formats that a script may ask for, each with what to do instead.
    pub format_advice: &'static [(&'static str, &'static str)],
    /// What the instruction does that has a relocation at this offset of a section's bytes.
    pub transfer: fn(&[u8], usize, RelocationType) -> Transfer,
    /// What to add to the addend of a call or jump, to get the target's distance from the symbol.
    pub transfer_bias: i64,
    /// What would bring a symbol within reach of the named relocation. The flag says that bare-metal start-up code uses it.
    pub out_of_reach_advice: fn(&str, bool) -> Option<&'static str>,
    /// Start-up code goes on copying or zeroing up to a multiple of this many bytes.
    pub start_up_rounding: u64,
    /// The symbols that start-up code needs aligned, given whether it copies anything, and what it zeroes.
    pub start_up_alignments: fn(bool, Option<Range<u64>>) -> Vec<SymbolAlignment>,
    /// The size of the page within which a bare-metal stack guard must lie, if start-up code splits one for it.
    pub guard_page: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    Call,
    Jump,
    /// Only the address is taken.
    None,
}

pub struct SymbolAlignment {
    pub symbols: &'static [&'static str],
    pub unit: u64,
    pub reason: &'static str,
}
