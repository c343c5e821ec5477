//! Runs the whole of `bitcc check` on a thread of its own, so that no query waits for it.
//!
//! Only the newest text is worth checking. Suppose that the user types `a`, pauses, and types `b`:
//!
//! ```text
//! main thread:   edit a, submit    answer hover    cancel, edit b, submit    answer hover
//! this thread:          wait, check a ..................stops        wait, check b ........ publish
//! ```
//!
//! The check of `a` stops at its next definition or stage, and what it found is never published. Cancelling and
//! publishing take the same lock, so a check that has just finished can't publish after the edit either.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use super::diagnostics::{EarlierChecks, Problem, Snapshot};
use crate::base::cancellation::Cancellation;

/// A check starts once typing has paused for this long.
const PAUSE: Duration = Duration::from_millis(40);

/// How long `stop` waits for a check to end, and so to remove its temporary files.
const GRACE: Duration = Duration::from_secs(1);

/// A `Label` is submitted with each snapshot, and is handed back with its problems.
pub struct BackgroundChecks<Label> {
    jobs: Sender<BackgroundJob<Label>>,
    newest: Cancellation,
    publishing: Arc<Mutex<()>>,
    /// Disconnects when the thread ends.
    running: Receiver<()>,
}

struct BackgroundJob<Label> {
    snapshot: Snapshot,
    label: Label,
    cancellation: Cancellation,
}

impl<Label: Send + 'static> BackgroundChecks<Label> {
    pub fn start(
        stack_size: usize,
        mut publish: impl FnMut(Label, Vec<Problem>) + Send + 'static,
    ) -> io::Result<Self> {
        let ((jobs, incoming), (alive, running)) = (mpsc::channel::<BackgroundJob<Label>>(), mpsc::channel());
        let publishing = Arc::new(Mutex::new(()));
        let checks = BackgroundChecks {
            jobs,
            newest: Cancellation::default(),
            publishing: publishing.clone(),
            running,
        };
        thread::Builder::new().stack_size(stack_size).spawn(move || {
            let mut earlier = EarlierChecks::default();
            while let Some(BackgroundJob { snapshot, label, cancellation }) = last_before_a_pause(&incoming) {
                let Some(problems) = snapshot.check(&mut earlier, &cancellation) else { continue };
                let _publishing = publishing.lock();
                if !cancellation.is_requested() {
                    publish(label, problems);
                }
            }
            drop(alive);
        })?;
        Ok(checks)
    }

    /// Once this returns, nothing that was submitted before will be published.
    pub fn cancel(&self) {
        let _publishing = self.publishing.lock();
        self.newest.request();
    }

    /// Replaces any check that is waiting or running.
    pub fn submit(&mut self, snapshot: Snapshot, label: Label) {
        self.cancel();
        self.newest = Cancellation::default();
        let _ = self.jobs.send(BackgroundJob { snapshot, label, cancellation: self.newest.clone() });
    }

    pub fn stop(self) {
        self.cancel();
        drop(self.jobs);
        let _ = self.running.recv_timeout(GRACE);
    }
}

/// `None` once the sender has gone.
fn last_before_a_pause<T>(incoming: &Receiver<T>) -> Option<T> {
    let mut last = incoming.recv().ok()?;
    loop {
        match incoming.recv_timeout(PAUSE) {
            Ok(newer) => last = newer,
            Err(RecvTimeoutError::Timeout) => return Some(last),
            Err(RecvTimeoutError::Disconnected) => return None,
        }
    }
}
