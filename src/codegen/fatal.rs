//! LLVM's fatal errors. Nothing may unwind through LLVM, and it aborts if the handler returns.

use std::cell::Cell;
use std::ffi::{CStr, c_char};
use std::sync::mpsc;
use std::thread;

const PANIC_STATUS: i32 = 101;

type Listener = Box<dyn FnOnce(String)>;

thread_local! {
    static LISTENER: Cell<Option<Listener>> = const { Cell::new(None) };
}

/// Runs a small probe, or gives the reason why LLVM gave up on it. Its thread is then abandoned.
pub(super) fn survive<T: Send + 'static>(probe: impl FnOnce() -> T + Send + 'static) -> Result<T, String> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let on_failure = sender.clone();
        LISTENER.set(Some(Box::new(move |reason| drop(on_failure.send(Err(reason))))));
        drop(sender.send(Ok(probe())));
    });
    receiver.recv().expect("the probe doesn't panic")
}

/// Outside a probe, reports as any internal error is reported, through the panic hook, and ends the process.
pub(super) extern "C" fn on_fatal_error(reason: *const c_char) {
    // SAFETY: LLVM passes a terminated string.
    let reason = unsafe { CStr::from_ptr(reason) }.to_string_lossy();
    if let Some(listener) = LISTENER.take() {
        listener(reason.trim().to_owned());
        loop {
            thread::park();
        }
    }
    let _ = std::panic::catch_unwind(|| panic!("LLVM gave up: {reason}"));
    // SAFETY: `_exit` runs no destructor of LLVM's, whose state is now unknown.
    unsafe { libc::_exit(PANIC_STATUS) }
}
