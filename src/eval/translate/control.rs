//! Terminators.

use super::place::ValueLocation;
use super::{Translator, high_construct};
use crate::eval::code::{FrameRegister, Instruction, InstructionIndex, RegisterPassing};
use crate::eval::constants::integer_bits;
use crate::eval::failure::{EvaluationFailure, Outcome};
use crate::mir::{
    BlockId, Callee, Function, FunctionId, Item, LangItem, Operand, Place, TerminatorKind, Types,
};

impl Translator<'_, '_> {
    /// The code of the block `following` comes next.
    pub(super) fn terminator(&mut self, terminator: &TerminatorKind, following: BlockId) -> Outcome {
        match *terminator {
            TerminatorKind::Goto(next) => self.go_to(next, following),
            TerminatorKind::If { ref condition, then, otherwise } => {
                let condition = self.scalar(condition)?;
                self.emit(Instruction::Branch { condition, then: then.raw(), otherwise: otherwise.raw() });
            }
            TerminatorKind::Switch { ref value, ref cases, otherwise } => {
                let size = self.layouts.size(self.type_of(value));
                let cases =
                    cases.iter().map(|&(case, block)| (integer_bits(case, size), block.raw())).collect();
                let value = self.scalar(value)?;
                self.switch(value, cases, otherwise.raw());
            }
            TerminatorKind::SwitchVariant { ref place, ref cases, otherwise } => {
                self.switch_variant(place, cases, otherwise)
            }
            TerminatorKind::Call {
                callee: Callee::Function(function),
                ref arguments,
                ref destination,
                next,
                ..
            } => {
                self.call(function, arguments, destination)?;
                self.go_to(next, following);
            }
            TerminatorKind::Return => {
                let result =
                    self.passed(self.homes[Function::RESULT], self.function.locals[Function::RESULT].ty);
                self.emit(Instruction::Return(result));
            }
            TerminatorKind::Unreachable => self.emit(Instruction::Fail(EvaluationFailure::Unreachable)),
            TerminatorKind::Call { .. }
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => high_construct(),
        }
        Ok(())
    }

    fn go_to(&mut self, block: BlockId, following: BlockId) {
        if block != following {
            self.emit(Instruction::Jump(block.raw()));
        }
    }

    /// Of equal cases, the first wins.
    fn switch(
        &mut self,
        value: FrameRegister,
        mut cases: Vec<(u64, InstructionIndex)>,
        otherwise: InstructionIndex,
    ) {
        cases.sort_by_key(|&(case, _)| case);
        cases.dedup_by_key(|&mut (case, _)| case);
        self.emit(Instruction::Switch { value, cases: cases.into(), otherwise });
    }

    fn switch_variant(&mut self, place: &Place, cases: &[(u32, BlockId)], otherwise: Option<BlockId>) {
        let (union, ty) = self.place(place);
        let variants = self.layouts.variants(ty);
        let unlisted = otherwise.map_or_else(|| self.new_label(), BlockId::raw);
        let mut targets = vec![unlisted; variants.marks.len()];
        for &(variant, block) in cases.iter().rev() {
            targets[variant as usize] = block.raw();
        }
        let unmarked = variants.fallback.map_or(unlisted, |variant| targets[variant as usize]);
        // A variant that goes where unmarked bits go needs no test.
        let tested = variants.marks.iter().zip(targets).filter(|&(_, target)| target != unmarked);
        if let Some(selector) = variants.selector {
            let value = self.read(union.then(selector), Types::WORD);
            self.switch(value, tested.map(|(marks, target)| (marks[0].pattern, target)).collect(), unmarked);
        } else {
            for (marks, target) in tested {
                let mismatch = self.new_label();
                for mark in marks {
                    let (value, matched) = (self.read(union.then(mark.site), Types::WORD), self.new_label());
                    self.switch(value, vec![(mark.pattern, matched)], mismatch);
                    self.place_label(matched);
                }
                self.emit(Instruction::Jump(target));
                self.place_label(mismatch);
            }
            self.emit(Instruction::Jump(unmarked));
        }
        if otherwise.is_none() {
            self.place_label(unlisted);
            self.emit(Instruction::Fail(EvaluationFailure::Unreachable));
        }
    }

    fn call(&mut self, function: FunctionId, operands: &[Operand], destination: &Place) -> Outcome {
        // Only run time has backtraces, and the note would keep the address of a frame.
        if self.program.runtime.record_unwind_site == Some(function) {
            return Ok(());
        }
        let mut arguments = Vec::with_capacity(operands.len());
        for operand in operands {
            let (location, ty) = self.operand(operand)?;
            arguments.push(self.passed(location, ty));
        }
        if let Some(stop) = self.stop_for(function, &arguments) {
            self.emit(stop);
            return Ok(());
        }
        let call = |destination| Instruction::Call { function, arguments: arguments.into(), destination };
        let (to, ty) = self.place(destination);
        match self.passing(ty) {
            RegisterPassing::Nothing => self.produce(ValueLocation::Zeros, ty, call),
            RegisterPassing::Scalar(_) => self.produce(to, ty, call),
            RegisterPassing::Address(_) => {
                let result = self.ordinary_memory(to, ty);
                let address = self.passed(result, ty);
                self.emit(call(address));
                self.copy(to, result, ty);
            }
        }
        Ok(())
    }

    /// What replaces a call of a function that ends evaluation.
    fn stop_for(&self, id: FunctionId, arguments: &[FrameRegister]) -> Option<Instruction> {
        let function = &self.program.functions[id];
        Some(match (function.attributes.lang, arguments) {
            (_, &[name, file, line]) if self.program.runtime.uncaught == Some(id) => {
                Instruction::Uncaught { name, file, line }
            }
            (Some(LangItem::PanicText), &[_, _, text]) => Instruction::Panic { text },
            (Some(LangItem::BeginPanic), _) => Instruction::Fail(EvaluationFailure::Panic(None)),
            _ if function.is_external() => Instruction::Fail(EvaluationFailure::External(Item::Function(id))),
            _ => return None,
        })
    }
}
