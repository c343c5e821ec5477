//! Turns what `ld.lld` printed into diagnostics: one for each mistake, however often lld repeats it.

use indexmap::{IndexMap, IndexSet};

use super::checks::thread_local_error;
use super::{Definitions, Linker, codes};
use crate::base::diagnostics::{Diagnostic, Severity};

/// Stands between an input section that the script does not mention and where it goes.
pub const PLACED: &str = " is being placed in ";

/// The symbols that start-up and platform modules expect of a linker script begin so.
const SCRIPT_SYMBOLS: [&str; 5] = ["__bss_", "__data_", "__heap_", "__stack_", "__image_"];

pub fn is_start_up_symbol(name: &str) -> bool {
    SCRIPT_SYMBOLS.iter().any(|start| name.starts_with(start))
}

#[derive(Default)]
pub struct Messages {
    pub diagnostics: Vec<Diagnostic>,
    /// Sections that the script does not mention. Only those that take memory matter.
    pub unplaced_sections: IndexSet<String>,
}

impl Messages {
    pub fn parse(said: &str, script_path: &str, linker: &Linker) -> Messages {
        let mut sorter = Sorter::default();
        let mut lines = said.lines().peekable();
        while let Some(line) = lines.next() {
            let Some((severity, text)) = split_severity(line) else { continue };
            let details = std::iter::from_fn(|| lines.next_if(|line| split_severity(line).is_none()));
            let details: Vec<_> =
                details.filter_map(|line| line.strip_prefix(">>>")).map(str::trim).collect();
            match split_script_line(text, script_path) {
                Some((line, text)) => {
                    let message = format!("a mistake in the linker script: {text}");
                    let error = Diagnostic::unlocated(codes::LINKER_SCRIPT, message);
                    sorter.others.insert(Diagnostic { severity, span: linker.script.origin(line), ..error });
                }
                None => sorter.add(severity, text, &details, linker),
            }
        }
        sorter.finish()
    }
}

#[derive(Default)]
struct Sorter<'a> {
    /// For each memory region, the first section that did not fit and the largest excess.
    overflows: IndexMap<&'a str, (&'a str, u64)>,
    overlaps: IndexMap<(&'a str, &'a str), Diagnostic>,
    missing_script_symbols: IndexSet<&'a str>,
    out_of_reach: Option<Diagnostic>,
    others: IndexSet<Diagnostic>,
    unplaced_sections: IndexSet<String>,
}

impl<'a> Sorter<'a> {
    fn add(&mut self, severity: Severity, text: &'a str, details: &[&str], linker: &Linker) {
        if let Some((_, section)) = text.split_once(&format!("){PLACED}'")) {
            self.unplaced_sections.insert(section.strip_suffix('\'').unwrap_or(section).to_owned());
            return;
        }
        let words: Vec<_> = text.split(' ').map(|word| word.trim_matches(['\'', ':'])).collect();
        match words[..] {
            ["section", section, "will", "not", "fit", "in", "region", region, .., bytes, "bytes"] => {
                let (_, excess) = self.overflows.entry(region).or_insert((section, 0));
                *excess = bytes.parse().unwrap_or(0).max(*excess);
            }
            ["section", first, .., "overlaps", "with", second] => {
                let message = format!("the sections `{first}` and `{second}` overlap");
                let error = Diagnostic::unlocated(codes::OVERLAPPING_SECTIONS, message);
                // lld reports file offsets, then addresses; the later is the more useful.
                self.overlaps.insert((first, second), with_notes(error, details));
            }
            ["undefined", "symbol", name] if is_start_up_symbol(name) => {
                self.missing_script_symbols.insert(name);
            }
            _ if text.contains("relocation") && text.contains("out of range") => {
                self.out_of_reach.get_or_insert_with(|| out_of_reach(text, linker));
            }
            _ => {
                self.others.insert(translate(severity, text, &words, details, linker.definitions));
            }
        }
    }

    fn finish(self) -> Messages {
        let mut diagnostics = Vec::from_iter(self.others);
        if !self.missing_script_symbols.is_empty() {
            let names = Vec::from_iter(self.missing_script_symbols).join("`, `");
            let message = format!("the linker script does not define `{names}`");
            let help = "the built-in `sections.ld` and `stack-and-heap.ld` define these, and a script can `INCLUDE` them";
            diagnostics.push(Diagnostic::unlocated(codes::UNDEFINED_SYMBOL, message).help(help));
        }
        if self.overflows.is_empty() {
            // After an overflow these would only be its consequences.
            diagnostics.extend(self.overlaps.into_values().chain(self.out_of_reach));
        }
        diagnostics.extend(self.overflows.into_iter().map(|(region, (section, excess))| {
            let message = format!("the image is {excess} bytes too big for the memory region `{region}`");
            Diagnostic::unlocated(codes::REGION_OVERFLOW, message)
                .note(format!("`{section}` is the first section that does not fit"))
        }));
        Messages { diagnostics, unplaced_sections: self.unplaced_sections }
    }
}

