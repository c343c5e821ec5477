//! Where the guards of locks are held, and which locals outlive one.
//!
//! ```text
//! def guard = books.lock()
//! def counter = guard.value().counter      // a reference from under the lock
//! counter.hits := 1                        // the guard is held
//! guard.unlock()                           // a release: every local has now outlived a guard of this type
//! counter.hits := 2                        // so what `counter` got from under such a lock has left it
//! ```
//!
//! A *guard* is a resource from which generic `unsafe` code lends a view. The check of views ends that view with the
//! guard, but a counted reference can be copied out of it. The points-to analysis ignores the order of statements, so
//! this file tells it which uses of a local may come after a release.

use super::RaceInput;
use super::trust::Trust;
use crate::analysis::call_graph::{EdgeKind, NodeId};
use crate::analysis::memory::{Access, BodyModel, Operation, PointerKind, Source};
use crate::analysis::ownership::{Owned, Ownership};
use crate::analysis::type_graph::{finaliser, types_reaching};
use crate::mir::cfg::Location;
use crate::mir::dataflow::{self, Lattice};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// A set of types of guard. Past 31 types, some share a member, so that the release of one counts for the other.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct GuardKinds(u32);

impl GuardKinds {
    pub const NONE: GuardKinds = GuardKinds(0);
    /// Stands for a loan that ends with the call it is made for, and that no guard keeps a view within.
    pub const SCOPE: GuardKinds = GuardKinds(1);
    pub const ALL: GuardKinds = GuardKinds(u32::MAX);

    pub fn union(self, other: GuardKinds) -> GuardKinds {
        GuardKinds(self.0 | other.0)
    }

    pub fn meets(self, other: GuardKinds) -> bool {
        self.0 & other.0 != 0
    }

    fn members(self) -> impl Iterator<Item = GuardKinds> {
        (0..u32::BITS).map(|bit| GuardKinds(1 << bit)).filter(move |&member| self.meets(member))
    }
}

/// Whether a function holds a guard of its own during an operation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    No,
    Maybe,
    Surely,
}

pub struct Guards {
    /// For each function that lends a lock's value, the guard that it takes.
    lenders: FxHashMap<FunctionId, GuardKinds>,
    /// By the representative of each type of guard.
    kinds: FxHashMap<Ty, GuardKinds>,
    /// The guards that a value of each type may own.
    owned: IndexVec<Ty, GuardKinds>,
    /// A global, a box or a closure may own a guard, so that one may be held at any point.
    are_stored: bool,
    holding: FxHashMap<(FunctionId, Location), Holding>,
    outlived: FxHashMap<(FunctionId, Location, Local), GuardKinds>,
}

/// The locals that may have been assigned before a release.
#[derive(Clone)]
struct Survivors(FixedBitSet);

impl Lattice for Survivors {
    fn join(&mut self, other: &Survivors) -> bool {
        let grows = !other.0.is_subset(&self.0);
        self.0.union_with(&other.0);
        grows
    }
}

impl Guards {
    pub fn of(input: RaceInput) -> Guards {
        let RaceInput { program, types, .. } = input;
        let (lenders, kinds, are_stored, holding, outlived) = Default::default();
        let owned = index_vec![GuardKinds::NONE; program.types.all().count()];
        let mut guards = Guards { lenders, kinds, owned, are_stored, holding, outlived };
        for id in program.functions.indices() {
            for ty in guards_lent_from(input, BodyModel::of(program, id)) {
                let fresh = GuardKinds(2 << (guards.kinds.len() % 31));
                let kind = *guards.kinds.entry(types.representative(ty)).or_insert(fresh);
                let lender = guards.lenders.entry(id).or_default();
                *lender = lender.union(kind);
            }
        }
        if guards.kinds.is_empty() {
            return guards;
        }
        for (&guard, &kind) in &guards.kinds {
            let is_guard = |ty| types.representative(ty) == guard;
            for ty in types_reaching(&program.types, |ty| types.owned[ty].clone(), is_guard).ones() {
                guards.owned[ty] = guards.owned[ty].union(kind);
            }
        }
        let is_reference = |&ty: &Ty| program.types.is_counted_reference(ty);
        let mut stores =
            program.globals.iter().map(|it| it.ty).chain(program.types.all().filter(is_reference));
        guards.are_stored = stores.any(|ty| guards.owns_any(ty));
        let releases = guards.releases_through_memory(input);
        program.functions.indices().for_each(|id| guards.follow(input, id, &releases));
        guards
    }

    /// The guard whose view the function lends, if it has one.
    pub fn of_lender(&self, function: FunctionId) -> Option<GuardKinds> {
        self.lenders.get(&function).copied()
    }

    pub fn owns_any(&self, ty: Ty) -> bool {
        self.owned[ty] != GuardKinds::NONE
    }

    pub fn holding(&self, function: FunctionId, at: Location) -> Holding {
        let otherwise = if self.are_stored { Holding::Maybe } else { Holding::No };
        self.holding.get(&(function, at)).copied().unwrap_or(otherwise)
    }

    /// The guards that may have been released between the assignment of a local and this use of it.
    pub fn outlived(&self, function: FunctionId, at: Location, local: Local) -> GuardKinds {
        self.outlived.get(&(function, at, local)).copied().unwrap_or_default()
    }

