//! Mistakes in an image that the linker lets pass. It finds overlaps and overflows itself.

mod c_runtime;
mod loading;
mod placement;
mod script;
mod start_up;

use std::ops::Range;

use indexmap::IndexSet;

use super::image::{Section, Symbols};
use super::map::InputSection;
use super::messages::is_start_up_symbol;
use super::objects::Objects;
use super::script::MemoryRegion;
use super::{Image, Linker, PlacedDefinition, codes};
use crate::base::diagnostics::{Code, Diagnostic};
pub use c_runtime::thread_local_error;
pub use script::check_script;

/// A finished link.
pub struct FinishedLink<'a> {
    pub linker: &'a Linker<'a>,
    pub image: &'a Image,
    pub symbols: Symbols<'a>,
    pub inputs: Vec<InputSection<'a>>,
    pub objects: Objects,
    pub memories: Vec<MemoryRegion<'a>>,
    /// The sections that the script does not mention.
    pub unplaced: IndexSet<String>,
}

impl FinishedLink<'_> {
    /// Stops after the first kind of mistake that it finds, as the later ones may only follow from it.
    pub fn check(&self) -> Vec<Diagnostic> {
        let checks = [
            Self::needs_of_c_runtime,
            Self::unplaced_sections,
            Self::misaligned_sections,
            Self::boot_errors,
            Self::start_up_symbol_errors,
            Self::sections_in_reserved_memory,
            Self::unloaded_sections,
            Self::unserved_contents,
        ];
        checks.iter().map(|check| check(self)).find(|errors| !errors.is_empty()).unwrap_or_default()
    }

    /// The linker would choose their places, which may be outside what start-up code copies or zeroes.
    fn unplaced_sections(&self) -> Vec<Diagnostic> {
        let unplaced = self.image.sections.iter().filter(|section| self.unplaced.contains(&section.name));
        let error = |section: &Section| {
            let message = format!("the linker script does not place the section `{}`", section.name);
            self.error_in(section, codes::ORPHAN_SECTION, message).help(format!(
                "call it `{}`, which the built-in scripts place; or place it with a script of your own, \
                 clear of the stack and the heap",
                usual_name(section)
            ))
        };
        unplaced.map(error).collect()
    }

    /// `SUBALIGN` overrides a section's alignment, even with a smaller one.
    fn misaligned_sections(&self) -> Vec<Diagnostic> {
        let error = |input: &InputSection| {
            let Range { start, end } = input.addresses;
            let &needed = self.objects.alignments.get(&(input.name.to_owned(), end - start))?;
            (!start.is_multiple_of(needed)).then(|| {
                let (name, object) = (input.name, input.shown_object());
                let message = format!(
                    "the section `{name}` of {object} must be aligned to {needed} bytes, but the linker script puts it at {start:#x}"
                );
                let span = self.placed_in(input).map(|placed| placed.span).next();
                Diagnostic { span, ..Diagnostic::unlocated(codes::MISPLACED_SECTION, message) }
                    .help(format!("remove the `SUBALIGN` of `{}`, or raise it", input.output))
            })
        };
        self.inputs.iter().find_map(error).into_iter().collect()
    }

    /// The address of a symbol, if some object uses it.
    fn used(&self, name: &str) -> Option<u64> {
        self.address(name).filter(|_| self.objects.imports.contains(name))
    }

    fn address(&self, name: &str) -> Option<u64> {
        self.symbols.get(name).map(|symbol| symbol.address)
    }

    /// The addresses that the script gives to the program for its own purposes. By such symbols a program
    /// finds a section that it prepares itself.
    fn own_marks(&self) -> impl Iterator<Item = u64> {
        let Objects { imports, exports, .. } = &self.objects;
        imports
            .difference(exports)
            .filter(|name| !is_start_up_symbol(name))
            .filter_map(|name| self.address(name))
    }

    fn placed_in(&self, input: &InputSection) -> impl Iterator<Item = &PlacedDefinition> {
        self.linker.definitions.placed.iter().filter(|placed| input.is_ours() && placed.section == input.name)
    }

    fn inputs_of(&self, section: &Section) -> impl Iterator<Item = &InputSection<'_>> {
        self.inputs.iter().filter(|input| input.output == section.name)
    }

    /// An error about a section of the image, at a definition that the program put there if there is one.
    fn error_in(&self, section: &Section, code: Code, message: String) -> Diagnostic {
        let span = self.inputs_of(section).flat_map(|input| self.placed_in(input)).map(|it| it.span).next();
        Diagnostic { span, ..Diagnostic::unlocated(code, message) }
    }
}

/// A name under which the built-in scripts would place it.
fn usual_name(section: &Section) -> String {
    let family = match section {
        Section { is_writable: true, .. } => ".data",
        Section { is_code: true, .. } => ".text",
        _ => ".rodata",
    };
    format!("{family}.{}", section.name.trim_start_matches('.'))
}

fn overlap(first: &Range<u64>, second: &Range<u64>) -> bool {
    first.start.max(second.start) < first.end.min(second.end)
}

fn covers(outer: &Range<u64>, inner: &Range<u64>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

fn shown(range: &Range<u64>) -> String {
    format!("{:#x} to {:#x}", range.start, range.end)
}
