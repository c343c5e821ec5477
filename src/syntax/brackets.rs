//! Pairs up written brackets before layout, which one stray bracket would derail for the rest of the file.

use super::codes;
use super::token::{Kind, Token};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::FileId;

/// Reports each bracket that has no partner and makes it `Invalid`. Returns their indices, in order.
pub fn pair(tokens: &mut [Token], text: &str, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> Vec<usize> {
    let mut pairing = Pairing { tokens, text, file, diagnostics, open: Vec::new(), unpaired: Vec::new() };
    let mut line = TokenLine { start: 0, indentation: 0 };
    let mut last_invalid = None;
    for (index, token) in pairing.tokens.iter().enumerate() {
        if token.starts_line {
            line = TokenLine { start: index, indentation: token.column };
        }
        if token.kind == Kind::Invalid {
            last_invalid = Some(index);
            pairing.excuse_open_brackets(line);
        } else if let Some(closer) = token.kind.closer() {
            pairing.open.push(Open { index, closer, line, is_excused: false });
        } else if token.kind.is_closer() {
            pairing.close(index, line, last_invalid.is_some_and(|invalid| invalid >= line.start));
        }
    }
    while let Some(open) = pairing.open.pop() {
        pairing.never_closed(open);
    }
    let mut unpaired = pairing.unpaired;
    unpaired.sort_unstable();
    for &index in &unpaired {
        tokens[index].kind = Kind::Invalid;
    }
    unpaired
}

/// How many unclosed brackets a closing one may skip to reach its partner.
const LOOK_BACK: usize = 8;

#[derive(Clone, Copy)]
struct TokenLine {
    /// The index of its first token.
    start: usize,
    indentation: u32,
}

#[derive(Clone, Copy)]
struct Open {
    index: usize,
    closer: Kind,
    line: TokenLine,
    /// An unterminated string or comment may have swallowed the partner.
    is_excused: bool,
}

struct Pairing<'a> {
    tokens: &'a [Token],
    text: &'a str,
    file: FileId,
    diagnostics: &'a mut Vec<Diagnostic>,
    open: Vec<Open>,
    unpaired: Vec<usize>,
}

impl Pairing<'_> {
    fn excuse_open_brackets(&mut self, line: TokenLine) {
        let encloses =
            |open: &Open| open.line.start == line.start || open.line.indentation < line.indentation;
        for open in self.open.iter_mut().rev().take_while(|open| !open.is_excused && encloses(open)) {
            open.is_excused = true;
        }
    }

    fn close(&mut self, index: usize, line: TokenLine, is_excused: bool) {
        let token = self.tokens[index];
        let partner = self.open.iter().rev().take(LOOK_BACK).position(|open| open.closer == token.kind);
        if let Some(skipped) = partner {
            for open in self.open.split_off(self.open.len() - skipped) {
                self.never_closed(open);
            }
            self.open.pop();
            return;
        }
        self.unpaired.push(index);
        let (span, found) = (token.span(self.file), token.text(self.text));
        let error = match self.open.pop_if(|open| open.line.start == line.start || token.starts_line) {
            Some(open) => {
                self.unpaired.push(open.index);
                let message = format!("expected `{}`, found `{found}`", spelling(open.closer));
                Diagnostic::error(codes::BRACKET, span, message)
                    .label(self.tokens[open.index].span(self.file), "this bracket is still open")
            }
            None => Diagnostic::error(codes::BRACKET, span, format!("this `{found}` closes nothing")),
        };
        if !is_excused {
            self.diagnostics.push(error);
        }
    }

    fn never_closed(&mut self, open: Open) {
        self.unpaired.push(open.index);
        if !open.is_excused {
            let token = self.tokens[open.index];
            let message = format!("this `{}` is never closed", token.text(self.text));
            let help = format!("add the matching `{}`", spelling(open.closer));
            let line =
                self.tokens[open.index + 1..].iter().take_while(|next| !next.starts_line).take(LONGEST_LINE);
            let edit = line.last().map(|last| SourceEdit::after(last.span(self.file), spelling(open.closer)));
            self.diagnostics.push(
                Diagnostic::error(codes::BRACKET, token.span(self.file), message).help(help).guess(edit),
            );
        }
    }
}

/// In tokens. It bounds the search for a line's end, which each unclosed bracket on the line makes.
const LONGEST_LINE: usize = 200;

fn spelling(closer: Kind) -> char {
    match closer {
        Kind::CloseParenthesis => ')',
        Kind::CloseBracket => ']',
        _ => '}',
    }
}
