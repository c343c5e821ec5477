//! Calls, jumps and exceptions.

use super::store::{CellId, StoredValue, integer};
use super::{Interpreter, StepResult, Violation};
use crate::base::source::Span;
use crate::mir::{
    BlockId, Callee, Convention, Function, FunctionId, Local, Operand, SourceFlags, TerminatorKind,
};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// Tail calls count too.
const DEEPEST_CALL: usize = 200_000;

pub struct Frame<'a> {
    pub id: FunctionId,
    pub function: &'a Function,
    /// A local gets its cell when it is first mentioned.
    pub cells: IndexVec<Local, Option<CellId>>,
    /// The locals that own their values.
    pub owns: FixedBitSet,
    pub in_flight: Option<Exception>,
    /// The local that holds the exception that was last caught, and where that came from.
    caught: Option<(Local, Span)>,
}

pub struct Exception {
    pub value: StoredValue,
    pub origin: Span,
}

/// Where control goes from the end of a block.
enum Next {
    Block(BlockId),
    Leave(Result<StoredValue, Exception>),
}

impl Frame<'_> {
    pub fn catch(&mut self, into: Option<Local>) -> StoredValue {
        let exception = self.in_flight.take().expect("a handler is entered with an exception");
        self.caught = into.map(|local| (local, exception.origin));
        exception.value
    }

    fn raise(&mut self, exception: Exception, unwind: Option<BlockId>) -> Next {
        let Some(block) = unwind else { return Next::Leave(Err(exception)) };
        self.in_flight = Some(exception);
        Next::Block(block)
    }

    fn resume(&mut self, unwind: Option<BlockId>) -> Next {
        let exception = self.in_flight.take().expect("an exception is in flight");
        self.raise(exception, unwind)
    }
}

impl Exception {
    pub fn variant(&self) -> u32 {
        let StoredValue::Parts(variant, _) = self.value else { unreachable!("an exception is a union") };
        variant
    }
}

