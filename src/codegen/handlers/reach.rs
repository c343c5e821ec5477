//! What the optimised code that a handler reaches may do to the processor's state.

use crate::arch::{Control, FloatUse, Instruction, Machine, RegisterKind};
use crate::codegen::disassembly::Disassembly;
use crate::codegen::ir::{LLVMAtomicCmpXchg, LLVMAtomicRMW, Value};
use inkwell::module::Module;
use inkwell::values::FunctionValue;
use rustc_hash::FxHashSet;

/// Of this function and all that it can call.
pub fn float_use<'ctx>(
    handler: FunctionValue<'ctx>,
    disassembly: &Disassembly<'ctx>,
    machine: &Machine,
) -> FloatUse {
    let (mut pending, mut seen) = (vec![handler], FxHashSet::default());
    let mut found = FloatUse::None;
    while let Some(function) = pending.pop() {
        if function.count_basic_blocks() == 0 && function.get_intrinsic_id() == 0 {
            return FloatUse::Everything;
        }
        for instruction in Value::instructions_of(function) {
            // Some operations on vectors of integers are done by way of floats.
            if instruction.operands().chain([instruction]).any(Value::is_float_or_vector) {
                found = found.max(FloatUse::Status);
            }
            if let Some(assembly) = instruction.called_assembly() {
                let Some(instructions) = disassembly.instructions(assembly) else {
                    return FloatUse::Everything;
                };
                let uses = instructions.iter().map(|it| use_by_instruction(it, machine));
                found = uses
                    .fold(found.max(use_by_constraints(&assembly.assembly_constraints(), machine)), Ord::max);
            }
            let callees = instruction.operands().filter_map(Value::function);
            pending.extend(callees.filter(|&callee| seen.insert(Value::of(callee))));
        }
    }
    found
}

/// A jump to a function that is an operand counts as local, and that function is read in its turn.
fn use_by_instruction(instruction: &Instruction, machine: &Machine) -> FloatUse {
    match instruction.control {
        Control::Call | Control::JumpOut | Control::Undecodable => FloatUse::Everything,
        Control::Next | Control::Return | Control::LocalJump(_) => {
            (machine.arch.handlers.float_use)(instruction)
        }
    }
}

/// A clobber tells of what the instructions don't show, such as the code behind a system call.
fn use_by_constraints(constraints: &str, machine: &Machine) -> FloatUse {
    let names = constraints.split('{').skip(1).filter_map(|rest| rest.split(['}', '(']).next());
    let registers = names.filter_map(|name| (machine.arch.assembly.register)(name, machine.word_size()));
    let uses = registers.map(|register| match register.kind {
        RegisterKind::Float => FloatUse::Status,
        RegisterKind::Other => FloatUse::Everything,
        RegisterKind::Integer | RegisterKind::HighByteOf(_) | RegisterKind::Reserved => FloatUse::None,
    });
    uses.fold(FloatUse::None, Ord::max)
}

/// Whether any code of the module may start a load reservation.
///
/// Undecodable bytes are taken not to: start-up code has data among its instructions, and the processors of which this
/// is asked would trap on the instruction that ends a reservation.
pub fn may_reserve<'ctx>(module: &Module<'ctx>, disassembly: &Disassembly<'ctx>, machine: &Machine) -> bool {
    module.get_functions().flat_map(Value::instructions_of).any(|instruction| match instruction.opcode() {
        Some(LLVMAtomicCmpXchg) => true,
        Some(LLVMAtomicRMW) => instruction.width().is_some_and(|bits| bits < 32),
        _ => instruction.called_assembly().is_some_and(|assembly| {
            disassembly
                .instructions(assembly)
                .is_none_or(|all| all.iter().any(machine.arch.handlers.reserves))
        }),
    })
}
