//! Mistakes in a linker script that show before the link.

use crate::arch::Arch;
use crate::base::diagnostics::Diagnostic;
use crate::link::script::Word;
use crate::link::{Definitions, Script, codes};

pub fn check_script(script: &Script, arch: Arch, definitions: &Definitions) -> Vec<Diagnostic> {
    let statements = script.statements();
    let mut errors =
        Vec::from_iter(statements.output_format.and_then(|format| wrong_format(script, format, arch)));
    for export in &definitions.exports {
        let symbol = export.symbol;
        let place = |words: &[Word]| script.origin_of(words.iter().find(|word| symbol == word.1)?.0);
        let assigned = place(&statements.assigned);
        if let Some(place) = assigned.or(place(&statements.relied_on)).filter(|_| !export.is_vouched_for) {
            let message =
                format!("this export needs `@unsafe`: the linker script relies on the symbol `{symbol}`");
            let error =
                Diagnostic::error(codes::UNSAFE_DEFINITION, export.span, message).label(place, "here");
            errors.push(error.help(match assigned {
                Some(_) => "export it under another name",
                None => "put `@unsafe` before it, once you have checked that it is what the script expects",
            }));
        } else if let Some(place) = assigned {
            // The script's value would win, and every use of the definition would go there.
            let message = format!("the linker script defines the symbol `{symbol}` too");
            let error = Diagnostic::error(codes::DUPLICATE_SYMBOL, export.span, message).label(place, "here");
            errors
                .push(error.help("use another name, or give the script's only as a default, with `PROVIDE`"));
        }
    }
    errors
}

fn wrong_format(script: &Script, (offset, format): Word, arch: Arch) -> Option<Diagnostic> {
    let own = arch.linking.output_format;
    if format.starts_with(own) {
        return None;
    }
    let message = format!("`OUTPUT_FORMAT` asks for `{format}`, but an image for this target is `{own}`");
    let help = match arch.linking.format_advice.iter().find(|&&(other, _)| other == format) {
        Some(&(_, advice)) => advice,
        None if format == "binary" => "remove it, and build with `--emit bin`",
        None => "remove it: `--target` and `--emit` choose the format",
    };
    Some(
        Diagnostic { span: script.origin_of(offset), ..Diagnostic::unlocated(codes::LINKER_SCRIPT, message) }
            .help(help),
    )
}
