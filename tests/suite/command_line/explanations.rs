//! Every code has an explanation, whose wrong example gives that code and whose mended one gives no message.
//!
//! In an example, `// file:` starts another file than `main.bitc`, and `$` a command in place of `bitcc check`.
//!
//! What the wrong examples print is compared with the snapshots in `snapshots/`, one for each class of code.

use std::collections::{BTreeMap, BTreeSet};
use std::env;
use std::path::Path;
use std::sync::{LazyLock, OnceLock};

use libtest_mimic::Trial;

use crate::discover::{ROOT, files_under, read};
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, suggestions, trials};

/// What each code's wrong example prints. Whichever test needs it first runs the example.
static MESSAGES: LazyLock<BTreeMap<String, OnceLock<Verdict<String>>>> =
    LazyLock::new(|| declared_codes().into_iter().map(|code| (code, OnceLock::new())).collect());

pub fn trials() -> Vec<Trial> {
    let example = |code: String| Trial::test(format!("explain/{code}"), move || has_true_examples(&code));
    let mut trials = trials![nothing_else_is_explained, names_may_be_short_or_pasted];
    trials.extend(MESSAGES.keys().cloned().map(example));
    let classes: BTreeSet<&str> = MESSAGES.keys().filter_map(|code| code.split('/').next()).collect();
    let snapshot = |class| Trial::test(format!("snapshots/{class}"), move || matches_snapshot(class));
    trials.extend(classes.into_iter().map(snapshot));
    trials
}

/// From each line of a `codes.rs` like `MISMATCH = Type "mismatch";`.
fn declared_codes() -> BTreeSet<String> {
    let files = files_under(&Path::new(ROOT).join("src"), "rs");
    let text: String =
        files.iter().filter(|path| path.ends_with("codes.rs")).map(|path| read(path)).collect();
    let code = |line: &str| {
        let (class, name) = line.split_once(" = ")?.1.strip_suffix("\";")?.split_once(" \"")?;
        Some(format!("{}/{name}", class.to_lowercase()))
    };
    text.lines().filter_map(code).collect()
}

fn explain(name: &str) -> Verdict<Finished> {
    Workspace::new::<&str, &str>(&[])?.bitcc(&format!("explain {name}"))
}

fn nothing_else_is_explained() -> Verdict {
    let listed: BTreeSet<String> = explain("")?.exits(0)?.stdout.lines().map(String::from).collect();
    let declared = declared_codes();
    ensure!(listed == declared, "only one side has {:?}", &listed ^ &declared);
    Ok(())
}

fn names_may_be_short_or_pasted() -> Verdict {
    let whole = explain("type/mismatch")?.exits(0)?.stdout;
    for spelling in ["mismatch", "error[type/mismatch]:"] {
        explain(spelling)?.exits(0)?.prints(&whole)?;
    }
    explain("unsafe")?.prints("unsafe/needless-unsafe\nunsafe/needs-unsafe\nunsafe/unsafe-definition\n")?;
    explain("missmatch")?.exits(2)?.says(&["did you mean `mismatch`?"]).map(drop)
}

/// The wrong one, and the mended one.
fn examples(code: &str) -> Verdict<(String, String)> {
    let text = explain(code)?.exits(0)?.stdout;
    let examples = text.split_once("\nWrong:\n").and_then(|(_, rest)| rest.split_once("\nMended:\n"));
    let (wrong, mended) = examples.ok_or("there are no examples")?;
    Ok((wrong.to_owned(), mended.to_owned()))
}

fn message_of_wrong_example(code: &str) -> Verdict<String> {
    let run = || {
        let finished = run_example(&examples(code)?.0)?.expect(|finished| {
            let first = finished.stderr.split(['[', ']']).nth(1);
            ensure!(first == Some(code), "the wrong example should give {code}");
            Ok(())
        })?;
        Ok(finished.stderr)
    };
    MESSAGES[code].get_or_init(run).clone()
}

fn matches_snapshot(class: &str) -> Verdict {
    let mut messages = String::new();
    for code in MESSAGES.keys().filter(|code| code.split('/').next() == Some(class)) {
        messages += &format!("=== {code}\n{}\n", without_incidentals(code, message_of_wrong_example(code)?));
    }
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(class, messages);
    });
    Ok(())
}

/// These quote sizes or addresses of machine code, which any change to the library or to LLVM may move.
const MEASURED_IN_THE_IMAGE: [&str; 7] = [
    "guarantee/stack-exceeded",
    "guarantee/stack-too-small",
    "target/boot-header",
    "target/out-of-reach",
    "target/overlapping-sections",
    "target/region-overflow",
    "target/sparse-binary",
];

/// Hides those figures, and the folders in which this machine keeps its tools.
fn without_incidentals(code: &str, mut message: String) -> String {
    for folder in env::split_paths(&env::var_os("PATH").unwrap_or_default()) {
        message = message.replace(&format!("`{}/", folder.display()), "`");
    }
    if !MEASURED_IN_THE_IMAGE.contains(&code) {
        return message;
    }
    let is_separator = |character: char| !character.is_alphanumeric();
    let mut hidden = String::new();
    for line in message.split_inclusive('\n') {
        let is_prose = line.starts_with("error") || line.trim_start().starts_with('=');
        for word in line.split_inclusive(is_separator) {
            if is_prose && word.starts_with(|first: char| first.is_ascii_digit()) {
                hidden.extend(["N", word.trim_start_matches(char::is_alphanumeric)]);
            } else {
                hidden += word;
            }
        }
    }
    hidden
}

fn has_true_examples(code: &str) -> Verdict {
    message_of_wrong_example(code)?;
    run_example(&examples(code)?.1)?.exits(0)?.expect(|finished| {
        ensure!(finished.stderr.is_empty(), "the mended example should give no message");
        Ok(())
    })?;
    Ok(())
}

fn run_example(example: &str) -> Verdict<Finished> {
    let mut files = vec![("main.bitc", String::new())];
    let mut commands = Vec::new();
    for line in example.lines().filter_map(|line| line.strip_prefix("    ")) {
        if let Some(command) = line.strip_prefix("$ ") {
            commands.push(command);
        } else if let Some(name) = line.strip_prefix("// file: ") {
            files.push((name, String::new()));
        } else if let Some((_, text)) = files.last_mut() {
            text.extend([line, "\n"]);
        }
    }
    if files[0].1.is_empty() {
        files[0].1.push_str("def main() = ()\n");
    }
    let script = if commands.is_empty() { "bitcc check main.bitc".to_owned() } else { commands.join("\n") };
    let folders = Path::new(BITCC).parent().map(Path::to_owned).into_iter();
    let path = env::join_paths(folders.chain(env::split_paths(&env::var_os("PATH").unwrap_or_default())))?;
    let workspace = Workspace::new(&files)?;
    let mut command = workspace.command("sh", "-ec");
    command.arg(&script).env("PATH", path);
    let mut finished = finish(suggestions::copy_messages(&workspace, &mut command)?, "")?;
    // A script that writes the source would undo the edits.
    if !script.contains("> main.bitc") {
        suggestions::expect_to_work(&workspace, &mut command)?;
    }
    finished.stderr = finished.stderr.replace(&*workspace.path("").to_string_lossy(), "");
    Ok(finished)
}
