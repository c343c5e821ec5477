//! Facts about MIR. Nothing here reports an error or changes the program.

pub mod addressed;
pub mod call_graph;
pub mod escape;
pub mod exceptions;
pub mod facts;
pub mod handlers;
pub mod known;
pub mod locals;
pub mod memory;
pub mod ownership;
pub mod races;
pub mod ranges;
pub mod tail_calls;
pub mod tasks;
pub mod type_graph;
pub mod value_flow;
pub mod views;
