//! The parts of an architecture's description, and the neutral types in which they ask and answer.
//!
//! An architecture's folder has one file for each file here, except `machine_code.rs`.

mod assembly;
mod convention;
mod debugging;
mod handlers;
mod linking;
mod machine_code;
mod processors;
mod stack;

pub use assembly::*;
pub use convention::*;
pub use debugging::*;
pub use handlers::*;
pub use linking::*;
pub use machine_code::*;
pub use processors::*;
pub use stack::*;
