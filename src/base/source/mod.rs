//! Source files, positions in them, and interned names.

mod decode;
mod moves;

pub use decode::{Decoded, decode};
pub use moves::SpanMoves;

/// An interned name: cheap to copy, compare and hash.
pub type Symbol = ustr::Ustr;

/// The file to which code that has no source is ascribed.
pub const GENERATED_FILE: &str = "<generated>";

index_vec::define_index_type! { pub struct FileId = u32; }

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { file: self.file, start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn encloses(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }
}

#[derive(Clone)]
pub struct SourceFile {
    /// The path as messages show it.
    pub name: String,
    /// The path as a running program reports it: from the folder where it was found, however that was spelt.
    pub short_name: String,
    /// Decoded text, whose lines end in `\n` alone.
    pub text: String,
    /// Whether the file belongs to the embedded library.
    pub is_library: bool,
    /// Whether the file belongs to a project that this one depends on.
    pub is_dependency: bool,
    line_starts: Vec<u32>,
}

/// A line and a column in characters, both counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Default)]
pub struct SourceMap {
    files: index_vec::IndexVec<FileId, SourceFile>,
    /// Generated text, each piece with the written text that it stands for.
    origins: Vec<(Span, Span)>,
}

impl SourceMap {
    pub fn add(&mut self, name: String, text: String, is_library: bool) -> FileId {
        let line_starts = line_starts(&text);
        let short_name = name.clone();
        self.files.push(SourceFile { name, short_name, text, is_library, is_dependency: false, line_starts })
    }

    /// Gives the old text. The spans of the file must then be moved.
    pub fn replace_text(&mut self, file: FileId, text: String) -> String {
        self.files[file].line_starts = line_starts(&text);
        std::mem::replace(&mut self.files[file].text, text)
    }

    pub fn set_short_name(&mut self, file: FileId, name: String) {
        self.files[file].short_name = name;
    }

    pub fn mark_as_dependency(&mut self, file: FileId) {
        self.files[file].is_dependency = true;
    }

    pub fn note_origin(&mut self, generated: Span, written: Span) {
        self.origins.push((generated, written));
    }

    /// The text that somebody wrote for this: for an option's definition, its line of `bitc.toml`.
    pub fn origin(&self, span: Span) -> Span {
        self.origins.iter().find(|(generated, _)| generated.encloses(span)).map_or(span, |it| it.1)
    }

    pub fn file(&self, id: FileId) -> &SourceFile {
        &self.files[id]
    }

    pub fn files(&self) -> impl Iterator<Item = &SourceFile> {
        self.files.iter()
    }

    pub fn text(&self, span: Span) -> &str {
        &self.files[span.file].text[span.start as usize..span.end as usize]
    }

    pub fn is_library(&self, span: Span) -> bool {
        self.files[span.file].is_library
    }

    /// The line on which `span` starts, counted from 1.
    pub fn line(&self, span: Span) -> u32 {
        self.files[span.file].line_starts.partition_point(|&start| start <= span.start) as u32
    }

    /// The lines that `span` touches, with the last one's line end.
    pub fn whole_lines(&self, span: Span) -> Span {
        let file = &self.files[span.file];
        let next = file.line_starts.get(self.line(Span { start: span.end, ..span }) as usize);
        let start = file.line_starts[self.line(span) as usize - 1];
        Span { start, end: next.copied().unwrap_or(file.text.len() as u32), ..span }
    }

    /// The blanks that begin the line on which `span` starts.
    pub fn indentation(&self, span: Span) -> &str {
        let lines = self.text(self.whole_lines(span));
        &lines[..lines.len() - lines.trim_start_matches([' ', '\t']).len()]
    }

    /// The text of its file before `span`.
    pub fn text_before(&self, span: Span) -> &str {
        &self.files[span.file].text[..span.start as usize]
    }

    pub fn text_after(&self, span: Span) -> &str {
        &self.files[span.file].text[span.end as usize..]
    }

    /// The first place within `span` that has `word`, other than as a part of a longer name.
    pub fn find_word(&self, span: Span, word: &str) -> Option<Span> {
        let (text, is_letter) = (self.text(span), unicode_ident::is_xid_continue);
        let is_whole =
            |&at: &usize| !text[..at].ends_with(is_letter) && !text[at + word.len()..].starts_with(is_letter);
        let start = span.start + text.match_indices(word).map(|it| it.0).find(is_whole)? as u32;
        Some(Span { start, end: start + word.len() as u32, ..span })
    }

    /// This attribute of the definition whose name is at `name`, with its arguments if they have no parentheses of their own.
    pub fn attribute_above(&self, name: Span, attribute: &str) -> Option<Span> {
        let mut lines = self.text_before(name).rsplit('\n');
        let own = lines.next()?;
        let is_preamble = |line: &&str| {
            ["@", "//", "where "].iter().any(|it| line.trim_start().starts_with(it)) && !line.contains("def ")
        };
        let length = lines.take_while(is_preamble).fold(own.len(), |length, line| length + line.len() + 1);
        let before = &self.text_before(name)[name.start as usize - length..];
        let is_code = |at: &usize| !before[..*at].rsplit('\n').next().unwrap_or_default().contains("//");
        let at = before.match_indices(attribute).map(|it| it.0).find(is_code)?;
        let rest = &before[at + attribute.len()..];
        let arguments = if rest.starts_with('(') { rest.find(')')? + 1 } else { 0 };
        let start = name.start - (length - at) as u32;
        Some(Span { start, end: start + (attribute.len() + arguments) as u32, ..name })
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        let file = &self.files[span.file];
        let line = self.line(span);
        let before = &file.text[file.line_starts[line as usize - 1] as usize..span.start as usize];
        Position { line, column: before.chars().count() as u32 + 1 }
    }
}

fn line_starts(text: &str) -> Vec<u32> {
    let after_newlines = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
    std::iter::once(0).chain(after_newlines).collect()
}
