//! Strings of several lines.
//!
//! ```text
//! def usage = """
//!   usage: tool FILE
//!     -v  say more
//!   """
//! ```
//!
//! The value is the lines between those of the quotes, less the indentation of the closing quotes. So it is
//! `"usage: tool FILE\n  -v  say more"`, however far the whole is indented.

use std::borrow::Cow;
use std::ops::Range;

use super::literal::{self, LiteralMistake};

const QUOTES: &str = "\"\"\"";

/// Whether a token's text is such a string.
pub fn is_one(text: &str) -> bool {
    text.starts_with(QUOTES)
}

/// The length of the string that `text` starts with, and whether it is closed.
///
/// One that isn't is taken to end where its indentation does, so that the rest of the file is still read as code.
pub fn extent(text: &str) -> (usize, bool) {
    let closing = closing_quotes(text);
    let first_line = text.find('\n').unwrap_or(text.len());
    let (mut end, mut body_indentation) = (first_line, None);
    let mut line_start = first_line + 1;
    match closing {
        Some(at) if at < first_line || last_line(&text[..at]).trim_ascii().is_empty() => {
            return (at + QUOTES.len(), true);
        }
        _ => {}
    }
    for line in text[first_line..].split('\n').skip(1) {
        let (depth, line_end) = (indentation(line).len(), line_start + line.len());
        if depth < line.len() {
            if depth < *body_indentation.get_or_insert(depth) {
                break;
            }
            if let Some(at) = closing.filter(|&at| at < line_end) {
                return (at + QUOTES.len(), true);
            }
            end = line_end;
        }
        line_start = line_end + 1;
    }
    (end, false)
}

pub fn never_closed() -> LiteralMistake {
    mistake(0..QUOTES.len(), "this string is never closed", "end it with `\"\"\"` on a line of its own")
}

/// The ranges of a closed string's `text` that make its value. All but the last end with their line break.
pub fn lines(text: &str) -> Result<Vec<Range<usize>>, LiteralMistake> {
    let closing = text.len() - QUOTES.len();
    let first_line = text.find('\n').unwrap_or(closing);
    if first_line == closing || !text[QUOTES.len()..first_line].trim_ascii().is_empty() {
        let help = "start the text on the next line, or write a string of one line between single `\"`";
        return Err(mistake(0..QUOTES.len(), "the opening `\"\"\"` must end its line", help));
    }
    let margin = last_line(&text[..closing]);
    if indentation(margin) != margin {
        let help = "move it to the next line; three quotes in the text are written `\\\"\"\"`";
        return Err(mistake(closing..text.len(), "the closing `\"\"\"` must start its line", help));
    }
    let (mut lines, mut start) = (Vec::new(), first_line + 1);
    for line in text[start..closing - margin.len()].split_inclusive('\n') {
        let own = indentation(line).len();
        if !line.starts_with(margin) && &line[own..] != "\n" {
            let message = match own < margin.len() && margin.starts_with(&line[..own]) {
                true => "this line is indented less than the closing `\"\"\"`",
                false => "this line and the closing `\"\"\"` are indented with different tabs and spaces",
            };
            let help =
                "start it with the same white space as the closing quotes, which is taken off each line";
            let first = line[own..].chars().next().map_or(0, char::len_utf8);
            return Err(mistake(start + own..start + own + first, message, help));
        }
        lines.push(start + if line.starts_with(margin) { margin.len() } else { own }..start + line.len());
        start += line.len();
    }
    if let Some(last) = lines.last_mut() {
        last.end -= 1;
    }
    Ok(lines)
}

/// The same string, with its closing quotes at this column.
pub fn indented(text: &str, column: usize) -> String {
    let Ok(lines) = lines(text) else { return text.to_owned() };
    let mut moved = format!("{QUOTES}\n");
    for line in lines.into_iter().map(|line| text[line].trim_end_matches('\n')) {
        let column = if line.is_empty() { 0 } else { column };
        moved += &format!("{:column$}{line}\n", "");
    }
    moved + &format!("{:column$}{QUOTES}", "")
}

/// A token's text, with an ordinary string in place of one of several lines.
pub fn on_one_line(text: &str) -> Cow<'_, str> {
    let is_closed = is_one(text) && extent(text) == (text.len(), true);
    let Some(Ok(value)) = is_closed.then(|| literal::string(text)) else { return text.into() };
    let escape = |character: char| match character {
        '"' | '\\' | '\n' | '\r' | '\t' => character.escape_default().to_string(),
        _ if character.is_control() => format!("\\{{U+{:x}}}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", value.chars().map(escape).collect::<String>()).into()
}

/// The offset of the first three quotes after the opening ones, passing over escapes.
fn closing_quotes(text: &str) -> Option<usize> {
    let mut at = QUOTES.len();
    while let Some(rest @ [first, ..]) = text.as_bytes().get(at..) {
        if rest.starts_with(QUOTES.as_bytes()) {
            return Some(at);
        }
        at += if *first == b'\\' { 2 } else { 1 };
    }
    None
}

fn last_line(text: &str) -> &str {
    text.rsplit('\n').next().unwrap_or_default()
}

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

fn mistake(at: Range<usize>, message: &str, help: &str) -> LiteralMistake {
    LiteralMistake { at, message: message.into(), help: Some(help.into()) }
}
