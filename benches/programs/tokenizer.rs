//! Splits JSON into tokens with a cursor that holds a slice. Each token is a view of the input.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

enum Kind {
    Text,
    Number,
    Keyword,
    Punctuation,
}

struct Cursor<'a> {
    input: &'a [u8],
    at: usize,
}

impl<'a> Cursor<'a> {
    fn skip_while(&mut self, accepts: impl Fn(u8) -> bool) {
        while self.at < self.input.len() && accepts(self.input[self.at]) {
            self.at += 1;
        }
    }

    fn take_while(&mut self, accepts: impl Fn(u8) -> bool) -> &'a [u8] {
        let start = self.at;
        self.skip_while(accepts);
        &self.input[start..self.at]
    }

    fn token(&mut self) -> Option<(Kind, &'a [u8])> {
        self.skip_while(|byte| byte == b' ' || byte == b'\n');
        let first = *self.input.get(self.at)?;
        if first.is_ascii_digit() {
            return Some((Kind::Number, self.take_while(|byte| byte.is_ascii_digit())));
        }
        if first.is_ascii_lowercase() {
            return Some((Kind::Keyword, self.take_while(|byte| byte.is_ascii_lowercase())));
        }
        self.at += 1;
        if first != b'"' {
            return Some((Kind::Punctuation, &self.input[self.at - 1..self.at]));
        }
        let text = self.take_while(|byte| byte != b'"');
        if self.at < self.input.len() {
            self.at += 1;
        }
        Some((Kind::Text, text))
    }
}

fn summarise(input: &[u8]) -> u64 {
    let (mut cursor, mut digest) = (Cursor { input, at: 0 }, 0u64);
    while let Some((kind, text)) = cursor.token() {
        digest = match kind {
            Kind::Number => {
                digest.wrapping_add(text.iter().fold(0, |value, digit| value * 10 + (digit - b'0') as u64))
            }
            Kind::Text => text.iter().fold(digest, |digest, &byte| mix(digest, byte as u64)),
            Kind::Keyword => mix(digest, text.len() as u64),
            Kind::Punctuation => digest ^ text[0] as u64,
        };
    }
    digest
}

const SAMPLE: &[u8] =
    b"{\"name\": \"virtio block\", \"sectors\": 2097152,\n  \"queues\": [256, 64, 8], \"ready\": true}\n";

fn run(rounds: usize) -> u64 {
    let text: Vec<u8> = (0..30000 + rounds).map(|i| SAMPLE[i % SAMPLE.len()]).collect();
    (0..rounds * 10).fold(0, |digest, round| mix(digest, summarise(&text[round % 2..])))
}

fn main() {
    measure(run)
}
