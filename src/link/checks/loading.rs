//! Whether a loader can start the image, and brings all of it into memory.

use std::ops::Range;

use super::{FinishedLink, covers, shown, usual_name};
use crate::base::diagnostics::Diagnostic;
use crate::link::codes;
use crate::link::image::Section;

/// A Multiboot loader looks no further into the file for its header.
const MULTIBOOT_SEARCH: usize = 8192;
const MULTIBOOT_MAGIC: u64 = 0x1bad_b002;
const MULTIBOOT_HAS_ADDRESSES: u64 = 1 << 16;

/// A PC's firmware and loader work in the memory below this, after some loaders have placed the image.
const END_OF_LOW_MEMORY: u64 = 1 << 20;

/// What a Multiboot header tells the loader: to copy one run of the file, and to keep the memory after it free.
struct MultibootRun {
    /// The address that the file's first byte would get, if the run began there.
    file_base: u64,
    loaded: Range<u64>,
    reserved_end: u64,
}

impl FinishedLink<'_> {
    pub(super) fn boot_errors(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        if let Some(end) =
            self.multiboot_header().map(|header| header.end).filter(|&end| end > MULTIBOOT_SEARCH)
        {
            let message = format!(
                "the Multiboot header ends {end} bytes into the file, past the first {MULTIBOOT_SEARCH}"
            );
            errors.push(Diagnostic::unlocated(codes::BOOT_HEADER, message).help("place `.multiboot` first"));
        }
        if let Some(MultibootRun { loaded, reserved_end, .. }) = self.multiboot_run()
            && reserved_end < loaded.end.max(self.used("__bss_end").unwrap_or(0))
        {
            let message =
                format!("the Multiboot header ends the image at {reserved_end:#x}, before its data ends");
            let help = "the header gives `__stack_top` as the end, so place the stack last";
            errors.push(Diagnostic::unlocated(codes::BOOT_HEADER, message).help(help));
        }
        // A kernel that runs at high addresses is entered where it is loaded.
        let entry = self.image.entry;
        let mut code =
            self.image.sections.iter().filter(|section| section.is_code && !section.contents.is_empty());
        if !code.any(|code| code.addresses.contains(&entry) || code.loaded().contains(&entry)) {
            let message = format!("the image's entry point, {entry:#x}, is not in its code");
            let help = "the linker script should say `ENTRY(_start)` and keep the section `.text.entry`";
            errors.push(Diagnostic::unlocated(codes::MISSING_ENTRY, message).help(help));
        }
        errors
    }

    pub(super) fn unloaded_sections(&self) -> Vec<Diagnostic> {
        let error = |section: &Section| {
            let (cause, help) = self.why_not_loaded(section)?;
            let message = format!("the section `{}` would not be loaded: {cause}", section.name);
            Some(self.error_in(section, codes::MISPLACED_SECTION, message).help(help))
        };
        self.image.sections.iter().filter(|section| !section.contents.is_empty()).filter_map(error).collect()
    }

    /// The cause, and what would mend it.
    fn why_not_loaded(&self, section: &Section) -> Option<(String, String)> {
        let (name, loaded) = (&section.name, section.loaded());
        let rename = format!("call it `{}`, and take it out of the script", usual_name(section));
        let is_elf = !self.linker.is_flat;
        let run = self.multiboot_run();
        let is_for_pc = run.is_some() || self.inputs.iter().any(|input| input.name == ".note.pvh");
        if is_for_pc && loaded.start < END_OF_LOW_MEMORY {
            let cause = format!("it is at {:#x}, and a PC's firmware uses the first MiB", loaded.start);
            return Some((cause, format!("{rename}; the program can copy it there")));
        }
        match run {
            Some(run) if !covers(&run.loaded, &loaded) => Some((
                format!("the Multiboot header covers only {}", shown(&run.loaded)),
                format!(
                    "{rename}; or place it before the stack, and add `__image_file_end = LOADADDR({name}) + SIZEOF({name});`"
                ),
            )),
            Some(run)
                if is_elf && loaded.start.wrapping_sub(section.contents.start as u64) != run.file_base =>
            {
                Some((
                    "a Multiboot loader copies one run of the file, which is not laid out as memory is"
                        .to_owned(),
                    "make the image one segment, by beginning the script with `PHDRS { image PT_LOAD; }`"
                        .to_owned(),
                ))
            }
            None if is_elf && !section.is_in_segment => Some((
                "it is in no `PT_LOAD` segment".to_owned(),
                "give it one of the script's `PHDRS`".to_owned(),
            )),
            Some(_) | None => None,
        }
    }

    /// Its place in the file.
    fn multiboot_header(&self) -> Option<Range<usize>> {
        let input = self.inputs.iter().find(|input| input.name == ".multiboot").map(|input| &input.addresses);
        let output = self.image.sections.iter().find(|section| section.name == ".multiboot");
        let header = input.or(output.map(|section| &section.addresses))?;
        self.image.file_range(header.start, (header.end - header.start) as usize)
    }

    fn multiboot_run(&self) -> Option<MultibootRun> {
        let header = self.multiboot_header()?;
        let fields = self.image.bytes[header.clone()].as_chunks().0.iter();
        let fields = Vec::from_iter(fields.map(|&bytes| u64::from(u32::from_le_bytes(bytes))));
        let &[MULTIBOOT_MAGIC, flags, _checksum, address, start, end, reserved_end, ..] = &fields[..] else {
            return None;
        };
        let file_base = address.wrapping_sub(header.start as u64);
        // Zeros stand for the whole file, and for nothing after it.
        let end = if end == 0 { file_base.wrapping_add(self.image.bytes.len() as u64) } else { end };
        let reserved_end = if reserved_end == 0 { u64::MAX } else { reserved_end };
        (flags & MULTIBOOT_HAS_ADDRESSES != 0).then_some(MultibootRun {
            file_base,
            loaded: start..end,
            reserved_end,
        })
    }
}
