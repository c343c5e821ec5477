//! A module's reference, as Markdown.
//!
//! The page follows the syntax tree, which still has the items of every target. Inference adds the signatures.

mod code;
mod command;
mod entries;
mod markdown;

use crate::driver::signatures::Inferred;
use crate::infer::Signature;
use crate::syntax::ast::{self, ItemKind};
pub use command::document;
use entries::DocEntry;
use markdown::{Page, index};

struct DocumentedModule<'a> {
    text: &'a str,
    tree: &'a ast::File,
    entries: Vec<DocEntry<'a>>,
    inferred: Vec<Inferred>,
}

impl<'a> DocumentedModule<'a> {
    /// `tree` is what `text` parses to, without errors.
    pub fn new(text: &'a str, tree: &'a ast::File, inferred: Vec<Inferred>) -> DocumentedModule<'a> {
        DocumentedModule { text, tree, entries: entries::public(&tree.items), inferred }
    }

    /// Adds those of another target, which count only where there was none.
    pub fn add_signatures(&mut self, inferred: Vec<Inferred>) {
        self.inferred.extend(inferred);
    }

    /// Whether a public definition is for none of the targets tried so far.
    pub fn lacks_signatures(&self) -> bool {
        self.entries.iter().any(|entry| {
            let mut definitions = entry.items.iter().filter(|item| matches!(item.kind, ItemKind::Value(_)));
            definitions.any(|item| self.signature(entry, item).is_none())
        })
    }

    /// `name` is the title, unless the file is an `interface`, which has its own.
    pub fn page(&self, name: &str) -> Page {
        let interface = self.tree.items.iter().find_map(|item| match &item.kind {
            ItemKind::Interface { path, .. } => Some((entries::dotted(&path.segments), item.docs.clone())),
            _ => None,
        });
        let (title, docs) = interface.unwrap_or((name.to_owned(), None));
        let introduction = opening_comment(self.text).or(docs).unwrap_or_default();
        markdown::page(self, title, &introduction)
    }

    fn signature(&self, entry: &DocEntry, item: &ast::Item) -> Option<&Signature> {
        self.inferred(entry, item).map(|it| &it.signature)
    }

    /// What the entry may throw, and what its views may point into, on the first target where there is anything to say.
    fn summary(&self, entry: &DocEntry) -> Option<String> {
        entry.items.iter().find_map(|item| self.inferred(entry, item)?.summary.clone())
    }

    fn inferred(&self, entry: &DocEntry, item: &ast::Item) -> Option<&Inferred> {
        let is_it = |it: &&Inferred| {
            (item.span.start..item.span.end).contains(&it.offset) && it.name == entry.name.as_str()
        };
        self.inferred.iter().find(is_it)
    }
}

/// The comment that the file starts with, perhaps below its version line. A `///` is a definition's.
fn opening_comment(text: &str) -> Option<String> {
    let mut text = text.trim_start();
    if text.starts_with("bitc ") {
        text = text.split_once('\n')?.1.trim_start();
    }
    let lines: Vec<&str> = match text.strip_prefix("/*") {
        Some(inside) => {
            let unstarred = |line| str::strip_prefix(line, '*').unwrap_or(line);
            inside.split_once("*/")?.0.lines().map(str::trim_start).map(unstarred).collect()
        }
        None => {
            let plain = |line| str::trim_start(line).strip_prefix("//").filter(|rest| !rest.starts_with('/'));
            text.lines().map_while(plain).collect()
        }
    };
    let lines: Vec<&str> =
        lines.iter().map(|line| line.strip_prefix(' ').unwrap_or(line).trim_end()).collect();
    Some(lines.join("\n").trim().to_owned()).filter(|comment| !comment.is_empty())
}
