//! The interpreter's memory: separate allocations, with every access checked.
//!
//! An operation that fails with `EvaluationFailure::Needs` has changed nothing, so it can be tried again.
//!
//! An address is an allocation's name and an offset, never a number. With `def table : uint8[4]`, `address_of(table) + 3`
//! is (`table`, 3), and a one-byte load there succeeds. At offset 4 it is `OutOfBounds`, whatever the linker will put next.

use super::contents::Contents;
use super::failure::{EvaluationFailure, Outcome};
use super::scalar::{Origin, Scalar};
use crate::mir::arithmetic::Integer;
use crate::mir::{FunctionId, GlobalId, Item, Ty};
use index_vec::IndexVec;

pub struct Memory {
    /// The size of an address, in bytes.
    pub word: u64,
    /// What the running initialiser may still spend. It is here because only memory knows what a copy costs.
    pub steps_left: u64,
    pub global_alignments: IndexVec<GlobalId, u64>,
    bytes_left: u64,
    /// That of plain numbers, then the globals, the functions, and the rest.
    allocations: Vec<Allocation>,
    first_function: u32,
    vacant: Vec<u32>,
    /// A buffer for the addresses that a copy carries.
    in_transit: Vec<(u64, Origin)>,
}

pub struct Allocation {
    pub owner: Owner,
    pub access: Access,
    pub size: u64,
    pub contents: Contents,
    generation: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// Where plain numbers point.
    Nobody,
    Global(GlobalId),
    Function(FunctionId),
    /// Locals, or a counted object that lives on the stack.
    Frame,
    /// A counted object, with the type of its references.
    Heap(Ty),
    /// Likewise, for one that is a constant.
    Constant(Ty),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// A function, an `external` global, or where plain numbers point.
    Opaque,
    /// A global whose initialiser has not started.
    Pending,
    Initialising,
    Failed,
    Read,
    Write,
}

/// Allocations up to this size have all their bytes from the start.
pub const SMALL: u64 = 256;

// What work costs, in proportion to the time that it takes.
const BYTES_COPIED_PER_STEP: u64 = 32;
const BYTES_ADDED_PER_STEP: u64 = 8;
/// A power of two, so that passing a multiple of it changes a bit at least this high.
const STEPS_BETWEEN_CANCELLATIONS: u64 = 1 << 16;
const STEPS_PER_ALLOCATION: u64 = 4;
const STEPS_PER_COPY: u64 = 3;
/// For an instruction that both reads and writes memory.
pub const STEPS_PER_UPDATE: u64 = 2;

/// What an allocation takes beside its contents, with an allowance for the headers of its buffers.
const OVERHEAD: u64 = size_of::<Allocation>() as u64 + 48;

impl Memory {
    /// `globals` gives the size and state of each.
    pub fn new(
        word: u64,
        limit: u64,
        globals: impl Iterator<Item = (u64, Access)>,
        global_alignments: IndexVec<GlobalId, u64>,
        functions: usize,
    ) -> Self {
        let empty = |owner, access, size| Allocation {
            owner,
            access,
            size,
            contents: Contents::default(),
            generation: 0,
        };
        let mut allocations = vec![empty(Owner::Nobody, Access::Opaque, 0)];
        allocations.extend(
            globals.enumerate().map(|(id, (size, access))| empty(Owner::Global(id.into()), access, size)),
        );
        let first_function = allocations.len() as u32;
        allocations.extend((0..functions).map(|id| empty(Owner::Function(id.into()), Access::Opaque, 0)));
        Memory {
            word,
            steps_left: 0,
            global_alignments,
            bytes_left: limit,
            allocations,
            first_function,
            vacant: Vec::new(),
            in_transit: Vec::new(),
        }
    }

    pub fn word_type(&self) -> Integer {
        Integer::unsigned(self.word as u8 * 8)
    }

    pub fn address_of(&self, item: Item) -> Scalar {
        let index = match item {
            Item::Global(global) => 1 + global.raw(),
            Item::Function(function) => self.first_function + function.raw(),
        };
        Scalar { bits: 0, origin: Origin { index, generation: 0 } }
    }

    /// `None` once it has been freed.
    pub fn allocation(&self, origin: Origin) -> Option<&Allocation> {
        Some(&self.allocations[origin.index as usize]).filter(|found| found.generation == origin.generation)
    }

    pub fn live_mut(&mut self, origin: Origin) -> &mut Allocation {
        &mut self.allocations[origin.index as usize]
    }

    pub fn global_mut(&mut self, global: GlobalId) -> &mut Allocation {
        self.live_mut(self.address_of(Item::Global(global)).origin)
    }

