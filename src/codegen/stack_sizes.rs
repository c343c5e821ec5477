//! Reads the size of each function's frame from an object's `.stack_sizes` sections.
//!
//! An entry is a function's address, as a relocation, and then its size as a LEB128 number. A function whose frame
//! grows at run time has none.

use object::elf::{FileHeader32, FileHeader64};
use object::read::elf::FileHeader;
use object::{
    Bytes, LittleEndian, Object, ObjectSection, ObjectSymbol, RelocationTarget, SectionIndex, SymbolKind,
};
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct StackSizes(FxHashMap<String, u64>);

impl StackSizes {
    /// Also marks the sections as excluded, so that no linker copies them to an image, whatever its script says.
    pub fn take_from(objects: &mut [Vec<u8>]) -> StackSizes {
        let mut sizes = StackSizes::default();
        for object in objects {
            let file = object::File::parse(&**object).expect("LLVM writes valid objects");
            let sections = sizes.read(&file);
            match file.is_64() {
                true => exclude::<FileHeader64<LittleEndian>>(object, &sections),
                false => exclude::<FileHeader32<LittleEndian>>(object, &sections),
            }
        }
        sizes
    }

    pub fn of(&self, symbol: &str) -> Option<u64> {
        self.0.get(symbol).copied()
    }

    /// Gives the sections that it read.
    fn read(&mut self, file: &object::File) -> Vec<SectionIndex> {
        let address_size = if file.is_64() { 8 } else { 4 };
        let (mut sections, mut by_place) = (Vec::new(), FxHashMap::default());
        for section in file.sections().filter(|section| section.name() == Ok(".stack_sizes")) {
            sections.push(section.index());
            let entries = section.relocations().filter_map(|(offset, relocation)| {
                let RelocationTarget::Symbol(symbol) = relocation.target() else { return None };
                let symbol = file.symbol_by_index(symbol).ok()?;
                let place =
                    (symbol.section_index()?, symbol.address().wrapping_add_signed(relocation.addend()));
                let number = section.data().ok()?.get(offset as usize + address_size..)?;
                Some((place, Bytes(number).read_uleb128().ok()?))
            });
            for (place, size) in entries {
                // A function without instructions shares its address with the next.
                by_place.entry(place).and_modify(|known: &mut u64| *known = size.max(*known)).or_insert(size);
            }
        }
        let functions = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text);
        self.0.extend(functions.filter_map(|symbol| {
            let size = by_place.get(&(symbol.section_index()?, symbol.address()))?;
            Some((symbol.name().ok()?.to_owned(), *size))
        }));
        sections
    }
}

/// Sets `SHF_EXCLUDE`, which is bit 31 of the flags. In either class of ELF they start 8 bytes into a section's header.
fn exclude<Header: FileHeader<Endian = LittleEndian>>(object: &mut [u8], sections: &[SectionIndex]) {
    let header = Header::parse(&*object).expect("LLVM writes valid objects");
    let table: u64 = header.e_shoff(LittleEndian).into();
    for section in sections {
        object[table as usize + section.0 * size_of::<Header::SectionHeader>() + 8 + 3] |= 0x80;
    }
}
