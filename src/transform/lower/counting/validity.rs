//! Whether a local without a count stays valid for as long as it is used.
//!
//! Its value was reached from locals that have counts, its *keepers*, along slots in memory. It is valid until a
//! keeper gives its value up or one of the slots is overwritten. A lent parameter has neither: its caller sees to it.

use super::effects::{TypeSet, emptied_slot, may_switch_tasks};
use super::flows::Flows;
use super::{Context, moved};
use crate::analysis::locals::is_in_root;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// Bounds the work for a local that gets its value from very many others.
const MOST_KEEPERS: usize = 16;

/// What a local without a count relies on.
#[derive(Clone, Default, PartialEq)]
pub struct Support {
    pub keepers: Vec<Local>,
    slots: TypeSet,
    is_unknown: bool,
}

pub type Supports = IndexVec<Local, Support>;

pub fn supports(flows: &Flows) -> Supports {
    let count = flows.sources.len();
    let mut supports = index_vec![Support::default(); count];
    let mut dependants: IndexVec<Local, Vec<Local>> = index_vec![Vec::new(); count];
    let mut pending = Vec::new();
    for (local, sources) in flows.sources.iter_enumerated().rev() {
        supports[local].is_unknown = flows.unknown.contains(local.index());
        if !flows.owners.contains(local.index()) && !sources.is_empty() {
            sources.iter().filter_map(|source| source.from).for_each(|from| dependants[from].push(local));
            pending.push(local);
        }
    }
    while let Some(local) = pending.pop() {
        let mut support = supports[local].clone();
        for source in &flows.sources[local] {
            support.slots |= source.slots;
            let Some(from) = source.from else { continue };
            support.is_unknown |= supports[from].is_unknown;
            if flows.owners.contains(from.index()) {
                support.keepers.push(from);
            } else {
                support.keepers.extend(&supports[from].keepers);
                support.slots |= supports[from].slots;
            }
        }
        support.keepers.sort_unstable();
        support.keepers.dedup();
        if support.is_unknown || support.keepers.len() > MOST_KEEPERS {
            support = Support { is_unknown: true, ..Support::default() };
        }
        if support != supports[local] {
            supports[local] = support;
            pending.extend(&dependants[local]);
        }
    }
    supports
}

/// Something that may end values.
#[derive(Default)]
struct Event {
    /// The owners that give theirs up.
    ended: Vec<Local>,
    overwritten: TypeSet,
}

/// Finds the locals that have no count, and may be used after their values have died.
pub struct Inspection<'a> {
    pub context: Context<'a>,
    pub function: &'a Function,
    pub flows: &'a Flows,
    pub supports: &'a Supports,
    /// For each function, the positions of its lent parameters.
    pub lent: &'a IndexVec<FunctionId, FixedBitSet>,
}

impl Inspection<'_> {
    pub fn endangered(&self) -> FixedBitSet {
        let mut found = FixedBitSet::with_capacity(self.function.locals.len());
        let uncounted = || self.function.locals.indices().filter(|&local| self.flows.is_uncounted(local));
        found.extend(uncounted().filter(|&local| self.supports[local].is_unknown).map(Local::index));
        if uncounted().any(|local| self.supports[local] != Support::default()) {
            self.function.blocks.indices().for_each(|block| self.block(block, &mut found));
        }
        found
    }

    fn block(&self, block: BlockId, found: &mut FixedBitSet) {
        let Flows { liveness, ownership, lasting, .. } = self.flows;
        let Block { statements, terminator } = &self.function.blocks[block];
        let events: Vec<Event> =
            (0..statements.len()).map(|index| self.statement(statements, index)).collect();
        let mut last = Event::default();
        terminator.parts(&mut |part| last.ended.extend(self.ended_by(part)));
        if let TerminatorKind::Call { callee: Callee::Function(callee), arguments, .. } = &terminator.kind {
            last.overwritten = self.context.effect_of(*callee).overwrites;
            // What is lent must last through the call, as it does if its keeper is lent too.
            let handed_over =
                moved(arguments).filter(|&(position, _)| !self.lent[*callee].contains(position));
            let during =
                Event { ended: handed_over.map(|(_, local)| local).collect(), overwritten: last.overwritten };
            let lent = arguments.iter().filter_map(|argument| match *argument {
                Operand::Move(local) | Operand::Copy(Place { root: Root::Local(local), .. }) => Some(local),
                _ => None,
            });
            self.strike(&during, lent, found);
        }

        self.strike(&last, liveness.across_terminator(terminator).iter(), found);
        let mut live = liveness.before_terminator(terminator);
        for (statement, event) in statements.iter().zip(&events).rev() {
            self.strike(event, live.iter(), found);
            liveness.step_back(&mut live, statement);
        }

        let Some((ownership, mut owned)) = ownership.as_ref().and_then(|it| Some((it, it.at_entry(block)?)))
        else {
            return;
        };
        let is_lasting = |local: &Local| lasting.contains(local.index());
        for (statement, event) in statements.iter().zip(&events) {
            ownership.step(&mut owned, statement);
            self.strike(event, owned.maybe.iter().filter(is_lasting), found);
        }
        self.strike(&last, owned.maybe.iter().filter(is_lasting), found);
    }

    fn strike(&self, event: &Event, needed: impl Iterator<Item = Local>, found: &mut FixedBitSet) {
        if event.ended.is_empty() && event.overwritten.is_empty() {
            return;
        }
        let is_hit = |&local: &Local| {
            let Support { keepers, slots, .. } = &self.supports[local];
            slots.meets(event.overwritten) || event.ended.iter().any(|owner| keepers.contains(owner))
        };
        found.extend(needed.filter(|&local| self.flows.is_uncounted(local)).filter(is_hit).map(Local::index));
    }

    fn statement(&self, statements: &[Statement], index: usize) -> Event {
        let Context { program, effects, facts, sources, .. } = self.context;
        let mut event = Event::default();
        statements[index].parts(&mut |part| event.ended.extend(self.ended_by(part)));
        let emptied = |index: usize| emptied_slot(program, self.function, &statements[index]);
        let is_refilled = |index: usize, slot: &Place| {
            let next = statements.get(index + 1).map(|next| &next.kind);
            matches!(next, Some(StatementKind::Assign(place, _)) if place == slot)
        };
        // The old value lives until the new one is in its place, so the way there may still be followed.
        let refilled =
            index.checked_sub(1).and_then(|last| emptied(last).filter(|slot| is_refilled(last, slot)));
        let slot = refilled.or_else(|| emptied(index).filter(|slot| !is_refilled(index, slot)));
        event.overwritten = match statements[index].kind {
            StatementKind::Asm { .. } if may_switch_tasks(self.function, sources) => TypeSet::ALL,
            StatementKind::Drop(local)
                if !self.flows.is_uncounted(local)
                    && facts.types.can_finalise(self.function.locals[local].ty) =>
            {
                TypeSet::ALL
            }
            _ => slot.map(|slot| effects.slots(program.place_type(self.function, slot))).unwrap_or_default(),
        };
        event
    }

    /// The owner that loses its references, or some of them.
    fn ended_by(&self, part: Part) -> Option<Local> {
        let program = self.context.program;
        let is_owner = |local: Local| self.flows.owners.contains(local.index());
        match part {
            Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => is_owner(local).then_some(local),
            Part::Assigned(place @ &Place { root: Root::Local(local), .. }) => (is_owner(local)
                && is_in_root(program, self.function, place)
                && program.types.properties(program.place_type(self.function, place)).counted)
                .then_some(local),
            _ => None,
        }
    }
}
