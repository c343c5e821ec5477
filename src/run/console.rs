//! Passes a program's output on as it comes, keeping the end, where a trap report would be.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::base::process::{DeferredSignals, reason};

/// Longer than any trap report.
const KEPT_BYTES: usize = 256;

pub struct Console {
    copier: JoinHandle<io::Result<Vec<u8>>>,
    is_broken: Arc<AtomicBool>,
}

impl Console {
    pub fn forward(from: impl Read + Send + 'static, to: impl Write + Send + 'static) -> Console {
        let is_broken = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_broken);
        let copier =
            thread::spawn(move || copy(from, to).inspect_err(|_| flag.store(true, Ordering::Relaxed)));
        Console { copier, is_broken }
    }

    /// Whether the output has nowhere to go, as after `| head`.
    pub fn is_broken(&self) -> bool {
        self.is_broken.load(Ordering::Relaxed)
    }

    /// The end of the output, or why not all of it was delivered.
    pub fn finish(self) -> Result<String, String> {
        // A reader that has stalled must not make us deaf to Ctrl-C.
        while !self.copier.is_finished() {
            if DeferredSignals::pending() {
                return Err("interrupted".to_owned());
            }
            thread::sleep(Duration::from_millis(1));
        }
        match self.copier.join().expect("copying does not panic") {
            Ok(end) => Ok(String::from_utf8_lossy(&end).into_owned()),
            Err(error) => Err(format!("cannot pass on the program's output: {}", reason(&error))),
        }
    }
}

fn copy(mut from: impl Read, to: impl Write) -> io::Result<Vec<u8>> {
    let mut recorder = Recorder { to, end: Vec::new() };
    io::copy(&mut from, &mut recorder)?;
    Ok(recorder.end)
}

struct Recorder<W> {
    to: W,
    end: Vec<u8>,
}

impl<W: Write> Write for Recorder<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.to.write_all(bytes)?;
        // A prompt has no newline, and must still appear.
        self.flush()?;
        self.end.extend(bytes);
        self.end.drain(..self.end.len().saturating_sub(KEPT_BYTES));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.to.flush()
    }
}
