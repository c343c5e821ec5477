//! Walks a stack by the rules in `.debug_frame`.

use gimli::{
    BaseAddresses, CfaRule, CieOrFde, DebugFrame, FrameDescriptionEntry, Register, RegisterRule,
    UnwindContext, UnwindSection, UnwindTableRow,
};
use rustc_hash::FxHashMap;

use super::symbols::{Reader, section};
use super::{Memory, little_endian, word_size};
use crate::arch::Arch;

/// More than the default stacks can hold.
const MOST_FRAMES: usize = 1 << 20;

/// Memory is fetched in aligned pieces of this size, none of which spans two pages.
const PIECE: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Registers {
    pub pc: u64,
    /// By their numbers in DWARF. On x86-64, number 16 is for the return address.
    pub general: [u64; 32],
}

pub struct Unwinder<'a> {
    arch: Arch,
    section: DebugFrame<Reader<'a>>,
    functions: Vec<FrameDescriptionEntry<Reader<'a>>>,
}

struct Stack<'m> {
    memory: &'m mut dyn Memory,
    pieces: FxHashMap<u64, Vec<u8>>,
    word: usize,
}

pub fn stack_pointer(arch: Arch) -> usize {
    usize::from(if arch == Arch::X86_64 { gimli::X86_64::RSP } else { gimli::RiscV::SP }.0)
}

fn return_address(arch: Arch) -> Register {
    if arch == Arch::X86_64 { gimli::X86_64::RA } else { gimli::RiscV::RA }
}

impl<'a> Unwinder<'a> {
    pub fn new(file: &object::File<'a>, arch: Arch) -> Self {
        let (mut section, bases) =
            (DebugFrame::from(section(file, ".debug_frame")), BaseAddresses::default());
        section.set_address_size(word_size(arch) as u8);
        let (mut entries, mut functions) = (section.entries(&bases), Vec::new());
        while let Ok(Some(entry)) = entries.next() {
            if let CieOrFde::Fde(function) = entry {
                functions.extend(function.parse(DebugFrame::cie_from_offset));
            }
        }
        // The linker leaves the rules of the functions that it drops, at the last address of all.
        let dropped = u64::MAX >> (64 - 8 * word_size(arch));
        functions.retain(|function: &FrameDescriptionEntry<_>| function.initial_address() != dropped);
        Unwinder { arch, section, functions }
    }

    /// An address within the current instruction of each frame, innermost first.
    pub fn unwind(&self, mut registers: Registers, memory: &mut dyn Memory) -> Vec<u64> {
        let mut stack = Stack { memory, pieces: FxHashMap::default(), word: word_size(self.arch) };
        let (mut rows, mut addresses) = (FxHashMap::default(), Vec::new());
        let (mut address, sp) = (registers.pc, stack_pointer(self.arch));
        while addresses.len() < MOST_FRAMES {
            let is_innermost = addresses.is_empty();
            let caller = match rows.entry(address).or_insert_with(|| self.row(address)) {
                // It has made a call without saving its own return address, as assembly may.
                Some(row) if !is_innermost && row.register(return_address(self.arch)).is_none() => None,
                Some(row) => self.step(row, registers, &mut stack),
                None if is_innermost => self.undo_call(registers, &mut stack),
                None => break,
            };
            addresses.push(address);
            // Only a function that calls nothing can do without a frame.
            let is_outer = |caller: &Registers| is_innermost || caller.general[sp] > registers.general[sp];
            let Some(caller) = caller.filter(is_outer) else { break };
            // A call that never returns may be the last thing in its function.
            (address, registers) = (caller.pc.wrapping_sub(1), caller);
        }
        addresses
    }

    fn row(&self, address: u64) -> Option<UnwindTableRow<usize>> {
        let function = self.functions.iter().find(|function| function.contains(address))?;
        let (bases, mut context) = (BaseAddresses::default(), UnwindContext::new());
        function.unwind_info_for_address(&self.section, &bases, &mut context, address).ok().cloned()
    }

    fn step(&self, row: &UnwindTableRow<usize>, callee: Registers, stack: &mut Stack) -> Option<Registers> {
        let value = |register: Register| callee.general.get(usize::from(register.0)).copied();
        let CfaRule::RegisterAndOffset { register, offset } = *row.cfa() else { return None };
        let (frame, mut general) = (value(register)?.wrapping_add_signed(offset), callee.general);
        for (register, rule) in row.registers() {
            let Some(restored) = general.get_mut(usize::from(register.0)) else { continue };
            match *rule {
                RegisterRule::Offset(offset) => *restored = stack.word(frame.wrapping_add_signed(offset))?,
                RegisterRule::Register(other) => *restored = value(other)?,
                RegisterRule::SameValue => {}
                _ if *register == return_address(self.arch) => return None,
                _ => {}
            }
        }
        general[stack_pointer(self.arch)] = frame;
        Some(Registers { pc: general[usize::from(return_address(self.arch).0)], general })
    }

    /// For code without rules, such as that at a wild address: supposes that it has only just been called.
    fn undo_call(&self, mut registers: Registers, stack: &mut Stack) -> Option<Registers> {
        if self.arch == Arch::X86_64 {
            let sp = &mut registers.general[stack_pointer(self.arch)];
            (registers.pc, *sp) = (stack.word(*sp)?, sp.wrapping_add(8));
        } else {
            registers.pc = registers.general[usize::from(return_address(self.arch).0)];
        }
        Some(registers)
    }
}

impl Stack<'_> {
    fn word(&mut self, address: u64) -> Option<u64> {
        let piece = self.pieces.entry(address / PIECE).or_insert_with(|| {
            let mut bytes = vec![0; PIECE as usize];
            self.memory.read(address / PIECE * PIECE, &mut bytes).map_or(Vec::new(), |()| bytes)
        });
        Some(little_endian(piece.get((address % PIECE) as usize..)?.get(..self.word)?))
    }
}
