//! Joins a linker script and its includes into one text, remembering where each line came from.
//!
//! The linker then needs no search path, never sees a byte-order mark, and its errors can be located.

mod statements;

use std::ops::Range;

use super::codes;
use super::image::Symbols;
use crate::arch::{Arch, LocatedString};
use crate::base::diagnostics::{Diagnostic, Fallible};
use crate::base::source::{FileId, SourceMap, Span};
use statements::Statements;
pub(super) use statements::Word;

/// Only a script that includes itself, under ever new spellings of its path, gets this far.
const DEEPEST_INCLUDE: usize = 16;

/// Finds the script that an `INCLUDE` names.
pub type FindInclude<'a> = dyn FnMut(&LocatedString, &mut SourceMap) -> Fallible<FileId> + 'a;

#[derive(Default)]
pub struct Script {
    pub(super) text: String,
    /// One for each line of `text`.
    origins: Vec<Span>,
    /// Whether no line of it is the user's.
    pub(super) is_built_in: bool,
}

/// A `MEMORY` that has attributes.
pub(super) struct MemoryRegion<'a> {
    pub name: &'a str,
    pub addresses: Range<u64>,
    pub is_writable: bool,
}

impl Script {
    pub fn expand(root: FileId, sources: &mut SourceMap, find: &mut FindInclude) -> Fallible<Script> {
        let is_built_in = sources.is_library(Span { file: root, start: 0, end: 0 });
        let mut script = Script { is_built_in, ..Script::default() };
        script.append_file(root, &[], sources, find)?;
        Ok(script)
    }

    /// Where a line of the joined text, counted from 1, was written.
    pub(super) fn origin(&self, line: usize) -> Option<Span> {
        self.origins.get(line.saturating_sub(1)).or(self.origins.last()).copied()
    }

    /// Where the line with this offset of the joined text was written.
    pub(super) fn origin_of(&self, offset: usize) -> Option<Span> {
        self.origin(1 + self.text[..offset].matches('\n').count())
    }

    pub(super) fn statements(&self) -> Statements<'_> {
        Statements::of(&self.text)
    }

    /// What is added to the text for the linker.
    pub(super) fn ending(&self, arch: Arch) -> String {
        // A built-in script puts nothing after the heap, so that may take whatever memory the machine has.
        let heap_limit = if self.is_built_in { arch.last_address() } else { 0 };
        let mut text = format!("PROVIDE(__heap_limit = {heap_limit:#x});\n");
        for (name, _) in self.memories_to_check() {
            text +=
                &format!("__memory_start.{name} = ORIGIN({name}); __memory_size.{name} = LENGTH({name});\n");
        }
        text
    }

    /// From the symbols that `ending` defines, since only the linker can work out a memory's addresses.
    pub(super) fn memories(&self, symbols: &Symbols) -> Vec<MemoryRegion<'_>> {
        let measure = |(name, is_writable)| {
            let value = |what| Some(symbols.get(&*format!("__memory_{what}.{name}"))?.address);
            let start = value("start")?;
            Some(MemoryRegion { name, addresses: start..start.saturating_add(value("size")?), is_writable })
        };
        self.memories_to_check().into_iter().filter_map(measure).collect()
    }

    /// None, unless some memory is read-only.
    fn memories_to_check(&self) -> Vec<(&str, bool)> {
        let memories = self.statements().memories;
        if memories.iter().all(|&(_, is_writable)| is_writable) { Vec::new() } else { memories }
    }

    fn append_file(
        &mut self,
        file: FileId,
        includers: &[FileId],
        sources: &mut SourceMap,
        find: &mut FindInclude,
    ) -> Fallible<()> {
        let text = sources.file(file).text.clone();
        let includers = [includers, &[file]].concat();
        let mut copied = 0;
        let mut tokens = tokens(&text);
        while let Some((start, token)) = tokens.find(|&(_, token)| token == "INCLUDE" || token == "/*") {
            if token == "/*" {
                let span = Span { file, start: start as u32, end: start as u32 + 2 };
                return Err(
                    Diagnostic::error(codes::LINKER_SCRIPT, span, "this comment is not closed").into()
                );
            }
            let Some((name_start, name)) = tokens.next() else { break };
            let span = Span { file, start: name_start as u32, end: (name_start + name.len()) as u32 };
            let included = find(&LocatedString { text: name.trim_matches('"').to_owned(), span }, sources)?;
            let is_same = |&other: &FileId| sources.file(other).name == sources.file(included).name;
            if includers.len() > DEEPEST_INCLUDE || includers.iter().any(is_same) {
                let message = "this linker script includes itself";
                return Err(Diagnostic::error(codes::LINKER_SCRIPT, span, message).into());
            }
            self.append_lines(file, copied, &text[copied..start]);
            self.append_file(included, &includers, sources, find)?;
            copied = span.end as usize;
        }
        self.append_lines(file, copied, &text[copied..]);
        Ok(())
    }

    fn append_lines(&mut self, file: FileId, mut offset: usize, text: &str) {
        for line in text.split_terminator('\n') {
            let start = offset + line.len() - line.trim_start().len();
            self.origins.push(Span { file, start: start as u32, end: (start + line.trim().len()) as u32 });
            self.text.extend([line, "\n"]);
            offset += line.len() + 1;
        }
    }
}

/// The words, quoted strings and punctuation outside comments, with their offsets. A comment that never ends is `/*`.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_separator = |character: char| character.is_whitespace() || "(){};,\"".contains(character);
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_start();
            rest = match rest.as_bytes() {
                [b'/', b'*', ..] => match rest[2..].split_once("*/") {
                    Some((_, after)) => after,
                    None => return Some((text.len() - std::mem::take(&mut rest).len(), "/*")),
                },
                [b'#', ..] => rest.split_once('\n')?.1,
                _ => break,
            };
        }
        let length = match rest.chars().next()? {
            '"' => rest[1..].find('"')? + 2,
            _ => rest.find(is_separator).unwrap_or(rest.len()).max(1),
        };
        let token = (text.len() - rest.len(), &rest[..length]);
        rest = &rest[length..];
        Some(token)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn includes_are_joined_and_lines_keep_their_origin() {
        let mut sources = SourceMap::default();
        let inner = sources.add("inner".into(), "b = 2;".into(), false);
        let root =
            sources.add("root".into(), "/* INCLUDE no */\nINCLUDE \"in ner\"\n  c = 3;\n".into(), false);
        let mut find = |name: &LocatedString, _: &mut SourceMap| {
            assert_eq!(name.text, "in ner");
            Ok(inner)
        };
        let script = Script::expand(root, &mut sources, &mut find).unwrap();
        assert_eq!(script.text, "/* INCLUDE no */\nb = 2;\n\n  c = 3;\n");
        assert_eq!([2, 4].map(|line| sources.text(script.origin(line).unwrap())), ["b = 2;", "c = 3;"]);
    }
}
