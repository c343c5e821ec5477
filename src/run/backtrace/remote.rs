//! The little of gdb's remote protocol that taking a backtrace needs.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use super::unwind::Registers;
use super::{StoppedMemory, little_endian};
use crate::arch::Arch;

/// How long a stopped machine may take to answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// The most bytes that are asked for at once; QEMU's packets hold 2048.
const LONGEST_READ: usize = 1024;

pub struct Remote(BufReader<UnixStream>);

/// Reads up to and including `end`. Fails with `TimedOut` if `give_up` says so first.
pub fn read_until(
    from: &mut BufReader<UnixStream>,
    end: u8,
    give_up: &dyn Fn() -> bool,
) -> io::Result<Vec<u8>> {
    from.get_ref().set_read_timeout(Some(Duration::from_millis(20)))?;
    let mut bytes = Vec::new();
    loop {
        match from.read_until(end, &mut bytes) {
            Ok(_) if bytes.last() == Some(&end) => break,
            Ok(_) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
            Err(_) if give_up() => return Err(ErrorKind::TimedOut.into()),
            Err(_) => {}
        }
    }
    from.get_ref().set_read_timeout(None).map(|()| bytes)
}

impl Remote {
    pub fn new(stream: UnixStream) -> Remote {
        Remote(BufReader::new(stream))
    }

    pub fn send(&mut self, packet: &str) -> io::Result<()> {
        let sum = packet.bytes().fold(0, u8::wrapping_add);
        self.0.get_ref().write_all(format!("${packet}#{sum:02x}").as_bytes())
    }

    /// The socket loses nothing, so checksums are skipped over.
    pub fn receive(&mut self, give_up: &dyn Fn() -> bool) -> io::Result<String> {
        read_until(&mut self.0, b'$', give_up)?;
        let start = Instant::now();
        let packet = read_until(&mut self.0, b'#', &|| start.elapsed() > PATIENCE)?;
        self.0.get_ref().write_all(b"+")?;
        Ok(String::from_utf8_lossy(&packet[..packet.len() - 1]).into_owned())
    }

    pub fn ask(&mut self, packet: &str) -> io::Result<String> {
        self.send(packet)?;
        self.answer()
    }

    /// Stops a machine that is running.
    pub fn interrupt(&mut self) -> io::Result<()> {
        self.0.get_ref().write_all(&[3])?;
        self.answer().map(drop)
    }

    /// Those of the core that stopped the machine.
    pub fn registers(&mut self, arch: Arch) -> io::Result<Registers> {
        let values: Vec<u64> =
            decode(&self.ask("g")?)?.chunks(arch.word_size as usize).map(little_endian).collect();
        Registers::from_words(&values, &arch.debugging.gdb_registers).ok_or(ErrorKind::InvalidData.into())
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) -> io::Result<()> {
        let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        self.ask(&format!("M{address:x},{:x}:{digits}", bytes.len())).map(drop)
    }

    /// Sets or clears a breakpoint that needs no memory at its address, and says whether that worked.
    pub fn set_breakpoint(&mut self, address: u64, is_set: bool) -> io::Result<bool> {
        Ok(self.ask(&format!("{}1,{address:x},1", if is_set { 'Z' } else { 'z' }))? == "OK")
    }

    fn answer(&mut self) -> io::Result<String> {
        let start = Instant::now();
        self.receive(&|| start.elapsed() > PATIENCE)
    }
}

impl StoppedMemory for Remote {
    fn read(&mut self, mut address: u64, into: &mut [u8]) -> io::Result<()> {
        for part in into.chunks_mut(LONGEST_READ) {
            let bytes = decode(&self.ask(&format!("m{address:x},{:x}", part.len()))?)?;
            part.copy_from_slice(bytes.get(..part.len()).ok_or(ErrorKind::InvalidData)?);
            address = address.wrapping_add(part.len() as u64);
        }
        Ok(())
    }
}

/// An error's answer, such as `E14`, has an odd length.
fn decode(digits: &str) -> io::Result<Vec<u8>> {
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect::<Option<_>>().ok_or(ErrorKind::InvalidData.into())
}
