//! The values of literals, from their text.

use std::ops::Range;

use super::multi_line;

/// What is wrong with a literal, and in which of its bytes.
#[derive(Debug, PartialEq, Eq)]
pub struct LiteralMistake {
    pub at: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

pub fn integer(text: &str) -> Result<u128, LiteralMistake> {
    let (radix, prefix, base) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, 2, "a hexadecimal"),
        [b'0', b'o' | b'O', ..] => (8, 2, "an octal"),
        [b'0', b'b' | b'B', ..] => (2, 2, "a binary"),
        [b'0', b'0'..=b'9' | b'_', ..] => (8, 0, "an octal"),
        _ => (10, 0, "a decimal"),
    };
    let whole = |message: String| LiteralMistake { at: 0..text.len(), message, help: None };
    let mut value = None;
    for (at, character) in text.char_indices().skip(prefix).filter(|&(_, character)| character != '_') {
        let Some(digit) = character.to_digit(radix) else {
            let help = match character {
                '8' | '9' if prefix == 0 => Some("a leading `0` makes a number octal"),
                'e' | 'E' if radix == 10 => Some("a float needs a decimal point, as in `1.0e6`"),
                'u' | 'U' | 'i' | 'l' | 'L' => Some("numbers take no suffix; give a type as in `1 : uint32`"),
                _ => None,
            };
            return Err(LiteralMistake {
                at: at..at + character.len_utf8(),
                message: format!("`{character}` is not {base} digit"),
                help: help.map(String::from),
            });
        };
        let next = value.unwrap_or(0u128).checked_mul(radix.into()).and_then(|n| n.checked_add(digit.into()));
        value = Some(next.ok_or_else(|| whole("this number is too large for any integer type".into()))?);
    }
    value.ok_or_else(|| whole(format!("expected {base} digit after `{}`", &text[..prefix])))
}

/// `text` includes the quotes.
pub fn character(text: &str) -> Result<char, LiteralMistake> {
    let inside = &text[1..text.len() - 1];
    let Some(name) = inside.strip_prefix('\\') else { return Ok(inside.chars().next().unwrap_or_default()) };
    escape(name).map_err(|reason| reason.mistake(name, 1..text.len() - 1, |code| format!("'\\{code}'")))
}

/// `text` includes the quotes.
pub fn string(text: &str) -> Result<String, LiteralMistake> {
    let mut value = String::with_capacity(text.len());
    read_string(text, &mut |piece, _| value.push_str(piece))?;
    Ok(value)
}

/// Where in a string's `text` the byte at `offset` of its value is written.
pub fn offset_in_string(text: &str, offset: usize) -> Option<usize> {
    let (mut length, mut found) = (0, None);
    let mut note = |piece: &str, written_at: usize| {
        if (length..length + piece.len()).contains(&offset) {
            found = Some(written_at + offset - length);
        }
        length += piece.len();
    };
    (text.len() > 1 && text.starts_with('"') && text.ends_with('"'))
        .then(|| read_string(text, &mut note))?
        .ok()?;
    found
}

/// Gives `take` each piece of the value, with the offset at which it is written.
fn read_string(text: &str, take: &mut dyn FnMut(&str, usize)) -> Result<(), LiteralMistake> {
    if !multi_line::is_one(text) {
        return read_line(text, 1..text.len() - 1, take);
    }
    multi_line::lines(text)?.into_iter().try_for_each(|line| read_line(text, line, take))
}

fn read_line(
    text: &str,
    line: Range<usize>,
    take: &mut dyn FnMut(&str, usize),
) -> Result<(), LiteralMistake> {
    let Range { start: mut at, end } = line;
    while let Some(plain) = text[at..end].find('\\') {
        take(&text[at..at + plain], at);
        let start = at + plain;
        let rest = &text[start + 1..end];
        if matches!(rest, "\n" | "") {
            // A backslash that ends a line takes away the line break.
            return Ok(());
        }
        let (name, length) = match rest.strip_prefix('{').map(|braced| braced.split_once('}')) {
            Some(Some((name, _))) => (name, name.len() + 2),
            Some(None) => {
                let message = "this escape has no closing `}`".into();
                return Err(LiteralMistake { at: start..start + 2, message, help: None });
            }
            None => {
                let length = rest.chars().next().map_or(0, char::len_utf8);
                (&rest[..length], length)
            }
        };
        at = start + 1 + length;
        let is_bare_number = length == 1 && matches!(name.as_bytes(), [b'1'..=b'9']);
        let escaped = if is_bare_number { Err(BadEscape::Unknown) } else { escape(name) };
        let character =
            escaped.map_err(|reason| reason.mistake(name, start..at, |code| format!("\\{{{code}}}")))?;
        take(character.encode_utf8(&mut [0; 4]), start);
    }
    take(&text[at..end], at);
    Ok(())
}

