//! Programs changed a token at a time, through all of `bitcc check`.

#![no_main]

#[path = "../../tests/suite/mutation/tokens.rs"]
mod tokens;

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

fuzz_target!(|bytes: &[u8]| {
    bitcc::fuzzing::check(bytes);
});

fuzz_mutator!(|data: &mut [u8], size: usize, capacity: usize, seed: u32| {
    let mut rng = fastrand::Rng::with_seed(seed.into());
    // A few of libFuzzer's own changes bring in the words that the compiler compares names with.
    let mutant = str::from_utf8(&data[..size]).ok().filter(|_| rng.u8(..10) > 0);
    match mutant.map(|text| tokens::mutate(text, &mut rng)).filter(|mutant| mutant.len() <= capacity) {
        Some(mutant) => {
            data[..mutant.len()].copy_from_slice(mutant.as_bytes());
            mutant.len()
        }
        None => fuzzer_mutate(data, size, capacity),
    }
});
