//! What a lock protects beyond its own value.
//!
//! ```text
//! def shared = dup(0)
//! def own_box : PerCore(boxed(mutable word), 4) = per_core(lambda (_) dup(0))
//! def one_box : PerCore(boxed(mutable word), 4) = per_core(lambda (_) shared)
//! ```
//!
//! A lock lends its value, and whatever only that value owns, to one holder at a time. A counted object that the value
//! points to is another matter, since a second lock may point to it too. It is *confined* if every reference on the
//! way to it was new when it came under its lock, as in `own_box`: then any lock that leads to it is the only one.
//! Otherwise two accesses exclude each other only if they surely hold the same lock. The four locks of `one_box` are
//! made at one place, so the analysis can't tell them apart, and their accesses race.

use super::contexts::Contexts;
use super::guards::GuardKinds;
use super::marks::{AccessGuard, ReferenceMarks};
use super::points_to::{CellId, CellOwner, PointsTo};
use rustc_hash::{FxHashMap, FxHashSet};

/// What keeps other contexts away during an access.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Protection {
    None,
    /// One of several locks that may all lead to the memory.
    SomeLock,
    /// This very lock.
    Lock(CellId),
    /// `unsafe` vouches for it, or nothing else can reach the memory meanwhile.
    Complete,
}

pub struct Locks {
    /// The objects that a lock leads to.
    reached: FxHashSet<CellId>,
    /// Those of them that aren't confined.
    exposed: FxHashSet<CellId>,
    /// The cells that stand for exactly one lock, of those that lead to such objects.
    single: FxHashSet<CellId>,
}

impl Locks {
    pub fn of(memory: &PointsTo, contexts: &Contexts) -> Locks {
        let mut parts: FxHashMap<CellId, Vec<CellId>> = FxHashMap::default();
        for (id, cell) in memory.cells.iter_enumerated().filter(|(id, _)| !memory.locks.contains(id)) {
            cell.parent.into_iter().for_each(|parent| parts.entry(parent).or_default().push(id));
        }
        let site = |lock: CellId| memory.sites.get(&memory.cells[lock].whole);
        // A lock that is made under another may be given that one's objects.
        let is_nested = |lock| site(lock).is_some_and(|it| contexts.may_hold_lock(it.context, it.function));
        let mut pending: Vec<_> = memory.locks.iter().map(|&lock| (lock, is_nested(lock))).collect();
        let (mut reached, mut exposed, mut seen) =
            (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
        while let Some((cell, is_exposed)) = pending.pop() {
            if !seen.insert((cell, is_exposed)) {
                continue;
            }
            pending.extend(parts.get(&cell).into_iter().flatten().map(|&part| (part, is_exposed)));
            for target in &memory.cells[cell].targets {
                let is_exposed = is_exposed || target.marks.is_aliased;
                reached.insert(memory.cells[target.cell].whole);
                exposed.extend(is_exposed.then_some(memory.cells[target.cell].whole));
                pending.push((target.cell, is_exposed));
            }
        }
        let is_single = |&lock: &CellId| match (memory.cells[lock].owner, site(lock)) {
            _ if memory.cells[lock].is_element => false,
            (CellOwner::Global(_), _) => true,
            (_, Some(site)) => contexts.runs_once(*site),
            (_, None) => false,
        };
        let single = memory.locks.iter().copied().filter(|_| !exposed.is_empty()).filter(is_single).collect();
        Locks { reached, exposed, single }
    }

    /// Whether a lock leads to `object`, and a reference with these marks has outlived its hold on a lock.
    pub fn has_been_left(&self, marks: ReferenceMarks, object: CellId) -> bool {
        let has_outlived_guard = marks.guard.is_none() && marks.outlived != GuardKinds::NONE;
        self.reached.contains(&object) && (marks.guard == Some(AccessGuard::Left) || has_outlived_guard)
    }

    /// For an access to a part of `object` through a reference with these marks.
    pub fn protection(&self, marks: ReferenceMarks, object: CellId, writes: bool) -> Protection {
        let is_confined = self.reached.contains(&object) && !self.exposed.contains(&object);
        match marks.guard {
            // No other context can get at it until its maker has opened the lock.
            None if marks.is_new_under_lock && is_confined => Protection::Complete,
            None | Some(AccessGuard::Left) => Protection::None,
            Some(AccessGuard::Published) if writes => Protection::None,
            Some(
                AccessGuard::Vouched | AccessGuard::Published | AccessGuard::Held(_) | AccessGuard::Owned,
            ) => Protection::Complete,
            Some(AccessGuard::Behind(_)) if !self.exposed.contains(&object) => Protection::Complete,
            Some(AccessGuard::Behind(lease)) if self.single.contains(&lease.lock) => {
                Protection::Lock(lease.lock)
            }
            Some(AccessGuard::Behind(_)) => Protection::SomeLock,
        }
    }
}

impl Protection {
    /// Whether an access with this protection is at fault if it overlaps one with the other.
    pub fn fails_against(self, other: Protection) -> bool {
        match (self, other) {
            (Protection::None, _) => true,
            (Protection::Complete, _) | (_, Protection::Complete | Protection::None) => false,
            (Protection::Lock(ours), Protection::Lock(theirs)) => ours != theirs,
            (Protection::SomeLock, _) | (_, Protection::SomeLock) => true,
        }
    }
}
