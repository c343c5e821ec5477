//! The written tokens, each with the comments and white space that come before it.

use crate::syntax::lexer::column_after;
use crate::syntax::token::{Kind, Token};

pub struct Word<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// Where the author had it.
    pub column: usize,
    pub comments: Vec<Comment<'a>>,
    /// How many line ends lie between it and the comment or word before.
    pub line_ends: usize,
    /// As written at first; this is what the formatter decides.
    pub starts_line: bool,
    /// Whether a space parts it from the word before, when they share a line.
    pub is_spaced: bool,
    /// What tells `a - b` from `-b`, and a call from a tuple.
    pub follows_operand: bool,
}

#[derive(Clone, Copy)]
pub struct Comment<'a> {
    pub text: &'a str,
    pub column: usize,
    /// How many line ends lie between it and the comment or word before.
    pub line_ends: usize,
    /// The white space between it and the start of its line, if nothing else is there.
    pub indentation: Option<&'a str>,
}

impl Comment<'_> {
    pub fn is_doc(&self) -> bool {
        self.text.starts_with("///") && !self.text.starts_with("////")
    }

    pub fn spans_lines(&self) -> bool {
        self.text.contains('\n')
    }
}

impl Word<'_> {
    /// The columns that part it from the word before, when they share a line.
    pub fn lead_width(&self) -> usize {
        let comments = self.comments.iter().map(|comment| comment.text.chars().count() + 1);
        usize::from(self.is_spaced) + comments.sum::<usize>()
    }
}

/// `tokens` is the file after layout. A last word without text holds the comments that end the file.
pub fn read<'a>(text: &'a str, tokens: &[Token]) -> Vec<Word<'a>> {
    let mut words: Vec<Word> = Vec::with_capacity(tokens.len());
    let (mut offset, mut column) = (0, 0);
    let mut follows_operand = false;
    // For each open bracket, whether it holds a lambda's parameters, which are no operand.
    let mut brackets = Vec::new();
    for token in tokens {
        if token.is_inserted() {
            follows_operand = false;
            continue;
        }
        let (comments, line_ends) = read_comments(&text[offset..token.start as usize], column);
        let previous = words.last();
        let word = Word {
            kind: token.kind,
            text: token.text(text),
            column: token.column as usize,
            comments,
            line_ends,
            starts_line: token.starts_line,
            is_spaced: previous.is_some_and(|previous| is_spaced(previous, token.kind, follows_operand)),
            follows_operand,
        };
        if token.kind.closer().is_some() {
            brackets.push(previous.is_some_and(|previous| previous.kind == Kind::Lambda));
        }
        follows_operand =
            if token.kind.is_closer() { brackets.pop() == Some(false) } else { ends_operand(token.kind) };
        (offset, column) = (token.end as usize, column_after(token.column, word.text));
        words.push(word);
    }
    let (comments, line_ends) = read_comments(&text[offset..], column);
    words.push(Word {
        kind: Kind::End,
        text: "",
        column: 0,
        comments,
        line_ends,
        starts_line: true,
        is_spaced: false,
        follows_operand: false,
    });
    words
}

/// Splits the text between two tokens, which starts at `column`. Also gives the line ends after the last comment.
fn read_comments(mut rest: &str, mut column: u32) -> (Vec<Comment<'_>>, usize) {
    let mut comments = Vec::new();
    loop {
        let (blanks, after) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let line_ends = blanks.matches('\n').count();
        if after.is_empty() {
            return (comments, line_ends);
        }
        let length = match after.strip_prefix("/*") {
            Some(inside) => inside.find("*/").map(|end| end + 4),
            None => after.find('\n'),
        };
        let text;
        (text, rest) = after.split_at(length.unwrap_or(after.len()));
        let indentation = blanks.rsplit_once('\n').map(|(_, last)| last).or((column == 0).then_some(blanks));
        column = column_after(column, blanks);
        comments.push(Comment { text, column: column as usize, line_ends, indentation });
        column = column_after(column, text);
    }
}

fn ends_operand(kind: Kind) -> bool {
    use Kind::*;
    matches!(
        kind,
        Identifier | Integer | Float | Char | String | True | False | TypeVariable | Dereference | Question
    )
}

fn is_spaced(previous: &Word, next: Kind, follows_operand: bool) -> bool {
    use Kind::*;
    match (previous.kind, next) {
        (OpenParenthesis | OpenBracket | AttributeOpen | Dot | Bang | Tilde, _) => false,
        (_, CloseParenthesis | CloseBracket | Comma | Semicolon | Dot | Dereference | Question) => false,
        (OpenBrace, CloseBrace) => false,
        (Minus, _) => previous.follows_operand || next == Minus,
        // `p^(x)` would be an exclusive or.
        (Dereference, OpenParenthesis) => true,
        (Fn | Tyfn | Boxed | Unboxed | SizeOf | BitSizeOf | AlignOf | OffsetOf, OpenParenthesis) => false,
        (Exception, OpenBracket) => false,
        (_, OpenParenthesis | OpenBracket) => !follows_operand,
        _ => true,
    }
}
