//! Pasted characters in the files that other parsers read, whose own messages wouldn't name them.

pub use super::characters::note_pasted;
use super::characters::{changes_direction, is_typographic, is_undecoded, refuse};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Span};

/// What opens and what closes each kind of comment and string, the longer openings first.
pub struct Delimiters(&'static [(&'static str, &'static str)]);

impl Delimiters {
    pub const TOML: Delimiters =
        Delimiters(&[("#", "\n"), ("\"\"\"", "\"\"\""), ("'''", "'''"), ("\"", "\""), ("'", "'")]);
    pub const LINKER_SCRIPT: Delimiters = Delimiters(&[("/*", "*/"), ("#", "\n"), ("\"", "\"")]);

    /// A change of direction is refused anywhere, and bytes that didn't decode anywhere but in a comment. A typographic
    /// or null character is refused outside comments and strings.
    pub fn check_characters(&self, sources: &SourceMap, file: FileId) -> Fallible<()> {
        let text = &sources.file(file).text;
        let (mut closing, mut resume) = (None, 0);
        for (at, character) in text.char_indices() {
            let is_in_comment = matches!(closing, Some("\n" | "*/"));
            if changes_direction(character)
                || (is_undecoded(character) && !is_in_comment)
                || ((is_typographic(character) || character == '\0') && closing.is_none())
            {
                let span = Span { file, start: at as u32, end: (at + character.len_utf8()) as u32 };
                return Err(refuse(character, span).into());
            }
            let rest = &text[at..];
            match closing {
                _ if at < resume => {}
                Some("\"" | "\"\"\"") if character == '\\' => resume = at + 2,
                Some(end) if rest.starts_with(end) => (closing, resume) = (None, at + end.len()),
                Some(_) => {}
                None => {
                    if let Some(&(start, end)) = self.0.iter().find(|(start, _)| rest.starts_with(start)) {
                        (closing, resume) = (Some(end), at + start.len());
                    }
                }
            }
        }
        Ok(())
    }
}

/// For an error in a TOML file, whose strings may hold any character.
pub fn note_pasted_in_line(error: Diagnostic, sources: &SourceMap) -> Diagnostic {
    let Some(span) = error.span else { return error };
    let line = sources.file(span.file).text.lines().nth(sources.line(span) as usize - 1);
    note_pasted(error, line.and_then(|line| line.split('#').next()).unwrap_or_default())
}
