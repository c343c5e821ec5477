//! Finds the cases: files under `tests/cases`, the examples, and the BitC blocks of the manual.

use std::fs;
use std::path::{Path, PathBuf};

use libtest_mimic::Trial;

use crate::case::{Case, Origin};
use crate::judge::judge;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn trials() -> Vec<Trial> {
    let root = Path::new(ROOT);
    let mut trials = Vec::new();
    for path in files_under(&root.join("tests/cases"), "bitc") {
        trials.push(trial(name_of(&path.with_extension(""), "tests"), read(&path), Origin::Test));
    }
    for path in examples() {
        trials.push(trial(name_of(&path.with_extension(""), ""), read(&path), Origin::Example(path)));
    }
    let readme = Some(root.join("README.md")).filter(|path| path.exists());
    for path in readme.into_iter().chain(files_under(&root.join("docs"), "md")) {
        for (line, text) in bitc_blocks(&read(&path)) {
            trials.push(trial(format!("{}:{line}", name_of(&path, "")), text, Origin::Manual));
        }
    }
    trials
}

/// The names and texts of the cases that are one file, and that the host accepts with no flags.
pub fn plain_programs() -> Vec<(String, String)> {
    let parse = |path: PathBuf| {
        let name = name_of(&path.with_extension(""), "tests/cases");
        Case::parse(&name, &read(&path), Origin::Test).ok()
    };
    let is_plain = |case: &Case| {
        let is_hosted = case.targets.is_empty() || case.targets.iter().any(|target| target == "x86_64-linux");
        is_hosted && (case.runs() || case.is_checked()) && case.files.len() == 1 && case.flags.is_empty()
    };
    let cases = files_under(&Path::new(ROOT).join("tests/cases"), "bitc").into_iter().filter_map(parse);
    cases.filter(is_plain).map(|mut case| (case.name, case.files.remove(0).1)).collect()
}

/// The root file of each example. In an example's own folder, the other files are its modules.
/// The kernel has tests of its own.
pub fn examples() -> Vec<PathBuf> {
    let folder = Path::new(ROOT).join("examples");
    let is_root = |path: &PathBuf| {
        (path.parent() == Some(&folder) || path.ends_with("main.bitc"))
            && !path.starts_with(folder.join("kernel"))
    };
    files_under(&folder, "bitc").into_iter().filter(is_root).collect()
}

/// Each block fenced as plain `bitc`, and the line of its fence. A `bitc fragment` is not a whole program.
pub fn bitc_blocks(markdown: &str) -> Vec<(usize, String)> {
    let mut lines = markdown.lines().zip(1..);
    let mut blocks = Vec::new();
    while let Some((fence, number)) = lines.find(|(line, _)| line.trim() == "```bitc") {
        let indentation = &fence[..fence.len() - fence.trim_start().len()];
        let body = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        blocks.push((
            number,
            body.flat_map(|line| [line.strip_prefix(indentation).unwrap_or(line), "\n"]).collect(),
        ));
    }
    blocks
}

fn trial(name: String, text: String, origin: Origin) -> Trial {
    Trial::test(name.clone(), move || judge(&Case::parse(&name, &text, origin)?))
}

fn name_of(path: &Path, below: &str) -> String {
    path.strip_prefix(Path::new(ROOT).join(below)).expect("the path is in the project").display().to_string()
}

pub fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()))
}

pub fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries =
        fs::read_dir(folder).unwrap_or_else(|error| panic!("cannot list {}: {error}", folder.display()));
    let mut files = Vec::new();
    for path in entries.map(|entry| entry.expect("a folder's entry is readable").path()) {
        if path.is_dir() {
            files.extend(files_under(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}
