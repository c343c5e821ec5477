//! A search for programs that the compiler accepts and in which a view dangles. `docs/testing.md` gives the method.

mod batch;
mod generate;
mod mutate;
mod templates;

use std::ops::Range;
use std::path::Path;

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::programs::POISON;
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, setting, trials};
use batch::{Compilation, Outcome, SUPPORT, Symptom, judge};
use generate::{definitions, module};

const BATCH: u64 = 100;

pub fn trials() -> Vec<Trial> {
    let first = setting("BITCC_FIRST_SEED", 0);
    let batches = |name: &'static str, count: u64, test: fn(Range<u64>) -> Verdict| {
        (first..first + count).step_by(BATCH as usize).map(move |start| {
            let seeds = start..(start + BATCH).min(first + count);
            Trial::test(format!("dangling/{name}/{seeds:?}"), move || test(seeds))
        })
    };
    let programs = batches("programs", setting("BITCC_VIEW_PROGRAMS", 60), try_programs);
    let mutants = batches("mutants", setting("BITCC_VIEW_MUTANTS", 30), try_mutants);
    programs
        .chain(mutants)
        .chain(trials![each_rejected_kind_is_caught_at_run_time, a_planted_fault_is_found_and_reduced])
        .collect()
}

/// One batch in four is optimised. The others get an allocator that poisons what is freed.
fn flags_for(seeds: &Range<u64>) -> String {
    if (seeds.start / BATCH) % 4 == 3 { "-O2".to_owned() } else { format!("-O0 {}", POISON.0) }
}

fn try_programs(seeds: Range<u64>) -> Verdict {
    let programs = Vec::from_iter(seeds.clone().map(|seed| module(&definitions(seed))));
    let outcomes = search("program", &seeds, &programs)?;
    // A search that tried little of either kind, or whose interpreter saw nothing, would prove nothing.
    let count = |test: fn(&Outcome) -> bool| outcomes.iter().filter(|it| test(it)).count();
    if outcomes.len() >= 50 {
        ensure!(count(|it| *it == Outcome::Accepted) >= outcomes.len() / 5, "too few programs are accepted");
        ensure!(count(|it| matches!(it, Outcome::Refused(_, true))) >= outcomes.len() / 20, "too few dangle");
    }
    Ok(())
}

/// A safe program may turn unsafe, and an unsafe one may hide its fault from the checks.
fn try_mutants(seeds: Range<u64>) -> Verdict {
    let mutant = |seed| module(&mutate::mutate(&definitions(seed), &mut Rng::with_seed(seed)));
    search("mutant", &seeds, &Vec::from_iter(seeds.clone().map(mutant))).map(drop)
}

/// Fails if any program shows a fault of the compiler, and saves each such program, the first one reduced.
fn search(kind: &str, seeds: &Range<u64>, programs: &[String]) -> Verdict<Vec<Outcome>> {
    let flags = flags_for(seeds);
    let compilation = Compilation { flags: Some(&flags), aids: "" };
    let outcomes = judge(programs, compilation)?;
    let (mut failures, mut log) = (String::new(), String::new());
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("dangling");
    std::fs::create_dir_all(&folder)?;
    for ((seed, text), outcome) in seeds.clone().zip(programs).zip(&outcomes) {
        let path = folder.join(format!("{kind}-{seed}.bitc"));
        let (verdict, details) = match outcome {
            Outcome::Accepted => ("accepted", ""),
            Outcome::Unfinished => ("unfinished", ""),
            Outcome::Invalid(error) => ("invalid", &**error),
            Outcome::Refused(error, true) => ("refused-and-dangles", &**error),
            Outcome::Refused(error, false) => ("refused-but-ran", &**error),
            Outcome::Failed(_, details) => ("failed", details.lines().next().unwrap_or_default()),
        };
        log += &format!("{verdict} {kind}-{seed} {details}\n");
        if let Outcome::Failed(symptom, details) = outcome {
            let is_reduced = failures.is_empty() && setting("BITCC_NO_SHRINKING", 0) == 0;
            let text = if is_reduced { reduce(text.clone(), *symptom, compilation)? } else { text.clone() };
            std::fs::write(&path, standalone(&text))?;
            failures += &format!("{symptom:?}: {}: {details}\n", path.display());
        } else if setting("BITCC_SAVE_PROGRAMS", 0) != 0 {
            std::fs::write(&path, standalone(text))?;
        }
    }
    std::fs::write(folder.join(format!("{kind}s-{}.log", seeds.start)), log)?;
    ensure!(failures.is_empty(), "{failures}");
    Ok(outcomes)
}

