//! Splits source text into tokens, with a table of character classes, and hands each to a closure.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

enum Token {
    Name(u32),
    Number(u32),
    Symbol(u8),
}

static IS_LETTER: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 256 {
        table[byte] = (byte as u8).is_ascii_alphabetic() || byte == 95;
        byte += 1;
    }
    table
};

struct Scanner<'a> {
    text: &'a [u8],
    at: usize,
    line: u32,
}

impl Scanner<'_> {
    fn peek(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(0)
    }

    fn next(&mut self) -> Option<Token> {
        while self.peek() == b' ' || self.peek() == b'\n' {
            if self.peek() == b'\n' {
                self.line += 1;
            }
            self.at += 1;
        }
        let (first, mut value) = (self.peek(), 0u32);
        if first == 0 {
            None
        } else if first.is_ascii_digit() {
            while self.peek().is_ascii_digit() {
                value = value.wrapping_mul(10).wrapping_add((self.peek() - b'0') as u32);
                self.at += 1;
            }
            Some(Token::Number(value))
        } else if IS_LETTER[first as usize] {
            while IS_LETTER[self.peek() as usize] || self.peek().is_ascii_digit() {
                value = value.wrapping_mul(33) ^ self.peek() as u32;
                self.at += 1;
            }
            Some(Token::Name(value))
        } else {
            self.at += 1;
            Some(Token::Symbol(first))
        }
    }
}

fn scan(text: &[u8], mut visit: impl FnMut(Token, u32)) {
    let mut scanner = Scanner { text, at: 0, line: 1 };
    while let Some(token) = scanner.next() {
        visit(token, scanner.line);
    }
}

const SAMPLE: &[u8] =
    b"let total_size = (width + 1024) * height / 7;\n  if count2 < 65536 { emit(buffer, 42) }\n";

fn run(rounds: usize) -> u64 {
    let mut digest = 0u64;
    let text: Vec<u8> = (0..30000 + rounds).map(|i| SAMPLE[(i + i / 1000) % SAMPLE.len()]).collect();
    for _ in 0..rounds * 10 {
        scan(&text, |token, line| match token {
            Token::Name(hash) => digest = mix(digest, hash as u64),
            Token::Number(value) => digest = digest.wrapping_add(value.wrapping_mul(line) as u64),
            Token::Symbol(byte) => digest ^= byte as u64,
        });
    }
    digest
}

fn main() {
    measure(run)
}
