//! Why evaluation stops, and the limits that make it stop.

use crate::base::source::Symbol;
use crate::mir::arithmetic::DivisionByZero;
use crate::mir::{GlobalId, IntType, Item};

pub type Outcome<T = ()> = Result<T, EvaluationFailure>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EvaluationFailure {
    /// No error: the instruction is tried again once this global's initialiser has run.
    Needs(GlobalId),
    /// The global's value is needed while its initialiser runs.
    Cycle(GlobalId),
    /// A global is needed whose own failure has been reported.
    AlreadyReported,

    Assembly,
    DeviceRegister,
    PlainAddress(u64),
    External(Item),
    FunctionAsData,

    /// Arithmetic whose result depends on where the linker puts something.
    AddressArithmetic,
    /// An access to some of the bytes of an address.
    SplitAddress,

    UseAfterFree,
    DoubleFree,
    InvalidFree,
    OutOfBounds,
    Immutable,
    DivisionByZero,
    /// Only in a constant of a type or an attribute. An initialiser wraps, as the program would.
    Overflow(IntType),
    Unreachable,

    Uncaught {
        name: Symbol,
        file: Symbol,
        line: u32,
    },
    Panic(Option<Symbol>),

    Steps,
    Depth,
    Memory,
}

/// A fuzzer makes endless loops all the time.
pub const STEP_BUDGET: u64 = if cfg!(fuzzing) { 1_000_000 } else { 250_000_000 };

#[derive(Clone, Copy)]
pub struct Limits {
    /// For each initialiser. A step is one simple operation; work that grows with a size counts by that size.
    pub steps: u64,
    /// Of calls in progress.
    pub depth: usize,
    /// In bytes of the compiler's own memory, for all initialisers together. Untouched zeros are free.
    pub memory: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Limits { steps: STEP_BUDGET, depth: 1_000_000, memory: 1 << 30 }
    }
}

impl From<DivisionByZero> for EvaluationFailure {
    fn from(_: DivisionByZero) -> EvaluationFailure {
        EvaluationFailure::DivisionByZero
    }
}
