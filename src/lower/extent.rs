//! Works out each local's `extent`, which lets locals of separate scopes share memory.

use crate::mir::{Function, Local, Operand, Part, Root};
use std::num::NonZeroU32;

#[derive(Default)]
pub struct Extents {
    /// How many times a scope has opened or closed.
    clock: u32,
    /// The locals of the scopes that are open, oldest first.
    open: Vec<Local>,
}

pub struct Opening {
    time: u32,
    outer_locals: usize,
}

impl Extents {
    pub fn open(&mut self) -> Opening {
        self.clock += 1;
        Opening { time: self.clock, outer_locals: self.open.len() }
    }

    pub fn declare(&mut self, local: Local) -> Local {
        self.open.push(local);
        local
    }

    pub fn close(&mut self, opening: Opening, function: &mut Function) {
        self.clock += 1;
        for local in self.open.drain(opening.outer_locals..) {
            function.locals[local].extent = NonZeroU32::new(opening.time).zip(NonZeroU32::new(self.clock));
        }
    }
}

/// A temporary that is mentioned after its scope has closed, as the scope's result may be, has no bound.
pub fn mention(part: Part, function: &mut Function) {
    let root = match part {
        Part::Operand(Operand::Constant(_)) => return,
        Part::Operand(Operand::Move(local)) | Part::Output(local) | Part::Ended(local) => Root::Local(*local),
        Part::Operand(Operand::Copy(place))
        | Part::Inspected(place)
        | Part::Borrowed(place)
        | Part::Assigned(place) => place.root,
    };
    if let Root::Local(local) = root {
        function.locals[local].extent = None;
    }
}
