//! Faults that tests plant in the compiler, to show that differential testing would find their like.
//!
//! `BITCC_DEBUG=plant-NAME` turns one on, but only in a build with debug assertions. A release has none of them.

use std::sync::LazyLock;

#[inline]
pub fn is_planted(fault: &str) -> bool {
    static AIDS: LazyLock<String> = LazyLock::new(|| std::env::var("BITCC_DEBUG").unwrap_or_default());
    cfg!(debug_assertions) && AIDS.split(',').any(|aid| aid.strip_prefix("plant-") == Some(fault))
}
