//! A message's advice, as data that an editor can apply.

use crate::base::source::{SourceMap, Span};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Suggestion {
    /// What an editor's menu shows, such as "Add `ByRef`".
    pub title: String,
    /// They don't overlap, and are all made together.
    pub edits: Vec<SourceEdit>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SourceEdit {
    pub span: Span,
    pub text: String,
}

impl SourceEdit {
    pub fn replace(span: Span, text: impl Into<String>) -> Self {
        SourceEdit { span, text: text.into() }
    }

    pub fn before(span: Span, text: impl Into<String>) -> Self {
        Self::replace(Span { end: span.start, ..span }, text)
    }

    pub fn after(span: Span, text: impl Into<String>) -> Self {
        Self::replace(Span { start: span.end, ..span }, text)
    }

    pub fn remove(span: Span) -> Self {
        Self::replace(span, "")
    }

    pub fn around(span: Span, before: impl Into<String>, after: impl Into<String>) -> [Self; 2] {
        [Self::before(span, before), Self::after(span, after)]
    }

    /// Adds a line above the one on which `span` starts, with the same indentation.
    pub fn line_above(sources: &SourceMap, span: Span, text: &str) -> Self {
        let line = sources.whole_lines(span);
        Self::before(line, format!("{}{text}\n", sources.indentation(span)))
    }

    /// Removes the lines of `span`, unless they hold other code too.
    pub fn remove_lines(sources: &SourceMap, span: Span) -> Option<Self> {
        let lines = sources.whole_lines(span);
        let before = sources.text(Span { end: span.start, ..lines }).trim();
        let after = sources.text(Span { start: span.end, ..lines }).trim();
        (before.is_empty() && (after.is_empty() || after.starts_with("//"))).then(|| Self::remove(lines))
    }
}
