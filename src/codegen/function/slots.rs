//! Lets large locals of separate scopes share a slot of the frame.
//!
//! Small ones keep their own: the optimiser can move a slot into registers only if none of its users needs an address.

use super::{Built, FunctionEmitter, Held, MemoryOrigin, MemoryPlace};
use crate::codegen::optimise::{Marker, mark};
use crate::codegen::shape::{Shape, Shapes};
use crate::mir::{Function, Local};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// In bytes.
const SMALLEST_SHARED: u64 = 65;

/// Data may come back to a slot of several types at another offset, as from an array to an `optional` of it. LLVM's SROA
/// follows that round, cutting off a few bytes each time, so it is kept from such slots above this size.
const LARGEST_CUT: u64 = 512;

#[derive(Default)]
pub struct StackSlot {
    size: u64,
    align: u64,
    pub users: Vec<Local>,
}

impl FunctionEmitter<'_, '_> {
    /// Gives memory to the locals that share it. The others get theirs when they are first needed.
    pub(super) fn share_slots(&mut self) -> Built {
        for StackSlot { size, align, users } in shared_slots(self.function, self.shapes) {
            let address = self.alloca(self.shapes.bytes(size), align, "")?;
            let type_of = |&local: &Local| self.function.locals[local].ty;
            let is_mixed = users.iter().any(|user| type_of(user) != type_of(&users[0]));
            if is_mixed && size > LARGEST_CUT && self.unit.is_optimised() {
                mark(Marker::KeepWhole, &self.unit.module, &self.frame, address)?;
            }
            for local in users {
                let location =
                    MemoryPlace::new(self.function.locals[local].ty, address, align, MemoryOrigin::Frame);
                self.locals[local] = Some(Held::Memory(location));
            }
        }
        Ok(())
    }
}

/// Colours the graph of extents, once for each power of two, so that no slot is twice what a user needs.
pub fn shared_slots(function: &Function, shapes: Shapes) -> Vec<StackSlot> {
    let layouts = shapes.layouts;
    let large = function.locals.iter_enumerated().filter(|(_, local)| {
        shapes.of(local.ty) == Shape::Memory && layouts.size(local.ty) >= SMALLEST_SHARED
    });
    let mut bounded: Vec<_> = large.filter_map(|(id, local)| Some((local.extent?, id, local.ty))).collect();
    bounded.sort_by_key(|&(extent, id, _)| (extent, id));

    let mut slots: Vec<StackSlot> = Vec::new();
    // For each class of size, its slots, and the time after which each is free.
    let mut classes: BTreeMap<u64, BinaryHeap<Reverse<(u32, usize)>>> = BTreeMap::new();
    for ((opens, closes), local, ty) in bounded {
        let class = classes.entry(layouts.size(ty).next_power_of_two()).or_default();
        let index = match class.peek() {
            Some(&Reverse((busy_until, index))) if busy_until < opens.get() => {
                class.pop();
                index
            }
            _ => {
                slots.push(StackSlot::default());
                slots.len() - 1
            }
        };
        class.push(Reverse((closes.get(), index)));
        let slot = &mut slots[index];
        (slot.size, slot.align) = (slot.size.max(layouts.size(ty)), slot.align.max(layouts.align(ty)));
        slot.users.push(local);
    }
    slots.retain(|slot| slot.users.len() > 1);
    slots
}
