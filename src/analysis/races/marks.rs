//! What is known of how each reference was come by, and how that changes as it is copied.

use super::guards::GuardKinds;
use super::points_to::CellId;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct ReferenceMarks {
    pub guard: Option<AccessGuard>,
    /// As a slice that may be written to.
    pub writable: bool,
    /// Another reference to the object may exist, that is not under the same lock.
    pub is_aliased: bool,
    /// It sees the cell at another type, so any part that it names may lie anywhere in the cell.
    pub is_overlaid: bool,
    /// It is in a guard that was taken while another lock may have been held, so references may pass between the two.
    pub is_nested: bool,
    /// It comes straight from an allocation that was made under a lock.
    pub is_new_under_lock: bool,
    /// These guards have been released since it was made. What it leads to is no longer under their locks.
    pub outlived: GuardKinds,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum AccessGuard {
    /// Through a borrow made inside an `unsafe` that vouches for all that it leads to.
    Vouched,
    /// Through a view that generic code returns from `unsafe`, with no guard. That vouches only for reading the target.
    Published,
    /// To the value of a lock, or to what only that value owns.
    Held(Lease),
    /// From the value of a lock, by way of a reference that can be copied.
    Behind(Lease),
    /// Through a variable that holds the only reference. This says nothing of the references beyond.
    Owned,
    /// It has been put where it may outlive such a borrow. So has every counted reference that it leads to.
    Left,
}

/// The loan of a lock's value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Lease {
    pub lock: CellId,
    pub ends_with: GuardKinds,
}

impl ReferenceMarks {
    /// Of a reference that is put where no lock guards it.
    pub const LEFT: ReferenceMarks = ReferenceMarks { guard: Some(AccessGuard::Left), ..Self::ALIASED };
    pub const ALIASED: ReferenceMarks = ReferenceMarks {
        guard: None,
        writable: false,
        is_aliased: true,
        is_overlaid: false,
        is_nested: false,
        is_new_under_lock: false,
        outlived: GuardKinds::NONE,
    };

    /// The marks of a copy, to which `added` applies. `is_in_lock` says whether the target is a part of a lock.
    pub fn of_copy(
        self,
        added: ReferenceMarks,
        is_borrow: bool,
        is_in_lock: impl Fn(CellId) -> bool,
    ) -> Self {
        let guard = match added.guard {
            // A view ends with its guard wherever it is put, and the owner of an object outlasts each view of it.
            Some(AccessGuard::Left | AccessGuard::Owned) if is_borrow => match self.guard {
                Some(AccessGuard::Held(lease) | AccessGuard::Behind(lease))
                    if lease.ends_with.meets(GuardKinds::SCOPE) =>
                {
                    Some(AccessGuard::Left)
                }
                guard => guard,
            },
            guard => guard.or(self.guard),
        };
        let outlived = self.outlived.union(added.outlived);
        let has_left = match guard {
            // The check of views has made sure that it was some other guard.
            Some(AccessGuard::Held(Lease { lock, ends_with }))
                if is_borrow && is_in_lock(lock) && !ends_with.meets(GuardKinds::SCOPE) =>
            {
                false
            }
            Some(AccessGuard::Held(lease) | AccessGuard::Behind(lease)) => lease.ends_with.meets(outlived),
            _ => false,
        };
        let outlived = if guard.is_none() { outlived } else { GuardKinds::NONE };
        ReferenceMarks {
            guard: if has_left { Some(AccessGuard::Left) } else { guard },
            writable: self.writable || added.writable,
            // A new object may have been put under the lock that is now open.
            is_aliased: self.is_aliased || added.is_aliased || has_left || outlived != GuardKinds::NONE,
            is_overlaid: self.is_overlaid || added.is_overlaid,
            is_nested: self.is_nested || added.is_nested,
            is_new_under_lock: self.is_new_under_lock && guard.is_none() && outlived == GuardKinds::NONE,
            outlived,
        }
    }

    /// What is added to a reference that is loaded through this one. `is_unique` says that it has no copies.
    pub fn of_loaded(self, is_borrow: bool, is_unique: bool) -> Self {
        let guard = self.guard.map(|guard| match guard {
            AccessGuard::Owned | AccessGuard::Published => AccessGuard::Left,
            // A view that a lock's value holds is of static data, and can outlive any guard.
            AccessGuard::Held(lease) | AccessGuard::Behind(lease) if is_borrow => {
                AccessGuard::Behind(Lease { ends_with: lease.ends_with.union(GuardKinds::SCOPE), ..lease })
            }
            AccessGuard::Held(lease) if !is_unique => AccessGuard::Behind(lease),
            AccessGuard::Vouched | AccessGuard::Held(_) | AccessGuard::Behind(_) | AccessGuard::Left => guard,
        });
        let is_locked = matches!(guard, Some(AccessGuard::Held(_) | AccessGuard::Behind(_)));
        let is_aliased = self.is_aliased || !is_locked;
        ReferenceMarks { guard, is_aliased, outlived: self.outlived, ..ReferenceMarks::default() }
    }
}
