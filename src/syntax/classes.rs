//! For editors: what each piece of a text is, as far as the lexer can tell.

use std::ops::Range;

use super::lexer;
use super::token::Kind;
use crate::base::source::FileId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LexicalClass {
    Name,
    Keyword,
    TypeVariable,
    /// With its `@`.
    Attribute,
    Number,
    /// Or a character.
    String,
    Comment,
    Operator,
    /// A bracket or a separator.
    Punctuation,
    Mistake,
}

/// Every token and comment, in order. Any text will do.
pub fn classify(text: &str) -> Vec<(Range<usize>, LexicalClass)> {
    let (mut pieces, mut end) = (Vec::new(), 0);
    for token in lexer::lex(text, FileId::new(0), &mut Vec::new()).0 {
        let range = token.start as usize..token.end as usize;
        add_comments(text, end..range.start, &mut pieces);
        end = range.end;
        if token.kind == Kind::AttributeOpen {
            pieces.push((range.start..end - 1, LexicalClass::Attribute));
            pieces.push((end - 1..end, LexicalClass::Punctuation));
        } else {
            pieces.push((range, class_of(token.kind, token.text(text))));
        }
    }
    add_comments(text, end..text.len(), &mut pieces);
    pieces
}

/// Whether the text is one name that a definition could have.
pub fn is_name(text: &str) -> bool {
    let is_word = text != "_" && text.chars().all(unicode_ident::is_xid_continue);
    is_word && classify(text) == [(0..text.len(), LexicalClass::Name)]
}

fn class_of(kind: Kind, text: &str) -> LexicalClass {
    match kind {
        Kind::Identifier => LexicalClass::Name,
        Kind::TypeVariable => LexicalClass::TypeVariable,
        Kind::Attribute => LexicalClass::Attribute,
        Kind::Integer | Kind::Float => LexicalClass::Number,
        Kind::String | Kind::Char => LexicalClass::String,
        Kind::Invalid if text.starts_with('"') => LexicalClass::String,
        Kind::Invalid if text.starts_with("/*") => LexicalClass::Comment,
        Kind::Invalid => LexicalClass::Mistake,
        Kind::Comma | Kind::Semicolon | Kind::Colon | Kind::Dot => LexicalClass::Punctuation,
        _ if kind.closer().is_some() || kind.is_closer() => LexicalClass::Punctuation,
        _ if kind == Kind::Version || kind.is_keyword() => LexicalClass::Keyword,
        _ => LexicalClass::Operator,
    }
}

/// The lexer leaves no token for a comment, so each lies in a `gap` between two.
fn add_comments(text: &str, mut gap: Range<usize>, pieces: &mut Vec<(Range<usize>, LexicalClass)>) {
    while let Some(offset) = text[gap.clone()].find('/') {
        let start = gap.start + offset;
        let rest = &text[start..gap.end];
        let length = match rest.strip_prefix("/*") {
            Some(inside) => inside.find("*/").map(|length| length + "/**/".len()),
            None => rest.find('\n'),
        };
        gap.start = start + length.unwrap_or(rest.len());
        pieces.push((start..gap.start, LexicalClass::Comment));
    }
}
