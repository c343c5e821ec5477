//! Finds the writes whose values can never be read.
//!
//! ```text
//! def Counter.bump(self) = self.n := self.n + 1
//! ```
//!
//! `self` is a copy, and nothing reads `self.n` after the assignment. The author meant to change the caller's counter,
//! so this is the error `type/lost-write`. A dead store to a variable that is nobody's copy is left to `lint`.
//!
//! `walk` turns a definition into a `graph` of the reads and writes of its variables, and liveness on that graph finds
//! the dead writes. Each definition is checked once with its type variables open. Where the verdict depends on them, as
//! when `x.n` may lie behind a reference, the function is checked again at each specialisation.

mod graph;
mod loans;
mod places;
mod report;
mod temporaries;
mod walk;

use super::{Inferrer, Specialisation};
use crate::base::source::Span;
use crate::hir::{DefId, ExprId, LocalId, TypeHead};
use crate::types::{Con, Substitution, TypeId};
use graph::{NodeId, Steps};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::rc::Rc;
use walk::StoreWalk;

/// How many nodes the search for mere warnings may visit, for each node of a definition.
const WARNING_EFFORT: usize = 200;

#[derive(Default)]
pub struct Stores {
    pub dead: Vec<DeadStore>,
    /// The lambdas whose writes can be judged only once their types are known.
    undecided: FxHashSet<ExprId>,
    /// For each lambda, as it is written or at some types.
    summaries: FxHashMap<(ExprId, Option<Specialisation>), Rc<loans::Summary>>,
}

/// A write that nothing reads, but that is no error.
pub enum DeadStore {
    Assignment {
        local: LocalId,
        place: Span,
    },
    /// A temporary that is lent to something that changes it.
    Temporary {
        value: Span,
        help: &'static str,
    },
}

/// Where a variable got its value.
#[derive(Clone, Copy)]
enum Origin {
    /// It is the function's own.
    Own,
    Parameter,
    /// The pattern of a parameter bound it to a part.
    PartOfParameter,
    /// It is a copy of this field, element, referent or register, or of a part of this value.
    Copied(ExprId),
    /// `for` bound it from this location.
    Element(ExprId),
    /// `case` bound it from this location.
    Case(ExprId),
    /// `for` or `case` bound it from this register block, or array of them.
    Block(ExprId),
    /// It is the borrow that is this parameter of the function that is being summarised.
    Lent(usize),
}

/// An assignment, or a loan to something that writes.
struct Write {
    local: LocalId,
    /// It is dead only if all of these are.
    parts: Vec<Steps>,
    node: NodeId,
    place: ExprId,
    is_loan: bool,
}

impl Write {
    /// Whether it is an error for this to be dead.
    fn must_be_read(&self, origin: Origin) -> bool {
        match origin {
            Origin::Own | Origin::Lent(_) => false,
            Origin::Parameter | Origin::Copied(_) => self.parts.iter().any(|steps| !steps.is_empty()),
            Origin::PartOfParameter | Origin::Element(_) | Origin::Case(_) | Origin::Block(_) => true,
        }
    }
}

impl Inferrer<'_> {
    pub(super) fn check_stores(&mut self, definition: DefId) {
        let Some(body) = self.initialiser_of(definition) else { return };
        let mut walk = StoreWalk::new(self, None);
        walk.value(body);
        walk.report_lost_writes();
        walk.note_dead_stores();
        let undecided = walk.undecided;
        self.stores.undecided.extend(undecided);
    }

    fn may_be_reference(&self, ty: TypeId) -> bool {
        let is_reference = |con| {
            matches!(con, Con::Function | Con::Named(TypeHead::Boxed | TypeHead::Vector | TypeHead::String))
        };
        self.types.unknown(ty).is_some() || self.types.mentions(ty, is_reference)
    }

    /// Decides what the generic code of a lambda left open.
    pub fn check_specialised_stores(&mut self, lambda: ExprId, substitution: &Substitution) {
        if self.stores.undecided.contains(&lambda) {
            let mut walk = StoreWalk::new(self, Some(substitution.fork()));
            walk.value(lambda);
            walk.report_lost_writes();
        }
    }
}

impl StoreWalk<'_, '_> {
    /// Reports the first of each variable.
    fn report_lost_writes(&mut self) {
        self.report_written_temporaries();
        let origin = |write: &Write| self.variables[&write.local].origin;
        let suspects = Vec::from_iter(self.writes.iter().filter(|write| write.must_be_read(origin(write))));
        let mut reported = FxHashSet::default();
        let mut lost = Vec::new();
        for (write, is_read) in suspects.iter().zip(self.find_read(&suspects, usize::MAX)) {
            // The device misses a write to a copy of its registers, whatever reads that.
            if (!is_read || matches!(origin(write), Origin::Block(_))) && reported.insert(write.local) {
                lost.push((write.local, write.place, write.is_loan, origin(write)));
            }
        }
        for (local, place, is_loan, origin) in lost {
            let error = self.lost_write(local, place, is_loan, origin);
            self.inferrer.diagnostics.push(error);
        }
    }

    fn note_dead_stores(&mut self) {
        let is_suspect =
            |write: &&Write| !write.is_loan && !write.must_be_read(self.variables[&write.local].origin);
        let suspects = Vec::from_iter(self.writes.iter().filter(is_suspect));
        let are_read = self.find_read(&suspects, WARNING_EFFORT * self.graph.size());
        for (write, _) in suspects.into_iter().zip(are_read).filter(|(_, is_read)| !is_read) {
            let place = self.inferrer.expr(write.place).span;
            // Assigning a reference lets go of the old one, which may be the purpose.
            if !self.inferrer.may_be_reference(self.inferrer.tables[write.place]) {
                self.inferrer.stores.dead.push(DeadStore::Assignment { local: write.local, place });
            }
        }
    }

    /// For each write, whether something may read it. Once `effort` is spent, the answer is yes.
    fn find_read(&self, writes: &[&Write], mut effort: usize) -> Vec<bool> {
        let mut by_part: IndexMap<(LocalId, &Steps), Vec<usize>, FxBuildHasher> = IndexMap::default();
        for (index, write) in writes.iter().enumerate() {
            write.parts.iter().for_each(|steps| by_part.entry((write.local, steps)).or_default().push(index));
        }
        let mut are_read = vec![false; writes.len()];
        for ((local, steps), indices) in by_part {
            let uses = &self.variables[&local].uses;
            let live = (effort > 0).then(|| self.graph.live_after(local, steps, uses)).flatten();
            effort = effort.saturating_sub(live.as_ref().map_or(0, FxHashSet::len));
            for index in indices {
                are_read[index] |= live.as_ref().is_none_or(|live| live.contains(&writes[index].node));
            }
        }
        are_read
    }
}
