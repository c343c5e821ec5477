//! The formatter. It changes only white space.
//!
//! Line breaks are the author's, but for a few that `tidy` adds or removes and those that long lines need.
//! Indentation and spacing are worked out afresh from the structure that layout found, so no knowledge of
//! the grammar's finer points is needed; `verify` then proves that the result reads as the same program.

mod outline;
mod page;
mod phrases;
mod printer;
#[cfg(test)]
mod tests;
mod tidy;
mod verify;
mod words;

use super::token::Token;
use super::{codes, layout, lexer, multi_line};
use crate::base::diagnostics::{Diagnostic, has_errors};
use crate::base::source::{FileId, SourceMap};

/// Code is broken to fit in this many columns. Comments may pass it.
const WIDTH: usize = 120;

/// One level of indentation.
const STEP: usize = 2;

/// A break for width can call for another that `tidy` makes, so passes repeat until nothing changes.
const MOST_PASSES: usize = 12;

/// Enough to compare and to drop trees of the maximum depth.
const STACK_NEEDED: usize = 16 << 20;

/// Gives a file's text in the standard style, or else adds the errors that prevent it.
pub fn format(sources: &SourceMap, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Option<String> {
    stacker::maybe_grow(STACK_NEEDED, STACK_NEEDED, || {
        let mut found = Vec::new();
        super::parse(sources, file, &mut found);
        if has_errors(&found) {
            diagnostics.append(&mut found);
            return None;
        }
        let mut text = sources.file(file).text.clone();
        for _ in 0..MOST_PASSES {
            let next = reprint(&text, file);
            if next == text {
                break;
            }
            if let Err(span) = verify::same_program(sources, file, &next) {
                let message =
                    "this can't be formatted without changing its meaning, so the file is left alone";
                let help = "indent each block here further than the line that opens it, or write its braces";
                diagnostics.push(Diagnostic::error(codes::INDENTATION, span, message).help(help));
                return None;
            }
            text = next;
        }
        Some(text)
    })
}

/// A piece of a program that parses, with standard spacing and without its comments and line breaks.
pub fn on_one_line(text: &str) -> String {
    let (written, _) = lexer::lex(text, FileId::new(0), &mut Vec::new());
    let mut line = String::new();
    for word in words::read(text, &written) {
        line.extend(word.is_spaced.then_some(' '));
        line.push_str(&multi_line::on_one_line(word.text));
    }
    line
}

/// One pass over a text that parses.
fn reprint(text: &str, file: FileId) -> String {
    let (written, _) = lexer::lex(text, file, &mut Vec::new());
    let tokens: Vec<Token> = layout::insert_tokens(&written);
    let mut words = words::read(text, &tokens);
    let root = outline::read(&tokens);
    tidy::tidy(&root, &mut words);
    printer::print(&root, words)
}

/// Runs one step of a recursion that goes as deep as the source is nested.
fn with_room<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
