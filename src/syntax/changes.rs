//! Compares two versions of a file, to find which definitions an edit lies in.
//!
//! ```text
//! def half(n : word) = n / 2        def half(n : word) = n >> 1
//! def limit = 10                    def limit = 10
//! ```
//!
//! Both texts are cut where their items start, and the pieces are compared in order. Only the first pair differs, and
//! it does so after the name `half`. So the file defines the same names as before, and `limit` has only moved.

use std::mem::discriminant;
use std::ops::Range;

use super::ast::{self, Item, ItemKind, ValueHead};
use super::editing::token_ranges;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{FileId, Span, SpanMoves};

pub struct FileVersion<'a> {
    pub text: &'a str,
    pub tree: &'a ast::File,
    pub diagnostics: &'a [Diagnostic],
}

pub struct FileChanges<'a> {
    pub moves: SpanMoves,
    /// Each old item with its new version, nested ones too.
    pub items: Vec<(&'a Item, &'a Item)>,
    pub edited: Vec<EditedDefinition>,
}

pub struct EditedDefinition {
    /// An index of `items`.
    pub item: usize,
    /// Which of its methods, if the item is an instance.
    pub method: Option<usize>,
    /// In the old text and in the new, all that follows the definition's name.
    pub old_text: Span,
    pub new_text: Span,
}

/// An item, and the text from its first attribute or `where` line up to the next item's.
struct ItemText<'a> {
    item: &'a Item,
    depth: usize,
    range: Range<u32>,
}

/// `None` if more has changed than comments between items, and the parameters, annotations and bodies of definitions.
pub fn compare<'a>(file: FileId, old: &FileVersion<'a>, new: &FileVersion<'a>) -> Option<FileChanges<'a>> {
    let (old_pieces, new_pieces) = (pieces(old)?, pieces(new)?);
    (old_pieces.len() == new_pieces.len()).then_some(())?;
    let headers = [old_pieces.first()?, new_pieces.first()?].map(|first| 0..first.range.start);
    let difference = |[a, b]: [Range<u32>; 2]| difference((old.text, a), (new.text, b));
    let has_tokens = |text: &str, range: Range<u32>| !token_ranges(slice(text, &range)).is_empty();
    let mut replacements = Vec::from_iter(difference(headers.clone()));
    let [old_header, new_header] = headers;
    if !replacements.is_empty() && (has_tokens(old.text, old_header) || has_tokens(new.text, new_header)) {
        return None;
    }

    let (mut edited, mut unedited) = (Vec::new(), Vec::new());
    for (index, (before, after)) in old_pieces.iter().zip(&new_pieces).enumerate() {
        (before.depth == after.depth && have_same_heading(before.item, after.item)).then_some(())?;
        let change = difference([before.range.clone(), after.range.clone()]);
        let is_outside_item = change.as_ref().is_none_or(|(removed, inserted)| {
            removed.start >= before.item.span.end
                && inserted.start >= after.item.span.end
                && !has_tokens(old.text, before.item.span.end..before.range.end)
                && !has_tokens(new.text, after.item.span.end..after.range.end)
        });
        match &change {
            Some((removed, inserted)) if !is_outside_item => {
                let (method, old_text) = definition_around(before, removed)?;
                let (same_method, new_text) = definition_around(after, inserted)?;
                (method == same_method).then_some(())?;
                edited.push(EditedDefinition { item: index, method, old_text, new_text });
            }
            _ => unedited.push((before, after)),
        }
        replacements.extend(change);
    }

    // The same text may parse differently after a mistake elsewhere, such as an unclosed bracket.
    let moves = SpanMoves::new(file, replacements);
    let items = Vec::from_iter(old_pieces.iter().zip(&new_pieces).map(|(a, b)| (a.item, b.item)));
    let parses_alike = |&(before, after): &(&ItemText, &ItemText)| {
        let (old_errors, new_errors) =
            (errors_in(before, old.diagnostics), errors_in(after, new.diagnostics));
        (children(before.item).is_some() || moves.moved(before.item.span) == after.item.span)
            && old_errors.map(|span| moves.moved(span)).eq(new_errors)
    };
    let keeps_names = |edit: &EditedDefinition| {
        let (before, after) = items[edit.item];
        defined_names(before).into_iter().map(|span| moves.moved(span)).eq(defined_names(after))
    };
    let is_confined = unedited.iter().all(parses_alike) && edited.iter().all(keeps_names);
    is_confined.then_some(FileChanges { moves, items, edited })
}

