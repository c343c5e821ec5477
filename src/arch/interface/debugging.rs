//! What debuggers and backtraces need. Registers go by their numbers in DWARF.

pub struct DebugRules {
    pub stack_pointer: usize,
    pub return_address: usize,
    /// The same as the assembler names it.
    pub return_address_name: &'static str,
    /// The constraint that makes LLVM save the return address, if a call overwrites it.
    pub return_address_clobber: Option<&'static str>,
    /// Whether gdb recognises an unoptimised prologue only if it sets a frame pointer.
    pub stepping_needs_frame_pointer: bool,
    /// In the answer to gdb's `g` packet.
    pub gdb_registers: RegisterOrder,
    /// In Linux's `NT_PRSTATUS`, which `ptrace` gives.
    pub ptrace_registers: RegisterOrder,
    /// Has the trap's program counter, where start-up code passes a label that begins `bitc_trap`.
    pub trap_address: usize,
    /// How far above the stack pointer the trapping code's own is stored there; `None` if it is unchanged.
    pub trap_stack_pointer_offset: Option<u64>,
    /// An address without code, and a jump there that changes no register.
    /// It is given the jump's own address, and a small number that no other jump has.
    pub decoy: fn(u64, u32) -> (u64, Vec<u8>),
}

/// The positions of the registers in a list of words.
pub struct RegisterOrder {
    pub program_counter: usize,
    /// For each general register.
    pub general: &'static [usize],
}
