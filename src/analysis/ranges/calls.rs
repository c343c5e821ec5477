//! The results and effects of calls. A small function is followed along each of its paths, so `min`, `checked_add`,
//! an iterator's `next` and a program's own predicates mean what their code says.
//!
//! ```text
//! def Cursor.take(ByRef self) = { self.at := self.at + 1; self.input[self.at - 1] }
//!
//! when cursor.at < cursor.input.length do show(cursor.take())
//! ```
//!
//! The value of `cursor` is stored at an address that only this call knows, and is loaded again afterwards, with `at`
//! one greater. The bounds check in `take` becomes an `Obligation`, which the caller's test discharges.

use super::execute::{SymbolicExecutor, SymbolicFrame};
use super::intervals::ANYTHING;
use super::summaries::{call_writes, direct_callee, normal_successors};
use super::values::{Fork, Term, Val};
use crate::mir::*;

/// How long a chain of globals, each defined by the next, is followed.
const DEEPEST_INITIALISER: usize = 16;
/// How many fields of a lent variable are loaded one by one after a call.
const MOST_FIELDS: usize = 32;

/// What holds once a call has returned.
pub struct CallOutcome {
    result: Val,
    /// Present if the callee may write.
    memory: Option<Val>,
    /// The new values of the variables that were lent to it.
    lent: Vec<(Place, Val)>,
    /// Present if it was followed.
    pub obligations: Option<Vec<Obligation>>,
}

/// A way in which a callee fails, unless the caller can prove that these conditions aren't all true.
#[derive(Clone)]
pub struct Obligation {
    /// Those on the way to the branch.
    pub guard: Vec<Val>,
    /// Those of the edge that leads to the failure.
    pub failure: Vec<Val>,
}

#[derive(Clone)]
pub struct FollowedCall {
    result: Val,
    memory: Val,
    obligations: Vec<Obligation>,
}

/// How the paths through a function end. The first three have an entry for each that returns.
#[derive(Default)]
struct Endings {
    guards: Vec<Vec<Val>>,
    results: Vec<Val>,
    memories: Vec<Val>,
    obligations: Vec<Obligation>,
}