enum BadEscape {
    Unknown,
    NotScalar,
}

impl BadEscape {
    fn mistake(self, name: &str, at: Range<usize>, spell: fn(&str) -> String) -> LiteralMistake {
        let (message, help) = match self {
            Self::Unknown => (
                format!("unknown escape `\\{name}`"),
                format!(
                    "write a backslash as `\\\\`, and any character by its code, as in `{}`",
                    spell("U+1b")
                ),
            ),
            Self::NotScalar => (
                format!("`{name}` is not the code of a character"),
                "codes go up to U+10FFFF, leaving out U+D800 to U+DFFF".into(),
            ),
        };
        LiteralMistake { at, message, help: Some(help) }
    }
}

fn escape(name: &str) -> Result<char, BadEscape> {
    let code = match name {
        "n" | "linefeed" => return Ok('\n'),
        "r" | "return" => return Ok('\r'),
        "t" | "tab" => return Ok('\t'),
        "b" | "backspace" => return Ok('\x08'),
        "f" | "formfeed" => return Ok('\x0c'),
        "s" | "space" => return Ok(' '),
        "\\" | "backslash" => return Ok('\\'),
        "'" | "squote" => return Ok('\''),
        "\"" | "dquote" => return Ok('"'),
        _ => match name.strip_prefix("U+") {
            Some(digits) => integer(&format!("0x{digits}")),
            None if name.starts_with(|first: char| first.is_ascii_digit()) => integer(name),
            None => return Err(BadEscape::Unknown),
        },
    };
    let code = code.map_err(|_| BadEscape::Unknown)?;
    u32::try_from(code).ok().and_then(char::from_u32).ok_or(BadEscape::NotScalar)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_in_every_base() {
        for text in ["493", "4_93", "0x1_eD", "0o755", "0755", "0b1_1110_1101"] {
            assert_eq!(integer(text), Ok(493), "{text}");
        }
        assert_eq!(integer("0"), Ok(0));
        assert_eq!(integer(&u128::MAX.to_string()), Ok(u128::MAX));
    }

    #[test]
    fn a_bad_integer_is_pinpointed() {
        let cases =
            [("089", 1..2), ("0b12", 3..4), ("10u8", 2..3), ("0x", 0..2), ("0x_", 0..3), ("1é", 1..3)];
        for (text, at) in cases {
            assert_eq!(integer(text).unwrap_err().at, at, "{text}");
        }
        assert!(integer("340282366920938463463374607431768211456").is_err());
    }

    #[test]
    fn every_escape_works_in_characters_and_in_braces() {
        let names = r#"n r t b f s \ ' " linefeed return tab backspace formfeed space backslash squote dquote
            U+1ab 65 0x41 0"#;
        let values = "\n\r\t\x08\x0c \\'\"\n\r\t\x08\x0c \\'\"\u{1ab}AA\0";
        assert_eq!(names.split_whitespace().count(), values.chars().count());
        for (name, value) in names.split_whitespace().zip(values.chars()) {
            assert_eq!(character(&format!("'\\{name}'")), Ok(value));
            assert_eq!(string(&format!("\"\\{{{name}}}\"")), Ok(value.into()));
        }
    }

    #[test]
    fn short_escapes_take_one_character() {
        assert_eq!(string(r#""é\tab\01\\n\"""#), Ok("é\tab\x001\\n\"".into()));
    }

    #[test]
    fn bad_escapes_are_refused() {
        for text in
            [r#""\q""#, r#""\65""#, r#""\x41""#, r#""\{U+d800}""#, r#""\{U+e9""#, r#""\{}""#, r#""\é""#]
        {
            assert!(string(text).is_err(), "{text}");
        }
        for text in [r"'\U+110000'", r"'\U+'", r"'\newline'", r"'\_1'"] {
            assert!(character(text).is_err(), "{text}");
        }
    }
}
