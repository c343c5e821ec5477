//! Between offsets in decoded text and the protocol's positions. Decoding changes no line or column.

use super::protocol::{Position, Range};
use crate::base::source::{SourceMap, Span, stray_byte};

/// A position beyond its line, or the text, means the end of that.
pub fn offset(text: &str, position: Position) -> usize {
    let start: usize = text.split_inclusive('\n').take(position.line as usize).map(str::len).sum();
    let mut column = 0;
    let before = text[start..].chars().take_while(|&character| {
        column += width(character);
        character != '\n' && column <= position.character
    });
    start + before.map(char::len_utf8).sum::<usize>()
}

pub fn position(text: &str, offset: usize) -> Position {
    Position { line: text[..offset].matches('\n').count() as u32, character: column(text, offset) }
}

pub fn range(sources: &SourceMap, span: Span) -> Range {
    let at = |start| Position {
        line: sources.line(Span { start, ..span }) - 1,
        character: column(&sources.file(span.file).text, start as usize),
    };
    Range { start: at(span.start), end: at(span.end) }
}

fn column(text: &str, offset: usize) -> u32 {
    text[..offset].chars().rev().take_while(|&character| character != '\n').map(width).sum()
}

/// An editor shows a byte that is not UTF-8 as one replacement character.
fn width(character: char) -> u32 {
    if stray_byte(character).is_some() { 1 } else { character.len_utf16() as u32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf16_units_and_stop_at_the_end() {
        let text = "a\né𝒳b\n";
        let at = |line, character| Position { line, character };
        for (index, _) in text.char_indices() {
            assert_eq!(offset(text, position(text, index)), index);
        }
        assert_eq!(position(text, text.find('b').unwrap()), at(1, 3));
        assert_eq!([at(1, 2), at(0, u32::MAX), at(9, 9)].map(|it| offset(text, it)), [4, 1, text.len()]);
    }
}
