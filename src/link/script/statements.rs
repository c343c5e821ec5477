//! Finds the few statements of a linker script that we must know. lld judges its syntax.

use super::tokens;

/// Their argument names a memory or a section, and so is no symbol.
const TAKE_NO_SYMBOL: [&str; 6] = ["ORIGIN", "LENGTH", "ADDR", "LOADADDR", "SIZEOF", "ALIGNOF"];

/// A word, and its offset in the script.
pub type Word<'a> = (usize, &'a str);

#[derive(Default)]
pub struct Statements<'a> {
    /// The symbols that it defines whether or not an object does.
    pub assigned: Vec<Word<'a>>,
    /// The symbols that it provides, computes others from, or enters the image at.
    pub relied_on: Vec<Word<'a>>,
    /// The name of each memory that has attributes, and whether they allow writing.
    pub memories: Vec<(&'a str, bool)>,
    pub output_format: Option<Word<'a>>,
}

impl<'a> Statements<'a> {
    pub fn of(text: &'a str) -> Self {
        let words: Vec<Word> = tokens(text).flat_map(split_operators).collect();
        let word = |index: usize| words.get(index).map_or("", |word| word.1);
        let end_from = |start: usize, ends: &[&str]| {
            (start..words.len()).find(|&index| ends.contains(&word(index))).unwrap_or(words.len())
        };
        let mut found = Statements::default();
        let mut at = 0;
        while at < words.len() {
            match (word(at), word(at + 1)) {
                ("MEMORY", "{") => {
                    let end = end_from(at, &["}"]);
                    found.add_memories(&words[at..end]);
                    at = end;
                }
                ("ENTRY", "(") => found.relied_on.extend(words.get(at + 2)),
                ("OUTPUT_FORMAT", "(") => {
                    found.output_format = found.output_format.or(words.get(at + 2).copied())
                }
                (name, operator) if name != "}" && is_assignment(operator) => {
                    let is_provided = word(at.wrapping_sub(2)).starts_with("PROVIDE");
                    (if is_provided { &mut found.relied_on } else { &mut found.assigned }).push(words[at]);
                    let end = end_from(at, &[";", "{", "}"]);
                    let is_symbol =
                        |&index: &usize| word(index + 1) != "(" && !TAKE_NO_SYMBOL.contains(&word(index - 2));
                    found.relied_on.extend((at + 2..end).filter(is_symbol).map(|index| words[index]));
                    at = end;
                }
                _ => {}
            }
            at += 1;
        }
        found
    }

    /// From lines such as `FLASH (rx!w) : ORIGIN = ...`, where `!` denies the attributes after it.
    fn add_memories(&mut self, words: &[Word<'a>]) {
        for open in (1..words.len()).filter(|&index| words[index].1 == "(") {
            let attributes = words[open + 1..].iter().map(|word| word.1).take_while(|&word| word != ")");
            let is_declaration =
                words.get(open + attributes.clone().count() + 2).is_some_and(|it| it.1 == ":");
            let attributes = attributes.collect::<String>().to_lowercase();
            let (allowed, denied) = attributes.split_once('!').unwrap_or((&attributes, ""));
            let is_whole_name = open < 2 || words[open - 2].1 != "-";
            if is_declaration && is_whole_name && (allowed.contains(['r', 'w', 'x']) || denied.contains('w'))
            {
                self.memories.push((words[open - 1].1, allowed.contains('w')));
            }
        }
    }
}

fn is_assignment(operator: &str) -> bool {
    let rest = operator.strip_prefix("<<").or(operator.strip_prefix(">>")).unwrap_or(operator);
    let rest = rest.trim_start_matches(['+', '-', '*', '/', '&', '|', '^']);
    rest.starts_with('=') && !rest.starts_with("==")
}

/// Makes `a`, `+=` and `b` of `a+=b`, and takes the quotes off a string. A format's name keeps its hyphens.
fn split_operators((offset, token): Word<'_>) -> Vec<Word<'_>> {
    if token.starts_with('"') || token.starts_with("elf32-") || token.starts_with("elf64-") {
        return vec![(offset, token.trim_matches('"'))];
    }
    let is_in_name = |byte: &u8| !byte.is_ascii_punctuation() || b"_.$".contains(byte);
    let mut start = 0;
    let runs = token.as_bytes().chunk_by(|first, second| is_in_name(first) == is_in_name(second));
    runs.map(|run| {
        start += run.len();
        (offset + start - run.len(), &token[start - run.len()..start])
    })
    .collect()
}
