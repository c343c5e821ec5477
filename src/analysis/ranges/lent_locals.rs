//! Which locals may change through a borrow.
//!
//! Whether a borrow is `mutable` doesn't settle that: generic code may hand one on to a closure that assigns through
//! it, and the parts of an aggregate have mutability of their own. So this looks at what borrowers do.
//!
//! ```text
//! def i = 3
//! show(i)         // takes a `ByRef word` and only reads it, so `i` is still 3
//! bump(i)         // assigns through its `ByRef` and doesn't keep it, so this is as `i := bumped(i)`
//! Counter(i)      // keeps the borrow, so `i` counts as memory throughout the function
//! ```

use super::summaries::Summaries;
use crate::analysis::memory::{BodyModel, Call, Event, FlowKind, Loan, Source, TypedPlace, Update};
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
pub struct LentLocals {
    /// The locals that count as memory. The others are lent, if at all, only for the length of a call.
    pub lent: FixedBitSet,
    /// The locals that are assigned in one place only.
    pub fixed: FixedBitSet,
    /// By the temporary that holds each.
    copied: FxHashMap<Local, CopiedLoan>,
    /// The borrows through which nothing is changed, here or in a callee.
    only_read: FixedBitSet,
    /// The borrows that are never stored, returned or sliced, here or in a callee. So each use of one is seen as such.
    unkept: FixedBitSet,
}

/// A borrow that means the same as a copy into the callee, and a copy back afterwards.
#[derive(Clone)]
pub struct CopiedLoan {
    pub local: Local,
    /// The local, or a field of it.
    pub place: Place,
    pub may_change: bool,
}

struct LoanSurvey<'a> {
    body: BodyModel<'a>,
    /// For each borrow, the borrows that it is derived from.
    sources: IndexVec<Local, Vec<Local>>,
    /// The borrows that may be written through.
    written: Vec<Local>,
    /// The borrows that go where this can't see.
    kept: Vec<Local>,
    /// The borrows that the function uses itself, rather than just give to a call.
    used: FixedBitSet,
    loans: Vec<LocalLoan>,
    assignments: IndexVec<Local, u32>,
}

/// A borrow of a local's own memory.
struct LocalLoan {
    local: Local,
    /// The local that holds the borrow, if one does.
    holder: Option<Local>,
    /// What is borrowed, if only fields lead there.
    place: Option<Place>,
}

impl LentLocals {
    pub fn of(program: &Program, function: &Function, summaries: &Summaries) -> LentLocals {
        let (body, count) = (BodyModel { program, function }, function.locals.len());
        let mut survey = LoanSurvey {
            body,
            sources: index_vec![Vec::new(); count],
            written: Vec::new(),
            kept: Vec::new(),
            used: FixedBitSet::with_capacity(count),
            loans: Vec::new(),
            assignments: index_vec![0; count],
        };
        function.parameters().for_each(|parameter| survey.assignments[parameter] = 1);
        body.events(|_, event| survey.event(event, summaries));
        let [only_read, unkept] = [&survey.written, &survey.kept].map(|starts| {
            let mut others = reachable(&survey.sources, starts.iter().copied());
            others.toggle_range(..);
            others
        });
        let mut lent = survey.lent_twice_to_a_call(&only_read);
        let mut copied = FxHashMap::default();
        for LocalLoan { local, holder, place } in survey.loans {
            let Some(holder) = holder.filter(|holder| !survey.used.contains(holder.index())) else {
                lent.insert(local.index());
                continue;
            };
            let may_change = !only_read.contains(holder.index());
            match place.filter(|_| unkept.contains(holder.index()) && survey.assignments[holder] == 1) {
                Some(place) => _ = copied.insert(holder, CopiedLoan { local, place, may_change }),
                None => lent.extend(may_change.then_some(local.index())),
            }
            survey.assignments[local] += u32::from(may_change);
        }
        // A callee that only reads a fixed local needs no copy: see `Term::Holder`.
        let is_fixed = |local: Local| survey.assignments[local] == 1;
        copied.retain(|_, loan| {
            !lent.contains(loan.local.index()) && (loan.may_change || !is_fixed(loan.local))
        });
        let fixed = function.locals.indices().filter(|&local| is_fixed(local)).map(Local::index).collect();
        LentLocals { lent, fixed, copied, only_read, unkept }
    }