/// What would help depends on the instruction, which the kind of relocation shows.
fn out_of_reach(text: &str, linker: &Linker) -> Diagnostic {
    let kind =
        text.split_once("relocation ").and_then(|(_, rest)| rest.split(' ').next()).unwrap_or_default();
    let symbol =
        text.split_once("references '").and_then(|(_, rest)| rest.split('\'').next()).unwrap_or_default();
    let error =
        Diagnostic::unlocated(codes::OUT_OF_REACH, "an address is beyond the code's reach").note(text);
    match (linker.arch.linking.out_of_reach_advice)(kind, is_start_up_symbol(symbol) && !linker.is_hosted) {
        Some(advice) => error.help(advice),
        None => Diagnostic { span: linker.definitions.reference_to(symbol), ..error }
            .help("some assembly has an instruction whose operand is too narrow for it"),
    }
}

fn translate(
    severity: Severity,
    text: &str,
    words: &[&str],
    details: &[&str],
    definitions: &Definitions,
) -> Diagnostic {
    let error = Diagnostic::unlocated;
    match words {
        ["undefined", "symbol", name] | ["undefined", _, "symbol", name] => {
            let users: IndexSet<_> = details.iter().filter_map(|detail| using_function(detail)).collect();
            let error =
                error(codes::UNDEFINED_SYMBOL, format!("nothing defines the external symbol `{name}`"));
            let error = users.iter().fold(error, |error, user| error.note(format!("`{user}` uses it")));
            Diagnostic { span: definitions.reference_to(name), ..error }
                .help("name the object or archive that has it on the command line")
        }
        ["duplicate", "symbol", name] => with_notes(
            error(codes::DUPLICATE_SYMBOL, format!("the symbol `{name}` is defined twice")),
            details,
        ),
        ["cannot", "find", "entry", "symbol", name, ..] => {
            let name = name.trim_end_matches(';');
            error(codes::MISSING_ENTRY, format!("the image has no entry point: nothing defines `{name}`"))
                .help(
                    "the `@entry` function is called `_start`; the linker script should say `ENTRY(_start)`",
                )
        }
        _ if text.contains("STT_TLS")
            || details.iter().any(|it| it.contains(":(.tdata") || it.contains(":(.tbss")) =>
        {
            with_notes(thread_local_error("").note(text), details)
        }
        _ if text.contains("different floating-point ABI") => {
            error(codes::INCOMPATIBLE_OBJECT, text.to_owned())
                .help("use `--fpu` exactly if the object passes floats in floating-point registers")
        }
        _ if text.contains("is incompatible with") => {
            let object = text.split(" is incompatible").next().unwrap_or(text).trim_start_matches("./");
            error(codes::INCOMPATIBLE_OBJECT, format!("`{object}` was compiled for another architecture"))
        }
        _ => with_notes(Diagnostic { severity, ..error(codes::LINKER, text.to_owned()) }, details),
    }
}

fn with_notes(error: Diagnostic, details: &[&str]) -> Diagnostic {
    details.iter().copied().fold(error, Diagnostic::note)
}

/// The function of a reference such as `file.o:(main)`.
fn using_function(detail: &str) -> Option<&str> {
    Some(detail.split_once(":(")?.1.rsplit_once(')')?.0)
}

/// Splits `ld.lld: error: TEXT`.
fn split_severity(line: &str) -> Option<(Severity, &str)> {
    let (_, rest) = line.split_once(": ").filter(|_| !line.starts_with(">>>"))?;
    let error = rest.strip_prefix("error: ").map(|text| (Severity::Error, text));
    error.or(rest.strip_prefix("warning: ").map(|text| (Severity::Warning, text)))
}

/// Splits `SCRIPT:LINE: TEXT`.
fn split_script_line<'a>(text: &'a str, script_path: &str) -> Option<(usize, &'a str)> {
    let (line, text) = text.strip_prefix(script_path)?.strip_prefix(':')?.split_once(": ")?;
    Some((line.parse().ok()?, text))
}
