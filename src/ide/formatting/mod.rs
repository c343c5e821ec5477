//! Formatting for an editor, as edits of only the lines that change, so that the cursor and marks stay where they are.

mod command;

use similar::{DiffTag, TextDiff};

use super::documents::Document;
use super::positions::{ColumnUnit, Lines, TextPosition, TextRange};
use crate::base::source::SourceMap;
use crate::syntax;
pub use command::format_files;

pub(super) struct Replacement {
    pub range: TextRange,
    pub text: String,
}

/// Gives `None` for a file that doesn't parse, with no complaint: its errors are on show, and saving may format it.
pub(super) fn format(document: &Document, unit: ColumnUnit) -> Result<Option<Vec<Replacement>>, String> {
    let (text, mut sources) = (&*document.text, SourceMap::default());
    let (file, mut errors) = (sources.add(String::new(), text.to_owned(), false), Vec::new());
    let Some(formatted) = syntax::format(&sources, file, &mut errors) else {
        let unshown = errors.pop().filter(|_| syntax::editing::lines_with_errors(text).is_empty());
        return unshown.map_or(Ok(None), |error| Err(error.message));
    };
    let end = Lines::new(text, unit).position(text.len());
    let at = |line: usize| TextPosition { line: line as u32, column: 0 }.min(end);
    let lines: Vec<&str> = formatted.split_inclusive('\n').collect();
    let line_end = if document.has_crlf { "\r\n" } else { "\n" };
    let differences = TextDiff::from_lines(text, formatted.as_str());
    let changes = differences.ops().iter().filter(|change| change.tag() != DiffTag::Equal);
    let replacements = changes.map(|change| Replacement {
        range: TextRange { start: at(change.old_range().start), end: at(change.old_range().end) },
        text: lines[change.new_range()].concat().replace('\n', line_end),
    });
    Ok(Some(replacements.collect()))
}
