//! A message's advice, as data that an editor can apply.

use crate::base::source::Span;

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
}
