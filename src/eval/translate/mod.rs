//! Translates a function of low MIR into `CompiledBody`. All that is asked of types and layouts is asked here, once.
//!
//! For `x = point.y + 1`, where `y` is a `uint32` at offset 4, the instructions are a four-byte load from the address
//! in `point`'s register plus 4, and a 32-bit addition of that and a register which holds 1 from the start.

mod control;
mod frame;
mod place;
mod statement;
mod wide;

use super::code::{CompiledBody, FrameRegister, FrameSlot, Instruction, InstructionIndex, RegisterPassing};
use super::constants::Constants;
use super::failure::Outcome;
use super::memory::Memory;
use super::scalar::Scalar;
use crate::base::source::Span;
use crate::layout::Layouts;
use crate::mir::arithmetic::Number;
use crate::mir::{Function, FunctionId, Local, Operand, Program, Ty, TyKind};
use index_vec::IndexVec;
use place::ValueLocation;
use rustc_hash::FxHashMap;

/// Fails only if the function's constants reach a limit.
pub fn translate(
    id: FunctionId,
    constants: &mut Constants,
    memory: &mut Memory,
    refuses_overflow: bool,
) -> Outcome<CompiledBody> {
    let function = &constants.program.functions[id];
    let mut translator = Translator {
        program: constants.program,
        layouts: constants.layouts,
        function,
        constants,
        memory,
        refuses_overflow,
        instructions: Vec::new(),
        spans: Vec::new(),
        span: function.span,
        labels: vec![0; function.blocks.len()],
        registers: vec![Scalar::ZERO; function.parameter_count],
        constant_registers: FxHashMap::default(),
        temporaries: Vec::new(),
        temporaries_in_use: 0,
        slots: Vec::new(),
        shared_slot: None,
        homes: IndexVec::new(),
    };
    translator.house_locals();
    for (id, block) in function.blocks.iter_enumerated() {
        translator.place_label(id.raw());
        for statement in &block.statements {
            translator.begin(statement.span);
            translator.statement(&statement.kind)?;
        }
        translator.begin(block.terminator.span);
        translator.terminator(&block.terminator.kind, id + 1)?;
    }
    let result = translator.passing(function.locals[Function::RESULT].ty);
    let Translator { mut instructions, spans, registers, slots, labels, .. } = translator;
    for instruction in &mut instructions {
        instruction.targets_mut(|target| *target = labels[*target as usize]);
    }
    Ok(CompiledBody { function: id, instructions, spans, registers, slots, result })
}

struct Translator<'t, 'p> {
    program: &'p Program,
    layouts: &'p Layouts,
    function: &'p Function,
    constants: &'t mut Constants<'p>,
    memory: &'t mut Memory,
    refuses_overflow: bool,

    instructions: Vec<Instruction>,
    spans: Vec<Span>,
    /// That of the statement being translated.
    span: Span,
    /// Until the end, an `InstructionIndex` is an index into this. The blocks come first.
    labels: Vec<InstructionIndex>,

    registers: Vec<Scalar>,
    constant_registers: FxHashMap<Scalar, FrameRegister>,
    /// Each statement uses these afresh.
    temporaries: Vec<FrameRegister>,
    temporaries_in_use: usize,
    slots: Vec<FrameSlot>,
    /// The index of the slot that takes small values whose addresses the program never sees.
    shared_slot: Option<usize>,
    homes: IndexVec<Local, ValueLocation>,
}

impl Translator<'_, '_> {
    fn begin(&mut self, span: Span) {
        self.span = span;
        self.temporaries_in_use = 0;
    }

    fn emit(&mut self, instruction: Instruction) {
        self.instructions.push(instruction);
        self.spans.push(self.span);
    }

    /// Emits an instruction whose result goes to a temporary.
    fn compute(&mut self, instruction: impl FnOnce(FrameRegister) -> Instruction) -> FrameRegister {
        let result = self.temporary();
        self.emit(instruction(result));
        result
    }

    fn new_label(&mut self) -> InstructionIndex {
        self.labels.push(0);
        self.labels.len() as InstructionIndex - 1
    }

    fn place_label(&mut self, label: InstructionIndex) {
        self.labels[label as usize] = self.instructions.len() as InstructionIndex;
    }

    fn passing(&self, ty: Ty) -> RegisterPassing {
        match (self.layouts.size(ty), self.program.types.kind(ty)) {
            (0, _) => RegisterPassing::Nothing,
            (size, TyKind::Array(..) | TyKind::Adt(_) | TyKind::Slice(_)) => RegisterPassing::Address(size),
            (size @ 9.., _) => RegisterPassing::Address(size),
            (size, _) => RegisterPassing::Scalar(size),
        }
    }

    fn is_scalar(&self, ty: Ty) -> bool {
        matches!(self.passing(ty), RegisterPassing::Scalar(_))
    }

    fn number(&self, ty: Ty) -> Number {
        Number::of(&self.program.types, ty)
    }

    fn type_of(&self, operand: &Operand) -> Ty {
        self.program.operand_type(self.function, operand)
    }

    fn word(&self) -> u64 {
        self.program.types.word_size
    }
}

fn high_construct() -> ! {
    unreachable!("the interpreter was given high MIR")
}
