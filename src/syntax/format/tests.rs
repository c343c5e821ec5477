//! The style, by example. `properties` checks what must hold of every program.

mod properties;

use crate::base::source::SourceMap;

fn try_format(text: &str) -> Result<String, String> {
    let mut sources = SourceMap::default();
    let file = sources.add("t".into(), text.into(), false);
    let mut diagnostics = Vec::new();
    super::format(&sources, file, &mut diagnostics).ok_or_else(|| diagnostics[0].code.to_string())
}

/// Each case is a text, a line of dashes and the text formatted. A line of `=` parts the cases.
/// `…` stands for a name of 40 letters.
fn assert_formats(cases: &str) {
    for case in cases.replace('…', &"n".repeat(40)).split("====\n") {
        let (text, wanted) = case.split_once("----\n").unwrap_or((case, case));
        let found = try_format(text).unwrap_or_else(|code| code);
        assert!(found == wanted, "this:\n{text}became:\n{found}but should be:\n{wanted}");
    }
}

#[test]
fn spaces_are_normalised() {
    assert_formats(include_str!("tests/spaces.txt"));
}

#[test]
fn blocks_are_indented() {
    assert_formats(include_str!("tests/blocks.txt"));
}

#[test]
fn comments_keep_their_places() {
    assert_formats(include_str!("tests/comments.txt"));
}

#[test]
fn long_lines_are_broken() {
    assert_formats(include_str!("tests/long_lines.txt"));
}

#[test]
fn a_file_ends_with_one_line_end_unless_it_is_empty() {
    for (text, wanted) in
        [("", ""), (" \n\n", ""), ("// a", "// a\n"), ("\n\ndef a = 1\n\n\n", "def a = 1\n")]
    {
        assert_eq!(try_format(text).as_deref(), Ok(wanted));
    }
}

#[test]
fn what_does_not_parse_is_refused() {
    assert_eq!(try_format("def f( = 1").unwrap_err(), "syntax/bracket");
}

#[test]
fn a_change_of_meaning_is_noticed() {
    let text = "def a = 1\n/// Doc.\ndef f() =\n  when a do\n    p^\n  q // note\n";
    let mut sources = SourceMap::default();
    let file = sources.add("t".into(), text.into(), false);
    let verify = |old, new| super::verify::same_program(&sources, file, &text.replace(old, new));
    assert_eq!(verify("  ", "   "), Ok(()));
    assert_eq!(verify("  q", "    q").map_err(|span| sources.line(span)), Err(3));
    for (old, new) in [("p^", "p ^"), ("1\n///", "1 ///"), ("note", "not"), ("1", "2")] {
        assert!(verify(old, new).is_err(), "{old} to {new}");
    }
}

#[test]
fn the_deepest_and_longest_programs_are_formatted() {
    let texts = [
        format!("def x = {}1{}", "f(".repeat(1900), ")".repeat(1900)),
        format!("def x = {}1", "when a do ".repeat(900)),
        format!("def x = {}1", "if a then b else ".repeat(900)),
        format!("def x = array({})", "123,".repeat(5000)),
    ];
    for text in texts {
        let formatted = try_format(&text).unwrap();
        assert!(formatted.len() < 3 * text.len() && formatted.lines().count() > 1);
    }
}
