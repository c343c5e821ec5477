//! Which `Catch`es lie ahead of each unwind edge, within one function.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::mir::cfg::{predecessors, reverse_postorder, successors};
use crate::mir::dataflow::{self, Lattice, States};
use crate::mir::*;
use rustc_hash::FxHashSet;

/// A set of faults.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Faults(u8);

impl Faults {
    /// The faults are the first variants of `exception`.
    pub const COUNT: u32 = 4;

    pub fn contains(self, variant: u32) -> bool {
        variant < Self::COUNT && self.0 & 1 << variant != 0
    }

    pub fn union(self, other: Faults) -> Faults {
        Faults(self.0 | other.0)
    }

    fn accepted_by(variants: Option<&[u32]>) -> Faults {
        let accepted =
            (0..Self::COUNT).filter(|fault| variants.is_none_or(|variants| variants.contains(fault)));
        Faults(accepted.map(|fault| 1 << fault).sum())
    }
}

impl Lattice for Faults {
    fn join(&mut self, other: &Faults) -> bool {
        std::mem::replace(self, self.union(*other)) != *self
    }
}

/// For each block from which an exception in flight comes to a `Catch`, the faults that would be caught.
#[derive(Default)]
pub struct Handlers(States<BlockId, Faults>);

impl Handlers {
    pub fn of(function: &Function) -> Self {
        let mut catches = Vec::new();
        for (block, contents) in function.blocks.iter_enumerated() {
            if let TerminatorKind::Catch { variants, .. } = &contents.terminator.kind {
                catches.push((block, Faults::accepted_by(variants.as_deref())));
            }
        }
        if catches.is_empty() {
            return Handlers::default();
        }
        let (predecessors, mut order) = (predecessors(function), reverse_postorder(function));
        order.reverse();
        Handlers(dataflow::solve(function.blocks.len(), &order, catches, |block, faults, solver| {
            let passes_it_on = |&&from: &&BlockId| match function.blocks[from].terminator.kind {
                TerminatorKind::Call { .. } | TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => {
                    false
                }
                TerminatorKind::Catch { unwind, .. } => unwind == Some(block),
                TerminatorKind::Goto(_)
                | TerminatorKind::If { .. }
                | TerminatorKind::Switch { .. }
                | TerminatorKind::SwitchVariant { .. }
                | TerminatorKind::Return
                | TerminatorKind::Unreachable
                | TerminatorKind::Resume => true,
            };
            predecessors[block].iter().filter(passes_it_on).for_each(|&from| solver.send(from, &faults));
        }))
    }

    pub fn is_inside_try(&self, unwind: Option<BlockId>) -> bool {
        unwind.is_some_and(|block| self.0.get(block).is_some_and(Option::is_some))
    }

    pub fn faults_caught(&self, unwind: Option<BlockId>) -> Faults {
        unwind.and_then(|block| *self.0.get(block)?).unwrap_or_default()
    }
}

/// Where an exception goes that the terminator raises or passes on; `None` is to the caller.
pub fn unwind_of(terminator: &Terminator) -> Option<BlockId> {
    match terminator.kind {
        TerminatorKind::Call { unwind, .. }
        | TerminatorKind::Throw { unwind, .. }
        | TerminatorKind::Fault { unwind, .. }
        | TerminatorKind::Catch { unwind, .. } => unwind,
        TerminatorKind::Goto(_)
        | TerminatorKind::If { .. }
        | TerminatorKind::Switch { .. }
        | TerminatorKind::SwitchVariant { .. }
        | TerminatorKind::Return
        | TerminatorKind::Unreachable
        | TerminatorKind::Resume => None,
    }
}

/// The blocks on an unwind path that end in a `Catch`, innermost first. The walk stops at blocks that were `seen` before.
pub fn catches_ahead(
    function: &Function,
    unwind: Option<BlockId>,
    seen: &mut FxHashSet<BlockId>,
) -> Vec<BlockId> {
    let (mut catches, mut pending) = (Vec::new(), Vec::from_iter(unwind));
    while let Some(block) = pending.pop() {
        if !seen.insert(block) {
            continue;
        }
        let terminator = &function.blocks[block].terminator;
        if let TerminatorKind::Catch { unwind, .. } = terminator.kind {
            catches.push(block);
            pending.extend(unwind);
        } else {
            pending.extend(successors(terminator));
        }
    }
    catches
}
