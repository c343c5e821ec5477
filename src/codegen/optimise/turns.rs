//! Judges a loop by the number of its turns.
//!
//! ```text
//! for i in 0 .. table.count do
//!   if table.keys[i] == key then return some(i)       keys : int32[16]
//! ```
//!
//! The bounds check fails in turn 17, so LLVM would write the body out 16 times, and then find the search too large to
//! inline. That number says nothing of how long the loop runs, so the loop stays rolled. If inlining later makes
//! `table.count` a constant, the loop is judged again.

use super::ir::*;
use super::loops::{Loop, is_dead_end};
use super::progress::Progressions;
use crate::codegen::shim::passes::{LoopAdvice, LoopAdviser, Turns, closes_short_loop};
use inkwell::basic_block::BasicBlock;
use std::ops::RangeInclusive;

/// Below this, unrolling adds little code and lets an array live in registers. Above it, LLVM unrolls nothing fully.
const MISLEADING_TURNS: RangeInclusive<u32> = 6..=65;

/// A guard costs more than the checks of so few turns.
const FEW_TURNS: RangeInclusive<u32> = 1..=4;

pub struct ByTurns;

impl LoopAdviser for ByTurns {
    fn is_fault(block: BasicBlock) -> bool {
        is_dead_end(Block::of(block))
    }

    fn advise(turns: Turns) -> LoopAdvice {
        LoopAdvice {
            stays_rolled: turns.until_end == 0 && MISLEADING_TURNS.contains(&turns.until_fault),
            is_short: FEW_TURNS.contains(&turns.at_most),
        }
    }
}

/// Whether a loop is certain to end within a few turns.
pub fn is_short(within: &Loop) -> bool {
    closes_short_loop(within.latch().terminator().instruction())
}

/// Whether a variable counts the bits that are shifted into or out of a number, about a byte or more in each turn.
/// Nothing bounds such a count, but a register soon runs out, so no guard or unrolling would pay.
pub fn moves_bytes_through_register(within: &Loop) -> bool {
    const BITS_IN_A_TURN: RangeInclusive<u64> = 7..=32;
    let progressions = Progressions::new(within);
    let is_variable =
        |value: Value| value.opcode() == Some(LLVMPHI) && value.block() == Some(within.header());
    within.header().phis().any(|count| {
        let step = progressions.increment(count).and_then(Value::constant).map(i64::unsigned_abs);
        let Some(step) = step.filter(|step| BITS_IN_A_TURN.contains(step)) else { return false };
        let mut shifts = within.instructions().filter(|it| matches!(it.opcode(), Some(LLVMShl | LLVMLShr)));
        shifts.any(|shift| match shift.operand(1).constant() {
            Some(distance) => distance.unsigned_abs() == step && is_variable(shift.operand(0)),
            None => is_offset_of(shift.operand(1), count),
        })
    })
}

/// Whether a value is a variable, but for its width and a constant that is added.
fn is_offset_of<'ctx>(value: Value<'ctx>, variable: Value<'ctx>) -> bool {
    let source = |value: &Value<'ctx>| match value.opcode()? {
        LLVMZExt | LLVMTrunc => Some(value.operand(0)),
        LLVMAdd => value.operand(1).constant().map(|_| value.operand(0)),
        _ => None,
    };
    std::iter::successors(Some(value), source).any(|it| it == variable)
}
