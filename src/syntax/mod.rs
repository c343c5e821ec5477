//! From text to a syntax tree: tokens, then layout, then the grammar.

pub mod ast;
mod brackets;
mod builder;
pub mod changes;
mod characters;
pub mod classes;
pub mod codes;
pub mod editing;
mod explain;
mod format;
mod layout;
mod lexer;
mod literal;
mod members;
mod multi_line;
mod operators;
mod recover;
pub mod settings;
#[cfg(test)]
mod tests;
mod token;
mod trial;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_qualifications)]
    grammar,
    "/syntax/grammar.rs"
);

use std::collections::BTreeSet;
use std::ops::Range;

use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, SourceMap};
pub use format::{format, on_one_line};
pub use literal::offset_in_string;
use token::Token;

/// No tree is deeper than this, so later stages may recurse over it.
pub const MAXIMUM_DEPTH: usize = 2000;

/// Enough to drop a tree of the maximum depth, whatever stack the caller has.
const STACK_NEEDED: usize = 4 << 20;

/// Any more, and the file is probably not BitC at all.
const MOST_ERRORS: usize = 50;

/// Parses a file. There is always a tree: what did not parse is reported and left as an `Error` node.
pub fn parse(sources: &SourceMap, file: FileId, diagnostics: &mut Vec<Diagnostic>) -> ast::File {
    let earlier = diagnostics.len();
    let tree = parse_with_untried_suggestions(sources, file, diagnostics);
    trial::settle_suggestions(sources, &mut diagnostics[earlier..]);
    tree
}

fn parse_with_untried_suggestions(
    sources: &SourceMap,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> ast::File {
    let text = sources.file(file).text.as_str();
    let mut reports = Reports { sources, diagnostics: Vec::new(), muted_lines: BTreeSet::new() };
    let (mut written, docs) = lexer::lex(text, file, &mut reports.diagnostics);
    let unpaired = brackets::pair(&mut written, text, file, &mut reports.diagnostics);
    reports.mute_after_lexing(&written, &unpaired, file);
    let tokens = layout::insert_tokens(&written);
    drop(written);
    let input = builder::Input { file, text, docs: &docs };
    let items = stacker::maybe_grow(STACK_NEEDED, STACK_NEEDED, || {
        recover::parse_items(&tokens, input, &mut reports)
    });
    if reports.diagnostics.is_empty() {
        diagnostics.extend(explain::unindented_bodies(&tokens, input));
    }
    diagnostics.extend(reports.finish());
    ast::File { items }
}

/// The errors of one file.
struct Reports<'a> {
    sources: &'a SourceMap,
    diagnostics: Vec<Diagnostic>,
    /// Lines on which a further error would most likely be an echo of one already reported.
    muted_lines: BTreeSet<u32>,
}

impl Reports<'_> {
    /// Mutes each line that has an error, and each whole definition that has an unpaired bracket.
    fn mute_after_lexing(&mut self, written: &[Token], unpaired: &[usize], file: FileId) {
        self.sort();
        let spans = self.diagnostics.iter().filter_map(|diagnostic| diagnostic.span);
        self.muted_lines.extend(spans.map(|span| self.sources.line(span)));
        let mut muted: Range<usize> = 0..0;
        for &index in unpaired {
            if !muted.contains(&index) {
                let at_margin = |token: &Token| token.starts_line && token.column <= written[0].column;
                let start = written[..=index].iter().rposition(at_margin).unwrap_or(0);
                muted = start
                    ..index + 1 + written[index + 1..].iter().take_while(|token| !at_margin(token)).count();
                let line = |index: usize| self.sources.line(written[index].span(file));
                self.muted_lines.extend(line(muted.start)..=line(muted.end - 1));
            }
        }
    }

    fn push_unless_muted(&mut self, diagnostic: Diagnostic) {
        if diagnostic.span.is_none_or(|span| self.muted_lines.insert(self.sources.line(span))) {
            self.diagnostics.push(diagnostic);
        }
    }

    fn is_full(&self) -> bool {
        self.diagnostics.len() > MOST_ERRORS
    }

    /// Puts the errors in the order of the text, and drops repeats within a line.
    fn sort(&mut self) {
        self.diagnostics.sort_by_key(|diagnostic| diagnostic.span);
        self.diagnostics.dedup_by_key(|error| (error.code, error.span.map(|span| self.sources.line(span))));
    }

    fn finish(mut self) -> Vec<Diagnostic> {
        self.sort();
        if self.is_full() {
            self.diagnostics.truncate(MOST_ERRORS);
            self.diagnostics[MOST_ERRORS - 1]
                .notes
                .push("later syntax errors in this file are not shown".into());
        }
        self.diagnostics
    }
}
