//! At `-Os`, the checks of a function share the call that reports a failure.
//!
//! A check that fails calls a routine with its line, which takes 6 to 10 bytes. Here each check instead sets a register
//! to a number that fits the machine's shortest instruction, and jumps to a stub that makes the line from it:
//!
//! ```text
//! a: li a0, 140; jal report_fault        a: c.li a0, -32; c.j stub
//! b: li a0, 143; jal report_fault        b: c.li a0, -29; c.j stub
//! c: li a0, 151; jal report_fault        c: c.li a0, -21
//!                                     stub: addi a0, a0, 172; jal report_fault
//! ```
//!
//! That is 4 bytes a check, which a call alone would take before any table of return addresses. It is also ordinary
//! code, so linker scripts and stack bounds need know nothing of it. It follows the optimiser, which would undo it.

use super::ir::{Block, LLVMCall, LLVMUnreachable, Value};
use crate::arch::ShortConstants;
use indexmap::IndexMap;
use inkwell::builder::BuilderError;
use inkwell::module::Module;
use inkwell::values::FunctionValue;
use std::collections::BTreeMap;

/// The calls that differ in nothing but their lines, by line.
type CallsByLine<'ctx> = BTreeMap<i64, Vec<Value<'ctx>>>;

pub fn share_stubs(module: &Module, short: &ShortConstants) {
    for function in module.get_functions() {
        for ((position, _), calls) in final_calls(function) {
            let mut rest: Vec<_> = calls.into_iter().collect();
            while let Some(&(first, _)) = rest.first() {
                let in_reach = rest.partition_point(|&(line, _)| line - first < short.count);
                let sharers: Vec<_> = rest.drain(..in_reach).collect();
                if sharers.len() > 1 {
                    build_stub(function, position, &sharers, short).expect("the builder has a position");
                }
            }
        }
    }
}

/// The calls with constant arguments that never return. The key is the position of the line, and the other operands.
fn final_calls<'ctx>(function: FunctionValue<'ctx>) -> IndexMap<(u32, Vec<Value<'ctx>>), CallsByLine<'ctx>> {
    let mut groups: IndexMap<_, CallsByLine> = IndexMap::new();
    for block in function.get_basic_block_iter().map(Block::of) {
        let end = block.terminator();
        let Some(call) = end.instruction().get_previous_instruction().map(Value::of) else { continue };
        if end.opcode() != Some(LLVMUnreachable) || call.opcode() != Some(LLVMCall) {
            continue;
        }
        // The callee is the last operand.
        let mut operands: Vec<_> = call.operands().collect();
        let is_plain =
            operands.last().and_then(|it| it.function()).is_some_and(|it| it.get_intrinsic_id() == 0);
        if is_plain
            && operands.iter().all(|operand| operand.is_constant())
            && let Some(position) = operands.iter().rposition(|operand| operand.width() == Some(32))
            && let Some(line) = operands.remove(position).constant()
        {
            groups.entry((position as u32, operands)).or_default().entry(line).or_default().push(call);
        }
    }
    groups
}

/// `sharers` are in order of line, and all within reach of the first.
fn build_stub<'ctx>(
    function: FunctionValue<'ctx>,
    position: u32,
    sharers: &[(i64, Vec<Value<'ctx>>)],
    short: &ShortConstants,
) -> Result<(), BuilderError> {
    let context = function.get_type().get_context();
    let (builder, line_type) = (context.create_builder(), context.i32_type());
    let offset_type = if short.is_byte { context.i8_type() } else { line_type };
    let (first, last) = (sharers[0].0, sharers[sharers.len() - 1].0);
    // A base of 1 takes a short addition. With none, LLVM would copy a stub of one instruction back to each check.
    let fit_above_one = short.least < first && last <= short.least + short.count;
    let base = if fit_above_one { 1 } else { first - short.least };

    let stub = context.append_basic_block(function, "");
    builder.position_at_end(stub);
    let offset = builder.build_phi(offset_type, "")?;
    let wide =
        builder.build_int_z_extend_or_bit_cast(offset.as_basic_value().into_int_value(), line_type, "")?;
    let line = builder.build_int_add(wide, line_type.const_int(u64::from(base as u32), false), "")?;
    sharers[0].1[0].copy_to(Block::of(stub)).set_operand(position, Value::of(line));
    builder.build_unreachable()?;

    for (line, calls) in sharers {
        let entry = context.prepend_basic_block(stub, "");
        builder.position_at_end(entry);
        builder.build_unconditional_branch(stub)?;
        offset.add_incoming(&[(&offset_type.const_int(u64::from((line - base) as u32), false), entry)]);
        for call in calls {
            let block = call.block().expect("a call is an instruction");
            block.terminator().instruction().erase_from_basic_block();
            call.instruction().erase_from_basic_block();
            builder.position_at_end(block.basic());
            builder.build_unconditional_branch(entry)?;
        }
    }
    Ok(())
}
