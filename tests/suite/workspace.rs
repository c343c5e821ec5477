//! A temporary folder to run commands in, and what they said.

use std::ffi::OsStr;
use std::fs;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use libtest_mimic::Failed;
use tempfile::TempDir;

use crate::{Verdict, ensure};

pub const BITCC: &str = env!("CARGO_BIN_EXE_bitcc");

/// Only turns a hang into a failure; no test comes near it.
const PATIENCE: Duration = Duration::from_secs(180);

pub struct Workspace(TempDir);

impl Workspace {
    pub fn new<Name: AsRef<str>, Text: AsRef<[u8]>>(files: &[(Name, Text)]) -> Verdict<Workspace> {
        let workspace = Workspace(tempfile::Builder::new().prefix("bitcc-test-").tempdir()?);
        for (name, text) in files {
            workspace.write(name.as_ref(), text)?;
        }
        Ok(workspace)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) -> Verdict {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap_or(Path::new(".")))?;
        Ok(fs::write(path, text)?)
    }

    pub fn read(&self, name: &str) -> Verdict<Vec<u8>> {
        fs::read(self.path(name)).map_err(|error| format!("cannot read {name}: {error}").into())
    }

    /// `program`, with the blank-separated `arguments`, to be run here.
    pub fn command(&self, program: impl AsRef<OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env("XDG_CACHE_HOME", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
        command
    }

    pub fn bitcc(&self, arguments: &str) -> Verdict<Finished> {
        finish(&mut self.command(BITCC, arguments), "")
    }
}

pub struct Finished {
    command: String,
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Makes `check`, and if it fails adds the command and all that it said.
    pub fn expect(self, check: impl FnOnce(&Finished) -> Verdict) -> Verdict<Finished> {
        let Err(failure) = check(&self) else { return Ok(self) };
        let Finished { command, status, stdout, stderr } = &self;
        let problem = failure.message().unwrap_or_default();
        Err(Failed::from(format!(
            "{problem}\n--- {command} ({status})\n--- standard output\n{stdout:.3000}--- standard error\n{stderr:.6000}"
        )))
    }

    pub fn exits(self, wanted: i32) -> Verdict<Finished> {
        self.expect(|finished| {
            ensure!(finished.status.code() == Some(wanted), "the exit status should be {wanted}");
            Ok(())
        })
    }

    pub fn prints(self, wanted: &str) -> Verdict<Finished> {
        self.expect(|finished| {
            ensure!(finished.stdout == wanted, "standard output should be:\n{wanted}");
            Ok(())
        })
    }

    /// Each of `phrases` is on one stream or the other.
    pub fn says(self, phrases: &[impl AsRef<str>]) -> Verdict<Finished> {
        self.expect(|Finished { stdout, stderr, .. }| {
            for phrase in phrases.iter().map(AsRef::as_ref) {
                ensure!(stdout.contains(phrase) || stderr.contains(phrase), "it should say `{phrase}`");
            }
            Ok(())
        })
    }
}

/// Runs `command` to its end, with `input` on its standard input.
pub fn finish(command: &mut Command, input: &str) -> Verdict<Finished> {
    let (mut stdin, stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input.as_bytes())?;
    stdin.rewind()?;
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let description = words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ");
    command.stdin(stdin).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let status = command.spawn().map_err(Failed::from).and_then(|mut child| wait(&mut child));
    let status =
        status.map_err(|failure| format!("{description}: {}", failure.message().unwrap_or_default()))?;
    Ok(Finished { command: description, status, stdout: contents(stdout)?, stderr: contents(stderr)? })
}

pub fn wait(child: &mut Child) -> Verdict<ExitStatus> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        thread::sleep(Duration::from_millis(2));
    }
    child.kill()?;
    child.wait()?;
    Err("it never ended".into())
}

fn contents(mut file: fs::File) -> Verdict<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
