//! Tests on MIR built by hand, which reach states that no accepted program does.

mod arithmetic;
mod builder;
mod data;
mod errors;
mod heap;
