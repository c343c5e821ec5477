//! Which locals may change through a borrow.
//!
//! Whether a borrow is `mutable` doesn't settle that: generic code may hand one on to a closure that assigns through
//! it, and the parts of an aggregate have mutability of their own. So this looks at what borrowers do.
//!
//! ```text
//! def i = 3
//! show(i)         // takes a `ByRef word` and only reads it, so `i` is still 3
//! bump(i)         // assigns through its `ByRef`, so `i` counts as memory throughout the function
//! ```

use super::summaries::Summaries;
use crate::analysis::memory::{BodyModel, Call, Event, FlowKind, Source, TypedPlace, Update};
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

#[derive(Clone, Default)]
pub struct LentLocals {
    /// The locals that count as memory. The others are lent, if at all, only to calls that leave them as they are.
    pub lent: FixedBitSet,
    /// The locals that are assigned in one place only.
    pub fixed: FixedBitSet,
    /// The borrows through which nothing is changed, here or in a callee.
    only_read: FixedBitSet,
}

struct LoanSurvey<'a> {
    body: BodyModel<'a>,
    /// For each borrow, the borrows that it is derived from.
    sources: IndexVec<Local, Vec<Local>>,
    /// The borrows that are written through, or go where this can't see.
    exposed: Vec<Local>,
    /// The borrows that the function uses itself, rather than just give to a call.
    used: FixedBitSet,
    /// Each local whose own memory is borrowed, with the local that holds the borrow, if one does.
    loans: Vec<(Local, Option<Local>)>,
    assignments: IndexVec<Local, u32>,
}

impl LentLocals {
    pub fn of(program: &Program, function: &Function, summaries: &Summaries) -> LentLocals {
        let (body, count) = (BodyModel { program, function }, function.locals.len());
        let mut survey = LoanSurvey {
            body,
            sources: index_vec![Vec::new(); count],
            exposed: Vec::new(),
            used: FixedBitSet::with_capacity(count),
            loans: Vec::new(),
            assignments: index_vec![0; count],
        };
        function.parameters().for_each(|parameter| survey.assignments[parameter] = 1);
        body.events(|_, event| survey.event(event, summaries));
        let mut only_read = reachable(&survey.sources, survey.exposed);
        only_read.toggle_range(..);
        let is_harmless =
            |holder: Local| only_read.contains(holder.index()) && !survey.used.contains(holder.index());
        let lent = survey.loans.iter().filter(|loan| !loan.1.is_some_and(is_harmless));
        let fixed = survey.assignments.iter_enumerated().filter(|it| *it.1 == 1);
        LentLocals {
            lent: lent.map(|loan| loan.0.index()).collect(),
            fixed: fixed.map(|it| it.0.index()).collect(),
            only_read,
        }
    }
}

impl LoanSurvey<'_> {
    fn event(&mut self, event: Event, summaries: &Summaries) {
        match event {
            Event::Assign(place, _) => self.assign(place),
            Event::Flow(flow) => {
                self.hand_on(flow.from, self.holder(flow.to).filter(|_| flow.kind == FlowKind::Whole))
            }
            Event::Loan(loan) => self.lend(loan.referent(), self.holder(loan.holder)),
            Event::Address { place, .. } | Event::Update(place, Update::Bytes | Update::Atomic) => {
                self.lend(place, None)
            }
            Event::Inspect(place, _) | Event::Update(place, Update::Register) => self.look_at(place),
            Event::Read(source) | Event::Expose(source) | Event::Throw(source) => self.hand_on(source, None),
            Event::Return(result) => self.hand_on(Source::Move(result), None),
            Event::Call(call) => self.call(call, summaries),
            Event::Drop(_) | Event::Forget(_) => {}
        }
    }

    fn call(&mut self, call: Call, summaries: &Summaries) {
        let only_read = call.direct_callee().map(|callee| &summaries[callee].loans.only_read);
        for (parameter, argument) in (1..).zip(call.arguments()) {
            match argument {
                _ if !only_read.is_some_and(|only_read| only_read.contains(parameter)) => {
                    self.hand_on(argument, None)
                }
                Source::Copy(place) | Source::Duplicate(place) => self.look_at(place),
                Source::Move(_) | Source::Constant(_) => {}
            }
        }
        self.assign(call.destination);
    }

    fn holder(&self, place: TypedPlace) -> Option<Local> {
        place.as_local().filter(|&local| self.is_borrow(local))
    }

    /// The value goes to `holder`, or else out of sight.
    fn hand_on(&mut self, source: Source, holder: Option<Local>) {
        match source.as_local() {
            Some(local) => self.derive(local, holder),
            None => source.place().into_iter().for_each(|place| self.look_at(place)),
        }
    }

    fn look_at(&mut self, place: TypedPlace) {
        self.used.extend(place.root_local().map(Local::index));
    }

    fn lend(&mut self, place: TypedPlace, holder: Option<Local>) {
        let Some(local) = place.root_local() else { return };
        let is_own = !place.is_behind_pointer();
        self.loans.extend(is_own.then_some((local, holder)));
        self.derive(local, holder.filter(|_| !is_own));
    }

    fn assign(&mut self, place: TypedPlace) {
        match place.root_local() {
            Some(local) if place.is_behind_pointer() => self.derive(local, None),
            Some(local) => self.assignments[local] += 1,
            None => {}
        }
    }

    fn derive(&mut self, source: Local, holder: Option<Local>) {
        if self.is_borrow(source) {
            self.used.insert(source.index());
            match holder {
                Some(holder) => self.sources[holder].push(source),
                None => self.exposed.push(source),
            }
        }
    }

    fn is_borrow(&self, local: Local) -> bool {
        self.body.types().is_borrow(self.body.type_of(local))
    }
}
