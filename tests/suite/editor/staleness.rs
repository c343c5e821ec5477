//! Broken and half-typed text never crashes the server, and no answer is left over from an earlier text.

use fastrand::Rng;
use libtest_mimic::Trial;
use serde_json::Value;

use super::client::{Editor, list};
use super::{MAIN, SHAPES, has, same, with_shapes};
use crate::{Verdict, ensure, seeded_trials, trials};

pub fn trials() -> Vec<Trial> {
    let mut trials = trials![
        an_edit_stops_the_check_that_is_running,
        no_diagnostics_follow_a_newer_edit,
        a_file_that_changes_on_disk_is_read_again,
    ];
    trials.extend(seeded_trials(
        "editor/staleness/random_edits",
        "BITCC_EDIT_SESSIONS",
        3,
        random_edits_leave_no_trace,
    ));
    trials
}

const NAMES: [&str; 2] = ["main.bitc", "shapes.bitc"];
const EDITS_IN_A_SESSION: usize = 5;

#[rustfmt::skip]
const FRAGMENTS: [&str; 24] = [
    "(", ")", "[", "{", "\"", "'", "/*", ".", ",", "@", ":=", "=", "\n", "\n  ", "\t", "é𝒳", "\u{fffd}", "def ", "if ",
    "case ", "import ", "lambda (", ": bool", "point.",
];

/// A server that has seen every edit must answer as one that has seen only the last text.
fn random_edits_leave_no_trace(seed: u64) -> Verdict {
    let mut random = Rng::with_seed(seed);
    let mut files = [(NAMES[0], MAIN.to_owned()), (NAMES[1], SHAPES.to_owned())];
    let mut veteran = with_shapes()?;
    veteran.open("shapes.bitc", SHAPES)?;
    let (mut answers, mut cursor) = (Vec::new(), (files[0].0, String::new()));
    for _ in 0..EDITS_IN_A_SESSION {
        let (name, text) = &mut files[random.usize(..2)];
        let (range, typed) = random_edit(text, &mut random);
        veteran.replace(name, range.clone(), typed)?;
        cursor = (*name, format!("{}{typed}|", &text[..range.start]));
        text.replace_range(range, typed);
        answers = ask_everything(&mut veteran, cursor.0, &cursor.1)?;
    }
    let answers = with_diagnostics(&mut veteran, answers)?;
    let mut newcomer = with_shapes()?;
    files.iter().try_for_each(|(name, text)| newcomer.open(name, text))?;
    let fresh = ask_everything(&mut newcomer, cursor.0, &cursor.1)?;
    let fresh = with_diagnostics(&mut newcomer, fresh)?;
    for (found, wanted) in answers.iter().zip(&fresh) {
        ensure!(found == wanted, "seed {seed}: got {found}\nbut a new server gives {wanted}\nfor {files:#?}");
    }
    ensure!(veteran.log().is_empty(), "seed {seed}: {}\nfor {files:#?}", veteran.log());
    Ok(())
}

/// Types a fragment, deletes a few characters or many, or cuts a line short.
fn random_edit(text: &str, random: &mut Rng) -> (std::ops::Range<usize>, &'static str) {
    let offsets: Vec<usize> = text.char_indices().map(|(offset, _)| offset).chain([text.len()]).collect();
    let first = random.usize(..offsets.len());
    let (start, after) = (offsets[first], |count: usize| offsets[(first + count).min(offsets.len() - 1)]);
    match random.u8(..5) {
        0 => (start..after(random.usize(1..4)), ""),
        1 => (start..after(random.usize(4..80)), ""),
        2 => (start..text[start..].find('\n').map_or(text.len(), |length| start + length), ""),
        _ => (start..start, FRAGMENTS[random.usize(..FRAGMENTS.len())]),
    }
}

fn ask_everything(editor: &mut Editor, name: &str, place: &str) -> Verdict<Vec<Value>> {
    let mut answers = Vec::new();
    for method in ["hover", "completion", "definition", "references", "documentHighlight", "signatureHelp"] {
        answers.push(editor.at(method, name, place)?);
    }
    for name in NAMES {
        for method in ["inlayHint", "documentSymbol", "formatting", "semanticTokens/full"] {
            answers.push(editor.about(method, name)?);
        }
    }
    Ok(answers)
}

/// Adds both files' diagnostics, and gives each answer as text, without the server's own temporary folder.
fn with_diagnostics(editor: &mut Editor, mut answers: Vec<Value>) -> Verdict<Vec<String>> {
    // Only a new version number shows that a file's diagnostics have taken in the other file's last edit.
    NAMES.iter().try_for_each(|name| editor.replace(name, 0..0, ""))?;
    for name in NAMES {
        answers.push(editor.diagnostics(name)?.into());
    }
    let folder = editor.workspace.path("");
    let folder = folder.file_name().unwrap_or_default().to_string_lossy();
    let plain = |answer: &Value| answer.to_string().replace("%2D", "-").replace(&*folder, "");
    Ok(answers.iter().map(plain).collect())
}

fn an_edit_stops_the_check_that_is_running() -> Verdict {
    let mut editor = Editor::start(&[])?;
    // The check gives up on this initialiser only after a great many steps.
    editor.open("a.bitc", "def spin() : bool = while true do ()\ndef endless = spin()\n")?;
    has(&editor.at("hover", "a.bitc", "def |endless")?.to_string(), &["endless : bool"])?;
    editor.open("a.bitc", "def ended = true\n")?;
    same(editor.diagnostics("a.bitc")?.len(), 0)?;
    same(editor.publications.len(), 1)?;
    same(editor.log(), "")
}

fn no_diagnostics_follow_a_newer_edit() -> Verdict {
    let mut editor = Editor::start(&[])?;
    let mut versions = Vec::new();
    for turn in 0..12 {
        editor.open("a.bitc", &format!("def value = missing{turn}\n"))?;
        let version = editor.version("a.bitc");
        versions.push(version);
        // The reply shows that the server has seen the edit. A hover lasts long enough for some checks to begin.
        editor.at(if turn % 3 == 0 { "documentSymbol" } else { "hover" }, "a.bitc", "def |value")?;
        let earlier = editor.publications.len();
        if turn % 4 == 3 {
            editor.diagnostics("a.bitc")?;
        }
        editor.about("documentSymbol", "a.bitc")?;
        ensure!(
            editor.publications[earlier..].iter().all(|it| it["version"] == version),
            "{:#?}",
            editor.publications
        );
    }
    for published in &editor.publications {
        let turn = versions
            .iter()
            .position(|&version| published["version"] == version)
            .ok_or("an unknown version")?;
        has(&list(&published["diagnostics"])[0].to_string(), &[&format!("`missing{turn}`")])?;
    }
    Ok(())
}

fn a_file_that_changes_on_disk_is_read_again() -> Verdict {
    let mut editor = with_shapes()?;
    has(&editor.at("hover", "main.bitc", "s.|limit")?.to_string(), &["limit : word"])?;
    std::fs::write(editor.path("shapes.bitc"), SHAPES.replace("limit : word", "limit : uint16"))?;
    has(&editor.at("hover", "main.bitc", "s.|limit")?.to_string(), &["limit : uint16"])
}
