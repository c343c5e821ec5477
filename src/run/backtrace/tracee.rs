//! Watches a hosted program with `ptrace`. It stops by itself at a signal, and as it exits with its stack intact.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

use libc::{c_int, c_long, pid_t};

use super::unwind::Registers;
use super::{BacktraceRecorder, StopEvent, StoppedMemory};
use crate::arch::Arch;

const TRAPS: [c_int; 5] = [libc::SIGILL, libc::SIGTRAP, libc::SIGBUS, libc::SIGFPE, libc::SIGSEGV];

/// The child will stop once it is loaded. Where tracing is forbidden it just runs.
pub fn ask_to_be_traced(command: &mut Command) {
    // SAFETY: `ptrace` is a bare system call.
    unsafe {
        command.pre_exec(|| {
            libc::ptrace(libc::PTRACE_TRACEME, 0, 0usize, 0usize);
            Ok(())
        });
    }
}

/// Returns when the child has ended, or `give_up` says so. It is then no longer traced, and has not been waited for.
pub fn watch_child(child: &Child, recorder: &mut BacktraceRecorder, give_up: &dyn Fn() -> bool) {
    let tracee = Tracee(child.id() as pid_t);
    if tracee.next_stop(&|| false).is_none() {
        return;
    }
    tracee.request(
        libc::PTRACE_SETOPTIONS as _,
        (libc::PTRACE_O_TRACEEXIT | libc::PTRACE_O_TRACEEXEC) as usize,
    );
    let mut signal = 0;
    loop {
        tracee.request(libc::PTRACE_CONT as _, signal as usize);
        let Some(stop) = tracee.next_stop(give_up) else { break };
        signal = stop & 0xff;
        match stop >> 8 {
            0 if TRAPS.contains(&signal) => tracee.record(StopEvent::Trap, recorder),
            0 => {}
            event => {
                let mut status: libc::c_ulong = 0;
                tracee.request(libc::PTRACE_GETEVENTMSG as _, &raw mut status as usize);
                if event == libc::PTRACE_EVENT_EXIT && status != 0 {
                    tracee.record(StopEvent::Failure, recorder);
                }
                tracee.request(libc::PTRACE_DETACH as _, 0);
                return;
            }
        }
    }
    // SAFETY: the child has not been waited for, so its id is still its own.
    unsafe { libc::kill(tracee.0, libc::SIGSTOP) };
    if tracee.next_stop(&|| false).is_some() {
        tracee.record(StopEvent::TimeOut, recorder);
        tracee.request(libc::PTRACE_DETACH as _, 0);
    }
}

struct Tracee(pid_t);

impl Tracee {
    fn request(&self, request: c_int, data: usize) -> c_long {
        // SAFETY: where a request takes `data` for an address, the caller gives that of room for the answer.
        unsafe { libc::ptrace(request as _, self.0, 0usize, data) }
    }

    /// The signal, with any event above it. `None` if the child has ended, or `give_up` said so first.
    fn next_stop(&self, give_up: &dyn Fn() -> bool) -> Option<c_int> {
        let mut pause = Duration::from_micros(100);
        loop {
            // SAFETY: all zeroes is a valid `siginfo_t`, which the call fills in. `WNOWAIT` leaves the child's
            // status for its `Child`.
            let (code, status) = unsafe {
                let mut change: libc::siginfo_t = std::mem::zeroed();
                let options = libc::WEXITED | libc::WSTOPPED | libc::WNOHANG | libc::WNOWAIT;
                if libc::waitid(libc::P_PID, self.0 as libc::id_t, &mut change, options) != 0 {
                    return None;
                }
                ((change.si_pid() != 0).then_some(change.si_code), change.si_status())
            };
            match code {
                Some(libc::CLD_TRAPPED | libc::CLD_STOPPED) => return Some(status),
                None if !give_up() => thread::sleep(pause),
                _ => return None,
            }
            pause = (pause * 2).min(Duration::from_millis(10));
        }
    }

    fn record(&self, event: StopEvent, recorder: &mut BacktraceRecorder) {
        if let (Some(mut registers), Ok(mut memory)) =
            (self.registers(recorder.subject.arch), File::open(format!("/proc/{}/mem", self.0)))
        {
            if event == StopEvent::Failure {
                // It has passed the system call that exits, which may be the last instruction of its function.
                registers.pc = registers.pc.wrapping_sub(1);
            }
            recorder.record(event, registers, &mut memory);
        }
    }

    /// `None` on a host of another architecture, where the child is an emulator.
    fn registers(&self, arch: Arch) -> Option<Registers> {
        let mut words = [0_usize; 64];
        let mut room = libc::iovec { iov_base: words.as_mut_ptr().cast(), iov_len: size_of_val(&words) };
        // SAFETY: the kernel writes no more than there is room for.
        let status = unsafe {
            libc::ptrace(libc::PTRACE_GETREGSET as _, self.0, libc::NT_PRSTATUS as usize, &raw mut room)
        };
        let words = (status == 0 && arch.is_host()).then(|| words.map(|word| word as u64))?;
        Registers::from_words(&words, &arch.debugging.ptrace_registers)
    }
}

impl StoppedMemory for File {
    fn read(&mut self, address: u64, into: &mut [u8]) -> io::Result<()> {
        self.read_exact_at(into, address)
    }
}
