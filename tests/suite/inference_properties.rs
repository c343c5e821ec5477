//! Annotating, reordering or renaming a program's definitions changes neither their types nor what it prints.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::discover::plain_programs;
use crate::programs::{Program, Reach, own_text, with_support};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, seeded_trials};

/// What must stay as it is.
#[derive(PartialEq)]
struct Meaning {
    /// The lines of `--emit types`.
    types: BTreeSet<String>,
    output: String,
}

pub fn trials() -> Vec<Trial> {
    let mut trials = seeded_trials(
        "inference/generated",
        "BITCC_INFERRED_PROGRAMS",
        10,
        generated_program_keeps_its_meaning,
    );
    let is_about_types =
        |name: &str| ["inference/", "papers/", "traits/"].iter().any(|it| name.starts_with(it));
    for (name, text) in plain_programs().into_iter().filter(|(name, _)| is_about_types(name)) {
        trials.push(Trial::test(format!("inference/annotated/{name}"), move || case_keeps_its_types(&text)));
    }
    trials
}

fn generated_program_keeps_its_meaning(seed: u64) -> Verdict {
    let mut rng = Rng::with_seed(seed);
    let mut definitions = Program::generate(seed, Reach::INTERPRETER).definitions();
    let text = own_text(&definitions);
    let original = meaning(&text)?;
    let keeps = |change: &str, text: &str, expected: &Meaning| -> Verdict {
        let describe = |problem: &str| format!("seed {seed}, {change}: {problem}\n--- the program\n{text}");
        let found = meaning(text).map_err(|failure| describe(failure.message().unwrap_or_default()))?;
        let differences = Vec::from_iter(found.types.symmetric_difference(&expected.types));
        ensure!(differences.is_empty(), "{}", describe(&format!("types differ: {differences:#?}")));
        ensure!(found.output == expected.output, "{}", describe("it prints something else"));
        Ok(())
    };

    keeps("annotated", &(declarations(&original.types) + &text), &original)?;

    let names = new_names(&text, &mut rng);
    let types = original.types.iter().map(|line| rename(line, &names)).collect();
    keeps("renamed", &rename(&text, &names), &Meaning { types, output: original.output.clone() })?;

    // Initialisers that don't depend on each other run in source order, so globals keep theirs.
    let (globals, others): (Vec<_>, Vec<_>) =
        definitions.drain(..).partition(|it| it.text.starts_with("def v"));
    definitions = others;
    rng.shuffle(&mut definitions);
    let mut earliest = 0;
    for global in globals {
        let at = rng.usize(earliest..=definitions.len());
        definitions.insert(at, global);
        earliest = at + 1;
    }
    keeps("reordered", &own_text(&definitions), &original)
}

fn case_keeps_its_types(text: &str) -> Verdict {
    let original = types(&Workspace::new(&[("main.bitc", text)])?)?;
    let annotated = format!("{text}\n{}", declarations(&original));
    let found = types(&Workspace::new(&[("main.bitc", &annotated)])?)?;
    let differences = Vec::from_iter(found.symmetric_difference(&original));
    ensure!(differences.is_empty(), "types differ: {differences:#?}");
    Ok(())
}

fn meaning(own_text: &str) -> Verdict<Meaning> {
    let workspace = Workspace::new(&[("main.bitc", with_support(own_text))])?;
    let types = types(&workspace)?;
    let run = finish(workspace.command(BITCC, "run main.bitc").env("BITCC_DEBUG", "interpret"), "")?;
    Ok(Meaning { types, output: run.exits(0)?.stdout })
}

fn types(workspace: &Workspace) -> Verdict<BTreeSet<String>> {
    let report = workspace.bitcc("check main.bitc --emit types --message-format short")?.exits(0)?.stdout;
    Ok(report.lines().map(str::to_owned).collect())
}

/// Declares each definition at the type that was inferred for it.
fn declarations(types: &BTreeSet<String>) -> String {
    let declare = |line: &String| match line.split_once(" where ") {
        Some((typed, constraints)) => format!("where {constraints}\ndef {typed}\n"),
        None => format!("def {line}\n"),
    };
    types.iter().map(declare).collect()
}

/// A new name for each that the generator made up. They sort, hash and measure differently from the old.
fn new_names(text: &str, rng: &mut Rng) -> BTreeMap<String, String> {
    let is_made_up = |word: &&str| {
        let digits = word.trim_start_matches(char::is_alphabetic);
        word.len() == digits.len() + 1 && digits.parse::<u32>().is_ok()
    };
    let old = BTreeSet::from_iter(words(text).filter(is_made_up));
    let prefixes = ["Z", "a", "é", "名前_", "a_rather_long_name_"];
    let fresh = |old: &str| {
        (old.to_owned(), format!("{}{}_{old}", prefixes[rng.usize(..prefixes.len())], rng.u8(..)))
    };
    old.into_iter().map(fresh).collect()
}

fn rename(text: &str, names: &BTreeMap<String, String>) -> String {
    words(text).map(|word| names.get(word).map_or(word, String::as_str)).collect()
}

/// The whole of the text, in pieces: names, numbers, strings, and single characters.
fn words(mut text: &str) -> impl Iterator<Item = &str> {
    let is_in_word = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '\\');
    std::iter::from_fn(move || {
        let first = text.chars().next()?;
        let length = match first {
            '"' => text[1..].find('"')? + 2,
            '\'' if text.starts_with("'\\U+") => text[1..].find('\'')? + 2,
            _ if is_in_word(first) => text.find(|letter| !is_in_word(letter)).unwrap_or(text.len()),
            _ => first.len_utf8(),
        };
        let word;
        (word, text) = text.split_at(length);
        Some(word)
    })
}
