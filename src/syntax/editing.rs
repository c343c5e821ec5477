//! For editors: makes half-typed text parse, and tells what the cursor is in.
//!
//! The parser drops a whole line that has a mistake, and that line is the one that the user is asking about.

use std::ops::Range;

use super::lexer;
use super::token::{Kind, Token};
use crate::base::source::{FileId, SourceMap};

#[rustfmt::skip]
pub const KEYWORDS: [&str; 72] = [
    "affine", "alignof", "and", "ArrayRef", "as", "bitsizeof", "boxed", "break", "ByRef", "case", "catch", "closed",
    "const", "continue", "def", "do", "else", "exception", "exists", "external", "false", "fill", "fn", "for", "from",
    "if", "import", "in", "instance", "interface", "is", "label", "lambda", "let", "letrec", "linear", "loop", "match",
    "method", "module", "mutable", "not", "object", "offsetof", "opaque", "or", "ordered", "otherwise", "private",
    "provide", "relevant", "repr", "reserved", "return", "sizeof", "struct", "switch", "then", "throw", "trait", "true",
    "try", "tyfn", "typedef", "unboxed", "union", "unless", "unsafe", "until", "when", "where", "while",
];

/// What an unfinished line may lack, after its brackets are closed. As a value or a type, `_` is only an error.
const ENDINGS: [&str; 7] = ["", " then", " do", " =", " in", " is", " in _ do"];

/// Each takes a dozen or so parses of its definition.
const MOST_LINES_TRIED: usize = 12;

/// The text with unfinished lines completed, starting with the line (from 0) that is being `typed`.
///
/// Every token that is left keeps its line and its column.
pub fn mend(text: &str, typed: Option<u32>) -> String {
    let mut text = without_final_dots(text);
    let mut mistakes = lines_with_errors(&text);
    let mut tried = Vec::new();
    while !mistakes.is_empty() && tried.len() < MOST_LINES_TRIED {
        let tokens = tokens(&text);
        // What a line lacks is often noticed only on the next.
        let with_previous = |&line: &u32| [Some(line), previous_line(&text, &tokens, line)];
        let mut suspects = typed.into_iter().chain(mistakes.iter().flat_map(with_previous).flatten());
        let Some(line) = suspects.find(|line| !tried.contains(line)) else { break };
        tried.push(line);
        let item = item_around(&tokens, line_range(&text, line), text.len());
        let after = text.len() - item.end;
        let errors_in_item = |text: &str| lines_with_errors(&text[item.start..text.len() - after]).len();
        let before = errors_in_item(&text);
        let mut promising = completions(&text, &tokens, line)
            .into_iter()
            .filter(|it| before > 0 && errors_in_item(it) < before);
        let better = promising.find_map(|mended| {
            let left = lines_with_errors(&mended);
            (left.len() < mistakes.len()).then_some((mended, left))
        });
        if let Some(better) = better {
            (text, mistakes) = better;
        }
    }
    text
}

/// Counted from 0.
pub fn lines_with_errors(text: &str) -> Vec<u32> {
    let (mut sources, mut diagnostics) = (SourceMap::default(), Vec::new());
    let file = sources.add(String::new(), text.to_owned(), false);
    super::parse_with_untried_suggestions(&sources, file, &mut diagnostics);
    diagnostics.iter().filter(|it| it.is_error()).filter_map(|it| Some(sources.line(it.span?) - 1)).collect()
}

/// The ranges of the tokens, which leave out blanks and comments.
pub fn token_ranges(text: &str) -> Vec<Range<usize>> {
    tokens(text).iter().map(|token| token.start as usize..token.end as usize).collect()
}

fn tokens(text: &str) -> Vec<Token> {
    lexer::lex(text, FileId::new(0), &mut Vec::new()).0
}

/// The parser would take the next statement for the member. A line that really goes on is indented further.
fn without_final_dots(text: &str) -> String {
    let (mut mended, mut indentation) = (text.to_owned(), 0);
    for pair in tokens(text).windows(2) {
        let [token, next] = [pair[0], pair[1]];
        if token.starts_line {
            indentation = token.column;
        }
        if token.kind == Kind::Dot && next.starts_line && next.column <= indentation {
            mended.replace_range(token.start as usize..token.end as usize, " ");
        }
    }
    mended
}

