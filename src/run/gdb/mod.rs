//! `bitcc run --gdb`: holds a program at its first instruction, and says how to attach to it.

use std::fs::{self, File};
use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use super::backtrace::ask_to_be_traced;
use super::codes;
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::process::{Scratch, Tool, reason};
use crate::base::source::SourceMap;

/// Shows values as the language writes them.
const PRINTERS: &str = include_str!("printers.py");

/// The functions that a line calls without naming them, to allocate or to format. `step` goes over them.
const UNWRITTEN_CALLS: &str = "^bitc[.](runtime|builtins|fmt)[.]";

/// Only Debian's `gdb` lacks other machines, and has this second package for them.
const GDB: Tool =
    Tool { role: "the debugger", names: &["gdb-multiarch", "gdb"], variable: "BITCC_GDB", package: None };

#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Absent for any that is free.
    pub port: Option<u16>,
    pub sources: &'a SourceMap,
}

/// The command that attaches, and the start of the script that it runs.
pub struct Invitation {
    command: String,
    script: File,
    printers: PathBuf,
}

impl Invitation {
    pub fn new(request: Request, image: &Path, scratch: &Scratch) -> Fallible<Invitation> {
        // The library's sources are in no file, and gdb can't read them from DWARF.
        for file in request.sources.files().filter(|file| file.is_library) {
            // If this fails so does writing, which is reported.
            let _ = scratch.path().join(&file.name).parent().map(fs::create_dir_all);
            scratch.write(&file.name, file.text.as_bytes())?;
        }
        let printers = scratch.write("printers.py", PRINTERS.as_bytes())?;
        let here = std::env::current_dir().unwrap_or(".".into());
        let start = format!(
            "directory {} {}\nskip -rfunction {UNWRITTEN_CALLS}\n",
            word(&here),
            word(scratch.path())
        );
        let path = scratch.write("gdbinit", start.as_bytes())?;
        let script = File::options().append(true).open(&path).map_err(|error| {
            Diagnostic::unlocated(
                codes::CANNOT_RUN,
                format!("cannot open `{}`: {}", path.display(), reason(&error)),
            )
        })?;
        // Reading lazily, gdb misses the copies of a function that are inlined into other files.
        let gdb = GDB.find().unwrap_or(GDB.names[0].into());
        Ok(Invitation {
            command: format!("{} -q -readnow {} -x {}", word(&gdb), word(image), word(&path)),
            script,
            printers,
        })
    }

    pub fn to_port(&self, port: u16) {
        self.print(&format!("on 127.0.0.1:{port}"), &format!("target remote 127.0.0.1:{port}"));
    }

    /// Takes a child that was started after `hold_at_start`.
    pub fn to_process(&self, child: &Child) -> Fallible<()> {
        let (id, mut status) = (child.id() as libc::pid_t, 0);
        // SAFETY: the child is ours, and stops as soon as it is loaded. Letting go of it with that signal leaves it
        // stopped, for another to trace.
        let is_held = unsafe {
            libc::waitpid(id, &mut status, 0) == id
                && libc::WIFSTOPPED(status)
                && libc::ptrace(libc::PTRACE_DETACH, id, 0usize, libc::SIGSTOP as usize) == 0
        };
        if !is_held {
            let message = "cannot hold the program for a debugger: this system forbids tracing it";
            return Err(Diagnostic::unlocated(codes::CANNOT_RUN, message).into());
        }
        // The stop would outlast the debugger, were it not ended once gdb has its own hold.
        let attach = format!("attach {id}\nhandle SIGCONT nostop noprint\nshell kill -CONT {id}");
        self.print(&format!("as process {id}"), &attach);
        Ok(())
    }

    fn print(&self, place: &str, attach: &str) {
        // The printers come last, as a gdb without Python gives up there. With no script, the message says enough.
        let _ = writeln!(&self.script, "{attach}\nsource {}", self.printers.display());
        let text =
            format!("bitcc: waiting for a debugger {place}; in another terminal, run\n  {}\n", self.command);
        crate::base::process::tell(text);
    }
}

/// Whoever connects has the whole machine, so no other host may.
pub fn listen(port: Option<u16>) -> Fallible<(TcpListener, u16)> {
    let port = port.unwrap_or(0);
    let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .and_then(|listener| listener.local_addr().map(|address| (listener, address.port())));
    bound.map_err(|error| {
        let message = format!("cannot wait for a debugger on 127.0.0.1:{port}: {}", reason(&error));
        Diagnostic::unlocated(codes::CANNOT_RUN, message).help("a bare `--gdb` takes any free port").into()
    })
}

pub fn hold_at_start(command: &mut Command) {
    // SAFETY: `prctl` is async-signal-safe.
    unsafe {
        command.pre_exec(|| {
            // Many systems let a user trace only the descendants of the tracer, unless the process says otherwise.
            libc::prctl(libc::PR_SET_PTRACER, libc::PR_SET_PTRACER_ANY);
            Ok(())
        });
    }
    ask_to_be_traced(command);
}

/// A path as one word, for a shell or for gdb.
fn word(path: &Path) -> String {
    let text = path.to_string_lossy();
    if text.chars().all(|it| it.is_alphanumeric() || "/._-+".contains(it)) {
        return text.into_owned();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
