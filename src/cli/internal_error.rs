//! Gives the compiler a deep stack, and turns its panics into a report that a user can pass on.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::{env, panic, thread};

/// The stages recurse over syntax and types. Pages that are never touched cost nothing.
pub const STACK_SIZE: usize = 512 << 20;

const INTERNAL_ERROR: u8 = 101;

/// The exit status that `work` returns, or 101 if it panics.
pub fn guard(work: impl FnOnce() -> u8 + Send) -> u8 {
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let payload = panic.payload();
        let message = payload.downcast_ref::<String>().map(String::as_str);
        let message = message.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let _ = io::stderr().write_all(report(message, &place).as_bytes());
    }));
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

fn report(message: &str, place: &str) -> String {
    let command: Vec<_> = env::args_os().map(|argument| argument.to_string_lossy().into_owned()).collect();
    let backtrace = Backtrace::capture();
    let backtrace = match backtrace.status() {
        BacktraceStatus::Captured => format!("backtrace:\n{backtrace}"),
        _ => "Setting RUST_BACKTRACE=1 adds a backtrace.".to_owned(),
    };
    format!(
        "internal error: {message}\n  in bitcc {version}, at {place}\n  while running: {command}\n\
         This is a fault in the compiler, not in your program. Please report it in bitcc's issue tracker,\n\
         with this text and the files that the command names. {backtrace}\n",
        version = env!("CARGO_PKG_VERSION"),
        command = command.join(" "),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_exits_101_and_a_status_passes_through() {
        assert_eq!(guard(|| 7), 7);
        let status = guard(|| panic!("planted by a test"));
        drop(panic::take_hook());
        assert_eq!(status, 101);
    }

    #[test]
    fn the_report_names_the_fault_and_the_command() {
        let text = report("no layout", "src/layout/mod.rs:1:2");
        assert!(text.starts_with("internal error: no layout\n"));
        assert!(text.contains("src/layout/mod.rs:1:2") && text.contains(&env::args().next().unwrap()));
    }
}
