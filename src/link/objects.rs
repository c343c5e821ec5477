//! What the objects of a link ask of it.

use object::read::elf::{ElfFile, FileHeader, SectionHeader};
use object::{Endianness, Object, ObjectSection, ObjectSymbol, elf};
use rustc_hash::{FxHashMap, FxHashSet};

/// Sections that a C library's start-up code runs, by name and not by type. Some add `.PRIORITY`.
const CONSTRUCTOR_SECTIONS: [&str; 7] =
    [".init_array", ".preinit_array", ".ctors", ".init", ".fini_array", ".dtors", ".fini"];

#[derive(Default)]
pub struct Objects {
    pub imports: FxHashSet<String>,
    pub exports: FxHashSet<String>,
    /// Each object that has constructors or destructors, with their section.
    pub constructors: Vec<(String, String)>,
    /// The least alignment that a section of this name and size asks for.
    pub alignments: FxHashMap<(String, u64), u64>,
}

impl Objects {
    /// Ignores what is not an ELF file, as a script is not.
    pub fn add(&mut self, name: &str, bytes: &[u8]) {
        match object::File::parse(bytes) {
            Ok(object::File::Elf32(file)) => self.add_elf(name, &file),
            Ok(object::File::Elf64(file)) => self.add_elf(name, &file),
            _ => {}
        }
    }

    fn add_elf<Header: FileHeader<Endian = Endianness>>(&mut self, name: &str, file: &ElfFile<Header>) {
        for symbol in file.symbols().filter(|symbol| symbol.is_global()) {
            let set = if symbol.is_undefined() { &mut self.imports } else { &mut self.exports };
            set.extend(symbol.name().ok().map(str::to_owned));
        }
        for section in file.sections().filter(|section| section.size() > 0) {
            let section_name = section.name().unwrap_or_default();
            let alignment =
                self.alignments.entry((section_name.to_owned(), section.size())).or_insert(u64::MAX);
            *alignment = section.align().clamp(1, *alignment);
            let mut priorities = CONSTRUCTOR_SECTIONS.iter().filter_map(|it| section_name.strip_prefix(it));
            let is_priority = |rest: &str| rest.strip_prefix('.').is_some_and(|it| it.parse::<u32>().is_ok());
            let kind = section.elf_section_header().sh_type(file.endian());
            if [elf::SHT_INIT_ARRAY, elf::SHT_PREINIT_ARRAY, elf::SHT_FINI_ARRAY].contains(&kind)
                || priorities.any(|rest| rest.is_empty() || is_priority(rest))
            {
                self.constructors.push((name.to_owned(), section_name.to_owned()));
            }
        }
    }
}
