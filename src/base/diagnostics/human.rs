//! The form for people: each message with the source lines that it is about.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use indexmap::IndexMap;

use super::{Diagnostic, Severity};
use crate::base::source::{FileId, SourceMap, Span};

/// Source lines are cut to fit this many columns.
const WIDTH: usize = 140;

/// Among lines longer than this, a mark is shown by itself and cut to `LONGEST_MARK` characters.
const LONGEST_LINE: usize = 2 * WIDTH;
const LONGEST_MARK: usize = WIDTH / 2;

struct SourceMark<'a> {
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
        .elements(
            marks_by_file(diagnostic).into_iter().flat_map(|(file, marks)| snippets(sources, file, marks)),
        )
        .elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(note)))
        .elements(diagnostic.help.iter().map(|help| Level::HELP.message(help)));
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(WIDTH).render(&[group]) + "\n\n"
}

/// The file at fault comes first.
fn marks_by_file(diagnostic: &Diagnostic) -> IndexMap<FileId, Vec<SourceMark<'_>>> {
    let is_captioned = |span: &Span| diagnostic.labels.iter().any(|(labelled, _)| labelled == span);
    let bare = diagnostic.span.filter(|span| !is_captioned(span)).map(|span| (span, None));
    let labels = diagnostic.labels.iter().map(|(span, text)| (*span, Some(text.as_str())));
    let mut files: IndexMap<_, Vec<_>> = diagnostic.span.iter().map(|span| (span.file, Vec::new())).collect();
    for (span, text) in bare.into_iter().chain(labels) {
        let kind =
            if diagnostic.span == Some(span) { AnnotationKind::Primary } else { AnnotationKind::Context };
        files.entry(span.file).or_default().push(SourceMark { span, kind, text });
    }
    files
}

/// The renderer cuts a line only outside its marks, which is too little when they are long or far apart.
fn snippets<'a>(
    sources: &'a SourceMap,
    file: FileId,
    mut marks: Vec<SourceMark<'a>>,
) -> Vec<Snippet<'a, Annotation<'a>>> {
    let text = &sources.file(file).text;
    let is_on_long_line =
        |mark: &SourceMark| text[lines_around(text, mark.span)].lines().any(|line| line.len() > LONGEST_LINE);
    if !marks.iter().any(is_on_long_line) {
        return vec![snippet(sources, file, &marks)];
    }
    marks.sort_by_key(|mark| mark.kind != AnnotationKind::Primary);
    for mark in &mut marks {
        let shown = sources.text(mark.span).chars().take(LONGEST_MARK).take_while(|&next| next != '\n');
        mark.span.end = mark.span.start + shown.map(char::len_utf8).sum::<usize>() as u32;
    }
    marks.chunks(1).map(|mark| snippet(sources, file, mark)).collect()
}

/// Takes only the lines from the first mark to the last, so that the cost doesn't grow with the file.
fn snippet<'a>(
    sources: &'a SourceMap,
    file: FileId,
    marks: &[SourceMark<'a>],
) -> Snippet<'a, Annotation<'a>> {
    let source = sources.file(file);
    let whole = marks.iter().fold(marks[0].span, |whole, mark| whole.to(mark.span));
    let lines = lines_around(&source.text, whole);
    let offset = |at: u32| at as usize - lines.start;
    let annotations = marks
        .iter()
        .map(|mark| mark.kind.span(offset(mark.span.start)..offset(mark.span.end)).label(mark.text));
    Snippet::source(&source.text[lines.clone()])
        .path(source.name.as_str())
        .line_start(sources.line(whole) as usize)
        .annotations(annotations)
}

fn lines_around(text: &str, span: Span) -> Range<usize> {
    let (start, end) = (span.start as usize, span.end as usize);
    let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
    line_start..text[end..].find('\n').map_or(text.len(), |newline| end + newline)
}
