//! Every code has an explanation, whose wrong example gives that code and whose mended one gives no message.
//!
//! In an example, `// file:` starts another file than `main.bitc`, and `$` a command in place of `bitcc check`.

use std::collections::BTreeSet;
use std::env;
use std::path::Path;

use libtest_mimic::Trial;

use crate::discover::{ROOT, files_under, read};
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, trials};

pub fn trials() -> Vec<Trial> {
    let example = |code: String| Trial::test(format!("explain/{code}"), move || has_true_examples(&code));
    let mut trials = trials![nothing_else_is_explained, names_may_be_short_or_pasted];
    trials.extend(declared_codes().into_iter().map(example));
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

fn has_true_examples(code: &str) -> Verdict {
    let text = explain(code)?.exits(0)?.stdout;
    let examples = text.split_once("\nWrong:\n").and_then(|(_, rest)| rest.split_once("\nMended:\n"));
    let (wrong, mended) = examples.ok_or("there are no examples")?;
    run_example(wrong)?.expect(|finished| {
        let first = finished.stderr.split(['[', ']']).nth(1);
        ensure!(first == Some(code), "the wrong example should give {code}");
        Ok(())
    })?;
    run_example(mended)?.exits(0)?.expect(|finished| {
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
    finish(workspace.command("sh", "-ec").arg(script).env("PATH", path), "")
}
