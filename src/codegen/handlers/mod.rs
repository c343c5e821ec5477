//! Makes interrupt handlers keep the state that LLVM's do not.
//!
//! LLVM saves the integer, floating-point, vector and mask registers that a handler changes, and clears x86's
//! direction flag. That leaves the floating-point status, the x87 unit and RISC-V's load reservation. This runs after
//! the optimiser, when it is known what code a handler reaches.

mod reach;

use super::ir::{LLVMRet, Value};
use super::probes::keep_prologue_first;
use super::unit::Unit;
use super::{machine, processor};
use crate::arch::Arch;
use crate::mir::{Convention, FunctionId};
use inkwell::attributes::AttributeLoc;
use inkwell::values::{BasicValueEnum, FunctionValue};
use reach::FloatUse;

/// Rounding to nearest, with every exception masked.
const DEFAULT_MXCSR: u32 = 0x1f80;

pub fn complete<'ctx>(unit: &Unit<'ctx>, functions: &[(FunctionId, FunctionValue<'ctx>)]) {
    let machine = unit.input.machine;
    let mut clears_reservation = None;
    for &(id, value) in functions {
        let function = &unit.input.program.functions[id];
        if !matches!(function.convention, Convention::Interrupt(_)) || function.attributes.naked {
            continue;
        }
        let handler = Handler { unit, value };
        let floats = if machine.fpu { FloatUse::from(value, machine.arch) } else { FloatUse::None };
        keep_prologue_first(unit, value);
        match machine.arch {
            Arch::X86_64 => {
                // After an error code, LLVM misaligns either the calls or, with this, the variables. So such a handler
                // has no variables of its own: see `transform::split_handlers`.
                if function.parameter_count == 2 {
                    handler.set_attribute("stackrealign", "");
                }
                handler.keep_x86_floats(floats);
            }
            Arch::Riscv64 | Arch::Riscv32 => {
                // With `cm.push`, LLVM would probe the frame before it has saved the registers that probing changes.
                let features = machine::features(machine) + ",-zcmp,-xqccmp";
                handler.set_attribute("target-features", &features);
                if floats != FloatUse::None {
                    handler.keep_fcsr();
                }
                if *clears_reservation.get_or_insert_with(|| must_clear_reservation(unit)) {
                    handler.clear_reservation();
                }
            }
        }
    }
}

fn must_clear_reservation(unit: &Unit) -> bool {
    let machine = unit.input.machine;
    // SiFive's cores with a scratchpad for RAM have `lr` and `sc`, but trap on them.
    let may_trap = machine.cpu.starts_with("sifive-e");
    !processor::present(machine, &["zalrsc"]).is_empty()
        && (!may_trap || reach::has_load_reserved(&unit.module))
}

struct Handler<'a, 'ctx> {
    unit: &'a Unit<'ctx>,
    value: FunctionValue<'ctx>,
}

impl<'ctx> Handler<'_, 'ctx> {
    fn set_attribute(&self, key: &str, value: &str) {
        let attribute = self.unit.shapes.context.create_string_attribute(key, value);
        self.value.add_attribute(AttributeLoc::Function, attribute);
    }

    /// The handler itself runs with the default rounding mode.
    fn keep_fcsr(&self) {
        let (start, word) = (self.unit.builder_at_start(self.value), self.unit.shapes.word_type());
        let saved = start.opening_assembly("fscsr $0, zero", "=r,~{memory}", Some(word), &[]);
        self.before_returning("fscsr $0", saved.expect("the assembly has a result").into());
    }

    fn keep_x86_floats(&self, floats: FloatUse) {
        let save = format!("stmxcsr ($0)\nmovl $${DEFAULT_MXCSR:#x}, 4($0)\nldmxcsr 4($0)");
        let (save, restore, words) = match floats {
            FloatUse::None => return,
            FloatUse::Status => (save, "ldmxcsr ($0)", 2),
            // `fnsave` writes 108 bytes, and leaves the unit empty and with its defaults.
            FloatUse::Everything => (save + "\nfnsave 8($0)", "frstor 8($0)\nldmxcsr ($0)", 2 + 27),
        };
        let start = self.unit.builder_at_start(self.value);
        let saved = start.slot(self.unit.shapes.integer(4), words).into();
        start.opening_assembly(&save, "r,~{memory}", None, &[saved]);
        self.before_returning(restore, saved);
    }

    /// Neither a trap nor a store of the same hart need end a reservation, but any `sc` does. Without this, the `sc` of
    /// the interrupted code could succeed over what the handler wrote.
    fn clear_reservation(&self) {
        let scratch = self.unit.builder_at_start(self.value).slot(self.unit.shapes.integer(4), 1);
        self.before_returning("sc.w zero, zero, ($0)", scratch.into());
    }

    fn before_returning(&self, text: &str, operand: BasicValueEnum<'ctx>) {
        let returns = Value::instructions_of(self.value).filter(|it| it.opcode() == Some(LLVMRet));
        for end in returns.collect::<Vec<_>>() {
            self.unit.builder_before(end).assembly(text, "r,~{memory}", None, &[operand]);
        }
    }
}
