//! The inequalities that follow from how a value was computed, and from a condition being true.

use super::linear::Linear;
use super::values::{ForkId, Term, Val, Values};
use crate::mir::BinaryOp;

/// `sum >= 0`, provided that each premise is.
#[derive(Clone)]
pub struct Bound {
    pub sum: Linear,
    pub premises: Vec<Linear>,
}

/// How far a condition is taken apart.
const DEEPEST_CONDITION: usize = 6;
/// How far from a compared value its operands learn of the comparison.
const DEEPEST_OPERAND: usize = 3;

impl Bound {
    pub fn plain(sum: Linear) -> Bound {
        Bound { sum, premises: Vec::new() }
    }
}

impl Values {
    /// What relates a value to its operands.
    pub fn definition(&self, value: Val) -> Vec<Bound> {
        let mut rules = Rules { values: self, result: Linear::atom(value), bounds: Vec::new() };
        match *self.term(value) {
            Term::Wrapped(ref exact) => {
                let limits = self.limits(value);
                // Wrapping from above makes a value smaller, and from below larger.
                rules.at_most(exact, &[&exact.clone().plus(-limits.min)]);
                rules.at_least(exact, &[&exact.clone().negated().plus(limits.max)]);
            }
            Term::Binary(operation, left, right) => {
                rules.binary(operation, left, right, self.limits(value).max)
            }
            Term::Choice(fork, ref options) => rules.extremum(fork, options),
            _ => {}
        }
        rules.bounds
    }

    /// What holds if the condition does.
    pub fn consequences(&self, condition: Val) -> Vec<Bound> {
        let mut bounds = Vec::new();
        self.assume(condition, true, DEEPEST_CONDITION, &mut bounds);
        bounds
    }

    /// The definitions that carry these bounds on to the operands of what they mention, each with its value:
    /// `length - offset >= 4` says something of `length`.
    pub fn links(&self, bounds: &[Bound]) -> Vec<(Val, Bound)> {
        let (mut links, mut seen) = (Vec::<(Val, Bound)>::new(), Vec::new());
        let mut level: Vec<Val> = bounds.iter().flat_map(|bound| bound.sum.atoms()).collect();
        for _ in 0..DEEPEST_OPERAND {
            for value in std::mem::take(&mut level) {
                if seen.contains(&value) {
                    continue;
                }
                seen.push(value);
                for bound in self.definition(value).into_iter().filter(|bound| bound.sum.terms.len() > 1) {
                    level.extend(bound.sum.atoms());
                    links.push((value, bound));
                }
            }
        }
        links
    }

    fn assume(&self, condition: Val, truth: bool, depth: usize, bounds: &mut Vec<Bound>) {
        let sum = self.linear(condition);
        if let ([(opposite, -1)], 1) = (&sum.terms[..], sum.constant) {
            return self.assume(*opposite, !truth, depth, bounds);
        }
        bounds.push(Bound::plain(if truth { sum.plus(-1) } else { sum.negated() }));
        let Some(depth) = depth.checked_sub(1) else { return };
        match (self.term(condition), truth) {
            (&Term::Binary(operation @ (BinaryOp::Less | BinaryOp::Equal), left, right), _) => {
                let Some(rise) = self.linear(right).minus(&self.linear(left)) else { return };
                let fall = rise.clone().negated();
                match (operation, truth) {
                    (BinaryOp::Less, true) => bounds.push(Bound::plain(rise.plus(-1))),
                    (BinaryOp::Less, false) => bounds.push(Bound::plain(fall)),
                    (_, true) => bounds.extend([rise, fall].map(Bound::plain)),
                    (_, false) => bounds.extend(
                        [rise, fall].map(|sum| Bound { sum: sum.clone().plus(-1), premises: vec![sum] }),
                    ),
                }
            }
            (&Term::Binary(BinaryOp::And, left, right), true)
            | (&Term::Binary(BinaryOp::Or, left, right), false)
                if self.limits(condition) == super::intervals::TRUTHS =>
            {
                self.assume(left, truth, depth, bounds);
                self.assume(right, truth, depth, bounds);
            }
            (Term::Choice(fork, options), _) => {
                let ways = self.forks[*fork].guards.iter().zip(options);
                let possible: Vec<_> = ways.filter(|way| self.range(*way.1).contains(truth.into())).collect();
                let Some((&(guard, &option), others)) = possible.split_first() else { return };
                for &shared in
                    guard.iter().filter(|condition| others.iter().all(|way| way.0.contains(condition)))
                {
                    self.assume(shared, true, depth / 2, bounds);
                }
                if others.is_empty() {
                    self.assume(option, truth, depth, bounds);
                }
            }
            _ => {}
        }
    }
}

