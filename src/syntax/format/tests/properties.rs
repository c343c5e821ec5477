//! Formats every program in the project, and seeded variants of each definition in them.
//!
//! `BITCC_FORMAT_SEEDS=20` asks for more variants.

use std::fmt::{self, Write};
use std::fs;
use std::path::Path;

use fastrand::Rng;

use super::try_format;
use crate::base::diagnostics::has_errors;
use crate::base::source::{FileId, SourceMap, decode};
use crate::syntax::token::{Kind, Token};
use crate::syntax::{layout, lexer, parse};

/// Rewrites a text, and perhaps so that it no longer parses or means something else.
type Variation = fn(&str, &mut Rng) -> String;

/// These change only white space, so where the tree stays the same, so must the formatted text.
const RESPACINGS: [Variation; 2] = [respace, reindent];

const REWRITES: [Variation; 5] = [write_braces, lengthen_names, add_breaks, add_comments, join_lines];

#[test]
fn every_program_keeps_its_tree_and_comments() {
    for text in programs() {
        check(&text);
    }
}

#[test]
fn variants_keep_their_trees_and_comments() {
    let seeds = std::env::var("BITCC_FORMAT_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    let programs = programs();
    let (mut tried, mut checked) = (0, 0);
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        for text in programs.iter().flat_map(|program| program.split("\n\n")) {
            let respaced = RESPACINGS[rng.usize(..RESPACINGS.len())](text, &mut rng);
            if !text.contains("//") && tree(text).is_some_and(|original| tree(&respaced) == Some(original)) {
                assert_eq!(try_format(&respaced), try_format(text), "{respaced}");
            }
            let mut variant = respaced;
            for _ in 0..rng.usize(1..=3) {
                if tree(&variant).is_some() {
                    variant = REWRITES[rng.usize(..REWRITES.len())](&variant, &mut rng);
                }
            }
            tried += 1;
            if tree(&variant).is_some() {
                check(&variant);
                checked += 1;
            }
        }
    }
    assert!(checked > 1000 && 2 * checked > tried, "only {checked} of {tried} variants parse");
}

/// Formats a text that parses, and checks the result by other means than the formatter's own.
fn check(text: &str) -> String {
    let formatted = try_format(text).unwrap_or_else(|code| panic!("{code}:\n{text}"));
    let story = format!("this:\n{text}\nbecame:\n{formatted}");
    assert!(tree(&formatted) == tree(text), "the tree changed; {story}");
    assert!(comment_words(&formatted) == comment_words(text), "a comment changed; {story}");
    assert!(try_format(&formatted).as_ref() == Ok(&formatted), "it would change again; {story}");
    assert!(!formatted.contains(" \n"), "a line ends in a space; {story}");
    formatted
}

/// The files of the library, the examples and the test cases, of which the last have the forms of 0.11.
fn programs() -> Vec<String> {
    let mut texts = Vec::new();
    let mut paths =
        ["lib", "examples", "tests/cases"].map(|it| Path::new(env!("CARGO_MANIFEST_DIR")).join(it)).to_vec();
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            paths.sort();
        } else if path.extension().is_some_and(|extension| extension == "bitc") {
            texts.push(decode(&fs::read(path).unwrap()).text);
        }
    }
    texts.retain(|text| tree(text).is_some() && !tokens(text).is_empty());
    texts
}

/// The printed tree without its spans, if the text parses.
fn tree(text: &str) -> Option<String> {
    struct WithoutSpans {
        text: String,
        is_in_span: bool,
    }
    impl Write for WithoutSpans {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            self.is_in_span |= piece == "Span";
            self.text.push_str(if self.is_in_span { "" } else { piece });
            self.is_in_span &= piece != " }";
            Ok(())
        }
    }
    let mut sources = SourceMap::default();
    let file = sources.add("t".into(), text.into(), false);
    let mut diagnostics = Vec::new();
    let tree = parse(&sources, file, &mut diagnostics);
    let mut printed = WithoutSpans { text: String::new(), is_in_span: false };
    write!(printed, "{tree:?}").unwrap();
    (!has_errors(&diagnostics)).then_some(printed.text)
}

