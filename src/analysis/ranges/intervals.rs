//! Arithmetic on intervals.

use crate::mir::{BinaryOp, IntRange};

pub const TRUTHS: IntRange = IntRange { min: 0, max: 1 };
/// Holds every integer that is followed, the stand-ins of `wide` included. It is also the range of what isn't an integer.
pub const ANYTHING: IntRange = IntRange { min: -(1 << 71), max: 1 << 71 };

pub fn exactly(value: i128) -> IntRange {
    IntRange { min: value, max: value }
}

pub fn only_member(range: IntRange) -> Option<i128> {
    (range.min == range.max).then_some(range.min)
}

pub fn is_within(inner: IntRange, outer: IntRange) -> bool {
    outer.min <= inner.min && inner.max <= outer.max
}

pub fn hull(first: IntRange, second: IntRange) -> IntRange {
    IntRange { min: first.min.min(second.min), max: first.max.max(second.max) }
}

/// What is in both. If nothing is, the code can't run and any answer is right.
pub fn narrowed(range: IntRange, by: IntRange) -> IntRange {
    let both = IntRange { min: range.min.max(by.min), max: range.max.min(by.max) };
    if both.min <= both.max { both } else { range }
}

/// The results of an operation at a type that holds `limits`.
pub fn of_binary(operation: BinaryOp, left: IntRange, right: IntRange, limits: IntRange) -> IntRange {
    unwrapped(operation, left, right).filter(|&exact| is_within(exact, limits)).unwrap_or(limits)
}

/// The operands have at most 64 bits, unless they are only compared.
pub fn unwrapped(operation: BinaryOp, left: IntRange, right: IntRange) -> Option<IntRange> {
    let corners = |apply: fn(i128, i128) -> Option<i128>, right: IntRange| {
        let corner = |left, right| apply(left, right).map(exactly);
        let edge = |left| Some(hull(corner(left, right.min)?, corner(left, right.max)?));
        Some(hull(edge(left.min)?, edge(left.max)?))
    };
    let verdict = |always: bool, never: bool| IntRange { min: always.into(), max: (!never).into() };
    let are_natural = left.min >= 0 && right.min >= 0;
    match operation {
        BinaryOp::Add => corners(i128::checked_add, right),
        BinaryOp::Subtract => corners(i128::checked_sub, right),
        BinaryOp::Multiply => corners(i128::checked_mul, right),
        BinaryOp::Divide if right.min >= 0 => {
            corners(i128::checked_div, IntRange { min: right.min.max(1), max: right.max.max(1) })
        }
        BinaryOp::Remainder => {
            let largest = (right.min.abs().max(right.max.abs()) - 1).max(0);
            Some(IntRange { min: left.min.clamp(-largest, 0), max: left.max.clamp(0, largest) })
        }
        BinaryOp::ShiftLeft if right.min >= 0 && right.max < 64 => {
            corners(|value, count| value.checked_mul(1 << count), right)
        }
        BinaryOp::ShiftRight if right.min >= 0 => corners(|value, count| Some(value >> count.min(64)), right),
        BinaryOp::And => {
            let natural = [left, right].into_iter().filter(|operand| operand.min >= 0);
            Some(IntRange { min: 0, max: natural.map(|operand| operand.max).min()? })
        }
        BinaryOp::Or | BinaryOp::Xor if are_natural => {
            let all_ones = (1 << (i128::BITS - left.max.max(right.max).leading_zeros())) - 1;
            let min = if operation == BinaryOp::Or { left.min.max(right.min) } else { 0 };
            Some(IntRange { min, max: (left.max + right.max).min(all_ones) })
        }
        BinaryOp::Less => Some(verdict(left.max < right.min, left.min >= right.max)),
        BinaryOp::Equal => Some(verdict(
            only_member(left).is_some() && left == right,
            left.max < right.min || right.max < left.min,
        )),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use BinaryOp::*;

    #[test]
    fn every_result_of_three_bit_operands_is_in_its_interval() {
        for limits in [IntRange::of_width(3, true), IntRange::of_width(3, false)] {
            let members = |range: IntRange| range.min..=range.max;
            let ranges: Vec<_> = members(limits)
                .flat_map(|min| (min..=limits.max).map(move |max| IntRange { min, max }))
                .collect();
            for (&left, &right) in
                ranges.iter().flat_map(|left| ranges.iter().map(move |right| (left, right)))
            {
                for (x, y) in members(left).flat_map(|x| members(right).map(move |y| (x, y))) {
                    let results = [
                        (Add, Some(x + y)),
                        (Subtract, Some(x - y)),
                        (Multiply, Some(x * y)),
                        (Divide, x.checked_div(y)),
                        (Remainder, x.checked_rem(y)),
                        (And, Some(x & y)),
                        (Or, Some(x | y)),
                        (Xor, Some(x ^ y)),
                        (ShiftLeft, (y >= 0).then(|| x << y)),
                        (ShiftRight, (y >= 0).then(|| x >> y)),
                        (Less, Some((x < y).into())),
                        (Equal, Some((x == y).into())),
                    ];
                    for (operation, exact) in results {
                        let range = of_binary(operation, left, right, limits);
                        let is_inside = exact.is_none_or(|exact| range.contains(limits.wrap(exact)));
                        assert!(is_inside, "{operation:?} of {x} in {left:?} and {y} in {right:?}");
                    }
                }
            }
        }
    }
}
