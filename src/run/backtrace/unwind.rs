//! Walks a stack by the rules in `.debug_frame`.

use gimli::{
    BaseAddresses, CfaRule, CieOrFde, DebugFrame, FrameDescriptionEntry, Register, RegisterRule,
    UnwindContext, UnwindSection, UnwindTableRow,
};
use rustc_hash::FxHashMap;

use super::symbols::{DwarfReader, section};
use super::{StoppedMemory, little_endian};
use crate::arch::{Arch, RegisterOrder};

/// More than the default stacks can hold.
const MOST_FRAMES: usize = 1 << 20;

/// Memory is fetched in aligned pieces of this size, none of which spans two pages.
const PIECE: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Registers {
    pub pc: u64,
    /// By their numbers in DWARF. That of the return address may be no real register's.
    pub general: [u64; 32],
}

pub struct Unwinder<'a> {
    arch: Arch,
    section: DebugFrame<DwarfReader<'a>>,
    functions: Vec<FrameDescriptionEntry<DwarfReader<'a>>>,
}

struct Stack<'m> {
    memory: &'m mut dyn StoppedMemory,
    pieces: FxHashMap<u64, Vec<u8>>,
    word: usize,
}

impl Registers {
    /// From the words that a debugging interface gives, unless there are too few.
    pub fn from_words(words: &[u64], order: &RegisterOrder) -> Option<Registers> {
        let mut general = [0; 32];
        for (register, &position) in general.iter_mut().zip(order.general) {
            *register = *words.get(position)?;
        }
        Some(Registers { pc: *words.get(order.program_counter)?, general })
    }
}

impl<'a> Unwinder<'a> {
    pub fn new(file: &object::File<'a>, arch: Arch) -> Self {
        let (mut section, bases) =
            (DebugFrame::from(section(file, ".debug_frame")), BaseAddresses::default());
        section.set_address_size(arch.word_size as u8);
        let (mut entries, mut functions) = (section.entries(&bases), Vec::new());
        while let Ok(Some(entry)) = entries.next() {
            if let CieOrFde::Fde(function) = entry {
                functions.extend(function.parse(DebugFrame::cie_from_offset));
            }
        }
        // The linker leaves the rules of the functions that it drops, at the last address of all.
        let dropped = arch.last_address();
        functions.retain(|function: &FrameDescriptionEntry<_>| function.initial_address() != dropped);
        Unwinder { arch, section, functions }
    }

    /// An address within the current instruction of each frame, innermost first.
    pub fn unwind(&self, mut registers: Registers, memory: &mut dyn StoppedMemory) -> Vec<u64> {
        let mut stack = Stack { memory, pieces: FxHashMap::default(), word: self.arch.word_size as usize };
        let (mut rows, mut addresses) = (FxHashMap::default(), Vec::new());
        let (mut address, sp) = (registers.pc, self.arch.debugging.stack_pointer);
        while addresses.len() < MOST_FRAMES {
            let is_innermost = addresses.is_empty();
            let caller = match rows.entry(address).or_insert_with(|| self.row(address)) {
                // It has made a call without saving its own return address, as assembly may.
                Some(row) if !is_innermost && row.register(self.return_address()).is_none() => None,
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

    fn return_address(&self) -> Register {
        Register(self.arch.debugging.return_address as u16)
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
                _ if *register == self.return_address() => return None,
                _ => {}
            }
        }
        general[self.arch.debugging.stack_pointer] = frame;
        Some(Registers { pc: general[self.arch.debugging.return_address], general })
    }

    /// For code without rules, such as that at a wild address: supposes that it has only just been called.
    fn undo_call(&self, mut registers: Registers, stack: &mut Stack) -> Option<Registers> {
        let pushed = self.arch.stack.return_address_size;
        if pushed != 0 {
            let sp = &mut registers.general[self.arch.debugging.stack_pointer];
            (registers.pc, *sp) = (stack.word(*sp)?, sp.wrapping_add(pushed));
        } else {
            registers.pc = registers.general[self.arch.debugging.return_address];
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
