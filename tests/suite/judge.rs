//! Holds the compiler to what a case expects.

use std::cell::Cell;
use std::process::Command;

use crate::case::{Case, Origin};
use crate::patterns::{EMITTED, expect_in_order};
use crate::workspace::{BITCC, Finished, Workspace, finish};
use crate::{Verdict, ensure, messages, suggestions};

pub const DEFAULT_TARGETS: [&str; 4] = ["x86_64-linux", "riscv64", "x86_64", "riscv32"];
pub const DEFAULT_LEVELS: [&str; 2] = ["-O0", "-O2"];

pub const LEAK_REPORT: &str = "the heap did not end as it began";

pub fn judge(case: &Case) -> Verdict {
    let trial =
        Judge { case, workspace: Workspace::new(&case.files)?, has_followed_advice: Cell::new(false) };
    if case.is_refused() {
        return trial.static_targets().into_iter().try_for_each(|target| trial.expect_refusal(target));
    }
    if case.is_checked() {
        trial.static_targets().into_iter().try_for_each(|target| trial.expect_types(target))?;
    }
    trial.expect_patterns()?;
    if case.runs() {
        trial.expect_runs()?;
    }
    Ok(())
}

struct Judge<'a> {
    case: &'a Case,
    workspace: Workspace,
    /// Once is enough, though a case is compiled for several targets and levels.
    has_followed_advice: Cell<bool>,
}