fn pieces<'a>(version: &FileVersion<'a>) -> Option<Vec<ItemText<'a>>> {
    let mut pieces: Vec<ItemText> = Vec::new();
    let mut pending = Vec::from_iter(version.tree.items.iter().rev().map(|item| (item, 0)));
    while let Some((item, depth)) = pending.pop() {
        let above = item.attributes.iter().map(|it| it.span).chain(item.constraints.iter().map(|it| it.span));
        let start = above.fold(item.span, Span::to).start;
        if let Some(previous) = pieces.last_mut() {
            (previous.range.start <= start).then_some(())?;
            previous.range.end = start;
        }
        pieces.push(ItemText { item, depth, range: start..version.text.len() as u32 });
        pending.extend(children(item).unwrap_or_default().iter().rev().map(|child| (child, depth + 1)));
    }
    Some(pieces)
}

fn children(item: &Item) -> Option<&[Item]> {
    match &item.kind {
        ItemKind::Interface { items, .. } | ItemKind::Module { items, .. } => Some(items),
        _ => None,
    }
}

fn have_same_heading(a: &Item, b: &Item) -> bool {
    let heading = |item: &Item| {
        let head =
            if let ItemKind::Value(value) = &item.kind { Some(discriminant(&value.head)) } else { None };
        (discriminant(&item.kind), head, item.is_private, item.attributes.len(), item.constraints.len())
    };
    heading(a) == heading(b) && a.docs == b.docs
}

/// The name of a value, or those of an instance's methods.
fn defined_names(item: &Item) -> Vec<Span> {
    match &item.kind {
        ItemKind::Value(value) => match &value.head {
            ValueHead::Name(path) | ValueHead::Function { path, .. } => vec![path.span],
            ValueHead::Pattern(_) => Vec::new(),
        },
        ItemKind::Instance { methods, .. } => methods.iter().map(|method| method.name.span).collect(),
        _ => Vec::new(),
    }
}

/// The text between two names of the piece that has all of `range`, and the first name's index if it is a method's.
fn definition_around(piece: &ItemText, range: &Range<u32>) -> Option<(Option<usize>, Span)> {
    let names = defined_names(piece.item);
    let index = names.iter().rposition(|name| name.end <= range.start)?;
    let end = names.get(index + 1).map_or(piece.range.end, |next| next.start);
    let method = matches!(piece.item.kind, ItemKind::Instance { .. }).then_some(index);
    (range.end <= end).then_some((method, Span { start: names[index].end, end, ..piece.item.span }))
}

/// An error at an item's first token belongs to the item before, which was unfinished.
fn errors_in(piece: &ItemText, diagnostics: &[Diagnostic]) -> impl Iterator<Item = Span> {
    let inside = piece.item.span.start + 1..piece.range.end.min(piece.item.span.end);
    diagnostics.iter().filter_map(|it| it.span).filter(move |span| inside.contains(&span.start))
}

/// What is left of two ranges once their common start and end are taken off; `None` if their texts are equal.
fn difference(
    (old_text, old): (&str, Range<u32>),
    (new_text, new): (&str, Range<u32>),
) -> Option<(Range<u32>, Range<u32>)> {
    let (a, b) = (slice(old_text, &old), slice(new_text, &new));
    (a != b).then_some(())?;
    let prefix = common_bytes(a.chars(), b.chars());
    let suffix = common_bytes(a[prefix as usize..].chars().rev(), b[prefix as usize..].chars().rev());
    Some((old.start + prefix..old.end - suffix, new.start + prefix..new.end - suffix))
}

fn common_bytes(a: impl Iterator<Item = char>, b: impl Iterator<Item = char>) -> u32 {
    a.zip(b).take_while(|(a, b)| a == b).map(|(same, _)| same.len_utf8() as u32).sum()
}

fn slice<'a>(text: &'a str, range: &Range<u32>) -> &'a str {
    text.get(range.start as usize..range.end as usize).unwrap_or_default()
}
