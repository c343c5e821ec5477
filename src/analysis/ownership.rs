//! Which locals own a value at each point of a function.
//!
//! ```text
//! b0: %1 = call open(); if %2 then b1 else b2       %1 surely owns a value
//! b1: call close(move %1); goto b2                  %1 owns nothing
//! b2: Drop(%1)                                      %1 may own a value, so this drop needs a flag
//! ```

use super::memory::OwnershipChange;
use crate::base::sparse_set::SparseSet;
use crate::mir::dataflow::{self, Lattice, States};
use crate::mir::*;
use fixedbitset::FixedBitSet;

pub struct Ownership {
    /// The locals whose types aren't plain. The others never own anything.
    tracked: FixedBitSet,
    at_entry: States<BlockId, Owned>,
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
        let mut ownership = Ownership { tracked, at_entry: States::new() };
        let mut start = Owned::default();
        if function.convention == Convention::Internal {
            function.parameters().for_each(|parameter| ownership.acquire(&mut start, parameter));
        }
        ownership.at_entry = dataflow::forward(function, start, |block, owned, solver| {
            let block = &function.blocks[block];
            let owned = ownership.through(block, owned);
            let mut acquired = OwnershipChange::acquired_after(&block.terminator);
            block.terminator.successors(&mut |&next| match acquired.take_if(|(_, edge)| *edge == next) {
                Some((result, _)) => {
                    let mut owned = owned.clone();
                    ownership.acquire(&mut owned, result);
                    solver.send(next, &owned);
                }
                None => solver.send(next, &owned),
            });
        });
        ownership
    }

    /// `None` if no path leads there.
    pub fn at_entry(&self, block: BlockId) -> Option<Owned> {
        self.at_entry[block].clone()
    }

    /// Moves `owned` from before the statement to after it.
    pub fn step(&self, owned: &mut Owned, statement: &Statement) {
        OwnershipChange::in_statement(statement, |change| match change {
            OwnershipChange::Acquire(local) => self.acquire(owned, local),
            OwnershipChange::GiveUp(local) => owned.give_up(local),
        });
    }

    /// The owners while the block's terminator runs: it has taken its operands, and not yet assigned anything.
    /// They are the owners on its `unwind` edge.
    pub fn during_terminator(&self, function: &Function, block: BlockId) -> Option<Owned> {
        Some(self.through(&function.blocks[block], self.at_entry(block)?))
    }

    fn through(&self, block: &Block, mut owned: Owned) -> Owned {
        block.statements.iter().for_each(|statement| self.step(&mut owned, statement));
        OwnershipChange::given_up_by(&block.terminator, |local| owned.give_up(local));
        owned
    }

    fn acquire(&self, owned: &mut Owned, local: Local) {
        if self.tracked.contains(local.index()) {
            owned.maybe.insert(local);
            owned.surely.insert(local);
        }
    }
}

impl Lattice for Owned {
    fn join(&mut self, other: &Owned) -> bool {
        self.maybe.union_with(&other.maybe) | self.surely.intersect_with(&other.surely)
    }
}

impl Owned {
    fn give_up(&mut self, local: Local) {
        self.maybe.remove(local);
        self.surely.remove(local);
    }
}