struct Rules<'a> {
    values: &'a Values,
    result: Linear,
    bounds: Vec<Bound>,
}

impl Rules<'_> {
    fn binary(&mut self, operation: BinaryOp, left: Val, right: Val, largest: i128) {
        let constant = self.values.as_constant(right);
        let (left, right) = (&self.values.linear(left), &self.values.linear(right));
        let (zero, one) = (&Linear::constant(0), &Linear::constant(1));
        let right_less_one = &right.clone().plus(-1);
        match (operation, constant) {
            (BinaryOp::Divide, Some(divisor @ 1..)) => self.quotient(left, divisor, &[left]),
            (BinaryOp::ShiftRight, Some(count @ 0..64)) => self.quotient(left, 1 << count, &[]),
            (BinaryOp::Divide | BinaryOp::ShiftRight, _) => {
                self.at_most(left, &[left, right]);
                self.at_least(zero, &[left, right]);
            }
            (BinaryOp::Remainder, _) => {
                self.at_most(right_less_one, &[right_less_one]);
                self.at_most(left, &[left]);
                self.at_least(zero, &[left]);
            }
            (BinaryOp::And, _) => {
                for operand in [left, right] {
                    self.at_most(operand, &[operand]);
                    self.at_least(zero, &[operand]);
                }
                // It takes away no more than the bits that the mask lacks.
                if let Some(lacking) = left.combined(1, right, 1) {
                    self.at_least(&lacking.plus(-largest), &[left, right]);
                }
            }
            (BinaryOp::Or | BinaryOp::Xor, _) => {
                if let Some(sum) = left.combined(1, right, 1) {
                    self.at_most(&sum, &[left, right]);
                }
                for floor in if operation == BinaryOp::Or { vec![left, right] } else { vec![zero] } {
                    self.at_least(floor, &[left, right]);
                }
            }
            (BinaryOp::Less | BinaryOp::Equal, _) => {
                let Some(rise) = right.minus(left) else { return };
                let fall = rise.clone().negated();
                if operation == BinaryOp::Less {
                    self.at_least(one, &[&rise.plus(-1)]);
                    self.at_most(zero, &[&fall]);
                } else {
                    self.at_least(one, &[&rise, &fall]);
                    self.at_most(zero, &[&rise.plus(-1)]);
                    self.at_most(zero, &[&fall.plus(-1)]);
                }
            }
            _ => {}
        }
    }

    /// Given the premises, the result is rounded down. It is never rounded further down.
    fn quotient(&mut self, dividend: &Linear, divisor: i128, premises: &[&Linear]) {
        let Some(remainder) = dividend.combined(1, &self.result, -divisor) else { return };
        self.add(Some(remainder.clone().negated().plus(divisor - 1)), &[]);
        self.add(Some(remainder), premises);
    }

    /// Recognises `min` and `max`, however they are spelt.
    fn extremum(&mut self, fork: ForkId, options: &[Val]) {
        let (values, &[first, second]) = (self.values, options) else { return };
        let [first, second] = [first, second].map(|option| values.linear(option));
        let implies = |way: usize, low: &Linear, high: &Linear| {
            let Some(rise) = high.minus(low) else { return false };
            values.forks[fork].guards[way].iter().any(|&condition| {
                let mut bounds = Vec::new();
                values.assume(condition, true, 1, &mut bounds);
                bounds.iter().any(|Bound { sum, premises }| {
                    premises.is_empty() && sum.terms == rise.terms && sum.constant <= rise.constant
                })
            })
        };
        if implies(0, &first, &second) && implies(1, &second, &first) {
            [first, second].iter().for_each(|option| self.at_most(option, &[]));
        } else if implies(0, &second, &first) && implies(1, &first, &second) {
            [first, second].iter().for_each(|option| self.at_least(option, &[]));
        }
    }

    fn at_most(&mut self, ceiling: &Linear, premises: &[&Linear]) {
        self.add(ceiling.minus(&self.result), premises);
    }

    fn at_least(&mut self, floor: &Linear, premises: &[&Linear]) {
        self.add(self.result.minus(floor), premises);
    }

    fn add(&mut self, sum: Option<Linear>, premises: &[&Linear]) {
        let is_open = |premise: &&&Linear| premise.range(|atom| self.values.range(atom)).min < 0;
        let premises: Vec<Linear> = premises.iter().filter(is_open).map(|&premise| premise.clone()).collect();
        self.bounds.extend(sum.map(|sum| Bound { sum, premises }));
    }
}
