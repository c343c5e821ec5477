//! Boots an image in QEMU.
//!
//! QEMU's own exit status says little: it is 0 after a triple fault or a signal, and 1 for a bad option.
//! So we listen to its machine protocol (QMP), which tells whether the machine ran and why it stopped.

use std::io::{self, BufReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::thread;

use serde_json::Value;

use super::backtrace::{BacktraceRecorder, StubWatcher, read_until};
use super::gdb::{self, Invitation};
use super::notice::WithoutNotice;
use super::terminal::TerminalSettings;
use super::{Console, Ending, Hardware, Launch, Streams, codes, supervise};
use crate::arch::{Emulator, StatusChannel};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{Collector, Process, Standard, Tool, describe_exit, reason, tell};

/// The machine starts paused, so that no event comes before we listen.
const LISTEN: &str = r#"{"execute": "qmp_capabilities"}"#;
const START: &str = r#"{"execute": "cont"}"#;

/// Ctrl-D. A serial line has no other way to say that input has ended.
const END_OF_TRANSMISSION: u8 = 4;

pub struct Qemu<'a> {
    program: PathBuf,
    pub(super) emulator: &'a Emulator,
    pub(super) hardware: Hardware,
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

    pub(super) fn run(&self, launch: Launch) -> Fallible<Ending> {
        let Launch { image, scratch, timeout, streams, recorder, gdb } = launch;
        // A machine has one stub, which the user may have asked for.
        let stub_is_free = !self.hardware.extra.iter().any(|argument| argument == "-s" || argument == "-gdb");
        let recorder = recorder.filter(|_| stub_is_free);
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
        let mut monitor = BufReader::new(add_socket(&mut command, "monitor", LISTEN)?);
        let status_device = Collector::new(add_socket(&mut command, "status", "")?);
        let (mut image, mut stub) = (image.to_owned(), None);
        if let Some(recorder) = recorder {
            let (watcher, patched) = StubWatcher::prepare(recorder);
            image = scratch.write("watched", &patched)?;
            stub = Some(Stub::Ours(watcher, add_socket(&mut command, "stub", "")?, recorder));
        } else if let Some(request) = gdb {
            let (listener, port) = gdb::listen(request.port)?;
            add_device(&mut command, "id=stub,server=on,wait=off,nodelay=on", listener.into());
            stub = Some(Stub::Offered(Invitation::new(request, &image, scratch)?, port));
        }
        command.args(stub.iter().flat_map(|_| ["-gdb", "chardev:stub"]));
        command.args(["-mon", "chardev=monitor,mode=control"]).args(&self.emulator.arguments);
        command.args(self.hardware.arguments(self.emulator, scratch)?);
        let (output, their_output) = io::pipe().map_err(cannot_connect)?;
        let shared_output = their_output.try_clone().map_err(cannot_connect)?;
        command.arg("-kernel").arg(image).stdout(their_output).stderr(Stdio::piped());
        let terminal = if matches!(streams, Streams::Ours) { TerminalSettings::of_input() } else { None };
        if terminal.is_none() {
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
        let output = WithoutNotice::new(output);
        let console = match streams {
            Streams::Ours => Console::forward(output, Standard::Output),
            Streams::Captured(transcript) => Console::forward(output, transcript.clone()),
        };
        let mut events = None;
        let watch = |_: &Child, give_up: &dyn Fn() -> bool| {
            let answer = await_answer(&mut monitor, give_up).ok();
            make_blocking(shared_output);
            // Whoever has the stub starts the machine. If QEMU has gone, the rest of the evidence says why.
            if stub.is_none() {
                _ = monitor.get_ref().write_all(START.as_bytes());
            }
            let stub = stub.filter(|_| answer.is_some());
            events = Some(Collector::new(io::Cursor::new(answer.unwrap_or_default()).chain(monitor)));
            match stub {
                // The stub goes when QEMU does, and the rest of the evidence says why.
                Some(Stub::Ours(watcher, socket, recorder)) => _ = watcher.watch(socket, recorder, give_up),
                Some(Stub::Offered(invitation, port)) => invitation.to_port(port),
                None => {}
            }
        };
        match supervise(process, console, timeout, watch) {
            Ok((exit, last_words)) => {
                let errors = match streams {
                    Streams::Ours => errors.bytes(),
                    // A board that prints by semihosting has its console here.
                    Streams::Captured(transcript) => transcript.take_marks(&errors.bytes()),
                };
                let sent_status = status_device.bytes().first().copied();
                self.judge(Evidence {
                    exit,
                    last_words,
                    sent_status,
                    monitor: events.map(Collector::text).unwrap_or_default(),
                    errors: String::from_utf8_lossy(&errors).into_owned(),
                })
            }
            Err(ending) => {
                // QEMU puts the terminal back unless it had to be killed, as when it waits for a stalled reader.
                terminal.into_iter().for_each(TerminalSettings::restore);
                Ok(ending)
            }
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
        tell(&errors);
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
            _ if errors.contains("Terminated via GDBstub") => {
                return crashed("the debugger ended the program");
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

/// Who has QEMU's gdb stub.
enum Stub<'a, 'r> {
    Ours(StubWatcher, UnixStream, &'a mut BacktraceRecorder<'r>),
    /// To a debugger, on this port.
    Offered(Invitation, u16),
}

/// All that QEMU left behind when it exited.
struct Evidence {
    exit: ExitStatus,
    last_words: String,
    sent_status: Option<u8>,
    monitor: String,
    errors: String,
}

/// Gives QEMU a character device called `id` that has `input` waiting, and gives our end of it.
///
/// A pair of sockets has no name, so nothing else can connect to it and nothing is left behind.
fn add_socket(command: &mut Command, id: &str, input: &str) -> Fallible<UnixStream> {
    let pair = UnixStream::pair()
        .and_then(|(mut ours, theirs)| ours.write_all(input.as_bytes()).map(|()| (ours, theirs)));
    let (ours, theirs) = pair.map_err(cannot_connect)?;
    add_device(command, &format!("id={id}"), theirs.into());
    Ok(ours)
}

fn cannot_connect(error: io::Error) -> Box<Diagnostic> {
    Diagnostic::unlocated(codes::EMULATOR, format!("cannot connect to the emulator: {}", reason(&error)))
        .into()
}

/// QEMU makes its standard output non-blocking as it starts, and its serial ports drop what a full pipe refuses.
/// Undoing that, through our copy of the descriptor, makes the machine wait for a slow reader instead.
fn make_blocking(output: PipeWriter) {
    // SAFETY: the descriptor is open. A pipe has no other flag that needs keeping.
    unsafe { libc::fcntl(output.as_raw_fd(), libc::F_SETFL, 0) };
}

fn add_device(command: &mut Command, options: &str, socket: OwnedFd) {
    command.arg("-chardev").arg(format!("socket,{options},fd={}", socket.as_raw_fd()));
    // SAFETY: `fcntl` is async-signal-safe, and the closure owns the descriptor that it keeps open across `exec`.
    unsafe {
        command.pre_exec(move || match libc::fcntl(socket.as_raw_fd(), libc::F_SETFD, 0) {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        });
    }
}

/// The monitor's answer to `LISTEN`, which shows that QEMU has taken all its arguments.
fn await_answer(monitor: &mut BufReader<UnixStream>, give_up: &dyn Fn() -> bool) -> io::Result<Vec<u8>> {
    loop {
        let line = read_until(monitor, b'\n', give_up)?;
        if serde_json::from_slice::<Value>(&line).is_ok_and(|message| message.get("return").is_some()) {
            return Ok(line);
        }
    }
}

fn feed(mut source: impl Read, mut input: ChildStdin) {
    // The machine may well stop before it has read everything.
    let _ = io::copy(&mut source, &mut input);
    let _ = input.write_all(&[END_OF_TRANSMISSION]);
}
