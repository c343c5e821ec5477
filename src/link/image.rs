//! A linked image, read back.

use std::ops::Range;

use object::read::elf::{ElfFile, FileHeader, ProgramHeader, Sym};
use object::{Endianness, Object, ObjectSection, ObjectSymbol, SectionFlags, SectionIndex, SymbolKind, elf};
use rustc_hash::FxHashMap;

use super::codes;
use super::map::InputSection;
use crate::base::diagnostics::{Diagnostic, Fallible};

/// A longer run of padding in a flat binary means that it spans two memories.
const LARGEST_GAP: u64 = 64 << 20;

const PAGE: u64 = 4096;

pub struct Image {
    /// The ELF file.
    pub bytes: Vec<u8>,
    pub(super) entry: u64,
    /// Those that take memory.
    pub(super) sections: Vec<Section>,
    /// In the order in which a loader maps them.
    segments: Vec<Segment>,
}

pub(super) struct Section {
    pub index: SectionIndex,
    pub name: String,
    pub addresses: Range<u64>,
    /// Where a loader puts it, which is not where it runs if start-up code copies it.
    pub load_address: u64,
    /// Its place in the file; empty if it is only zeroes.
    pub contents: Range<usize>,
    pub is_in_segment: bool,
    pub is_code: bool,
    pub is_writable: bool,
    pub is_thread_local: bool,
}

pub(super) struct Segment {
    addresses: Range<u64>,
    pub is_code: bool,
    pub is_writable: bool,
}

pub(super) type Symbols<'a> = FxHashMap<&'a str, ImageSymbol>;

pub(super) struct ImageSymbol {
    pub address: u64,
    pub section: Option<SectionIndex>,
    /// Its address is that of a function which chooses the real one.
    pub is_indirect: bool,
}

impl Section {
    /// The addresses at which a loader puts its contents.
    pub fn loaded(&self) -> Range<u64> {
        self.load_address..self.load_address.saturating_add(self.contents.len() as u64)
    }
}

impl Image {
    pub(super) fn parse(bytes: Vec<u8>) -> Result<Image, String> {
        let (entry, sections, segments) =
            match object::File::parse(&*bytes).map_err(|error| error.to_string())? {
                object::File::Elf32(file) => (file.entry(), sections(&file), segments(&file)),
                object::File::Elf64(file) => (file.entry(), sections(&file), segments(&file)),
                _ => return Err("it has another format".to_owned()),
            };
        Ok(Image { bytes, entry, sections, segments })
    }

    pub(super) fn symbols(&self) -> Symbols<'_> {
        match object::File::parse(&*self.bytes) {
            Ok(object::File::Elf32(file)) => symbols(&file),
            Ok(object::File::Elf64(file)) => symbols(&file),
            _ => unreachable!("the image has been parsed before"),
        }
    }

    /// `None` if it takes no memory.
    pub(super) fn section_of(&self, input: &InputSection) -> Option<&Section> {
        self.sections
            .iter()
            .find(|it| it.name == input.output && it.addresses.contains(&input.addresses.start))
    }

    /// Whether an operating system would allow something at these addresses. Where segments share a page, the last wins.
    pub(super) fn pages_allow(&self, addresses: &Range<u64>, allows: fn(&Segment) -> bool) -> bool {
        [addresses.start, addresses.end - 1].into_iter().all(|address| {
            let has_page = |it: &&Segment| {
                (it.addresses.start / PAGE..it.addresses.end.div_ceil(PAGE)).contains(&(address / PAGE))
            };
            self.segments.iter().rfind(has_page).is_some_and(allows)
        })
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
                let help = "place that section beside the others; start-up code copies one in `.data` to where it runs";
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
            index: section.index(),
            name: section.name().unwrap_or_default().to_owned(),
            addresses: section.address()..section.address().saturating_add(section.size()),
            load_address: load_address(offset).filter(|_| length > 0).unwrap_or(section.address()),
            contents: offset as usize..(offset + length) as usize,
            is_in_segment: load_address(offset).is_some(),
            is_code: sh_flags.contains(elf::SHF_EXECINSTR),
            is_writable: sh_flags.contains(elf::SHF_WRITE),
            is_thread_local: sh_flags.contains(elf::SHF_TLS),
        })
    };
    file.sections().filter_map(describe).collect()
}

fn segments<Header: FileHeader<Endian = Endianness>>(file: &ElfFile<Header>) -> Vec<Segment> {
    let endian = file.endian();
    let describe = |header: &Header::ProgramHeader| {
        let (start, size): (u64, u64) = (header.p_vaddr(endian).into(), header.p_memsz(endian).into());
        (header.p_type(endian) == elf::PT_LOAD && size > 0).then(|| Segment {
            addresses: start..start.saturating_add(size),
            is_code: header.p_flags(endian).contains(elf::PF_X),
            is_writable: header.p_flags(endian).contains(elf::PF_W),
        })
    };
    file.elf_program_headers().iter().filter_map(describe).collect()
}

/// Global symbols come last, and so prevail over local ones of the same name.
fn symbols<'a, Header: FileHeader<Endian = Endianness>>(file: &ElfFile<'a, Header>) -> Symbols<'a> {
    let describe = |symbol: object::read::elf::ElfSymbol<'a, '_, Header>| {
        let is_indirect = symbol.elf_symbol().st_type() == elf::STT_GNU_IFUNC;
        Some((
            symbol.name().ok()?,
            ImageSymbol { address: symbol.address(), section: symbol.section_index(), is_indirect },
        ))
    };
    file.symbols().filter(|symbol| !symbol.is_undefined()).filter_map(describe).collect()
}
