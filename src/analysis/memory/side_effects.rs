//! What an operation does besides reading its operands and assigning its result. No match here may have a wildcard.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Code, Operation};
use crate::mir::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SideEffect {
    None,
    /// It writes past the place that it names.
    WritesBytes,
    /// It reads or writes a register, to which the device may respond by changing memory.
    UsesDevice,
    /// An atomic operation or a fence, after which the writes of other cores and of handlers may show.
    Synchronises,
    RunsAssembly {
        may_touch_memory: bool,
    },
    /// It runs the allocator, if the object is on the heap.
    Allocates(Storage),
    /// It runs the allocator's `free`.
    Frees,
    ChangesReferenceCount,
    /// It runs the finalisers of what the local owns, and frees what dies.
    Drops(Local),
    Calls,
    /// It raises an exception. If nothing catches that, the runtime reports it and never returns.
    Raises,
}

impl Operation<'_> {
    pub fn side_effect(&self) -> SideEffect {
        match self.code {
            Code::Statement(statement) => SideEffect::of_statement(statement),
            Code::Terminator(terminator) => SideEffect::of_terminator(terminator),
        }
    }
}

impl SideEffect {
    pub fn of_statement(statement: &Statement) -> SideEffect {
        match &statement.kind {
            StatementKind::Assign(_, value) => SideEffect::of_value(value),
            StatementKind::WriteRegister(..) => SideEffect::UsesDevice,
            StatementKind::Asm { spec, .. } => {
                SideEffect::RunsAssembly { may_touch_memory: !spec.options.no_memory }
            }
            StatementKind::Fence(_) => SideEffect::Synchronises,
            StatementKind::Free(_) => SideEffect::Frees,
            StatementKind::Drop(local) => SideEffect::Drops(*local),
            StatementKind::Retain(..) => SideEffect::ChangesReferenceCount,
            StatementKind::Forget(_) => SideEffect::None,
        }
    }

    /// Whether a device or another core may rely on all that was written before it.
    pub fn is_barrier(self) -> bool {
        match self {
            SideEffect::Synchronises => true,
            SideEffect::RunsAssembly { may_touch_memory } => may_touch_memory,
            SideEffect::None
            | SideEffect::WritesBytes
            | SideEffect::UsesDevice
            | SideEffect::Allocates(_)
            | SideEffect::Frees
            | SideEffect::ChangesReferenceCount
            | SideEffect::Drops(_)
            | SideEffect::Calls
            | SideEffect::Raises => false,
        }
    }

    fn of_value(value: &Rvalue) -> SideEffect {
        match value {
            Rvalue::StoreBytes(..) => SideEffect::WritesBytes,
            Rvalue::ReadRegister(_) => SideEffect::UsesDevice,
            Rvalue::Atomic { .. } => SideEffect::Synchronises,
            Rvalue::Allocate { storage, .. } => SideEffect::Allocates(*storage),
            Rvalue::Release(..) | Rvalue::LinkDead { .. } => SideEffect::ChangesReferenceCount,
            // High MIR can't read a reference count, so it doesn't see what a `Duplicate` does to one.
            Rvalue::Duplicate(_)
            | Rvalue::Use(_)
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Convert(_)
            | Rvalue::Transmute(_)
            | Rvalue::Aggregate { .. }
            | Rvalue::Array(_)
            | Rvalue::Repeat(_)
            | Rvalue::Tag(_)
            | Rvalue::Length(_)
            | Rvalue::Borrow { .. }
            | Rvalue::Slice { .. }
            | Rvalue::SliceAt(..)
            | Rvalue::Overlay { .. }
            | Rvalue::Address(_)
            | Rvalue::LoadBytes(_)
            | Rvalue::IsNull(_)
            | Rvalue::Measure(..)
            | Rvalue::Closure(..)
            | Rvalue::Object(..)
            | Rvalue::Caught
            | Rvalue::NextDead(_) => SideEffect::None,
        }
    }

    pub fn of_terminator(terminator: &Terminator) -> SideEffect {
        match terminator.kind {
            TerminatorKind::Call { .. } => SideEffect::Calls,
            TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. } => SideEffect::Raises,
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => SideEffect::None,
        }
    }
}
