//! The stack of frames: calls, returns, and initialisers that run because another needs their value.

use super::code::{CompiledBody, FrameRegister, InstructionIndex, RegisterPassing};
use super::constants::Constants;
use super::execute::{self, FrameExit};
use super::failure::{EvaluationFailure, Limits, Outcome};
use super::memory::{Access, Memory, Owner};
use super::scalar::Scalar;
use super::translate::translate;
use crate::base::source::Span;
use crate::layout::Layouts;
use crate::mir::{FunctionId, Global, GlobalId, Item, Program};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

pub struct Executor<'a> {
    pub limits: Limits,
    pub memory: Memory,
    /// The functions in which an overflow is an error.
    pub refuses_overflow: FixedBitSet,
    program: &'a Program,
    layouts: &'a Layouts,
    constants: Constants<'a>,
    code: IndexVec<FunctionId, Option<Rc<CompiledBody>>>,
    frames: Vec<CallFrame>,
    /// Those of all the frames.
    registers: Vec<Scalar>,
}

/// A failure, with what was running.
pub struct Stop {
    pub failure: EvaluationFailure,
    /// The global at which evaluation began.
    pub global: GlobalId,
    /// Outermost first.
    pub calls: Vec<Activation>,
}

#[derive(Clone, Copy)]
pub struct Activation {
    pub function: FunctionId,
    /// How far it had got.
    pub span: Span,
    /// The global whose initialiser it is.
    pub initialises: Option<GlobalId>,
}

struct CallFrame {
    code: Rc<CompiledBody>,
    /// The instruction that is running, or waiting for a later frame.
    position: InstructionIndex,
    first_register: usize,
    purpose: FramePurpose,
}

#[derive(Clone, Copy)]
enum FramePurpose {
    /// `destination` is a register of the caller.
    Call { destination: FrameRegister },
    /// Each initialiser has its own budget, so that what fits doesn't depend on who needs it first.
    Initialiser { global: GlobalId, outer_steps: u64 },
}

const STEPS_PER_CALL: u64 = 4;

/// Running out of memory this deep in calls is put down to the depth.
const SUSPICIOUS_DEPTH: usize = 10_000;

impl<'a> Executor<'a> {
    pub fn new(program: &'a Program, layouts: &'a Layouts, limits: Limits) -> Self {
        let globals = program.globals.iter().map(|global| match global.initialiser {
            Some(_) => (layouts.size(global.ty), Access::Pending),
            None => (0, Access::Opaque),
        });
        let alignment = |global: &Global| layouts.align(global.ty).max(global.attributes.align.unwrap_or(1));
        let alignments = program.globals.iter().map(alignment).collect();
        Executor {
            limits,
            memory: Memory::new(
                program.types.word_size,
                limits.memory,
                globals,
                alignments,
                program.functions.len(),
            ),
            refuses_overflow: FixedBitSet::new(),
            program,
            layouts,
            constants: Constants::new(program, layouts),
            code: index_vec![None; program.functions.len()],
            frames: Vec::new(),
            registers: Vec::new(),
        }
    }

    /// Runs the global's initialiser, unless that has been done. A failure fails every initialiser that is waiting.
    pub fn initialise(&mut self, global: GlobalId) -> Result<(), Stop> {
        if self.memory.global_mut(global).access != Access::Pending {
            return Ok(());
        }
        let outcome = self.start_initialiser(global).and_then(|()| self.run());
        outcome.map_err(|failure| self.abandon(failure, global))
    }

    fn run(&mut self) -> Outcome {
        while !self.frames.is_empty() {
            match self.advance() {
                Err(EvaluationFailure::Needs(global)) => self.start_initialiser(global)?,
                outcome => outcome?,
            }
        }
        Ok(())
    }

    /// Runs the innermost frame up to and including its next call or return.
    fn advance(&mut self) -> Outcome {
        let frame = self.frames.last_mut().expect("something is running");
        let (code, first_register) = (Rc::clone(&frame.code), frame.first_register);
        let registers = &mut self.registers[first_register..];
        let context = (&self.program.types, self.layouts);
        match execute::run(&code.instructions, &mut frame.position, registers, &mut self.memory, context)? {
            FrameExit::Call { function, arguments, destination } => {
                let first_parameter = self.registers.len();
                self.push(function, FramePurpose::Call { destination })?;
                for (parameter, &argument) in (first_parameter..).zip(arguments) {
                    self.registers[parameter] = self.registers[first_register + argument as usize];
                }
                Ok(())
            }
            FrameExit::Return(value) => self.finish(value, code.result),
        }
    }

