//! Boots an image in QEMU.
//!
//! QEMU's own exit status says little: it is 0 after a triple fault or a signal, and 1 for a bad option.
//! So we listen to its machine protocol (QMP), which tells whether the machine ran and why it stopped.

use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, ExitStatus, Stdio};
use std::thread;
use std::time::Duration;

use serde_json::Value;

use super::{Console, Ending, Hardware, Streams, codes, supervise};
use crate::diagnostics::{Diagnostic, Fallible};
use crate::process::{Collector, Process, Scratch, Tool, describe_exit, reason};
use crate::target::{Emulator, StatusChannel};

/// The machine starts paused, so that no event comes before we listen.
const MONITOR_COMMANDS: &[u8] = br#"{"execute": "qmp_capabilities"} {"execute": "cont"}"#;

/// Ctrl-D. A serial line has no other way to say that input has ended.
const END_OF_TRANSMISSION: u8 = 4;

pub struct Qemu<'a> {
    program: PathBuf,
    emulator: &'a Emulator,
    hardware: Hardware,
}

impl<'a> Qemu<'a> {
    pub(super) fn find(emulator: &'a Emulator, hardware: Hardware) -> Fallible<Qemu<'a>> {
        let names = &[emulator.program.as_str()];
        let tool = Tool {
            role: "the emulator",
            names,
            variable: "BITCC_QEMU",
            package: emulator.package.as_deref(),
        };
        Ok(Qemu { program: tool.find()?, emulator, hardware })
    }

    pub(super) fn run(
        &self,
        image: &Path,
        scratch: &Scratch,
        timeout: Option<Duration>,
        streams: Streams,
    ) -> Fallible<Ending> {
        let mut command = Command::new(&self.program);
        command.args([
            "-nodefaults",
            "-no-user-config",
            "-no-reboot",
            "-S",
            "-display",
            "none",
            "-nic",
            "none",
        ]);
        command.args(["-chardev", "stdio,id=console,signal=on", "-serial", "chardev:console"]);
        let monitor = add_socket(&mut command, "monitor", MONITOR_COMMANDS)?;
        let status_device = add_socket(&mut command, "status", b"")?;
        command.args(["-mon", "chardev=monitor,mode=control"]).args(&self.emulator.arguments);
        command.args(self.hardware.arguments(self.emulator, scratch)?);
        command.arg("-kernel").arg(image).stdout(Stdio::piped()).stderr(Stdio::piped());
        if matches!(streams, Streams::Captured(_)) || !io::stdin().is_terminal() {
            command.stdin(Stdio::piped());
        }
        let mut process = Process::spawn(&mut command)?;
        // This closes our copies of QEMU's ends of the sockets.
        drop(command);

        if let Some(input) = process.child.stdin.take() {
            match streams {
                Streams::Ours => _ = thread::spawn(|| feed(io::stdin(), input)),
                Streams::Captured(_) => feed(io::empty(), input),
            }
        }
        let errors = Collector::new(process.child.stderr.take().expect("standard error is piped"));
        let output = process.child.stdout.take().expect("standard output is piped");
        let console = match streams {
            Streams::Ours => Console::forward(output, io::stdout()),
            Streams::Captured(transcript) => Console::forward(output, transcript.clone()),
        };
        match supervise(process, console, timeout) {
            Ok((exit, last_words)) => {
                let sent_status = status_device.bytes().first().copied();
                self.judge(Evidence {
                    exit,
                    last_words,
                    sent_status,
                    monitor: monitor.text(),
                    errors: errors.text(),
                })
            }
            Err(ending) => Ok(ending),
        }
    }

    fn judge(&self, evidence: Evidence) -> Fallible<Ending> {
        let Evidence { exit, last_words, sent_status, monitor, errors } = evidence;
        let messages: Vec<Value> =
            monitor.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        let ending = format!("the emulator `{}` {}", self.program.display(), describe_exit(exit));
        if !messages.iter().any(|message| message.get("return").is_some()) {
            let error =
                Diagnostic::unlocated(codes::EMULATOR, format!("{ending} before starting the machine"));
            return Err(errors.lines().fold(error, Diagnostic::note).into());
        }
        let _ = io::stderr().write_all(errors.as_bytes());
        let shutdown =
            messages.iter().find(|message| message["event"] == "SHUTDOWN").map(|event| &event["data"]);
        let crashed = |cause: &str| Ok(Ending::Crashed(cause.to_owned()));
        let status = match (self.emulator.status, sent_status, shutdown, exit.code()) {
            (StatusChannel::Chardev, Some(status), ..) => status,
            (_, _, Some(shutdown), _) if shutdown["reason"] == "guest-reset" => {
                return crashed("the machine reset, by a triple fault or at the program's request");
            }
            (_, _, Some(shutdown), _) if shutdown["guest"] == false => {
                return crashed("the emulator was stopped from outside");
            }
            (.., None) => return crashed(&ending),
            (StatusChannel::Chardev, ..) => {
                return crashed("the machine stopped without giving an exit status");
            }
            (StatusChannel::ExitCode, .., Some(code)) => code as u8,
        };
        Ok(Ending::Exited { status, last_words })
    }
}

/// All that QEMU left behind when it exited.
struct Evidence {
    exit: ExitStatus,
    last_words: String,
    sent_status: Option<u8>,
    monitor: String,
    errors: String,
}

/// Gives QEMU a character device called `id` that has `input` waiting, and collects what it sends there.
///
/// A pair of sockets has no name, so nothing else can connect to it and nothing is left behind.
fn add_socket(command: &mut Command, id: &str, input: &[u8]) -> Fallible<Collector> {
    let pair =
        UnixStream::pair().and_then(|(mut ours, theirs)| ours.write_all(input).map(|()| (ours, theirs)));
    let (ours, theirs) = pair.map_err(|error| {
        Diagnostic::unlocated(codes::EMULATOR, format!("cannot connect to the emulator: {}", reason(&error)))
    })?;
    command.arg("-chardev").arg(format!("socket,id={id},fd={}", theirs.as_raw_fd()));
    // SAFETY: `fcntl` is async-signal-safe, and the closure owns the descriptor that it keeps open across `exec`.
    unsafe {
        command.pre_exec(move || match libc::fcntl(theirs.as_raw_fd(), libc::F_SETFD, 0) {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        });
    }
    Ok(Collector::new(ours))
}

fn feed(mut source: impl Read, mut input: ChildStdin) {
    // The machine may well stop before it has read everything.
    let _ = io::copy(&mut source, &mut input);
    let _ = input.write_all(&[END_OF_TRANSMISSION]);
}
