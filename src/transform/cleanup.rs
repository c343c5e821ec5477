//! Tidies a control-flow graph of either dialect: folds constant branches, and removes needless blocks.

use crate::analysis::locals::operand_local;
use crate::mir::cfg::{control_edges, reverse_postorder};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};

pub fn clean_up(function: &mut Function) {
    if function.is_external() || function.attributes.naked {
        return;
    }
    function.blocks.iter_mut().for_each(fold_branch);
    skip_empty_blocks(function);
    remove_unreachable_blocks(function);
    merge_chains(function);
    remove_unreachable_blocks(function);
}

fn fold_branch(block: &mut Block) {
    let taken = match &block.terminator.kind {
        TerminatorKind::If { condition, then, otherwise } => {
            constant_at_end(block, condition).map(|value| if value != 0 { *then } else { *otherwise })
        }
        TerminatorKind::Switch { value, cases, otherwise } => constant_at_end(block, value)
            .map(|value| cases.iter().find(|case| case.0 == value).map_or(*otherwise, |case| case.1)),
        _ => None,
    };
    if let Some(next) = taken {
        block.terminator.kind = TerminatorKind::Goto(next);
    }
}

/// The operand's value, if it is a constant or the block's last statement makes it one.
fn constant_at_end(block: &Block, operand: &Operand) -> Option<i128> {
    operand.as_int().or_else(|| match &block.statements.last()?.kind {
        StatementKind::Assign(place, Rvalue::Use(value))
            if place.as_local() == Some(operand_local(operand)?) =>
        {
            value.as_int()
        }
        _ => None,
    })
}

fn skip_empty_blocks(function: &mut Function) {
    // Successors come first, so each finds its target settled, except round an endless loop, which stays.
    let mut targets: IndexVec<BlockId, BlockId> = function.blocks.indices().collect();
    for block in reverse_postorder(function).into_iter().rev() {
        if let Block { statements, terminator: Terminator { kind: TerminatorKind::Goto(next), .. } } =
            &function.blocks[block]
            && statements.is_empty()
        {
            targets[block] = targets[*next];
        }
    }
    for block in &mut function.blocks {
        block.terminator.successors_mut(&mut |next| *next = targets[*next]);
    }
}

fn merge_chains(function: &mut Function) {
    let mut entries: IndexVec<BlockId, u32> = index_vec![0; function.blocks.len()];
    control_edges(function).into_iter().for_each(|(_, to)| entries[to] += 1);
    for block in reverse_postorder(function) {
        while let TerminatorKind::Goto(next) = function.blocks[block].terminator.kind
            && entries[next] == 1
            && next != block
        {
            let terminator = Terminator::new(TerminatorKind::Unreachable, function.span);
            let absorbed =
                std::mem::replace(&mut function.blocks[next], Block { statements: Vec::new(), terminator });
            function.blocks[block].statements.extend(absorbed.statements);
            function.blocks[block].terminator = absorbed.terminator;
        }
        function.blocks[block].statements.shrink_to_fit();
    }
}

/// The others keep their order.
fn remove_unreachable_blocks(function: &mut Function) {
    let mut kept = reverse_postorder(function);
    if kept.len() == function.blocks.len() {
        return;
    }
    kept.sort_unstable();
    let mut new_names = index_vec![None; function.blocks.len()];
    for (position, &block) in kept.iter().enumerate() {
        new_names[block] = Some(BlockId::new(position));
    }
    let blocks = std::mem::take(&mut function.blocks).into_iter_enumerated();
    function.blocks = blocks.filter(|&(id, _)| new_names[id].is_some()).map(|(_, block)| block).collect();
    for block in &mut function.blocks {
        block.terminator.successors_mut(&mut |next| {
            *next = new_names[*next].expect("the successor of a reachable block is reachable")
        });
    }
}
