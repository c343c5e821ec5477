//! Mistakes in an image that the linker lets pass. It finds overlaps and overflows itself.

use indexmap::IndexSet;

use super::{Image, codes};
use crate::diagnostics::Diagnostic;

/// A Multiboot loader looks no further into the file for its header.
const MULTIBOOT_SEARCH: usize = 8192;

pub fn check(image: &Image, unplaced_sections: &IndexSet<String>) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for section in &image.sections {
        let name = &section.name;
        // The linker would choose its place, which may be outside what start-up code copies or zeroes.
        if unplaced_sections.contains(name) {
            let message = format!("the linker script does not place the section `{name}`");
            let help = format!("add `{name} : {{ KEEP(*({name})) }}` to a script, and give that with `-T`");
            errors.push(Diagnostic::unlocated(codes::ORPHAN_SECTION, message).help(help));
        }
        if name == ".multiboot" && section.contents.end > MULTIBOOT_SEARCH {
            let end = section.contents.end;
            let message = format!(
                "the Multiboot header ends {end} bytes into the file, past the first {MULTIBOOT_SEARCH}"
            );
            errors.push(Diagnostic::unlocated(codes::BOOT_HEADER, message).help("place `.multiboot` first"));
        }
    }
    // A kernel that runs at high addresses is entered where it is loaded.
    let holds_entry = |start: u64, length: usize| image.entry.wrapping_sub(start) < length as u64;
    let mut code = image.sections.iter().filter(|section| section.is_code);
    if !code.any(|code| {
        [code.addresses.start, code.load_address]
            .into_iter()
            .any(|start| holds_entry(start, code.contents.len()))
    }) {
        let message = format!("the image's entry point, {:#x}, is not in its code", image.entry);
        let help = "the linker script should say `ENTRY(_start)` and keep the section `.text.entry`";
        errors.push(Diagnostic::unlocated(codes::MISSING_ENTRY, message).help(help));
    }
    errors
}
