//! The region of a loan: the operations before which some local that may hold it is live.
//!
//! ```text
//! def view = a[0 ..]
//! look(view)              the loan of `a` ends here, as `view` is assigned before its next use
//! a := vector()
//! view := b[0 ..]
//! ```
//!
//! Liveness is found for one local at a time, backwards from its uses, so the work is in proportion to the regions.

use super::LaterUse;
use crate::analysis::exceptions::Propagation;
use crate::analysis::handlers::unwind_of;
use crate::analysis::known::KnownValues;
use crate::analysis::memory::{Access, SideEffect};
use crate::analysis::views::pointers::{Fields, Pointer, Store, may_enclose};
use crate::analysis::views::{BodyViews, LoanId, OrderedMap, Sink, add_new};
use crate::base::source::Span;
use crate::mir::cfg::{Location, successors};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::cell::{OnceCell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

/// A slot, and the operation that put a pointer there.
type FilledSlot = (Store, Fields, Span);

/// Who may hold each pointer.
#[derive(Default)]
pub struct Holders {
    /// The slots that hold it.
    slots: FxHashMap<Pointer, SmallVec<[FilledSlot; 2]>>,
    /// The loans that point into each store.
    pointing_into: FxHashMap<Store, Vec<(LoanId, Fields)>>,
    /// The loans that are made through it.
    dependants: FxHashMap<Pointer, Vec<LoanId>>,
    /// The locals whose objects are kept alive by something that lies behind it.
    relying: FxHashMap<Pointer, Vec<Local>>,
    kept_for_ever: FxHashMap<Pointer, Span>,
}

pub struct Region {
    pub holders: Vec<Local>,
    /// Where the loan is put in memory that outlasts the function. It is then live to the end.
    pub stored: Option<Span>,
    returned: Option<Span>,
    /// Sorted, and apart.
    stretches: Vec<Stretch>,
}

/// The operations of a block from the first index to the second, both included.
type Stretch = (BlockId, usize, usize);

/// An operation that uses a local's value, or else ends it.
#[derive(Clone, Copy)]
struct Mention {
    at: (BlockId, usize),
    uses: bool,
}

pub struct Liveness<'a> {
    body: BodyViews<'a>,
    propagation: &'a Propagation,
    predecessors: OnceCell<IndexVec<BlockId, SmallVec<[BlockId; 2]>>>,
    /// In the order of the blocks and their operations.
    mentions: OnceCell<FxHashMap<Local, Vec<Mention>>>,
    stretches: RefCell<FxHashMap<Local, Rc<[Stretch]>>>,
}

impl Holders {
    pub fn of(body: BodyViews, kept: &OrderedMap<Pointer, Sink>) -> Holders {
        let mut holders = Holders::default();
        if body.loans().is_empty() {
            return holders;
        }
        for (&store, contents) in &body.loans.contents {
            for held in contents {
                holders.slots.entry(held.pointer).or_default().push((store, held.fields.clone(), held.span));
            }
        }
        for (id, loan) in body.loans().iter_enumerated() {
            loan.slots.iter().for_each(|it| {
                holders.pointing_into.entry(it.store).or_default().push((id, it.fields.clone()))
            });
            loan.parents.iter().for_each(|&parent| holders.dependants.entry(parent).or_default().push(id));
        }
        holders.kept_for_ever = kept.iter().map(|(&pointer, sink)| (pointer, sink.span)).collect();
        holders
    }

    /// Says whether that is news.
    pub fn add_dependant(&mut self, parent: Pointer, loan: LoanId, copies: &[Local]) -> bool {
        add_new(self.dependants.entry(parent).or_default(), [loan])
            | add_new(self.relying.entry(parent).or_default(), copies.iter().copied())
    }

    /// A region that has its holders, but no operations yet. `with_dependants` counts what is made through the loan.
    pub fn of_loan(&self, loan: LoanId, with_dependants: bool) -> Region {
        let mut region = Region { holders: Vec::new(), stored: None, returned: None, stretches: Vec::new() };
        let (mut pending, mut seen) = (vec![(Pointer::Loan(loan), with_dependants)], FxHashSet::default());
        while let Some((pointer, with_dependants)) = pending.pop() {
            if !seen.insert((pointer, with_dependants)) {
                continue;
            }
            region.stored = region.stored.or(self.kept_for_ever.get(&pointer).copied());
            if with_dependants {
                pending.extend(
                    self.dependants.get(&pointer).into_iter().flatten().map(|&it| (Pointer::Loan(it), true)),
                );
                region.holders.extend(self.relying.get(&pointer).into_iter().flatten());
            }
            for (store, fields, span) in self.slots.get(&pointer).into_iter().flatten() {
                match *store {
                    Store::Local(local) => {
                        region.holders.push(local);
                        region.returned = region.returned.or((local == Function::RESULT).then_some(*span));
                    }
                    Store::Entry(_) | Store::Static => region.stored = region.stored.or(Some(*span)),
                    Store::New(site) => pending.push((Pointer::New(site), false)),
                    Store::Made(site) => pending.push((Pointer::Made(site), false)),
                }
                let around = self
                    .pointing_into
                    .get(store)
                    .into_iter()
                    .flatten()
                    .filter(|it| may_enclose(&it.1, fields));
                pending.extend(around.map(|it| (Pointer::Loan(it.0), false)));
            }
        }
        region.holders.sort_unstable();
        region.holders.dedup();
        region
    }
}

