//! How x86-64 code uses the stack.

use super::handlers::PUSHED_FRAME_SIZE;
use crate::arch::{HandlerEntry, Instruction, ProbeRules, StackEffect, StackRules};

const ALIGNMENT: u64 = 16;

pub const STACK: StackRules = StackRules {
    alignment: ALIGNMENT,
    return_address_size: 8,
    red_zone: 128,
    pushed_constant: 8,
    handler_arrival,
    realignment_padding,
    has_scalable_frame: |_| false,
    effect,
    probes: ProbeRules {
        step: None,
        large_frame: 4096,
        scratch_clobbers: "~{r11}",
        unwinding_needs_frame_pointer: false,
        probe_padding: |_| None,
    },
};

/// Opcodes that start so leave or move the stack pointer, though LLVM's tables don't say that of every one.
const UNDESCRIBED: [&str; 12] =
    ["PUSH", "POP", "ENTER", "LEAVE", "FAR", "IRET", "LRET", "UIRET", "ERET", "SYSRET", "SYSEXIT", "RSM"];

/// The processor aligns the stack pointer, which a leaf may have lowered by any number of bytes. Then it pushes its
/// frame, and maybe an error code. LLVM pads that with a word that it doesn't record.
fn handler_arrival(entry: HandlerEntry) -> u64 {
    let error_code = match entry {
        HandlerEntry::Plain => 0,
        HandlerEntry::WithErrorCode => 16,
        HandlerEntry::Naked => 8,
    };
    ALIGNMENT + PUSHED_FRAME_SIZE + error_code
}

/// The prologue rounds the stack pointer down, and then the rest of the frame up.
fn realignment_padding(align: Option<u64>, code: &[u8]) -> u64 {
    // A handler, or code that saves wide registers, also has `and $-N, %rsp`. A chance match only loosens a bound.
    let masks = code.windows(4).filter_map(|bytes| match *bytes {
        [0x48, 0x83, 0xe4, mask] => Some(256 - u64::from(mask)),
        _ => None,
    });
    align.max(masks.max()).map_or(0, |align| 2 * align.saturating_sub(8))
}

fn effect(instruction: &Instruction) -> StackEffect {
    let Instruction { opcode, text, written, .. } = instruction;
    let is_plain =
        |operation| opcode.starts_with(operation) && opcode.contains("64") && !text.contains("%rsp");
    let moves_pointer = written.iter().any(|it| matches!(it.as_str(), "RSP" | "ESP" | "SP" | "SPL"));
    if text.contains("(%rsp") || text.contains("(%esp") {
        StackEffect::Unknown
    } else if opcode.starts_with("POPCNT") {
        if moves_pointer { StackEffect::Unknown } else { StackEffect::None }
    } else if is_plain("PUSH") {
        StackEffect::Push(8)
    } else if is_plain("POP") {
        StackEffect::Pop(8)
    } else if moves_pointer || UNDESCRIBED.iter().any(|start| opcode.starts_with(start)) {
        StackEffect::Unknown
    } else {
        StackEffect::None
    }
}