    /// The loans that are copied for a call, with the positions of their arguments.
    pub fn copied_at<'s>(
        &'s self,
        terminator: &'s Terminator,
    ) -> impl Iterator<Item = (usize, &'s CopiedLoan)> {
        let arguments = match &terminator.kind {
            TerminatorKind::Call { arguments, .. } => &arguments[..],
            _ => &[],
        };
        arguments.iter().enumerate().filter_map(|(position, argument)| match argument {
            Operand::Move(holder) => Some((position, self.copied.get(holder)?)),
            Operand::Copy(_) | Operand::Constant(_) => None,
        })
    }
}

impl LoanSurvey<'_> {
    /// The locals that one callee may change through one parameter and see through another.
    fn lent_twice_to_a_call(&self, only_read: &FixedBitSet) -> FixedBitSet {
        let mut targets: FxHashMap<Local, Vec<Local>> = FxHashMap::default();
        for loan in &self.loans {
            loan.holder.into_iter().for_each(|holder| targets.entry(holder).or_default().push(loan.local));
        }
        let mut found = FixedBitSet::with_capacity(self.assignments.len());
        for (_, call) in self.body.calls().filter(|_| !targets.is_empty()) {
            let mut passed = Vec::new();
            for holder in call.arguments().filter_map(Source::moved_local) {
                let locals = targets.get(&holder).into_iter().flatten();
                passed.extend(locals.map(|&local| (local, only_read.contains(holder.index()))));
            }
            passed.sort_unstable();
            let clashes = passed.windows(2).filter(|pair| pair[0].0 == pair[1].0 && !pair[0].1);
            found.extend(clashes.map(|pair| pair[0].0.index()));
        }
        found
    }

    fn event(&mut self, event: Event, summaries: &Summaries) {
        match event {
            Event::Assign(place, _) => self.assign(place),
            Event::Flow(flow) => {
                self.hand_on(flow.from, self.holder(flow.to).filter(|_| flow.kind == FlowKind::Whole))
            }
            Event::Loan(loan) => self.loan(loan),
            Event::Address { place, .. } | Event::Update(place, Update::Bytes | Update::Atomic) => {
                self.lend(place, None, None)
            }
            Event::Inspect(place, _) | Event::Update(place, Update::Register) => self.look_at(place),
            Event::Read(source) | Event::Expose(source) | Event::Throw(source) => self.hand_on(source, None),
            Event::Return(result) => self.hand_on(Source::Move(result), None),
            Event::Call(call) => self.call(call, summaries),
            Event::Drop(_) | Event::Forget(_) => {}
        }
    }

    fn call(&mut self, call: Call, summaries: &Summaries) {
        let callee = call.direct_callee().map(|callee| &summaries[callee].loans);
        for (parameter, argument) in (1..).zip(call.arguments()) {
            if let Source::Copy(place) | Source::Duplicate(place) = argument {
                self.look_at(place);
            }
            if let Some(borrow) = argument.as_local().filter(|&local| self.is_borrow(local)) {
                self.written
                    .extend(callee.is_none_or(|it| !it.only_read.contains(parameter)).then_some(borrow));
                self.kept.extend(callee.is_none_or(|it| !it.unkept.contains(parameter)).then_some(borrow));
            }
        }
        self.assign(call.destination);
    }

    fn loan(&mut self, loan: Loan) {
        let referent = loan.referent();
        if loan.is_slice && referent.pointers().count() == 1 {
            self.kept.extend(referent.root_local());
        }
        let is_field = referent.projections().all(|step| matches!(step, Projection::Field { .. }));
        let place =
            is_field.then(|| Place { root: referent.root, projections: referent.projections().collect() });
        self.lend(referent, self.holder(loan.holder), place);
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

    fn lend(&mut self, lent: TypedPlace, holder: Option<Local>, place: Option<Place>) {
        let Some(local) = lent.root_local() else { return };
        match lent.pointers().count() {
            0 => {
                self.loans.push(LocalLoan { local, holder, place });
                self.derive(local, None);
            }
            1 => self.derive(local, holder),
            // A second pointer leads out of what the local points at.
            _ => self.look_at(lent),
        }
    }

    fn assign(&mut self, place: TypedPlace) {
        let Some(local) = place.root_local() else { return };
        match place.pointers().count() {
            0 => self.assignments[local] += 1,
            count => {
                self.look_at(place);
                self.written.extend((count == 1).then_some(local));
            }
        }
    }

    fn derive(&mut self, source: Local, holder: Option<Local>) {
        if self.is_borrow(source) {
            self.used.insert(source.index());
            match holder {
                Some(holder) => self.sources[holder].push(source),
                None => {
                    self.written.push(source);
                    self.kept.push(source);
                }
            }
        }
    }

    fn is_borrow(&self, local: Local) -> bool {
        self.body.types().is_borrow(self.body.type_of(local))
    }
}