impl SymbolicExecutor<'_> {
    /// `None` unless the terminator is a call.
    pub fn call(&mut self, frame: &SymbolicFrame, terminator: &Terminator) -> Option<CallOutcome> {
        let TerminatorKind::Call { destination, .. } = &terminator.kind else { return None };
        let (ty, writes) = (self.type_of(frame, destination), call_writes(terminator, self.summaries));
        let callee = direct_callee(terminator).filter(|&callee| {
            let summary = &self.summaries[callee];
            summary.cost.is_some() && (ty != Types::UNIT || writes || summary.proofs.has_anything_open())
        });
        if let Some(outcome) = callee.and_then(|callee| self.follow_call(frame, callee, terminator)) {
            return Some(outcome);
        }
        Some(CallOutcome {
            result: self.unknown(ty),
            memory: writes.then(|| self.values.unknown(ANYTHING)),
            lent: self.unknown_lent(frame, terminator),
            obligations: None,
        })
    }

    pub fn finish_call(&mut self, frame: &mut SymbolicFrame, destination: &Place, outcome: CallOutcome) {
        outcome.memory.into_iter().for_each(|memory| frame.set(frame.memory, memory));
        outcome.lent.iter().for_each(|(place, value)| self.assign(frame, place, *value));
        self.assign(frame, destination, outcome.result);
    }

    /// Leaves the state as it is if the call throws, having made any of its changes.
    pub fn interrupt_call(&mut self, frame: &mut SymbolicFrame, terminator: &Terminator) {
        if call_writes(terminator, self.summaries) {
            self.forget_memory(frame);
        }
        for (place, value) in self.unknown_lent(frame, terminator) {
            self.assign(frame, &place, value);
        }
    }

    /// The value of an immutable global.
    pub(super) fn global(&mut self, id: GlobalId) -> Val {
        if let Some(&known) = self.globals.get(&id) {
            return known;
        }
        let Global { ty, initialiser, .. } = self.program.globals[id];
        let mut value = self.values.opaque(Term::Global(id), self.limits(ty));
        self.globals.insert(id, value);
        if let Some(initialiser) = initialiser.filter(|&it| self.summaries[it].cost.is_some())
            && self.nesting < DEEPEST_INITIALISER
        {
            // It ran before the function began, and on another state of memory.
            let now = std::mem::take(&mut self.values.now);
            let memory = self.values.unknown(ANYTHING);
            self.nesting += 1;
            value = self.follow_function(initialiser, Vec::new(), memory).map_or(value, |it| it.result);
            self.nesting -= 1;
            self.values.now = now;
            self.globals.insert(id, value);
        }
        value
    }

    fn type_of(&self, frame: &SymbolicFrame, place: &Place) -> Ty {
        self.program.place_type(frame.function, place)
    }

    fn unknown_lent(&mut self, frame: &SymbolicFrame, terminator: &Terminator) -> Vec<(Place, Val)> {
        let changed = frame.summary.loans.copied_at(terminator).filter(|(_, loan)| loan.may_change);
        changed
            .map(|(_, loan)| (loan.place.clone(), self.unknown(self.type_of(frame, &loan.place))))
            .collect()
    }

    fn follow_call(
        &mut self,
        frame: &SymbolicFrame,
        callee: FunctionId,
        call: &Terminator,
    ) -> Option<CallOutcome> {
        let TerminatorKind::Call { arguments, .. } = &call.kind else { return None };
        let mut arguments = Vec::from_iter(arguments.iter().map(|argument| self.operand(frame, argument)));
        let (summary, call_depth) = (&self.summaries[callee], self.call_depth);
        let before = if summary.reads { self.memory(frame) } else { self.values.constant_memory() };
        let (mut memory, mut changed) = (before, Vec::new());
        for (argument, loan) in frame.summary.loans.copied_at(call) {
            let (value, ty) = (self.read(frame, &loan.place), self.type_of(frame, &loan.place));
            let address = self.values.opaque(Term::Lent { call_depth, argument }, ANYTHING);
            memory = self
                .values
                .opaque(Term::Stored { memory, address, content: self.content(ty), value }, ANYTHING);
            arguments[argument] = address;
            changed.extend(loan.may_change.then_some((&loan.place, address, ty)));
        }
        let has_copies = memory != before;
        let FollowedCall { result, mut memory, obligations } =
            self.follow_function(callee, arguments, memory)?;
        let load = |(place, address, ty): (&Place, Val, Ty)| {
            let mut budget = MOST_FIELDS;
            (place.clone(), self.load_fields(memory, address, ty, self.limits(ty), &mut budget))
        };
        let lent = changed.into_iter().map(load).collect();
        if has_copies {
            memory = self.values.without_lent(memory, before, call_depth);
        }
        Some(CallOutcome {
            result,
            memory: summary.writes.then_some(memory),
            lent,
            obligations: Some(obligations),
        })
    }

    /// Loads a struct field by field, so that a later read needn't look back through every call that it was lent to.
    fn load_fields(
        &mut self,
        memory: Val,
        address: Val,
        ty: Ty,
        limits: IntRange,
        budget: &mut usize,
    ) -> Val {
        let adt = self.program.types.adt(ty).filter(|adt| adt.kind == AdtKind::Struct);
        let Some(fields) = adt.map(|adt| &adt.variants[0].fields).filter(|fields| fields.len() <= *budget)
        else {
            return self.values.load(memory, address, self.content(ty), limits);
        };
        *budget -= fields.len();
        let load = |(field, declared): (u32, &Field)| {
            let address = self.values.opaque(Term::Inside(address, self.member(ty, field)), ANYTHING);
            let limits = self.limits_of_part(ty, Projection::Field { variant: 0, field });
            self.load_fields(memory, address, declared.ty, limits, budget)
        };
        let fields = (0..).zip(fields).map(load).collect();
        self.values.opaque(Term::Aggregate(0, fields), ANYTHING)
    }

    /// `None` if it never returns.
    fn follow_function(
        &mut self,
        callee: FunctionId,
        arguments: Vec<Val>,
        memory: Val,
    ) -> Option<FollowedCall> {
        let key = (callee, arguments, memory);
        if let Some(known) = self.calls.get(&key) {
            return Some(known.clone());
        }
        let (unknowns, mut endings) = (self.values.unknowns, Endings::default());
        let mut frame = self.enter(callee, &key.1, memory);
        self.call_depth += 1;
        self.follow(&mut frame, Function::ENTRY, &[], &mut endings);
        self.call_depth -= 1;
        let is_repeatable = self.values.unknowns == unknowns;
        let latest_input = key.1.iter().chain([&memory]).map(|&input| self.values.born(input)).max();
        let born = latest_input.filter(|_| is_repeatable).unwrap_or(self.values.now);
        let Endings { guards, results, memories, obligations } = endings;
        if results.is_empty() {
            return None;
        }
        let fork = self.values.forks.push(Fork { guards, born });
        let (result, memory) = (self.values.choice(fork, results), self.values.choice(fork, memories));
        let followed = FollowedCall { result, memory, obligations };
        if is_repeatable {
            self.calls.insert(key, followed.clone());
        }
        Some(followed)
    }

    /// The function's `cost` bounds the depth of this recursion.
    fn follow(&mut self, frame: &mut SymbolicFrame, block: BlockId, guard: &[Val], endings: &mut Endings) {
        let (terminator, proofs) = (&frame.function.blocks[block].terminator, &frame.summary.proofs);
        self.run(frame, block);
        let onward = normal_successors(terminator, self.summaries);
        if matches!(terminator.kind, TerminatorKind::Return) {
            endings.guards.push(guard.to_vec());
            endings.results.push(self.read(frame, &Function::RESULT.into()));
            endings.memories.push(self.memory(frame));
        }
        if let TerminatorKind::Call { destination, .. } = &terminator.kind
            && !onward.is_empty()
            && let Some(mut outcome) = self.call(frame, terminator)
        {
            if proofs.open_calls.contains(&block) {
                let always = || vec![Obligation { guard: Vec::new(), failure: Vec::new() }];
                let inherited = outcome.obligations.take().unwrap_or_else(always).into_iter();
                endings
                    .obligations
                    .extend(inherited.map(|it| Obligation { guard: [guard, &it.guard].concat(), ..it }));
            }
            self.finish_call(frame, destination, outcome);
        }
        let conditions = self.conditions(frame, terminator);
        for next in onward {
            let added = conditions.get(&next).map_or(&[][..], Vec::as_slice);
            if self.is_impossible(added) || proofs.dead_edges.contains(&(block, next)) {
                continue;
            }
            if proofs.open_edges.contains(&(block, next)) {
                endings.obligations.push(Obligation { guard: guard.to_vec(), failure: added.to_vec() });
            } else {
                let mark = frame.mark();
                self.follow(frame, next, &[guard, added].concat(), endings);
                frame.rewind(mark);
            }
        }
    }
}
