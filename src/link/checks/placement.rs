//! Whether all code and data is as the program expects when `main` begins: in place, and fit to be run or written.

use indexmap::IndexMap;

use super::{FinishedLink, covers, overlap};
use crate::base::diagnostics::{Code, Diagnostic};
use crate::link::image::Section;
use crate::link::map::InputSection;
use crate::link::{PlacedDefinition, SectionContents, codes};

/// What compilers put in these sections, and in those that add `.name` to them.
const USUAL_SECTIONS: [(&[&str], SectionContents); 4] = [
    (&[".text", ".ltext"], SectionContents::Code),
    (
        &[".rodata", ".srodata", ".lrodata", ".data.rel.ro", ".got"],
        SectionContents::Data { can_change: false, is_zero: false },
    ),
    (&[".data", ".sdata", ".ldata"], SectionContents::Data { can_change: true, is_zero: false }),
    (&[".bss", ".sbss", ".lbss", "COMMON"], SectionContents::Data { can_change: true, is_zero: true }),
];

/// Why a section can't serve what is in it.
struct Flaw {
    code: Code,
    /// It follows the section's name.
    cause: String,
    remedy: &'static str,
}

const MOVE_TO_DATA: &str =
    "place it in `.data`, as the built-in scripts do with a name that begins with `.data.`";

