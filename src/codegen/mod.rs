//! Low MIR to machine code. No other stage knows LLVM.

mod codes;
mod machine;

pub use machine::{is_known_cpu, unknown_features};

use crate::diagnostics::Diagnostic;
use crate::layout::Layouts;
use crate::mir::{FunctionId, Item, Program, StaticData};
use crate::source::SourceMap;
use crate::target::Machine;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub program: &'a Program,
    /// Exactly the functions and globals to emit, with the externals and runtime routines that they use.
    pub items: &'a [Item],
    /// Only the objects that `items` reach are emitted.
    pub data: &'a StaticData,
    pub layouts: &'a Layouts,
    pub machine: &'a Machine,
    pub sources: &'a SourceMap,
    pub optimisation: Optimisation,
    pub format: Format,
    pub product: Product,
    pub debug_info: bool,
    /// The folder from which debug information's relative file names start.
    pub directory: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Optimisation {
    O0,
    O1,
    O2,
    O3,
    Os,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Object,
    Assembly,
    LlvmIr,
}

/// What the code is to become.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Executable,
    /// A part of a program in another language, with whose symbols ours must not clash.
    Object,
}

pub struct Output {
    pub bytes: Vec<u8>,
    /// One for each function that is left after optimisation; none for `Format::LlvmIr`.
    pub frames: Vec<Frame>,
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub function: FunctionId,
    pub symbol: String,
    /// The most by which the function lowers the stack pointer, in bytes; `None` if it is `@naked`.
    /// This leaves out what x86-64 pushes on the way in (a return address, or an interrupt's frame),
    /// and the red zone, of which a function that calls nothing may use 128 bytes.
    pub size: Option<u64>,
}

/// Gives `None` if it reported an error.
pub fn compile(_input: Input, _diagnostics: &mut Vec<Diagnostic>) -> Option<Output> {
    unimplemented!("code generation")
}
