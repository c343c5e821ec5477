//! Shows a diagnostic in the form that the user chose.

use super::Diagnostic;
use crate::source::SourceMap;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MessageFormat {
    #[default]
    Human,
    Short,
    Json,
}

/// The text to print, ending in a newline. Only the human form uses `colour`.
pub fn render(
    diagnostic: &Diagnostic,
    _sources: &SourceMap,
    _format: MessageFormat,
    _colour: bool,
) -> String {
    format!("{}\n", diagnostic.message)
}