impl Judge<'_> {
    fn expect_refusal(&self, target: &str) -> Verdict {
        // Only a build finds errors in assembly or in the link, but only a check does without `main`.
        let has_main = self.case.files[0].1.contains("def main") || !self.case.rejects.is_empty();
        let mut command = self.bitcc(if has_main { "build -o out" } else { "check" }, target);
        command.args(self.compile_c(target)?);
        suggestions::copy_messages(&self.workspace, &mut command)?;
        finish(&mut command, "")?.exits(1)?.expect(|finished| match self.case.rejects.split_first() {
            Some((classes, words)) => messages::expect_rejection(classes, words, &finished.stderr),
            None => messages::expect_marked(&self.case.markers, &finished.stderr),
        })?;
        ensure!(!self.workspace.path("out").exists(), "a failed build left its output behind");
        self.follow_advice(target)
    }

    fn expect_types(&self, target: &str) -> Verdict {
        self.succeed(&mut self.bitcc("check --emit types", target), target, 0)?.expect(|finished| {
            let has = |wanted: &String, view: fn(&str) -> String| {
                finished.stdout.lines().any(|line| view(line) == *wanted)
            };
            for wanted in &self.case.types {
                ensure!(has(wanted, without_usage), "expected `{wanted}`, apart from Copy and Drop");
            }
            for wanted in &self.case.full_types {
                ensure!(has(wanted, str::to_owned), "expected `{wanted}`");
            }
            Ok(())
        })?;
        Ok(())
    }

    fn expect_patterns(&self) -> Verdict {
        let targets = self.targets();
        for pattern in &self.case.patterns {
            let prefix = &pattern.target_prefix;
            ensure!(
                targets.iter().any(|target| target.starts_with(prefix)),
                "no target starts with `{prefix}`"
            );
        }
        for (target, (_, emit)) in targets.iter().flat_map(|target| EMITTED.map(|kind| (target, kind))) {
            let mut patterns = Vec::from_iter(&self.case.patterns);
            patterns.retain(|pattern| pattern.emit == emit && target.starts_with(&pattern.target_prefix));
            if patterns.is_empty() {
                continue;
            }
            for level in or_default(&self.case.levels, &["-O2"]) {
                let mut command = self.bitcc(&format!("build {level} --emit {emit} -o -"), target);
                expect_in_order(&patterns, &self.succeed(&mut command, target, 0)?.stdout).map_err(
                    |failure| {
                        format!(
                            "--emit {emit} for {target} at {level}: {}",
                            failure.message().unwrap_or_default()
                        )
                    },
                )?;
            }
        }
        Ok(())
    }

    fn expect_runs(&self) -> Verdict {
        let case = self.case;
        let status = case.exit.unwrap_or(0);
        // A program that hangs or traps never returns from `main`, whose name may be in the report.
        if !case.heap_unchecked && !matches!(status, 124 | 125) {
            let (root, text) = &case.files[0];
            self.workspace.write(root, with_heap_check(text))?;
        }
        for (position, target) in self.targets().into_iter().enumerate() {
            let objects = self.compile_c(target)?;
            for level in self.run_levels(position) {
                let timeout = if status == 124 { 2 } else { 60 };
                let mut command = self.bitcc(&format!("run {level} --timeout {timeout}"), target);
                command.args(&objects).arg("--").args(&case.arguments);
                self.succeed(&mut command, target, status)?.says(&case.contains)?.expect(|finished| {
                    ensure!(!finished.stdout.contains(LEAK_REPORT), "{LEAK_REPORT}");
                    let is_right = case.output.is_empty() || finished.stdout.lines().eq(&case.output);
                    ensure!(is_right, "standard output should be:\n{}", case.output.join("\n"));
                    Ok(())
                })?;
            }
        }
        Ok(())
    }

    /// To save time, only the first target gets both default levels. The others take turns at the levels, and the
    /// default ones at the cases too.
    fn run_levels(&self, target_position: usize) -> Vec<&str> {
        let case = self.case;
        let is_thorough = crate::setting("BITCC_EVERY_TARGET", 0) != 0;
        if is_thorough || target_position == 0 || !case.levels.is_empty() || case.origin != Origin::Test {
            return or_default(&case.levels, &DEFAULT_LEVELS);
        }
        let turn = target_position + case.name.bytes().map(usize::from).sum::<usize>();
        if case.targets.is_empty() && !turn.is_multiple_of(DEFAULT_TARGETS.len() - 1) {
            return Vec::new();
        }
        vec![DEFAULT_LEVELS[turn % DEFAULT_LEVELS.len()]]
    }

    fn targets(&self) -> Vec<&str> {
        or_default(&self.case.targets, &DEFAULT_TARGETS)
    }

    /// Errors and types seldom depend on the target, so by default one is enough.
    fn static_targets(&self) -> Vec<&str> {
        or_default(&self.case.targets, &DEFAULT_TARGETS[..1])
    }

    fn bitcc(&self, arguments: &str, target: &str) -> Command {
        let mut command = self.workspace.command(BITCC, arguments);
        command
            .args([&self.case.files[0].0, "--message-format", "short", "--target", target])
            .args(&self.case.flags);
        if let Origin::Example(path) = &self.case.origin {
            command.current_dir(path.parent().expect("an example is in a folder")).arg("--deny-warnings");
        }
        command
    }

    /// Runs a command that must compile, with exactly the marked warnings.
    fn succeed(&self, command: &mut Command, target: &str, status: i32) -> Verdict<Finished> {
        let finished = finish(suggestions::copy_messages(&self.workspace, command)?, &self.case.input)?
            .expect(|finished| messages::expect_marked(&self.case.markers, &finished.stderr))?
            .exits(status)?;
        self.follow_advice(target)?;
        Ok(finished)
    }

    /// Tries the suggestions of the last command's messages.
    fn follow_advice(&self, target: &str) -> Verdict {
        if self.has_followed_advice.replace(true) {
            return Ok(());
        }
        suggestions::expect_offered(&self.workspace, &self.case.suggests)?;
        let mut check = self.workspace.command(BITCC, "check");
        check.args([&self.case.files[0].0, "--message-format", "short", "--target", target]);
        suggestions::expect_to_work(&self.workspace, check.args(flags_of_check(&self.case.flags)))
    }

    /// Compiles the case's C files, and gives the names of their objects.
    fn compile_c(&self, target: &str) -> Verdict<Vec<String>> {
        let has_fpu = self.case.flags.iter().any(|flag| flag == "--fpu");
        let compile = |stem: &str| {
            let flags = clang_flags(target, has_fpu)?;
            let arguments = format!("{flags} -O2 -ffreestanding -fno-pic -c {stem}.c -o {stem}.o");
            finish(&mut self.workspace.command("clang-22", &arguments), "")?.exits(0)?;
            Ok(format!("{stem}.o"))
        };
        self.case.files.iter().filter_map(|(name, _)| name.strip_suffix(".c")).map(compile).collect()
    }
}

