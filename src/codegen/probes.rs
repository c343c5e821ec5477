//! Makes LLVM's stack probes safe for large frames.
//!
//! A probe touches each part of a new frame in turn, so that an overflow hits the guard below the stack. LLVM's probing
//! loop overwrites `t1` and `t2`, or `r11`, without asking whether they are in use. They are free only at the first
//! instruction of a function that was called. So a large frame is always set up there, and a handler saves them first.

use super::ir::Value;
use super::messages::Messages;
use super::unit::Unit;
use crate::arch::Arch;
use crate::mir::{Convention, FunctionId};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::targets::TargetData;
use inkwell::values::FunctionValue;

/// How far apart RISC-V's probes are. A call there touches no stack, so three such spans can lie between two accesses:
/// before and after a function saves its registers, and in a leaf that it calls. The smallest guard is 4 KiB.
const RISCV_STEP: u64 = 1024;

/// What asks LLVM to probe.
pub fn attributes(unit: &Unit) -> Vec<Attribute> {
    let text = |key, value: &str| unit.shapes.context.create_string_attribute(key, value);
    let mut attributes = vec![text("probe-stack", "inline-asm")];
    match unit.input.machine.arch {
        Arch::X86_64 => {}
        Arch::Riscv64 | Arch::Riscv32 => attributes.push(text("stack-probe-size", &RISCV_STEP.to_string())),
    }
    attributes
}

/// Turns off shrink-wrapping, which moves a function's prologue past its early returns.
pub fn keep_prologue_first(unit: &Unit, function: FunctionValue) {
    // LLVM has no attribute for this alone. Once the optimiser has run, this one has no other effect.
    function.add_attribute(AttributeLoc::Function, unit.shapes.flag("sanitize_thread"));
}

/// The functions of an optimised module whose frames are not yet known to be large.
pub struct SmallFrames<'a, 'ctx> {
    unit: &'a Unit<'ctx>,
    functions: Vec<(FunctionId, FunctionValue<'ctx>)>,
}

impl<'a, 'ctx> SmallFrames<'a, 'ctx> {
    /// Protects the functions whose variables alone come near to a large frame.
    pub fn after_estimate(
        unit: &'a Unit<'ctx>,
        functions: &[(FunctionId, FunctionValue<'ctx>)],
        target: &TargetData,
    ) -> Self {
        let mut frames = SmallFrames { unit, functions: Vec::new() };
        let is_riscv = matches!(unit.input.machine.arch, Arch::Riscv64 | Arch::Riscv32);
        for &(id, function) in functions {
            if unit.input.program.functions[id].attributes.naked {
                continue;
            }
            let slots = Value::instructions_of(function).filter_map(|it| it.slot(target));
            let (size, align) = slots.fold((0, 1), |all, slot| (all.0 + slot.0, all.1.max(slot.1)));
            if is_riscv && align >= RISCV_STEP {
                frames.probe_riscv_padding(function, align);
            }
            if size + align >= frames.large() / 2 {
                frames.protect(id, function);
            } else if unit.has_riscv_vectors() {
                // Spilled vectors are probed by a loop of their own, and are missing from the size of a frame.
                keep_prologue_first(unit, function);
                frames.functions.push((id, function));
            } else if unit.is_optimised() || unit.input.debug_info || frames.is_handler(id) {
                frames.functions.push((id, function));
            }
        }
        frames
    }

    /// Protects those whose frames turned out large, as by spills. If there are any, the code must be made again.
    pub fn protect_measured(&mut self, messages: &Messages) -> bool {
        let limit = self.large();
        let is_large = |(_, function): &mut (FunctionId, FunctionValue)| {
            messages.frame_size(&function.get_name().to_string_lossy()) >= limit
        };
        let large: Vec<_> = self.functions.extract_if(.., is_large).collect();
        large.iter().for_each(|&(id, function)| self.protect(id, function));
        !large.is_empty()
    }

    /// A prologue needs no scratch register for a frame of fewer bytes.
    fn large(&self) -> u64 {
        match self.unit.input.machine.arch {
            Arch::X86_64 => 4096,
            // Just within the reach of an `addi`.
            Arch::Riscv64 | Arch::Riscv32 => 2000,
        }
    }

    fn is_handler(&self, id: FunctionId) -> bool {
        matches!(self.unit.input.program.functions[id].convention, Convention::Interrupt(_))
    }

    fn protect(&self, id: FunctionId, function: FunctionValue<'ctx>) {
        let (unit, context) = (self.unit, self.unit.shapes.context);
        keep_prologue_first(unit, function);
        let scratch = match unit.input.machine.arch {
            Arch::X86_64 => "~{r11}",
            Arch::Riscv64 | Arch::Riscv32 => {
                if unit.input.debug_info {
                    // After a probe, LLVM's unwinding information is right only if it goes by a frame pointer.
                    let attribute = context.create_string_attribute("frame-pointer", "all");
                    function.add_attribute(AttributeLoc::Function, attribute);
                }
                // The loop's two, and one for the size of the frame.
                "~{x5},~{x6},~{x7}"
            }
        };
        if self.is_handler(id) {
            unit.builder_at_start(function).assembly("", scratch, None, &[]);
        }
    }

    /// LLVM rounds RISC-V's stack pointer down without a probe of the bytes that it skips.
    fn probe_riscv_padding(&self, function: FunctionValue<'ctx>, align: u64) {
        let text = format!(
            "li $0, {align}\nadd $0, $0, sp\n1: addi $0, $0, -{RISCV_STEP}\nlb zero, 0($0)\nbne $0, sp, 1b"
        );
        let word = self.unit.shapes.word_type();
        self.unit.builder_at_start(function).assembly(&text, "=&r,~{memory}", Some(word), &[]);
    }
}
