//! Backtraces. They are taken from outside, as a debugger takes them, so a program carries no code for unwinding,
//! and a broken stack can't break the report.
//!
//! For example, a program under QEMU panics. `stub.rs` has stopped the machine at the runtime's panic routine, and
//! `remote.rs` fetches its registers and memory. `unwind.rs` turns those into return addresses, and `symbols.rs` each
//! address into functions and lines. The machine then runs on, and the backtrace is shown only if it exits with a failure.

mod exception_path;
mod remote;
mod report;
mod stub;
mod symbols;
mod tracee;
mod unwind;

use std::cell::OnceCell;
use std::io;

pub use remote::read_until;
pub use stub::StubWatcher;
pub use tracee::{ask_to_be_traced, watch_child};

use super::{CRASHED, TIMED_OUT};
use crate::arch::Arch;
use crate::base::source::{SourceMap, Span};
use crate::link::Image;
use symbols::DebugSymbols;
use unwind::{Registers, Unwinder};

/// What the image calls the parts of the runtime that a backtrace starts from.
#[derive(Default)]
pub struct RuntimeSymbols {
    /// Every panic passes through one of these.
    pub panic_routines: Vec<String>,
    /// Every exception that nothing catches passes through this.
    pub uncaught_routine: String,
    /// The ring of the places that exceptions have passed.
    pub unwind_trace: String,
}

impl RuntimeSymbols {
    fn failure_routines(&self) -> impl Iterator<Item = &str> {
        self.panic_routines.iter().chain([&self.uncaught_routine]).map(String::as_str)
    }
}

/// All that is known of a program before it runs.
#[derive(Clone, Copy)]
pub struct TracedProgram<'a> {
    pub arch: Arch,
    pub sources: &'a SourceMap,
    /// By the numbers that the program notes as an exception passes them.
    pub exception_sites: &'a [ExceptionSite],
    pub runtime: &'a RuntimeSymbols,
}

/// A place where an exception is raised, or comes out of a call.
pub struct ExceptionSite {
    pub function: String,
    pub span: Span,
    pub raises: bool,
}

/// The memory of a program that is stopped.
trait StoppedMemory {
    fn read(&mut self, address: u64, into: &mut [u8]) -> io::Result<()>;
}

#[derive(Clone, Copy, PartialEq)]
enum StopEvent {
    /// It may be panicking, or giving up on an exception. Its stack will tell.
    Failure,
    Trap,
    TimeOut,
}

#[derive(Clone, PartialEq)]
struct BacktraceFrame {
    function: String,
    file: String,
    /// 0 if there is none.
    line: u32,
}

/// Keeps the backtrace of the latest thing to go wrong in one run.
pub struct BacktraceRecorder<'a> {
    subject: TracedProgram<'a>,
    image: &'a Image,
    /// Read only when something has gone wrong.
    tables: OnceCell<Option<(Unwinder<'a>, DebugSymbols<'a>)>>,
    latest: Option<(StopEvent, String)>,
}

impl<'a> BacktraceRecorder<'a> {
    pub fn new(subject: TracedProgram<'a>, image: &'a Image) -> Self {
        BacktraceRecorder { subject, image, tables: OnceCell::new(), latest: None }
    }

    /// The backtrace that explains this exit status, if there is one.
    pub fn finish(self, status: u8) -> Option<String> {
        let (event, text) = self.latest?;
        let explains = match event {
            StopEvent::Failure => status != 0 && status != TIMED_OUT,
            StopEvent::Trap => status == CRASHED,
            StopEvent::TimeOut => status == TIMED_OUT,
        };
        explains.then_some(text)
    }

    fn record(&mut self, event: StopEvent, registers: Registers, memory: &mut dyn StoppedMemory) {
        let tables = self.tables.get_or_init(|| {
            let file = object::File::parse(&*self.image.bytes).ok()?;
            Some((Unwinder::new(&file, self.subject.arch), DebugSymbols::new(&file, self.image)?))
        });
        let Some((unwinder, symbols)) = tables else { return };
        let stack = unwinder.unwind(registers, memory);
        let mut frames: Vec<(BacktraceFrame, usize)> = Vec::new();
        for calls in stack.chunk_by(u64::eq) {
            match &symbols.frames_at(calls[0])[..] {
                [only] => frames.push((only.clone(), calls.len())),
                several => frames.extend(calls.iter().flat_map(|_| several).map(|frame| (frame.clone(), 1))),
            }
        }
        let is_routine = |(frame, _): &(BacktraceFrame, _)| {
            self.subject.runtime.failure_routines().any(|routine| routine == frame.function)
        };
        let title = match (event, frames.iter().position(is_routine)) {
            (StopEvent::Trap, _) => "the trap",
            (StopEvent::TimeOut, _) => "the time-out",
            (StopEvent::Failure, None) => return,
            (StopEvent::Failure, Some(routine)) => {
                let is_uncaught = frames[routine].0.function == self.subject.runtime.uncaught_routine;
                frames.drain(..=routine);
                if is_uncaught {
                    exception_path::restore_frames(&mut frames, self.subject, self.image, memory);
                }
                if is_uncaught { "the exception" } else { "the panic" }
            }
        };
        self.latest = Some((event, report::render(title, frames, self.subject.sources)));
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |higher, &byte| higher << 8 | u64::from(byte))
}
