//! High MIR built by hand, checked, lowered, and run by the interpreter.

mod borrows;
mod builder;
mod exceptions;
mod harness;
mod memory;
mod pruning;
mod tail_calls;