impl Interpreter<'_> {
    /// A call from which no exception travels on.
    pub(super) fn call_at_boundary(
        &mut self,
        id: FunctionId,
        arguments: Vec<StoredValue>,
    ) -> StepResult<StoredValue> {
        self.call(id, arguments)?.or_else(|exception| self.report_uncaught(exception))
    }

    fn call(
        &mut self,
        id: FunctionId,
        arguments: Vec<StoredValue>,
    ) -> StepResult<Result<StoredValue, Exception>> {
        let function = &self.program.functions[id];
        if let Some(result) = self.stand_in_for(function, &arguments)? {
            return Ok(Ok(result));
        }
        if self.depth == DEEPEST_CALL {
            return Err(Violation::Unsupported("calls nested so deep").into());
        }
        let count = function.locals.len();
        let (cells, owns) = (index_vec![None; count], FixedBitSet::with_capacity(count));
        let mut frame = Frame { id, function, cells, owns, in_flight: None, caught: None };
        let call_site = std::mem::replace(&mut self.span, function.span);
        for (parameter, argument) in function.parameters().zip(arguments) {
            let at = self.local(&mut frame, parameter);
            frame.owns.insert(parameter.index());
            self.write(&at, argument, false)?;
        }
        self.depth += 1;
        let result = stacker::maybe_grow(1 << 17, 1 << 22, || self.run(&mut frame))?;
        self.depth -= 1;
        self.span = call_site;
        frame.cells.into_iter().flatten().try_for_each(|cell| self.store.free(cell))?;
        Ok(result)
    }

    fn run(&mut self, frame: &mut Frame) -> StepResult<Result<StoredValue, Exception>> {
        let mut block = &frame.function.blocks[Function::ENTRY];
        loop {
            self.blocks_left =
                self.blocks_left.checked_sub(1).ok_or(Violation::Unsupported("so long a run"))?;
            for (index, statement) in block.statements.iter().enumerate() {
                (self.span, self.flags) = (statement.span, statement.flags);
                let next = block.statements.get(index + 1).map(|next| &next.kind);
                self.statement(frame, &statement.kind, next)?;
            }
            (self.span, self.flags) = (block.terminator.span, block.terminator.flags);
            match self.terminator(frame, &block.terminator.kind)? {
                Next::Block(next) => block = &frame.function.blocks[next],
                Next::Leave(result) => return Ok(result),
            }
        }
    }

    fn terminator(&mut self, frame: &mut Frame, terminator: &TerminatorKind) -> StepResult<Next> {
        Ok(match *terminator {
            TerminatorKind::Goto(next) => Next::Block(next),
            TerminatorKind::If { ref condition, then, otherwise } => {
                Next::Block(if self.operand(frame, condition)?.bits()? != 0 { then } else { otherwise })
            }
            TerminatorKind::Switch { ref value, ref cases, otherwise } => {
                let ty = self.program.operand_type(frame.function, value);
                let value = self.operand(frame, value)?.bits()?;
                let fits = |case| matches!(integer(&self.program.types, ty, case), StoredValue::Scalar(bits) if bits == value);
                Next::Block(cases.iter().find(|case| fits(case.0)).map_or(otherwise, |case| case.1))
            }
            TerminatorKind::SwitchVariant { ref place, ref cases, otherwise } => {
                let at = self.locate(frame, place)?;
                let variant = self.variant(&at)?;
                let chosen = cases.iter().find(|case| case.0 == variant).map(|case| case.1);
                Next::Block(chosen.or(otherwise).ok_or(Violation::Unreachable)?)
            }
            TerminatorKind::Call { ref callee, ref arguments, ref destination, next, unwind } => {
                let mut arguments = self.operands(frame, arguments)?;
                let function = self.target(frame, callee, &mut arguments)?;
                let outcome = match self.program.functions[function].convention {
                    Convention::Internal => self.call(function, arguments)?,
                    _ => Ok(self.call_at_boundary(function, arguments)?),
                };
                match outcome {
                    Ok(result) => {
                        self.flags = SourceFlags::default();
                        self.assign(frame, destination, result)?;
                        Next::Block(next)
                    }
                    Err(exception) => frame.raise(exception, unwind),
                }
            }
            TerminatorKind::Return => Next::Leave(Ok(self.operand(frame, &Operand::Move(Function::RESULT))?)),
            TerminatorKind::Unreachable => return Err(Violation::Unreachable.into()),
            TerminatorKind::Throw { ref exception, unwind } => {
                let is_passed_on = |&(local, _): &(Local, Span)| *exception == Operand::Move(local);
                let origin = frame.caught.filter(is_passed_on).map_or(self.span, |(_, origin)| origin);
                let value = self.operand(frame, exception)?;
                frame.raise(Exception { value, origin }, unwind)
            }
            TerminatorKind::Fault { fault, unwind } => frame.raise(
                Exception { value: StoredValue::Parts(fault as u32, Vec::new()), origin: self.span },
                unwind,
            ),
            TerminatorKind::Catch { ref variants, handler, unwind } => {
                let variant = frame.in_flight.as_ref().expect("an exception is in flight").variant();
                match variants {
                    Some(variants) if !variants.contains(&variant) => frame.resume(unwind),
                    _ => Next::Block(handler),
                }
            }
            TerminatorKind::Resume => frame.resume(None),
        })
    }

    /// The function that is called. That of a closure or an object gets its reference as a first argument.
    fn target(
        &mut self,
        frame: &mut Frame,
        callee: &Callee,
        arguments: &mut Vec<StoredValue>,
    ) -> StepResult<FunctionId> {
        let (local, method) = match *callee {
            Callee::Function(function) => return Ok(function),
            Callee::Closure(local) => (local, 0),
            Callee::Method { object, method } => (object, method as usize),
        };
        let (function, cell) = match self.operand(frame, &Operand::Move(local))? {
            StoredValue::Function(closure, cell) => (self.program.closures[closure].entry, cell),
            StoredValue::Object(implementation, cell) => {
                (self.program.implementations[implementation].methods[method], cell)
            }
            other => return Err(other.mistaken_for("a function")),
        };
        arguments.insert(0, StoredValue::Counted(cell));
        Ok(function)
    }
}
