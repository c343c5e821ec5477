//! Rewrites of MIR. In order: `specialise_on_functions`, `end_paths_at_final_calls`, `own_affine_exceptions` and
//! `remove_proved_checks` before the checks, `lower` after them, and `call_addressed_copies`, `pass_caller_lines`,
//! `share_fault_reports`, `split_handlers` and `prune` once the initialisers have run.

mod affine_exceptions;
mod builder;
mod caller_lines;
mod cleanup;
pub mod codes;
mod fault_reports;
mod formats;
mod handlers;
mod initialisers;
mod lineage;
mod lower;
mod no_return;
mod placed;
mod proved_checks;
mod prune;
mod rename;
mod specialise;
#[cfg(test)]
mod tests;

pub use affine_exceptions::own_affine_exceptions;
pub use caller_lines::pass_caller_lines;
pub use fault_reports::share_fault_reports;
pub use handlers::split_handlers;
pub use initialisers::keep_only_initialisers;
pub use lower::lower;
pub use no_return::end_paths_at_final_calls;
pub use placed::call_addressed_copies;
pub use proved_checks::remove_proved_checks;
pub use prune::prune;
pub use specialise::specialise_on_functions;
