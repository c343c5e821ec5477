//! A linked image, read back.

use std::ops::Range;

use object::read::elf::{ElfFile, FileHeader, ProgramHeader};
use object::{Endianness, Object, ObjectSection, ObjectSymbol, SectionFlags, SymbolKind, elf};

use super::codes;
use crate::diagnostics::{Diagnostic, Fallible};

/// A longer run of padding in a flat binary means that it spans two memories.
const LARGEST_GAP: u64 = 64 << 20;

pub struct Image {
    /// The ELF file.
    pub bytes: Vec<u8>,
    pub(super) entry: u64,
    /// Those that take memory.
    pub(super) sections: Vec<Section>,
}

pub(super) struct Section {
    pub name: String,
    pub addresses: Range<u64>,
    /// Where a loader puts it, which is not where it runs if start-up code copies it.
    pub load_address: u64,
    /// Its place in the file; empty if it is only zeroes.
    pub contents: Range<usize>,
    pub is_code: bool,
}

impl Image {
    pub(super) fn parse(bytes: Vec<u8>) -> Result<Image, String> {
        let (entry, sections) = match object::File::parse(&*bytes).map_err(|error| error.to_string())? {
            object::File::Elf32(file) => (file.entry(), sections(&file)),
            object::File::Elf64(file) => (file.entry(), sections(&file)),
            _ => return Err("it has another format".to_owned()),
        };
        Ok(Image { bytes, entry, sections })
    }

    /// The bytes that a loader would place, from the lowest address to the highest.
    pub fn flat_binary(&self) -> Fallible<Vec<u8>> {
        let mut loaded: Vec<_> =
            self.sections.iter().filter(|section| !section.contents.is_empty()).collect();
        loaded.sort_by_key(|section| section.load_address);
        let Some(first) = loaded.first() else { return Ok(Vec::new()) };
        let mut binary = Vec::new();
        for section in &loaded {
            let offset = section.load_address - first.load_address;
            let gap = offset.saturating_sub(binary.len() as u64);
            if gap > LARGEST_GAP {
                let message =
                    format!("a flat binary would need {gap} bytes of padding before `{}`", section.name);
                let help = "load that section beside the others, with `AT>` in the linker script";
                return Err(Diagnostic::unlocated(codes::SPARSE_BINARY, message).help(help).into());
            }
            binary.resize(offset as usize, 0);
            binary.extend(&self.bytes[section.contents.clone()]);
        }
        Ok(binary)
    }

    pub fn symbol(&self, name: &str) -> Option<u64> {
        Some(object::File::parse(&*self.bytes).ok()?.symbol_by_name(name)?.address())
    }

    /// Changes the value that a variable starts with. `None` if the image doesn't hold one for it.
    pub fn patch(&mut self, symbol: &str, value: &[u8]) -> Option<()> {
        let range = self.file_range(self.symbol(symbol)?, value.len())?;
        self.bytes[range].copy_from_slice(value);
        Some(())
    }

    /// Where the file holds the first values of these bytes of memory.
    pub fn file_range(&self, address: u64, length: usize) -> Option<Range<usize>> {
        let section = self.sections.iter().find(|section| section.addresses.contains(&address))?;
        let start = section.contents.start + (address - section.addresses.start) as usize;
        (start + length <= section.contents.end).then_some(start..start + length)
    }

    /// The name of the function whose code includes `address`, and how far into it that is.
    pub fn function_at(&self, address: u64) -> Option<(String, u64)> {
        let file = object::File::parse(&*self.bytes).ok()?;
        file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text).find_map(|symbol| {
            let offset = address.checked_sub(symbol.address()).filter(|&offset| offset < symbol.size())?;
            Some((symbol.name().ok()?.to_owned(), offset))
        })
    }
}

fn sections<Header: FileHeader<Endian = Endianness>>(file: &ElfFile<Header>) -> Vec<Section> {
    let endian = file.endian();
    let load_address = |offset: u64| {
        let mut loaded =
            file.elf_program_headers().iter().filter(|segment| segment.p_type(endian) == elf::PT_LOAD);
        loaded.find_map(|segment| {
            let (start, size) = segment.file_range(endian);
            let within = offset.checked_sub(start).filter(|&within| within < size)?;
            Some(segment.p_paddr(endian).into().wrapping_add(within))
        })
    };
    let describe = |section: object::read::elf::ElfSection<Header>| {
        let SectionFlags::Elf { sh_flags, .. } = section.flags() else { return None };
        let (offset, length) = section.file_range().unwrap_or((0, 0));
        (sh_flags.contains(elf::SHF_ALLOC) && section.size() > 0).then(|| Section {
            name: section.name().unwrap_or_default().to_owned(),
            addresses: section.address()..section.address().saturating_add(section.size()),
            load_address: load_address(offset).filter(|_| length > 0).unwrap_or(section.address()),
            contents: offset as usize..(offset + length) as usize,
            is_code: sh_flags.contains(elf::SHF_EXECINSTR),
        })
    };
    file.sections().filter_map(describe).collect()
}
