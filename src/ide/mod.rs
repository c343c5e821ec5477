//! The tools around the compiler: an editor's queries, `bitcc doc` and `bitcc fmt`.
//!
//! A query takes a [`workspace::Workspace`], a path and perhaps a position, and gives plain data. Only `lsp/` knows the
//! Language Server Protocol. For example, a hover over `point` in this line
//!
//! ```text
//! def total = point.
//! ```
//!
//! goes through these steps.
//!
//! 1. `documents` mends the unfinished line, so that it parses. Every token keeps its line and column.
//! 2. `projects` finds the program that the file is part of, and so the root and the target.
//! 3. `analysis` resolves that program's names and infers the file's types. It reuses all that no edit has touched.
//! 4. `names` says what `point` means, and `hover` describes it as `point : Point`.
//!
//! Errors and warnings need every stage of `bitcc check`. `background` runs those stages on a thread of its own, so
//! no query waits for them.

mod analysis;
mod background;
mod completion;
mod describe;
mod diagnostics;
mod disk;
pub mod doc;
mod documents;
pub mod formatting;
mod hints;
mod hover;
mod library_copies;
pub mod lsp;
mod names;
mod navigation;
mod outline;
mod positions;
mod projects;
mod quick_fixes;
mod rename;
mod semantic_tokens;
mod signature_help;
mod summaries;
mod symbols;
mod workspace;

use crate::base::test_hooks::debugging;
use crate::driver::editor::Buffers;

const INTERNAL_ERROR: &str = "internal error in bitcc; the language server's log says what to report";

/// The aid `editor-panic`, with which recovery from a fault in the compiler can be tried.
fn panic_if_asked(buffers: &Buffers) {
    if debugging("editor-panic") && buffers.values().any(|text| text.contains("// panic")) {
        panic!("asked for by BITCC_DEBUG");
    }
}
