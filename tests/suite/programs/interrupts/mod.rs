//! Runs a program under the interrupts of its handler. `audit.bitc` gives the method.

use super::tree::{Handler, Program};

/// Makes QEMU's clock count instructions, so that an interrupt comes at the same one in each run.
pub const EMULATOR_FLAGS: &str = "--qemu=-icount --qemu=shift=7,sleep=off";

/// A handler's firings together take about so many steps of the prediction.
const STEPS_IN_HANDLER: u32 = 60_000;
/// Roughly, for optimised code. Unoptimised code is interrupted more in its first part.
const INSTRUCTIONS_PER_STEP: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Processor {
    RiscvMachine,
    RiscvSupervisor,
    X86,
}

impl Processor {
    /// The modules that `audit` is made of.
    pub(super) fn modules(self) -> Vec<(&'static str, &'static str)> {
        let (audit, riscv) =
            (("audit", include_str!("audit.bitc")), ("processor", include_str!("riscv.bitc")));
        match self {
            Processor::RiscvMachine => vec![audit, riscv, ("privilege", include_str!("machine_mode.bitc"))],
            Processor::RiscvSupervisor => {
                vec![audit, riscv, ("privilege", include_str!("supervisor_mode.bitc"))]
            }
            Processor::X86 => vec![audit, ("processor", include_str!("x86.bitc"))],
        }
    }

    pub(super) fn imports(self) -> String {
        let frame = if self == Processor::X86 { "import bitc.x86.idt InterruptFrame\n" } else { "" };
        format!("{frame}import audit\nimport processor\n")
    }

    /// The `@interrupt` function of this name, which runs `body`.
    pub(super) fn handler(self, name: &str, handler: &Handler, body: &str) -> String {
        let (attribute, parameters, first) = match self {
            Processor::RiscvMachine => ("@interrupt", "", "acknowledge()"),
            Processor::RiscvSupervisor => ("@interrupt(\"supervisor\")", "", "acknowledge()"),
            Processor::X86 if handler.has_error_code => (
                "@interrupt",
                "frame : ByRef InterruptFrame, code : uint64",
                "check_frame(frame); check_code(code)",
            ),
            Processor::X86 => ("@interrupt", "frame : ByRef InterruptFrame", "check_frame(frame)"),
        };
        let call = if handler.checks_a_call { "check_call(); " } else { "" };
        format!("{attribute} def {name}({parameters}) = {{ {first}; tally.fetch_add(1); {call}{body} }}\n")
    }
}

impl Program {
    /// The statement that starts the firings of the handler of this name, and spreads them over the run.
    pub(super) fn start_interrupts(&self, name: &str, handler: &Handler) -> String {
        let (steps, handler_steps) = self.predict(64).map_or((0, 0), |it| (it.steps, it.handler_steps));
        let firings = (STEPS_IN_HANDLER / handler_steps.max(1)).clamp(8, 100);
        let gap = 100 + INSTRUCTIONS_PER_STEP * steps / firings;
        let Handler { has_error_code, seed, .. } = handler;
        format!("start_interrupts(address_of({name}), {has_error_code}, {seed}, {gap}, {firings})")
    }
}
