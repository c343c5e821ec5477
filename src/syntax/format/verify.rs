//! Checks that formatting changed neither a token, a comment nor the syntax tree.

use std::collections::BTreeSet;

use crate::base::source::{FileId, SourceMap, Span};
use crate::syntax::ast::Item;
use crate::syntax::builder::Input;
use crate::syntax::lexer::{self, Docs};
use crate::syntax::token::{Kind, Token};
use crate::syntax::{Reports, layout, literal, recover};

/// Fails with the start of the file's first item that `formatted` doesn't have just the same.
pub fn same_program(sources: &SourceMap, file: FileId, formatted: &str) -> Result<(), Span> {
    let text = sources.file(file).text.as_str();
    let start = Span { file, start: 0, end: 0 };
    let mut errors = Vec::new();
    let (old, old_docs) = lexer::lex(text, file, &mut errors);
    let (new, new_docs) = lexer::lex(formatted, file, &mut errors);
    let differs = |(old, new): &(&Token, &Token)| {
        let (before, after) = (old.text(text), new.text(formatted));
        let has_same_value = || old.kind == Kind::String && literal::string(before) == literal::string(after);
        old.kind != new.kind || (before != after && !has_same_value())
    };
    if let Some((token, _)) = old.iter().zip(&new).find(differs) {
        return Err(token.span(file));
    }
    if !errors.is_empty() || old.len() != new.len() || !ink(text).eq(ink(formatted)) {
        return Err(start);
    }

    // The new tokens keep their lines and columns but take the old offsets, so the two trees have equal spans.
    let pairs = || old.iter().zip(&new);
    let moved: Vec<Token> =
        pairs().map(|(old, new)| Token { start: old.start, end: old.end, ..*new }).collect();
    let moved_docs = pairs().filter_map(|(old, new)| Some((old.start, new_docs.get(&new.start)?.clone())));
    let before = items(sources, file, &old, &old_docs);
    let after = items(sources, file, &moved, &moved_docs.collect());
    match (0..before.len().max(after.len())).find(|&index| before.get(index) != after.get(index)) {
        Some(index) => {
            Err(before.get(index).map_or(start, |item| Span { end: item.span.start + 1, ..item.span }))
        }
        None => Ok(()),
    }
}

/// All but the white space.
fn ink(text: &str) -> impl Iterator<Item = u8> {
    text.bytes().filter(|&byte| !byte.is_ascii_whitespace() && byte != b'\x0B')
}

/// What doesn't parse becomes an `Error` node, which the original doesn't have.
fn items(sources: &SourceMap, file: FileId, written: &[Token], docs: &Docs) -> Vec<Item> {
    let mut tokens = layout::insert_tokens(written);
    // Which side of the white space an inserted token lies on would show in the span of an empty block.
    let mut offset = 0;
    for token in &mut tokens {
        if token.is_inserted() {
            (token.start, token.end) = (offset, offset);
        }
        offset = token.end;
    }
    let mut reports = Reports { sources, diagnostics: Vec::new(), muted_lines: BTreeSet::new() };
    recover::parse_items(&tokens, Input { file, text: &sources.file(file).text, docs }, &mut reports)
}
