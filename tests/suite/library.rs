//! Checks of the whole library, since a build checks only the definitions that it uses.

use std::path::Path;

use libtest_mimic::Trial;

use crate::discover::{ROOT, files_under};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure, trials};

/// A target file chooses among the modules in these folders.
const CHOSEN_BY_TARGET: [&str; 2] = ["bitc/platform", "bitc/start"];

pub fn trials() -> Vec<Trial> {
    let trial = |file: &Path| {
        let target = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Trial::test(format!("library/type_checks_for_{target}"), move || type_checks(&target))
    };
    let targets = files_under(&Path::new(ROOT).join("targets"), "toml");
    targets.iter().map(|file| trial(file)).chain(trials![every_unsafe_has_its_reason]).collect()
}

fn type_checks(target: &str) -> Verdict {
    let library = Path::new(ROOT).join("lib");
    let mut program = String::new();
    for (index, file) in files_under(&library, "bitc").iter().enumerate() {
        let module = file.strip_prefix(&library)?.with_extension("");
        // Its entry point is for machine mode.
        let is_refused = target == "riscv64-sbi" && module.ends_with("riscv/harts");
        if !is_refused && !CHOSEN_BY_TARGET.iter().any(|folder| module.starts_with(folder)) {
            program += &format!("import {} as module{index}\n", module.to_string_lossy().replace('/', "."));
        }
    }
    let workspace = Workspace::new(&[("all.bitc", program + "def main() = ()\n")])?;
    let mut command =
        workspace.command(BITCC, &format!("all.bitc -O0 --emit asm -o all.s --target {target}"));
    finish(command.env("BITCC_DEBUG", "library"), "")?.exits(0).map(drop)
}

fn every_unsafe_has_its_reason() -> Verdict {
    let sample = "// Safety: f's.\ndef f() =\n  unsafe a\ndef g() =\n  // Safety: b's.\n  unsafe b\n  unsafe c\n@unsafe def h() = d\n";
    ensure!(unexplained_lines(sample) == [7, 8], "the check itself finds {:?}", unexplained_lines(sample));
    let mut places = Vec::new();
    for file in files_under(&Path::new(ROOT).join("lib"), "bitc") {
        let (name, text) = (file.strip_prefix(ROOT)?.display(), std::fs::read_to_string(&file)?);
        places.extend(unexplained_lines(&text).into_iter().map(|line| format!("{name}:{line}")));
    }
    ensure!(
        places.is_empty(),
        "these need `// Safety: ...`, or for `@unsafe` a comment:\n{}",
        places.join("\n")
    );
    Ok(())
}

/// An `unsafe` needs `// Safety:` on or just above its line, or a line that it is indented under. An `@unsafe`
/// function instead needs a comment, which says what its caller vouches for.
fn unexplained_lines(text: &str) -> Vec<usize> {
    struct Enclosing {
        indent: usize,
        is_explained: bool,
    }
    let (mut enclosing, mut unexplained) = (Vec::<Enclosing>::new(), Vec::new());
    // The comments, attributes and `where` lines that lead up to this line, and the line itself.
    let mut heading = String::new();
    for (number, line) in (1..).zip(text.lines()) {
        let code = line.split("//").next().unwrap_or_default();
        let has_word =
            |word| code.split(|it: char| !it.is_alphanumeric() && !"_@".contains(it)).any(|it| it == word);
        heading += line;
        let leads_up = code.trim().is_empty()
            || (code.starts_with('@') || code.starts_with("where ")) && !has_word("def");
        if leads_up && !line.is_empty() {
            continue;
        }
        let heading = std::mem::take(&mut heading);
        if line.is_empty() {
            continue;
        }
        let indent = line.len() - line.trim_start().len();
        enclosing.retain(|outer| outer.indent < indent);
        let is_unsafe_function = heading.contains("@unsafe");
        enclosing
            .push(Enclosing { indent, is_explained: is_unsafe_function || heading.contains("// Safety: ") });
        let lacks_reason = has_word("unsafe") && !enclosing.iter().any(|it| it.is_explained);
        if lacks_reason || (is_unsafe_function && !heading.contains("//")) {
            unexplained.push(number);
        }
    }
    unexplained
}
