//! Runs the grammar over each top-level item, and carries on after mistakes.
//!
//! Layout has already marked where every statement, member and item ends. So when the grammar refuses a
//! token, the line that holds it is replaced by one `Broken` token and the item is parsed again: the parser
//! never has to guess where to resume. Where the grammar has no place for `Broken`, the enclosing line goes.
//!
//! ```text
//! def f() =                 def f() = {
//!   g(1 2)                    Broken ;
//!   h()                       h() }
//! ```
//!
//! The mistake is reported once, and `h()` is still resolved and type-checked.

use std::borrow::Cow;
use std::ops::Range;

use lalrpop_util::ParseError;

use super::ast::{Item, Name};
use super::builder::{self, Builder, Input, Line, Salvaged};
use super::explain::Refusal;
use super::grammar::TopLevelParser;
use super::token::{Kind, Token};
use super::{Reports, codes, layout};
use crate::base::diagnostics::Diagnostic;

/// After this many repairs an item is given up whole, which keeps the time linear.
const MOST_REPAIRS: usize = 16;

/// A long item gets only as many repairs as take this many tokens to parse.
const REPAIR_BUDGET: usize = 1 << 20;

/// `tokens` is a whole file after layout.
pub fn parse_items(tokens: &[Token], input: Input, reports: &mut Reports) -> Vec<Item> {
    let mut lines = Vec::new();
    let mut start = 1;
    let mut follows_mistake = false;
    let end = loop {
        let end = line_end(tokens, start);
        if start < end {
            let (original, following) = tokens[start..].split_at(end - start);
            let salvaged = Salvaged::default();
            let mut item =
                ItemParser { input, original, following, tokens: original.into(), salvaged, repairs: 0 };
            lines.push(item.parse(follows_mistake, reports));
            follows_mistake = item.repairs > 0;
        }
        if tokens[end].kind != Kind::Semicolon {
            break end;
        }
        start = end + 1;
    };
    if let Some(extra) = tokens[end + 1..].iter().find(|token| !token.is_inserted()) {
        let message = "nothing may follow the braces that enclose the file";
        reports.push_unless_muted(Diagnostic::error(codes::UNEXPECTED, extra.span(input.file), message));
    }
    builder::attach(lines, &mut reports.diagnostics)
}

struct ItemParser<'a> {
    input: Input<'a>,
    original: &'a [Token],
    /// The rest of the file.
    following: &'a [Token],
    /// The item, with the repairs made so far.
    tokens: Cow<'a, [Token]>,
    salvaged: Salvaged,
    repairs: usize,
}

impl ItemParser<'_> {
    fn parse(&mut self, follows_mistake: bool, reports: &mut Reports) -> Line<Item> {
        let most_repairs =
            if reports.is_full() { 0 } else { MOST_REPAIRS.min(REPAIR_BUDGET / self.original.len()) };
        if reports.is_full() {
            self.repair(0..self.tokens.len(), 0);
        }
        loop {
            let (at, expected) = match self.attempt(reports) {
                Ok(line) => return line,
                Err(refused) => refused,
            };
            let Self { input, following, ref tokens, .. } = *self;
            let is_repair = tokens.get(at).is_some_and(|token| token.kind == Kind::Broken);
            let line = line_around(tokens, at, is_repair);
            if !is_repair && !self.is_echo(&line, at, follows_mistake) {
                let refusal = Refusal { input, tokens, following, line: line.start, at, expected: &expected };
                reports.push_unless_muted(refusal.explain());
            }
            self.repair(if self.repairs < most_repairs { line } else { 0..tokens.len() }, at);
        }
    }

    /// Fails with the index of the refused token, and the terminals that would have done.
    fn attempt(&self, reports: &mut Reports) -> Result<Line<Item>, (usize, Vec<String>)> {
        let mut builder = Builder::new(self.input, &self.tokens, &self.salvaged);
        let kinds = self.tokens.iter().map(|token| token.kind).chain([Kind::Semicolon]);
        let numbered = kinds.enumerate().map(|(index, kind)| (index, kind, index + 1));
        let line = TopLevelParser::new().parse(&mut builder, numbered).map_err(|error| match error {
            ParseError::UnrecognizedToken { token: (at, ..), expected } => (at, expected),
            _ => (self.tokens.len(), Vec::new()),
        })?;
        reports.diagnostics.append(&mut builder.diagnostics);
        Ok(line)
    }

    /// Whether refusing the token `at` most likely comes from a mistake that has been reported.
    fn is_echo(&self, line: &Range<usize>, at: usize, follows_mistake: bool) -> bool {
        let refused = self.tokens.get(at).map_or(Kind::Semicolon, |token| token.kind);
        let lost_its_definition = follows_mistake && at == 0 && !matches!(refused, Kind::Fn | Kind::Struct);
        let lost_its_construct = self.repairs > 0 && layout::continues_construct(refused);
        let line_so_far = &self.tokens[line.start..line.end.min(at + 1)];
        lost_its_definition
            || lost_its_construct
            || line_so_far.iter().any(|token| token.kind == Kind::Invalid)
    }

    /// Replaces the body of a `def` whose head is sound, and otherwise the whole line.
    fn repair(&mut self, line: Range<usize>, at: usize) {
        let names = defined_names(self.before_repairs(&line), self.input);
        let tokens = self.tokens.to_mut();
        let body = definition_body(tokens, line.clone()).filter(|body| body.start <= at && names.len() <= 1);
        let (kind, range) = match body {
            Some(body) if body.len() > 1 || tokens[body.start].kind != Kind::Invalid => (Kind::Invalid, body),
            _ => (Kind::Broken, line),
        };
        let replacement = Token { kind, end: tokens[range.end - 1].end, ..tokens[range.start] };
        if kind == Kind::Broken {
            self.salvaged.insert(replacement.start, names);
        }
        tokens.splice(range, [replacement]);
        self.repairs += 1;
    }

    fn before_repairs(&self, line: &Range<usize>) -> &[Token] {
        let (start, end) = (self.tokens[line.start].start, self.tokens[line.end - 1].end);
        let from_start = &self.original[self.original.partition_point(|token| token.end <= start)..];
        &from_start[..from_start.partition_point(|token| token.end <= end)]
    }
}

