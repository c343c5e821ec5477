//! How a test's image says that the test has begun, and how it has ended. `bitc.test.progress` is the other side.
//!
//! A test can print anything and exit with any status, so each run gets two secrets, which are patched into the image.
//! At each stage the image prints the secret *mark* and a byte for the stage. If the test ends as expected, the image
//! exits with the secret *status*. This needs only a platform's `console_write` and `exit`, so it serves any board.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use super::ExpectedEnding;

/// The variable of `bitc.test` that holds the request.
pub const SYMBOL: &str = "bitc_selected_test";

/// No byte from this one up occurs in UTF-8. A mark is made of them, so text from another core can't break it up.
const MARK_START: u8 = 0xf8;
const MARK_LENGTH: usize = 17;

/// Neither the runtime nor `bitcc` gives one of these a meaning.
const STATUSES: Range<u8> = 3..124;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Began,
    Returned,
    Panicked,
    Faulted,
    Trapped,
}

impl Stage {
    const ALL: [Stage; 5] = [Stage::Began, Stage::Returned, Stage::Panicked, Stage::Faulted, Stage::Trapped];

    pub fn ending_for(expectation: ExpectedEnding) -> Stage {
        match expectation {
            ExpectedEnding::Returns => Stage::Returned,
            ExpectedEnding::Panics => Stage::Panicked,
            ExpectedEnding::Faults => Stage::Faulted,
            ExpectedEnding::Traps => Stage::Trapped,
        }
    }
}

/// What an image is told for one run.
pub struct Request {
    number: u32,
    pub expected: Stage,
    pub status: u8,
    mark: [u8; MARK_LENGTH],
}

impl Request {
    pub fn new(number: u32, expected: Stage) -> Request {
        // Only a mark's first byte is `MARK_START`, so a search never has to look back.
        let mark =
            std::array::from_fn(
                |index| if index == 0 { MARK_START } else { MARK_START + 1 + random_below(7) },
            );
        let status = STATUSES.start + random_below(STATUSES.end - STATUSES.start);
        Request { number, expected, status, mark }
    }

    /// The same test with fresh secrets, of which the status surely differs.
    pub fn again(&self) -> Request {
        loop {
            let request = Request::new(self.number, self.expected);
            if request.status != self.status {
                return request;
            }
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        [&self.number.to_le_bytes()[..], &[self.expected as u8, self.status], &self.mark, &[MARK_START]]
            .concat()
    }

    pub fn sieve(&self) -> Sieve {
        Sieve { mark: self.mark, matched: 0, stages: Vec::new() }
    }
}

/// Takes one run's marks out of a stream.
pub struct Sieve {
    mark: [u8; MARK_LENGTH],
    /// How many bytes are held back because they start the mark.
    matched: usize,
    pub stages: Vec<Stage>,
}

impl Sieve {
    /// Gives the bytes that are the program's own.
    pub fn sift(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut own = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            let Some(number) = byte.checked_sub(MARK_START) else {
                own.push(byte);
                continue;
            };
            match (self.mark.get(self.matched), Stage::ALL.get(usize::from(number))) {
                (Some(&next), _) if next == byte => self.matched += 1,
                (None, Some(&stage)) => {
                    self.stages.push(stage);
                    self.matched = 0;
                }
                _ => {
                    own.extend(self.held_back());
                    self.matched = usize::from(byte == MARK_START);
                    own.extend((byte != MARK_START).then_some(byte));
                }
            }
        }
        own
    }

    pub fn held_back(&self) -> &[u8] {
        &self.mark[..self.matched]
    }
}

/// Each `RandomState` has keys of its own, seeded by the system.
fn random_below(limit: u8) -> u8 {
    (RandomState::new().hash_one(limit) % u64::from(limit)) as u8
}
