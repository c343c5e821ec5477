//! Modules, names and desugaring: syntax trees in, one `hir::Program` out.

pub mod hir;

use crate::diagnostics::Diagnostic;
use crate::source::{FileId, SourceMap};
use crate::target::Machine;

/// Finds imported files, so that this stage never touches the file system.
pub trait Loader {
    /// Adds the file of the module `path` (such as `a.b`) to `sources`. One file always gets one id.
    ///
    /// With `library_only`, a program's own files can't stand in for the library's.
    fn load(&mut self, path: &str, library_only: bool, sources: &mut SourceMap) -> Result<FileId, LoadError>;
}

pub enum LoadError {
    /// The places that were searched.
    NotFound(Vec<String>),
    /// The file exists but can't be read or decoded, for this reason.
    Unreadable(String),
}

pub struct Inputs<'a> {
    /// The source files of the command line; the first is the root.
    pub files: &'a [FileId],
    /// The target's start-up module, when building an executable.
    pub start_up: Option<&'a str>,
}

pub fn resolve(
    _inputs: Inputs,
    _loader: &mut dyn Loader,
    _sources: &mut SourceMap,
    _machine: &Machine,
    _diagnostics: &mut Vec<Diagnostic>,
) -> hir::Program {
    todo!()
}
