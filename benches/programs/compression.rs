//! LZ77: compresses text by a hash of four bytes, and expands it again.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

const SIZE: usize = 131072;

fn hash_at(input: &[u8], at: usize) -> usize {
    (u32::from_le_bytes(input[at..at + 4].try_into().unwrap()).wrapping_mul(2654435761) >> 20) as usize
}

/// A token under 128 counts the literals that follow; any other is a match's length, before its distance.
fn put_literals(literals: &[u8], output: &mut [u8], mut out: usize) -> usize {
    for chunk in literals.chunks(127) {
        output[out] = chunk.len() as u8;
        for (i, &byte) in chunk.iter().enumerate() {
            output[out + 1 + i] = byte;
        }
        out += 1 + chunk.len();
    }
    out
}

fn compress(input: &[u8], output: &mut [u8]) -> usize {
    let mut recent = [0u32; 4096];
    let (mut at, mut anchor, mut out) = (0, 0, 0);
    while at + 4 <= input.len() {
        let slot = hash_at(input, at);
        let earlier = recent[slot] as usize;
        recent[slot] = at as u32;
        let mut matched = 0;
        if earlier < at && at - earlier < 65536 {
            let most = (input.len() - at).min(127);
            while matched < most && input[earlier + matched] == input[at + matched] {
                matched += 1;
            }
        }
        if matched < 4 {
            at += 1;
        } else {
            out = put_literals(&input[anchor..at], output, out);
            output[out] = (128 + matched) as u8;
            output[out + 1] = (at - earlier) as u8;
            output[out + 2] = ((at - earlier) >> 8) as u8;
            out += 3;
            at += matched;
            anchor = at;
        }
    }
    put_literals(&input[anchor..], output, out)
}

fn expand(input: &[u8], output: &mut [u8]) -> usize {
    let (mut at, mut out) = (0, 0);
    while at < input.len() {
        let count = (input[at] & 127) as usize;
        if input[at] < 128 {
            for i in 0..count {
                output[out + i] = input[at + 1 + i];
            }
            at += 1 + count;
        } else {
            let distance = input[at + 1] as usize | (input[at + 2] as usize) << 8;
            for i in 0..count {
                output[out + i] = output[out - distance + i];
            }
            at += 3;
        }
        out += count;
    }
    out
}

/// Words from a small vocabulary, each spelt by its number.
fn write_text(text: &mut [u8]) {
    let (mut seed, mut spelling) = (3, 0);
    for byte in text {
        if spelling == 0 {
            spelling = (random(&mut seed) % 500 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 16;
        }
        *byte = 97 + (spelling % 16) as u8;
        spelling /= 16;
    }
}

fn run(rounds: usize) -> u64 {
    let (mut text, mut packed, mut restored) = (vec![0; SIZE], vec![0; SIZE * 2], vec![0; SIZE]);
    write_text(&mut text);
    let mut digest = 0;
    for round in 0..rounds * 2 {
        let packed_size = compress(&text[round % 1000..], &mut packed);
        let restored_size = expand(&packed[..packed_size], &mut restored);
        digest = mix(mix(digest, packed_size as u64), restored[restored_size - 1] as u64);
    }
    digest
}

fn main() {
    measure(run)
}
