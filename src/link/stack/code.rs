//! Reads from an object which functions transfer control to which.

use std::ops::Range;

use object::{
    Object, ObjectSection, ObjectSymbol, Relocation, RelocationFlags, RelocationTarget, SectionIndex,
    SectionKind, SymbolKind,
};
use rustc_hash::FxHashMap;

use crate::arch::{Arch, Machine, Transfer};

pub struct ImageCode<'a> {
    file: object::File<'a>,
    arch: Arch,
    /// The functions of each section, in order of address.
    sections: FxHashMap<SectionIndex, Vec<(Range<u64>, &'a str)>>,
    bodies: FxHashMap<&'a str, FunctionCode<'a>>,
}

pub struct FunctionCode<'a> {
    /// With the number of its object. The assembler settles a call within one section itself, and leaves no relocation.
    pub section: (usize, SectionIndex),
    pub bytes: &'a [u8],
    /// The symbols outside it that its instructions name.
    pub references: Vec<(Transfer, &'a str)>,
}

impl<'a> ImageCode<'a> {
    pub fn parse(bytes: &'a [u8], machine: &Machine) -> ImageCode<'a> {
        let file = object::File::parse(bytes).expect("LLVM writes valid objects");
        let (mut sections, mut bodies) = (FxHashMap::<_, Vec<_>>::default(), FxHashMap::default());
        for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
            let (Some(section), Ok(name)) = (symbol.section_index(), symbol.name()) else { continue };
            let contents =
                file.section_by_index(section).and_then(|section| section.data()).unwrap_or_default();
            let range = symbol.address()..symbol.address().saturating_add(symbol.size());
            let bytes = contents.get(range.start as usize..range.end as usize).unwrap_or_default();
            sections.entry(section).or_default().push((range, name));
            bodies.insert(name, FunctionCode { section: (0, section), bytes, references: Vec::new() });
        }
        for functions in sections.values_mut() {
            // A label that assembly declares to be a function has no size, and is part of what is around it.
            functions.retain(|(range, _)| !range.is_empty());
            functions.sort_by_key(|(range, _)| range.start);
        }
        let mut code = ImageCode { file, arch: machine.arch, sections, bodies };
        for (from, reference) in code.references() {
            code.bodies.entry(from).and_modify(|body| body.references.push(reference));
        }
        code
    }

    /// Takes in the functions of the program's object of this number.
    pub fn add_bodies(&mut self, other: ImageCode<'a>, object: usize) {
        for (name, body) in other.bodies {
            self.bodies.entry(name).or_insert(FunctionCode { section: (object, body.section.1), ..body });
        }
    }

    pub fn body(&self, symbol: &str) -> Option<&FunctionCode<'a>> {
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
        let bias = if transfer == Transfer::None { 0 } else { self.arch.linking.transfer_bias };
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
        (self.arch.linking.transfer)(contents, offset, r_type)
    }
}
