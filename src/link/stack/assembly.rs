//! What an `asm` inside an ordinary function does with the stack, judging by its disassembled instructions.
//!
//! Each instruction is given the depth that the pushes and pops before it leave. If every jump joins two places of the
//! same depth, those depths hold on every path:
//!
//! ```text
//!     pushfq          0
//! 1:  decq %rcx       8
//!     jnz 1b          8     a jump to the `pushfq` would leave no bound
//!     popfq           8
//!                     0     so the `asm` uses 8 bytes
//! ```

use rustc_hash::FxHashMap;

use crate::arch::{Control, Instruction, StackEffect, StackRules};

/// How many bytes it pushes; or the instruction because of which that isn't known.
pub fn stack_use<'a>(instructions: &'a [Instruction], rules: &StackRules) -> Result<u64, &'a Instruction> {
    let mut depths = FxHashMap::from_iter([(0, 0)]);
    let (mut depth, mut deepest, mut last_push) = (0_u64, 0, None);
    for instruction in instructions {
        let effect = match instruction.control {
            Control::Next | Control::LocalJump(_) => (rules.effect)(instruction),
            Control::Call | Control::Return | Control::JumpOut | Control::Undecodable => StackEffect::Unknown,
        };
        match effect {
            StackEffect::None => {}
            StackEffect::Push(bytes) => (depth, last_push) = (depth + bytes, Some(instruction)),
            StackEffect::Pop(bytes) => depth = depth.checked_sub(bytes).ok_or(instruction)?,
            StackEffect::Unknown => return Err(instruction),
        }
        deepest = deepest.max(depth);
        depths.insert(instruction.offset + instruction.size, depth);
    }
    // A jump into the middle of an instruction finds no depth.
    let is_uneven = |jump: &&Instruction| matches!(jump.control, Control::LocalJump(target) if depths.get(&target) != depths.get(&jump.offset));
    instructions.iter().find(is_uneven).or(last_push.filter(|_| depth != 0)).map_or(Ok(deepest), Err)
}
