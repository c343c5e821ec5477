//! The settings of the terminal, which QEMU changes while it runs.

use libc::{STDIN_FILENO, c_int, termios};

pub struct TerminalSettings {
    modes: termios,
    flags: c_int,
}

impl TerminalSettings {
    /// `None` if standard input is not a terminal.
    pub fn of_input() -> Option<TerminalSettings> {
        // SAFETY: all zeroes is a valid `termios`, which the call fills in.
        unsafe {
            let mut modes = std::mem::zeroed();
            (libc::tcgetattr(STDIN_FILENO, &mut modes) == 0)
                .then(|| TerminalSettings { modes, flags: libc::fcntl(STDIN_FILENO, libc::F_GETFL) })
        }
    }

    pub fn restore(self) {
        // SAFETY: both values came from this descriptor.
        unsafe {
            libc::tcsetattr(STDIN_FILENO, libc::TCSANOW, &self.modes);
            libc::fcntl(STDIN_FILENO, libc::F_SETFL, self.flags);
        }
    }
}