    fn start_initialiser(&mut self, global: GlobalId) -> Outcome {
        let function = self.program.globals[global].initialiser.expect("only an external global has none");
        let outer_steps = std::mem::replace(&mut self.memory.steps_left, self.limits.steps);
        let outcome = self.push(function, FramePurpose::Initialiser { global, outer_steps });
        self.memory.global_mut(global).access =
            if outcome.is_ok() { Access::Initialising } else { Access::Failed };
        outcome
    }

    fn push(&mut self, function: FunctionId, purpose: FramePurpose) -> Outcome {
        if self.frames.len() >= self.limits.depth {
            return Err(EvaluationFailure::Depth);
        }
        let code = match &mut self.code[function] {
            Some(code) => code,
            absent => absent.insert(Rc::new(translate(
                function,
                &mut self.constants,
                &mut self.memory,
                self.refuses_overflow.contains(function.index()),
            )?)),
        };
        self.memory.spend(STEPS_PER_CALL)?;
        self.memory.claim(footprint(code))?;
        let first_register = self.registers.len();
        if size_of_val(self.registers.as_slice()) as u64 > self.limits.memory / 16 {
            // To go on doubling would take three times the limit, with the copy.
            let most = self.limits.memory as usize / size_of::<Scalar>();
            self.registers.reserve_exact(most.saturating_sub(first_register));
        }
        self.registers.extend_from_slice(&code.registers);
        self.frames.push(CallFrame { code: Rc::clone(code), position: 0, first_register, purpose });
        for slot in &code.slots {
            self.registers[first_register + slot.register as usize] =
                self.memory.allocate(Owner::Frame, slot.size)?;
        }
        Ok(())
    }

    fn finish(&mut self, value: Scalar, passing: RegisterPassing) -> Outcome {
        let innermost = self.frames.len() - 1;
        match self.frames[innermost].purpose {
            FramePurpose::Call { destination } => {
                let caller = &mut self.frames[innermost - 1];
                let destination = &mut self.registers[caller.first_register + destination as usize];
                match passing {
                    RegisterPassing::Nothing => {}
                    RegisterPassing::Scalar(_) => *destination = value,
                    RegisterPassing::Address(size) => self.memory.copy(*destination, value, size)?,
                }
                caller.position += 1;
            }
            FramePurpose::Initialiser { global, outer_steps } => {
                let destination = self.memory.address_of(Item::Global(global));
                self.memory.global_mut(global).access = Access::Write;
                match passing {
                    RegisterPassing::Nothing => {}
                    RegisterPassing::Scalar(size) => self.memory.store(destination, size, value)?,
                    RegisterPassing::Address(size) => self.memory.copy(destination, value, size)?,
                }
                if !self.program.globals[global].mutable {
                    self.memory.global_mut(global).access = Access::Read;
                }
                self.memory.steps_left = outer_steps;
            }
        }
        self.pop();
        Ok(())
    }

    fn pop(&mut self) {
        let frame = self.frames.pop().expect("something is running");
        for slot in &frame.code.slots {
            let address = self.registers[frame.first_register + slot.register as usize];
            // A frame that reached a limit as it began lacks some.
            if address.is_address() {
                self.memory.free(address.origin);
            }
        }
        self.registers.truncate(frame.first_register);
        self.memory.give_back(footprint(&frame.code));
    }

    fn abandon(&mut self, failure: EvaluationFailure, global: GlobalId) -> Stop {
        let calls: Vec<_> = self.frames.iter().map(CallFrame::activation).collect();
        for call in calls.iter().rev() {
            self.pop();
            if let Some(waiting) = call.initialises {
                self.memory.global_mut(waiting).access = Access::Failed;
            }
        }
        let too_deep = failure == EvaluationFailure::Memory && calls.len() >= SUSPICIOUS_DEPTH;
        Stop { failure: if too_deep { EvaluationFailure::Depth } else { failure }, global, calls }
    }
}

impl CallFrame {
    fn activation(&self) -> Activation {
        let initialises = match self.purpose {
            FramePurpose::Initialiser { global, .. } => Some(global),
            FramePurpose::Call { .. } => None,
        };
        Activation {
            function: self.code.function,
            span: self.code.spans[self.position as usize],
            initialises,
        }
    }
}

fn footprint(code: &CompiledBody) -> u64 {
    (size_of::<CallFrame>() + size_of_val(code.registers.as_slice())) as u64
}
