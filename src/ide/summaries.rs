//! The summaries of functions that the background checks have found, for hover.
//!
//! A summary depends on a function's callees, so only a whole check can find it, and no query waits for one. Each
//! check leaves its summaries here with a hash of every file that it read. They are shown only while those match.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::driver::editor::{FunctionSummaries, Invocation};

/// Clones share their contents.
#[derive(Clone, Default)]
pub struct LatestSummaries(Arc<Mutex<FxHashMap<Invocation, Arc<FunctionSummaries>>>>);

impl LatestSummaries {
    pub fn replace(&self, all: FxHashMap<Invocation, Arc<FunctionSummaries>>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = all;
    }

    pub fn of(&self, program: &Invocation) -> Option<Arc<FunctionSummaries>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(program).cloned()
    }
}
