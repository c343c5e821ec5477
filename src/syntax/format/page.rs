//! The text being written: spaces, blank lines, and the placing of comments.

use super::STEP;
use super::words::{Comment, Word};
use crate::syntax::lexer::column_after;
use crate::syntax::multi_line;
use crate::syntax::token::Kind;

#[derive(Default)]
pub struct Page {
    text: String,
    column: usize,
    line: usize,
    indentation: usize,
    /// Counts the stretches between blank lines at the top level.
    paragraph: usize,
    trailing: Vec<Trailing>,
}

/// A comment that ends a line of code, or that carries one on from the line above.
struct Trailing {
    /// Where its padding goes in the text.
    offset: usize,
    /// Its column without padding.
    column: usize,
    written_column: usize,
    line: usize,
    indentation: usize,
    paragraph: usize,
}

/// How a word is set if it starts a line.
#[derive(Clone, Copy)]
pub struct Margin {
    pub column: usize,
    /// The column of the comments above it.
    pub comments: usize,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The first of a block, or the rest of a line that was broken: no blank line goes above it.
    Close,
    /// A later statement or branch, which may have a blank line above it.
    Apart,
    /// An item between brackets, whose column means nothing, so a `/* */` may stay before it.
    Item { is_first: bool },
    /// A closing bracket, or the end of the file.
    Last,
}

impl Page {
    pub fn column(&self) -> usize {
        self.column
    }

    pub fn write(&mut self, text: &str) {
        self.text.push_str(text);
        self.column = column_after(self.column as u32, text) as usize;
    }

    /// The lines of a string go under its quotes if those start a line, and otherwise one step further in than the line.
    pub fn write_word(&mut self, word: &Word) {
        if !multi_line::is_one(word.text) {
            return self.write(word.text);
        }
        let column = self.indentation + if self.column == self.indentation { 0 } else { STEP };
        self.write(&multi_line::indented(word.text, column));
        self.line += word.text.matches('\n').count();
    }

    /// Writes what comes between a word and the one before on the same line.
    pub fn continue_line(&mut self, word: &Word) {
        for comment in &word.comments {
            if !self.text.ends_with(['(', '[']) {
                self.write(" ");
            }
            self.write(comment.text);
        }
        use Kind::*;
        let is_tight =
            matches!(word.kind, CloseParenthesis | CloseBracket | Comma | Semicolon | Dereference | Question);
        if word.is_spaced || !(is_tight || word.comments.is_empty()) {
            self.write(" ");
        }
    }

    /// Writes what comes before a word that starts a line.
    pub fn start_line(&mut self, word: &Word, margin: Margin) {
        let is_item = matches!(margin.role, Role::Item { .. });
        let is_first = matches!(margin.role, Role::Close | Role::Item { is_first: true });
        let is_lead = |comment: &&Comment| is_item && word.line_ends == 0 && !comment.spans_lines();
        let lead =
            word.comments.last().filter(is_lead).filter(|it| it.line_ends > 0 || word.comments.len() == 1);
        let above = &word.comments[..word.comments.len() - usize::from(lead.is_some())];
        self.comments(above, margin.comments, !is_first, word.column);
        let has_lines_above = above.iter().any(|comment| comment.indentation.is_some());
        let allows_blank = margin.role != Role::Last && (!is_first || has_lines_above);
        self.new_line(margin.column, allows_blank && lead.map_or(word.line_ends, |lead| lead.line_ends) > 1);
        if let Some(lead) = lead {
            self.write(lead.text);
            self.write(" ");
        }
    }

    /// Writes the comments that end this line, and those on lines of their own at `column`.
    pub fn comments(
        &mut self,
        comments: &[Comment],
        column: usize,
        mut allows_blank: bool,
        next_column: usize,
    ) {
        for (index, comment) in comments.iter().enumerate() {
            if comment.line_ends == 0 && !self.text.is_empty() {
                self.write(" ");
                if index == 0 && !comment.spans_lines() {
                    self.mark_trailing(comment);
                }
            } else if self.carries_on_trailing(comment, next_column) {
                self.new_line(self.indentation, false);
                self.mark_trailing(comment);
            } else {
                self.new_line(column, allows_blank && comment.line_ends > 1);
                allows_blank = true;
            }
            self.write_comment(comment);
        }
    }

    pub fn finish(self) -> String {
        let mut text = String::with_capacity(self.text.len() + 1);
        let mut copied = 0;
        for run in self.trailing.chunk_by(Trailing::lines_up_with) {
            let column = run.iter().map(|comment| comment.column).max().unwrap_or(0);
            for comment in run {
                text.push_str(&self.text[copied..comment.offset]);
                text.extend(std::iter::repeat_n(' ', column - comment.column));
                copied = comment.offset;
            }
        }
        text + &self.text[copied..]
    }

    fn new_line(&mut self, column: usize, leaves_blank: bool) {
        if !self.text.is_empty() {
            self.write(if leaves_blank { "\n\n" } else { "\n" });
            self.line += 1 + usize::from(leaves_blank);
            self.paragraph += usize::from(leaves_blank && column == 0);
        }
        self.text.extend(std::iter::repeat_n(' ', column));
        (self.column, self.indentation) = (column, column);
    }

    /// The later lines of a `/* */` move with its first, if all are indented as far.
    fn write_comment(&mut self, comment: &Comment) {
        let mut lines = comment.text.split('\n').map(|line| line.trim_ascii_end());
        let (column, first) = (self.column, lines.next().unwrap_or_default());
        let is_shared = |old: &&str| lines.clone().all(|line| line.is_empty() || line.starts_with(old));
        let old_indentation = comment.indentation.filter(is_shared);
        self.write(first);
        for line in lines {
            self.write("\n");
            self.line += 1;
            match old_indentation.and_then(|old| line.strip_prefix(old)).filter(|rest| !rest.is_empty()) {
                Some(rest) => self.write(&format!("{:column$}{rest}", "")),
                None => self.write(line),
            }
        }
    }

    fn carries_on_trailing(&self, comment: &Comment, next_column: usize) -> bool {
        let is_above = |last: &Trailing| last.line == self.line && last.written_column == comment.column;
        comment.line_ends == 1
            && comment.column != next_column
            && !comment.is_doc()
            && !comment.spans_lines()
            && self.trailing.last().is_some_and(is_above)
    }

    fn mark_trailing(&mut self, comment: &Comment) {
        let &mut Page { column, line, indentation, paragraph, .. } = self;
        let (offset, written_column) = (self.text.len(), comment.column);
        self.trailing.push(Trailing { offset, column, written_column, line, indentation, paragraph });
    }
}

impl Trailing {
    /// Those of neighbouring lines do, and any in a paragraph that the author lined up.
    fn lines_up_with(&self, next: &Trailing) -> bool {
        (self.line + 1 == next.line && self.indentation == next.indentation)
            || (self.paragraph == next.paragraph && self.written_column == next.written_column)
    }
}
