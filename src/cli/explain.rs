//! `bitcc explain`: the pages of `docs/errors/`, a section at a time.
//!
//! A section is `## class/name`, some prose, and an example as a diff from the wrong form to the mended one.

use include_dir::{Dir, include_dir};

use crate::base::diagnostics::closest;

static PAGES: Dir = include_dir!("$CARGO_MANIFEST_DIR/docs/errors");

/// The text for a code, for a name in any class, or for a class's list. An unknown name gives a message.
pub fn explain(wanted: Option<&str>) -> Result<String, String> {
    // As it is pasted from a message: `error[type/mismatch]:`.
    let wanted = wanted.map(|text| text.split(['[', ']']).nth(1).unwrap_or(text));
    let found = sections().filter(|(code, _)| wanted.is_some_and(|it| it == *code || it == parts(code).1));
    let found: Vec<String> = found.map(|(code, body)| render(code, body)).collect();
    if !found.is_empty() {
        return Ok(found.join("\n"));
    }
    let listed = names().filter(|code| wanted.is_none_or(|class| class == parts(code).0));
    let list: String = listed.flat_map(|code| [code, "\n"]).collect();
    let Some(wanted) = wanted.filter(|_| list.is_empty()) else { return Ok(list) };
    let advice = match closest(wanted, names().flat_map(|code| [code, parts(code).1])) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "`bitcc explain` lists them".to_owned(),
    };
    Err(format!("no error or warning is called `{wanted}`; {advice}"))
}

pub fn names() -> impl Iterator<Item = &'static str> {
    sections().map(|(code, _)| code)
}

fn sections() -> impl Iterator<Item = (&'static str, &'static str)> {
    let pages = PAGES.files().filter_map(|page| page.contents_utf8());
    pages.flat_map(|page| page.split("\n## ").skip(1)).filter_map(|section| section.split_once('\n'))
}

fn parts(code: &str) -> (&str, &str) {
    code.split_once('/').unwrap_or((code, code))
}

fn render(code: &str, body: &str) -> String {
    let (prose, example) = body.split_once("```diff\n").unwrap_or((body, ""));
    let version = |other: char| -> String {
        let lines = example.lines().take_while(|line| *line != "```").filter(|line| !line.starts_with(other));
        lines.flat_map(|line| ["    ", line.get(1..).unwrap_or_default(), "\n"]).collect()
    };
    format!("{code}\n\n{}\n\nWrong:\n\n{}\nMended:\n\n{}", prose.trim(), version('+'), version('-'))
}