/// Leaves out the options that only a build or a run takes, each with its values.
fn flags_of_check(flags: &[String]) -> impl Iterator<Item = &String> {
    const TAKEN: [&str; 6] = ["-I", "-D", "--fpu", "--cpu", "--features", "--deny-warnings"];
    let options = flags.chunk_by(|_, next| !next.starts_with('-'));
    options.filter(|option| TAKEN.iter().any(|taken| option[0].starts_with(taken))).flatten()
}

pub fn clang_flags(target: &str, has_fpu: bool) -> Verdict<&'static str> {
    Ok(match (target.split('-').next().unwrap_or_default(), has_fpu) {
        _ if target == "x86_64-linux" => "--target=x86_64-linux-gnu",
        ("x86_64", false) => "--target=x86_64-unknown-elf -mno-red-zone -mgeneral-regs-only",
        ("x86_64", true) => "--target=x86_64-unknown-elf -mno-red-zone",
        ("riscv64", false) => "--target=riscv64-unknown-elf -march=rv64imac -mabi=lp64 -mcmodel=medany",
        ("riscv64", true) => "--target=riscv64-unknown-elf -march=rv64imafdc -mabi=lp64d -mcmodel=medany",
        ("riscv32", false) => "--target=riscv32-unknown-elf -march=rv32imac -mabi=ilp32 -mcmodel=medany",
        ("riscv32", true) => "--target=riscv32-unknown-elf -march=rv32imafdc -mabi=ilp32d -mcmodel=medany",
        _ => return Err(format!("don't know how to compile C for `{target}`").into()),
    })
}

/// Renames the program's `main`, and appends one that compares the heap before and after calling it.
/// Every line keeps its number.
fn with_heap_check(program: &str) -> String {
    for name in ["main", "main.main"] {
        let head = format!("def {name}(");
        let takes_nothing = program.contains(&format!("{head})"));
        let (parameter, argument) =
            if takes_nothing { ("", "") } else { ("arguments : string[]", "arguments") };
        let is_top_level =
            |line: &str| line.starts_with(&head) || line.starts_with('@') && line.contains(&head);
        if program.lines().any(is_top_level) {
            let rename = |line: &str| match is_top_level(line) {
                true => line.replacen(&head, "def tested_main(", 1),
                false => line.to_owned(),
            };
            // The arguments count in the first reading, so a later use must keep them for the second.
            let keep = if argument.is_empty() { "()" } else { "assert(arguments.length >= 0)" };
            return format!(
                "{}
import bitc.heap as tested_heap
def {name}({parameter}) =
  def live_before = tested_heap.live_bytes()
  def result = tested_main({argument})
  def live_after = tested_heap.live_bytes()
  {keep}
  unless live_after == live_before do
    panic(\"{LEAK_REPORT}: {{}} bytes, then {{}}\", live_before, live_after)
  result
",
                program.lines().map(rename).collect::<Vec<_>>().join("\n")
            );
        }
    }
    program.to_owned()
}

/// A line of `--emit types` without its `Copy` and `Drop` constraints.
fn without_usage(line: &str) -> String {
    let (head, constraints) = line.split_once(" where ").unwrap_or((line, ""));
    let is_usage =
        |part: &str| part.ends_with(')') && (part.starts_with("Copy('") || part.starts_with("Drop('"));
    let kept = constraints.split(", ").filter(|part| !is_usage(part)).collect::<Vec<_>>().join(", ");
    if kept.is_empty() { head.to_owned() } else { format!("{head} where {kept}") }
}

pub fn or_default<'a>(given: &'a [String], default: &[&'a str]) -> Vec<&'a str> {
    if given.is_empty() { default.to_vec() } else { given.iter().map(String::as_str).collect() }
}
