//! Ordered checks on what the compiler emits, in the manner of LLVM's FileCheck.

use crate::{Verdict, ensure};

/// A directive's name for each kind of text, and the argument of `--emit` that gives it.
pub const EMITTED: [(&str, &str); 6] = [
    ("asm", "asm"),
    ("ir", "llvm-ir"),
    ("layout", "layout"),
    ("header", "header"),
    ("stack", "stack"),
    ("effects", "effects"),
];

pub struct Pattern {
    pub emit: &'static str,
    /// It applies to the targets whose names start so.
    pub target_prefix: String,
    /// Absent for a line to move on to; otherwise how many lines match between the neighbouring such lines.
    count: Option<usize>,
    /// `...` stands for anything, and a run of blanks for any other.
    text: String,
}

impl Pattern {
    /// Reads a directive such as `asm-not(riscv): sb`.
    pub fn parse(key: &str, value: &str) -> Verdict<Pattern> {
        let unknown = || format!("unknown directive `{key}: {value}`");
        let (key_alone, target_prefix) = key.trim_end_matches(')').split_once('(').unwrap_or((key, ""));
        let (name, mode) = key_alone.split_once('-').unwrap_or((key_alone, ""));
        let (_, emit) = EMITTED.into_iter().find(|&(known, _)| known == name).ok_or_else(unknown)?;
        let (count, text) = match (mode, value.split_once(' ')) {
            ("", _) => (None, value),
            ("not", _) => (Some(0), value),
            ("count", Some((count, text))) => (Some(count.parse()?), text),
            _ => return Err(unknown().into()),
        };
        ensure!(!text.trim().is_empty(), "`{key}` has nothing to look for");
        Ok(Pattern { emit, target_prefix: target_prefix.to_owned(), count, text: squeeze(text) })
    }

    fn matches(&self, line: &str) -> bool {
        self.text.split("...").try_fold(line, |rest, part| Some(rest.split_once(part)?.1)).is_some()
    }
}

pub fn expect_in_order(patterns: &[&Pattern], emitted: &str) -> Verdict {
    let lines: Vec<_> = emitted.lines().map(squeeze).collect();
    let mut rest = &lines[..];
    for group in patterns.split_inclusive(|pattern| pattern.count.is_none()) {
        let end = match group.last().filter(|pattern| pattern.count.is_none()) {
            Some(next) => rest
                .iter()
                .position(|line| next.matches(line))
                .ok_or_else(|| format!("no line has `{}` from here on:\n{}", next.text, excerpt(rest)))?,
            None => rest.len(),
        };
        for pattern in group {
            let found = rest[..end].iter().filter(|line| pattern.matches(line)).count();
            let wanted = pattern.count.unwrap_or(0);
            ensure!(
                found == wanted,
                "{found} lines have `{}`, not {wanted}, in:\n{}",
                pattern.text,
                excerpt(&rest[..end])
            );
        }
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    Ok(())
}

fn squeeze(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn excerpt(lines: &[String]) -> String {
    lines[..lines.len().min(60)].join("\n")
}
