//! Low MIR to machine code. No other stage knows LLVM.

mod aliasing;
mod asm;
mod atomics;
mod check_stubs;
mod codes;
mod debug;
mod declare;
mod disassembly;
mod emit;
mod fatal;
mod frames;
mod function;
mod handlers;
mod image;
mod initialise;
mod inlining;
mod insertion;
mod ir;
mod machine;
mod messages;
mod optimise;
mod parts;
mod pools;
mod probes;
pub mod processor;
mod rehearsal;
mod routines;
mod shape;
mod shim;
mod signature;
mod stack_sizes;
mod statics;
mod survey;
mod symbols;
#[cfg(test)]
mod tests;
mod threads;
mod unit;

pub use rehearsal::{check_assembly, files_assembled};

use crate::arch::{Frame, Machine};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::base::timings;
use crate::layout::Layouts;
use crate::mir::{FunctionId, Item, Program, StaticData};
use inkwell::context::Context;
use unit::{Share, Unit};

#[derive(Clone, Copy)]
pub struct CodegenInput<'a> {
    pub program: &'a Program,
    /// Exactly the functions and globals to emit, with the externals and runtime routines that they use.
    pub items: &'a [Item],
    /// Only the objects that `items` reach are emitted.
    pub data: &'a StaticData,
    pub layouts: &'a Layouts,
    pub machine: &'a Machine,
    pub sources: &'a SourceMap,
    pub optimisation: Optimisation,
    pub format: OutputFormat,
    pub product: Product,
    /// Whether a hosted program may have code for several processors, and choose as it starts.
    pub adapts_to_processor: bool,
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
pub enum OutputFormat {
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

pub struct CodegenOutput {
    pub bytes: Vec<u8>,
    /// To be linked after `bytes`. Only `compile_image` makes any.
    pub further_objects: Vec<Vec<u8>>,
    /// One for each function that is left after optimisation, and then one for each copy of a function.
    /// There are none unless the format is `OutputFormat::Object`.
    pub frames: Vec<(FunctionId, Frame)>,
}

impl CodegenOutput {
    pub fn objects(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(&self.bytes).chain(&self.further_objects).map(Vec::as_slice)
    }
}

/// In instructions: the least that is worth a thread of its own.
pub const PART_SIZE: usize = 20_000;

/// Gives `None` if it reported an error.
pub fn compile(input: CodegenInput, diagnostics: &mut Vec<Diagnostic>) -> Option<CodegenOutput> {
    compile_share(input, &Share::default(), diagnostics)
}

/// The same but quicker, as several objects, of an image in which nothing else defines or uses a symbol.
pub fn compile_image(
    input: CodegenInput,
    part_size: usize,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<CodegenOutput> {
    routines::compile(input, part_size, diagnostics)
}

fn compile_share(
    input: CodegenInput,
    share: &Share,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<CodegenOutput> {
    let outcome = generate(input, share, false).or_else(|errors| {
        // Marks tell which `asm` the assembler refused. They would show in text and keep equal code from merging,
        // so only a second attempt has them.
        if errors.iter().any(|error| error.span.is_none()) {
            generate(input, share, true).and(Err(errors))
        } else {
            Err(errors)
        }
    });
    outcome.map_err(|errors| diagnostics.extend(errors)).ok()
}

fn generate(
    input: CodegenInput,
    share: &Share,
    mark_assembly: bool,
) -> Result<CodegenOutput, Vec<Diagnostic>> {
    timings::begin("LLVM IR");
    let target = machine::target_machine(input.machine, input.optimisation).map_err(|error| vec![*error])?;
    let context = Context::create();
    emit::emit(Unit::build(&context, &target, input, share, mark_assembly), &target)
}
