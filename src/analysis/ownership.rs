//! Which locals own a value at each point of a function.

use crate::analysis::graphs::reverse_postorder;
use crate::analysis::sparse_set::SparseSet;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

pub struct Ownership {
    /// The locals whose types aren't plain. The others never own anything.
    tracked: FixedBitSet,
    at_entry: IndexVec<BlockId, Option<Owned>>,
}

/// The owners at one point.
#[derive(Clone, Default)]
pub struct Owned {
    /// On some path to here.
    pub maybe: SparseSet<Local>,
    /// On every path to here.
    pub surely: SparseSet<Local>,
}

impl Ownership {
    pub fn of(types: &Types, function: &Function) -> Self {
        let mut tracked = FixedBitSet::with_capacity(function.locals.len());
        for (local, declaration) in function.locals.iter_enumerated() {
            tracked.set(local.index(), !types.properties(declaration.ty).is_plain());
        }
        let mut ownership = Ownership { tracked, at_entry: index_vec![None; function.blocks.len()] };
        if function.is_external() {
            return ownership;
        }
        let mut start = Owned::default();
        if function.convention == Convention::Internal {
            function.parameters().for_each(|parameter| ownership.acquire(&mut start, parameter));
        }
        ownership.at_entry[Function::ENTRY] = Some(start);

        let order = reverse_postorder(function);
        let mut stale = FixedBitSet::with_capacity(function.blocks.len());
        stale.insert(Function::ENTRY.index());
        while !stale.is_clear() {
            for &block in &order {
                if stale.contains(block.index()) {
                    stale.remove(block.index());
                    ownership.pass_through(function, block, &mut stale);
                }
            }
        }
        ownership
    }

    /// `None` if no path leads there.
    pub fn at_entry(&self, block: BlockId) -> Option<Owned> {
        self.at_entry[block].clone()
    }

    /// Moves `owned` from before the statement to after it.
    pub fn step(&self, owned: &mut Owned, statement: &Statement) {
        statement.parts(&mut |part| match Change::of(&part) {
            Some(Change::Acquire(local)) => self.acquire(owned, local),
            Some(Change::GiveUp(local)) => owned.give_up(local),
            None => {}
        });
    }

    /// The owners while the block's terminator runs: it has taken its operands, and not yet assigned anything.
    /// They are the owners on its `unwind` edge.
    pub fn during_terminator(&self, function: &Function, block: BlockId) -> Option<Owned> {
        let mut owned = self.at_entry(block)?;
        let block = &function.blocks[block];
        block.statements.iter().for_each(|statement| self.step(&mut owned, statement));
        block.terminator.parts(&mut |part| {
            if let Some(Change::GiveUp(local)) = Change::of(&part) {
                owned.give_up(local);
            }
        });
        Some(owned)
    }

    fn acquire(&self, owned: &mut Owned, local: Local) {
        if self.tracked.contains(local.index()) {
            owned.maybe.insert(local);
            owned.surely.insert(local);
        }
    }

    fn pass_through(&mut self, function: &Function, block: BlockId, stale: &mut FixedBitSet) {
        let Some(mut owned) = self.during_terminator(function, block) else { return };
        let terminator = &function.blocks[block].terminator;
        if let TerminatorKind::Call { destination, next, unwind, .. } = &terminator.kind {
            unwind.iter().for_each(|&unwind| self.join(unwind, &owned, stale));
            destination.as_local().into_iter().for_each(|local| self.acquire(&mut owned, local));
            self.join(*next, &owned, stale);
        } else {
            terminator.successors(&mut |&next| self.join(next, &owned, stale));
        }
    }

    fn join(&mut self, block: BlockId, incoming: &Owned, stale: &mut FixedBitSet) {
        let changed = match &mut self.at_entry[block] {
            Some(owned) => {
                owned.maybe.union_with(&incoming.maybe) | owned.surely.intersect_with(&incoming.surely)
            }
            unreached => {
                *unreached = Some(incoming.clone());
                true
            }
        };
        if changed {
            stale.insert(block.index());
        }
    }
}

impl Owned {
    fn give_up(&mut self, local: Local) {
        self.maybe.remove(local);
        self.surely.remove(local);
    }
}

/// What a part of a statement does to ownership.
#[derive(Clone, Copy)]
pub enum Change {
    Acquire(Local),
    GiveUp(Local),
}

impl Change {
    pub fn of(part: &Part) -> Option<Change> {
        match *part {
            Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => Some(Change::GiveUp(local)),
            Part::Assigned(place) => place.as_local().map(Change::Acquire),
            Part::Output(&local) => Some(Change::Acquire(local)),
            _ => None,
        }
    }
}
