//! What each function does with the stack, as far as LLVM knows once it has optimised.

use super::disassembly::Disassembly;
use super::ir::{LLVMCall, Value};
use super::stack_sizes::StackSizes;
use super::symbols::symbol_of;
use super::unit::Unit;
use crate::arch::{Frame, FrameSize, InlineAssembly};
use crate::base::source::Span;
use crate::mir::FunctionId;
use indexmap::IndexSet;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::targets::TargetMachine;
use inkwell::values::{BasicMetadataValueEnum, FunctionValue, InstructionValue};

pub fn frames<'ctx>(
    unit: &Unit<'ctx>,
    target: &TargetMachine,
    functions: &[(FunctionId, FunctionValue<'ctx>)],
    sizes: &StackSizes,
) -> Vec<(FunctionId, Frame)> {
    let (disassembly, layout) = (Disassembly::of_compiled_functions(unit, target), target.get_target_data());
    let frame = |&(id, function): &(FunctionId, FunctionValue<'ctx>)| {
        let symbol = symbol(function);
        let size = match unit.input.program.functions[id].attributes.naked {
            true => FrameSize::Naked,
            false => sizes.of(&symbol).map_or(FrameSize::Unknown, FrameSize::Fixed),
        };
        let (callees, assemblies) = (IndexSet::new(), Vec::new());
        let minsize = Attribute::get_named_enum_kind_id("minsize");
        let is_smallest = function.get_enum_attribute(AttributeLoc::Function, minsize).is_some();
        let mut frame =
            Frame { symbol, size, align: 1, callees, calls_indirectly: false, is_smallest, assemblies };
        for instruction in Value::instructions_of(function) {
            if let Some((_, align)) = instruction.slot(&layout) {
                frame.align = frame.align.max(align);
            } else if instruction.opcode() == Some(LLVMCall) {
                read_call(&mut frame, instruction, unit, &disassembly);
            }
        }
        (id, frame)
    };
    functions.iter().map(frame).collect()
}

pub fn symbol(function: FunctionValue) -> String {
    symbol_of(&function.get_name().to_string_lossy()).to_owned()
}

fn read_call<'ctx>(frame: &mut Frame, call: Value<'ctx>, unit: &Unit<'ctx>, disassembly: &Disassembly<'ctx>) {
    let named = |function: FunctionValue| (function.get_intrinsic_id() == 0).then(|| symbol(function));
    match call.called_assembly() {
        Some(_) if frame.size == FrameSize::Naked => {
            frame.callees.extend(call.operands().filter_map(Value::function).filter_map(named));
        }
        Some(assembly) => frame.assemblies.push(InlineAssembly {
            instructions: disassembly.instructions(assembly).cloned(),
            span: origin(unit, call.instruction()),
        }),
        // The callee is the last operand.
        None => match call.operands().last().and_then(Value::function) {
            Some(callee) => frame.callees.extend(named(callee)),
            None => frame.calls_indirectly = true,
        },
    }
}

/// Where the `asm` that this call stands for was written.
fn origin(unit: &Unit, call: InstructionValue) -> Option<Span> {
    let values = call.get_metadata(unit.shapes.context.get_kind_id("srcloc"))?.get_node_values()?;
    let &[BasicMetadataValueEnum::IntValue(number)] = &values[..] else { return None };
    let index = usize::try_from(number.get_zero_extended_constant()?).ok()?.checked_sub(1)?;
    Some(unit.assemblies.get(index)?.span)
}