fn line_range(text: &str, line: u32) -> Range<u32> {
    let mut lengths = text.split_inclusive('\n').map(|line| line.len() as u32);
    let start = lengths.by_ref().take(line as usize).sum();
    start..start + lengths.next().unwrap_or(0)
}

/// From the last line at the margin, up to and with `line`, to the next.
fn item_around(tokens: &[Token], line: Range<u32>, length: usize) -> Range<usize> {
    let margin = || {
        tokens
            .iter()
            .filter(|token| token.column == 0 && !token.kind.is_closer())
            .map(|token| token.start as usize)
    };
    let start = margin().rfind(|&start| start <= line.start as usize).unwrap_or(0);
    start..margin().find(|&start| start >= line.end as usize).unwrap_or(length)
}

fn previous_line(text: &str, tokens: &[Token], line: u32) -> Option<u32> {
    let start = line_range(text, line).start;
    let last = tokens.iter().rfind(|token| token.start < start)?;
    Some(text[..last.start as usize].matches('\n').count() as u32)
}

/// The whole text, with each likely completion of the line.
fn completions(text: &str, tokens: &[Token], line: u32) -> Vec<String> {
    let range = line_range(text, line);
    let tokens: Vec<&Token> = tokens.iter().filter(|token| range.contains(&token.start)).collect();
    let Some(last) = tokens.last() else { return Vec::new() };
    let (mut before, after) = (text[..last.end as usize].to_owned(), &text[last.end as usize..]);
    let mut closers = String::new();
    for (index, token) in tokens.iter().enumerate() {
        let next = tokens.get(index + 1).map(|next| next.kind);
        let is_dangling = match token.kind {
            Kind::Dot => next != Some(Kind::Identifier),
            Kind::Comma => next.is_none_or(Kind::is_closer),
            _ => false,
        };
        if is_dangling {
            before.replace_range(token.start as usize..token.end as usize, " ");
        }
        match token.kind.closer() {
            Some(Kind::CloseParenthesis) => closers.insert(0, ')'),
            Some(Kind::CloseBracket) => closers.insert(0, ']'),
            Some(_) => closers.insert(0, '}'),
            None if token.kind.is_closer() && !closers.is_empty() => drop(closers.remove(0)),
            None => {}
        }
    }
    if last.kind == Kind::Invalid && last.text(text).starts_with('"') {
        before.push('"');
    }
    let with_operand = |operand| ENDINGS.map(|ending| format!("{before}{operand}{closers}{ending}{after}"));
    ["", " _"].into_iter().flat_map(with_operand).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keywords_are_the_lexers() {
        let kinds: Vec<u8> = tokens(&KEYWORDS.join(" ")).iter().map(|token| token.kind as u8).collect();
        assert_eq!(kinds, Vec::from_iter(Kind::Affine as u8..=Kind::While as u8));
    }

    #[test]
    fn the_textmate_grammar_has_each_keyword_once() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/editors/vscode/syntaxes/bitc.tmLanguage.json");
        let grammar: serde_json::Value =
            serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
        let rules = grammar["repository"]["keywords"]["patterns"].as_array().unwrap();
        let lists = rules.iter().map(|rule| rule["match"].as_str().unwrap());
        let words =
            lists.flat_map(|list| list.trim_start_matches("\\b(").trim_end_matches(")\\b").split('|'));
        let mut words: Vec<&str> = words.collect();
        words.sort_by_key(|word| word.to_lowercase());
        assert_eq!(words, KEYWORDS);
    }

    #[test]
    fn unfinished_lines_are_completed_in_place() {
        for (line, mended) in [
            ("g(x.", "g(x) "),
            ("g(x., 1) // why", "g(x , 1) // why"),
            ("g(x[1 +", "g(x[1 + _])"),
            ("g(x, \"text", "g(x, \"text\")"),
            ("def y : word", "def y : word ="),
            ("if x", "if x then"),
            ("while x\n    x", "while x do\n    x"),
            ("for i in x", "for i in x do"),
            ("for i", "for i in _ do"),
            ("x.", "x "),
        ] {
            let within = |line| format!("def f(x) =\n  {line}\n  x\n\ndef g(x) = x\n");
            assert_eq!(mend(&within(line), None), within(mended));
        }
    }
}