impl FinishedLink<'_> {
    pub(super) fn unserved_contents(&self) -> Vec<Diagnostic> {
        // One error for each definition that the program placed, and one for the rest of each section of the image.
        let mut errors = IndexMap::new();
        for input in &self.inputs {
            let mut expectations = self.expectations(input);
            if expectations.is_empty() && !input.is_ours() && self.holds_foreign_bytes(input) {
                expectations.push((SectionContents::Data { can_change: false, is_zero: false }, None));
            }
            for (contents, placed) in expectations {
                if let Some(flaw) = self.flaw(input, contents) {
                    let key = (input.output, placed.map(|placed| placed.span));
                    errors.entry(key).or_insert_with(|| flaw.diagnostic(input, placed));
                }
            }
        }
        errors.into_values().collect()
    }

    /// What the section holds that nobody has vouched for, each with its definition if the program placed it.
    pub(super) fn expectations(
        &self,
        input: &InputSection,
    ) -> Vec<(SectionContents, Option<&PlacedDefinition>)> {
        let mut placed = self.placed_in(input).peekable();
        if placed.peek().is_some() {
            return placed.filter(|it| !it.is_vouched_for).map(|it| (it.contents, Some(it))).collect();
        }
        let is_of = |family: &&str| {
            input.name.strip_prefix(family).is_some_and(|it| it.is_empty() || it.starts_with('.'))
        };
        let usual = USUAL_SECTIONS.iter().find(|(families, _)| families.iter().any(is_of));
        Vec::from_iter(usual.map(|&(_, contents)| (contents, None)))
    }

    /// Of C's sections with unusual names, a script may deliberately leave one unloaded, or to the program to copy.
    fn holds_foreign_bytes(&self, input: &InputSection) -> bool {
        self.image.section_of(input).is_some_and(|section| {
            !section.contents.is_empty() && !self.own_marks().any(|mark| mark == section.load_address)
        })
    }

    fn flaw(&self, input: &InputSection, contents: SectionContents) -> Option<Flaw> {
        let Some(section) = self.image.section_of(input) else {
            return Some(Flaw::misplaced("takes no memory", "place it in a section that does"));
        };
        self.flaw_in_first_value(input, section, contents)
            .or_else(|| self.flaw_in_access(input, section, contents))
    }

    fn flaw_in_first_value(
        &self,
        input: &InputSection,
        section: &Section,
        contents: SectionContents,
    ) -> Option<Flaw> {
        let (addresses, is_zero) =
            (&input.addresses, matches!(contents, SectionContents::Data { is_zero: true, .. }));
        let (zeroed, copied) = (self.zeroed(), self.copied());
        if let Some(zeroed) = zeroed.as_ref().filter(|zeroed| overlap(zeroed, addresses)) {
            if !is_zero {
                return Some(Flaw::misplaced(
                    "is zeroed at start-up, from `__bss_start` to `__bss_end`",
                    MOVE_TO_DATA,
                ));
            } else if covers(zeroed, addresses) {
                return None;
            }
        }
        if section.contents.is_empty() {
            return match is_zero {
                false => Some(Flaw::misplaced("is not loaded", MOVE_TO_DATA)),
                // Other start-up code, or its loader, may zero all such sections.
                true if zeroed.is_none() => None,
                true => Some(Flaw::misplaced(
                    "is neither loaded nor zeroed, as it is outside `__bss_start` to `__bss_end`",
                    "place it in `.bss`, as the built-in scripts do with a name that begins with `.bss.`",
                )),
            };
        }
        let distance = section.addresses.start.wrapping_sub(section.load_address);
        let is_moved = Flaw::misplaced(
            &format!(
                "is loaded at {:#x}, and start-up code does not copy it to where it runs",
                section.load_address
            ),
            MOVE_TO_DATA,
        );
        let Some((data, load)) = copied else {
            return (self.linker.is_hosted && distance != 0).then_some(is_moved);
        };
        let copy_distance = data.start.wrapping_sub(load);
        if overlap(&data, addresses) && copy_distance != distance {
            let cause =
                format!("is loaded at {:#x}, which does not agree with `__data_load`", section.load_address);
            return Some(Flaw::misplaced(
                &cause,
                "define `__data_load` as the `LOADADDR` of the section at `__data_start`",
            ));
        }
        if distance != 0 && !covers(&data, addresses) {
            return Some(is_moved);
        }
        // A debugger or an emulator would fill it, but then the board would fail when it is next turned on.
        let starts_from_flash = copy_distance != 0 && self.read_only_memory_at(load).is_some();
        let ram =
            self.memories.iter().find(|it| it.is_writable && it.addresses.contains(&section.load_address));
        let cause = format!("is loaded into `{}`, but the board starts from read-only memory", ram?.name);
        starts_from_flash.then(|| Flaw::misplaced(&cause, MOVE_TO_DATA))
    }

    fn flaw_in_access(
        &self,
        input: &InputSection,
        section: &Section,
        contents: SectionContents,
    ) -> Option<Flaw> {
        let allows = |wanted: fn(&_) -> bool| {
            !self.linker.is_hosted || self.image.pages_allow(&input.addresses, wanted)
        };
        let (cause, remedy) = match contents {
            SectionContents::Code if !allows(|segment| segment.is_code) => {
                ("can't be executed".to_owned(), "use a section whose name begins with `.text.`")
            }
            SectionContents::Data { can_change: true, .. } => {
                match self.read_only_memory_at(section.addresses.start) {
                    Some(memory) => (format!("can't be written, as it is in `{memory}`"), MOVE_TO_DATA),
                    None if !allows(|segment| segment.is_writable) => {
                        ("can't be written".to_owned(), MOVE_TO_DATA)
                    }
                    None => return None,
                }
            }
            SectionContents::Code | SectionContents::Data { can_change: false, .. } => return None,
        };
        Some(Flaw { code: codes::UNSAFE_DEFINITION, cause, remedy })
    }

    /// A memory that holds the stack can be written, whatever its attributes say.
    fn read_only_memory_at(&self, address: u64) -> Option<&str> {
        let memory = self.memories.iter().find(|it| !it.is_writable && it.addresses.contains(&address))?;
        let holds_stack =
            self.address("__stack_top").is_some_and(|top| memory.addresses.contains(&top.wrapping_sub(1)));
        (!holds_stack).then_some(memory.name)
    }
}

impl Flaw {
    fn misplaced(cause: &str, remedy: &'static str) -> Flaw {
        Flaw { code: codes::MISPLACED_SECTION, cause: cause.to_owned(), remedy }
    }

    fn diagnostic(&self, input: &InputSection, placed: Option<&PlacedDefinition>) -> Diagnostic {
        let Flaw { code, cause, remedy } = self;
        let InputSection { name, output, .. } = input;
        let Some(placed) = placed else {
            let message = format!("the section `{output}` {cause}");
            return Diagnostic::unlocated(codes::MISPLACED_SECTION, message)
                .note(format!("it holds `{name}` of {}", input.shown_object()))
                .help(*remedy);
        };
        let within = if name == output { String::new() } else { format!(", a part of `{output}`,") };
        Diagnostic::error(
            *code,
            placed.span,
            format!("`{}` is in the section `{name}`{within} which {cause}", placed.name),
        )
        .help(format!("{remedy}; or see to it yourself, and mark the definition `@unsafe`"))
    }
}
