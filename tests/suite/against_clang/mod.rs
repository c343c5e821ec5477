//! A property test: random structs and signatures mean the same to `bitcc` and to clang.
//!
//! A batch is written twice from one description, in BitC and in C, and the two are linked and run. They compare
//! sizes, alignments, offsets and the bytes of sample values, and pass the samples to each other.

mod bitc;
mod c;
mod model;

use std::env::{self, VarError};

use libtest_mimic::Trial;

use crate::judge::clang_flags;
use crate::workspace::{Workspace, finish};
use crate::{Verdict, ensure};
use model::{Batch, Floats};

const DEFAULT_TYPES: u64 = 280;
const BATCH_SIZE: u64 = 100;

/// Each target, and whether it is given `--fpu`.
const CONFIGURATIONS: [(&str, bool); 7] = [
    ("x86_64-linux", true),
    ("x86_64", false),
    ("x86_64", true),
    ("riscv64", false),
    ("riscv64", true),
    ("riscv32", false),
    ("riscv32", true),
];

/// Spreads `BITCC_TEST_TYPES` types over the configurations, in batches with seeds from `BITCC_TEST_SEED` on.
pub fn trials() -> Vec<Trial> {
    let (types, first_seed) = (setting("BITCC_TEST_TYPES", DEFAULT_TYPES), setting("BITCC_TEST_SEED", 0));
    let configurations = CONFIGURATIONS.len() as u64;
    let batches = types.div_ceil(BATCH_SIZE).next_multiple_of(configurations);
    let trial = |number: u64| {
        let seed = first_seed + number;
        let (target, has_fpu) = CONFIGURATIONS[(seed % configurations) as usize];
        let count = types / batches + u64::from(number < types % batches);
        let name = format!("against_clang/{target}{}/seed-{seed}", if has_fpu { "+fpu" } else { "" });
        Trial::test(name, move || agree(target, has_fpu, seed, count as usize))
    };
    (0..batches).map(trial).collect()
}

fn agree(target: &str, has_fpu: bool, seed: u64, count: usize) -> Verdict {
    let floats = match target {
        "riscv64" | "riscv32" if has_fpu => Floats::NotBesideOverhangingBitfields,
        _ if has_fpu => Floats::Anywhere,
        // The System V convention has no form without SSE.
        "x86_64" => Floats::Nowhere,
        _ => Floats::InStructs,
    };
    let batch = Batch::random(seed, count, if target == "riscv32" { 32 } else { 64 }, floats);
    let workspace = Workspace::new(&[("batch.bitc", bitc::program(&batch)), ("peer.c", c::program(&batch))])?;

    // Only optimised code relies on the other side to extend a narrow argument, so the two take turns.
    let (ours, theirs) = if seed.is_multiple_of(2) { ("-O0", "-O1") } else { ("-O2", "-O0") };
    let flags = format!(
        "{} {theirs} -ffreestanding -fforce-enable-int128 -fno-pic -c peer.c",
        clang_flags(target, has_fpu)?
    );
    finish(&mut workspace.command("clang-22", &flags), "")?.exits(0)?;
    let fpu = if has_fpu { "--fpu" } else { "" };
    let run = workspace.bitcc(&format!("run batch.bitc peer.o --target {target} {ours} {fpu}"))?;
    let run = run.expect(|finished| {
        let culprit = finished.stdout.strip_prefix('T').and_then(|rest| rest.split_once(':')?.0.parse().ok());
        match culprit {
            Some(index) => Err(format!("they differ on:\n{}", bitc::excerpt(&batch, index)).into()),
            None => Ok(()),
        }
    })?;
    run.exits(0)?.expect(|finished| {
        ensure!(finished.stdout == format!("{} checks\n", batch.checks()), "some checks never ran");
        Ok(())
    })?;
    Ok(())
}

fn setting(name: &str, default: u64) -> u64 {
    match env::var(name) {
        Err(VarError::NotPresent) => default,
        given => {
            given.ok().and_then(|text| text.parse().ok()).unwrap_or_else(|| panic!("{name} must be a number"))
        }
    }
}
