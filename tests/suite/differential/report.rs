//! Turns an image that fails into a small case file.

use std::fs;
use std::path::Path;

use super::compare::{Bench, Failure, Symptom};
use crate::Verdict;
use crate::programs::{self, POISON, Program};
use crate::workspace::Workspace;

/// Gives the message for the failure, which names the file.
pub fn shrink_and_save(
    bench: &Bench,
    first_seed: u64,
    programs: &[Program],
    failure: Failure,
) -> Verdict<String> {
    let culprits = isolate(bench, programs, &failure);
    let mut kept: Vec<Program> = culprits.iter().map(|&position| programs[position].clone()).collect();
    if std::env::var_os("BITCC_NO_SHRINKING").is_none() {
        kept = shrink(bench, kept, &failure);
    }
    let seeds: Vec<u64> = culprits.iter().map(|&position| first_seed + position as u64).collect();
    let failure = bench.compare(&kept.iter().collect::<Vec<_>>(), &failure.ways())?.unwrap_or(failure);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("differential");
    let path = folder.join(format!("{}-{}.bitc", bench.target, seeds[0]));
    fs::create_dir_all(&folder)?;
    fs::write(&path, case(bench, &kept, &failure)?)?;
    Ok(format!("seeds {seeds:?}: {failure}\nThe case is in {}", path.display()))
}

/// The positions of the fewest programs that fail together, which is nearly always one.
pub fn isolate(bench: &Bench, programs: &[Program], failure: &Failure) -> Vec<usize> {
    let fails = |positions: &[usize]| {
        persists(bench, &positions.iter().map(|&at| &programs[at]).collect::<Vec<_>>(), failure)
    };
    if let Some(culprit) = failure.culprit.filter(|&culprit| fails(&[culprit])) {
        return vec![culprit];
    }
    let mut kept: Vec<usize> = (0..programs.len()).collect();
    let mut size = kept.len().div_ceil(2);
    while size > 0 {
        let without = |start: usize| [&kept[..start], &kept[(start + size).min(kept.len())..]].concat();
        match (0..kept.len()).step_by(size).map(without).find(|rest| !rest.is_empty() && fails(rest)) {
            Some(rest) => (size, kept) = (size.min(rest.len().div_ceil(2)), rest),
            None => size /= 2,
        }
    }
    kept
}

pub fn shrink(bench: &Bench, mut programs: Vec<Program>, failure: &Failure) -> Vec<Program> {
    for position in 0..programs.len() {
        programs[position] = programs[position].shrink(bench.word_bits(), |candidate| {
            let mut image: Vec<&Program> = programs.iter().collect();
            image[position] = candidate;
            persists(bench, &image, failure)
        });
    }
    programs
}

fn persists(bench: &Bench, programs: &[&Program], failure: &Failure) -> bool {
    let is_alike = |again: Failure| (again.way, again.symptom) == (failure.way, failure.symptom.clone());
    bench.compare(programs, &failure.ways()).is_ok_and(|again| again.is_some_and(is_alike))
}

/// A test in the form of `docs/writing-tests.md`, which fails until the fault is mended.
pub fn case(bench: &Bench, programs: &[Program], failure: &Failure) -> Verdict<String> {
    let (all, flags) = (Vec::from_iter(programs), bench.flags(failure.way));
    let mut files = programs::image(&all, bench.time(failure.way));
    let (level, others) = flags.split_once(' ').ok_or("the flags start with a level")?;
    let mut text = format!("// targets: {}\n// levels: {level}\n", bench.target);
    if !others.trim().is_empty() {
        text += &format!("// flags: {}\n", others.trim());
    }
    if let Symptom::WrongDeaths(earlier) = failure.symptom {
        let printed =
            bench.run(&Workspace::new(&programs::image(&all, bench.time(earlier)))?, earlier)?.stdout;
        text.extend(printed.lines().map(|line| format!("// contains: {line}\n")));
    } else {
        let predicted = programs.iter().filter_map(|program| program.predicted_line(bench.word_bits()));
        text.extend(predicted.map(|line| format!("// contains: {line}\n")));
    }
    if let [program] = programs
        && let Some(text) = programs::standalone(program, bench.time(failure.way))
    {
        files = vec![(String::new(), text)];
    }
    if failure.way.is_poisoned() {
        files.insert(0, (POISON.0.into(), POISON.1.into()));
    }
    text.extend(files.pop().map(|(_, main)| main));
    text.extend(files.iter().map(|(name, contents)| format!("// file: {name}\n{contents}")));
    Ok(text)
}
