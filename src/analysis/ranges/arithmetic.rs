//! The values of operations on integers and truths.

use super::intervals::{self, ANYTHING, TRUTHS, exactly, is_within};
use super::linear::Linear;
use super::values::{Term, Val, Values};
use crate::base::test_hooks::is_planted;
use crate::mir::{BinaryOp, IntRange, UnaryOp};

impl Values {
    pub fn not(&mut self, condition: Val) -> Val {
        self.sum(self.linear(condition).negated().plus(1))
    }

    pub fn less(&mut self, left: Val, right: Val) -> Val {
        self.comparison(BinaryOp::Less, left, right)
    }

    pub fn equal(&mut self, left: Val, right: Val) -> Val {
        self.comparison(BinaryOp::Equal, left.min(right), left.max(right))
    }

    pub fn converted(&mut self, value: Val, limits: IntRange) -> Val {
        self.wrapped(self.linear(value), limits)
    }

    /// `limits` are those of the operand's type.
    pub fn unary(&mut self, operation: UnaryOp, operand: Val, limits: IntRange) -> Val {
        let negated = self.linear(operand).negated();
        match operation {
            UnaryOp::Negate => self.wrapped(negated, limits),
            UnaryOp::Not => self.wrapped(negated.plus(limits.min + limits.max), limits),
            UnaryOp::CountOnes | UnaryOp::LeadingZeros | UnaryOp::TrailingZeros => {
                let bits = i128::from((limits.max - limits.min).count_ones());
                let set_bit = i128::from(operation != UnaryOp::CountOnes && self.range(operand).min > 0);
                self.unknown(IntRange { min: 0, max: bits - set_bit })
            }
            UnaryOp::ByteSwap => self.unknown(limits),
        }
    }

    /// `limits` are those of the first operand's type.
    pub fn binary(&mut self, operation: BinaryOp, left: Val, right: Val, limits: IntRange) -> Val {
        match operation {
            BinaryOp::Less => self.less(left, right),
            BinaryOp::Greater => self.less(right, left),
            BinaryOp::Equal => self.equal(left, right),
            BinaryOp::GreaterOrEqual => self.opposite(BinaryOp::Less, left, right, limits),
            BinaryOp::LessOrEqual => self.opposite(BinaryOp::Greater, left, right, limits),
            BinaryOp::NotEqual => self.opposite(BinaryOp::Equal, left, right, limits),
            BinaryOp::AddOverflows => self.overflows(BinaryOp::Add, left, right, limits),
            BinaryOp::SubtractOverflows => self.overflows(BinaryOp::Subtract, left, right, limits),
            BinaryOp::MultiplyOverflows => self.overflows(BinaryOp::Multiply, left, right, limits),
            BinaryOp::Or if self.as_constant(left) == Some(0) => right,
            BinaryOp::Or if self.as_constant(right) == Some(0) => left,
            _ => match self.exact(operation, left, right) {
                Some(exact) => self.wrapped(exact, limits),
                None => {
                    let range = intervals::of_binary(operation, self.range(left), self.range(right), limits);
                    self.intern(Term::Binary(operation, left, right), limits, range)
                }
            },
        }
    }

    fn opposite(&mut self, operation: BinaryOp, left: Val, right: Val, limits: IntRange) -> Val {
        let test = self.binary(operation, left, right, limits);
        self.not(test)
    }

    fn comparison(&mut self, operation: BinaryOp, left: Val, right: Val) -> Val {
        let range = match self.linear(left).minus(&self.linear(right)) {
            Some(difference) => intervals::of_binary(operation, self.span(&difference), exactly(0), TRUTHS),
            None => TRUTHS,
        };
        self.intern(Term::Binary(operation, left, right), TRUTHS, range)
    }

    fn overflows(&mut self, operation: BinaryOp, left: Val, right: Val, limits: IntRange) -> Val {
        let Some(exact) = self.exact(operation, left, right) else { return self.unknown(TRUTHS) };
        let (exact, min, max) = (self.sum(exact), self.constant(limits.min), self.constant(limits.max));
        let (below, above) = (self.less(exact, min), self.less(max, exact));
        self.binary(BinaryOp::Or, below, above, TRUTHS)
    }

    /// The result before it wraps, if that is linear.
    fn exact(&self, operation: BinaryOp, left: Val, right: Val) -> Option<Linear> {
        let constant = |value: Option<i128>| value.map(Linear::constant);
        match (operation, self.as_constant(left), self.as_constant(right)) {
            (BinaryOp::Add, ..) => self.linear(left).combined(1, &self.linear(right), 1),
            (BinaryOp::Subtract, ..) => self.linear(left).minus(&self.linear(right)),
            (BinaryOp::Multiply, _, Some(factor)) => self.linear(left).times(factor),
            (BinaryOp::Multiply, Some(factor), _) => self.linear(right).times(factor),
            (BinaryOp::ShiftLeft, _, Some(count @ 0..64)) => self.linear(left).times(1 << count),
            (BinaryOp::Remainder, Some(left), Some(right)) => constant(left.checked_rem(right)),
            (BinaryOp::And, Some(left), Some(right)) => constant(Some(left & right)),
            (BinaryOp::Or, Some(left), Some(right)) => constant(Some(left | right)),
            (BinaryOp::Xor, Some(left), Some(right)) => constant(Some(left ^ right)),
            _ => None,
        }
    }

    fn wrapped(&mut self, exact: Linear, limits: IntRange) -> Val {
        if exact.terms.is_empty() {
            return self.constant(limits.wrap(exact.constant));
        }
        if is_within(self.span(&exact), limits) || is_planted("no-wrapping") {
            return self.sum(exact);
        }
        // `(start + size) - start` is `size`, whether or not the inner sum wrapped.
        let congruent = exact.substituted(|atom| match self.term(atom) {
            Term::Wrapped(inner) if self.limits(atom) == limits => Some(inner.clone()),
            _ => Some(Linear::atom(atom)),
        });
        match congruent.filter(|congruent| is_within(self.span(congruent), limits)) {
            Some(congruent) => self.sum(congruent),
            None => self.opaque(Term::Wrapped(exact), limits),
        }
    }

    fn sum(&mut self, sum: Linear) -> Val {
        match sum.terms[..] {
            [(atom, 1)] if sum.constant == 0 => atom,
            _ => {
                let range = self.span(&sum);
                self.intern(Term::Sum(sum), ANYTHING, range)
            }
        }
    }

    fn span(&self, sum: &Linear) -> IntRange {
        sum.range(|atom| self.range(atom))
    }
}
