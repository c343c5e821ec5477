//! Completion. The word at the cursor is replaced by a marker, and the compiler is asked what could stand there.

use std::ops::Range;
use std::path::Path;

use indexmap::IndexMap;
use unicode_ident::is_xid_continue;

use super::analysis::AnalysedFile;
use super::describe::{Description, NameKind};
use super::names::member_span;
use super::positions::{Lines, TextPosition};
use super::workspace::Workspace;
use super::{library_copies, projects};
use crate::driver::editor::{identity, library_files};
use crate::hir::ExprKind;
use crate::resolve::index::{self, CURSOR, Meaning};
use crate::syntax::editing::{self, KEYWORDS};

/// By label; the first to offer one keeps it.
type Offers = IndexMap<String, Description>;

pub struct Completion {
    pub label: String,
    pub kind: NameKind,
    /// A type, or an example of an attribute.
    pub detail: Option<String>,
    pub docs: Option<String>,
}

/// `follows_typed_dot` says that the editor asks unbidden, because a dot was just typed.
pub fn complete(
    workspace: &mut Workspace,
    path: &Path,
    position: TextPosition,
    follows_typed_dot: bool,
) -> Vec<Completion> {
    let unit = workspace.column_unit;
    let cursor = workspace.documents.get(path).and_then(|document| {
        CompletionCursor::new(&document.text, Lines::new(&document.text, unit).offset(position))
    });
    let Some(cursor) = cursor.filter(|_| library_copies::library_module(&identity(path)).is_none()) else {
        return Vec::new();
    };
    let before = cursor.words_before();
    let mut offers = Offers::new();
    match (before.last().copied(), import_path(&before)) {
        _ if cursor.is_attribute => {
            for (name, example) in index::attributes() {
                offers.insert(name.to_owned(), plain(NameKind::Keyword, Some(format!("@{example}"))));
            }
        }
        (Some(".."), _) if follows_typed_dot => {}
        (_, Some(segments)) => offer_modules(workspace, path, &segments, &mut offers),
        (previous, None) => {
            let text = cursor.parsable_text(previous == Some("case"));
            workspace.ask_with_text(path, text, |file| file.offer_names(&mut offers));
            let keywords: &[&str] = match previous {
                Some("case") => {
                    offers.retain(|_, it| {
                        matches!(
                            it.kind,
                            NameKind::Variant | NameKind::Struct | NameKind::Union | NameKind::Module
                        )
                    });
                    &[]
                }
                Some("." | "def" | "as") => &[],
                _ if before.iter().rfind(|word| word.ends_with(['(', ')'])) == Some(&"@throws(") => {
                    offers.retain(|_, it| matches!(it.kind, NameKind::Variant | NameKind::Module));
                    &[]
                }
                _ if before.iter().rfind(|word| word.ends_with(['(', ')'])) == Some(&"@borrows(") => &[],
                Some(previous) if before.contains(&"import") => {
                    if matches!(previous, "," | "=") {
                        &[]
                    } else {
                        &["as"]
                    }
                }
                _ => &KEYWORDS,
            };
            offers
                .extend(keywords.iter().map(|&keyword| (keyword.to_owned(), plain(NameKind::Keyword, None))));
        }
    }
    let completion =
        |(label, Description { kind, ty, docs, .. })| Completion { label, kind, detail: ty, docs };
    offers.into_iter().map(completion).collect()
}

/// A document's text, with the marker in place of the word that is being typed.
struct CompletionCursor {
    text: String,
    marker: Range<usize>,
    line: Range<usize>,
    /// The tokens of the line, up to the marker.
    before: Vec<Range<usize>>,
    is_attribute: bool,
}

impl CompletionCursor {
    /// `None` inside a comment, a literal or a type variable.
    fn new(text: &str, offset: usize) -> Option<CompletionCursor> {
        let (head, tail) = (
            text[..offset].trim_end_matches(is_xid_continue),
            text[offset..].trim_start_matches(is_xid_continue),
        );
        (!text[head.len()..].starts_with(|first: char| first.is_ascii_digit())).then_some(())?;
        let (text, marker) = ([head, CURSOR, tail].concat(), head.len()..head.len() + CURSOR.len());
        let line =
            head.rfind('\n').map_or(0, |end| end + 1)..marker.end + tail.find('\n').unwrap_or(tail.len());
        let (tokens, is_attribute) = (editing::token_ranges(&text), head.ends_with('@'));
        let index =
            tokens.iter().position(|token| token.start == marker.start - usize::from(is_attribute))?;
        let before = tokens[..index].iter().filter(|token| token.start >= line.start).cloned().collect();
        Some(CompletionCursor { text, marker, line, before, is_attribute })
    }

