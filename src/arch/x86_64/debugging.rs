//! x86-64's registers, as debuggers see them. DWARF's order is rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, and r8 to r15.

use gimli::X86_64;

use crate::arch::{DebugRules, RegisterOrder};

pub const DEBUGGING: DebugRules = DebugRules {
    stack_pointer: X86_64::RSP.0 as usize,
    return_address: X86_64::RA.0 as usize,
    return_address_name: "%rip",
    return_address_clobber: None,
    stepping_needs_frame_pointer: true,
    gdb_registers: RegisterOrder {
        program_counter: 16,
        general: &[0, 3, 2, 1, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15],
    },
    ptrace_registers: RegisterOrder {
        program_counter: 16,
        general: &[10, 12, 11, 5, 13, 14, 4, 19, 9, 8, 7, 6, 3, 2, 1, 0],
    },
    trap_address: X86_64::RSI.0 as usize,
    // The stack pointer is at the `cs` of the interrupt's frame.
    trap_stack_pointer_offset: Some(16),
    decoy,
};

/// A `jmp` to a little less than 1 GiB further on.
fn decoy(address: u64, _number: u32) -> (u64, Vec<u8>) {
    const DISTANCE: u32 = 0x3dec_0de5;
    (address.wrapping_add(5 + u64::from(DISTANCE)), [&[0xe9], &DISTANCE.to_le_bytes()[..]].concat())
}
