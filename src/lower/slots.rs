//! The intrinsics behind the collections' storage: a vector of which only the first `count` elements hold values.
//!
//! ```text
//! take_last_slot(slots)       value = slots.cells[slots.count - 1]
//!                             shorter = slots;  shorter.count = slots.count - 1
//!                             slots = move shorter
//! ```
//!
//! They become ordinary places, and never raw pointers, so every analysis and both evaluators see what they do. One that
//! frees or shortens the storage assigns the whole struct, as above. That replaces a resource, which no view may outlive.
//!
//! The reference to the vector is never copied. So only the struct's end can free it, and that knows the count.

use super::builder::{BodyBuilder, unit, word};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn new_slots(&mut self, capacity: Operand, ty: Ty) -> Operand {
        let [cells, _, restriction] = self.fields(ty, 0)[..] else { unreachable!("slots have three fields") };
        let cells = self.allocate_unchecked(cells.ty, Some(capacity));
        let restriction = self.compute(restriction.ty, Rvalue::Array(Vec::new()));
        let fields = vec![Operand::Move(cells), word(0), Operand::Move(restriction)];
        let slots = self.compute(ty, Rvalue::Aggregate { variant: 0, fields });
        self.pass_on(slots)
    }

    pub fn filled_slots(&mut self, borrowed: Operand) -> Rvalue {
        let (slots, _) = self.slots_behind(borrowed);
        let (start, end) = (word(0).into(), Operand::copy(self.count_of(&slots)).into());
        Rvalue::Slice { place: slots.slot_cells(), start, end, mutable: true, frozen: Frozen::NONE }
    }

    pub fn append_slot(&mut self, borrowed: Operand, value: Operand) -> Operand {
        let (slots, _) = self.slots_behind(borrowed);
        let count = self.count_of(&slots);
        let capacity = self.compute(Types::WORD, Rvalue::Length(slots.clone().slot_cells()));
        let has_room = self.binary(BinaryOp::Less, Operand::copy(count), Operand::copy(capacity));
        self.check(has_room, Fault::IndexBounds);
        self.assign(slots.clone().slot_cells().project(Projection::Index(count)), Rvalue::Use(value));
        self.assign(slots.slot_count(), Rvalue::Binary(BinaryOp::Add, Operand::copy(count), word(1)));
        unit()
    }

    pub fn take_last_slot(&mut self, borrowed: Operand, element: Ty) -> Operand {
        let (slots, ty) = self.slots_behind(borrowed);
        let count = self.count_of(&slots);
        let has_value = self.binary(BinaryOp::Less, word(0), Operand::copy(count));
        self.check(has_value, Fault::IndexBounds);
        let last =
            self.compute(Types::WORD, Rvalue::Binary(BinaryOp::Subtract, Operand::copy(count), word(1)));
        let cell = slots.clone().slot_cells().project(Projection::Index(last));
        // An initialiser would otherwise leave the address of a dead object in the image.
        let value = self.exchange(cell, element, Operand::constant(element, Value::Undefined));
        let shorter = self.compute(ty, Rvalue::Use(Operand::Copy(slots.clone())));
        self.assign(Place::from(shorter).slot_count(), Rvalue::Use(Operand::copy(last)));
        self.assign(slots, Rvalue::Use(Operand::Move(shorter)));
        value
    }

    /// `capacity` is at least the count.
    pub fn resize_slots(&mut self, borrowed: Operand, capacity: Operand) -> Operand {
        let (slots, ty) = self.slots_behind(borrowed);
        let cells = self.allocate_unchecked(self.fields(ty, 0)[0].ty, Some(capacity));
        let (count, index) = (self.count_of(&slots), self.compute(Types::WORD, Rvalue::Use(word(0))));
        self.count(index, Operand::copy(count), |builder| {
            let old = slots.clone().slot_cells().project(Projection::Index(index));
            builder.assign(
                Place::from(cells).project(Projection::Index(index)),
                Rvalue::Use(Operand::Copy(old)),
            );
        });
        let [emptied, resized] =
            [(); 2].map(|()| self.compute(ty, Rvalue::Use(Operand::Copy(slots.clone()))));
        self.assign(Place::from(emptied).slot_count(), Rvalue::Use(word(0)));
        self.assign(Place::from(resized).slot_cells(), Rvalue::Use(Operand::Move(cells)));
        self.assign(slots, Rvalue::Use(Operand::Move(resized)));
        self.discard_emptied(Operand::Move(emptied))
    }

    /// Drops a value whose type may be linear, but only because of elements that it no longer holds.
    pub fn discard_emptied(&mut self, value: Operand) -> Operand {
        let held = self.compute(self.operand_type(&value), Rvalue::Use(value));
        self.function.locals[held].is_only_held = true;
        self.push(StatementKind::Drop(held));
        unit()
    }

    fn slots_behind(&mut self, borrowed: Operand) -> (Place, Ty) {
        let ty = self.types().pointee(self.operand_type(&borrowed)).expect("slots are passed by a borrow");
        (Place::from(self.keep(borrowed)).deref(), ty)
    }

    fn count_of(&mut self, slots: &Place) -> Local {
        self.compute(Types::WORD, Rvalue::Use(Operand::Copy(slots.clone().slot_count())))
    }
}
