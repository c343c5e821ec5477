//! Puts off Ctrl-C and its kin while there is something to clean up.

use std::sync::Once;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicUsize};

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ, c_int};
use signal_hook::low_level;

static GUARDS: AtomicUsize = AtomicUsize::new(0);
static PENDING: AtomicI32 = AtomicI32::new(0);

/// While any of these lives, a signal that would end the process waits for the last to be dropped.
pub struct DeferredSignals(());

impl DeferredSignals {
    pub fn new() -> DeferredSignals {
        static INSTALL: Once = Once::new();
        GUARDS.fetch_add(1, SeqCst);
        INSTALL.call_once(|| {
            // A write past the limit on a file's size then fails, as on a full disk, instead of killing us.
            // SAFETY: the action does nothing.
            let _ = unsafe { low_level::register(SIGXFSZ, || ()) };
            for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal))
            {
                // SAFETY: the action only touches atomics and raises a signal, which is async-signal-safe.
                let _ = unsafe { low_level::register(signal, move || arrive(signal)) };
            }
        });
        DeferredSignals(())
    }

    /// Whether a signal is waiting, so that work should stop.
    pub fn pending() -> bool {
        PENDING.load(SeqCst) != 0
    }
}

impl Drop for DeferredSignals {
    fn drop(&mut self) {
        if GUARDS.fetch_sub(1, SeqCst) == 1 && Self::pending() {
            let _ = low_level::emulate_default_handler(PENDING.load(SeqCst));
        }
    }
}

fn arrive(signal: c_int) {
    PENDING.store(signal, SeqCst);
    if GUARDS.load(SeqCst) == 0 {
        let _ = low_level::emulate_default_handler(signal);
    }
}

/// Whether our parent, such as `nohup`, had us ignore `signal`.
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeroes is a valid `sigaction`, and with no new action the call only reads the old.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
