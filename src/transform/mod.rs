//! Rewrites of MIR. In order: `specialise_on_functions` before the checks, `lower` after them, and `prune` once the
//! initialisers have run.

mod builder;
mod cleanup;
pub mod codes;
mod lower;
mod prune;
mod rename;
mod specialise;
#[cfg(test)]
mod tests;

pub use lower::lower;
pub use prune::prune;
pub use specialise::specialise_on_functions;
