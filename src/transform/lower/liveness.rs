//! Which locals may yet be read. A `Drop` doesn't read.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::base::sparse_set::SparseSet;
use crate::mir::dataflow;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

/// What counts as reading a local.
#[derive(Default)]
pub struct Reads {
    pub tracked: FixedBitSet,
    /// To read one of these is to read the locals that keep its value alive.
    pub kept_alive_by: FxHashMap<Local, Vec<Local>>,
}

pub struct Liveness {
    reads: Reads,
    at_entry: IndexVec<BlockId, SparseSet<Local>>,
}

impl Liveness {
    pub fn of(function: &Function, reads: Reads) -> Self {
        let mut liveness = Liveness { reads, at_entry: IndexVec::new() };
        liveness.at_entry = dataflow::backward(function, |block, at_entry| {
            let Block { statements, terminator } = &function.blocks[block];
            let mut live = live_after(terminator, at_entry);
            terminator.parts(&mut |part| liveness.add_read(&mut live, part));
            statements.iter().rev().for_each(|statement| liveness.step_back(&mut live, statement));
            live
        });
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
        live_after(terminator, &self.at_entry)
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
            StatementKind::WriteRegister(..)
            | StatementKind::Asm { .. }
            | StatementKind::Fence(_)
            | StatementKind::Free(_)
            | StatementKind::Forget(_)
            | StatementKind::Retain(..) => {}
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
        let owners = self.reads.kept_alive_by.get(&local).into_iter().flatten().copied();
        owners.chain([local]).filter(|&local| self.tracks(local)).for_each(|local| live.insert(local));
    }
}

fn live_after(terminator: &Terminator, at_entry: &IndexVec<BlockId, SparseSet<Local>>) -> SparseSet<Local> {
    let mut live = SparseSet::new();
    if let TerminatorKind::Call { destination, next, unwind, .. } = &terminator.kind {
        live = at_entry[*next].clone();
        destination.as_local().into_iter().for_each(|local| live.remove(local));
        unwind.iter().for_each(|&unwind| _ = live.union_with(&at_entry[unwind]));
    } else {
        terminator.successors(&mut |&next| _ = live.union_with(&at_entry[next]));
    }
    live
}
