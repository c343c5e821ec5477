//! Lets one thread stop the compilation that another is doing.
//!
//! Most stages don't test for it. They already tell `activity` when they turn to another stage or definition, and it
//! unwinds from there. So whatever the work was changing must be thrown away, as after a panic.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

/// Its clones share one flag.
#[derive(Clone, Default)]
pub struct Cancellation(Arc<AtomicBool>);

/// What cancelled work unwinds with.
struct Cancelled;

impl Cancellation {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// The result of `work`, or `None` if it was stopped. A panic passes through.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let outer = CURRENT.replace(Some(self.clone()));
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        CURRENT.set(outer);
        match outcome {
            Ok(result) => Some(result),
            Err(payload) if payload.is::<Cancelled>() => None,
            Err(payload) => panic::resume_unwind(payload),
        }
    }
}

/// Work that can run long within one definition calls this itself, now and then.
pub fn stop_if_requested() {
    if CURRENT.with_borrow(|current| current.as_ref().is_some_and(Cancellation::is_requested)) {
        // Unlike `panic!`, this reports no internal error.
        panic::resume_unwind(Box::new(Cancelled));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::activity::work_on;

    #[test]
    fn work_stops_at_its_next_definition() {
        let (cancellation, mut finished) = (Cancellation::default(), Vec::new());
        let outcome = cancellation.run(|| {
            for name in ["first", "second", "third"] {
                let _subject = work_on(name);
                if name == "second" {
                    cancellation.request();
                }
                finished.push(name);
            }
        });
        assert_eq!((outcome, finished), (None, vec!["first", "second"]));
        assert_eq!(Cancellation::default().run(|| drop(work_on("other work"))), Some(()));
    }
}
