//! Finds the most that an index can be from its form alone, as in `table[byte]` or `slots[hash & mask]`.
//!
//! A table that is indexed so is nearly always large enough for every such index. One test before the loop then does
//! for all its turns.

use super::ir::*;
use super::loops::LoopTest;
use super::progress::Progressions;
use inkwell::IntPredicate::ULT;

/// No table is expected to have a place for each value of 16 bits or more, unless a mask or a remainder says so.
const MOST_UNMASKED: u64 = 0xfffe;
/// A larger mask rounds or clears bits, and says nothing of a table's size.
const MOST_MASKED: u64 = 1 << 24;
const DEEPEST: u32 = 4;

/// Each value is the same in every turn, and may be narrower than the index.
#[derive(Clone, Copy)]
pub enum Ceiling<'ctx> {
    Constant(u64),
    Mask(Value<'ctx>),
    /// The index is less than this.
    Divisor(Value<'ctx>),
}

/// The ceiling and the limit, of a test that an index is below a limit that never changes.
pub fn of_check<'ctx>(
    test: LoopTest<'ctx>,
    progressions: &Progressions<'_, 'ctx>,
) -> Option<(Ceiling<'ctx>, Value<'ctx>)> {
    let (mut index, predicate, limit) = progressions.sides(test)?;
    // LLVM has already compared a constant limit with all that it knows of the index.
    if predicate != ULT || !progressions.is_still(limit) || limit.constant().is_some() || limit.width()? > 64
    {
        return None;
    }
    if index.opcode() == Some(LLVMZExt) {
        index = index.operand(0);
    }
    let is_still = |value: &Value<'ctx>| value.constant().is_none() && progressions.is_still(*value);
    let constant =
        |most_allowed| Some(most(index, 0)).filter(|&it| it <= most_allowed).map(Ceiling::Constant);
    let ceiling = match index.opcode() {
        Some(LLVMAnd) => index.operands().find(is_still).map(Ceiling::Mask).or(constant(MOST_MASKED)),
        Some(LLVMURem) => {
            Some(index.operand(1)).filter(is_still).map(Ceiling::Divisor).or(constant(MOST_MASKED))
        }
        _ => constant(MOST_UNMASKED),
    };
    Some((ceiling?, limit))
}

/// Of an integer of at most 64 bits, read as unsigned.
fn most(value: Value, depth: u32) -> u64 {
    let all = u64::MAX >> (64 - value.width().expect("it is an integer"));
    if let Some(constant) = value.constant() {
        return constant as u64 & all;
    }
    let operand = |index| most(value.operand(index), depth + 1);
    match value.opcode().filter(|_| depth < DEEPEST) {
        Some(LLVMZExt) => operand(0),
        Some(LLVMAnd) => operand(0).min(operand(1)),
        Some(LLVMURem) => operand(1).saturating_sub(1),
        Some(LLVMLShr) => match value.operand(1).constant() {
            Some(count @ 0..64) => operand(0) >> count,
            _ => operand(0),
        },
        Some(LLVMOr | LLVMXor) => {
            u64::MAX.checked_shr((operand(0) | operand(1)).leading_zeros()).unwrap_or(0)
        }
        _ => all,
    }
}
