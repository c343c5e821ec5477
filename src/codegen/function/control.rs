//! Terminators, and telling variants apart.

use super::{Built, FunctionEmitter, MemoryPlace};
use crate::codegen::shape::constant;
use crate::layout::VariantMark;
use crate::mir::{BlockId, Callee, Terminator, TerminatorKind};
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::values::IntValue;
use rustc_hash::FxHashMap;

impl<'ctx> FunctionEmitter<'_, 'ctx> {
    /// Gives the block that follows, if there is just one; the jump to it is then left to the caller.
    pub(super) fn terminator(&mut self, terminator: &Terminator) -> Built<Option<BlockId>> {
        match &terminator.kind {
            TerminatorKind::Goto(next) => return Ok(Some(*next)),
            TerminatorKind::Call {
                callee: Callee::Function(callee), arguments, destination, next, ..
            } => {
                let after = &self.function.blocks[*next];
                let returns = !after.statements.is_empty()
                    || !matches!(after.terminator.kind, TerminatorKind::Unreachable);
                self.call(*callee, arguments, destination, returns)?;
                self.end_temporaries()?;
                return Ok(Some(*next));
            }
            TerminatorKind::If { condition, then, otherwise } => {
                let condition = self.integer(condition)?;
                let (then, otherwise) = (self.block(*then), self.block(*otherwise));
                self.builder.build_conditional_branch(condition, then, otherwise)?;
            }
            TerminatorKind::Switch { value, cases, otherwise } => {
                let value = self.integer(value)?;
                let case = |&(known, block)| (constant(value.get_type(), known), self.block(block));
                let cases: Vec<_> = cases.iter().map(case).collect();
                let otherwise = self.block(*otherwise);
                self.builder.build_switch(value, otherwise, &cases)?;
            }
            TerminatorKind::SwitchVariant { place, cases, otherwise } => {
                let union = self.location(place)?;
                self.switch_variant(union, cases, *otherwise)?;
            }
            TerminatorKind::Return => self.return_result()?,
            TerminatorKind::Unreachable => _ = self.builder.build_unreachable()?,
            TerminatorKind::Call { .. }
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => panic!("a high terminator is left in low MIR"),
        }
        // Nothing can follow a terminator, so these live on unmarked.
        self.temporaries.clear();
        Ok(None)
    }

    pub(super) fn holds_variant(&self, union: MemoryPlace<'ctx>, variant: u32) -> Built<IntValue<'ctx>> {
        let variants = self.shapes.layouts.variants(union.ty);
        let tests: Vec<_> = if variants.fallback == Some(variant) {
            let others = (0..variants.marks.len() as u32).filter(|&other| other != variant);
            others.map(|other| self.builder.build_not(self.holds_variant(union, other)?, "")).collect()
        } else {
            variants.marks[variant as usize].iter().map(|mark| self.has_mark(union, mark)).collect()
        };
        let all = tests.into_iter().reduce(|all, test| self.builder.build_and(all?, test?, ""));
        all.unwrap_or(Ok(self.truth(true)))
    }

    /// Such a mark is accessed as a pointer, so that the optimiser never has to make the reference from an integer.
    pub(super) fn is_null_mark(&self, union: MemoryPlace, mark: &VariantMark) -> bool {
        self.shapes.layouts.variants(union.ty).fallback.is_some()
            && mark.pattern == 0
            && mark
                .site
                .bits
                .is_some_and(|range| range.is_whole_unit() && range.unit == self.shapes.word_size())
    }

    fn has_mark(&self, union: MemoryPlace<'ctx>, mark: &VariantMark) -> Built<IntValue<'ctx>> {
        let at = union.part(union.ty, mark.site);
        if self.is_null_mark(union, mark) {
            return self
                .builder
                .build_is_null(self.load(self.shapes.pointer(), at)?.into_pointer_value(), "");
        }
        let bits = self.read_bits(at)?;
        self.compare(IntPredicate::EQ, bits, constant(bits.get_type(), mark.pattern.into()))
    }

    fn switch_variant(
        &mut self,
        union: MemoryPlace<'ctx>,
        cases: &[(u32, BlockId)],
        otherwise: Option<BlockId>,
    ) -> Built {
        let variants = self.shapes.layouts.variants(union.ty);
        let mut tested: Vec<(u32, BasicBlock)> = Vec::new();
        for &(variant, block) in cases {
            tested.push((variant, self.block(block)));
        }
        let mut rest = match otherwise {
            Some(block) => self.block(block),
            None => self.unreachable_block()?,
        };
        // The fallback has no mark to look for, so it takes what is left once all the others are ruled out.
        if let Some(&(fallback, block)) =
            tested.iter().find(|&&(variant, _)| variants.fallback == Some(variant))
        {
            let listed: FxHashMap<_, _> = tested.into_iter().collect();
            let others = (0..variants.marks.len() as u32).filter(|&variant| variant != fallback);
            tested = others.map(|variant| (variant, listed.get(&variant).copied().unwrap_or(rest))).collect();
            rest = block;
        }

        if let Some(selector) = variants.selector.filter(|_| variants.fallback.is_none()) {
            let bits = self.read_bits(union.part(union.ty, selector))?;
            let pattern =
                |variant: u32| constant(bits.get_type(), variants.marks[variant as usize][0].pattern.into());
            let cases: Vec<_> =
                tested.into_iter().map(|(variant, block)| (pattern(variant), block)).collect();
            self.builder.build_switch(bits, rest, &cases)?;
            return Ok(());
        }
        for (variant, block) in tested {
            let next = self.new_block();
            self.builder.build_conditional_branch(self.holds_variant(union, variant)?, block, next)?;
            self.continue_in(next);
        }
        self.builder.build_unconditional_branch(rest)?;
        Ok(())
    }

    fn unreachable_block(&self) -> Built<BasicBlock<'ctx>> {
        let (current, block) = (self.current_block(), self.new_block());
        self.builder.position_at_end(block);
        self.builder.build_unreachable()?;
        self.builder.position_at_end(current);
        Ok(block)
    }
}
