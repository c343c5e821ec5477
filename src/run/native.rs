//! Runs a hosted program as a child process.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use super::{Console, Ending, Launch, Streams, backtrace, codes, gdb, supervise};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{Process, Standard, describe_exit, reason};

pub struct Native<'a> {
    /// What the program sees as its own name.
    pub name: OsString,
    pub arguments: &'a [OsString],
}

impl Native<'_> {
    pub(super) fn run(&self, launch: Launch) -> Fallible<Ending> {
        let Launch { image, scratch, timeout, streams, recorder, gdb } = launch;
        // If this fails so does starting it, which is reported.
        let _ = fs::set_permissions(image, Permissions::from_mode(0o700));
        let mut command = Command::new(image);
        command.arg0(&self.name).args(self.arguments);
        if gdb.is_some_and(|request| request.port.is_some()) {
            let message = "a debugger attaches to a hosted program as a process, so `--gdb` takes no port";
            return Err(Diagnostic::unlocated(codes::CANNOT_RUN, message).into());
        }
        let invitation = gdb.map(|request| gdb::Invitation::new(request, image, scratch)).transpose()?;
        if invitation.is_some() {
            gdb::hold_at_start(&mut command);
        } else if recorder.is_some() {
            backtrace::ask_to_be_traced(&mut command);
        }
        let no_pipe = |error| {
            Diagnostic::unlocated(codes::CANNOT_RUN, format!("cannot make a pipe: {}", reason(&error)))
        };
        let (ours, theirs) = io::pipe().map_err(no_pipe)?;
        let console = match streams {
            Streams::Ours => Console::forward(ours, Standard::Error),
            Streams::Captured(transcript) => {
                command.stdin(Stdio::null()).stdout(theirs.try_clone().map_err(no_pipe)?);
                Console::forward(ours, transcript.clone())
            }
        };
        let process = Process::spawn(command.stderr(theirs))?;
        // This closes our copies of the program's end of the pipe.
        drop(command);
        invitation.into_iter().try_for_each(|invitation| invitation.to_process(&process.child))?;
        let watch = |child: &Child, give_up: &dyn Fn() -> bool| {
            recorder.into_iter().for_each(|recorder| backtrace::watch_child(child, recorder, give_up))
        };
        Ok(match supervise(process, console, timeout, watch) {
            Ok((status, last_words)) => match status.code() {
                Some(code) => Ending::Exited { status: code as u8, last_words },
                None => Ending::Crashed(format!("the program {}", describe_exit(status))),
            },
            Err(ending) => ending,
        })
    }
}
