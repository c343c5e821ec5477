//! The call graph of the machine code, with what each routine itself takes of the stack.

use index_vec::{IndexVec, define_index_type};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::code::{Body, Code, Transfer};
use super::foreign::ForeignSymbols;
use super::{Input, assembly};
use crate::arch::{Arch, CodeModel};
use crate::base::source::Span;
use crate::codegen::Frame;
use crate::mir::{Convention, Function};

/// What x86-64 code that calls nothing may use below the stack pointer, where the target allows it.
const RED_ZONE: u64 = 128;
/// What the stack pointer is a multiple of at a call, on every architecture.
const STACK_ALIGNMENT: u64 = 16;

define_index_type! { pub struct RoutineId = u32; }

pub struct Graph {
    /// First one for each of the code's frames, in their order, and then what is defined elsewhere.
    pub routines: IndexVec<RoutineId, Routine>,
}

pub struct Routine {
    pub name: String,
    /// Absent for a symbol that the program doesn't declare.
    pub span: Option<Span>,
    /// What is pushed before its first instruction, when it is entered in the usual way.
    pub arrival: u64,
    /// The most that it uses below that, apart from its calls.
    pub own: Result<u64, Unknown>,
    pub edges: Vec<Edge>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: RoutineId,
    /// How far the stack pointer at the start of `to` is below that at the start of this routine.
    pub bytes: u64,
    /// Whether the caller's frame is gone by then.
    pub is_tail: bool,
}

#[derive(Clone)]
pub enum Unknown {
    External,
    Undeclared,
    Replaced,
    Naked,
    Assembly { instruction: String, span: Option<Span> },
    IndirectCall,
    VariableFrame,
}

impl Graph {
    pub fn of(input: &Input, code: &Code) -> Graph {
        let frames = &input.code.frames;
        let mut externals: FxHashMap<&str, &Function> = FxHashMap::default();
        for function in input.program.functions.iter().filter(|function| function.is_external()) {
            let Some(symbol) = function.symbol else { continue };
            // Of several declarations of one symbol, the one that states the most counts.
            let known = externals.entry(symbol.as_str()).or_insert(function);
            if function.attributes.stack > known.attributes.stack {
                *known = function;
            }
        }
        let mut builder = Builder {
            input,
            code,
            externals,
            foreign: ForeignSymbols::of(input.objects),
            symbols: frames.iter().map(|frame| (frame.symbol.as_str(), Some(frame))).collect(),
        };
        let mut routines = IndexVec::new();
        while let Some((&symbol, &frame)) = builder.symbols.get_index(routines.len()) {
            routines.push(match frame {
                Some(frame) => builder.defined(frame),
                None => builder.defined_elsewhere(symbol, Unknown::Undeclared),
            });
        }
        Graph { routines }
    }
}

struct Builder<'a> {
    input: &'a Input<'a>,
    code: &'a Code<'a>,
    externals: FxHashMap<&'a str, &'a Function>,
    foreign: ForeignSymbols,
    /// One for each routine.
    symbols: IndexMap<&'a str, Option<&'a Frame>>,
}

impl<'a> Builder<'a> {
    fn defined(&mut self, frame: &'a Frame) -> Routine {
        let function = &self.input.program.functions[frame.function];
        if function.attributes.builtin.is_some() && self.foreign.may_define(&frame.symbol) {
            return self.defined_elsewhere(&frame.symbol, Unknown::Replaced);
        }
        let body = self.code.body(&frame.symbol).expect("a function with a frame has a symbol");
        let size = match frame.size {
            Some(size) => self.frame_size(size, frame, body),
            None => function.attributes.stack.ok_or(Unknown::Naked),
        };
        let lowered = *size.as_ref().unwrap_or(&0);
        let mut edges = Vec::new();
        for (transfer, symbol) in self.transfers(frame, body) {
            let entry = self.symbols.entry(symbol);
            let to = RoutineId::new(entry.index());
            entry.or_insert(None);
            // Nothing says that assembly has given its frame up before it jumps.
            let is_tail = transfer == Transfer::Jump && (frame.size.is_some() || lowered == 0);
            let pushed = if transfer == Transfer::Call { self.return_address() } else { 0 };
            edges.push(Edge { to, bytes: if is_tail { 0 } else { lowered.saturating_add(pushed) }, is_tail });
        }
        let has_red_zone = self.input.machine.red_zone
            && self.input.machine.arch == Arch::X86_64
            && function.attributes.stack.is_none()
            && !body.references.iter().any(|&(transfer, _)| transfer == Transfer::Call);
        Routine {
            name: function.name.clone(),
            span: Some(function.span),
            arrival: self.arrival(function),
            own: size.map(|size| size + if has_red_zone { RED_ZONE } else { 0 }),
            edges,
        }
    }