    /// For each node, the guards that it may take out of memory, and which its callers may have been holding.
    fn releases_through_memory(
        &self,
        RaceInput { program, calls, .. }: RaceInput,
    ) -> IndexVec<NodeId, GuardKinds> {
        let mut releases = index_vec![GuardKinds::NONE; calls.nodes().len()];
        for id in program.functions.indices() {
            let taken = BodyModel::of(program, id).operations().map(|it| self.taken_from_memory(&it));
            releases[NodeId::from(id)] = taken.fold(GuardKinds::NONE, GuardKinds::union);
        }
        calls.solve_from_callees(|node| {
            let before = releases[node];
            releases[node] = calls.calls(node).fold(before, |all, edge| all.union(releases[edge.target]));
            releases[node] != before
        });
        releases
    }

    fn taken_from_memory(&self, operation: &Operation) -> GuardKinds {
        match operation.plain_flow().map(|flow| flow.from) {
            Some(Source::Copy(place)) if place.as_local().is_none() => self.owned[place.ty],
            _ => GuardKinds::NONE,
        }
    }

    /// Finds where one function holds and releases guards.
    fn follow(&mut self, input: RaceInput, id: FunctionId, releases: &IndexVec<NodeId, GuardKinds>) {
        let body = BodyModel::of(input.program, id);
        let mut released: FxHashMap<Location, GuardKinds> = FxHashMap::default();
        let mut release = |at: Location, kinds: GuardKinds| {
            if kinds != GuardKinds::NONE {
                released.entry(at).and_modify(|all| *all = all.union(kinds)).or_insert(kinds);
            }
        };
        for edge in input.calls.edges(id.into()).iter().filter(|edge| edge.kind == EdgeKind::Call) {
            edge.site.into_iter().for_each(|(at, _)| release(at, releases[edge.target]));
        }
        let has_guards = body.function.locals.iter().any(|local| self.owns_any(local.ty));
        let mut holding = Vec::new();
        let mut visit = |operation: Operation, before: &Owned, during: &Owned| {
            release(operation.location, self.taken_from_memory(&operation));
            operation.accesses(|place, access| {
                let is_owner = place.as_local().is_some_and(|local| before.maybe.contains(local));
                // The other ways to give a guard up only hand it to another local.
                let ends = access == Access::Drop || (access == Access::Move && operation.call().is_some());
                if is_owner && (ends || (access.ends_ownership() && self.are_stored)) {
                    release(operation.location, self.owned[place.ty]);
                }
            });
            let is_guard = |local| self.kinds.contains_key(&input.types.representative(body.type_of(local)));
            if during.surely.iter().any(is_guard) {
                holding.push(((id, operation.location), Holding::Surely));
            } else if before.maybe.iter().any(|local| self.owns_any(body.type_of(local))) {
                holding.push(((id, operation.location), Holding::Maybe));
            }
        };
        if let Some(ownership) = has_guards.then(|| Ownership::of(body.types(), body.function)) {
            for (block, contents) in body.function.blocks.iter_enumerated() {
                let Some(mut owned) = ownership.at_entry(block) else { continue };
                for (operation, statement) in body.statements(block).zip(&contents.statements) {
                    visit(operation, &owned, &owned);
                    ownership.step(&mut owned, statement);
                }
                let during = ownership.during_terminator(body.function, block).unwrap_or_default();
                visit(body.terminator(block), &owned, &during);
            }
        }
        self.holding.extend(holding);
        for kind in released.values().copied().fold(GuardKinds::NONE, GuardKinds::union).members() {
            self.find_survivors(id, body, kind, |at| released.get(&at).is_some_and(|it| it.meets(kind)));
        }
    }

    fn find_survivors(
        &mut self,
        id: FunctionId,
        body: BodyModel,
        kind: GuardKinds,
        releases: impl Fn(Location) -> bool,
    ) {
        let none = Survivors(FixedBitSet::with_capacity(body.function.locals.len()));
        // The sets only grow, so what an early visit notes is still true after the last.
        dataflow::forward(body.function, none, |block, mut survivors, solver| {
            for operation in body.statements(block).chain([body.terminator(block)]) {
                operation.accesses(|place, _| {
                    if let Some(local) =
                        place.root_local().filter(|local| survivors.0.contains(local.index()))
                    {
                        let outlived = self.outlived.entry((id, operation.location, local)).or_default();
                        *outlived = outlived.union(kind);
                    }
                });
                if releases(operation.location) {
                    survivors.0.insert_range(..);
                }
                if let Some(local) = operation.assignment().and_then(|(place, _)| place.as_local()) {
                    survivors.0.remove(local.index());
                }
            }
            let terminator = &body.function.blocks[block].terminator;
            terminator.successors(&mut |&successor| {
                let mut survivors = survivors.clone();
                if let TerminatorKind::Call { destination, next, unwind, .. } = &terminator.kind
                    && let Some(local) =
                        destination.as_local().filter(|_| successor == *next && Some(*next) != *unwind)
                {
                    survivors.0.remove(local.index());
                }
                solver.send(successor, &survivors);
            });
        });
    }
}

/// The types of the resources that a function borrows, if it lends what lies behind a raw pointer as a lock does.
fn guards_lent_from(input: RaceInput, body: BodyModel) -> Vec<Ty> {
    let types = body.types();
    let borrowed =
        body.function.parameters().filter_map(|parameter| match *types.kind(body.type_of(parameter)) {
            TyKind::Ref(ty) => Some(ty),
            _ => None,
        });
    let mut guards = Vec::from_iter(
        borrowed.filter(|&ty| finaliser(types, ty).is_some() || types.properties(ty).usage.no_drop),
    );
    let lends = |operation: Operation| {
        Trust::at(input, &operation) == Trust::Lock
            && operation.loan().is_some_and(|loan| loan.place.crosses(PointerKind::Raw))
    };
    if !guards.is_empty() && !body.operations().any(lends) {
        guards.clear();
    }
    guards
}
