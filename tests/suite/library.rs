//! A build checks only the library definitions that it uses, so these check them all.

use std::path::Path;

use libtest_mimic::Trial;

use crate::Verdict;
use crate::discover::{ROOT, files_under};
use crate::workspace::{BITCC, Workspace, finish};

/// A target file chooses among the modules in these folders.
const CHOSEN_BY_TARGET: [&str; 2] = ["bitc/platform", "bitc/start"];

pub fn trials() -> Vec<Trial> {
    let trial = |file: &Path| {
        let target = file.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Trial::test(format!("library/type_checks_for_{target}"), move || type_checks(&target))
    };
    files_under(&Path::new(ROOT).join("targets"), "toml").iter().map(|file| trial(file)).collect()
}

fn type_checks(target: &str) -> Verdict {
    let library = Path::new(ROOT).join("lib");
    let mut program = String::new();
    for (index, file) in files_under(&library, "bitc").iter().enumerate() {
        let module = file.strip_prefix(&library)?.with_extension("");
        if !CHOSEN_BY_TARGET.iter().any(|folder| module.starts_with(folder)) {
            program += &format!("import {} as module{index}\n", module.to_string_lossy().replace('/', "."));
        }
    }
    let workspace = Workspace::new(&[("all.bitc", program + "def main() = ()\n")])?;
    let mut command =
        workspace.command(BITCC, &format!("all.bitc -O0 --emit asm -o all.s --target {target}"));
    finish(command.env("BITCC_DEBUG", "library"), "")?.exits(0).map(drop)
}
