//! Tries the suggestions of syntax errors, and keeps only those after which their line parses.
//!
//! A line in another language's style often has several mistakes, and the parser reports only the first.
//!
//! ```text
//! pub fn half(n : word) -> word = n / 2
//! ```
//!
//! Removing `pub` uncovers `fn`, whose suggestion uncovers `->`. The three edits are offered as one.

use crate::base::diagnostics::{Diagnostic, SourceEdit, Suggestion};
use crate::base::source::{SourceMap, Span};

const MOST_STEPS: usize = 6;

/// In bytes. Each step parses the definition again.
const LONGEST_DEFINITION: usize = 20_000;

/// In characters.
const LONGEST_TITLE: usize = 60;

pub fn settle_suggestions(sources: &SourceMap, diagnostics: &mut [Diagnostic]) {
    for error in diagnostics.iter_mut().filter(|it| it.is_error() && !it.suggestions.is_empty()) {
        let Some(span) = error.span else { continue };
        let first_steps = std::mem::take(&mut error.suggestions);
        error.suggestions = first_steps.iter().filter_map(|it| follow(sources, span, &it.edits)).collect();
    }
}

fn follow(sources: &SourceMap, place: Span, first: &[SourceEdit]) -> Option<Suggestion> {
    let whole = definition_around(sources, first.iter().fold(place, |all, edit| all.to(edit.span)));
    let original = Some(sources.text(whole)).filter(|text| text.len() <= LONGEST_DEFINITION)?;
    let line = sources.line(place) - sources.line(whole) + 1;
    let known = errors_of(original);
    let mut text = edited(original, first, whole.start);
    for _ in 0..MOST_STEPS {
        let errors = errors_of(&text);
        // No suggestion adds or removes a line.
        let Some((_, left)) = errors.iter().find(|it| it.0 == line) else {
            let is_known = |line: u32| known.iter().any(|it| it.0 == line);
            let mended = text.lines().nth(line as usize - 1)?;
            return errors.iter().all(|it| is_known(it.0)).then(|| Suggestion {
                title: title(mended),
                edits: vec![difference(whole, original, &text)],
            });
        };
        text = edited(&text, &left.suggestions.first()?.edits, 0);
    }
    None
}

/// From the last line at the margin, up to and with the first of `span`, to the next after it.
fn definition_around(sources: &SourceMap, span: Span) -> Span {
    let is_inner = |line: &&str| {
        let first = line.split(|letter: char| !letter.is_alphabetic()).next().unwrap_or_default();
        !line.starts_with(|letter: char| letter.is_alphabetic() || letter == '@')
            || matches!(first, "case" | "otherwise" | "then" | "else" | "do" | "in" | "catch" | "until")
    };
    let mut whole = sources.whole_lines(span);
    for line in sources.text_before(whole).split_inclusive('\n').rev() {
        if !is_inner(&sources.text(whole)) {
            break;
        }
        whole.start -= line.len() as u32;
    }
    whole.end +=
        sources.text_after(whole).split_inclusive('\n').take_while(is_inner).map(str::len).sum::<usize>()
            as u32;
    whole
}

/// Each with its line.
fn errors_of(text: &str) -> Vec<(u32, Diagnostic)> {
    let (mut sources, mut found) = (SourceMap::default(), Vec::new());
    let file = sources.add(String::new(), text.to_owned(), false);
    super::parse_with_untried_suggestions(&sources, file, &mut found);
    let errors =
        found.into_iter().filter(Diagnostic::is_error).filter_map(|it| Some((sources.line(it.span?), it)));
    errors.collect()
}

/// The edits are in order, and count from `origin`.
fn edited(text: &str, edits: &[SourceEdit], origin: u32) -> String {
    let mut text = text.to_owned();
    for SourceEdit { span, text: new } in edits.iter().rev() {
        text.replace_range((span.start - origin) as usize..(span.end - origin) as usize, new);
    }
    text
}

/// One edit that turns `old`, which lies at `span`, into `new`.
fn difference(span: Span, old: &str, new: &str) -> SourceEdit {
    let shared = |pairs: &mut dyn Iterator<Item = (char, char)>| -> usize {
        pairs.take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
    };
    let start = shared(&mut old.chars().zip(new.chars()));
    let rest = shared(&mut old[start..].chars().rev().zip(new[start..].chars().rev()));
    let span = Span { start: span.start + start as u32, end: span.end - rest as u32, ..span };
    SourceEdit::replace(span, &new[start..new.len() - rest])
}

fn title(line: &str) -> String {
    let end = super::editing::token_ranges(line).last().map_or(0, |token| token.end);
    let code = line[..end].trim_start();
    let more = if code.chars().nth(LONGEST_TITLE).is_some() { "..." } else { "" };
    format!("Write `{code:.LONGEST_TITLE$}{more}`")
}
