//! How code uses the stack: the facts behind stack bounds and stack probes. Sizes are in bytes.

use super::Instruction;

pub struct StackRules {
    /// What the stack pointer is a multiple of at a call.
    pub alignment: u64,
    /// What a call pushes; 0 if the return address goes to a register.
    pub return_address_size: u64,
    /// What code that calls nothing may use below the stack pointer, where the target allows it.
    pub red_zone: u64,
    /// What the smallest code may push and pop again to load a constant, which a frame's recorded size leaves out.
    pub pushed_constant: u64,
    /// How far the stack pointer may fall between an interrupt and its handler's first instruction.
    pub handler_arrival: fn(HandlerEntry) -> u64,
    /// What a function with this machine code may lose in aligning its frame.
    /// It is given its variables' alignment, if that exceeds the stack's.
    pub realignment_padding: fn(Option<u64>, &[u8]) -> u64,
    /// Whether this machine code may make room for scalable vectors, which a frame's recorded size leaves out.
    pub has_scalable_frame: fn(&[u8]) -> bool,
    /// What an instruction does to the stack, given that LLVM takes it for neither a call, a return nor a jump out.
    pub effect: fn(&Instruction) -> StackEffect,
    pub probes: ProbeRules,
}

#[derive(Clone, Copy)]
pub enum HandlerEntry {
    Plain,
    WithErrorCode,
    /// It may or may not get an error code.
    Naked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StackEffect {
    None,
    Push(u64),
    Pop(u64),
    Unknown,
}

pub struct ProbeRules {
    /// How far apart probes are, unless LLVM's default serves.
    pub step: Option<u64>,
    /// A prologue needs no scratch register for a smaller frame.
    pub large_frame: u64,
    /// Constraints that clobber the registers which a large frame's prologue overwrites.
    pub scratch_clobbers: &'static str,
    /// Whether LLVM's unwinding information is right after a probe only if it goes by a frame pointer.
    pub unwinding_needs_frame_pointer: bool,
    /// Assembly, with `$0` for a scratch register, that probes the bytes skipped in aligning a frame this much.
    /// `None` if no more is needed than LLVM does.
    pub probe_padding: fn(u64) -> Option<String>,
}
