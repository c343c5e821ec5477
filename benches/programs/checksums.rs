//! CRC-32 by table, Adler-32 and the Internet checksum of a buffer.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

static CRC_TABLE: [u32; 256] = {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut crc, mut bit) = (byte as u32, 0);
        while bit < 8 {
            crc = if crc & 1 == 1 { crc >> 1 ^ 0xedb8_8320 } else { crc >> 1 };
            bit += 1;
        }
        table[byte] = crc;
        byte += 1;
    }
    table
};

fn crc32(bytes: &[u8]) -> u32 {
    !bytes.iter().fold(0xffff_ffff, |crc, &byte| CRC_TABLE[((crc ^ byte as u32) & 0xff) as usize] ^ crc >> 8)
}

fn adler32(bytes: &[u8]) -> u32 {
    let (mut low, mut high) = (1, 0);
    for chunk in bytes.chunks(5552) {
        for &byte in chunk {
            low += byte as u32;
            high += low;
        }
        low %= 65521;
        high %= 65521;
    }
    high << 16 | low
}

fn internet_checksum(bytes: &[u8]) -> u16 {
    let mut sum: u32 = bytes.chunks_exact(2).map(|pair| (pair[0] as u32) << 8 | pair[1] as u32).sum();
    if bytes.len() % 2 == 1 {
        sum += (bytes[bytes.len() - 1] as u32) << 8;
    }
    while sum >> 16 != 0 {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    !(sum as u16)
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (1, 0);
    let buffer: Vec<u8> = (0..65536).map(|_| random(&mut seed) as u8).collect();
    for _ in 0..rounds * 8 {
        let bytes = &buffer[(random(&mut seed) % 1024) as usize..];
        digest = mix(digest, crc32(bytes) as u64);
        digest = mix(digest, adler32(bytes) as u64);
        digest = mix(digest, internet_checksum(bytes) as u64);
    }
    digest
}

fn main() {
    measure(run)
}
