//! Follows the compiler's advice: makes the edits of each suggestion, and compiles again.
//!
//! The message must go. No new error may appear on its line or on an edited line, and no new syntax error anywhere.
//! A program that had only warnings must still have no errors.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Range;
use std::process::Command;

use serde::Deserialize;

use crate::workspace::{Workspace, finish};
use crate::{Verdict, ensure};

/// Where a command of the workspace copies its messages, as JSON, whichever form it prints them in.
pub const COPIES: &str = ".messages.json";

#[derive(Deserialize)]
struct Message {
    severity: String,
    code: String,
    message: String,
    #[serde(flatten)]
    place: Option<Place>,
    suggestions: Vec<Suggestion>,
}

#[derive(Deserialize)]
struct Suggestion {
    title: String,
    edits: Vec<Edit>,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Edit {
    #[serde(flatten)]
    place: Place,
    text: String,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    file: String,
    line: usize,
    column: usize,
    end_line: usize,
    end_column: usize,
}

/// Suggestions that are applied together, each with the index of its message.
type Round<'a> = Vec<(usize, &'a Suggestion)>;

/// Makes `command` copy its messages for `expect_to_work`, in place of any earlier ones.
pub fn copy_messages<'a>(workspace: &Workspace, command: &'a mut Command) -> Verdict<&'a mut Command> {
    workspace.write(COPIES, "")?;
    Ok(command.env("BITCC_COPY_MESSAGES", workspace.path(COPIES)))
}

/// Each title must belong to a suggestion of its own, among the messages that were last copied.
pub fn expect_offered(workspace: &Workspace, titles: &[String]) -> Verdict {
    let mut offered =
        Vec::from_iter(copied(workspace)?.into_iter().flat_map(|it| it.suggestions).map(|it| it.title));
    for title in titles {
        let found = offered.iter().position(|it| it == title);
        offered.swap_remove(found.ok_or_else(|| format!("nothing suggests \"{title}\", only {offered:#?}"))?);
    }
    Ok(())
}

/// Tries the suggestions of the messages that were last copied. `compile` must give those messages again.
pub fn expect_to_work(workspace: &Workspace, compile: &mut Command) -> Verdict {
    let before = copied(workspace)?;
    for round in rounds(&before) {
        let edits = BTreeSet::from_iter(round.iter().flat_map(|(_, suggestion)| &suggestion.edits));
        let mut files = BTreeMap::new();
        for edit in edits {
            let name = edit.place.file.as_str();
            if !files.contains_key(name) {
                files.insert(name, EditedFile::new(fs::read_to_string(workspace.path(name))?));
            }
            files.get_mut(name).expect("it has just been read").add(edit)?;
        }
        files.iter().try_for_each(|(name, file)| workspace.write(name, file.edited()))?;
        let finished = finish(copy_messages(workspace, compile)?, "")?;
        let after = copied(workspace)?;
        files.iter().try_for_each(|(name, file)| workspace.write(name, &file.original))?;
        finished.expect(|finished| {
            ensure!(matches!(finished.status.code(), Some(0 | 1)), "a suggestion led to a crash");
            compare(&before, &round, &files, &after)
        })?;
    }
    Ok(())
}

fn copied(workspace: &Workspace) -> Verdict<Vec<Message>> {
    let lines = String::from_utf8(workspace.read(COPIES)?)?;
    Ok(lines.lines().map(serde_json::from_str).collect::<Result<_, _>>()?)
}

/// Each suggestion for an error is tried alone. Then as many as fit are tried at once, which is the only try that a
/// warning gets. That also lets the stages run which the other errors had stopped.
fn rounds(messages: &[Message]) -> Vec<Round<'_>> {
    let (mut alone, mut shared): (Vec<Round>, Vec<Round>) = Default::default();
    for (index, message) in messages.iter().enumerate() {
        for suggestion in &message.suggestions {
            if message.is_error() {
                alone.push(vec![(index, suggestion)]);
            }
            let fits = |round: &&mut Round| round.iter().all(|it| it.0 != index && !it.1.clashes(suggestion));
            match shared.iter_mut().find(fits) {
                Some(round) => round.push((index, suggestion)),
                None => shared.push(vec![(index, suggestion)]),
            }
        }
    }
    shared.retain(|round| round.len() > 1 || !messages[round[0].0].is_error());
    alone.extend(shared);
    alone
}

