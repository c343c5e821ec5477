//! How RISC-V code uses the stack.

use crate::arch::{Instruction, ProbeRules, StackEffect, StackRules};

const ALIGNMENT: u64 = 16;

/// How far apart probes are. A call touches no stack, so three such spans can lie between two accesses: before and
/// after a function saves its registers, and in a leaf that it calls. The smallest guard is 4 KiB.
const PROBE_STEP: u64 = 1024;

pub const STACK: StackRules = StackRules {
    alignment: ALIGNMENT,
    return_address_size: 0,
    red_zone: 0,
    pushed_constant: 0,
    handler_arrival: |_| 0,
    realignment_padding: |align, _| align.map_or(0, |align| align - ALIGNMENT),
    has_scalable_frame: reads_vector_length,
    effect,
    probes: ProbeRules {
        step: Some(PROBE_STEP),
        // Just within the reach of an `addi`.
        large_frame: 2000,
        // The loop's two, and one for the size of the frame.
        scratch_clobbers: "~{x5},~{x6},~{x7}",
        unwinding_needs_frame_pointer: true,
        probe_padding,
    },
};

/// Opcodes that start so push, pop or jump through a table, though LLVM's tables don't say that of every one.
const UNDESCRIBED: [&str; 5] = ["CM_PUSH", "CM_POP", "CM_J", "QC_CM_P", "QC_C_MI"];

/// Looks for `csrr rd, vlenb` without decoding the other instructions. A chance match only loosens a bound.
fn reads_vector_length(code: &[u8]) -> bool {
    let mut words = code.windows(4).step_by(2).map(|it| u32::from_le_bytes([it[0], it[1], it[2], it[3]]));
    words.any(|word| word & 0xffff_f07f == 0xc220_2073)
}

fn effect(instruction: &Instruction) -> StackEffect {
    // A pair of registers has a name such as `X2_X3`.
    let moves_pointer = instruction.written.iter().any(|name| name.split('_').any(|part| part == "X2"));
    let is_undescribed = UNDESCRIBED.iter().any(|start| instruction.opcode.starts_with(start));
    match moves_pointer || is_undescribed || instruction.text.contains("(sp)") {
        true => StackEffect::Unknown,
        false => StackEffect::None,
    }
}

/// LLVM rounds the stack pointer down without a probe of the bytes that it skips.
fn probe_padding(align: u64) -> Option<String> {
    (align >= PROBE_STEP).then(|| {
        format!(
            "li $0, {align}\nadd $0, $0, sp\n1: addi $0, $0, -{PROBE_STEP}\nlb zero, 0($0)\nbne $0, sp, 1b"
        )
    })
}
