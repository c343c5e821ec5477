//! Proves that a sum is not negative at a point, by a search of bounded effort.
//!
//! A step removes one value from the sum: it subtracts a bound on that value (Fourier-Motzkin elimination), or
//! takes each way of a choice in turn, or goes by induction over the rounds of a loop.

use super::bounds::Bound;
use super::facts::{PathFacts, as_range};
use super::intervals::{self, narrowed};
use super::linear::Linear;
use super::values::{FieldStep, ForkId, Term, Time, Val, Values};
use super::walk::{Arrival, WalkPosition};
use crate::mir::IntRange;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Prover<'a> {
    pub values: &'a mut Values,
    pub facts: &'a mut PathFacts,
    loops: &'a FxHashMap<Time, Vec<Arrival>>,
    /// The sums that are proved not to be negative at the start of any round of their loop.
    invariants: FxHashSet<Linear>,
    /// The steps that earlier questions have left unused.
    savings: usize,
    steps_left: usize,
    was_cut_short: bool,
    context: ProofContext,
}

#[derive(Default)]
struct ProofContext {
    time: Time,
    /// What the cases being considered add to the facts.
    assumed: Vec<Bound>,
    /// What is being proved of which loop, outermost first.
    inductions: Vec<(Time, Linear)>,
    /// The goals that led to the present one.
    goals: Vec<Linear>,
}

/// The most steps that a question gets. Nearly every proof takes fewer than 30; the rest go on searching in vain.
#[derive(Clone, Copy)]
pub enum Effort {
    Glance = 32,
    Full = 1000,
}

/// The search is repeated at each of these depths, so that a short proof is found soon.
const DEPTHS: [usize; 5] = [2, 4, 7, 11, 18];
/// These two make the work on a function linear in its size.
const FIRST_SAVINGS: usize = 5000;
const STEPS_EARNED: usize = 32;

impl<'a> Prover<'a> {
    pub fn new(
        values: &'a mut Values,
        facts: &'a mut PathFacts,
        loops: &'a FxHashMap<Time, Vec<Arrival>>,
    ) -> Self {
        let (invariants, context) = Default::default();
        Prover {
            values,
            facts,
            loops,
            invariants,
            savings: FIRST_SAVINGS,
            steps_left: 0,
            was_cut_short: false,
            context,
        }
    }

    /// Whether the conditions can't all be true.
    pub fn refutes(&mut self, conditions: &[Val], at: WalkPosition, effort: Effort) -> bool {
        self.ask(at, effort, |prover, depth| prover.refute(conditions, depth + 1))
    }

    /// Whether the conditions can't all be true where the guard is.
    pub fn refutes_under(&mut self, guard: &[Val], conditions: &[Val], at: WalkPosition) -> bool {
        self.ask(at, Effort::Full, |prover, depth| {
            prover.assuming(guard, |it| it.refute(conditions, depth + 1))
        }) || self.refutes(guard, at, Effort::Full)
    }

    /// The greatest number from `low` to `high` that the sum is proved to reach. It is known to reach `low`.
    pub fn greatest_floor(&mut self, sum: &Linear, mut low: i128, mut high: i128, at: WalkPosition) -> i128 {
        while low < high {
            let middle = low + (high - low + 1) / 2;
            if self.proves(&sum.clone().plus(-middle), at) { low = middle } else { high = middle - 1 }
        }
        low
    }

    pub fn proves(&mut self, goal: &Linear, at: WalkPosition) -> bool {
        self.ask(at, Effort::Full, |prover, depth| prover.prove(goal.clone(), depth))
    }

    fn ask(&mut self, at: WalkPosition, effort: Effort, attempt: impl Fn(&mut Self, usize) -> bool) -> bool {
        self.savings += STEPS_EARNED;
        let allowance = self.savings.min(effort as usize);
        (self.steps_left, self.context) =
            (allowance, ProofContext { time: at.time, ..ProofContext::default() });
        let mut is_proved = false;
        for depth in DEPTHS {
            self.was_cut_short = false;
            is_proved = attempt(self, depth)
                || at
                    .fork
                    .is_some_and(|fork| self.in_every_way(fork, depth, |prover, _| attempt(prover, depth)));
            if is_proved || !self.was_cut_short || self.steps_left == 0 {
                break;
            }
        }
        self.savings -= allowance - self.steps_left;
        is_proved
    }

