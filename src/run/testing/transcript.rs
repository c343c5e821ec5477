//! What one run of a test has printed, and the stages that its image has reported.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard};

use super::protocol::{Sieve, Stage};

/// A program that prints for ever can't fill our memory.
const KEPT_BYTES: usize = 64 << 10;

#[derive(Clone)]
pub struct Transcript(Arc<Mutex<TranscriptContents>>);

struct TranscriptContents {
    end_of_output: VecDeque<u8>,
    sieve: Sieve,
}

impl Transcript {
    pub(super) fn new(sieve: Sieve) -> Transcript {
        Transcript(Arc::new(Mutex::new(TranscriptContents { end_of_output: VecDeque::new(), sieve })))
    }

    pub(super) fn text(&self) -> String {
        let TranscriptContents { end_of_output, sieve } = &mut *self.contents();
        let cut = if end_of_output.len() == KEPT_BYTES { "[...]" } else { "" };
        let bytes = [end_of_output.make_contiguous(), sieve.held_back()].concat();
        format!("{cut}{}", String::from_utf8_lossy(&bytes))
    }

    pub(super) fn stages(&self) -> Vec<Stage> {
        self.contents().sieve.stages.clone()
    }

    /// Notes the stages that these bytes report, and gives the other bytes.
    pub fn take_marks(&self, bytes: &[u8]) -> Vec<u8> {
        self.contents().sieve.sift(bytes)
    }

    fn contents(&self) -> MutexGuard<'_, TranscriptContents> {
        self.0.lock().expect("writing does not panic")
    }
}

impl Write for Transcript {
    fn write(&mut self, more: &[u8]) -> io::Result<usize> {
        let TranscriptContents { end_of_output, sieve } = &mut *self.contents();
        end_of_output.extend(sieve.sift(more));
        end_of_output.drain(..end_of_output.len().saturating_sub(KEPT_BYTES));
        Ok(more.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
