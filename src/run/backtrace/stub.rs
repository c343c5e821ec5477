//! Watches a machine through QEMU's gdb stub, stopping it where a failure or an unhandled trap begins.
//!
//! QEMU runs all the code in a breakpoint's page one instruction at a time. So each such place gets, in our copy of
//! the image, a jump to a decoy address where there is no code, and the breakpoint is on that.

use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;

use object::{Object, ObjectSymbol};

use super::remote::Remote;
use super::unwind::Registers;
use super::{BacktraceRecorder, RuntimeSymbols, StopEvent, StoppedMemory, little_endian};
use crate::arch::Arch;

/// Starts the name of a label that start-up code passes on a trap. There the registers that calls preserve are
/// untouched, and the architecture says where the trap's program counter and stack pointer are.
const TRAP_LABEL: &str = "bitc_trap";

pub struct StubWatcher {
    arch: Arch,
    sites: Vec<BreakpointSite>,
}

struct BreakpointSite {
    event: StopEvent,
    address: u64,
    decoy: u64,
    /// What the jump replaced.
    original: Vec<u8>,
}

impl StubWatcher {
    /// Also gives the image to boot.
    pub fn prepare(recorder: &BacktraceRecorder) -> (StubWatcher, Vec<u8>) {
        let (image, arch) = (recorder.image, recorder.subject.arch);
        let (mut bytes, mut sites) = (image.bytes.clone(), Vec::new());
        let file = object::File::parse(&*image.bytes);
        for symbol in file.iter().flat_map(|file| file.symbols()) {
            let (Some(event), address) = (
                symbol.name().ok().and_then(|name| event_at(name, recorder.subject.runtime)),
                symbol.address(),
            ) else {
                continue;
            };
            let (decoy, jump) = (arch.debugging.decoy)(address, sites.len() as u32);
            if let Some(range) = image.file_range(address, jump.len()) {
                sites.push(BreakpointSite {
                    event,
                    address,
                    decoy,
                    original: image.bytes[range.clone()].to_vec(),
                });
                bytes[range].copy_from_slice(&jump);
            }
        }
        (StubWatcher { arch, sites }, bytes)
    }

    /// Starts the machine, and returns when it has ended or `give_up` says so.
    pub fn watch(
        &self,
        stub: UnixStream,
        recorder: &mut BacktraceRecorder,
        give_up: &dyn Fn() -> bool,
    ) -> io::Result<()> {
        let mut remote = Remote::new(stub);
        for site in &self.sites {
            // An accelerator has only a few breakpoints.
            if !remote.set_breakpoint(site.decoy, true)? {
                remote.write(site.address, &site.original)?;
            }
        }
        let (mut resume, mut stepped_over) = ("c".to_owned(), None);
        loop {
            remote.send(&resume)?;
            match remote.receive(give_up) {
                Ok(stop) if stop.starts_with('T') => {}
                Err(error) if error.kind() == ErrorKind::TimedOut => {
                    remote.interrupt()?;
                    recorder.record(StopEvent::TimeOut, remote.registers(self.arch)?, &mut remote);
                    return Ok(());
                }
                ended => return ended.map(drop),
            }
            if let Some(address) = stepped_over.take() {
                // A program that outlives one failure may have another.
                remote.set_breakpoint(address, true)?;
            }
            let registers = remote.registers(self.arch)?;
            resume = "c".to_owned();
            if let Some(site) =
                self.sites.iter().find(|site| [site.decoy, site.address].contains(&registers.pc))
            {
                remote.write(site.address, &site.original)?;
                remote.set_breakpoint(site.address, false)?;
                let registers = self.registers_before(site, registers, &mut remote);
                recorder.record(site.event, registers, &mut remote);
                (resume, stepped_over) = (format!("s{:x}", site.address), Some(site.address));
            }
        }
    }

    /// The registers of the code that went wrong.
    fn registers_before(
        &self,
        site: &BreakpointSite,
        mut registers: Registers,
        memory: &mut dyn StoppedMemory,
    ) -> Registers {
        let rules = &self.arch.debugging;
        if site.event != StopEvent::Trap {
            return Registers { pc: site.address, ..registers };
        }
        if let Some(offset) = rules.trap_stack_pointer_offset {
            let (sp, mut saved) =
                (&mut registers.general[rules.stack_pointer], vec![0; self.arch.word_size as usize]);
            // Without it, there is still the innermost frame to show.
            _ = memory.read(sp.wrapping_add(offset), &mut saved);
            *sp = little_endian(&saved);
        }
        registers.pc = registers.general[rules.trap_address];
        registers
    }
}

/// The optimiser's copies of a routine have suffixes.
fn event_at(symbol: &str, runtime: &RuntimeSymbols) -> Option<StopEvent> {
    let is_copy_of = |routine: &str| {
        symbol.strip_prefix(routine).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    if symbol.starts_with(TRAP_LABEL) {
        return Some(StopEvent::Trap);
    }
    runtime.failure_routines().any(is_copy_of).then_some(StopEvent::Failure)
}
