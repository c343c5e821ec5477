//! Changes a program by one token. The fuzzer in `fuzz/` shares this file.

use std::ops::Range;

use fastrand::Rng;

const KEYWORDS: &str = "\
def let letrec in is lambda if then else when unless do while for loop until break continue return label from match \
switch case otherwise where try catch throw exception struct union repr object trait instance boxed unboxed mutable \
const affine linear relevant ordered exists private import unsafe not and or fn ByRef ArrayRef typedef fill reserved";

const TYPES: &str = "int8 int32 int64 uint8 uint32 uint64 word bool char double string 'a 'b";

const NUMBERS: &str =
    "0 1 2 7 8 63 64 255 256 2147483648 4294967296 18446744073709551615 18446744073709551616 1.5";

const OPERATORS: &str = "+ - * / % ** << >> & | ^ == != < <= > >= :: := = : .. . , ; ->";

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Name,
    /// One of these words.
    Among(&'static str),
    Text,
    Bracket,
}

struct Token {
    class: Class,
    range: Range<usize>,
}

/// Most changes put one token for another of its class, so that the result parses and reaches the later stages.
pub fn mutate(text: &str, rng: &mut Rng) -> String {
    let tokens = split(text);
    let Some(at) = rng.choice(0..tokens.len()) else { return text.to_owned() };
    let token = &tokens[at];
    let spelling = |token: &Token| &text[token.range.clone()];
    let put = |range: Range<usize>, new: &str| [&text[..range.start], new, &text[range.end..]].concat();
    let own = spelling(token);
    let line_start = text[..token.range.start].rfind('\n').map_or(0, |end| end + 1);
    let line_end = text[line_start..].find('\n').map_or(text.len(), |end| line_start + end + 1);
    let line = &text[line_start..line_end];
    match rng.u8(..20) {
        0 => put(token.range.clone(), ""),
        1 => put(token.range.clone(), &format!("{} {own}", spelling(&tokens[rng.usize(..tokens.len())]))),
        2 => put(token.range.clone(), &format!("{} {own}", word_of(KEYWORDS, rng))),
        3 => put(line_start..line_end, &format!("  {line}")),
        4 => put(line_start..line_end, line.strip_prefix("  ").unwrap_or("")),
        5 => put(line_start..line_end, ""),
        6 => put(line_start..line_end, &line.repeat(2)),
        7..10 => {
            let sites = Vec::from_iter(tokens.iter().filter(|it| matches!(spelling(it), "mutable" | ":")));
            match rng.choice(sites) {
                Some(site) if spelling(site) == ":" => put(site.range.clone(), ": mutable "),
                Some(site) => put(site.range.clone(), ""),
                None => put(token.range.clone(), ""),
            }
        }
        _ => match token.class {
            Class::Among(words) => put(token.range.clone(), word_of(words, rng)),
            // What stands near is most likely in scope.
            class => {
                let near = &tokens[at.saturating_sub(40)..tokens.len().min(at + 20)];
                let peers = Vec::from_iter(near.iter().filter(|it| it.class == class && spelling(it) != own));
                put(token.range.clone(), rng.choice(peers).map_or("", spelling))
            }
        },
    }
}

fn word_of(words: &'static str, rng: &mut Rng) -> &'static str {
    rng.choice(Vec::from_iter(words.split(' '))).expect("there are words")
}

/// Only roughly as the compiler's lexer does, as any text must do.
fn split(text: &str) -> Vec<Token> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let run = |goes_on: fn(char) -> bool| {
            let tail = &rest[first.len_utf8()..];
            first.len_utf8() + tail.find(|letter| !goes_on(letter)).unwrap_or(tail.len())
        };
        let word = &rest[..run(|letter| letter.is_alphanumeric() || letter == '_')];
        let (length, class) = match first {
            _ if first.is_whitespace() => (first.len_utf8(), None),
            '/' if rest.starts_with("//") => (run(|letter| letter != '\n'), None),
            '"' => {
                let open = run(|letter| !matches!(letter, '"' | '\n'));
                (open + usize::from(rest[open..].starts_with('"')), Some(Class::Text))
            }
            '0'..='9' => (word.len(), Some(Class::Among(NUMBERS))),
            _ if first.is_alphabetic() || matches!(first, '_' | '\'' | '@') => {
                let list = [KEYWORDS, TYPES].into_iter().find(|words| words.split(' ').any(|it| it == word));
                (word.len(), Some(list.map_or(Class::Name, Class::Among)))
            }
            '(' | ')' | '[' | ']' | '{' | '}' => (1, Some(Class::Bracket)),
            _ => (run(|letter| "*<>=:.".contains(letter)), Some(Class::Among(OPERATORS))),
        };
        tokens.extend(class.map(|class| Token { class, range: start..start + length }));
        start += length;
    }
    tokens
}
