//! Reads from an object which functions transfer control to which, and what their prologues do.

use std::ops::Range;

use object::{
    Object, ObjectSection, ObjectSymbol, Relocation, RelocationFlags, RelocationTarget, SectionIndex,
    SectionKind, SymbolKind, elf,
};
use rustc_hash::FxHashMap;

use crate::arch::{Arch, Machine};

pub struct Code<'a> {
    file: object::File<'a>,
    arch: Arch,
    /// The functions of each section, in order of address.
    sections: FxHashMap<SectionIndex, Vec<(Range<u64>, &'a str)>>,
    bodies: FxHashMap<&'a str, Body<'a>>,
}

pub struct Body<'a> {
    /// With the number of its object. The assembler settles a call within one section itself, and leaves no relocation.
    pub section: (usize, SectionIndex),
    bytes: &'a [u8],
    /// The symbols outside it that its instructions name.
    pub references: Vec<(Transfer, &'a str)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transfer {
    Call,
    Jump,
    /// Only the address is taken.
    None,
}

impl<'a> Code<'a> {
    pub fn parse(bytes: &'a [u8], machine: &Machine) -> Code<'a> {
        let file = object::File::parse(bytes).expect("LLVM writes valid objects");
        let (mut sections, mut bodies) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::default());
        for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
            let (Some(section), Ok(name)) = (symbol.section_index(), symbol.name()) else { continue };
            let contents =
                file.section_by_index(section).and_then(|section| section.data()).unwrap_or_default();
            let range = symbol.address()..symbol.address().saturating_add(symbol.size());
            let bytes = contents.get(range.start as usize..range.end as usize).unwrap_or_default();
            sections.entry(section).or_default().push((range, name));
            bodies.insert(name, Body { section: (0, section), bytes, references: Vec::new() });
        }
        for functions in sections.values_mut() {
            // A label that assembly declares to be a function has no size, and is part of what is around it.
            functions.retain(|(range, _)| !range.is_empty());
            functions.sort_by_key(|(range, _)| range.start);
        }
        let mut code = Code { file, arch: machine.arch, sections, bodies };
        for (from, reference) in code.references() {
            code.bodies.entry(from).and_modify(|body| body.references.push(reference));
        }
        code
    }

    /// Takes in the functions of the program's object of this number.
    pub fn add_bodies(&mut self, other: Code<'a>, object: usize) {
        for (name, body) in other.bodies {
            self.bodies.entry(name).or_insert(Body { section: (object, body.section.1), ..body });
        }
    }

    pub fn body(&self, symbol: &str) -> Option<&Body<'a>> {
        self.bodies.get(symbol)
    }

    /// Whether the object uses this symbol without defining it.
    pub fn imports(&self, name: &str) -> bool {
        self.file.symbols().any(|symbol| symbol.is_undefined() && symbol.name() == Ok(name))
    }

    fn references(&self) -> Vec<(&'a str, (Transfer, &'a str))> {
        let mut references = Vec::new();
        for section in self.file.sections().filter(|section| section.kind() == SectionKind::Text) {
            let contents = section.data().unwrap_or_default();
            for (offset, relocation) in section.relocations() {
                let transfer = self.transfer(contents, offset as usize, &relocation);
                let Some(to) = self.target(&relocation, transfer) else { continue };
                let (from, is_inside) = self.function_from(section.index(), offset);
                let from = from.filter(|&from| from != to && (is_inside || transfer == Transfer::None));
                references.extend(from.map(|from| (from, (transfer, to))));
            }
        }
        references
    }

    /// The function that holds this place, with `true`; or else the next, whose constants may lie before it.
    fn function_from(&self, section: SectionIndex, offset: u64) -> (Option<&'a str>, bool) {
        let functions = self.sections.get(&section).map_or(&[][..], Vec::as_slice);
        let found = functions.get(functions.partition_point(|(range, _)| range.end <= offset));
        (found.map(|&(_, name)| name), found.is_some_and(|(range, _)| range.contains(&offset)))
    }

    /// The function that a relocation leads into, or else the name of its symbol.
    fn target(&self, relocation: &Relocation, transfer: Transfer) -> Option<&'a str> {
        let RelocationTarget::Symbol(index) = relocation.target() else { return None };
        let symbol = self.file.symbol_by_index(index).ok()?;
        // An x86 displacement counts from the end of its instruction.
        let bias = if self.arch == Arch::X86_64 && transfer != Transfer::None { 4 } else { 0 };
        let offset = symbol.address().wrapping_add_signed(relocation.addend().wrapping_add(bias));
        match symbol.section_index().map(|section| self.function_from(section, offset)) {
            Some((function, true)) => function,
            Some(_) if transfer == Transfer::None => None,
            // A block that is never reached is empty, so its label may lie just past its function.
            Some(_) if transfer == Transfer::Jump && symbol.name().is_ok_and(|it| it.starts_with(".L")) => {
                let (function, is_inside) =
                    self.function_from(symbol.section_index()?, offset.wrapping_sub(1));
                if is_inside { function } else { symbol.name().ok() }
            }
            Some(_) if symbol.kind() == SymbolKind::Section => {
                self.file.section_by_index(symbol.section_index()?).ok()?.name().ok()
            }
            _ => symbol.name().ok(),
        }
    }

    fn transfer(&self, contents: &[u8], offset: usize, relocation: &Relocation) -> Transfer {
        let RelocationFlags::Elf { r_type } = relocation.flags() else { return Transfer::None };
        let half = |at: usize| contents.get(at..at + 2).map_or(0, |it| u16::from_le_bytes([it[0], it[1]]));
        // A RISC-V jump is a call that puts its return address in the register `zero`.
        let by_link_register = |at| if half(at) >> 7 & 31 == 0 { Transfer::Jump } else { Transfer::Call };
        match (self.arch, r_type) {
            // Before the displacement of an operand in memory comes a ModR/M byte, which is never one of these.
            (Arch::X86_64, elf::R_X86_64_PLT32 | elf::R_X86_64_PC32) => match contents.get(..offset) {
                Some([.., 0xe8]) => Transfer::Call,
                Some([.., 0xe9] | [.., 0x0f, 0x80..=0x8f]) => Transfer::Jump,
                _ => Transfer::None,
            },
            (Arch::X86_64, _) => Transfer::None,
            (_, elf::R_RISCV_CALL | elf::R_RISCV_CALL_PLT) => by_link_register(offset + 4),
            (_, elf::R_RISCV_JAL) => by_link_register(offset),
            // This is `c.jal`.
            (_, elf::R_RISCV_RVC_JUMP) if half(offset) >> 13 == 1 => Transfer::Call,
            (_, elf::R_RISCV_RVC_JUMP | elf::R_RISCV_BRANCH | elf::R_RISCV_RVC_BRANCH) => Transfer::Jump,
            _ => Transfer::None,
        }
    }
}

// These look for an instruction's bytes without decoding the others. A chance match only loosens a bound.
impl Body<'_> {
    /// The most to which x86 code aligns the stack pointer by `and $-N, %rsp` with N up to 128, as it does in a
    /// handler or to save wide registers.
    pub fn x86_realignment(&self) -> Option<u64> {
        let masks = self.bytes.windows(4).filter_map(|bytes| match *bytes {
            [0x48, 0x83, 0xe4, mask] => Some(256 - u64::from(mask)),
            _ => None,
        });
        masks.max()
    }

    /// Whether RISC-V code reads `vlenb`, as it does to make room for vector registers.
    pub fn reads_riscv_vector_length(&self) -> bool {
        let mut words =
            self.bytes.windows(4).step_by(2).map(|it| u32::from_le_bytes([it[0], it[1], it[2], it[3]]));
        words.any(|word| word & 0xffff_f07f == 0xc220_2073)
    }
}
