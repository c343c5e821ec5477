//! The accesses to memory that globals can reach, and the pairs of them that race.

use super::contexts::{ContextId, Contexts};
use super::flows::{MemoryAction, ReferenceFlows, Spot};
use super::locks::{Locks, Protection};
use super::marks::ReferenceMarks;
use super::points_to::{CellId, CellOwner, Pointee, PointsTo};
use crate::analysis::call_graph::NodeId;
use crate::base::source::Span;
use crate::mir::{FunctionId, GlobalId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;

pub struct Accesses<'a> {
    memory: PointsTo<'a>,
    /// For each variable or object that a global is or leads to, the nearest such global.
    globals: FxHashMap<CellId, GlobalId>,
    /// The first of each kind that each context makes to each cell.
    accesses: Vec<SharedAccess>,
    /// Where each context borrows each cell outside `unsafe`.
    loans: FxHashMap<(ContextId, CellId), Vec<(FunctionId, Span)>>,
}

#[derive(Clone, Copy)]
pub struct SharedAccess {
    pub context: ContextId,
    pub function: FunctionId,
    pub span: Span,
    cell: CellId,
    pub writes: bool,
    pub protection: Protection,
    /// It goes through a reference that was copied from under a lock, and is no longer under it.
    pub has_left_lock: bool,
}

pub struct Race {
    pub global: GlobalId,
    /// Whether the memory is something that the global points to, rather than the global itself.
    pub is_behind: bool,
    /// This one is not protected well enough.
    pub plain: SharedAccess,
    pub other: SharedAccess,
}

/// Enough of the accesses to some memory to find a rival for any other: for each protection, those of two contexts.
#[derive(Default)]
struct Rivals {
    all: Vec<SharedAccess>,
    writes: Vec<SharedAccess>,
}

impl<'a> Accesses<'a> {
    pub fn of(flows: ReferenceFlows<'a>, contexts: &Contexts) -> Self {
        let ReferenceFlows { mut memory, touches, .. } = flows;
        let (globals, locks) = (nearest_globals(&memory), Locks::of(&memory, contexts));
        let (mut accesses, mut loans, mut seen) =
            (Vec::new(), FxHashMap::<_, Vec<_>>::default(), FxHashSet::default());
        for touch in touches {
            let (context, function, span) = (touch.context, touch.function, touch.span);
            if !contexts.all[context].reached.contains_key(&NodeId::from(function)) {
                continue;
            }
            let (targets, path) = match &touch.spot {
                Spot::Cell(cell) => {
                    (vec![Pointee { cell: *cell, marks: ReferenceMarks::default() }], &[][..])
                }
                Spot::Behind(pointer, path) => {
                    (Vec::from_iter(memory.cells[*pointer].targets.clone()), &path[..])
                }
            };
            for Pointee { cell, marks } in targets {
                if !globals.contains_key(&memory.cells[cell].whole) {
                    continue;
                }
                let writes = touch.action == MemoryAction::Write
                    || (touch.action == MemoryAction::Expose && marks.writable);
                let protection = match touch.is_vouched {
                    true => Protection::Complete,
                    false => locks.protection(marks, memory.cells[cell].whole, writes),
                };
                let cell = memory.part_of_target(Pointee { cell, marks }, path);
                if touch.action == MemoryAction::Lend {
                    loans
                        .entry((context, cell))
                        .or_default()
                        .extend((protection != Protection::Complete).then_some((function, span)));
                } else if seen.insert((context, cell, writes, protection)) {
                    let has_left_lock = locks.has_been_left(marks, memory.cells[cell].whole);
                    accesses.push(SharedAccess {
                        context,
                        function,
                        span,
                        cell,
                        writes,
                        protection,
                        has_left_lock,
                    });
                }
            }
        }
        Accesses { memory, globals, accesses, loans }
    }

    /// One for each plain access that races with any other.
    pub fn races(&self, contexts: &Contexts) -> Vec<Race> {
        let (mut of_whole, mut of_any_part) =
            <(FxHashMap<CellId, Rivals>, FxHashMap<CellId, Rivals>)>::default();
        for &access in &self.accesses {
            of_whole.entry(access.cell).or_default().add(access);
            self.enclosing(access.cell).for_each(|cell| of_any_part.entry(cell).or_default().add(access));
        }
        let race = |&plain: &SharedAccess| {
            let overlapping = self.enclosing(plain.cell).filter_map(|cell| of_whole.get(&cell));
            let overlapping = overlapping.chain(of_any_part.get(&plain.cell));
            let rivals =
                overlapping.flat_map(|it| it.writes.iter().chain(it.all.iter().filter(|_| plain.writes)));
            let rivals = rivals.filter(|other| {
                contexts.can_overlap(plain.context, other.context)
                    && plain.protection.fails_against(other.protection)
            });
            let other = *rivals.min_by_key(|other| other.context == plain.context)?;
            let cell = &self.memory.cells[plain.cell];
            let is_behind = !matches!(cell.owner, CellOwner::Global(_));
            Some(Race { global: self.globals[&cell.whole], is_behind, plain, other })
        };
        self.accesses
            .iter()
            .filter(|access| access.protection != Protection::Complete)
            .filter_map(race)
            .collect()
    }

    /// The places at which the access's context borrows its memory.
    pub fn loans(&self, access: SharedAccess) -> impl Iterator<Item = (FunctionId, Span)> {
        self.enclosing(access.cell)
            .filter_map(move |cell| self.loans.get(&(access.context, cell)))
            .flatten()
            .copied()
    }

    /// The cell, and those that it is a part of.
    fn enclosing(&self, cell: CellId) -> impl Iterator<Item = CellId> {
        std::iter::successors(Some(cell), |&cell| self.memory.cells[cell].parent)
    }
}

impl Rivals {
    fn add(&mut self, access: SharedAccess) {
        for kept in [Some(&mut self.all), access.writes.then_some(&mut self.writes)].into_iter().flatten() {
            let mut alike = kept.iter().filter(|other| other.protection == access.protection);
            if alike.clone().count() < 2 && alike.all(|other| other.context != access.context) {
                kept.push(access);
            }
        }
    }
}

fn nearest_globals(memory: &PointsTo) -> FxHashMap<CellId, GlobalId> {
    let (mut pending, mut nearest) = (VecDeque::new(), FxHashMap::default());
    let mut pointees: FxHashMap<CellId, Vec<CellId>> = FxHashMap::default();
    for (id, cell) in memory
        .cells
        .iter_enumerated()
        .filter(|(_, cell)| !matches!(cell.owner, CellOwner::Frame | CellOwner::Raw))
    {
        pointees
            .entry(cell.whole)
            .or_default()
            .extend(cell.targets.iter().map(|it| memory.cells[it.cell].whole));
        if let (CellOwner::Global(global), None) = (cell.owner, cell.parent) {
            pending.push_back((id, global));
        }
    }
    while let Some((cell, global)) = pending.pop_front() {
        if let Some(next) = pointees.remove(&cell) {
            nearest.insert(cell, global);
            pending.extend(next.into_iter().map(|next| (next, global)));
        }
    }
    nearest
}
