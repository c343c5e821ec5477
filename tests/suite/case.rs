//! Reads a case: a BitC program whose comments say what must happen.

use std::path::PathBuf;

use crate::messages::Marker;
use crate::patterns::Pattern;
use crate::{Verdict, ensure};

/// What the first file of a case is called while it is compiled.
const ROOT_FILE: &str = "case.bitc";

#[derive(Default, PartialEq)]
pub enum Origin {
    #[default]
    Test,
    /// Compiled where it lies, exactly as a user would, among the files that it needs.
    Example(PathBuf),
    /// Need not expect anything, and then must only be accepted.
    Manual,
}

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub origin: Origin,
    /// Names and texts, the root first.
    pub files: Vec<(String, String)>,
    pub targets: Vec<String>,
    pub levels: Vec<String>,
    pub flags: Vec<String>,
    pub arguments: Vec<String>,
    pub input: String,
    pub output: Vec<String>,
    pub contains: Vec<String>,
    pub exit: Option<i32>,
    pub heap_unchecked: bool,
    pub accepts: bool,
    pub types: Vec<String>,
    pub full_types: Vec<String>,
    /// A class and words, for an error that need not be at a given line.
    pub rejects: Vec<String>,
    pub markers: Vec<Marker>,
    /// The titles of suggestions that its messages must have.
    pub suggests: Vec<String>,
    pub patterns: Vec<Pattern>,
}

impl Case {
    pub fn parse(name: &str, text: &str, origin: Origin) -> Verdict<Case> {
        let root = match &origin {
            Origin::Example(path) => path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            Origin::Test | Origin::Manual => ROOT_FILE.to_owned(),
        };
        let mut case =
            Case { name: name.to_owned(), origin, files: vec![(root, String::new())], ..Case::default() };
        let mut line_number = 0;
        for line in text.lines() {
            line_number += 1;
            let mut parts = line.split("//~");
            let mut code = parts.next().unwrap_or_default();
            match split_directive(code) {
                Some(("file", path)) => {
                    case.files.push((path.to_owned(), String::new()));
                    line_number = 0;
                    continue;
                }
                // Its line stays, empty, so that messages give the line numbers that an editor shows.
                Some((key, value)) => {
                    case.apply(key, value)?;
                    code = "";
                }
                None => {}
            }
            let (file, text) = case.files.last_mut().expect("there is a root file");
            text.extend([code, "\n"]);
            for marker in parts {
                case.markers.push(Marker::parse(marker, file, line_number)?);
            }
        }
        case.settle()?;
        Ok(case)
    }

    pub fn runs(&self) -> bool {
        !self.output.is_empty() || !self.contains.is_empty() || self.exit.is_some()
    }

    pub fn is_checked(&self) -> bool {
        self.accepts || !self.types.is_empty() || !self.full_types.is_empty()
    }

    pub fn is_refused(&self) -> bool {
        !self.rejects.is_empty() || self.markers.iter().any(Marker::is_error)
    }

    fn apply(&mut self, key: &str, value: &str) -> Verdict {
        let words = value.split_whitespace().map(str::to_owned);
        match (key, value) {
            ("targets", _) => self.targets.extend(words),
            ("levels", "all") => self.levels.extend(["-O0", "-O2", "-Os"].map(str::to_owned)),
            ("levels", _) => self.levels.extend(words),
            ("flags", _) => self.flags.extend(words),
            ("arguments", _) => self.arguments.extend(words),
            ("input", _) => self.input.extend([value, "\n"]),
            ("output", _) => self.output.push(value.to_owned()),
            ("contains", _) => self.contains.push(value.to_owned()),
            ("exit", _) => self.exit = Some(value.trim().parse()?),
            ("heap", "unchecked") => self.heap_unchecked = true,
            ("accepts", "") => self.accepts = true,
            ("type", _) => self.types.push(value.to_owned()),
            ("full-type", _) => self.full_types.push(value.to_owned()),
            ("suggests", _) => self.suggests.extend(value.split(" | ").map(str::to_owned)),
            ("rejects", _) => self.rejects.extend(words),
            _ => self.patterns.push(Pattern::parse(key, value)?),
        }
        Ok(())
    }

    fn settle(&mut self) -> Verdict {
        let compiles = self.runs() || self.is_checked() || !self.patterns.is_empty();
        ensure!(!(compiles && self.is_refused()), "the case expects both an error and a result");
        ensure!(
            self.runs() || !matches!(self.origin, Origin::Example(_)),
            "an example must say what it prints"
        );
        if !compiles && !self.is_refused() {
            ensure!(self.origin == Origin::Manual || !self.markers.is_empty(), "the case expects nothing");
            self.accepts = true;
        }
        Ok(())
    }
}

/// Any `// key: value` in lower case at the start of a line is a directive, so that a misspelt one fails.
fn split_directive(line: &str) -> Option<(&str, &str)> {
    let comment = line.strip_prefix("// ")?;
    if comment.trim_end() == "accepts" {
        return Some(("accepts", ""));
    }
    let (key, value) = comment.split_once(':')?;
    let is_key = key.chars().all(|letter| matches!(letter, 'a'..='z' | '0'..='9' | '-' | '_' | '(' | ')'));
    (is_key && !value.starts_with("//")).then(|| (key, value.strip_prefix(' ').unwrap_or(value)))
}
