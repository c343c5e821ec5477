//! Makes interrupt handlers keep the state that LLVM's do not.
//!
//! LLVM saves the integer, floating-point, vector and mask registers that a handler changes. The architecture says what
//! else to save, given what code the handler reaches, so this runs after the optimiser. For example, a RISC-V handler
//! that calls a function which adds two floats may change the exception flags. It becomes:
//!
//! ```text
//! fscsr s0, zero             keeps the interrupted code's flags and rounding mode
//! ...
//! fscsr s0
//! sc.w zero, zero, (slot)    ends the interrupted code's load reservation
//! mret
//! ```

mod reach;

use super::disassembly::Disassembly;
use super::ir::{LLVMRet, Value};
use super::probes::keep_prologue_first;
use super::unit::Unit;
use super::{CodegenInput, codes};
use crate::arch::{Features, FloatUse, HandlerFacts, Save};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{Convention, Function, FunctionId, Item};
use inkwell::attributes::AttributeLoc;
use inkwell::targets::TargetMachine;
use inkwell::values::{BasicValueEnum, FunctionValue};
use std::cell::LazyCell;

pub fn complete<'ctx>(
    unit: &Unit<'ctx>,
    target: &TargetMachine,
    functions: &[(FunctionId, FunctionValue<'ctx>)],
) {
    let machine = unit.input.machine;
    let disassembly = LazyCell::new(|| Disassembly::of_every_function(unit, target));
    let program_reserves = LazyCell::new(|| reach::may_reserve(&unit.module, &disassembly, machine));
    for &(id, handler) in functions {
        let function = &unit.input.program.functions[id];
        if !is_compiled_handler(function) {
            continue;
        }
        let additions = (machine.arch.handlers.additions)(&HandlerFacts {
            machine,
            features: &unit.features,
            takes_error_code: function.parameter_count == 2,
            floats: if machine.fpu {
                reach::float_use(handler, &disassembly, machine)
            } else {
                FloatUse::None
            },
            program_reserves: &|| *program_reserves,
        });
        keep_prologue_first(unit, handler);
        for (key, value) in additions.attributes {
            handler.add_attribute(
                AttributeLoc::Function,
                unit.shapes.context.create_string_attribute(key, &value),
            );
        }
        additions.saves.into_iter().for_each(|save| add_save(unit, handler, save));
    }
}

/// LLVM's handlers don't save the vector length and type, which any function may set.
pub fn refuse_with_scalable_vectors(input: CodegenInput, features: &Features) -> Vec<Diagnostic> {
    let arch = input.machine.arch;
    let Some(feature) = arch.processors.scalable_vectors.filter(|&it| features.contains(it)) else {
        return Vec::new();
    };
    let functions = input.items.iter().filter_map(|&item| match item {
        Item::Function(id) => Some(&input.program.functions[id]),
        Item::Global(_) => None,
    });
    let error = |handler: &Function| {
        let message =
            format!("an `@interrupt` handler can't preserve the state of {}'s vector extension", arch.title);
        Diagnostic::error(codes::VECTOR_STATE, handler.span, message)
            .help(format!("build with `--features=-{feature}`"))
    };
    functions.filter(|function| is_compiled_handler(function)).map(error).collect()
}

fn is_compiled_handler(function: &Function) -> bool {
    matches!(function.convention, Convention::Interrupt(_)) && !function.attributes.naked
}

fn add_save<'ctx>(unit: &Unit<'ctx>, handler: FunctionValue<'ctx>, save: Save) {
    let start = unit.builder_at_start(handler);
    let (restore, operand): (_, BasicValueEnum) = match save {
        Save::InRegister { save, restore } => {
            let saved = start.opening_assembly(save, "=r,~{memory}", Some(unit.shapes.word_type()), &[]);
            (restore, saved.expect("the assembly has a result").into())
        }
        Save::InFrame { units, save, restore } => {
            let slot = start.slot(unit.shapes.integer(4), units).into();
            if let Some(save) = save {
                start.opening_assembly(&save, "r,~{memory}", None, &[slot]);
            }
            (restore, slot)
        }
    };
    let returns = Value::instructions_of(handler).filter(|it| it.opcode() == Some(LLVMRet));
    for end in returns.collect::<Vec<_>>() {
        unit.builder_before(end).assembly(restore, "r,~{memory}", None, &[operand]);
    }
}
