//! What a C library's start-up code would do, and ours does not: run constructors, and set up thread-local data.
//!
//! A program may do either itself. It is taken to, if it uses symbols of the linker script that mark the section.

use super::FinishedLink;
use crate::base::diagnostics::Diagnostic;
use crate::link::codes;
use crate::link::map::InputSection;

impl FinishedLink<'_> {
    pub(super) fn needs_of_c_runtime(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for (object, name) in &self.objects.constructors {
            // A script that discards them leaves no trace in the map.
            let mut inputs = self.inputs.iter().filter(|input| input.name == name).peekable();
            let placed = inputs.peek().and_then(|input| self.placed_in(input).next());
            if inputs.peek().is_none() || !inputs.all(|input| self.is_marked_out(input)) {
                let message =
                    format!("nothing would run the constructors or destructors in `{name}` of {object}");
                let error = Diagnostic::unlocated(codes::CONSTRUCTOR, message)
                    .help("call those functions from `main`");
                errors.push(Diagnostic { span: placed.map(|placed| placed.span), ..error });
            }
        }
        let mut indirect =
            Vec::from_iter(self.symbols.iter().filter(|(_, it)| it.is_indirect).map(|(&name, _)| name));
        indirect.sort_unstable();
        for name in indirect.into_iter().filter(|_| self.used("__rela_iplt_start").is_none()) {
            let message =
                format!("`{name}` is an `ifunc`, whose resolver is a constructor that nothing would run");
            errors.push(
                Diagnostic::unlocated(codes::CONSTRUCTOR, message).help("call one of its versions directly"),
            );
        }
        let thread_local =
            Vec::from_iter(self.image.sections.iter().filter(|section| section.is_thread_local));
        let is_marked =
            |mark| thread_local.iter().any(|it| mark == it.addresses.start || mark == it.load_address);
        if !self.own_marks().any(is_marked) {
            for section in &thread_local {
                let first = self.inputs_of(section).next();
                let holder = first.map_or(String::new(), |input| format!(" of {}", input.shown_object()));
                let span = first.and_then(|input| self.placed_in(input).next()).map(|placed| placed.span);
                errors.push(Diagnostic {
                    span,
                    ..thread_local_error(&format!(" in `{}`{holder}", section.name))
                });
            }
        }
        errors
    }

    /// Whether the program has a mark at or before its start, and another at or after its end, in the same section.
    fn is_marked_out(&self, input: &InputSection) -> bool {
        let Some(section) = self.image.section_of(input) else { return false };
        let has_mark = |start: u64, end: u64| self.own_marks().any(|mark| (start..=end).contains(&mark));
        has_mark(section.addresses.start, input.addresses.start)
            && has_mark(input.addresses.end, section.addresses.end)
    }
}

pub fn thread_local_error(place: &str) -> Diagnostic {
    Diagnostic::unlocated(codes::THREAD_LOCAL, format!("nothing would set up the thread-local data{place}"))
        .help("make it an ordinary variable: in C, take away `_Thread_local` or `__thread`")
}