    fn words_before(&self) -> Vec<&str> {
        self.before.iter().map(|token| &self.text[token.clone()]).collect()
    }

    /// If the line can't be mended, only the marker and what it is a member of are kept.
    fn parsable_text(&self, is_pattern: bool) -> String {
        let (mut text, line) =
            (self.text.clone(), self.text[..self.marker.start].matches('\n').count() as u32);
        // Alone, it would be a new variable.
        if is_pattern && !text[self.marker.end..].starts_with(['(', '.']) {
            text.insert_str(self.marker.end, "()");
        }
        let mended = editing::mend(&text, Some(line));
        if !editing::lines_with_errors(&mended).contains(&line) {
            return mended;
        }
        let indentation = self.before.first().map_or(self.marker.start, |first| first.start);
        let kept =
            [0..indentation, self.start_of_receiver()..self.marker.end, self.line.end..self.text.len()];
        editing::mend(&kept.map(|range| &self.text[range]).concat(), Some(line))
    }

    /// Goes back over a path such as `a.b(c)[d]^.`.
    fn start_of_receiver(&self) -> usize {
        let (mut start, mut depth, mut wants_dot) = (self.marker.start, 0, true);
        for token in self.before.iter().rev() {
            match &self.text[token.clone()] {
                ")" | "]" if depth > 0 || !wants_dot => depth += 1,
                "(" | "[" if depth > 0 => depth -= 1,
                _ if depth > 0 => {}
                "." if wants_dot => wants_dot = false,
                "^" | "?" if !wants_dot => {}
                word if !wants_dot && word.starts_with(is_xid_continue) && !KEYWORDS.contains(&word) => {
                    wants_dot = true
                }
                _ => break,
            }
            start = token.start;
        }
        start
    }
}

impl AnalysedFile<'_, '_> {
    fn offer_names(&mut self, offers: &mut Offers) -> Option<()> {
        let receiver = self.program.exprs.iter().find_map(|expr| match expr.kind {
            ExprKind::Member { base, ref name } | ExprKind::MethodCall { receiver: base, ref name, .. }
                if name.symbol == CURSOR =>
            {
                Some(base)
            }
            _ => None,
        });
        let mut found = self
            .resolved
            .index
            .offers
            .iter()
            .flatten()
            .map(|&(name, it)| (name, Some(it)))
            .collect::<Vec<_>>();
        if let Some(receiver) = receiver {
            let members = self.types.members_of(receiver, self.file).into_iter();
            let meaning = |member| member_span(self.resolved, member).map(Meaning::Defined);
            found = members.map(|(name, member)| (name, meaning(member))).collect();
        }
        let is_word = |name: &str| name.chars().all(is_xid_continue) && name != CURSOR;
        for (name, meaning) in found.into_iter().filter(|(name, _)| is_word(name)) {
            offers.entry(name.to_string()).or_insert_with(|| match meaning {
                Some(meaning) => self.describe(meaning),
                None => plain(NameKind::Field, Some("word".to_owned())),
            });
        }
        Some(())
    }
}

/// The names so far, if the cursor is in the path of an `import` or a `provide`.
fn import_path<'a>(before: &[&'a str]) -> Option<Vec<&'a str>> {
    let path = &before[before.iter().rposition(|&word| matches!(word, "import" | "provide"))? + 1..];
    path.chunks(2).map(|pair| (pair.get(1) == Some(&".")).then_some(pair[0])).collect()
}

fn offer_modules(workspace: &mut Workspace, file: &Path, segments: &[&str], offers: &mut Offers) {
    let inner: std::path::PathBuf = segments.iter().collect();
    let invocation = workspace.invocation(file);
    let (folders, names) = invocation.importable(file, segments, &workspace.documents.mended());
    let entries = folders.iter().flat_map(|folder| projects::entries(folder));
    let own = entries
        .filter(|entry| (entry.is_dir() || projects::is_source(entry)) && *entry != invocation.files[0]);
    let library = library_files()
        .into_iter()
        .filter_map(|(path, _)| Some(path.strip_prefix(&inner).ok()?.iter().next()?.into()));
    for path in own.chain(names.into_iter().map(Into::into)).chain(library) {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if name.chars().all(is_xid_continue) {
            offers.insert(name.into_owned(), plain(NameKind::Module, None));
        }
    }
}

fn plain(kind: NameKind, detail: Option<String>) -> Description {
    Description { kind, name: String::new(), ty: detail, docs: None }
}
