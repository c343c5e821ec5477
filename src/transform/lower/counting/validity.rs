//! Whether an uncounted local stays valid for as long as it is used.
//!
//! Its value was reached from some owners, along slots in memory. It is valid until one of those owners gives its
//! value up, or one of those slots is overwritten. A lent parameter has no such conditions: its caller sees to it.
//!
//! ```text
//! def queue = make_queue()      // an owner
//! def first = queue.first       // valid while `queue` lives, and no slot of the type `Node` is overwritten
//! clear(queue)                  // overwrites such a slot
//! look(first)                   // so `first` must be an owner too
//! ```

use super::flows::CountedFlows;
use super::{CountingContext, moved};
use crate::analysis::memory::{
    Access, BodyModel, HeapEffects, Operation, SideEffect, Source, TypeSet, TypedPlace,
};
use crate::mir::dataflow::{self, Lattice};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// Bounds the work for a local that gets its value from very many others.
const MOST_OWNERS: usize = 16;

/// What an uncounted local relies on.
#[derive(Clone, Default, PartialEq)]
pub struct ValidityConditions {
    pub owners: Vec<Local>,
    slots: TypeSet,
    is_unknown: bool,
}

impl ValidityConditions {
    /// The slots, if it relies on nothing else.
    pub fn slots_alone(&self) -> Option<TypeSet> {
        (self.owners.is_empty() && !self.is_unknown).then_some(self.slots)
    }
}

impl Lattice for ValidityConditions {
    fn join(&mut self, other: &ValidityConditions) -> bool {
        let mut joined = self.clone();
        joined.slots |= other.slots;
        joined.owners.extend(&other.owners);
        joined.owners.sort_unstable();
        joined.owners.dedup();
        if joined.is_unknown || other.is_unknown || joined.owners.len() > MOST_OWNERS {
            joined = ValidityConditions { is_unknown: true, ..ValidityConditions::default() };
        }
        std::mem::replace(self, joined) != *self
    }
}

/// An uncounted local relies on the way to each of its sources, and on whatever those rely on.
pub fn conditions(flows: &CountedFlows) -> IndexVec<Local, ValidityConditions> {
    let is_owner = |local: Local| flows.owners.contains(local.index());
    let mut dependants: IndexVec<Local, Vec<Local>> = index_vec![Vec::new(); flows.sources.len()];
    let unknown = ValidityConditions { is_unknown: true, ..ValidityConditions::default() };
    let mut starts = Vec::from_iter(flows.unknown.ones().map(|local| (Local::new(local), unknown.clone())));
    for (local, sources) in flows.sources.iter_enumerated().filter(|&(local, _)| !is_owner(local)) {
        for source in sources {
            source.from.into_iter().for_each(|from| dependants[from].push(local));
            let owners = Vec::from_iter(source.from.filter(|&from| is_owner(from)));
            starts.push((local, ValidityConditions { owners, slots: source.slots, is_unknown: false }));
        }
    }
    let order = Vec::from_iter(dependants.indices());
    let states = dataflow::solve(order.len(), &order, starts, |local, conditions, solver| {
        dependants[local].iter().for_each(|&dependant| solver.send(dependant, &conditions));
    });
    states.into_iter().map(Option::unwrap_or_default).collect()
}

/// Something that may end values.
#[derive(Default)]
struct Hazard {
    /// The owners that give theirs up.
    ended: Vec<Local>,
    overwritten: TypeSet,
}

/// Finds the uncounted locals that may be used after their values have died.
pub struct Inspection<'a> {
    pub context: CountingContext<'a>,
    pub body: BodyModel<'a>,
    pub flows: &'a CountedFlows,
    pub conditions: &'a IndexVec<Local, ValidityConditions>,
    /// For each function, the positions of its lent parameters.
    pub lent: &'a IndexVec<FunctionId, FixedBitSet>,
}

