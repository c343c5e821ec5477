//! Copies a loop.

use super::ir::*;
use super::loops::Loop;
use inkwell::context::ContextRef;
use rustc_hash::{FxHashMap, FxHashSet};

/// Gives the copy's preheader, to which nothing leads yet. The copy leaves to the same blocks as the original.
pub fn copy_loop<'ctx>(original: &Loop<'ctx>, context: ContextRef<'ctx>) -> Block<'ctx> {
    let function = original.header().basic().get_parent().expect("a loop is in a function");
    let sources: Vec<_> = [original.preheader].iter().chain(&original.blocks).copied().collect();
    let blocks: FxHashMap<_, _> =
        sources.iter().map(|&block| (block, Block::of(context.append_basic_block(function, "")))).collect();
    let instructions = [original.preheader.terminator()].into_iter().chain(original.instructions());
    let copy =
        |instruction: Value<'ctx>| instruction.copy_to(blocks[&instruction.block().expect("it is placed")]);
    let instructions: Vec<_> = instructions.map(|instruction| (instruction, copy(instruction))).collect();

    let labels = blocks.iter().map(|(block, copy)| (block.value(), copy.value()));
    let values: FxHashMap<_, _> = labels.chain(instructions.iter().copied()).collect();
    let renamed = |value| values.get(&value).copied().unwrap_or(value);
    let copy_incoming = |from: Value<'ctx>, to: Value<'ctx>| {
        for (value, block) in from.incoming() {
            if let Some(&block) = blocks.get(&block) {
                to.add_incoming(renamed(value), block);
            }
        }
    };
    for &(instruction, copy) in &instructions {
        if instruction.opcode() == Some(LLVMPHI) {
            copy_incoming(instruction, copy);
        } else {
            (0..)
                .zip(instruction.operands())
                .for_each(|(index, operand)| copy.set_operand(index, renamed(operand)));
        }
    }
    let mut seen = FxHashSet::default();
    let exits =
        original.blocks.iter().flat_map(|&block| original.exits(block)).filter(|&exit| seen.insert(exit));
    exits.flat_map(Block::phis).for_each(|phi| copy_incoming(phi, phi));

    blocks[&original.latch()].terminator().keep_loop_small(context);
    blocks[&original.preheader]
}
