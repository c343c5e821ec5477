//! Runs a hosted program as a child process.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::{Console, Ending, Streams, codes, supervise};
use crate::diagnostics::{Diagnostic, Fallible};
use crate::process::{Process, describe_exit, reason};

pub struct Native<'a> {
    /// What the program sees as its own name.
    pub name: OsString,
    pub arguments: &'a [OsString],
}

impl Native<'_> {
    pub(super) fn run(&self, image: &Path, timeout: Option<Duration>, streams: Streams) -> Fallible<Ending> {
        // If this fails so does starting it, which is reported.
        let _ = fs::set_permissions(image, Permissions::from_mode(0o700));
        let mut command = Command::new(image);
        command.arg0(&self.name).args(self.arguments);
        let no_pipe = |error| {
            Diagnostic::unlocated(codes::CANNOT_RUN, format!("cannot make a pipe: {}", reason(&error)))
        };
        let (ours, theirs) = io::pipe().map_err(no_pipe)?;
        let console = match streams {
            Streams::Ours => Console::forward(ours, io::stderr()),
            Streams::Captured(transcript) => {
                command.stdin(Stdio::null()).stdout(theirs.try_clone().map_err(no_pipe)?);
                Console::forward(ours, transcript.clone())
            }
        };
        let process = Process::spawn(command.stderr(theirs))?;
        // This closes our copies of the program's end of the pipe.
        drop(command);
        Ok(match supervise(process, console, timeout) {
            Ok((status, last_words)) => match status.code() {
                Some(code) => Ending::Exited { status: code as u8, last_words },
                None => Ending::Crashed(format!("the program {}", describe_exit(status))),
            },
            Err(ending) => ending,
        })
    }
}
