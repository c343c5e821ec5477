//! Takes start-up code's notice out of a machine's console, so that standard output is the program's alone.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Once;

/// The line as `bitc.start.riscv` writes it. No text starts with its first byte, so no prompt is ever held back.
const NO_GUARD: &[u8] = b"\x01no stack guard\n";

const WARNING: &str = "bitcc: the stack has no guard on this machine, so an overflow would not be caught";

pub struct WithoutNotice<R> {
    console: BufReader<R>,
    is_at_line_start: bool,
    /// What looked like the start of the notice, and was not.
    held: &'static [u8],
}

impl<R: Read> WithoutNotice<R> {
    pub fn new(console: R) -> Self {
        WithoutNotice { console: BufReader::new(console), is_at_line_start: true, held: &[] }
    }

    /// Consumes as much of the notice as comes next, and gives its length.
    fn match_notice(&mut self) -> io::Result<usize> {
        let mut length = 0;
        while length < NO_GUARD.len() && self.console.fill_buf()?.first() == Some(&NO_GUARD[length]) {
            self.console.consume(1);
            length += 1;
        }
        Ok(length)
    }
}

impl<R: Read> Read for WithoutNotice<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if std::mem::take(&mut self.is_at_line_start) {
            match self.match_notice()? {
                length if length == NO_GUARD.len() => warn(),
                length => self.held = &NO_GUARD[..length],
            }
        }
        if !self.held.is_empty() {
            return self.held.read(into);
        }
        let ready = self.console.fill_buf()?;
        let candidate = ready.windows(2).position(|pair| pair == [b'\n', NO_GUARD[0]]);
        let length = (&ready[..candidate.map_or(ready.len(), |at| at + 1)]).read(into)?;
        self.console.consume(length);
        self.is_at_line_start = into[..length].ends_with(b"\n");
        Ok(length)
    }
}

/// `bitcc test` boots a machine for each test.
fn warn() {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| _ = io::Write::write_all(&mut io::stderr(), format!("{WARNING}\n").as_bytes()));
}
