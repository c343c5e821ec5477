//! What every stage shares, and that knows nothing of the language.

pub mod activity;
pub mod cancellation;
pub mod diagnostics;
pub mod graphs;
pub mod memory;
pub mod process;
pub mod source;
pub mod sparse_set;
pub mod test_hooks;
pub mod timings;
pub mod vectors;
pub mod wide_int;
