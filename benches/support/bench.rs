//! What every Rust benchmark shares: its entry, and a source of input.

/// Runs as many rounds as the argument says, and prints their digest.
pub fn measure(run: fn(usize) -> u64) {
    let rounds = std::env::args().nth(1).and_then(|text| text.parse().ok());
    println!("{}", run(rounds.expect("a number of rounds")));
}

/// Steps a xorshift generator.
pub fn random(state: &mut u64) -> u64 {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    *state
}

/// Folds a value into a digest.
pub fn mix(digest: u64, value: u64) -> u64 {
    digest.wrapping_mul(31).wrapping_add(value)
}
