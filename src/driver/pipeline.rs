//! Chains the compiler's stages.

use super::Options;
use crate::diagnostics::Diagnostic;
use crate::resolve::{self, Inputs, Loader};
use crate::source::SourceMap;
use crate::target::Machine;

/// Compiles a program to what `options.emit` asks for: an object if that is to be linked, and no
/// bytes for a plain check. Gives `None` only after reporting an error.
pub fn compile(
    _options: &Options,
    machine: &Machine,
    inputs: Inputs,
    loader: &mut dyn Loader,
    sources: &mut SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Vec<u8>> {
    let _program = resolve::resolve(inputs, loader, sources, machine, diagnostics);
    todo!("the stages after name resolution")
}
