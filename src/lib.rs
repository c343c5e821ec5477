//! A compiler for BitC. `docs/architecture.md` describes the stages.

mod activity;
mod check;
mod cli;
mod codegen;
mod diagnostics;
mod doc;
mod driver;
mod emulator;
mod eval;
mod explain;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod infer;
mod layout;
mod link;
mod lint;
mod lsp;
mod mir;
mod planted;
mod process;
mod resolve;
mod source;
mod syntax;
mod target;
mod timings;
mod transform;
mod vectors;

pub use cli::run_command_line;
pub use process::guard_closed_streams;