impl Inspection<'_> {
    pub fn endangered(&self) -> FixedBitSet {
        let mut found = FixedBitSet::with_capacity(self.body.function.locals.len());
        let uncounted =
            || self.body.function.locals.indices().filter(|&local| self.flows.is_uncounted(local));
        found.extend(uncounted().filter(|&local| self.conditions[local].is_unknown).map(Local::index));
        if uncounted().any(|local| self.conditions[local] != ValidityConditions::default()) {
            self.body.function.blocks.indices().for_each(|block| self.block(block, &mut found));
        }
        found
    }

    fn block(&self, block: BlockId, found: &mut FixedBitSet) {
        let CountedFlows { liveness, ownership, lasting, .. } = self.flows;
        let Block { statements, terminator } = &self.body.function.blocks[block];
        let hazards: Vec<Hazard> = self.statements(block);
        let end = self.body.terminator(block);
        let mut last = Hazard { ended: self.ended_by(&end), overwritten: TypeSet::default() };
        if let Some(call) = end.call() {
            let callee = call.direct_callee().expect("every call has been made direct");
            last.overwritten = self.context.effect_of(callee).overwrites;
            // What is lent must last through the call, as it does if its owner is lent too.
            let handed_over = moved(call).filter(|&(position, _)| !self.lent[callee].contains(position));
            let during = Hazard {
                ended: handed_over.map(|(_, local)| local).collect(),
                overwritten: last.overwritten,
            };
            self.strike(&during, call.arguments().filter_map(Source::root_local), found);
            // An accessor's result may be a part of an argument that ends with the call.
            self.strike(&last, call.destination.as_local().into_iter(), found);
        }

        self.strike(&last, liveness.across_terminator(terminator).iter(), found);
        let mut live = liveness.before_terminator(terminator);
        for (statement, hazard) in statements.iter().zip(&hazards).rev() {
            self.strike(hazard, live.iter(), found);
            liveness.step_back(&mut live, statement);
        }

        let Some((ownership, mut owned)) = ownership.as_ref().and_then(|it| Some((it, it.at_entry(block)?)))
        else {
            return;
        };
        let is_lasting = |local: &Local| lasting.contains(local.index());
        for (statement, hazard) in statements.iter().zip(&hazards) {
            ownership.step(&mut owned, statement);
            self.strike(hazard, owned.maybe.iter().filter(is_lasting), found);
        }
        self.strike(&last, owned.maybe.iter().filter(is_lasting), found);
    }

    fn strike(&self, hazard: &Hazard, needed: impl Iterator<Item = Local>, found: &mut FixedBitSet) {
        if hazard.ended.is_empty() && hazard.overwritten.is_empty() {
            return;
        }
        let is_hit = |&local: &Local| {
            let ValidityConditions { owners, slots, .. } = &self.conditions[local];
            slots.meets(hazard.overwritten) || hazard.ended.iter().any(|owner| owners.contains(owner))
        };
        found.extend(needed.filter(|&local| self.flows.is_uncounted(local)).filter(is_hit).map(Local::index));
    }

    /// One for each statement of the block.
    fn statements(&self, block: BlockId) -> Vec<Hazard> {
        let CountingContext { effects, facts, sources, .. } = self.context;
        let mut hazards: Vec<Hazard> = Vec::new();
        let mut emptied: Option<TypedPlace> = None;
        for statement in self.body.statements(block) {
            let mut hazard = Hazard { ended: self.ended_by(&statement), overwritten: TypeSet::default() };
            // The old value lives until the new one is in its place, so the way there may still be followed.
            if let Some(slot) = emptied
                && let Some(previous) = hazards.last_mut()
            {
                let is_refilled = statement.assignment().is_some_and(|(place, _)| place == slot);
                let overwriter = if is_refilled { &mut hazard } else { previous };
                overwriter.overwritten |= effects.slots(slot.ty);
            }
            emptied = statement.emptied_slot();
            // The drop of an uncounted local does nothing.
            if !matches!(statement.side_effect(), SideEffect::Drops(local) if self.flows.is_uncounted(local))
            {
                hazard.overwritten |= HeapEffects::overwritten_during(&statement, facts, sources);
            }
            hazards.push(hazard);
        }
        if let (Some(slot), Some(last)) = (emptied, hazards.last_mut()) {
            last.overwritten |= effects.slots(slot.ty);
        }
        hazards
    }

    /// The owners that lose their references, or some of them.
    fn ended_by(&self, operation: &Operation) -> Vec<Local> {
        let mut ended = Vec::new();
        operation.accesses(|place, access| {
            let is_overwritten = access == Access::Assign && self.body.types().properties(place.ty).counted;
            if access.ends_ownership() || is_overwritten {
                ended.extend(place.within_local().filter(|local| self.flows.owners.contains(local.index())));
            }
        });
        ended
    }
}