    #[inline]
    pub fn spend(&mut self, steps: u64) -> Outcome {
        let left = self.steps_left.checked_sub(steps).ok_or(EvaluationFailure::Steps)?;
        // A half-typed initialiser may never end, and an editor's next check shouldn't wait for it.
        if (left ^ self.steps_left) >= STEPS_BETWEEN_CANCELLATIONS {
            crate::base::cancellation::stop_if_requested();
        }
        self.steps_left = left;
        Ok(())
    }

    /// Counts some of the compiler's memory against the limit.
    pub fn claim(&mut self, bytes: u64) -> Outcome {
        let bytes_left = self.bytes_left.checked_sub(bytes).ok_or(EvaluationFailure::Memory)?;
        self.spend(bytes / BYTES_COPIED_PER_STEP)?;
        self.bytes_left = bytes_left;
        Ok(())
    }

    pub fn give_back(&mut self, bytes: u64) {
        self.bytes_left += bytes;
    }

    /// The address of `size` new bytes, all zero.
    pub fn allocate(&mut self, owner: Owner, size: u64) -> Outcome<Scalar> {
        // The slack lets the last scalar be reached as eight bytes, which is faster.
        let present = if size <= SMALL { size + 7 } else { 0 };
        self.spend(STEPS_PER_ALLOCATION)?;
        self.claim(OVERHEAD + present)?;
        let index = self.vacant.pop().unwrap_or_else(|| {
            let contents = Contents::default();
            self.allocations.push(Allocation { owner, access: Access::Write, size, contents, generation: 0 });
            self.allocations.len() as u32 - 1
        });
        let allocation = &mut self.allocations[index as usize];
        (allocation.owner, allocation.size) = (owner, size);
        allocation.contents.bytes.resize(present as usize, 0);
        Ok(Scalar { bits: 0, origin: Origin { index, generation: allocation.generation } })
    }

    /// Ends a live allocation.
    pub fn free(&mut self, origin: Origin) {
        let allocation = &mut self.allocations[origin.index as usize];
        self.bytes_left += OVERHEAD + allocation.contents.footprint();
        allocation.contents.reset();
        allocation.generation = allocation.generation.wrapping_add(1);
        self.vacant.push(origin.index);
    }

    /// Reads up to eight bytes.
    #[inline]
    pub fn load(&self, at: Scalar, size: u64) -> Outcome<Scalar> {
        let (index, offset) = self.locate(at, size, Access::Read)?;
        let contents = &self.allocations[index].contents;
        let origin = if contents.may_hold_addresses() {
            contents.origin(offset, size, self.word)?
        } else {
            Origin::NONE
        };
        Ok(Scalar { bits: contents.read(offset, size), origin })
    }

    /// Writes up to eight bytes.
    #[inline]
    pub fn store(&mut self, at: Scalar, size: u64, value: Scalar) -> Outcome {
        let (index, offset) = self.locate(at, size, Access::Write)?;
        if value != Scalar::ZERO {
            self.extend(index, offset + size)?;
        }
        let contents = &mut self.allocations[index].contents;
        if contents.may_hold_addresses() {
            contents.unmark(offset, size, self.word)?;
        }
        contents.write(offset, size, value.bits);
        match value.is_address() {
            false => Ok(()),
            true if size == self.word => self.mark(index, offset, value.origin),
            true => Err(EvaluationFailure::SplitAddress),
        }
    }

    pub fn load_bytes(&self, at: Scalar, size: u64) -> Outcome<&[u8]> {
        let (index, offset) = self.locate(at, size, Access::Read)?;
        let contents = &self.allocations[index].contents;
        Ok(&contents.bytes[contents.present(offset, size)])
    }

