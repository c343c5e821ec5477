//! Shows a diagnostic in the form that the user chose.

use serde::Serialize;

use super::{Diagnostic, Severity, Suggestion, human};
use crate::base::source::{SourceMap, Span};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MessageFormat {
    #[default]
    Human,
    Short,
    Json,
}

/// The text to print, ending in a newline. Only the human form uses `colour`.
pub fn render(diagnostic: &Diagnostic, sources: &SourceMap, format: MessageFormat, colour: bool) -> String {
    match format {
        MessageFormat::Human => human::render(diagnostic, sources, colour),
        MessageFormat::Short => short(diagnostic, sources),
        MessageFormat::Json => json(diagnostic, sources),
    }
}

fn short(diagnostic: &Diagnostic, sources: &SourceMap) -> String {
    let line = |span: Option<Span>, heading: &str, text: &str| {
        let place = span.map_or(String::new(), |span| {
            let position = sources.position(span);
            format!("{}:{}:{}: ", sources.file(span.file).name, position.line, position.column)
        });
        format!("{place}{heading}: {text}").replace(char::is_control, " ") + "\n"
    };
    let heading = format!("{}[{}]", severity(diagnostic), diagnostic.code);
    let mut text = line(diagnostic.span, &heading, &diagnostic.message);
    text.extend(diagnostic.labels.iter().map(|(span, label)| line(Some(*span), "note", label)));
    let remarks = diagnostic.notes.iter().chain(&diagnostic.help).flat_map(|remark| remark.lines());
    text.extend(remarks.map(|remark| line(None, "note", remark)));
    text
}

#[derive(Serialize)]
struct JsonDiagnostic<'a> {
    severity: &'a str,
    code: String,
    message: &'a str,
    #[serde(flatten)]
    place: Option<JsonPlace<'a>>,
    labels: Vec<JsonLabel<'a>>,
    notes: &'a [String],
    help: Option<&'a str>,
    suggestions: Vec<JsonSuggestion<'a>>,
}

#[derive(Serialize)]
struct JsonSuggestion<'a> {
    title: &'a str,
    edits: Vec<JsonEdit<'a>>,
}

#[derive(Serialize)]
struct JsonEdit<'a> {
    #[serde(flatten)]
    place: JsonPlace<'a>,
    text: &'a str,
}

#[derive(Serialize)]
struct JsonLabel<'a> {
    message: &'a str,
    #[serde(flatten)]
    place: JsonPlace<'a>,
}

/// The end is one past the last character.
#[derive(Serialize)]
struct JsonPlace<'a> {
    file: &'a str,
    line: u32,
    column: u32,
    end_line: u32,
    end_column: u32,
}

fn json(diagnostic: &Diagnostic, sources: &SourceMap) -> String {
    let place = |span: Span| {
        let (start, end) = (sources.position(span), sources.position(Span { start: span.end, ..span }));
        let file = &sources.file(span.file).name;
        JsonPlace { file, line: start.line, column: start.column, end_line: end.line, end_column: end.column }
    };
    let object = JsonDiagnostic {
        severity: severity(diagnostic),
        code: diagnostic.code.to_string(),
        message: &diagnostic.message,
        place: diagnostic.span.map(place),
        labels: diagnostic
            .labels
            .iter()
            .map(|(span, message)| JsonLabel { message, place: place(*span) })
            .collect(),
        notes: &diagnostic.notes,
        help: diagnostic.help.as_deref(),
        suggestions: (diagnostic.applicable_suggestions(sources))
            .map(|Suggestion { title, edits }| JsonSuggestion {
                title,
                edits: edits.iter().map(|it| JsonEdit { place: place(it.span), text: &it.text }).collect(),
            })
            .collect(),
    };
    serde_json::to_string(&object).expect("strings and numbers always serialise") + "\n"
}

fn severity(diagnostic: &Diagnostic) -> &'static str {
    match diagnostic.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::diagnostics::{Class, Code};

    const CODE: Code = Code { class: Class::Type, name: "mismatch" };

    fn rendered(format: MessageFormat) -> String {
        let mut sources = SourceMap::default();
        let other = sources.add("b.bitc".into(), "def f(x : bool) = x\n".into(), false);
        let file = sources.add("a.bitc".into(), "import b\ndef é = f(1)\n".into(), false);
        let diagnostic = Diagnostic::error(CODE, Span { file, start: 20, end: 21 }, "expected \"bool\"")
            .label(Span { file: other, start: 10, end: 14 }, "declared here")
            .note("a note")
            .help("some help");
        render(&diagnostic, &sources, format, false)
    }

    #[test]
    fn short_form_has_a_line_for_each_remark() {
        let expected = "a.bitc:2:11: error[type/mismatch]: expected \"bool\"\n\
            b.bitc:1:11: note: declared here\nnote: a note\nnote: some help\n";
        assert_eq!(rendered(MessageFormat::Short), expected);
    }

    #[test]
    fn json_is_one_object_on_one_line() {
        let text = rendered(MessageFormat::Json);
        assert_eq!(text.lines().count(), 1);
        let object: serde_json::Value = serde_json::from_str(&text).unwrap();
        assert_eq!(object["code"], "type/mismatch");
        assert_eq!([&object["line"], &object["column"], &object["end_column"]], [2, 11, 12]);
        assert_eq!(object["labels"][0]["file"], "b.bitc");
    }

    #[test]
    fn human_form_shows_each_file() {
        let text = rendered(MessageFormat::Human);
        for part in [
            "error[type/mismatch]",
            "--> a.bitc:2:11",
            "2 | def é = f(1)",
            "---- declared here",
            "help: some",
        ] {
            assert!(text.contains(part), "{part} is not in\n{text}");
        }
    }

    #[test]
    fn very_long_lines_are_cut() {
        let mut sources = SourceMap::default();
        let file = sources.add("a.bitc".into(), format!("{0}\n{0}", "é + ".repeat(20_000)), false);
        for (start, end) in [(0, 2), (50_000, 50_002), (5, 99_995), (50_000, 150_001), (200_001, 200_001)] {
            let diagnostic = Diagnostic::error(CODE, Span { file, start, end }, "long")
                .label(Span { file, start: 90_000, end: 90_002 }, "far away");
            let text = render(&diagnostic, &sources, MessageFormat::Human, false);
            assert!(text.len() < 2000, "{start}..{end} took {} bytes", text.len());
        }
    }
}