fn standalone(program: &str) -> String {
    let (imports, support) = SUPPORT.split_at(SUPPORT.find("exception").unwrap_or_default());
    let import = imports.lines().find(|line| line.starts_with("import")).unwrap_or_default();
    format!("{}\ndef main() = run()\n\n{support}", program.replacen("import support", import, 1))
}

/// Takes out statements and definitions for as long as the program fails in the same way.
fn reduce(mut program: String, symptom: Symptom, compilation: Compilation) -> Verdict<String> {
    let flags = compilation.flags.filter(|_| symptom != Symptom::Unsound);
    let compilation = Compilation { flags, ..compilation };
    loop {
        let lines = Vec::from_iter(program.lines());
        let indent = |line: &str| line.len() - line.trim_start().len();
        let extent = |first: usize| {
            let belongs = |line: &&&str| {
                indent(line) > indent(lines[first])
                    || (indent(line) == indent(lines[first]) && line.trim_start().starts_with('}'))
            };
            first..first + 1 + lines[first + 1..].iter().take_while(belongs).count()
        };
        let without = |cuts: &[Range<usize>]| -> String {
            let kept = (0..lines.len()).filter(|at| !cuts.iter().any(|cut| cut.contains(at)));
            kept.flat_map(|at| [lines[at], "\n"]).collect()
        };
        let still_fail = |candidates: &[String]| -> Verdict<Vec<bool>> {
            let outcomes = judge(candidates, compilation)?.into_iter();
            Ok(outcomes.map(|it| matches!(it, Outcome::Failed(same, _) if same == symptom)).collect())
        };
        let own = lines.iter().position(|line| line.starts_with("def run")).unwrap_or_default();
        let cuts = (1..own).filter(|&at| !lines[at].is_empty() && !lines[at].trim_start().starts_with('}'));
        let cuts = Vec::from_iter(cuts.map(extent));
        let alone = still_fail(&Vec::from_iter(cuts.chunks(1).map(without)))?;
        let cuts = Vec::from_iter(cuts.into_iter().zip(alone).filter(|it| it.1).map(|it| it.0));
        if cuts.is_empty() {
            return Ok(program);
        }
        // Cuts that work alone need not work together, so as many are made as do.
        let mut together = Vec::from_iter((1..=cuts.len()).map(|count| without(&cuts[..count])));
        let Some(most) = still_fail(&together)?.iter().rposition(|&fails| fails) else { return Ok(program) };
        program = together.swap_remove(most);
    }
}

fn a_planted_fault_is_found_and_reduced() -> Verdict {
    let compilation = Compilation { flags: None, aids: "plant-harmless-callees" };
    for first in (0..400).step_by(20) {
        let programs = Vec::from_iter((first..first + 20).map(|seed| module(&definitions(seed))));
        let judged = programs.iter().zip(judge(&programs, compilation)?);
        let unsound = judged.filter(|(_, outcome)| matches!(outcome, Outcome::Failed(Symptom::Unsound, _)));
        let Some(program) = unsound.map(|it| it.0).min_by_key(|it| it.len()) else { continue };
        let reduced = reduce(program.clone(), Symptom::Unsound, compilation)?;
        ensure!(reduced.len() < program.len(), "it should be reduced:\n{program}");
        let unplanted = judge(&[reduced], Compilation { aids: "", ..compilation })?;
        ensure!(
            matches!(unplanted[..], [Outcome::Refused(_, true)]),
            "it should be refused without the fault"
        );
        return Ok(());
    }
    Err("no program shows the fault".into())
}

/// The interpreter makes none of the compiler's checks of views, so it can run what they refuse.
fn each_rejected_kind_is_caught_at_run_time() -> Verdict {
    let calls = include_str!("rejected-kinds.bitc");
    let workspace = Workspace::new(&[
        ("main.bitc", calls),
        ("ways_out.bitc", include_str!("../../cases/views/ways-out.bitc")),
        ("targets_stay.bitc", include_str!("../../cases/views/targets-stay.bitc")),
    ])?;
    let mut interpreter = workspace.command(BITCC, "run main.bitc -w");
    finish(interpreter.env("BITCC_DEBUG", "interpret,each-call"), "")?.exits(0)?.expect(|finished| {
        let wanted = Vec::from_iter(calls.lines().filter_map(|line| line.split_once("  // ")));
        ensure!(finished.stdout.lines().count() == wanted.len(), "each call should have an ending");
        for ((call, wanted), ending) in wanted.into_iter().zip(finished.stdout.lines()) {
            ensure!(ending.ends_with(wanted), "`{}` should end with `{wanted}`", call.trim());
        }
        Ok(())
    })?;
    Ok(())
}
