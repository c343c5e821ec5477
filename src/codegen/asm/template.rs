//! The text of an `asm`, split at its operands.

use super::operand_error;
use crate::base::diagnostics::{Fallible, closest};
use crate::mir::AsmSpec;

pub enum Segment<'a> {
    /// In LLVM's syntax.
    Text(String),
    /// `{name}` or `{name:modifier}`, whose name is that of an input or output.
    Operand { name: &'a str, modifier: Option<&'a str> },
}

pub fn parse(spec: &AsmSpec) -> Fallible<Vec<Segment<'_>>> {
    let mut segments = Vec::new();
    let mut rest = spec.template.as_str();
    while let Some(at) = rest.find(['{', '}']) {
        let (text, brace, after) = (&rest[..at], &rest[at..=at], &rest[at + 1..]);
        segments.push(literal(text));
        if let Some(after) = after.strip_prefix(brace) {
            segments.push(literal(brace));
            rest = after;
            continue;
        }
        let Some((inside, after)) = after.split_once('}').filter(|_| brace == "{") else {
            let error = operand_error(spec, format!("this assembly has a `{brace}` without a partner"));
            return Err(error.help(format!("write `{brace}{brace}` for the character itself")).into());
        };
        let (name, modifier) =
            inside.split_once(':').map_or((inside, None), |(name, rest)| (name, Some(rest)));
        let names = spec.inputs.iter().chain(&spec.outputs).map(|name| name.as_str());
        if !names.clone().any(|known| known == name) {
            let error = operand_error(spec, format!("this assembly has no input or output called `{name}`"));
            return Err(Box::new(match closest(name, names) {
                Some(similar) => error.help(format!("did you mean `{similar}`?")),
                None => error,
            }));
        }
        segments.push(Segment::Operand { name, modifier });
        rest = after;
    }
    segments.push(literal(rest));
    Ok(segments)
}

fn literal(text: &str) -> Segment<'static> {
    // LLVM would end the text at a NUL, which the assembler itself takes for a space.
    Segment::Text(text.replace('$', "$$").replace('\0', " "))
}
