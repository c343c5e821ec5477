//! Sieves primes in a global bitmap, and fills a global table of the ways to sum them.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

const LIMIT: usize = 500000;

/// Safe Rust has no plain mutable globals.
struct Tables {
    composite: [u64; 7813],
    ways: [u32; 5000],
}

impl Tables {
    fn is_composite(&self, n: usize) -> bool {
        self.composite[n / 64] >> (n % 64) & 1 == 1
    }

    fn sieve(&mut self, below: usize) -> u64 {
        self.composite.fill(0);
        let mut count = 0;
        for n in 2..below {
            if self.is_composite(n) {
                continue;
            }
            count += 1;
            let mut multiple = n * n;
            while multiple < below {
                self.composite[multiple / 64] |= 1 << (multiple % 64);
                multiple += n;
            }
        }
        count
    }

    fn count_sums(&mut self, total: usize) -> u32 {
        for sum in 0..total + 1 {
            self.ways[sum] = (sum == 0) as u32;
        }
        for part in 2..total {
            if !self.is_composite(part) {
                for sum in part..total + 1 {
                    self.ways[sum] = self.ways[sum].wrapping_add(self.ways[sum - part]);
                }
            }
        }
        self.ways[total]
    }
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (16, 0);
    let mut tables = Tables { composite: [0; 7813], ways: [0; 5000] };
    for _ in 0..rounds {
        digest = mix(digest, tables.sieve(LIMIT / 2 + (random(&mut seed) % 1000) as usize));
        digest = mix(digest, tables.count_sums(4000 + (random(&mut seed) % 1000) as usize) as u64);
    }
    digest
}

fn main() {
    measure(run)
}
