//! Splits text into tokens, and reports what can't be one.

use std::ops::Range;

use logos::Logos;
use rustc_hash::FxHashMap;
use unicode_ident::{is_xid_continue, is_xid_start};

use super::token::{Kind, Token};
use super::{characters, codes, literal, members, multi_line, operators};
use crate::base::diagnostics::{Code, Diagnostic, SourceEdit};
use crate::base::source::{FileId, Span};

const TAB_STOP: u32 = 8;

/// The text of `///` comments, by the offset of the token that follows them.
pub type Docs = FxHashMap<u32, String>;

pub fn lex(text: &str, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> (Vec<Token>, Docs) {
    let mut lexer = Lexer { text, file, diagnostics, scanner: Kind::lexer(text), last_stray: None };
    lexer.refuse_changes_of_direction();
    let mut cursor = Cursor { offset: 0, column: 0, starts_line: true };
    let (mut docs, mut pending_docs) = (Docs::default(), Vec::new());
    let mut tokens = Vec::new();
    // Room that is never touched costs nothing, and growing would copy.
    let _ = tokens.try_reserve(text.len() / 2);
    while let Some(opening) = lexer.scanner.next() {
        let Some(kind) = lexer.finish(opening.ok()) else { continue };
        let Range { start, end } = lexer.scanner.span();
        cursor.advance(text, start);
        if kind == Kind::LineComment {
            pending_docs.extend(doc_line(&text[start..end]).filter(|_| cursor.starts_line));
            continue;
        }
        if !pending_docs.is_empty() {
            docs.insert(start as u32, pending_docs.join("\n"));
            pending_docs.clear();
        }
        let starts_line = std::mem::take(&mut cursor.starts_line);
        tokens.push(Token { kind, start: start as u32, end: end as u32, column: cursor.column, starts_line });
        if matches!(kind, Kind::String | Kind::Invalid) && multi_line::is_one(&text[start..end]) {
            // What follows the closing quotes goes on with the line that opened them.
            cursor.advance(text, end);
            cursor.starts_line = false;
        }
    }
    members::allow_keywords(&mut tokens, text);
    (tokens, docs)
}

struct Cursor {
    offset: usize,
    column: u32,
    starts_line: bool,
}

impl Cursor {
    fn advance(&mut self, text: &str, to: usize) {
        for character in text[self.offset..to].chars() {
            self.starts_line |= character == '\n';
            self.column = next_column(self.column, character);
        }
        self.offset = to;
    }
}

/// The column at which a text ends, if it starts at `column`.
pub fn column_after(column: u32, text: &str) -> u32 {
    text.chars().fold(column, next_column)
}

fn next_column(column: u32, character: char) -> u32 {
    match character {
        '\n' => 0,
        '\t' => (column + 1).next_multiple_of(TAB_STOP),
        _ => column + 1,
    }
}

struct Lexer<'a> {
    text: &'a str,
    file: FileId,
    diagnostics: &'a mut Vec<Diagnostic>,
    scanner: logos::Lexer<'a, Kind>,
    /// Where the last character that can't start a token was.
    last_stray: Option<usize>,
}

