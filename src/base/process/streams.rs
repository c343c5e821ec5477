//! Our standard output and error, on which no write fails unnoticed.
//!
//! Rust's own take a closed descriptor for `/dev/null`, and give up on a non-blocking one that is full.

use std::io::{self, ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use libc::c_int;

static HAS_LOST_MESSAGES: AtomicBool = AtomicBool::new(false);

/// It has no buffer.
#[derive(Clone, Copy)]
pub enum Standard {
    Output,
    Error,
}

impl Standard {
    fn descriptor(self) -> c_int {
        match self {
            Standard::Output => libc::STDOUT_FILENO,
            Standard::Error => libc::STDERR_FILENO,
        }
    }
}

impl Write for Standard {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            // SAFETY: the bytes are a live slice.
            let count = unsafe { libc::write(self.descriptor(), bytes.as_ptr().cast(), bytes.len()) };
            let error = match usize::try_from(count) {
                Ok(count) => return Ok(count),
                Err(_) => io::Error::last_os_error(),
            };
            if error.kind() != ErrorKind::WouldBlock {
                return Err(error);
            }
            let mut request = libc::pollfd { fd: self.descriptor(), events: libc::POLLOUT, revents: 0 };
            // SAFETY: there is one request. If the wait fails, the next write says why.
            unsafe { libc::poll(&mut request, 1, -1) };
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes to standard error. A failure there can't be explained, so it is noted for `has_lost_messages`.
pub fn tell(message: impl AsRef<[u8]>) {
    if Standard::Error.write_all(message.as_ref()).is_err() {
        HAS_LOST_MESSAGES.store(true, Ordering::Relaxed);
    }
}

pub fn has_lost_messages() -> bool {
    HAS_LOST_MESSAGES.load(Ordering::Relaxed)
}

/// Fills a closed standard output or error with a descriptor that refuses writes, so that no file takes its number.
///
/// It has to run before Rust's start-up code, which would put a writable `/dev/null` there.
pub extern "C" fn guard_closed_streams() {
    for descriptor in libc::STDIN_FILENO..=libc::STDERR_FILENO {
        // SAFETY: the path ends in a zero byte. All lower descriptors are open by now, so `open` gives this one.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == -1 {
                libc::open(c"/dev/null".as_ptr(), libc::O_RDONLY);
            }
        }
    }
}
