//! Formatting, as edits of only the lines that change, so that the cursor and marks stay where they are.

use lsp_server::ErrorCode;
use serde_json::{Value, json};
use similar::{DiffTag, TextDiff};

use super::positions;
use super::protocol::{Answer, InDocument, Position, Range, Refusal};
use super::workspace::Workspace;
use crate::base::source::SourceMap;
use crate::syntax;

/// A file that doesn't parse is left alone without a word, as its errors are on show and saving may format it.
pub fn format(workspace: &mut Workspace, asked: InDocument) -> Answer {
    let document = workspace.document(&asked.text_document.uri)?;
    let (text, mut sources) = (&*document.text, SourceMap::default());
    let (file, mut errors) = (sources.add(String::new(), text.to_owned(), false), Vec::new());
    let Some(formatted) = syntax::format(&sources, file, &mut errors) else {
        let unshown = errors.pop().filter(|_| syntax::editing::lines_with_errors(text).is_empty());
        return unshown.map_or(Ok(Value::Null), |it| Err(Refusal::new(ErrorCode::RequestFailed, it.message)));
    };
    let end = positions::position(text, text.len());
    let at = |line: usize| Position { line: line as u32, character: 0 }.min(end);
    let lines: Vec<&str> = formatted.split_inclusive('\n').collect();
    let line_end = if document.has_crlf { "\r\n" } else { "\n" };
    let differences = TextDiff::from_lines(text, formatted.as_str());
    let changes = differences.ops().iter().filter(|change| change.tag() != DiffTag::Equal);
    let edits = changes.map(|change| {
        let range = Range { start: at(change.old_range().start), end: at(change.old_range().end) };
        json!({ "range": range, "newText": lines[change.new_range()].concat().replace('\n', line_end) })
    });
    Ok(edits.collect())
}