impl Lexer<'_> {
    fn refuse_changes_of_direction(&mut self) {
        if self.text.is_ascii() {
            return;
        }
        let mut line_start = 0;
        for line in self.text.split_inclusive('\n') {
            self.refuse_first(line_start..line_start + line.len(), characters::changes_direction);
            line_start += line.len();
        }
    }

    /// Reads the rest of the token that the scanner has begun, and checks it. `None` skips it.
    fn finish(&mut self, opening: Option<Kind>) -> Option<Kind> {
        let Some(kind) = opening else { return self.finish_unrecognised() };
        Some(match kind {
            Kind::LineComment => {
                self.scanner.bump(self.rest_of_line().len());
                kind
            }
            Kind::BlockComment => return self.finish_block_comment(),
            Kind::String if self.scanner.remainder().starts_with("\"\"") => self.finish_multi_line_string(),
            Kind::String => self.finish_string(),
            Kind::TypeVariable => self.finish_type_variable(),
            Kind::Attribute => self.finish_attribute(),
            Kind::Char => self.check_quoted(kind, literal::character(self.scanner.slice()).err()),
            Kind::Integer => {
                self.take_word();
                self.check(kind, codes::NUMBER, literal::integer(self.scanner.slice()).err())
            }
            Kind::Caret if self.caret_is_postfix() => Kind::Dereference,
            _ if self.precedes_lone_equals()
                && operators::updating_operator(self.scanner.slice()).is_some() =>
            {
                self.scanner.bump(1);
                Kind::Update
            }
            _ if (kind == Kind::Identifier || kind.is_keyword()) && self.continues_beyond_ascii() => {
                if self.take_word() { Kind::Identifier } else { kind }
            }
            _ => kind,
        })
    }

    fn finish_unrecognised(&mut self) -> Option<Kind> {
        let start = self.scanner.span().start;
        let character = self.text[start..].chars().next()?;
        if is_xid_start(character) {
            self.take_word();
            return Some(Kind::Identifier);
        }
        if characters::changes_direction(character) {
            return None;
        }
        // One report a line: pasted text and files in other encodings have many such characters.
        if self.last_stray.replace(start).is_none_or(|last| self.text[last..start].contains('\n')) {
            self.refuse_first(start..start + character.len_utf8(), |_| true);
        }
        if let Some(closers) = characters::closing_quotes(character) {
            let rest = self.scanner.remainder();
            let stop = rest.char_indices().find(|&(_, next)| next == '\n' || closers.contains(&next));
            let length = |(at, next): (usize, char)| if next == '\n' { at } else { at + next.len_utf8() };
            self.scanner.bump(stop.map_or(rest.len(), length));
        }
        (!characters::is_blank(character)).then_some(Kind::Invalid)
    }

    fn finish_block_comment(&mut self) -> Option<Kind> {
        let rest = self.scanner.remainder();
        if let Some(length) = rest.find("*/") {
            self.scanner.bump(length + 2);
            return None;
        }
        self.report(codes::UNTERMINATED, "this comment is never closed", "end it with `*/`");
        self.scanner.bump(rest.len());
        Some(Kind::Invalid)
    }

    fn finish_string(&mut self) -> Kind {
        let mut is_escaped = false;
        let rest = self.scanner.remainder();
        let stop = rest.bytes().position(|byte| {
            let stops = byte == b'\n' || (byte == b'"' && !is_escaped);
            is_escaped = byte == b'\\' && !is_escaped;
            stops
        });
        let length = stop.unwrap_or(rest.len());
        if rest[length..].starts_with('"') {
            self.scanner.bump(length + 1);
            return self.check_quoted(Kind::String, literal::string(self.scanner.slice()).err());
        }
        // An odd quote on the next line most likely ends this string, and is no second mistake.
        let next_line = rest[length..].split('\n').nth(1).filter(|line| line.matches('"').count() % 2 == 1);
        self.scanner.bump(length + next_line.and_then(|line| line.find('"')).map_or(0, |quote| quote + 2));
        let help = "end it with `\"`; write a line break as `\\n`, or put several lines between `\"\"\"`";
        self.report(codes::UNTERMINATED, "this string is not closed on its line", help)
    }

    fn finish_multi_line_string(&mut self) -> Kind {
        let (length, is_closed) = multi_line::extent(&self.text[self.scanner.span().start..]);
        self.scanner.bump(length - 1);
        let text = self.scanner.slice();
        if !is_closed {
            return self.check(Kind::String, codes::UNTERMINATED, Some(multi_line::never_closed()));
        }
        match multi_line::lines(text) {
            Ok(_) => self.check_quoted(Kind::String, literal::string(text).err()),
            Err(mistake) => self.check(Kind::String, codes::MULTI_LINE_STRING, Some(mistake)),
        }
    }

    fn finish_type_variable(&mut self) -> Kind {
        let has_name = self.take_word();
        if self.scanner.remainder().starts_with('\'') {
            self.scanner.bump(1);
            let help = "strings take double quotes, and a single quote is written `'\\''`";
            let kind = self.report(codes::CHARACTER, "single quotes hold exactly one character", help);
            self.guess(self.scanner.span(), self.scanner.slice().replace('\'', "\""));
            return kind;
        }
        if has_name {
            return Kind::TypeVariable;
        }
        let help = "a character is written `'a'`, and a type variable `'a`";
        self.report(codes::UNTERMINATED, "this quote is not closed after one character", help)
    }

    fn finish_attribute(&mut self) -> Kind {
        if !self.take_word() {
            return self.report(codes::CHARACTER, "expected a name after `@`", "write it as in `@inline`");
        }
        if !self.scanner.remainder().starts_with('(') {
            return Kind::Attribute;
        }
        self.scanner.bump(1);
        Kind::AttributeOpen
    }

    /// `p^` dereferences, while `a ^ b`, `a^b` and `a^=b` are exclusive or.
    fn caret_is_postfix(&self) -> bool {
        let before = self.text[..self.scanner.span().start].chars().next_back();
        let rest = self.scanner.remainder();
        // Alone, each of these could start an operand or a comment, or make a `^=`.
        let has_operator = ["==", "!=", "-=", "/="].iter().any(|operator| rest.starts_with(operator));
        let ends_operand = |next: char| next.is_whitespace() || ".,;:^[])}?+*%&|<>".contains(next);
        before.is_some_and(|before| !before.is_whitespace())
            && (has_operator || rest.chars().next().is_none_or(ends_operand))
    }

    fn precedes_lone_equals(&self) -> bool {
        self.scanner.remainder().strip_prefix('=').is_some_and(|rest| !rest.starts_with('='))
    }

    fn continues_beyond_ascii(&self) -> bool {
        self.scanner.remainder().bytes().next().is_some_and(|byte| !byte.is_ascii())
    }

    /// Adds to the token any characters of a name that follow, and says whether there were some.
    fn take_word(&mut self) -> bool {
        let rest = self.scanner.remainder();
        let length =
            rest.find(|next| !is_xid_continue(next) || characters::is_blank(next)).unwrap_or(rest.len());
        self.scanner.bump(length);
        length > 0
    }

    fn rest_of_line(&self) -> &str {
        self.scanner.remainder().split('\n').next().unwrap_or_default()
    }

    fn check_quoted(&mut self, kind: Kind, mistake: Option<literal::LiteralMistake>) -> Kind {
        if self.refuse_first(self.scanner.span(), characters::is_undecoded) {
            return Kind::Invalid;
        }
        self.check(kind, codes::ESCAPE, mistake)
    }

    fn check(&mut self, kind: Kind, code: Code, mistake: Option<literal::LiteralMistake>) -> Kind {
        let Some(literal::LiteralMistake { at, message, help }) = mistake else { return kind };
        let start = self.scanner.span().start;
        let span = self.span(start + at.start..start + at.end);
        let is_advised = help.is_some();
        self.diagnostics.push(Diagnostic { help, ..Diagnostic::error(code, span, message) });
        let (rest, whole) = (&self.text[start + at.start..], self.scanner.span());
        match kind {
            Kind::Integer if is_advised && rest.starts_with(['e', 'E']) => {
                self.guess(start + at.start..start + at.start, ".0".into())
            }
            Kind::Integer if is_advised && rest.starts_with(char::is_alphabetic) => {
                self.guess(start + at.start..whole.end, String::new())
            }
            Kind::String if is_advised && rest.starts_with('\\') && code != codes::MULTI_LINE_STRING => {
                self.guess(start + at.start..start + at.start, "\\".into())
            }
            _ => {}
        }
        Kind::Invalid
    }

    fn refuse_first(&mut self, within: Range<usize>, is_refused: fn(char) -> bool) -> bool {
        let found = self.text[within.clone()].char_indices().find(|&(_, character)| is_refused(character));
        let Some((at, character)) = found else { return false };
        let start = within.start + at;
        let span = self.span(start..start + character.len_utf8());
        let error = characters::refuse(character, span);
        self.diagnostics.push(match characters::straighten_quotes(self.text, span) {
            Some(both) => Diagnostic { suggestions: Vec::new(), ..error }.guess(both),
            None => error,
        });
        true
    }

    fn report(&mut self, code: Code, message: &str, help: &str) -> Kind {
        let error = Diagnostic::error(code, self.span(self.scanner.span()), message).help(help);
        self.diagnostics.push(super::characters::note_pasted(error, self.scanner.slice()));
        Kind::Invalid
    }

    /// Adds an edit to the error that has just been reported.
    fn guess(&mut self, range: Range<usize>, text: String) {
        let edit = SourceEdit::replace(self.span(range), text);
        let error = self.diagnostics.pop().map(|error| error.guess([edit]));
        self.diagnostics.extend(error);
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span { file: self.file, start: range.start as u32, end: range.end as u32 }
    }
}

