//! Lines and columns, as an editor counts them.
//!
//! Queries use these in place of offsets, because decoding a file and mending its unfinished lines move offsets, but
//! keep each token on its line and in its column.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;

use line_index::{LineCol, LineIndex, WideEncoding, WideLineCol};
use rustc_hash::FxHashMap;

use super::library_copies;
use crate::base::source::{FileId, SourceMap, Span};

/// What a column counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ColumnUnit {
    Utf8,
    #[default]
    Utf16,
}

/// Both count from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TextPosition {
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TextRange {
    pub start: TextPosition,
    pub end: TextPosition,
}

/// A range in a file that an editor can open.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileRange {
    pub path: PathBuf,
    pub range: TextRange,
}

#[derive(Clone, PartialEq)]
pub struct FileEdit {
    pub place: FileRange,
    /// Its lines end in `\n`.
    pub text: String,
}

/// Converts between offsets and positions in one text, whose lines end in `\n`.
pub struct Lines<'a> {
    text: &'a str,
    index: LineIndex,
    unit: ColumnUnit,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, unit: ColumnUnit) -> Lines<'a> {
        Lines { text, index: LineIndex::new(text), unit }
    }

    /// A position beyond its line, or the text, means the end of that. One inside a character means its start.
    pub fn offset(&self, TextPosition { line, column }: TextPosition) -> usize {
        let Some(range) = self.index.line(line) else { return self.text.len() };
        let bytes = match self.unit {
            ColumnUnit::Utf8 => column,
            ColumnUnit::Utf16 => {
                let converted = self.index.to_utf8(WideEncoding::Utf16, WideLineCol { line, col: column });
                converted.map_or(u32::MAX, |position| position.col)
            }
        };
        let content = self.text[range].trim_end_matches('\n');
        let within = (0..=content.len().min(bytes as usize)).rfind(|&end| content.is_char_boundary(end));
        usize::from(range.start()) + within.unwrap_or(0)
    }

    pub fn position(&self, offset: usize) -> TextPosition {
        let in_bytes @ LineCol { line, col } = self.index.line_col((offset as u32).into());
        let column = match self.unit {
            ColumnUnit::Utf8 => col,
            ColumnUnit::Utf16 => {
                self.index.to_wide(WideEncoding::Utf16, in_bytes).map_or(col, |wide| wide.col)
            }
        };
        TextPosition { line, column }
    }

    pub fn range(&self, span: Span) -> TextRange {
        TextRange { start: self.position(span.start as usize), end: self.position(span.end as usize) }
    }
}

/// Converts the spans of a whole program. It indexes a file when it first meets it.
pub struct Locator<'a> {
    sources: &'a SourceMap,
    unit: ColumnUnit,
    files: FxHashMap<FileId, (PathBuf, Lines<'a>)>,
    hashes: FxHashMap<FileId, u64>,
}

impl<'a> Locator<'a> {
    pub fn new(sources: &'a SourceMap, unit: ColumnUnit) -> Locator<'a> {
        Locator { sources, unit, files: FxHashMap::default(), hashes: FxHashMap::default() }
    }

    pub fn hash(&mut self, file: FileId) -> u64 {
        *self.hashes.entry(file).or_insert_with(|| hash_of(&self.sources.file(file).text))
    }

    pub fn locate(&mut self, span: Span) -> FileRange {
        let span = self.sources.origin(span);
        let file = self.sources.file(span.file);
        let index = || (library_copies::path_to_open(file), Lines::new(&file.text, self.unit));
        let (path, lines) = self.files.entry(span.file).or_insert_with(index);
        FileRange { path: path.clone(), range: lines.range(span) }
    }
}

/// Tells whether a text is the one that some positions refer to.
pub fn hash_of(text: &str) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_their_unit_and_stop_at_the_end() {
        let text = "a\né𝒳b\n";
        let at = |line, column| TextPosition { line, column };
        for (unit, column_of_b, inside_a_character) in [(ColumnUnit::Utf16, 3, 2), (ColumnUnit::Utf8, 6, 4)] {
            let lines = Lines::new(text, unit);
            for (offset, _) in text.char_indices() {
                assert_eq!(lines.offset(lines.position(offset)), offset);
            }
            assert_eq!(lines.position(text.find('b').unwrap()), at(1, column_of_b));
            let odd = [at(1, inside_a_character), at(0, u32::MAX), at(1, u32::MAX), at(9, 9)];
            assert_eq!(odd.map(|position| lines.offset(position)), [4, 1, text.len() - 1, text.len()]);
        }
    }
}
