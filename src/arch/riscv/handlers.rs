//! RISC-V's interrupt handlers. LLVM saves the registers, which leaves `fcsr` and the load reservation.

use crate::arch::{
    FloatUse, HandlerAdditions, HandlerFacts, HandlerMarking, HandlerRules, Instruction, Save,
};

pub const HANDLERS: HandlerRules = HandlerRules {
    pushed_frame: None,
    parameter_rule: "on RISC-V an interrupt handler takes no parameters",
    marking: HandlerMarking::ModeAttribute("interrupt"),
    // The low two bits of a trap vector give its mode.
    vector_alignment: Some(4),
    float_use,
    reserves: |instruction| instruction.opcode.starts_with("LR_"),
    additions,
};

/// The names of the floating-point instructions, registers and CSRs all start with `f`.
fn float_use(instruction: &Instruction) -> FloatUse {
    let is_float = instruction.words().any(|word| word.starts_with('f') && !word.starts_with("fence"));
    if is_float { FloatUse::Status } else { FloatUse::None }
}

fn additions(handler: &HandlerFacts) -> HandlerAdditions {
    let mut additions = HandlerAdditions::default();
    // With `cm.push`, LLVM would probe the frame before it has saved the registers that probing changes.
    additions.attributes.push(("target-features", handler.machine.feature_string() + ",-zcmp,-xqccmp"));
    if handler.floats != FloatUse::None {
        // The handler itself runs with the default rounding mode.
        additions.saves.push(Save::InRegister { save: "fscsr $0, zero", restore: "fscsr $0" });
    }
    if must_clear_reservation(handler) {
        additions.saves.push(Save::InFrame { units: 1, save: None, restore: "sc.w zero, zero, ($0)" });
    }
    additions
}

/// Neither a trap nor a store of the same hart need end a reservation, but any `sc` does. Without one, the `sc` of the
/// interrupted code could succeed over what the handler wrote.
fn must_clear_reservation(handler: &HandlerFacts) -> bool {
    // SiFive's cores with a scratchpad for RAM have `lr` and `sc`, but trap on them.
    let may_trap = handler.machine.cpu.starts_with("sifive-e");
    handler.features.contains("zalrsc") && (!may_trap || (handler.program_reserves)())
}