/// The tokens between the `=` and the `End` of the `def` that `line` holds, if there are any.
fn definition_body(tokens: &[Token], line: Range<usize>) -> Option<Range<usize>> {
    let mut outer = outermost(&tokens[line.clone()])
        .skip_while(|(_, token)| matches!(token.kind, Kind::Attribute | Kind::AttributeOpen | Kind::Private));
    outer.next().filter(|(_, first)| first.kind == Kind::Def)?;
    let (equals, _) = outer.find(|(_, token)| token.kind == Kind::Equals)?;
    let body = line.start + equals + 1..line.end - 1;
    (tokens[body.end].kind == Kind::End && !body.is_empty()).then_some(body)
}

/// The statement, member or item that holds the token `at`, or with `widen` the one that encloses that.
fn line_around(tokens: &[Token], at: usize, widen: bool) -> Range<usize> {
    // For each open bracket, where its current line starts. Only braces hold lines.
    let mut starts = vec![Some(0)];
    for (index, token) in tokens[..at].iter().enumerate() {
        match token.kind {
            Kind::CloseBrace | Kind::CloseParenthesis | Kind::CloseBracket => drop(starts.pop()),
            Kind::Semicolon => {
                if let Some(Some(start)) = starts.last_mut() {
                    *start = index + 1;
                }
            }
            kind if kind.closer().is_some() => starts.push((kind == Kind::OpenBrace).then_some(index + 1)),
            _ => {}
        }
    }
    let mut candidates = starts.iter().rev().flatten().map(|&start| start..line_end(tokens, start));
    let is_the_repair = |line: &Range<usize>| widen && line.start == at;
    candidates.find(|line| !line.is_empty() && !is_the_repair(line)).unwrap_or(0..tokens.len())
}

/// The index of the `;` or `}` that ends the line starting at `start`.
fn line_end(tokens: &[Token], start: usize) -> usize {
    let ends_line = |token: &Token| token.kind == Kind::Semicolon || token.kind.is_closer();
    let end = outermost(&tokens[start..]).find(|(_, token)| ends_line(token));
    end.map_or(tokens.len(), |(index, _)| start + index)
}

/// Leaves out whatever follows an opening bracket, up to and with its partner.
fn outermost(tokens: &[Token]) -> impl Iterator<Item = (usize, &Token)> {
    let mut depth = 0usize;
    tokens.iter().enumerate().filter(move |(_, token)| {
        let is_outermost = depth == 0;
        if token.kind.closer().is_some() {
            depth += 1;
        } else if token.kind.is_closer() {
            depth = depth.saturating_sub(1);
        }
        is_outermost
    })
}

/// Guesses what a line that did not parse was meant to define, so that uses of it are not reported too.
fn defined_names(line: &[Token], input: Input) -> Vec<Name> {
    use Kind::*;
    let kind = |index: usize| line.get(index).map(|token| token.kind);
    let mut found = Vec::new();
    let mut body_defines_names = false;
    for (index, token) in outermost(line) {
        match token.kind {
            Def if kind(index + 1) == Some(OpenParenthesis) => {
                let pattern =
                    (index + 2..line.len()).take_while(|&at| !matches!(line[at].kind, Equals | Def));
                let is_variable =
                    |&at: &usize| kind(at + 1) != Some(OpenParenthesis) && kind(at - 1) != Some(Colon);
                found.extend(pattern.filter(is_variable));
            }
            Def | Let | Fn | Struct | Union | Repr | Object | Exception | Typedef | Trait | As => {
                body_defines_names |= matches!(token.kind, Union | Repr | Trait);
                let is_filler =
                    |at: &usize| matches!(line[*at].text(input.text), "" | "{" | "mut" | "mutable");
                let name = (index + 1..line.len()).find(|at| !is_filler(at));
                let is_cast = token.kind == As && line[0].kind != Import;
                found.extend(name.filter(|&at| kind(at + 1) != Some(Dot) && !is_cast));
            }
            OpenBrace if body_defines_names => {
                let inside = outermost(&line[index + 1..]).take_while(|(_, token)| !token.kind.is_closer());
                let later = inside.filter(|(_, token)| token.kind == Semicolon).map(|(at, _)| index + at + 2);
                found.extend(std::iter::once(index + 1).chain(later));
            }
            _ => {}
        }
    }
    let names = found.into_iter().filter_map(|at| line.get(at)).filter(|token| token.kind == Identifier);
    names.map(|token| Name { symbol: token.text(input.text).into(), span: token.span(input.file) }).collect()
}