    fn refute(&mut self, conditions: &[Val], depth: usize) -> bool {
        conditions.iter().enumerate().any(|(position, &condition)| {
            let goal = self.values.linear(condition).negated();
            self.assuming(&conditions[..position], |prover| prover.prove(goal, depth))
        })
    }

    fn prove(&mut self, goal: Linear, depth: usize) -> bool {
        let goal = goal.reduced();
        let range = goal.range(|atom| self.range(atom));
        if range.min >= 0 || range.max < 0 {
            return range.min >= 0;
        }
        let is_no_easier =
            |earlier: &Linear| earlier.terms == goal.terms && earlier.constant >= goal.constant;
        if self.steps_left == 0 || self.context.goals.iter().any(is_no_easier) {
            return false;
        }
        let Some(depth) = depth.checked_sub(1) else {
            self.was_cut_short = true;
            return false;
        };
        self.steps_left -= 1;
        let mut atoms: Vec<Val> = goal.atoms().collect();
        atoms.sort_by_key(|&atom| std::cmp::Reverse((self.values.born(atom), !self.is_carried(atom), atom)));
        self.context.goals.push(goal.clone());
        // Any proof must use some bound on the newest value, unless what it needs of that is yet to be induced.
        let is_proved = self.eliminate(&goal, atoms[0], depth)
            || self.split(&goal, atoms[0], depth)
            || (self.is_carried(atoms[0])
                && (self.induce(&goal, self.values.born(atoms[0]), depth)
                    || atoms[1..].iter().any(|&atom| self.eliminate(&goal, atom, depth))));
        self.context.goals.pop();
        is_proved
    }

    fn range(&self, atom: Val) -> IntRange {
        let direct = |atom| {
            let assumed = self.context.assumed.iter().filter(|bound| bound.premises.is_empty());
            let ranges = assumed.filter_map(|bound| as_range(&bound.sum)).filter(|found| found.0 == atom);
            ranges.fold(self.facts.range(self.values, atom, self.context.time), |range, found| {
                narrowed(range, found.1)
            })
        };
        let Term::Binary(operation, left, right) = *self.values.term(atom) else { return direct(atom) };
        let [left, right] = [left, right].map(|operand| self.values.linear(operand).range(direct));
        narrowed(direct(atom), intervals::of_binary(operation, left, right, self.values.limits(atom)))
    }

    fn eliminate(&mut self, goal: &Linear, atom: Val, depth: usize) -> bool {
        let (wanted, range) = (goal.coefficient(atom), self.range(atom));
        let helps = |bound: &&Bound| bound.sum.coefficient(atom).signum() == wanted.signum();
        let mut bounds = self.values.definition(atom);
        bounds.retain(|bound| helps(&bound));
        let known = self.context.assumed.iter().rev().chain(self.facts.bounds(atom, self.context.time));
        bounds.extend(known.filter(helps).cloned());
        bounds.push(Bound::plain(match wanted > 0 {
            true => Linear::atom(atom).plus(-range.min),
            false => Linear::atom(atom).negated().plus(range.max),
        }));
        bounds.into_iter().any(|Bound { sum, premises }| {
            // An integer is not negative if a multiple of it is above minus the multiplier.
            let multiplier = sum.coefficient(atom).abs();
            goal.combined(multiplier, &sum, -wanted.abs())
                .is_some_and(|rest| self.prove(rest.plus(multiplier - 1), depth))
                && premises.into_iter().all(|premise| self.prove(premise, depth))
        })
    }

