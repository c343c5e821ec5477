//! Says what is known at a check that couldn't be proved.

use super::prove::Prover;
use super::values::Val;
use super::walk::{Branch, WalkPosition};
use crate::mir::{BinaryOp, IntRange};

pub struct Explanation {
    pub known: String,
    pub help: &'static str,
}

pub(super) fn explain(prover: &mut Prover, branch: &Branch) -> Option<Explanation> {
    let ((operation, left, right), at) = (branch.compared?, branch.before);
    let [first, second] = [left, right].map(|value| in_words(proved_range(prover, value, at)));
    let gap = prover.values.linear(right).minus(&prover.values.linear(left));
    let is_related = [left, right].iter().all(|&value| prover.values.as_constant(value).is_none());
    let mut misses_by = |amount| gap.clone().is_some_and(|gap| prover.proves(&gap.plus(amount), at));
    Some(match operation {
        BinaryOp::NotEqual => {
            Explanation { known: format!("the divisor is {first}"), help: "compare the divisor with 0 first" }
        }
        BinaryOp::Less => {
            let relation = if is_related && misses_by(0) {
                "; the index is at most the length, but may equal it"
            } else {
                ""
            };
            Explanation {
                known: format!("the index is {first}, and the length is {second}{relation}"),
                help: "test that the index is less than the length, with no assignment or call between that could \
                       change either",
            }
        }
        _ => {
            let relation = if misses_by(1) { "; it may be too large by 1" } else { "" };
            Explanation {
                known: format!(
                    "a position or size that is {first} must not pass a limit that is {second}{relation}"
                ),
                help: "test `offset <= length and size <= length - offset` first; `offset + size` may wrap",
            }
        }
    })
}

fn proved_range(prover: &mut Prover, value: Val, at: WalkPosition) -> IntRange {
    let (sum, IntRange { min, max }) = (prover.values.linear(value), prover.values.range(value));
    let min = prover.greatest_floor(&sum, min, max, at);
    IntRange { min, max: -prover.greatest_floor(&sum.negated(), -max, -min, at) }
}

fn in_words(IntRange { min, max }: IntRange) -> String {
    // A limit this large comes from a type, and only distracts.
    let is_large = |limit: i128| limit.abs() >= i128::from(i32::MAX) / 2;
    match (min, max) {
        _ if min == max => min.to_string(),
        _ if is_large(max) && (min == 0 || (min < 0 && is_large(min))) => "unknown".into(),
        _ if is_large(max) => format!("at least {min}"),
        _ if is_large(min) => format!("at most {max}"),
        _ => format!("from {min} to {max}"),
    }
}