    /// Fills bytes that hold no address.
    pub fn store_bytes(&mut self, at: Scalar, bytes: &[u8]) -> Outcome {
        let (index, offset) = self.locate(at, bytes.len() as u64, Access::Write)?;
        self.extend(index, offset + bytes.len() as u64)?;
        self.allocations[index].contents.bytes[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    pub fn zero(&mut self, at: Scalar, size: u64) -> Outcome {
        let (index, offset) = self.locate(at, size, Access::Write)?;
        self.unmark(index, offset, size)?;
        self.zero_bytes(index, offset, size)
    }

    /// The two ranges may overlap.
    pub fn copy(&mut self, to: Scalar, from: Scalar, size: u64) -> Outcome {
        let (source, source_offset) = self.locate(from, size, Access::Read)?;
        let (target, target_offset) = self.locate(to, size, Access::Write)?;
        let contents = &self.allocations[source].contents;
        let present = contents.present(source_offset, size);
        let searched = contents.marks_near(source_offset, size, self.word).len() as u64;
        self.in_transit.clear();
        for (start, origin) in contents.addresses(source_offset, size, self.word) {
            if start < source_offset || start + self.word > source_offset + size {
                return Err(EvaluationFailure::SplitAddress);
            }
            self.in_transit.push((start - source_offset, origin));
        }
        let length = present.len() as u64;
        self.spend(STEPS_PER_COPY + searched + length / BYTES_COPIED_PER_STEP)?;
        self.unmark(target, target_offset, size)?;
        if length > 0 {
            self.extend(target, target_offset + length)?;
            let start = target_offset as usize;
            match self.allocations.get_disjoint_mut([target, source]) {
                Ok([target, source]) => target.contents.bytes[start..][..present.len()]
                    .copy_from_slice(&source.contents.bytes[present]),
                Err(_) => self.allocations[target].contents.bytes.copy_within(present, start),
            }
        }
        if length < size {
            self.zero_bytes(target, target_offset + length, size - length)?;
        }
        (0..self.in_transit.len()).try_for_each(|next| {
            let (offset, origin) = self.in_transit[next];
            self.mark(target, target_offset + offset, origin)
        })
    }

    /// Fills `size` bytes with copies of their first `stride`.
    pub fn replicate(&mut self, at: Scalar, stride: u64, size: u64) -> Outcome {
        let (index, offset) = self.locate(at, size, Access::Write)?;
        let contents = &self.allocations[index].contents;
        let first = &contents.bytes[contents.present(offset, stride)];
        if first.iter().all(|&byte| byte == 0)
            && contents.addresses(offset, stride, self.word).next().is_none()
        {
            return self.zero(at, size);
        }
        self.extend(index, offset + size)?;
        let mut done = stride;
        while done < size {
            let more = done.min(size - done);
            self.copy(at.plus(done), at, more)?;
            done += more;
        }
        Ok(())
    }

    /// The index of the allocation and the offset in it, if the access is allowed.
    #[inline]
    fn locate(&self, at: Scalar, size: u64, needed: Access) -> Outcome<(usize, u64)> {
        let index = at.origin.index as usize;
        let allocation = &self.allocations[index];
        let offset = self.word_type().wrap(at.bits);
        let inside = offset <= allocation.size && size <= allocation.size - offset;
        if inside && allocation.generation == at.origin.generation && allocation.access >= needed {
            Ok((index, offset))
        } else {
            Err(self.refusal(at.origin, offset, inside))
        }
    }

    #[cold]
    fn refusal(&self, origin: Origin, offset: u64, inside: bool) -> EvaluationFailure {
        let Some(allocation) = self.allocation(origin) else { return EvaluationFailure::UseAfterFree };
        match (allocation.owner, allocation.access) {
            (Owner::Nobody, _) => EvaluationFailure::PlainAddress(offset),
            (Owner::Function(_), _) => EvaluationFailure::FunctionAsData,
            (Owner::Global(global), Access::Opaque) => EvaluationFailure::External(Item::Global(global)),
            _ if !inside => EvaluationFailure::OutOfBounds,
            (Owner::Global(global), Access::Pending) => EvaluationFailure::Needs(global),
            (Owner::Global(global), Access::Initialising) => EvaluationFailure::Cycle(global),
            (_, Access::Failed) => EvaluationFailure::AlreadyReported,
            _ => EvaluationFailure::Immutable,
        }
    }

    /// Makes the bytes before `end` present.
    #[inline]
    fn extend(&mut self, index: usize, end: u64) -> Outcome {
        let length = self.allocations[index].contents.bytes.len() as u64;
        if end > length {
            self.claim(end - length)?;
            self.allocations[index].contents.bytes.resize(end as usize, 0);
            self.spend((end - length) / BYTES_ADDED_PER_STEP)?;
        }
        Ok(())
    }

    fn zero_bytes(&mut self, index: usize, offset: u64, size: u64) -> Outcome {
        let present = self.allocations[index].contents.present(offset, size);
        self.spend(1 + present.len() as u64 / BYTES_COPIED_PER_STEP)?;
        self.allocations[index].contents.bytes[present].fill(0);
        Ok(())
    }

    fn mark(&mut self, index: usize, offset: u64, origin: Origin) -> Outcome {
        self.claim(self.allocations[index].contents.cost_of_mark(offset, self.word))?;
        self.allocations[index].contents.mark(offset, origin, self.word);
        self.spend(1)
    }

    fn unmark(&mut self, index: usize, offset: u64, size: u64) -> Outcome {
        self.spend(self.allocations[index].contents.marks_near(offset, size, self.word).len() as u64 / 2)?;
        self.allocations[index].contents.unmark(offset, size, self.word)
    }
}
