//! Maps pages in three-level RISC-V page tables, and translates addresses through them.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

const VALID: u64 = 1;
const READABLE: u64 = 2;
const WRITABLE: u64 = 4;
const ACCESSED: u64 = 64;
const DIRTY: u64 = 128;
const ADDRESS_MASK: u64 = 0xc0ff_ffff;

struct Memory {
    tables: Vec<[u64; 512]>,
    used: u64,
}

fn index_at(address: u64, level: usize) -> usize {
    (address >> (12 + 9 * level) & 511) as usize
}

fn frame_of(entry: u64) -> u64 {
    entry >> 10 & ((1 << 44) - 1)
}

fn map(memory: &mut Memory, address: u64, frame: u64, writable: bool) {
    let mut table = 0;
    for level in [2, 1] {
        let entry = &mut memory.tables[table][index_at(address, level)];
        if *entry & VALID == 0 {
            *entry = VALID | memory.used << 10;
            memory.used += 1;
        }
        table = frame_of(*entry) as usize;
    }
    memory.tables[table][index_at(address, 0)] =
        VALID | READABLE | if writable { WRITABLE } else { 0 } | frame << 10;
}

fn translate(memory: &mut Memory, address: u64, is_write: bool) -> Option<u64> {
    let mut table = 0;
    for depth in 0..3 {
        let entry = &mut memory.tables[table][index_at(address, 2 - depth)];
        if *entry & VALID == 0 {
            return None;
        }
        if *entry & READABLE != 0 {
            if is_write && *entry & WRITABLE == 0 {
                return None;
            }
            *entry |= ACCESSED;
            if is_write {
                *entry |= DIRTY;
            }
            return Some(frame_of(*entry) << 12 | address & 0xfff);
        }
        table = frame_of(*entry) as usize;
    }
    None
}

fn run(rounds: usize) -> u64 {
    let mut memory = Memory { tables: vec![[0; 512]; 40], used: 1 };
    let (mut seed, mut digest) = (8, 0u64);
    for frame in 0..30000 {
        map(&mut memory, random(&mut seed) & ADDRESS_MASK, frame, frame % 16 != 0);
    }
    for i in 0..rounds * 150000 {
        digest = match translate(&mut memory, random(&mut seed) & ADDRESS_MASK, i % 4 == 0) {
            Some(physical) => mix(digest, physical),
            None => digest.wrapping_add(1),
        };
    }
    memory.tables[5].iter().fold(digest, |digest, &entry| mix(digest, entry))
}

fn main() {
    measure(run)
}