fn compare(
    before: &[Message],
    round: &Round,
    files: &BTreeMap<&str, EditedFile>,
    after: &[Message],
) -> Verdict {
    let moved = |place: &Place| {
        let line = files.get(place.file.as_str()).map_or(place.line, |file| file.new_line(place));
        (place.file.clone(), line)
    };
    let others = before.iter().enumerate().filter(|(index, _)| round.iter().all(|it| it.0 != *index));
    let mut others = Vec::from_iter(others.map(|(_, it)| (&it.code, it.place.as_ref().map(moved))));
    let had_errors = before.iter().any(Message::is_error);
    for message in after {
        let line = message.place.as_ref().map(|place| (place.file.clone(), place.line));
        if let Some(known) = others.iter().position(|other| *other == (&message.code, line.clone())) {
            others.swap_remove(known);
            continue;
        }
        let is_near = |&&(index, suggestion): &&(usize, &Suggestion)| {
            let edited = suggestion.edits.iter().flat_map(|edit| {
                let lines = files[edit.place.file.as_str()].new_lines(edit);
                lines.map(|line| (edit.place.file.clone(), line))
            });
            edited.chain(before[index].place.as_ref().map(moved)).any(|near| Some(near) == line)
        };
        let cause = round.iter().find(is_near);
        let is_back = |it: &(usize, &Suggestion)| {
            before[it.0].code == message.code && before[it.0].place.as_ref().map(moved) == line
        };
        let is_harm = cause.is_some() || !had_errors || message.code.starts_with("syntax/");
        if round.iter().any(is_back) || message.is_error() && is_harm {
            let (index, suggestion) = cause.unwrap_or(&round[0]);
            let (file, line) = line.unwrap_or_default();
            let text = files.get(file.as_str()).map(EditedFile::edited).unwrap_or_default();
            return Err(format!(
                "after the suggestion \"{}\" for \"{}\", there is {} at {file}:{line}: {}\n{}",
                suggestion.title,
                before[*index].message,
                message.code,
                message.message,
                text.lines().nth(line.saturating_sub(1)).unwrap_or_default()
            )
            .into());
        }
    }
    Ok(())
}

impl Message {
    fn is_error(&self) -> bool {
        self.severity == "error"
    }
}

impl Suggestion {
    /// Two messages may well ask for the same edit.
    fn clashes(&self, other: &Suggestion) -> bool {
        let touch = |a: &Place, b: &Place| {
            a.file == b.file
                && (a.line, a.column) <= (b.end_line, b.end_column)
                && (b.line, b.column) <= (a.end_line, a.end_column)
        };
        self.edits.iter().any(|a| other.edits.iter().any(|b| a != b && touch(&a.place, &b.place)))
    }
}

struct EditedFile<'a> {
    original: String,
    /// In order, each with the bytes that it replaces.
    edits: Vec<(Range<usize>, &'a Edit)>,
}

impl<'a> EditedFile<'a> {
    fn new(original: String) -> Self {
        EditedFile { original, edits: Vec::new() }
    }

    fn add(&mut self, edit: &'a Edit) -> Verdict {
        let Place { line, column, end_line, end_column, .. } = edit.place;
        let bytes = self.offset(line, column)..self.offset(end_line, end_column);
        ensure!(
            self.edits.last().is_none_or(|last| last.0.end <= bytes.start),
            "edits overlap on line {line}"
        );
        self.edits.push((bytes, edit));
        Ok(())
    }

    fn offset(&self, line: usize, column: usize) -> usize {
        let start: usize = self.original.split_inclusive('\n').take(line - 1).map(str::len).sum();
        start + self.original[start..].chars().take(column - 1).map(char::len_utf8).sum::<usize>()
    }

    fn edited(&self) -> String {
        let mut text = self.original.clone();
        self.edits.iter().rev().for_each(|(bytes, edit)| text.replace_range(bytes.clone(), &edit.text));
        text
    }

    /// The line to which the start of `place` moves, or 0 if its line is removed.
    fn new_line(&self, place: &Place) -> usize {
        let offset = self.offset(place.line, place.column);
        if self.edits.iter().any(|(bytes, edit)| bytes.contains(&offset) && self.new_lines(edit).is_empty()) {
            return 0;
        }
        let earlier = self.edits.iter().take_while(|(bytes, _)| bytes.end <= offset);
        shifted(place.line, earlier.map(|it| it.1))
    }

    /// The lines that hold the edit's text. An edit that only removes whole lines has none.
    fn new_lines(&self, edit: &Edit) -> Range<usize> {
        let first = shifted(edit.place.line, self.edits.iter().map(|it| it.1).take_while(|&it| it != edit));
        let ends_at_margin = edit.place.end_column == 1 && edit.place.column == 1 && edit.text.is_empty();
        first..first + if ends_at_margin { 0 } else { edit.text.lines().count().max(1) }
    }
}

fn shifted<'a>(line: usize, earlier: impl Iterator<Item = &'a Edit>) -> usize {
    earlier.fold(line, |line, it| line + it.text.matches('\n').count() - (it.place.end_line - it.place.line))
}
