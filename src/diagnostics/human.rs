//! The form for people: each message with the source lines that it is about.

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use indexmap::IndexMap;

use super::{Diagnostic, Severity};
use crate::source::{FileId, SourceMap, Span};

/// Source lines are cut to fit this many columns.
const WIDTH: usize = 140;

struct Mark<'a> {
    span: Span,
    kind: AnnotationKind,
    text: Option<&'a str>,
}

pub fn render(diagnostic: &Diagnostic, sources: &SourceMap, colour: bool) -> String {
    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let title = level.primary_title(&diagnostic.message).id(diagnostic.code.to_string());
    let group = Group::with_title(title)
        .elements(marks_by_file(diagnostic).into_iter().map(|(file, marks)| snippet(sources, file, &marks)))
        .elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(note)))
        .elements(diagnostic.help.iter().map(|help| Level::HELP.message(help)));
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(WIDTH).render(&[group]) + "\n\n"
}

/// The file at fault comes first.
fn marks_by_file(diagnostic: &Diagnostic) -> IndexMap<FileId, Vec<Mark<'_>>> {
    let is_captioned = |span: &Span| diagnostic.labels.iter().any(|(labelled, _)| labelled == span);
    let bare = diagnostic.span.filter(|span| !is_captioned(span)).map(|span| (span, None));
    let labels = diagnostic.labels.iter().map(|(span, text)| (*span, Some(text.as_str())));
    let mut files: IndexMap<_, Vec<_>> = diagnostic.span.iter().map(|span| (span.file, Vec::new())).collect();
    for (span, text) in bare.into_iter().chain(labels) {
        let kind =
            if diagnostic.span == Some(span) { AnnotationKind::Primary } else { AnnotationKind::Context };
        files.entry(span.file).or_default().push(Mark { span, kind, text });
    }
    files
}

/// Takes only the lines from the first mark to the last, so that the cost doesn't grow with the file.
fn snippet<'a>(sources: &'a SourceMap, file: FileId, marks: &[Mark<'a>]) -> Snippet<'a, Annotation<'a>> {
    let source = sources.file(file);
    let whole = marks.iter().fold(marks[0].span, |whole, mark| whole.to(mark.span));
    let start = source.text[..whole.start as usize].rfind('\n').map_or(0, |newline| newline + 1);
    let end = whole.end as usize + source.text[whole.end as usize..].split('\n').next().map_or(0, str::len);
    let annotations = marks.iter().map(|mark| {
        mark.kind.span(mark.span.start as usize - start..mark.span.end as usize - start).label(mark.text)
    });
    Snippet::source(&source.text[start..end])
        .path(source.name.as_str())
        .line_start(sources.line(whole) as usize)
        .annotations(annotations)
}
