//! Which locals gain or lose a value in an operation.
//!
//! ```text
//! %1 = Pair(move %2, 1)       GiveUp(%2), Acquire(%1)
//! %3 = call close(move %1)    GiveUp(%1); and %3 is acquired only if the call returns
//! ```
//!
//! The events say the same. This form needs no types, so a transform can ask it of a function that is half rewritten.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::mir::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OwnershipChange {
    Acquire(Local),
    GiveUp(Local),
}

impl OwnershipChange {
    /// Visits the changes in the order in which they happen.
    pub fn in_statement(statement: &Statement, mut visit: impl FnMut(OwnershipChange)) {
        statement.parts(&mut |part| OwnershipChange::of(part).into_iter().for_each(&mut visit));
    }

    /// Visits the locals that are given up whichever way control leaves.
    pub fn given_up_by(terminator: &Terminator, mut visit: impl FnMut(Local)) {
        terminator.parts(&mut |part| match OwnershipChange::of(part) {
            Some(OwnershipChange::GiveUp(local)) => visit(local),
            Some(OwnershipChange::Acquire(_)) | None => {}
        });
    }

    /// The local that is acquired on only one of a terminator's edges, and where that edge leads.
    pub fn acquired_after(terminator: &Terminator) -> Option<(Local, BlockId)> {
        match &terminator.kind {
            TerminatorKind::Call { destination, next, .. } => Some((destination.as_local()?, *next)),
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => None,
        }
    }

    fn of(part: Part) -> Option<OwnershipChange> {
        match part {
            Part::Operand(&Operand::Move(local)) | Part::Ended(&local) => {
                Some(OwnershipChange::GiveUp(local))
            }
            Part::Assigned(place) => place.as_local().map(OwnershipChange::Acquire),
            Part::Output(&local) => Some(OwnershipChange::Acquire(local)),
            Part::Operand(Operand::Copy(_) | Operand::Constant(_))
            | Part::Inspected(_)
            | Part::Borrowed(_) => None,
        }
    }
}
