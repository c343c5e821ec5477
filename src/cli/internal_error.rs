//! Gives the compiler a deep stack, and turns its panics and crashes into a report that a user can pass on.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::sync::LazyLock;
use std::{env, panic, thread};

use libc::c_int;

use crate::base::activity;

/// The stages recurse over syntax and types. Pages that are never touched cost nothing.
pub const STACK_SIZE: usize = 512 << 20;

const INTERNAL_ERROR: u8 = 101;

/// The ways in which LLVM, or a stack overflow, would end the process without a word.
const CRASHES: [(c_int, &str); 6] = [
    (libc::SIGSEGV, "a bad memory access or a stack overflow (SIGSEGV)"),
    (libc::SIGBUS, "a bad memory access (SIGBUS)"),
    (libc::SIGILL, "an illegal instruction (SIGILL)"),
    (libc::SIGTRAP, "a trap (SIGTRAP)"),
    (libc::SIGFPE, "an arithmetic trap (SIGFPE)"),
    (libc::SIGABRT, "an abort (SIGABRT)"),
];

/// How every report ends. It is made in advance, as a signal handler can't allocate.
static ADVICE: LazyLock<String> = LazyLock::new(|| {
    let command: Vec<_> = env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    format!(
        "  while running: {command}\n\
         This is a fault in bitcc {version}, not in your program. Please report it in bitcc's issue tracker,\n\
         with this text and the files that the command names.\n",
        command = command.join(" "),
        version = env!("CARGO_PKG_VERSION"),
    )
});

/// The exit status that `work` returns, or 101 if it panics.
pub fn guard(work: impl FnOnce() -> u8 + Send) -> u8 {
    panic::set_hook(Box::new(report_panic));
    report_crashes();
    thread::scope(|scope| match thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work) {
        Ok(compiler) => compiler.join().unwrap_or(INTERNAL_ERROR),
        Err(error) => {
            let size = STACK_SIZE >> 20;
            let _ =
                writeln!(io::stderr(), "error: cannot reserve {size} MiB for the compiler's stack: {error}");
            1
        }
    })
}

fn report_panic(panic: &panic::PanicHookInfo) {
    let place = panic.location().map(ToString::to_string).unwrap_or_default();
    let payload = panic.payload();
    let message = payload.downcast_ref::<String>().map(String::as_str);
    let message = message.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    let mut text = Vec::new();
    report(&format!("{message}\n  at {place}"), |piece| text.extend(piece));
    let backtrace = Backtrace::capture();
    text.extend(match backtrace.status() {
        BacktraceStatus::Captured => format!("backtrace:\n{backtrace}").into_bytes(),
        _ => b"Setting RUST_BACKTRACE=1 adds a backtrace.\n".into(),
    });
    let _ = io::stderr().write_all(&text);
}

fn report_crashes() {
    extern "C" fn on_crash(signal: c_int) {
        let cause = CRASHES.iter().find(|crash| crash.0 == signal).map_or("a signal", |crash| crash.1);
        // SAFETY: both calls are async-signal-safe, and each piece is a live slice.
        unsafe {
            report(cause, |piece| _ = libc::write(libc::STDERR_FILENO, piece.as_ptr().cast(), piece.len()));
            libc::_exit(INTERNAL_ERROR.into())
        }
    }
    LazyLock::force(&ADVICE);
    for (signal, _) in CRASHES {
        // SAFETY: all zeroes is a valid `sigaction`, and the handler takes no lock and doesn't allocate.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_crash as extern "C" fn(c_int) as libc::sighandler_t;
            // Rust gives each thread a second stack for signals, which still has room after an overflow.
            action.sa_flags = libc::SA_ONSTACK;
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
    }
}

fn report(cause: &str, mut write: impl FnMut(&[u8])) {
    [b"internal error: ", cause.as_bytes(), b"\n"].into_iter().for_each(&mut write);
    activity::describe(&mut write);
    write(ADVICE.as_bytes());
}
