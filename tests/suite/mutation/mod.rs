//! Valid programs, changed by one token, are refused at a place or else are sound. `docs/testing.md` gives the method.

mod tokens;

use std::path::Path;
use std::sync::LazyLock;

use fastrand::Rng;
use libtest_mimic::Trial;

use crate::discover::plain_programs;
use crate::programs::{Program, Reach, own_text, with_support};
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, seeded_trials};

const UNSOUND: i32 = 70;
/// The interpreter's status for what it can't interpret, and that of `timeout`.
const NO_ANSWER: [i32; 2] = [69, 124];

static CASES: LazyLock<Vec<(String, String)>> = LazyLock::new(plain_programs);

pub fn trials() -> Vec<Trial> {
    seeded_trials("mutation", "BITCC_MUTANTS", 100, try_mutant)
}

fn try_mutant(seed: u64) -> Verdict {
    let mut rng = Rng::with_seed(seed);
    let is_generated = seed.is_multiple_of(2);
    let text = if is_generated {
        with_support(&tokens::mutate(
            &own_text(&Program::generate(seed, Reach::INTERPRETER).definitions()),
            &mut rng,
        ))
    } else {
        tokens::mutate(&CASES[rng.usize(..CASES.len())].1, &mut rng)
    };
    judge(&text, is_generated).map_err(|failure| {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant-{seed}.bitc"));
        let saved = std::fs::write(&path, &text).map_or("not saved".into(), |()| path.display().to_string());
        format!("mutant {seed} ({saved}): {}", failure.message().unwrap_or_default()).into()
    })
}

/// A case may print what rightly differs between the interpreter and a machine, such as the size of the heap.
fn judge(text: &str, compares_output: bool) -> Verdict {
    let workspace = Workspace::new(&[("main.bitc", text)])?;
    let built = workspace.bitcc("main.bitc -o main --message-format short")?;
    if !built.status.success() {
        return built.exits(1)?.expect(errors_have_places).map(drop);
    }
    if text.contains("unsafe") {
        return Ok(());
    }
    let mut interpreter = workspace.command("timeout", "5");
    interpreter.args([BITCC, "run", "main.bitc"]).env("BITCC_DEBUG", "interpret");
    let interpreted = finish(&mut interpreter, "")?.expect(|finished| {
        // Safe code may leak, by making a cycle.
        let is_unsound =
            finished.stderr.contains("bitcc: main.bitc:") && !finished.stderr.contains(": leak: ");
        ensure!(finished.status.code() != Some(UNSOUND) || !is_unsound, "an accepted program is unsound");
        ensure!(!finished.stderr.contains("internal error"), "the interpreter failed");
        Ok(())
    })?;
    if compares_output && !NO_ANSWER.map(Some).contains(&interpreted.status.code()) {
        let without_heap = |output: &str| output.split(" guards left").next().map(str::to_owned);
        finish(&mut workspace.command(workspace.path("main"), ""), "")?.expect(|ran| {
            let agrees = match interpreted.status.code() {
                Some(UNSOUND) => without_heap(&ran.stdout) == without_heap(&interpreted.stdout),
                status => ran.status.code() == status && ran.stdout == interpreted.stdout,
            };
            ensure!(agrees, "the interpreter printed:\n{}", interpreted.stdout);
            Ok(())
        })?;
    }
    Ok(())
}

fn errors_have_places(finished: &Finished) -> Verdict {
    ensure!(finished.stderr.contains("error["), "it should give an error");
    let placeless =
        finished.stderr.lines().find(|line| line.starts_with("error[") && !line.contains("error[target/"));
    ensure!(placeless.is_none(), "an error should have a place");
    Ok(())
}
