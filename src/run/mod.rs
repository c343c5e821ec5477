//! Runs an image, natively or in QEMU, and says how it ended.

mod backtrace;
mod codes;
mod console;
mod gdb;
mod hardware;
mod memory;
mod native;
mod notice;
mod qemu;
mod terminal;
pub mod testing;

pub use backtrace::RuntimeSymbols;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use crate::arch::{Arch, Target};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{DeferredSignals, Process, Scratch};
use crate::base::source::SourceMap;
use crate::link::Image;
pub use backtrace::ExceptionSite;
use backtrace::{BacktraceRecorder, TracedProgram};
use console::Console;
pub use hardware::{Drive, Hardware, Size};
use native::Native;
use qemu::Qemu;
use testing::Transcript;

const TIMED_OUT: u8 = 124;
/// Start-up modules exit with this too, after reporting a trap.
const CRASHED: u8 = 125;

/// With nobody at a terminal to stop it, a machine that hangs must not hold up a script for ever.
const UNATTENDED_TIMEOUT: Duration = Duration::from_secs(60);

pub enum Runner<'a> {
    Native(Native<'a>),
    Qemu(Qemu<'a>),
}

/// Where a program's input comes from, and its output goes.
#[derive(Clone, Copy)]
pub enum Streams<'a> {
    Ours,
    /// It gets no input.
    Captured(&'a Transcript),
}

/// How a run is looked into.
#[derive(Clone, Copy)]
pub enum Debugging<'a> {
    None,
    Backtraces(TracedProgram<'a>),
    Gdb(gdb::Request<'a>),
}

impl<'a> Debugging<'a> {
    pub fn backtraces(
        arch: Arch,
        sources: &'a SourceMap,
        exception_sites: &'a [ExceptionSite],
        runtime: &'a RuntimeSymbols,
    ) -> Self {
        Debugging::Backtraces(TracedProgram { arch, sources, exception_sites, runtime })
    }

    pub fn gdb(port: Option<u16>, sources: &'a SourceMap) -> Self {
        Debugging::Gdb(gdb::Request { port, sources })
    }
}

/// All that a runner needs for one run.
struct Launch<'a, 'r> {
    image: &'a Path,
    scratch: &'a Scratch,
    timeout: Option<Duration>,
    streams: Streams<'a>,
    /// At most one of these two is present.
    recorder: Option<&'a mut BacktraceRecorder<'r>>,
    gdb: Option<gdb::Request<'a>>,
}

pub struct Outcome {
    pub status: u8,
    /// What the status alone does not tell.
    pub remark: Option<String>,
    /// Whole lines.
    pub backtrace: Option<String>,
}

impl<'a> Runner<'a> {
    /// A way to run the program `name` on `target`, if there is one.
    pub fn new(
        target: &'a Target,
        name: OsString,
        arguments: &'a [OsString],
        hardware: Hardware,
    ) -> Fallible<Runner<'a>> {
        let refuse = |message| Err(Diagnostic::unlocated(codes::CANNOT_RUN, message).into());
        match &target.emulator {
            _ if target.hosted => Ok(Runner::Native(Native { name, arguments })),
            _ if !arguments.is_empty() => {
                refuse(format!("a program for `{}` takes no arguments", target.name))
            }
            Some(emulator) => Ok(Runner::Qemu(Qemu::find(emulator, hardware)?)),
            None => refuse(format!("cannot run `{}`: its target file has no `[emulator]`", target.name)),
        }
    }

    /// A `timeout` of zero is none.
    pub fn run(
        &self,
        image: &Image,
        timeout: Option<Duration>,
        streams: Streams,
        debugging: Debugging,
    ) -> Fallible<Outcome> {
        let (mut recorder, gdb) = match debugging {
            Debugging::None => (None, None),
            Debugging::Backtraces(subject) => (Some(BacktraceRecorder::new(subject, image)), None),
            Debugging::Gdb(request) => (None, Some(request)),
        };
        let is_unattended = matches!(self, Runner::Qemu(_)) && !io::stdin().is_terminal() && gdb.is_none();
        let timeout =
            timeout.or(is_unattended.then_some(UNATTENDED_TIMEOUT)).filter(|limit| !limit.is_zero());
        let scratch = Scratch::new()?;
        let path = scratch.write("image", &image.bytes)?;
        let launch =
            Launch { image: &path, scratch: &scratch, timeout, streams, recorder: recorder.as_mut(), gdb };
        let ending = match self {
            Runner::Native(native) => native.run(launch)?,
            Runner::Qemu(qemu) => {
                memory::check_room(image, qemu.emulator, &qemu.hardware)?;
                qemu.run(launch)?
            }
        };
        let (status, remark) = match ending {
            Ending::Exited { status: CRASHED, last_words } => (CRASHED, locate_trap(&last_words, image)),
            Ending::Exited { status, .. } => (status, None),
            Ending::Crashed(cause) => (CRASHED, Some(cause)),
            Ending::TimedOut(limit) => {
                (TIMED_OUT, Some(format!("timed out after {} s", limit.as_secs_f64())))
            }
        };
        Ok(Outcome { status, remark, backtrace: recorder.and_then(|recorder| recorder.finish(status)) })
    }
}

enum Ending {
    /// The program gave a status. `last_words` end the stream where a trap would be reported.
    Exited {
        status: u8,
        last_words: String,
    },
    Crashed(String),
    TimedOut(Duration),
}

/// Waits for `process` to end by itself, giving its status and last words, or else stops it.
///
/// `watch` comes first, and may follow the process for as long as the function that it is given says no.
fn supervise(
    mut process: Process,
    console: Console,
    timeout: Option<Duration>,
    watch: impl FnOnce(&Child, &dyn Fn() -> bool),
) -> Result<(ExitStatus, String), Ending> {
    let start = Instant::now();
    let exceeded = || timeout.filter(|&limit| start.elapsed() >= limit);
    let give_up = || exceeded().is_some() || console.is_broken() || DeferredSignals::pending();
    watch(&process.child, &give_up);
    let status = process.wait(give_up);
    let exceeded = exceeded();
    match (status, console.finish(), exceeded) {
        (_, Err(cause), _) => Err(Ending::Crashed(cause)),
        (Some(status), Ok(last_words), _) => Ok((status, last_words)),
        (None, _, Some(limit)) => Err(Ending::TimedOut(limit)),
        (None, _, None) => Err(Ending::Crashed("interrupted".to_owned())),
    }
}

/// Names the function in a report such as `trap: illegal instruction at pc 0x80000124`.
fn locate_trap(last_words: &str, image: &Image) -> Option<String> {
    let (_, report) = last_words.lines().last()?.rsplit_once("trap: ")?;
    let (_, digits) = report.split_once(" at pc 0x")?;
    let address = u64::from_str_radix(digits.split(',').next()?, 16).ok()?;
    Some(match image.function_at(address) {
        Some((name, offset)) => format!("the trap was in `{name}`, at offset {offset:#x}"),
        None => "the trap was outside the image's functions".to_owned(),
    })
}
