//! Gives freed memory back to the system between stages.

use mimalloc as _;

unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// The allocator keeps freed pages for a while. The next stage mostly asks for blocks of other sizes, which would go
/// in new pages, so the peak would be the sum of the stages.
pub fn release_freed() {
    mi_collect(true);
}
