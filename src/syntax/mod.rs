//! From text to a syntax tree: tokens, then layout, then the grammar.

pub mod ast;

use crate::diagnostics::Diagnostic;
use crate::source::{FileId, SourceMap};

/// Parses a file. There is always a tree: what did not parse is reported and left as an `Error` node.
pub fn parse(_sources: &SourceMap, _file: FileId, _diagnostics: &mut Vec<Diagnostic>) -> ast::File {
    unimplemented!("the parser")
}
