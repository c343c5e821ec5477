//! Which locals may yet be read. A `Drop` doesn't read.

use crate::analysis::graphs::{predecessors, reverse_postorder};
use crate::analysis::sparse_set::SparseSet;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// What counts as reading a local.
#[derive(Default)]
pub struct Reads {
    pub tracked: FixedBitSet,
    /// To read one of these is to read the locals that keep its value alive.
    pub keepers: FxHashMap<Local, Vec<Local>>,
}

pub struct Liveness {
    reads: Reads,
    at_entry: IndexVec<BlockId, SparseSet<Local>>,
}

impl Liveness {
    pub fn of(function: &Function, reads: Reads) -> Self {
        let mut liveness = Liveness { reads, at_entry: index_vec![SparseSet::new(); function.blocks.len()] };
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

    pub fn tracks(&self, local: Local) -> bool {
        self.reads.tracked.contains(local.index())
    }

    pub fn at_entry(&self, block: BlockId) -> &SparseSet<Local> {
        &self.at_entry[block]
    }

    /// The locals whose present values may be read once the terminator is done.
    pub fn across_terminator(&self, terminator: &Terminator) -> SparseSet<Local> {
        let mut live = SparseSet::new();
        if let TerminatorKind::Call { destination, next, unwind, .. } = &terminator.kind {
            live = self.at_entry[*next].clone();
            destination.as_local().into_iter().for_each(|local| live.remove(local));
            unwind.iter().for_each(|&unwind| _ = live.union_with(&self.at_entry[unwind]));
        } else {
            terminator.successors(&mut |&next| _ = live.union_with(&self.at_entry[next]));
        }
        live
    }

    pub fn before_terminator(&self, terminator: &Terminator) -> SparseSet<Local> {
        let mut live = self.across_terminator(terminator);
        terminator.parts(&mut |part| self.add_read(&mut live, part));
        live
    }

    pub fn step_back(&self, live: &mut SparseSet<Local>, statement: &Statement) {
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
        let Root::Local(local) = root else { return };
        let keepers = self.reads.keepers.get(&local).into_iter().flatten().copied();
        keepers.chain([local]).filter(|&local| self.tracks(local)).for_each(|local| live.insert(local));
    }
}
