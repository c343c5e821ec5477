//! Runs `git` in a repository of our own, where it can't ask questions.

use std::cell::Cell;
use std::env;
use std::fs::{self, File};
use std::io::BufReader;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use super::{FetchError, background};
use crate::base::process::{Process, Scratch, Tool, describe_exit, reason};

const GIT: Tool = Tool { role: "the program", names: &["git"], variable: "BITCC_GIT", package: Some("git") };

/// How long `git` may report no progress.
const PATIENCE: Duration = Duration::from_secs(120);

/// How the names of the variables start that say how to reach a server. Others may name another repository.
const KEPT_VARIABLES: [&str; 7] =
    ["GIT_SSH", "GIT_SSL_", "GIT_PROXY_", "GIT_HTTP_", "GIT_CONFIG_", "GIT_EXEC_PATH", "GIT_ALLOW_PROTOCOL"];

const NO_QUESTIONS: [(&str, &str); 4] = [
    ("GIT_TERMINAL_PROMPT", "0"),
    ("GIT_ASKPASS", ""),
    ("SSH_ASKPASS_REQUIRE", "never"),
    ("GCM_INTERACTIVE", "never"),
];

/// The user's other settings still apply, as proxies, mirrors and credentials are among them.
const SETTINGS: [&str; 8] = [
    "core.hooksPath=/dev/null",
    "core.fsmonitor=false",
    "protocol.ext.allow=never",
    "credential.interactive=never",
    "gc.auto=0",
    "maintenance.auto=false",
    "fetch.writeCommitGraph=false",
    // Git reports its progress only with a pack that it keeps.
    "fetch.unpackLimit=1",
];

/// How many lines of a complaint are shown.
const MOST_LINES: usize = 6;

/// A bare repository, removed when dropped.
pub struct Repository {
    git: PathBuf,
    scratch: Scratch,
}

/// What `git` printed, or its complaint.
type Outcome = Result<BufReader<File>, FetchError>;

impl Repository {
    pub fn new(hash_format: &str) -> Result<Repository, FetchError> {
        let repository = Repository { git: GIT.find()?, scratch: Scratch::new()? };
        repository.run(&["init", "--quiet", "--bare", "--template=", "--object-format", hash_format], b"")?;
        Ok(repository)
    }

    pub fn run(&self, arguments: &[&str], input: &[u8]) -> Outcome {
        self.attempt(arguments, input)?
    }

    /// The outer error says that `git` didn't run to its end, so that another attempt is of no use.
    pub fn attempt(&self, arguments: &[&str], input: &[u8]) -> Result<Outcome, FetchError> {
        let open = |path: PathBuf| {
            File::open(path)
                .map_err(|error| FetchError::new(format!("a temporary file is lost: {}", reason(&error))))
        };
        let (input, log) = (open(self.scratch.write("input", input)?)?, self.scratch.path().join("log"));
        let mut command = self.command(arguments);
        command.stdin(input).stdout(self.scratch.create("output")?).stderr(self.scratch.create("log")?);
        let mut process = Process::spawn(&mut command)?;
        let progress = Cell::new((0, Instant::now()));
        let has_stalled = || {
            let length = log.metadata().map_or(0, |log| log.len());
            if length != progress.get().0 {
                progress.set((length, Instant::now()));
            }
            progress.get().1.elapsed() > PATIENCE
        };
        let Some(status) = process.wait(|| has_stalled() || background::is_stopping()) else {
            // SAFETY: this only sends a signal. The group is the one that `git` began, and may still hold its `ssh`.
            unsafe { libc::killpg(process.child.id() as libc::pid_t, libc::SIGTERM) };
            return Err(FetchError::new(format!(
                "`git` made no progress for {} seconds",
                PATIENCE.as_secs()
            )));
        };
        if !status.success() {
            let notes = complaint(&String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()));
            return Ok(Err(FetchError {
                notes,
                ..FetchError::new(format!("`git` {}", describe_exit(status)))
            }));
        }
        Ok(Ok(BufReader::new(open(self.scratch.path().join("output"))?)))
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(std::path::absolute(&self.git).unwrap_or_else(|_| self.git.clone()));
        for (variable, _) in env::vars_os() {
            let name = variable.to_string_lossy();
            if name.starts_with("GIT_") && !KEPT_VARIABLES.iter().any(|kept| name.starts_with(kept)) {
                command.env_remove(&variable);
            }
        }
        command.envs(NO_QUESTIONS).current_dir(self.scratch.path());
        command.args(["--git-dir=repository", "--no-replace-objects"]);
        command.args(SETTINGS.into_iter().flat_map(|setting| ["-c", setting])).args(arguments);
        // SAFETY: `setsid` is async-signal-safe. With no terminal, `ssh` can't ask for a password there.
        unsafe {
            command.pre_exec(|| {
                libc::setsid();
                Ok(())
            });
        }
        command
    }
}

/// The last lines that are no progress meter. A server may have written them, so none can drive the terminal.
fn complaint(log: &str) -> Vec<String> {
    let lines = log.lines().map(str::trim).filter(|line| !line.is_empty() && !line.contains('\r'));
    let mut lines = Vec::from_iter(lines.map(|line| line.replace(char::is_control, " ")));
    lines.split_off(lines.len().saturating_sub(MOST_LINES))
}