    fn defined_elsewhere(&self, symbol: &str, if_undeclared: Unknown) -> Routine {
        let declaration = self.externals.get(symbol);
        Routine {
            name: declaration.map_or(symbol, |function| &function.name).to_owned(),
            span: declaration.map(|function| function.span),
            arrival: self.return_address(),
            own: declaration.map_or(Err(if_undeclared), |it| it.attributes.stack.ok_or(Unknown::External)),
            edges: Vec::new(),
        }
    }

    /// `size` is what LLVM reports.
    fn frame_size(&self, size: u64, frame: &Frame, body: &Body) -> Result<u64, Unknown> {
        let arch = self.input.machine.arch;
        if frame.calls_indirectly {
            return Err(Unknown::IndirectCall);
        }
        if frame.grows || (arch != Arch::X86_64 && body.reads_riscv_vector_length()) {
            return Err(Unknown::VariableFrame);
        }
        let mut pushed = 0;
        for assembly in &frame.assemblies {
            let unknown = |instruction| Unknown::Assembly { instruction, span: assembly.span };
            pushed = pushed.max(assembly::stack_use(&assembly.text, arch).map_err(unknown)?);
        }
        let align = Some(frame.align).filter(|&align| align > STACK_ALIGNMENT);
        let padding = match arch {
            // The prologue rounds the stack pointer down, and then the rest of the frame up.
            Arch::X86_64 => align.max(body.x86_realignment()).map_or(0, |align| 2 * align.saturating_sub(8)),
            Arch::Riscv64 | Arch::Riscv32 => align.map_or(0, |align| align - STACK_ALIGNMENT),
        };
        Ok(size + padding + pushed)
    }

    /// The calls and jumps that relocations show, and those of the IR that they can't show.
    fn transfers(&self, frame: &'a Frame, body: &Body<'a>) -> Vec<(Transfer, &'a str)> {
        let is_naked = frame.size.is_none();
        let mut transfers: IndexMap<&str, Transfer> = IndexMap::new();
        for &(transfer, symbol) in &body.references {
            match transfer {
                Transfer::Call => _ = transfers.insert(symbol, transfer),
                Transfer::Jump => _ = transfers.entry(symbol).or_insert(transfer),
                Transfer::None if !is_naked && self.is_called_by_address(symbol) => {
                    transfers.insert(symbol, Transfer::Call);
                }
                Transfer::None => {}
            }
        }
        for symbol in &frame.callees {
            let shares_section = self.code.body(symbol).is_some_and(|callee| callee.section == body.section);
            let is_hidden = match is_naked {
                true => shares_section && *symbol != frame.symbol,
                false => shares_section || !transfers.contains_key(symbol.as_str()),
            };
            if is_hidden {
                transfers.insert(symbol, Transfer::Call);
            }
        }
        transfers.into_iter().map(|(symbol, transfer)| (transfer, symbol)).collect()
    }

    /// In the large code model every call goes through a register, so to name a support routine is to call it.
    fn is_called_by_address(&self, symbol: &str) -> bool {
        let program = self.input.program;
        self.input.machine.code_model == CodeModel::Large
            && match self.symbols.get(symbol) {
                Some(Some(frame)) => {
                    let attributes = &program.functions[frame.function].attributes;
                    attributes.builtin.or(attributes.export).is_some()
                }
                _ => !program.globals.iter().any(|global| global.symbol.is_some_and(|it| it == symbol)),
            }
    }

    fn arrival(&self, function: &Function) -> u64 {
        match (self.input.machine.arch, function.convention) {
            _ if function.attributes.entry => 0,
            // The processor aligns the stack pointer, which a leaf may have lowered by any number of bytes.
            // Then it pushes five words, and maybe an error code. LLVM pads that with a word that it doesn't report.
            (Arch::X86_64, Convention::Interrupt(_)) => {
                let error_code = match function.attributes.naked {
                    true => 8,
                    false if function.parameter_count > 1 => 16,
                    false => 0,
                };
                STACK_ALIGNMENT + 5 * 8 + error_code
            }
            _ => self.return_address(),
        }
    }

    fn return_address(&self) -> u64 {
        if self.input.machine.arch == Arch::X86_64 { 8 } else { 0 }
    }
}