    fn split(&mut self, goal: &Linear, atom: Val, depth: usize) -> bool {
        let Term::Choice(fork, ref options) = *self.values.term(atom) else { return false };
        let options = options.clone();
        self.in_every_way(fork, depth, |prover, way| {
            let values = &*prover.values;
            let case = goal.substituted(|atom| match values.term(atom) {
                Term::Choice(other, options) if *other == fork => Some(values.linear(options[way])),
                _ => Some(Linear::atom(atom)),
            });
            *values.term(options[way]) == Term::Absent || case.is_some_and(|case| prover.prove(case, depth))
        })
    }

    fn in_every_way(
        &mut self,
        fork: ForkId,
        depth: usize,
        attempt: impl Fn(&mut Self, usize) -> bool,
    ) -> bool {
        self.values.forks[fork].guards.clone().iter().enumerate().all(|(way, guard)| {
            self.assuming(guard, |prover| attempt(prover, way))
                || guard.iter().any(|&condition| self.refute(&[condition], depth.min(2)))
        })
    }

    fn assuming(&mut self, conditions: &[Val], attempt: impl FnOnce(&mut Self) -> bool) -> bool {
        let mark = self.context.assumed.len();
        for &condition in conditions {
            let bounds = self.values.consequences(condition);
            self.context
                .assumed
                .extend(self.values.links(&bounds).into_iter().map(|link| link.1).chain(bounds));
        }
        let is_proved = attempt(self);
        self.context.assumed.truncate(mark);
        is_proved
    }

    /// Proves the goal on every way into the loop, and on every way back from a round that began with it true.
    fn induce(&mut self, goal: &Linear, header: Time, depth: usize) -> bool {
        if self.invariants.contains(goal) {
            return true;
        }
        let (Some(arrivals), inductions) = (self.loops.get(&header), &self.context.inductions) else {
            return false;
        };
        if inductions.iter().any(|(_, earlier)| earlier.terms == goal.terms) {
            return false;
        }
        let outer = std::mem::take(&mut self.context);
        let is_proved = arrivals.iter().all(|arrival| {
            let case = goal.substituted(|atom| {
                let value = self.on_arrival(atom, header, arrival)?;
                Some(self.values.linear(value))
            });
            // A later loop that the end of a round depends on ran within that round, under what is assumed of it.
            let mut inductions: Vec<_> =
                outer.inductions.iter().filter(|it| it.0 < header).cloned().collect();
            if arrival.from >= header {
                inductions.push((header, goal.clone()));
            }
            let assumed = inductions.iter().map(|it| Bound::plain(it.1.clone())).collect();
            self.context = ProofContext { time: arrival.from, assumed, inductions, goals: Vec::new() };
            case.is_some_and(|case| self.prove(case, depth))
        });
        if is_proved && outer.inductions.is_empty() {
            self.invariants.insert(goal.clone());
        }
        self.context = outer;
        is_proved
    }

    /// Whether the value is, or is a part of, what a loop carries from round to round.
    fn is_carried(&self, value: Val) -> bool {
        match *self.values.term(value) {
            Term::Carried { .. } => true,
            Term::Part(source, _) | Term::Load { memory: source, .. } => {
                self.values.born(source) == self.values.born(value) && self.is_carried(source)
            }
            _ => false,
        }
    }

    /// What a value at the start of a round was at the end of the way there.
    fn on_arrival(&mut self, value: Val, header: Time, arrival: &Arrival) -> Option<Val> {
        if self.values.born(value) < header {
            return Some(value);
        }
        let limits = self.values.limits(value);
        match *self.values.term(value) {
            Term::Carried { header: own, position } if own == header => Some(arrival.values[position]),
            // A union's field may have no value in some rounds, so nothing can be assumed of it.
            Term::Part(whole, step @ (FieldStep::Member(_) | FieldStep::Length)) => {
                let whole = self.on_arrival(whole, header, arrival)?;
                Some(self.values.part(whole, step, limits))
            }
            Term::Load { memory, address, content } if self.values.born(address) < header => {
                let memory = self.on_arrival(memory, header, arrival)?;
                Some(self.values.load(memory, address, content, limits))
            }
            _ => None,
        }
    }
}
