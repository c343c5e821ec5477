//! Turns a `Duplicate` that is its source's last use into a move, which saves a count up and a count down.

use super::counting::Uncounted;
use super::liveness::{Liveness, Reads};
use crate::analysis::locals::LocalUses;
use crate::analysis::ownership::Ownership;
use crate::mir::*;
use fixedbitset::FixedBitSet;

pub fn move_last_uses(program: &Program, function: &mut Function, uncounted: &Uncounted) {
    let movable = movable_locals(program, function, uncounted);
    if movable.is_clear() {
        return;
    }
    let liveness =
        Liveness::of(function, Reads { tracked: movable, kept_alive_by: uncounted.kept_alive_by.clone() });
    let ownership = Ownership::of(&program.types, function);
    for block in function.blocks.indices() {
        let Some(mut owned) = ownership.at_entry(block) else { continue };
        let mut live = liveness.before_terminator(&function.blocks[block].terminator);
        let statements = &mut function.blocks[block].statements;
        let mut owned_sources = Vec::new();
        for statement in statements.iter() {
            owned_sources.push(duplicated(statement).filter(|&source| owned.surely.contains(source)));
            ownership.step(&mut owned, statement);
        }
        for (statement, source) in statements.iter_mut().zip(owned_sources).rev() {
            let source = source.filter(|&source| liveness.tracks(source) && !live.contains(source));
            liveness.step_back(&mut live, statement);
            // The destination may be the source, or lie behind it.
            if let (Some(source), StatementKind::Assign(place, value)) = (source, &mut statement.kind)
                && place.root != Root::Local(source)
            {
                *value = Rvalue::Use(Operand::Move(source));
            }
        }
    }
}

fn duplicated(statement: &Statement) -> Option<Local> {
    match &statement.kind {
        StatementKind::Assign(_, Rvalue::Duplicate(place)) => place.as_local(),
        _ => None,
    }
}

/// The duplicated locals whose values may end early without anyone noticing.
fn movable_locals(program: &Program, function: &Function, uncounted: &Uncounted) -> FixedBitSet {
    let statements = function.blocks.iter().flat_map(|block| &block.statements);
    let mut movable = FixedBitSet::with_capacity(function.locals.len());
    movable.extend(statements.filter_map(duplicated).map(|local| local.index()));
    if movable.is_clear() {
        return movable;
    }
    let uses = LocalUses::of(program, function);
    for local in function.locals.indices() {
        if !uses[local].dropped
            || uses[local].lent
            || !program.types.properties(function.locals[local].ty).counted
        {
            movable.remove(local.index());
        }
    }
    for local in uncounted.lasting.ones().map(Local::new) {
        let owners = uncounted.kept_alive_by.get(&local).into_iter().flatten();
        owners.chain([&local]).for_each(|local| movable.remove(local.index()));
    }
    movable
}