/// A row of four or more slashes is a rule, not documentation.
fn doc_line(comment: &str) -> Option<&str> {
    let line = comment.strip_prefix("///").filter(|line| !line.starts_with('/'))?;
    Some(line.strip_prefix(' ').unwrap_or(line).trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tokens(text: &str) -> Vec<Token> {
        let mut diagnostics = Vec::new();
        let (tokens, _) = lex(text, FileId::new(0), &mut diagnostics);
        assert_eq!(diagnostics, []);
        tokens
    }

    fn kinds(text: &str) -> Vec<Kind> {
        tokens(text).iter().map(|token| token.kind).collect()
    }

    #[test]
    fn names_are_unicode_and_may_start_like_keywords() {
        assert_eq!(kinds("größe 変数 ifé iffy _<=_ _ bitc version"), [Kind::Identifier; 8]);
        assert_eq!(kinds("'é 'é' @é"), [Kind::TypeVariable, Kind::Char, Kind::Attribute]);
    }

    #[test]
    fn a_range_is_not_a_float() {
        assert_eq!(kinds("1..2 1.5e-3"), [Kind::Integer, Kind::DotDot, Kind::Integer, Kind::Float]);
    }

    #[test]
    fn a_caret_is_postfix_by_its_neighbours() {
        for (text, kind) in [("p^", Kind::Dereference), ("p^.x", Kind::Dereference), ("a^b", Kind::Caret)] {
            assert_eq!(kinds(text)[1], kind, "{text}");
        }
        assert_eq!(kinds("a ^ b")[1], Kind::Caret);
    }

    #[test]
    fn an_operator_takes_only_a_lone_equals_sign() {
        for (text, expected) in [
            ("p^=q", "p ^= q"),
            ("p^^=q", "p ^ ^= q"),
            ("p^==q", "p ^ == q"),
            ("p^-=q", "p ^ -= q"),
            ("p^>>=q", "p ^ >>= q"),
            ("a>=b<<=c", "a >= b <<= c"),
            ("0..=9", "0 ..= 9"),
        ] {
            let found: Vec<_> = tokens(text).iter().map(|token| token.text(text)).collect();
            assert_eq!(found.join(" "), expected);
        }
        assert_eq!(
            ["p^==q", "p^-=q", "p^?", "p^-q"].map(|text| kinds(text)[1] == Kind::Caret),
            [false, false, false, true]
        );
    }

    #[test]
    fn columns_count_characters_and_tab_stops() {
        let found: Vec<_> =
            tokens("é x\n  \ty /* \n */ z").iter().map(|token| (token.column, token.starts_line)).collect();
        assert_eq!(found, [(0, true), (2, false), (8, true), (4, true)]);
    }
}
