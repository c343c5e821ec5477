//! Arithmetic on addresses: just what has one answer wherever the linker puts things.

use super::failure::{EvaluationFailure, Outcome};
use super::memory::{Access, Memory, Owner};
use super::scalar::Scalar;
use crate::layout::Layouts;
use crate::mir::arithmetic::{Integer, Number, compare};
use crate::mir::{BinaryOp, Types};

/// The linker never places a frame, so each of its slots may as well suit the largest `@align`.
const FRAME_ALIGNMENT: u64 = 1 << 28;

/// At least one operand is an address, so both are as wide as a word.
pub fn binary(memory: &Memory, operator: BinaryOp, left: Scalar, right: Scalar) -> Outcome<Scalar> {
    let word = memory.word_type();
    let sum = word.wrap(left.bits.wrapping_add(right.bits));
    let difference = word.wrap(left.bits.wrapping_sub(right.bits));
    let related = left.origin == right.origin;
    let truth = |holds: bool| Scalar::plain(holds.into());
    Ok(match operator {
        BinaryOp::Add if !right.is_address() => Scalar { bits: sum, ..left },
        BinaryOp::Add if !left.is_address() => Scalar { bits: sum, ..right },
        BinaryOp::Subtract if !right.is_address() => Scalar { bits: difference, ..left },
        BinaryOp::Subtract if related => Scalar::plain(difference),
        BinaryOp::Equal => truth(equal(memory, left, right)?),
        BinaryOp::NotEqual => truth(!equal(memory, left, right)?),
        BinaryOp::Less | BinaryOp::LessOrEqual | BinaryOp::Greater | BinaryOp::GreaterOrEqual if related => {
            truth(compare(operator, word.sign_extend(difference), 0))
        }
        _ => return Err(EvaluationFailure::AddressArithmetic),
    })
}

/// An address survives a conversion that keeps its bits.
pub fn convert(address: Scalar, from: Number, to: Number) -> Outcome<Scalar> {
    match (from, to) {
        (Number::Integer(from), Number::Integer(Integer { width, .. })) if from.width == width => Ok(address),
        _ => Err(EvaluationFailure::AddressArithmetic),
    }
}

/// The bits of an address that lie below the alignment of its allocation, which are the same wherever that is put.
pub fn low_bits(
    memory: &Memory,
    (types, layouts): (&Types, &Layouts),
    address: Scalar,
    mask: u64,
) -> Outcome<Scalar> {
    let alignment = match memory.allocation(address.origin).map(|allocation| allocation.owner) {
        Some(Owner::Global(global)) => memory.global_alignments[global],
        Some(Owner::Heap(reference) | Owner::Constant(reference)) => layouts.counted(types, reference).align,
        Some(Owner::Frame) => FRAME_ALIGNMENT,
        Some(Owner::Nobody | Owner::Function(_)) | None => 1,
    };
    (mask < alignment).then(|| Scalar::plain(address.bits & mask)).ok_or(EvaluationFailure::AddressArithmetic)
}

pub fn equal(memory: &Memory, left: Scalar, right: Scalar) -> Outcome<bool> {
    if left.origin == right.origin {
        return Ok(left.bits == right.bits);
    }
    if [(left, right), (right, left)].into_iter().any(|(a, b)| is_odd_number(a) && is_even_address(memory, b))
    {
        return Ok(false);
    }
    let is_distinct = |value| value == Scalar::ZERO || is_within_its_origin(memory, value);
    if is_distinct(left) && is_distinct(right) {
        Ok(false)
    } else {
        Err(EvaluationFailure::AddressArithmetic)
    }
}

/// A union without a tag uses these for its variants without payloads.
fn is_odd_number(value: Scalar) -> bool {
    !value.is_address() && value.bits & 1 == 1
}

/// Counted objects and frames are aligned to a word at least.
fn is_even_address(memory: &Memory, address: Scalar) -> bool {
    let owner = memory.allocation(address.origin).map(|allocation| allocation.owner);
    address.bits & 1 == 0 && matches!(owner, Some(Owner::Frame | Owner::Heap(_) | Owner::Constant(_)))
}

/// Whether it is surely not null, and not the address of anything else.
fn is_within_its_origin(memory: &Memory, address: Scalar) -> bool {
    // What has been freed was never at 0, and nothing else takes its place.
    let Some(allocation) = memory.allocation(address.origin) else { return true };
    match allocation.owner {
        Owner::Nobody => false,
        Owner::Function(_) => address.bits == 0,
        Owner::Global(_) => allocation.access != Access::Opaque && address.bits < allocation.size,
        // A reference to an object without contents points at its end.
        Owner::Frame | Owner::Heap(_) | Owner::Constant(_) => address.bits <= allocation.size,
    }
}