impl Region {
    pub fn reaches_caller(&self) -> bool {
        self.stored.is_some() || self.returned.is_some()
    }

    /// Whether the loan is live just before the operation.
    pub fn contains(&self, at: Location) -> bool {
        self.stored.is_some() || covers(&self.stretches, at)
    }
}

fn covers(stretches: &[Stretch], Location { block, index }: Location) -> bool {
    let next = stretches.partition_point(|it| (it.0, it.1) <= (block, index));
    next > 0 && stretches[next - 1].0 == block && index <= stretches[next - 1].2
}

fn merged(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    stretches.sort_unstable();
    stretches.dedup_by(|next, kept| {
        let is_joined = next.0 == kept.0 && next.1 <= kept.2 + 1;
        kept.2 = if is_joined { kept.2.max(next.2) } else { kept.2 };
        is_joined
    });
    stretches
}

impl<'a> Liveness<'a> {
    pub fn new(body: BodyViews<'a>, propagation: &'a Propagation) -> Self {
        let (predecessors, mentions, stretches) = Default::default();
        Liveness { body, propagation, predecessors, mentions, stretches }
    }

    pub fn region(&self, mut region: Region) -> Region {
        let stretches = region.holders.iter().flat_map(|&local| self.stretches_of(local).to_vec());
        region.stretches = merged(stretches.collect());
        region
    }

    pub fn is_live(&self, local: Local, at: Location) -> bool {
        covers(&self.stretches_of(local), at)
    }

    pub fn is_used_by(&self, local: Local, at: Location) -> bool {
        let mentions = self.mentions_of(local);
        mentions
            .binary_search_by_key(&(at.block, at.index), |it| it.at)
            .is_ok_and(|found| mentions[found].uses)
    }

    /// The operations that can really follow one. A call that can't throw doesn't unwind.
    pub fn after(&self, Location { block, index }: Location) -> SmallVec<[Location; 2]> {
        if index < self.body.body.function.blocks[block].statements.len() {
            return smallvec::smallvec![Location { block, index: index + 1 }];
        }
        self.next_blocks(block).map(|block| Location { block, index: 0 }).collect()
    }

    pub fn before(&self, Location { block, index }: Location) -> SmallVec<[Location; 2]> {
        if index > 0 {
            return smallvec::smallvec![Location { block, index: index - 1 }];
        }
        self.previous_blocks(block).iter().map(|&block| self.body.body.terminator(block).location).collect()
    }

    /// The nearest use that keeps the loan live after a hazard.
    pub fn later_use(&self, region: &Region, hazard: Location) -> LaterUse {
        let (mut pending, mut seen) = (VecDeque::from_iter(self.after(hazard)), FxHashSet::default());
        while let Some(at) = pending.pop_front() {
            if !covers(&region.stretches, at) || !seen.insert(at) {
                continue;
            }
            let operation = self.body.body.at(at);
            let is_named = |local: Local| self.body.body.function.locals[local].name.is_some();
            let passes_view_on = operation.plain_flow().is_some_and(|flow| self.body.holds(flow.to.ty));
            let users = region.holders.iter().copied().filter(|&local| self.is_used_by(local, at));
            match users.max_by_key(|&local| is_named(local)) {
                Some(holder) if matches!(operation.side_effect(), SideEffect::Drops(_)) => {
                    return LaterUse::Finalised { holder };
                }
                Some(_)
                    if operation.assignment().is_some_and(|it| it.0.as_local() == Some(Function::RESULT))
                        && self.body.holds(self.body.body.type_of(Function::RESULT)) =>
                {
                    return LaterUse::Returned(operation.span);
                }
                // A temporary only passes the view on.
                Some(holder) if is_named(holder) || (!passes_view_on && holder != Function::RESULT) => {
                    return LaterUse::Used { holder, span: operation.span };
                }
                _ => pending.extend(self.after(at)),
            }
        }
        region
            .stored
            .map(LaterUse::Stored)
            .or(region.returned.map(LaterUse::Returned))
            .unwrap_or(LaterUse::Meanwhile)
    }

