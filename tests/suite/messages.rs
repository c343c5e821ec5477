//! Compares the compiler's messages, in their short form, with those that a case marks.

use crate::{Verdict, ensure};

/// `//~ error[class/name] words`. Each `^` straight after the `~` moves it up a line.
pub struct Marker {
    /// `file:line`
    place: String,
    /// `error[class/name]` or `warning[class/name]`
    kind: String,
    words: Vec<String>,
}

impl Marker {
    pub fn parse(text: &str, file: &str, line: usize) -> Verdict<Marker> {
        let rest = text.trim_start_matches('^');
        let line = line.saturating_sub(text.len() - rest.len());
        let mut words = rest.split_whitespace().map(str::to_owned);
        let kind = words.next().unwrap_or_default();
        ensure!(
            is_kind(&kind),
            "expected `//~ error[class/name]` or `//~ warning[class/name]`, found `//~{text}`"
        );
        Ok(Marker { place: format!("{file}:{line}"), kind, words: words.collect() })
    }

    pub fn is_error(&self) -> bool {
        self.kind.starts_with("error")
    }
}

/// Most cases define things only to have them checked, so these count only in a case that marks one.
const LINTS: &[&str] = &[
    "[name/unused]",
    "[name/unused-import]",
    "[type/dead-store]",
    "[type/discarded-value]",
    "[type/unreachable-code]",
    "[type/unreachable-handler]",
    "[unsafe/needless-unsafe]",
];

/// Each marker must have a message of its own, and each message a marker.
pub fn expect_marked(markers: &[Marker], stderr: &str) -> Verdict {
    let mut messages = parse(stderr);
    let is_lint = |kind: &str| LINTS.iter().any(|code| kind.strip_prefix("warning") == Some(code));
    if !markers.iter().any(|marker| is_lint(&marker.kind)) {
        messages.retain(|message| !is_lint(message.kind));
    }
    for Marker { place, kind, words } in markers {
        let fits =
            |message: &Message| message.place == place && message.kind == kind && message.has_all(words);
        let Some(found) = messages.iter().position(fits) else {
            return Err(format!("no {kind} at {place} that mentions {words:?}").into());
        };
        messages.remove(found);
    }
    match messages.first() {
        Some(message) => Err(format!("an unmarked {} at `{}`", message.kind, message.place).into()),
        None => Ok(()),
    }
}

/// The first error must have one of `classes` (`type|layout`, or a whole code), and `words` must appear.
pub fn expect_rejection(classes: &str, words: &[String], stderr: &str) -> Verdict {
    let messages = parse(stderr);
    let code = messages.iter().find_map(|message| message.kind.strip_prefix("error[")?.strip_suffix(']'));
    let code = code.ok_or("no error was reported")?;
    let fits = |class| code == class || code.split('/').next() == Some(class);
    ensure!(classes.split('|').any(fits), "the first error is {code}, not {classes}");
    ensure!(words.iter().all(|word| stderr.contains(word)), "the messages don't mention all of {words:?}");
    Ok(())
}

struct Message<'a> {
    /// `file:line`, or empty.
    place: &'a str,
    kind: &'a str,
    /// With its notes.
    text: String,
}

impl Message<'_> {
    fn has_all(&self, words: &[String]) -> bool {
        words.iter().all(|word| self.text.contains(word))
    }
}

fn parse(stderr: &str) -> Vec<Message<'_>> {
    let mut messages: Vec<Message> = Vec::new();
    for line in stderr.lines() {
        if let Some(kind) = line.split(": ").take(2).find(|part| is_kind(part)) {
            let (before, text) = line.split_once(kind).expect("the kind is part of the line");
            let place = before.trim_end_matches(": ").rsplit_once(':').map_or("", |(place, _column)| place);
            messages.push(Message { place, kind, text: text.to_owned() });
        } else if let Some(message) = messages.last_mut() {
            message.text.extend(["\n", line]);
        }
    }
    messages
}

fn is_kind(text: &str) -> bool {
    (text.starts_with("error[") || text.starts_with("warning[")) && text.contains('/') && text.ends_with(']')
}
