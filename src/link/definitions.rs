//! What the linker is told of the program's own source, to check the image and to give its errors a line.

use crate::base::source::{Span, Symbol};

#[derive(Default)]
pub struct Definitions {
    pub placed: Vec<PlacedDefinition>,
    pub exports: Vec<Export>,
    /// The symbol of each `external`, and the text of each `asm`.
    pub references: Vec<(String, Span)>,
}

/// A definition with a `@section`.
pub struct PlacedDefinition {
    pub name: String,
    pub span: Span,
    pub section: Symbol,
    pub contents: SectionContents,
    /// With `@unsafe`, its author answers for what the section does to it.
    pub is_vouched_for: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SectionContents {
    Code,
    Data { can_change: bool, is_zero: bool },
}

pub struct Export {
    pub symbol: Symbol,
    pub span: Span,
    pub is_vouched_for: bool,
}

impl Definitions {
    /// Where the source names a symbol that it does not define.
    pub(super) fn reference_to(&self, symbol: &str) -> Option<Span> {
        let names = |text: &str| {
            text.split(|it: char| !it.is_alphanumeric() && !"_.".contains(it)).any(|it| it == symbol)
        };
        self.references.iter().find(|(text, _)| names(text)).map(|&(_, span)| span)
    }
}