    fn next_blocks(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        let terminator = &self.body.body.function.blocks[block].terminator;
        let is_quiet_call = matches!(terminator.kind, TerminatorKind::Call { .. })
            && self.propagation.raised(block).is_empty();
        let untaken = unwind_of(terminator).filter(|_| is_quiet_call);
        successors(terminator)
            .into_iter()
            .filter(move |&next| Some(next) != untaken && self.propagation.is_reached(next))
    }

    fn previous_blocks(&self, block: BlockId) -> &[BlockId] {
        let predecessors = self.predecessors.get_or_init(|| {
            let blocks = &self.body.body.function.blocks;
            let mut predecessors = index_vec![SmallVec::new(); blocks.len()];
            for block in blocks.indices().filter(|&block| self.propagation.is_reached(block)) {
                self.next_blocks(block).for_each(|next| predecessors[next].push(block));
            }
            predecessors
        });
        &predecessors[block]
    }

    fn stretches_of(&self, local: Local) -> Rc<[Stretch]> {
        if let Some(known) = self.stretches.borrow().get(&local) {
            return known.clone();
        }
        let (mentions, mut stretches) = (self.mentions_of(local), Vec::new());
        // Each is a stretch's last operation, and whether the local is live after it rather than before.
        let mut pending = Vec::from_iter(mentions.iter().filter(|it| it.uses).map(|it| (it.at, false)));
        let mut live_in = FxHashSet::default();
        while let Some(((block, last), is_live_after)) = pending.pop() {
            let earlier = mentions.partition_point(|it| it.at < (block, last + usize::from(is_live_after)));
            // An earlier use has a stretch of its own.
            match mentions[..earlier].last().filter(|it| it.at.0 == block) {
                Some(mention) => {
                    stretches.extend((mention.at.1 < last).then_some((block, mention.at.1 + 1, last)))
                }
                None => {
                    stretches.push((block, 0, last));
                    if live_in.insert(block) {
                        let ends = self
                            .previous_blocks(block)
                            .iter()
                            .map(|&it| self.body.body.terminator(it).location);
                        pending.extend(ends.map(|end| ((end.block, end.index), true)));
                    }
                }
            }
        }
        let stretches: Rc<[Stretch]> = merged(stretches).into();
        self.stretches.borrow_mut().insert(local, stretches.clone());
        stretches
    }

    fn mentions_of(&self, local: Local) -> &[Mention] {
        self.mentions.get_or_init(|| self.find_mentions()).get(&local).map_or(&[], Vec::as_slice)
    }

    fn find_mentions(&self) -> FxHashMap<Local, Vec<Mention>> {
        let (body, context) = (self.body.body, self.body.context);
        let (known, mut found) = (OnceCell::new(), FxHashMap::<Local, Vec<Mention>>::default());
        let is_finalised = |local| {
            let known = || known.get_or_init(|| KnownValues::of(body.program, body.function, &[]));
            context.types.can_finalise(body.type_of(local))
                && context.types.can_finalise(known().dropped_type(body.program, body.function, local))
        };
        for operation in body.operations() {
            operation.accesses(|place, access| {
                let holds = self.body.holds(place.root_type);
                let is_followed = holds || body.types().properties(place.root_type).counted;
                let Some(local) = place.root_local().filter(|_| is_followed) else { return };
                let (uses, ends) = match access {
                    Access::Assign if !place.is_behind_pointer() => (false, place.depth() == 0),
                    Access::Drop => (holds && is_finalised(local), true),
                    Access::Forget => (false, true),
                    Access::Move => (true, true),
                    // To read a number beside a view is not to use the view.
                    Access::Read
                    | Access::Assign
                    | Access::Update(_)
                    | Access::Borrow { .. }
                    | Access::Address => {
                        let is_copied = body.types().properties(place.ty).counted;
                        (place.is_behind_pointer() || self.body.holds(place.ty) || is_copied || !holds, false)
                    }
                };
                let (at, mentions) =
                    ((operation.location.block, operation.location.index), found.entry(local).or_default());
                match mentions.last_mut().filter(|last| last.at == at) {
                    Some(last) => last.uses |= uses,
                    None => mentions.extend((uses || ends).then_some(Mention { at, uses })),
                }
            });
        }
        found
    }
}
