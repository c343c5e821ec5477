//! x86-64's interrupt handlers. LLVM saves the registers and clears the direction flag, which leaves `MXCSR` and the
//! x87 unit.

use crate::arch::{
    FloatUse, HandlerAdditions, HandlerFacts, HandlerMarking, HandlerRules, Instruction, PushedFrame, Save,
};

/// The instruction pointer, code segment, flags, stack pointer and stack segment.
pub const PUSHED_FRAME_SIZE: u64 = 5 * 8;

/// LLVM's number for `x86_intrcc`.
const INTERRUPT_CONVENTION: u32 = 83;

/// Rounding to nearest, with every exception masked.
const DEFAULT_MXCSR: u32 = 0x1f80;

pub const HANDLERS: HandlerRules = HandlerRules {
    pushed_frame: Some(PushedFrame {
        size: PUSHED_FRAME_SIZE,
        align: 8,
        contents: "the frame is five words: rip, cs, rflags, rsp and ss; an error code is a second parameter",
    }),
    parameter_rule: PARAMETER_RULE,
    marking: HandlerMarking::Convention(INTERRUPT_CONVENTION),
    vector_alignment: None,
    float_use,
    reserves: |_| false,
    additions,
};

const PARAMETER_RULE: &str = "on x86-64 an interrupt handler takes the frame, a `ByRef` to an unboxed struct, \
    and maybe the error code, a `uint64`";

fn float_use(instruction: &Instruction) -> FloatUse {
    let starts = |name: &str, prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    let uses = |prefixes| instruction.written.iter().chain(&instruction.read).any(|it| starts(it, prefixes));
    // The mnemonic of every x87 instruction starts with `f`.
    if uses(&["ST", "MM"]) || instruction.words().any(|word| starts(word, &["f", "emms", "xrstor"])) {
        FloatUse::Everything
    } else if uses(&["XMM", "YMM", "ZMM", "MXCSR"]) || instruction.opcode.ends_with("MXCSR") {
        FloatUse::Status
    } else {
        FloatUse::None
    }
}

fn additions(handler: &HandlerFacts) -> HandlerAdditions {
    let mut additions = HandlerAdditions::default();
    // After an error code, LLVM misaligns either the calls or, with this, the variables. So such a handler has no
    // variables of its own: see `transform::split_handlers`.
    if handler.takes_error_code {
        additions.attributes.push(("stackrealign", String::new()));
    }
    let save = format!("stmxcsr ($0)\nmovl $${DEFAULT_MXCSR:#x}, 4($0)\nldmxcsr 4($0)");
    additions.saves.extend(match handler.floats {
        FloatUse::None => None,
        FloatUse::Status => Some(Save::InFrame { units: 2, save: Some(save), restore: "ldmxcsr ($0)" }),
        // `fnsave` writes 108 bytes, and leaves the unit empty and with its defaults.
        FloatUse::Everything => Some(Save::InFrame {
            units: 2 + 27,
            save: Some(save + "\nfnsave 8($0)"),
            restore: "frstor 8($0)\nldmxcsr ($0)",
        }),
    });
    additions
}
