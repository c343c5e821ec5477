//! LLVM's fatal errors. Nothing may unwind through LLVM, and it aborts if the handler returns.

use std::ffi::{CStr, c_char};

const PANIC_STATUS: i32 = 101;

/// Reports as any internal error is reported, through the panic hook, and ends the process.
pub(super) extern "C" fn on_fatal_error(reason: *const c_char) {
    // SAFETY: LLVM passes a terminated string.
    let reason = unsafe { CStr::from_ptr(reason) }.to_string_lossy();
    let _ = std::panic::catch_unwind(|| panic!("LLVM gave up: {reason}"));
    // SAFETY: `_exit` runs no destructor of LLVM's, whose state is now unknown.
    unsafe { libc::_exit(PANIC_STATUS) }
}
