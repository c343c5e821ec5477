//! How much an `unsafe` expression vouches for, as far as races go.

use super::RaceInput;
use crate::analysis::memory::Operation;
use crate::mir::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trust {
    None,
    /// The library's `unsafe` answers for its own globals, not for the races of its callers.
    OwnGlobals,
    /// Generic code can't know what a value points to, so it vouches for what it lends as a lock does.
    Lock,
    Complete,
}

impl Trust {
    pub fn at(RaceInput { sources, .. }: RaceInput, operation: &Operation) -> Trust {
        let function = operation.body().function;
        match () {
            _ if !operation.flags().is_unsafe => Trust::None,
            _ if function.attributes.synchronises => Trust::Lock,
            _ if sources.is_library(operation.span) => Trust::OwnGlobals,
            _ if is_generic(function) => Trust::Lock,
            _ => Trust::Complete,
        }
    }

    /// That of a call which lends something. The callee runs under whatever the caller holds, and the result outlives it.
    pub fn of_loan(input: RaceInput, operation: &Operation) -> Trust {
        let mut arguments = operation.call().into_iter().flat_map(|call| call.arguments());
        let lends = arguments.any(|argument| input.program.types.is_borrow(argument.ty()));
        if lends { Trust::at(input, operation) } else { Trust::None }
    }
}

/// In a type, or in a function that it is given.
pub fn is_generic(function: &Function) -> bool {
    function.requested_by.is_some()
}
