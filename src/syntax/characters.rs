//! Messages for characters that have no place in a program.

use super::codes;
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;

/// These can make a line look unlike what it means, so they are refused even in comments and strings.
pub fn changes_direction(character: char) -> bool {
    let is_mark = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}');
    is_mark || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Whether decoding may have put this in place of bytes that were not valid. It is allowed only in comments.
pub fn is_undecoded(character: char) -> bool {
    character == char::REPLACEMENT_CHARACTER
}

/// Whether the reader sees a gap or nothing at all, so that lexing can go on as after a space.
pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || is_invisible(character)
}

/// The characters that could close a quotation that `opening` began, if it is a curly quote.
pub fn closing_quotes(opening: char) -> Option<[char; 3]> {
    match opening {
        '“' | '”' | '„' => Some(['”', '“', '"']),
        '‘' | '’' => Some(['’', '‘', '\'']),
        _ => None,
    }
}

/// What a word processor puts in place of ASCII.
pub fn is_typographic(character: char) -> bool {
    !character.is_ascii()
        && (is_blank(character) || closing_quotes(character).is_some() || "–—−×".contains(character))
}

/// Straightens the curly quote at `span`, and the next one on its line.
pub fn straighten_quotes(text: &str, span: Span) -> Option<[SourceEdit; 2]> {
    let (opening, rest) =
        (text[span.start as usize..].chars().next()?, text[span.end as usize..].lines().next()?);
    let straight = in_ascii(opening).filter(|it| matches!(*it, "\"" | "'"))?;
    let (offset, closing) = rest.char_indices().find(|&(_, it)| in_ascii(it) == Some(straight))?;
    let start = span.end + offset as u32;
    Some(
        [span, Span { start, end: start + closing.len_utf8() as u32, ..span }]
            .map(|it| SourceEdit::replace(it, straight)),
    )
}

/// Names the first typographic character of the text that an error is about, as it may well be the cause.
pub fn note_pasted(error: Diagnostic, text: &str) -> Diagnostic {
    let Some((character, span)) = text.chars().find(|&it| is_typographic(it)).zip(error.span) else {
        return error;
    };
    let Diagnostic { message, help, .. } = refuse(character, span);
    error.note(format!("it has an {message}{}", help.map_or(String::new(), |help| format!("; {help}"))))
}

pub fn refuse(character: char, span: Span) -> Diagnostic {
    let code = format!("U+{:04X}", u32::from(character));
    if is_undecoded(character) {
        return Diagnostic::error(codes::ENCODING, span, "the file is not valid UTF-8 here")
            .note(format!("bytes that can't be decoded are read as {code}; to put that in a string, write `\\{{{code}}}`"))
            .help("the file may be in Latin-1 or Windows-1252; save it as UTF-8");
    }
    if changes_direction(character) {
        let message = format!("the character {code} changes the direction of text");
        return Diagnostic::error(codes::TEXT_DIRECTION, span, message)
            .note("it can make a line look unlike what it means")
            .help(format!("remove it; in a string, write `\\{{{code}}}`"))
            .guess([SourceEdit::remove(span)]);
    }
    let (name, help) = match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("no-break space", Some("use an ordinary space")),
        '“' | '”' | '„' => ("curly quote", Some("use a straight quote, `\"`")),
        '‘' | '’' => ("curly quote", Some("use a straight quote, `'`")),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => ("typographic dash", Some("use `-`")),
        '\0' => (
            "null character",
            Some("the file may be UTF-32, or UTF-16 without a byte-order mark; save it as UTF-8"),
        ),
        '×' => ("multiplication sign", Some("use `*`")),
        '#' => (
            "character",
            Some("comments start with `//`, attributes with `@`, and `import` replaces `#include`"),
        ),
        '\\' => ("character", Some("to continue a line, indent the next one further")),
        _ if is_invisible(character) => ("invisible character", Some("remove it")),
        _ if character.is_control() => ("control character", None),
        _ if character.is_whitespace() => ("typographic space", Some("use an ordinary space")),
        _ => ("character", None),
    };
    let message = if is_blank(character) || character.is_control() {
        format!("unexpected {name} ({code})")
    } else if character.is_ascii() {
        format!("unexpected {name} `{character}`")
    } else {
        format!("unexpected {name} `{character}` ({code})")
    };
    Diagnostic { help: help.map(String::from), ..Diagnostic::error(codes::CHARACTER, span, message) }
        .guess(in_ascii(character).map(|text| SourceEdit::replace(span, text)))
}

/// What was most likely meant.
fn in_ascii(character: char) -> Option<&'static str> {
    Some(match character {
        '“' | '”' | '„' => "\"",
        '‘' | '’' => "'",
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "-",
        '×' => "*",
        _ if is_invisible(character) => "",
        _ if character.is_whitespace() => " ",
        _ => return None,
    })
}

fn is_invisible(character: char) -> bool {
    matches!(character, '\u{ad}' | '\u{200b}'..='\u{200d}' | '\u{2060}' | '\u{feff}')
}
