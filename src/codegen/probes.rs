//! Makes LLVM's stack probes safe for large frames.
//!
//! A probe touches each part of a new frame in turn, so that an overflow hits the guard below the stack. LLVM's probing
//! loop overwrites scratch registers without asking whether they are in use. They are free only at the first
//! instruction of a function that was called. So a large frame is always set up there, and a handler saves them first.
//!
//! For example, a function returns early for small inputs, and otherwise fills a buffer of 64 KiB. LLVM would move the
//! prologue past the test, to where RISC-V's `t1` may already hold a value. `SmallFrames::after_estimate` sees the
//! buffer and forbids that. A frame that only spills make large shows once there is machine code, which is then made again.

use super::frames::symbol;
use super::ir::Value;
use super::stack_sizes::StackSizes;
use super::unit::Unit;
use crate::arch::ProbeRules;
use crate::mir::{Convention, FunctionId};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::targets::TargetData;
use inkwell::values::FunctionValue;

/// What asks LLVM to probe.
pub fn attributes(unit: &Unit) -> Vec<Attribute> {
    let text = |key, value: &str| unit.shapes.context.create_string_attribute(key, value);
    let mut attributes = vec![text("probe-stack", "inline-asm")];
    attributes.extend(
        unit.input.machine.arch.stack.probes.step.map(|step| text("stack-probe-size", &step.to_string())),
    );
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
        for &(id, function) in functions {
            if unit.input.program.functions[id].attributes.naked {
                continue;
            }
            let slots = Value::instructions_of(function).filter_map(|it| it.slot(target));
            let (size, align) = slots.fold((0, 1), |all, slot| (all.0 + slot.0, all.1.max(slot.1)));
            if let Some(probe) = (frames.rules().probe_padding)(align) {
                unit.builder_at_start(function).assembly(
                    &probe,
                    "=&r,~{memory}",
                    Some(unit.shapes.word_type()),
                    &[],
                );
            }
            if size + align >= frames.rules().large_frame / 2 {
                frames.protect(id, function);
            } else if unit.has_scalable_vectors() {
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
    pub fn protect_measured(&mut self, sizes: &StackSizes) -> bool {
        let limit = self.rules().large_frame;
        let is_large = |(_, function): &mut (FunctionId, FunctionValue)| {
            sizes.of(&symbol(*function)).is_none_or(|size| size >= limit)
        };
        let large: Vec<_> = self.functions.extract_if(.., is_large).collect();
        large.iter().for_each(|&(id, function)| self.protect(id, function));
        !large.is_empty()
    }

    fn rules(&self) -> &'static ProbeRules {
        &self.unit.input.machine.arch.stack.probes
    }

    fn is_handler(&self, id: FunctionId) -> bool {
        matches!(self.unit.input.program.functions[id].convention, Convention::Interrupt(_))
    }

    fn protect(&self, id: FunctionId, function: FunctionValue<'ctx>) {
        let (unit, context) = (self.unit, self.unit.shapes.context);
        keep_prologue_first(unit, function);
        if unit.input.debug_info && self.rules().unwinding_needs_frame_pointer {
            function.add_attribute(
                AttributeLoc::Function,
                context.create_string_attribute("frame-pointer", "all"),
            );
        }
        if self.is_handler(id) {
            unit.builder_at_start(function).assembly("", self.rules().scratch_clobbers, None, &[]);
        }
    }
}
