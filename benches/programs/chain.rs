//! Takes statistics of a signal with chains of iterators. Its C twin has the loops that one would write.

#[path = "../support/bench.rs"]
mod bench;
use bench::*;

fn analyse(samples: &[u32], weights: &[u32], threshold: u32) -> u64 {
    let items = || samples.iter().copied();
    let energy = items().filter(|&x| x > threshold).map(|x| x as u64 * x as u64).sum();
    let weighted: u32 = items().zip(weights).map(|(x, weight)| x * weight).sum();
    let rises = samples.windows(2).filter(|two| two[0] < two[1]).count();
    let peaks: u32 = samples.chunks(16).map(|block| block.iter().copied().fold(0, u32::max)).sum();
    let probes: u32 = items().enumerate().skip(5).step_by(3).take(5000).map(|(i, x)| i as u32 ^ x).sum();
    let hash = items().map(|x| x + threshold).rev().fold(0u32, |hash, x| hash.wrapping_mul(33) ^ x);
    [weighted as u64, rises as u64, peaks as u64, probes as u64, hash as u64].into_iter().fold(energy, mix)
}

fn run(rounds: usize) -> u64 {
    let (mut seed, mut digest) = (88172645463325252u64, 0u64);
    let samples: Vec<u32> = (0..20000 + rounds).map(|_| (random(&mut seed) % 4096) as u32).collect();
    let weights: Vec<u32> = (0..20000).map(|_| (random(&mut seed) % 16) as u32).collect();
    for _ in 0..rounds * 10 {
        digest = mix(digest, analyse(&samples, &weights, (random(&mut seed) % 4096) as u32));
    }
    digest
}

fn main() {
    measure(run)
}
