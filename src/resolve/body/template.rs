//! Reads the strings with holes in braces that formats and `asm` take.

use std::ops::Range;

#[derive(Debug, PartialEq)]
pub enum TemplatePiece<'a> {
    /// With `{{` and `}}` made single.
    Text(String),
    Hole(Hole<'a>),
}

/// `{name:options}`; either part may be empty.
#[derive(Debug, PartialEq)]
pub struct Hole<'a> {
    pub name: &'a str,
    pub options: &'a str,
    pub range: Range<usize>,
}

#[derive(Debug, PartialEq)]
pub struct TemplateMistake {
    pub message: String,
    pub range: Range<usize>,
}

/// The options of a format's hole, as `bitc.fmt`'s `spec` takes them: a space or -1 means "not given".
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spec {
    pub width: u16,
    pub precision: i32,
    pub fill: char,
    pub align: char,
    pub style: char,
    pub alternate: bool,
    pub zero: bool,
    pub plus: bool,
}

impl Spec {
    pub const PLAIN: Spec = Spec {
        width: 0,
        precision: -1,
        fill: ' ',
        align: ' ',
        style: ' ',
        alternate: false,
        zero: false,
        plus: false,
    };

    /// Reads `[[fill]align][+][#][0][width][.precision][style]`.
    pub fn parse(options: &str) -> Result<Spec, String> {
        let mut spec = Spec::PLAIN;
        let mut rest = options;
        let mut characters = options.chars();
        match (characters.next(), characters.next()) {
            (Some(fill), Some(align @ ('<' | '>' | '^'))) => {
                (spec.fill, spec.align, rest) = (fill, align, characters.as_str())
            }
            (Some(align @ ('<' | '>' | '^')), _) => (spec.align, rest) = (align, &options[1..]),
            _ => {}
        }
        spec.plus = eat(&mut rest, '+');
        spec.alternate = eat(&mut rest, '#');
        spec.zero = eat(&mut rest, '0');
        spec.width = number(&mut rest)?.unwrap_or(0);
        if eat(&mut rest, '.') {
            spec.precision = number(&mut rest)?.ok_or("a number must follow the `.` of a precision")?.into();
        }
        spec.style =
            ['x', 'X', 'b', 'o', 's'].into_iter().find(|&style| eat(&mut rest, style)).unwrap_or(' ');
        match rest {
            "" if ![' ', 's'].contains(&spec.style) && spec.precision >= 0 => {
                Err(format!("`{}` takes no precision", spec.style))
            }
            "" => Ok(spec),
            "?" => Err("there is no `{:?}`; `{}` shows any value that has `Show`".to_owned()),
            _ if rest.contains('$') => Err("a width must be written as a number".to_owned()),
            _ => Err(format!("`{rest}` is not a format option; the styles are `x`, `X`, `b`, `o` and `s`")),
        }
    }
}

pub fn split(template: &str) -> Result<Vec<TemplatePiece<'_>>, TemplateMistake> {
    let mut pieces = Vec::new();
    let mut text = String::new();
    let mut at = 0;
    while let Some(offset) = template[at..].find(['{', '}']) {
        let start = at + offset;
        text.push_str(&template[at..start]);
        let (brace, after) = template[start..].split_at(1);
        if after.starts_with(brace) {
            text.push_str(brace);
            at = start + 2;
            continue;
        }
        let Some(length) =
            after.find(['{', '}']).filter(|&length| brace == "{" && after[length..].starts_with('}'))
        else {
            let message =
                format!("this `{brace}` has no partner; write `{brace}{brace}` for the brace itself");
            return Err(TemplateMistake { message, range: start..start + 1 });
        };
        at = start + length + 2;
        let (name, options) = after[..length].split_once(':').unwrap_or((&after[..length], ""));
        pieces.extend((!text.is_empty()).then(|| TemplatePiece::Text(std::mem::take(&mut text))));
        pieces.push(TemplatePiece::Hole(Hole { name: name.trim(), options, range: start..at }));
    }
    text.push_str(&template[at..]);
    pieces.extend((!text.is_empty()).then_some(TemplatePiece::Text(text)));
    Ok(pieces)
}

fn eat(text: &mut &str, wanted: char) -> bool {
    text.strip_prefix(wanted).map(|rest| *text = rest).is_some()
}

fn number(text: &mut &str) -> Result<Option<u16>, String> {
    let (digits, rest) = text.split_at(text.find(|it: char| !it.is_ascii_digit()).unwrap_or(text.len()));
    *text = rest;
    let value = (!digits.is_empty()).then(|| digits.parse());
    value.transpose().map_err(|_| format!("a width or precision can be at most {}", u16::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doubled_braces_are_text() {
        let hole = TemplatePiece::Hole(Hole { name: "n", options: "x", range: 2..7 });
        assert_eq!(
            split("{{{n:x}}}é"),
            Ok(vec![TemplatePiece::Text("{".into()), hole, TemplatePiece::Text("}é".into())])
        );
    }

    #[test]
    fn a_lone_brace_is_located() {
        for (template, at) in [("a{", 1), ("a}b", 1), ("{a{}", 0), ("{}}", 2)] {
            assert_eq!(split(template).unwrap_err().range, at..at + 1, "{template}");
        }
    }

    #[test]
    fn options_are_read_in_order() {
        let hex = Spec { alternate: true, zero: true, width: 10, style: 'x', ..Spec::PLAIN };
        assert_eq!(Spec::parse("#010x"), Ok(hex));
        let padded = Spec { fill: 'é', align: '^', plus: true, width: 8, precision: 3, ..Spec::PLAIN };
        assert_eq!(Spec::parse("é^+8.3"), Ok(padded));
        for wrong in ["x#", "?", "1$", ".", "70000", ".2x", "d"] {
            assert!(Spec::parse(wrong).is_err(), "{wrong}");
        }
    }
}
