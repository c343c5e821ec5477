//! The ranges that a script gives to start-up code and the heap. One matters only if the program uses its symbols.

use std::ops::Range;

use super::{FinishedLink, covers, overlap, shown, usual_name};
use crate::arch::SymbolAlignment;
use crate::base::diagnostics::Diagnostic;
use crate::link::codes;
use crate::link::image::Section;

/// A large frame touches the stack this often, so it could step over a smaller guard.
const SMALLEST_GUARD: u64 = 4096;

/// Memory that the program writes, or forbids, without regard to sections.
struct Reserved {
    name: &'static str,
    bounds: [&'static str; 2],
    addresses: Range<u64>,
}

impl FinishedLink<'_> {
    /// What start-up code copies, and from where.
    pub(super) fn copied(&self) -> Option<(Range<u64>, u64)> {
        Some((
            self.in_whole_units(self.used("__data_start")?..self.used("__data_end")?),
            self.used("__data_load")?,
        ))
    }

    pub(super) fn zeroed(&self) -> Option<Range<u64>> {
        Some(self.in_whole_units(self.used("__bss_start")?..self.used("__bss_end")?))
    }

    /// Start-up code may go on to the end of a unit.
    fn in_whole_units(&self, range: Range<u64>) -> Range<u64> {
        let unit = self.linker.arch.linking.start_up_rounding;
        if range.is_empty() { range } else { range.start..range.end.saturating_add(unit - 1) / unit * unit }
    }

    pub(super) fn start_up_symbol_errors(&self) -> Vec<Diagnostic> {
        let error = |message: String| Diagnostic::unlocated(codes::SCRIPT_SYMBOL, message);
        let mut errors = Vec::new();
        for (name, unit, reason) in self.alignments() {
            if let Some(address) = self.used(name).filter(|address| address % unit != 0) {
                let message =
                    format!("`{name}` is {address:#x}, which is not aligned to {unit} bytes: {reason}");
                let help = format!("put `. = ALIGN({unit});` before it, or `ALIGN({unit})` on its section");
                errors.push(error(message).help(help));
            }
        }
        for (start, end) in [
            ("__data_start", "__data_end"),
            ("__bss_start", "__bss_end"),
            ("__stack_guard", "__stack_bottom"),
            ("__stack_bottom", "__stack_top"),
        ] {
            if self.used(start).zip(self.used(end)).is_some_and(|(start, end)| start > end) {
                errors.push(error(format!("`{end}` is below `{start}`")));
            }
        }
        if let Some((data, load)) = self.copied()
            && load < data.start
            && data.start - load < data.end.saturating_sub(data.start)
        {
            errors.push(error(format!(
                "copying from `__data_load`, {load:#x}, to {} would overwrite itself",
                shown(&data)
            )));
        }
        let guard = self.used("__stack_guard").zip(self.used("__stack_bottom"));
        if let Some((guard, bottom)) = guard.filter(|(guard, bottom)| guard <= bottom) {
            let page = self.linker.arch.linking.guard_page.filter(|_| !self.linker.is_hosted);
            let help =
                "`stack-and-heap.ld` makes a guard of `__stack_guard_size`, a power of two from 4K to 2M";
            if bottom - guard < SMALLEST_GUARD {
                let size = bottom - guard;
                let message =
                    format!("the guard at `__stack_guard` has {size} bytes, so a frame could step over it");
                errors.push(error(message).help(help));
            } else if let Some(page) = page.filter(|page| guard / page != (bottom - 1) / page) {
                errors.push(
                    error(format!("the guard at `__stack_guard` is not within one {} MiB page", page >> 20))
                        .help(help),
                );
            }
        }
        errors
    }

    /// Each symbol that must be aligned, to what, and why.
    fn alignments(&self) -> Vec<(&'static str, u64, &'static str)> {
        let arch = self.linker.arch;
        let mut rules = vec![("__stack_top", arch.stack.alignment, "compiled code relies on that")];
        let copies = self.copied().is_some_and(|(data, _)| !data.is_empty());
        let zeroed = self.zeroed().filter(|zeroed| !zeroed.is_empty());
        for SymbolAlignment { symbols, unit, reason } in (arch.linking.start_up_alignments)(copies, zeroed) {
            rules.extend(symbols.iter().map(|&name| (name, unit, reason)));
        }
        rules
    }

    pub(super) fn sections_in_reserved_memory(&self) -> Vec<Diagnostic> {
        let reserved = self.reserved();
        let mut errors = Vec::new();
        for (index, first) in reserved.iter().enumerate() {
            for second in reserved[index + 1..].iter().filter(|it| overlap(&first.addresses, &it.addresses)) {
                let message = format!("{} overlaps {}", second.description(), first.description());
                errors.push(Diagnostic::unlocated(codes::SCRIPT_SYMBOL, message));
            }
        }
        for section in &self.image.sections {
            if let Some(memory) = reserved.iter().find(|memory| self.intrudes(section, memory)) {
                let message = format!("the section `{}` lies in {}", section.name, memory.description());
                let help = format!(
                    "place it before `INCLUDE stack-and-heap.ld`, or in a `MEMORY` of its own; \
                     or call it `{}`, and take it out of the script",
                    usual_name(section)
                );
                let error = self.error_in(section, codes::MISPLACED_SECTION, message);
                errors.push(error.note(format!("the section is {}", shown(&section.addresses))).help(help));
            }
        }
        errors
    }

    fn reserved(&self) -> Vec<Reserved> {
        let between = |name, bounds: [&'static str; 2], used: &str| {
            self.used(used)?;
            Some(Reserved { name, bounds, addresses: self.address(bounds[0])?..self.address(bounds[1])? })
        };
        let mut heap = between("heap", ["__heap_start", "__heap_end"], "__heap_start");
        if let Some((heap, limit)) = heap.as_mut().zip(self.used("__heap_limit")) {
            heap.addresses.end = heap.addresses.end.max(limit);
        }
        let guard = between("stack's guard", ["__stack_guard", "__stack_bottom"], "__stack_guard");
        let stack = between("stack", ["__stack_bottom", "__stack_top"], "__stack_top");
        [guard, stack, heap].into_iter().flatten().collect()
    }

    /// A section in which the script marks the memory's bounds is there to set it aside, so only its contents intrude.
    fn intrudes(&self, section: &Section, memory: &Reserved) -> bool {
        let is_marked_here =
            |name: &&str| self.symbols.get(name).is_some_and(|it| it.section == Some(section.index));
        if !overlap(&section.addresses, &memory.addresses) {
            return false;
        }
        !memory.bounds.iter().any(is_marked_here)
            || self.inputs_of(section).filter(|input| overlap(&input.addresses, &memory.addresses)).any(
                |input| {
                    // An array of C's or of assembly's may be the memory itself.
                    let is_the_memory =
                        covers(&input.addresses, &memory.addresses) && self.placed_in(input).next().is_none();
                    !is_the_memory && !self.expectations(input).is_empty()
                },
            )
    }
}

impl Reserved {
    fn description(&self) -> String {
        format!("the {}, which is {}", self.name, shown(&self.addresses))
    }
}
