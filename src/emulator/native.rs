//! Runs a hosted program as a child process.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use super::{Console, Ending, supervise};
use crate::diagnostics::Fallible;
use crate::process::{Process, describe_exit};

pub struct Native<'a> {
    /// What the program sees as its own name.
    pub name: OsString,
    pub arguments: &'a [OsString],
}

impl Native<'_> {
    pub(super) fn run(&self, image: &Path, timeout: Option<Duration>) -> Fallible<Ending> {
        // If this fails so does starting it, which is reported.
        let _ = fs::set_permissions(image, Permissions::from_mode(0o700));
        let mut command = Command::new(image);
        let mut process =
            Process::spawn(command.arg0(&self.name).args(self.arguments).stderr(Stdio::piped()))?;
        let errors = process.child.stderr.take().expect("standard error is piped");
        Ok(match supervise(process, Console::forward(errors, io::stderr()), timeout) {
            Ok((status, last_words)) => match status.code() {
                Some(code) => Ending::Exited { status: code as u8, last_words },
                None => Ending::Crashed(format!("the program {}", describe_exit(status))),
            },
            Err(ending) => ending,
        })
    }
}
