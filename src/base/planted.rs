//! Faults that tests plant in the compiler, to show that differential testing would find their like.
//!
//! `BITCC_DEBUG=plant-NAME` turns one on, but only in a build with debug assertions. A release has none of them.

use std::hint::black_box;
use std::sync::LazyLock;

#[inline]
pub fn is_planted(fault: &str) -> bool {
    static AIDS: LazyLock<String> = LazyLock::new(|| std::env::var("BITCC_DEBUG").unwrap_or_default());
    cfg!(debug_assertions) && AIDS.split(',').any(|aid| aid.strip_prefix("plant-") == Some(fault))
}

/// Fails in the way that is planted, if any is, to test the report of an internal error.
pub fn crash_if_planted() {
    fn descend(depth: usize) -> usize {
        let frame = black_box([depth; 1024]);
        if frame[0] == usize::MAX { 0 } else { descend(depth + 1) + black_box(&frame)[1] }
    }
    assert!(!is_planted("panic"), "a planted panic");
    if is_planted("abort") {
        std::process::abort();
    }
    if is_planted("stack-overflow") {
        black_box(descend(0));
    }
}
