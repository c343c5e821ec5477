//! The call graph of the machine code, with what each routine itself takes of the stack.

use index_vec::{IndexVec, define_index_type};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::code::{FunctionCode, ImageCode};
use super::foreign::ForeignSymbols;
use super::{CompiledFunction, Entrance, ExternalFunction, StackInput, assembly};
use crate::arch::{CodeModel, Control, Frame, FrameSize, InlineAssembly, StackRules, Transfer};
use crate::base::source::Span;

define_index_type! { pub struct RoutineId = u32; }

pub struct RoutineGraph {
    /// First one for each of the input's functions, in their order, and then what is defined elsewhere.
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
    pub edges: Vec<RoutineCall>,
}

#[derive(Clone, Copy)]
pub struct RoutineCall {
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
    /// Without a mnemonic, it has bytes or text that can't be read as instructions.
    Assembly {
        mnemonic: Option<String>,
        span: Option<Span>,
    },
    IndirectCall,
    VariableFrame,
}

impl RoutineGraph {
    pub fn of(input: &StackInput, code: &ImageCode) -> RoutineGraph {
        let mut externals: FxHashMap<&str, &ExternalFunction> = FxHashMap::default();
        for function in &input.externals {
            // Of several declarations of one symbol, the one that states the most counts.
            let known = externals.entry(function.symbol).or_insert(function);
            if function.stated_use > known.stated_use {
                *known = function;
            }
        }
        let mut builder = RoutineGraphBuilder {
            input,
            code,
            externals,
            foreign: ForeignSymbols::of(input.foreign_objects),
            rules: &input.machine.arch.stack,
            symbols: input
                .functions
                .iter()
                .map(|function| (function.frame.symbol.as_str(), Some(function)))
                .collect(),
        };
        let mut routines = IndexVec::new();
        while let Some((&symbol, &function)) = builder.symbols.get_index(routines.len()) {
            routines.push(match function {
                Some(function) => builder.defined(function),
                None => builder.defined_elsewhere(symbol, Unknown::Undeclared),
            });
        }
        RoutineGraph { routines }
    }
}

struct RoutineGraphBuilder<'a> {
    input: &'a StackInput<'a>,
    code: &'a ImageCode<'a>,
    externals: FxHashMap<&'a str, &'a ExternalFunction<'a>>,
    rules: &'static StackRules,
    foreign: ForeignSymbols,
    /// One for each routine.
    symbols: IndexMap<&'a str, Option<&'a CompiledFunction<'a>>>,
}

impl<'a> RoutineGraphBuilder<'a> {
    fn defined(&mut self, function: &'a CompiledFunction) -> Routine {
        let frame = function.frame;
        if function.is_builtin && self.foreign.may_define(&frame.symbol) {
            return self.defined_elsewhere(&frame.symbol, Unknown::Replaced);
        }
        let body = self.code.body(&frame.symbol).expect("a function with a frame has a symbol");
        let size = match frame.size {
            FrameSize::Fixed(size) => self.frame_size(size, frame, body),
            FrameSize::Unknown => Err(Unknown::VariableFrame),
            FrameSize::Naked => function.stack.ok_or(Unknown::Naked),
        };
        let lowered = *size.as_ref().unwrap_or(&0);
        let mut edges = Vec::new();
        for (transfer, symbol) in self.transfers(frame, body) {
            let entry = self.symbols.entry(symbol);
            let to = RoutineId::new(entry.index());
            entry.or_insert(None);
            // Nothing says that assembly has given its frame up before it jumps.
            let is_tail = transfer == Transfer::Jump && (frame.size != FrameSize::Naked || lowered == 0);
            let pushed = if transfer == Transfer::Call { self.rules.return_address_size } else { 0 };
            edges.push(RoutineCall {
                to,
                bytes: if is_tail { 0 } else { lowered.saturating_add(pushed) },
                is_tail,
            });
        }
        let has_red_zone = self.input.machine.red_zone
            && function.stack.is_none()
            && !body.references.iter().any(|&(transfer, _)| transfer == Transfer::Call);
        let scratch = match (has_red_zone, frame.is_smallest) {
            (true, _) => self.rules.red_zone,
            (false, true) => self.rules.pushed_constant,
            (false, false) => 0,
        };
        Routine {
            name: function.name.to_owned(),
            span: Some(function.span),
            arrival: self.arrival(function),
            own: size.map(|size| size + scratch),
            edges,
        }
    }

    fn defined_elsewhere(&self, symbol: &str, if_undeclared: Unknown) -> Routine {
        let declaration = self.externals.get(symbol);
        Routine {
            name: declaration.map_or(symbol, |function| function.name).to_owned(),
            span: declaration.map(|function| function.span),
            arrival: self.rules.return_address_size,
            own: declaration.map_or(Err(if_undeclared), |it| it.stated_use.ok_or(Unknown::External)),
            edges: Vec::new(),
        }
    }

    /// `size` is what LLVM records.
    fn frame_size(&self, size: u64, frame: &Frame, body: &FunctionCode) -> Result<u64, Unknown> {
        if frame.calls_indirectly {
            return Err(Unknown::IndirectCall);
        }
        if (self.rules.has_scalable_frame)(body.bytes) {
            return Err(Unknown::VariableFrame);
        }
        let mut pushed = 0;
        for assembly in &frame.assemblies {
            pushed = pushed.max(self.pushed_by(assembly)?);
        }
        let align = Some(frame.align).filter(|&align| align > self.rules.alignment);
        Ok(size + (self.rules.realignment_padding)(align, body.bytes) + pushed)
    }

    fn pushed_by(&self, assembly: &InlineAssembly) -> Result<u64, Unknown> {
        let unknown = |mnemonic: Option<&str>| Unknown::Assembly {
            mnemonic: mnemonic.map(String::from),
            span: assembly.span,
        };
        let instructions = assembly.instructions.as_deref().ok_or_else(|| unknown(None))?;
        assembly::stack_use(instructions, self.rules).map_err(|culprit| match culprit.control {
            // The user wrote this, where the disassembler says `callq` or `jalr`.
            Control::Call => unknown(Some("call")),
            _ => unknown(culprit.words().next()),
        })
    }

    /// The calls and jumps that relocations show, and those of the IR that they can't show.
    fn transfers(&self, frame: &'a Frame, body: &FunctionCode<'a>) -> Vec<(Transfer, &'a str)> {
        let is_naked = frame.size == FrameSize::Naked;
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
        self.input.machine.code_model == CodeModel::Large
            && match self.symbols.get(symbol) {
                Some(Some(function)) => function.is_builtin || function.is_exported,
                _ => !self.input.variables.contains(symbol),
            }
    }

    fn arrival(&self, function: &CompiledFunction) -> u64 {
        match function.handler {
            _ if function.entrance == Some(Entrance::Entry) => 0,
            Some(entry) => (self.rules.handler_arrival)(entry),
            None => self.rules.return_address_size,
        }
    }
}
