//! RISC-V's registers, as debuggers see them. Everyone numbers them as the processor does.

use gimli::RiscV;

use crate::arch::{DebugRules, RegisterOrder};

const IN_ORDER: [usize; 32] = [
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28,
    29, 30, 31,
];

pub const fn debugging<const WORD_SIZE: u64>() -> DebugRules {
    DebugRules {
        stack_pointer: RiscV::SP.0 as usize,
        return_address: RiscV::RA.0 as usize,
        return_address_name: "ra",
        return_address_clobber: Some("~{x1}"),
        stepping_needs_frame_pointer: false,
        gdb_registers: RegisterOrder { program_counter: 32, general: &IN_ORDER },
        // The program counter takes the place of `zero`, which no unwinding rule reads.
        ptrace_registers: RegisterOrder { program_counter: 0, general: &IN_ORDER },
        trap_address: RiscV::A1.0 as usize,
        trap_stack_pointer_offset: None,
        decoy: decoy::<WORD_SIZE>,
    }
}

/// `jalr zero, OFFSET(zero)`, to one of the last addresses of all.
fn decoy<const WORD_SIZE: u64>(_address: u64, number: u32) -> (u64, Vec<u8>) {
    let offset = -4 * (number as i32 + 1);
    let decoy = i64::from(offset) as u64 & u64::MAX >> (64 - 8 * WORD_SIZE);
    (decoy, (offset << 20 | 0x67).to_le_bytes().to_vec())
}
