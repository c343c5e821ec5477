//! Counted objects.

use super::failure::{EvaluationFailure, Outcome};
use super::memory::{Memory, Owner, STEPS_PER_UPDATE};
use super::scalar::Scalar;
use crate::layout::Counted;
use crate::mir::{Count, Ty};

/// A reference to a new object, or null if it is too large for the target.
pub fn allocate(memory: &mut Memory, ty: Ty, counted: &Counted, length: Option<u64>) -> Outcome<Scalar> {
    let size = u128::from(counted.size) + u128::from(counted.stride) * u128::from(length.unwrap_or(0));
    if size >> (memory.word * 8 - 1) != 0 {
        return Ok(Scalar::ZERO);
    }
    let object = memory.allocate(Owner::Heap(ty), size as u64)?.plus(counted.header);
    memory.store(count_of(memory, object), memory.word, Scalar::plain(Count::ONE))?;
    if let Some(length) = length {
        memory.store(object, memory.word, Scalar::plain(length))?;
    }
    Ok(object)
}

pub fn free(memory: &mut Memory, object: Scalar, header: u64) -> Outcome {
    match memory.allocation(object.origin).ok_or(EvaluationFailure::DoubleFree)?.owner {
        Owner::Heap(_) if object.bits == header => memory.free(object.origin),
        Owner::Frame => {}
        _ => return Err(EvaluationFailure::InvalidFree),
    }
    Ok(())
}

pub fn retain(memory: &mut Memory, object: Scalar) -> Outcome {
    match count(memory, object)? {
        Count::STATIC => Ok(()),
        count => memory.store(count_of(memory, object), memory.word, Scalar::plain(count + Count::ONE)),
    }
}

/// Whether that was the last reference.
pub fn release(memory: &mut Memory, object: Scalar) -> Outcome<bool> {
    let count = count(memory, object)?;
    if count == Count::STATIC {
        return Ok(false);
    }
    let left = count.checked_sub(Count::ONE).ok_or(EvaluationFailure::UseAfterFree)?;
    memory.store(count_of(memory, object), memory.word, Scalar::plain(left))?;
    Ok(left < Count::ONE)
}

fn count(memory: &mut Memory, object: Scalar) -> Outcome<u64> {
    memory.spend(STEPS_PER_UPDATE)?;
    // An address there is the link of a dead object.
    memory.load(count_of(memory, object), memory.word)?.known().or(Err(EvaluationFailure::UseAfterFree))
}

fn count_of(memory: &Memory, object: Scalar) -> Scalar {
    object.plus(memory.word.wrapping_neg())
}
