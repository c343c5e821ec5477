//! Holds stack bounds to what programs really use: paints the stack, runs `main`, and sees how much paint is gone.
//!
//! `--nocapture` prints each measurement.

use std::path::Path;

use libtest_mimic::Trial;

use crate::case::{Case, Origin};
use crate::discover::{ROOT, examples, read};
use crate::judge::{DEFAULT_LEVELS, DEFAULT_TARGETS, or_default};
use crate::workspace::{BITCC, Workspace, finish};
use crate::{Verdict, ensure};

/// Takes the place of the program's `main`, which it calls as `painted_main`.
const PAINTER: &str = include_str!("painter.bitc");
/// Programs whose deepest path is the one that runs.
const TIGHT: [(&str, &str); 2] =
    [("calls", include_str!("calls.bitc")), ("handler", include_str!("handler.bitc"))];
const MEASUREMENT: &str = "stack used: ";

pub fn trials() -> Vec<Trial> {
    let examples = examples().into_iter().map(|path| {
        let name = path.strip_prefix(ROOT).unwrap_or(&path).with_extension("");
        (name.display().to_string(), read(&path), Some(path))
    });
    let tight = TIGHT.map(|(name, text)| (name.to_owned(), text.to_owned(), None));
    let trial = |(name, text, path): (String, String, Option<std::path::PathBuf>)| {
        Trial::test(format!("stack_painting/{name}"), move || {
            measure(&Case::parse(&name, &text, Origin::Test)?, path.as_deref().and_then(Path::parent))
        })
    };
    examples.chain(tight).map(trial).collect()
}

/// `folder` is where an example lies.
fn measure(case: &Case, folder: Option<&Path>) -> Verdict {
    let program = &case.files[0].1;
    // A program that starts itself has no `main` to put the painter around.
    if !program.contains("def main()") {
        return Ok(());
    }
    let painted = program.replacen("def main()", "def painted_main()", 1) + PAINTER;
    let workspace = Workspace::new(&[("painted.bitc", painted)])?;
    let mut is_bounded = false;
    for target in or_default(&case.targets, &DEFAULT_TARGETS) {
        for level in DEFAULT_LEVELS {
            let bitcc = |arguments: &str| {
                let mut command = workspace.command(BITCC, &format!("{arguments} {level} --target {target}"));
                command.arg(workspace.path("painted.bitc")).args(&case.flags);
                if let Some(folder) = folder {
                    command.current_dir(folder).arg("-I").arg(folder);
                }
                finish(&mut command, &case.input)
            };
            let Some(bound) = bound(&bitcc("build --emit stack")?.exits(0)?.stdout)? else {
                ensure!(folder.is_some(), "there should be a bound on {target} at {level}");
                println!("{} on {target} at {level}: unbounded", case.name);
                continue;
            };
            is_bounded = true;
            bitcc("run --timeout 60")?.expect(|finished| {
                // One that ends by a panic or by `exit` never comes back to the painter.
                let Some((_, used)) = finished.stdout.rsplit_once(MEASUREMENT) else {
                    let ends_early = case.exit.is_some() && finished.status.code() == case.exit;
                    ensure!(ends_early, "the painter should report");
                    return Ok(());
                };
                let used: u64 = used.trim().parse()?;
                println!("{} on {target} at {level}: {used} of {bound} bytes", case.name);
                ensure!(used <= bound, "it used {used} bytes, above its bound of {bound}");
                ensure!(
                    folder.is_some() || bound <= used + used / 10,
                    "it used only {used} bytes of {bound}"
                );
                Ok(())
            })?;
        }
        // What has no bound at either level is recursive, and so on every target.
        if !is_bounded {
            break;
        }
    }
    Ok(())
}

/// The bound of the painter's call, with the handlers on top; `None` if one is unbounded.
fn bound(report: &str) -> Verdict<Option<u64>> {
    const CALL: &str = "export painted_call:";
    ensure!(report.contains(CALL), "the report should have the painter's call:\n{report}");
    let lines = report.lines().filter(|line| line.starts_with(CALL) || line.starts_with("handler "));
    Ok(lines.map(|line| line.split_once(": ")?.1.strip_suffix(" bytes")?.parse::<u64>().ok()).sum())
}
