//! A compiler for BitC. `docs/architecture.md` describes the stages.

mod analysis;
mod arch;
mod base;
mod check;
mod cli;
mod codegen;
mod driver;
mod eval;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod hir;
mod ide;
mod infer;
mod layout;
mod link;
mod lint;
mod lower;
mod mir;
mod resolve;
mod run;
mod syntax;
mod transform;
mod types;

pub use base::process::guard_closed_streams;
pub use cli::run_command_line;
