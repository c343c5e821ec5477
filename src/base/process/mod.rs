//! Finds and runs other programs, and sees that neither they nor their files outlive us.

mod codes;
mod signals;
mod streams;
mod tools;

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::base::diagnostics::{Diagnostic, Fallible};
pub use signals::DeferredSignals;
pub use streams::{Standard, guard_closed_streams, has_lost_messages, tell};
pub use tools::Tool;

/// How long a child may take to tidy up, as QEMU restores the terminal, before it is killed.
const GRACE: Duration = Duration::from_secs(2);

/// A temporary folder, removed when dropped, even if Ctrl-C comes first.
pub struct Scratch {
    // Fields drop in order: the folder must go before a pending signal ends the process.
    folder: TempDir,
    _signals: DeferredSignals,
}

impl Scratch {
    pub fn new() -> Fallible<Scratch> {
        let signals = DeferredSignals::new();
        let folder = tempfile::Builder::new().prefix("bitcc-").tempdir().map_err(scratch_error)?;
        Ok(Scratch { folder, _signals: signals })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn create(&self, name: &str) -> Fallible<std::fs::File> {
        std::fs::File::create(self.path().join(name)).map_err(scratch_error)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) -> Fallible<std::path::PathBuf> {
        let path = self.path().join(name);
        std::fs::write(&path, bytes).map_err(scratch_error)?;
        Ok(path)
    }
}

/// A child that is stopped when dropped.
pub struct Process {
    pub child: Child,
    _signals: DeferredSignals,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Fallible<Process> {
        let signals = DeferredSignals::new();
        #[cfg(target_os = "linux")]
        // SAFETY: `prctl` is async-signal-safe. It ends the child even if we are killed outright.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(command, || {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                Ok(())
            });
        }
        let child = command.spawn().map_err(|error| {
            let message = format!("cannot start `{}`: {}", command.get_program().display(), reason(&error));
            Diagnostic::unlocated(codes::CANNOT_START, message)
        })?;
        Ok(Process { child, _signals: signals })
    }

    /// How the child ended, or `None` if it was stopped because `give_up` said so or a signal came.
    pub fn wait(&mut self, give_up: impl Fn() -> bool) -> Option<ExitStatus> {
        let status = self.poll(|| DeferredSignals::pending() || give_up());
        self.stop();
        status
    }

    fn poll(&mut self, give_up: impl Fn() -> bool) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if !give_up() => {}
                ended => return ended.ok().flatten(),
            }
            // Sleeping in proportion to the time so far keeps both the delay and the cost small.
            thread::sleep(
                (start.elapsed() / 32).clamp(Duration::from_micros(200), Duration::from_millis(20)),
            );
        }
    }

    fn stop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            // SAFETY: the child has not been waited for, so its id is still its own.
            unsafe { libc::kill(self.child.id() as libc::pid_t, libc::SIGTERM) };
            let start = Instant::now();
            if self.poll(|| start.elapsed() > GRACE).is_none() {
                let _ = self.child.kill();
                let _ = self.child.wait();
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Reads `stream` to its end in the background, so that its writer never blocks.
pub struct Collector(JoinHandle<Vec<u8>>);

impl Collector {
    pub fn new(mut stream: impl Read + Send + 'static) -> Collector {
        Collector(thread::spawn(move || {
            let mut bytes = Vec::new();
            // A writer that dies can reset a socket; what came before still counts.
            let _ = stream.read_to_end(&mut bytes);
            bytes
        }))
    }

    pub fn bytes(self) -> Vec<u8> {
        self.0.join().unwrap_or_default()
    }

    pub fn text(self) -> String {
        String::from_utf8_lossy(&self.bytes()).into_owned()
    }
}

/// Completes a sentence about a process: "was killed by SIGSEGV".
pub fn describe_exit(status: ExitStatus) -> String {
    match (status.code(), status.signal()) {
        (_, Some(signal)) => match signal_hook::low_level::signal_name(signal) {
            Some(name) => format!("was killed by {name}"),
            None => format!("was killed by signal {signal}"),
        },
        (code, None) => format!("exited with status {}", code.unwrap_or_default()),
    }
}

/// The system's words for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    let text = text.split(" (os error").next().unwrap_or_default();
    text.chars().take(1).flat_map(char::to_lowercase).chain(text.chars().skip(1)).collect()
}

fn scratch_error(error: io::Error) -> Box<Diagnostic> {
    let message = format!("cannot write in `{}`: {}", std::env::temp_dir().display(), reason(&error));
    Diagnostic::unlocated(codes::TEMPORARY_FILE, message).help("set TMPDIR to another folder").into()
}