fn tokens(text: &str) -> Vec<Token> {
    lexer::lex(text, FileId::new(0), &mut Vec::new()).0
}

/// For each token and for the end, the text of the comments before it.
fn comment_words(text: &str) -> Vec<String> {
    let mut all = Vec::new();
    let whole = map_gaps(text, |gap, _| {
        all.push(gap.split_whitespace().collect());
        String::new()
    });
    all.push(whole.split_whitespace().collect());
    all
}

/// Replaces the text before each token.
fn map_gaps(text: &str, mut change: impl FnMut(&str, Token) -> String) -> String {
    let (mut changed, mut offset) = (String::new(), 0);
    for token in tokens(text) {
        changed += &change(&text[offset..token.start as usize], token);
        changed += token.text(text);
        offset = token.end as usize;
    }
    changed + &text[offset..]
}

fn respace(text: &str, rng: &mut Rng) -> String {
    map_gaps(text, |gap, token| match token.starts_line || token.kind == Kind::Dereference {
        true => gap.replace('\n', " \n"),
        false if gap == " " && rng.u8(..40) == 0 => String::new(),
        false => gap.to_owned() + ["", "", " ", "  ", "\t"][rng.usize(..5)],
    })
}

fn reindent(text: &str, rng: &mut Rng) -> String {
    let step = [" ", "   ", "    ", "\t"][rng.usize(..4)];
    let line = |line: &str| {
        let rest = line.trim_start_matches("  ");
        format!("{}{rest}\n", step.repeat((line.len() - rest.len()) / 2))
    };
    text.lines().map(line).collect()
}

/// Writes the braces and semicolons that layout would insert, on one line or on the same lines as before.
fn write_braces(text: &str, rng: &mut Rng) -> String {
    let line_end = if rng.bool() { "\n" } else { " " };
    let spell = |token: Token| match token.kind {
        Kind::OpenBrace => " {".to_owned(),
        Kind::CloseBrace => " }".to_owned(),
        Kind::Semicolon => ";".to_owned(),
        Kind::Dereference => "^".to_owned(),
        _ if token.starts_line => {
            format!("{line_end}{}{}", " ".repeat(token.column as usize), token.text(text))
        }
        _ => format!(" {}", token.text(text)),
    };
    layout::insert_tokens(&tokens(text)).into_iter().map(spell).collect()
}

fn lengthen_names(text: &str, rng: &mut Rng) -> String {
    let most = rng.usize(5..40);
    let prefix = |is_name: bool, rng: &mut Rng| "n".repeat(if is_name { rng.usize(..most) } else { 0 });
    map_gaps(text, |gap, token| {
        gap.to_owned() + &prefix(token.kind == Kind::Identifier && !token.text(text).starts_with('_'), rng)
    })
}

fn add_breaks(text: &str, rng: &mut Rng) -> String {
    let rarity = tokens(text).len() / 3 + 1;
    map_gaps(text, |gap, token| match rng.usize(..rarity) {
        0 => format!("{gap}\n{}", " ".repeat(rng.usize(..token.column as usize + 6))),
        _ => gap.to_owned(),
    })
}

fn join_lines(text: &str, rng: &mut Rng) -> String {
    map_gaps(text, |gap, _| {
        if gap.trim().is_empty() && !gap.is_empty() && rng.u8(..4) == 0 { " " } else { gap }.into()
    })
}

fn add_comments(text: &str, rng: &mut Rng) -> String {
    map_gaps(text, |gap, token| {
        let (indentation, any) = (" ".repeat(token.column as usize), " ".repeat(rng.usize(..12)));
        match rng.u8(..if token.starts_line { 12 } else { 150 }) {
            0 => format!(" /* before */{gap}"),
            1 => format!("{gap} // ends a line\n{indentation}"),
            2 => format!("{gap}\n{any}// alone\n\n{indentation}"),
            3 => format!("{gap}\n{any}/* over\n{any}   lines */\n{indentation}"),
            4 => format!("{gap}\n{any}/// documents\n{indentation}"),
            _ => gap.to_owned(),
        }
    })
}
