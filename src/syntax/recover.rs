//! Runs the grammar over each top-level item, and carries on after mistakes.
//!
//! Layout has already marked where every statement, member and item ends. So when the grammar refuses a
//! token, the line that holds it is replaced by one `Broken` token and the item is parsed again: the parser
//! never has to guess where to resume. Where the grammar has no place for `Broken`, the enclosing line goes.

use std::ops::Range;

use lalrpop_util::ParseError;

use super::ast::{Item, Name};
use super::builder::{self, Builder, Input, Line, Salvaged};
use super::explain::Refusal;
use super::grammar::TopLevelParser;
use super::token::{Kind, Token};
use super::{Reports, codes};
use crate::diagnostics::Diagnostic;

/// After this many repairs an item is given up whole, which keeps the time linear.
const MOST_REPAIRS: usize = 16;

/// `tokens` is a whole file after layout.
pub fn parse_items(tokens: &[Token], input: Input, reports: &mut Reports) -> Vec<Item> {
    let mut lines = Vec::new();
    let mut start = 1;
    let end = loop {
        let end = line_end(tokens, start);
        if start < end {
            lines.push(parse_item(&tokens[start..end], &tokens[end..], input, reports));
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

fn parse_item(item: &[Token], following: &[Token], input: Input, reports: &mut Reports) -> Line<Item> {
    let mut tokens = item.to_vec();
    let mut salvaged = Salvaged::default();
    let mut repairs = 0;
    loop {
        let mut builder = Builder::new(input, &tokens, &salvaged);
        let kinds = tokens.iter().map(|token| token.kind).chain([Kind::Semicolon]);
        let numbered = kinds.enumerate().map(|(index, kind)| (index, kind, index + 1));
        let (at, expected) = match TopLevelParser::new().parse(&mut builder, numbered) {
            Ok(line) => {
                reports.diagnostics.append(&mut builder.diagnostics);
                return line;
            }
            Err(ParseError::UnrecognizedToken { token: (at, ..), expected }) => (at, expected),
            Err(ParseError::UnrecognizedEof { expected, .. }) => (tokens.len(), expected),
            Err(ParseError::ExtraToken { token: (at, ..) } | ParseError::InvalidToken { location: at }) => {
                (at, Vec::new())
            }
        };
        let is_repair = tokens.get(at).is_some_and(|token| token.kind == Kind::Broken);
        let mut line = line_around(&tokens, at, is_repair);
        let up_to_refusal = &tokens[line.start..line.end.min(at + 1)];
        if !is_repair && up_to_refusal.iter().all(|token| token.kind != Kind::Invalid) {
            let refusal =
                Refusal { input, tokens: &tokens, following, line: line.start, at, expected: &expected };
            reports.push_unless_muted(refusal.explain());
        }
        repairs += 1;
        if repairs >= MOST_REPAIRS {
            line = 0..tokens.len();
        }
        repair(&mut tokens, line, at, input, &mut salvaged);
    }
}

/// Replaces the body of a `def` whose head is sound, and otherwise the whole line.
fn repair(tokens: &mut Vec<Token>, line: Range<usize>, at: usize, input: Input, salvaged: &mut Salvaged) {
    let names = defined_names(&tokens[line.clone()], input);
    let body = definition_body(tokens, line.clone()).filter(|body| body.start <= at && names.len() <= 1);
    let (kind, range) = match body {
        Some(body) if body.len() > 1 || tokens[body.start].kind != Kind::Invalid => (Kind::Invalid, body),
        _ => (Kind::Broken, line),
    };
    let replacement = Token { kind, end: tokens[range.end - 1].end, ..tokens[range.start] };
    if kind == Kind::Broken {
        salvaged.insert(replacement.start, names);
    }
    tokens.splice(range, [replacement]);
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
    let mut starts = vec![0];
    for (index, token) in tokens[..at].iter().enumerate() {
        match token.kind {
            Kind::CloseBrace | Kind::CloseParenthesis | Kind::CloseBracket => drop(starts.pop()),
            Kind::Semicolon if starts.last() != Some(&IN_BRACKETS) => *starts.last_mut().unwrap() = index + 1,
            Kind::OpenBrace => starts.push(index + 1),
            kind if kind.closer().is_some() => starts.push(IN_BRACKETS),
            _ => {}
        }
    }
    starts.retain(|&start| start != IN_BRACKETS);
    let candidates = starts.iter().rev().map(|&start| start..line_end(tokens, start));
    let is_the_repair = |line: &Range<usize>| widen && line.start == at;
    candidates.into_iter().find(|line| !line.is_empty() && !is_the_repair(line)).unwrap_or(0..tokens.len())
}

/// Marks parentheses and square brackets, which hold no lines, among the starts of open lines.
const IN_BRACKETS: usize = usize::MAX;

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
