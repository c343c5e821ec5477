//! Which `Catch`es lie ahead of each unwind edge, within one function.

use crate::analysis::graphs::predecessors;
use crate::mir::*;
use rustc_hash::FxHashMap;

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

/// For each block from which an exception in flight comes to a `Catch`, the faults that would be caught.
#[derive(Default)]
pub struct Handlers(FxHashMap<BlockId, Faults>);

impl Handlers {
    pub fn of(function: &Function) -> Self {
        let mut pending = Vec::new();
        for (block, contents) in function.blocks.iter_enumerated() {
            if let TerminatorKind::Catch { variants, .. } = &contents.terminator.kind {
                pending.push((block, Faults::accepted_by(variants.as_deref())));
            }
        }
        let mut handlers = Handlers::default();
        if pending.is_empty() {
            return handlers;
        }
        let predecessors = predecessors(function);
        while let Some((block, faults)) = pending.pop() {
            let faults = faults.union(handlers.faults_caught(Some(block)));
            if handlers.0.insert(block, faults) == Some(faults) {
                continue;
            }
            let still_in_flight = |&&from: &&BlockId| match function.blocks[from].terminator.kind {
                TerminatorKind::Call { .. } | TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => {
                    false
                }
                TerminatorKind::Catch { unwind, .. } => unwind == Some(block),
                _ => true,
            };
            pending.extend(predecessors[block].iter().filter(still_in_flight).map(|&from| (from, faults)));
        }
        handlers
    }

    pub fn is_inside_try(&self, unwind: Option<BlockId>) -> bool {
        unwind.is_some_and(|block| self.0.contains_key(&block))
    }

    pub fn faults_caught(&self, unwind: Option<BlockId>) -> Faults {
        unwind.and_then(|block| self.0.get(&block).copied()).unwrap_or_default()
    }
}

/// Where an exception goes that the terminator raises or passes on; `None` is to the caller.
pub fn unwind_of(terminator: &Terminator) -> Option<BlockId> {
    match terminator.kind {
        TerminatorKind::Call { unwind, .. }
        | TerminatorKind::Throw { unwind, .. }
        | TerminatorKind::Fault { unwind, .. }
        | TerminatorKind::Catch { unwind, .. } => unwind,
        _ => None,
    }
}
