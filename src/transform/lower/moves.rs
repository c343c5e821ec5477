//! Turns a `Duplicate` that is its source's last use into a move, which saves a count up and a count down.

use crate::check::graphs::{predecessors, reverse_postorder};
use crate::check::known::KnownValues;
use crate::check::locals::LocalUses;
use crate::check::ownership::Ownership;
use crate::check::sparse_set::SparseSet;
use crate::check::type_graph::TypeGraph;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

pub fn move_last_uses(program: &Program, types: &TypeGraph, function: &mut Function) {
    let movable = movable_locals(program, types, function);
    if movable.is_clear() {
        return;
    }
    let liveness = Liveness::of(function, movable);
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
fn movable_locals(program: &Program, types: &TypeGraph, function: &Function) -> FixedBitSet {
    let statements = || function.blocks.iter().flat_map(|block| &block.statements);
    let mut movable = FixedBitSet::with_capacity(function.locals.len());
    movable.extend(statements().filter_map(duplicated).map(|local| local.index()));
    if movable.is_clear() {
        return movable;
    }
    let uses = LocalUses::of(program, function);
    let known = KnownValues::of(program, function, &[]);
    for local in function.locals.indices() {
        if !uses[local].dropped || types.can_finalise(known.dropped_type(program, function, local)) {
            movable.remove(local.index());
        }
        if uses[local].lent {
            // The borrow may outlive this local, if the checks found a longer-lived one to keep it valid.
            let keeper = uses.keeper(program, function, local);
            std::iter::once(local).chain(keeper).for_each(|local| movable.remove(local.index()));
        }
    }
    for statement in statements() {
        // A copy that nothing drops lives off its source's count.
        if let StatementKind::Assign(
            place,
            Rvalue::Use(Operand::Copy(source)) | Rvalue::Transmute(Operand::Copy(source)),
        ) = &statement.kind
            && let Root::Local(source) = source.root
            && place.as_local().is_some_and(|copy| {
                !uses[copy].dropped && program.types.properties(function.locals[copy].ty).counted
            })
        {
            movable.remove(source.index());
        }
    }
    movable
}

/// Which locals may yet be read. A `Drop` doesn't read.
struct Liveness {
    tracked: FixedBitSet,
    at_entry: IndexVec<BlockId, SparseSet<Local>>,
}

impl Liveness {
    fn of(function: &Function, tracked: FixedBitSet) -> Self {
        let mut liveness =
            Liveness { tracked, at_entry: index_vec![SparseSet::new(); function.blocks.len()] };
        let predecessors = predecessors(function);
        let order = reverse_postorder(function);
        let mut stale = FixedBitSet::with_capacity(function.blocks.len());
        stale.insert_range(..);
        while order.iter().any(|block| stale.contains(block.index())) {
            for &block in order.iter().rev() {
                if !stale.contains(block.index()) {
                    continue;
                }
                stale.remove(block.index());
                let Block { statements, terminator } = &function.blocks[block];
                let mut live = liveness.before_terminator(terminator);
                statements.iter().rev().for_each(|statement| liveness.step_back(&mut live, statement));
                if liveness.at_entry[block].union_with(&live) {
                    stale.extend(predecessors[block].iter().map(|block| block.index()));
                }
            }
        }
        liveness
    }

    fn tracks(&self, local: Local) -> bool {
        self.tracked.contains(local.index())
    }

    fn before_terminator(&self, terminator: &Terminator) -> SparseSet<Local> {
        let mut live = SparseSet::new();
        if let TerminatorKind::Call { destination, next, unwind, .. } = &terminator.kind {
            live = self.at_entry[*next].clone();
            destination.as_local().into_iter().for_each(|local| live.remove(local));
            unwind.iter().for_each(|&unwind| _ = live.union_with(&self.at_entry[unwind]));
        } else {
            terminator.successors(&mut |&next| _ = live.union_with(&self.at_entry[next]));
        }
        terminator.parts(&mut |part| self.add_read(&mut live, part));
        live
    }

    fn step_back(&self, live: &mut SparseSet<Local>, statement: &Statement) {
        match &statement.kind {
            StatementKind::Drop(_) => return,
            StatementKind::Assign(place, _) => {
                place.as_local().into_iter().for_each(|local| live.remove(local))
            }
            _ => {}
        }
        statement.parts(&mut |part| self.add_read(live, part));
    }

    fn add_read(&self, live: &mut SparseSet<Local>, part: Part) {
        let root = match part {
            Part::Assigned(place) if place.projections.is_empty() => return,
            Part::Output(_) | Part::Operand(Operand::Constant(_)) => return,
            Part::Operand(Operand::Move(local)) | Part::Ended(local) => Root::Local(*local),
            Part::Operand(Operand::Copy(place))
            | Part::Inspected(place)
            | Part::Borrowed(place)
            | Part::Assigned(place) => place.root,
        };
        if let Root::Local(local) = root
            && self.tracks(local)
        {
            live.insert(local);
        }
    }
}
