//! Builds the code that decides, before a loop, whether its checks will all pass.
//!
//! Arithmetic wraps, so each claim about a value over many turns includes the claim that it does not.

use super::ceiling::Ceiling;
use super::ir::*;
use super::progress::{Comparison, Progressions, Stride};
use inkwell::IntPredicate::{self, *};
use inkwell::builder::{Builder, BuilderError};
use inkwell::context::ContextRef;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::IntType;
use inkwell::values::{BasicValueEnum, IntValue};
use rustc_hash::{FxHashMap, FxHashSet};

pub type Built<T = ()> = Result<T, BuilderError>;

pub struct LoopGuard<'a, 'ctx> {
    module: &'a Module<'ctx>,
    progressions: &'a Progressions<'a, 'ctx>,
    builder: Builder<'ctx>,
    /// Where to go when a requirement fails.
    otherwise: Block<'ctx>,
    firsts: FxHashMap<Value<'ctx>, Value<'ctx>>,
    steps: FxHashMap<Value<'ctx>, IntValue<'ctx>>,
    unwrapped: FxHashSet<(Value<'ctx>, IntValue<'ctx>)>,
    /// Each extension that is required not to wrap, with its first value and its step.
    pub widened: Vec<(Value<'ctx>, IntValue<'ctx>, IntValue<'ctx>)>,
}

impl<'a, 'ctx> LoopGuard<'a, 'ctx> {
    pub fn new(
        module: &'a Module<'ctx>,
        progressions: &'a Progressions<'a, 'ctx>,
        start: Block<'ctx>,
        otherwise: Block<'ctx>,
    ) -> Self {
        let builder = module.get_context().create_builder();
        builder.position_at_end(start.basic());
        let (firsts, steps, unwrapped, widened) = Default::default();
        LoopGuard { module, progressions, builder, otherwise, firsts, steps, unwrapped, widened }
    }

    /// Goes to `next` if every requirement holds.
    pub fn finish(&self, next: Block<'ctx>) -> Built {
        self.builder.build_unconditional_branch(next.basic()).map(drop)
    }

    /// Whether `last_turn` can be asked of this comparison.
    pub fn can_count(comparison: Comparison) -> bool {
        if comparison.progress.is_extended || comparison.shift > 0 {
            return false;
        }
        let Stride::Known(step) = comparison.progress.step else {
            return matches!(comparison.predicate, ULT | ULE | SLT | SLE);
        };
        match comparison.predicate {
            NE => true,
            EQ => false,
            ULT | ULE | SLT | SLE => step > 0,
            UGT | UGE | SGT | SGE => step < 0,
        }
    }

    /// Whether `require_through` can be asked of it.
    pub fn can_require(comparison: Comparison) -> bool {
        match comparison.predicate {
            EQ => false,
            NE => matches!(comparison.progress.step, Stride::Known(_)),
            _ => true,
        }
    }

    /// The number, from 0, of a turn in which the comparison is false.
    pub fn last_turn(&mut self, comparison: Comparison<'ctx>) -> Built<IntValue<'ctx>> {
        let (first, limit) = self.ordered_ends(comparison)?;
        let (stride, falls) = self.stride(comparison.moving)?;
        let (ty, one) = (first.get_type(), first.get_type().const_int(1, false));
        // A value that falls is the complement of one that rises.
        let (first, limit) = match falls {
            true => (self.builder.build_not(first, "")?, self.builder.build_not(limit, "")?),
            false => (first, limit),
        };
        let stride = self.freeze(stride)?;
        self.require_that(NE, stride, ty.const_zero())?;
        let turns = if comparison.predicate == NE {
            let distance = self.builder.build_int_sub(limit, first, "")?;
            self.require_that(
                EQ,
                self.builder.build_int_unsigned_rem(distance, stride, "")?,
                ty.const_zero(),
            )?;
            self.builder.build_int_unsigned_div(distance, stride, "")?
        } else {
            // The first value to fail lies less than a stride past the last that could pass, if that does not wrap.
            let is_strict = matches!(comparison.predicate, ULT | SLT | UGT | SGT);
            let slack = if is_strict { self.builder.build_int_sub(stride, one, "")? } else { stride };
            self.require_that(ULE, limit, self.builder.build_not(slack, "")?)?;
            let furthest = self.builder.build_int_add(limit, slack, "")?;
            let distance = self.intrinsic("llvm.usub.sat", furthest, first)?.into_int_value();
            self.builder.build_int_unsigned_div(distance, stride, "")?
        };
        self.freeze(turns)
    }

    /// The turn before `turn`.
    pub fn previous(&mut self, turn: IntValue<'ctx>) -> Built<IntValue<'ctx>> {
        let one = turn.get_type().const_int(1, false);
        Ok(self.intrinsic("llvm.usub.sat", turn, one)?.into_int_value())
    }

    /// Requires a condition that never changes to have this value.
    pub fn require_still(&mut self, condition: Value<'ctx>, truth: bool) -> Built {
        let condition = self.first(condition).integer();
        self.require(if truth { condition } else { self.builder.build_not(condition, "")? })
    }

    /// Requires every index under the ceiling to be less than the limit.
    pub fn require_room(&mut self, ceiling: Ceiling<'ctx>, limit: Value<'ctx>) -> Built {
        let limit = self.first(limit).integer();
        let (predicate, top) = match ceiling {
            Ceiling::Constant(most) => (ULT, limit.get_type().const_int(most, false)),
            Ceiling::Mask(mask) => (ULT, self.first(mask).integer()),
            Ceiling::Divisor(divisor) => (ULE, self.first(divisor).integer()),
        };
        self.require_that(predicate, self.resize(top, limit.get_type())?, limit)
    }

    /// Requires the comparison to be true in every turn up to and including `last`.
    pub fn require_through(&mut self, comparison: Comparison<'ctx>, last: IntValue<'ctx>) -> Built {
        self.require_no_wrapping(comparison.moving, last)?;
        let (first, limit) = self.ordered_ends(comparison)?;
        // If this loses bits, it only asks for more.
        let limit =
            self.builder.build_left_shift(limit, limit.get_type().const_int(comparison.shift, false), "")?;
        let (travel, falls) = self.travel(comparison.moving, last)?;
        let difference = |from, to| self.builder.build_int_sub(to, from, "");
        let (predicate, room) = match (comparison.predicate, falls) {
            (NE, false) | (ULT | SLT, false) => (ULT, difference(first, limit)?),
            (NE, true) | (UGT | SGT, true) => (ULT, difference(limit, first)?),
            (ULE | SLE, false) => (ULE, difference(first, limit)?),
            (UGE | SGE, true) => (ULE, difference(limit, first)?),
            // It moves away from the limit, and so need only not wrap.
            (_, true) => (ULE, first),
            (_, false) => (ULE, self.builder.build_not(first, "")?),
        };
        if comparison.predicate != NE {
            self.require_that(unsigned(comparison.predicate), first, limit)?;
        }
        self.require_that(predicate, travel, room)
    }

    /// Makes each extension that a value is computed from advance as steadily as what it extends.
    fn require_no_wrapping(&mut self, value: Value<'ctx>, last: IntValue<'ctx>) -> Built {
        let is_extended = self.progressions.of(value).is_some_and(|progress| progress.is_extended);
        if !is_extended || !self.unwrapped.insert((value, last)) {
            return Ok(());
        }
        value.operands().try_for_each(|operand| self.require_no_wrapping(operand, last))?;
        let Some(extension @ (LLVMZExt | LLVMSExt)) = value.opcode() else { return Ok(()) };
        let narrow = value.operand(0);
        let first = self.first(narrow).integer();
        let first = self.in_unsigned_order(first, extension == LLVMSExt)?;
        let (travel, falls) = self.travel(narrow, last)?;
        self.require_that(ULE, travel, if falls { first } else { self.builder.build_not(first, "")? })?;
        let wide = (value, self.first_beside_neighbours(value)?, self.step(value)?);
        self.widened.push(wide);
        Ok(())
    }

    /// The first value of an extension. Those of `i` and `i + 1` are stated one in terms of the other, so that
    /// their accesses share a register and one test for overlap.
    fn first_beside_neighbours(&mut self, extension: Value<'ctx>) -> Built<IntValue<'ctx>> {
        let split = |extension: Value<'ctx>| {
            let narrow = extension.operand(0);
            let offset = (narrow.opcode() == Some(LLVMAdd)).then(|| narrow.operand(1).constant()).flatten();
            let kind = (extension.opcode(), extension.width());
            offset.map_or(((kind, narrow), 0), |offset| ((kind, narrow.operand(0)), offset))
        };
        let (own, (root, offset)) = (self.first(extension).integer(), split(extension));
        let Some(&(neighbour, first, _)) = self.widened.iter().find(|it| split(it.0).0 == root) else {
            return Ok(own);
        };
        let distance = own.get_type().const_int(offset.wrapping_sub(split(neighbour).1) as u64, true);
        let restated = self.builder.build_int_add(first, distance, "")?;
        self.require_that(EQ, own, restated)?;
        Ok(restated)
    }

    /// How far a value goes in so many turns, which is required to fit its type, and whether downwards.
    fn travel(&mut self, value: Value<'ctx>, turns: IntValue<'ctx>) -> Built<(IntValue<'ctx>, bool)> {
        let (stride, falls) = self.stride(value)?;
        let ty = stride.get_type();
        if turns.get_type().get_bit_width() > ty.get_bit_width() {
            self.require_that(ULE, turns, self.resize(ty.const_all_ones(), turns.get_type())?)?;
        }
        let turns = self.resize(turns, ty)?;
        if stride.get_zero_extended_constant() == Some(1) {
            return Ok((turns, falls));
        }
        let product = self.intrinsic("llvm.umul.with.overflow", turns, stride)?.into_struct_value();
        let overflows = self.builder.build_extract_value(product, 1, "")?.into_int_value();
        self.require(self.builder.build_not(overflows, "")?)?;
        Ok((self.builder.build_int_mul(turns, stride, "")?, falls))
    }

    /// The size of a value's step, and whether it is downwards. One that is not known is taken to be upwards.
    fn stride(&mut self, value: Value<'ctx>) -> Built<(IntValue<'ctx>, bool)> {
        let (step, falls) = (self.step(value)?, self.falls(value));
        Ok((if falls { self.builder.build_int_neg(step, "")? } else { step }, falls))
    }

    fn falls(&self, value: Value<'ctx>) -> bool {
        self.progressions.of(value).is_some_and(|progress| matches!(progress.step, Stride::Known(..0)))
    }

    /// The first value and the limit, as unsigned numbers in the comparison's order.
    fn ordered_ends(&mut self, comparison: Comparison<'ctx>) -> Built<(IntValue<'ctx>, IntValue<'ctx>)> {
        let is_signed = unsigned(comparison.predicate) != comparison.predicate;
        let [first, limit] = [comparison.moving, comparison.limit].map(|value| self.first(value).integer());
        Ok((self.in_unsigned_order(first, is_signed)?, self.in_unsigned_order(limit, is_signed)?))
    }

    fn in_unsigned_order(&self, value: IntValue<'ctx>, is_signed: bool) -> Built<IntValue<'ctx>> {
        let ty = value.get_type();
        self.builder.build_xor(
            value,
            ty.const_int(u64::from(is_signed) << (ty.get_bit_width() - 1), false),
            "",
        )
    }

    /// What a value is in the first turn.
    fn first(&mut self, value: Value<'ctx>) -> Value<'ctx> {
        let within = self.progressions.within;
        if !within.computes(value) {
            return value;
        }
        if value.opcode() == Some(LLVMPHI) {
            return value.incoming_from(within.preheader);
        }
        if let Some(&first) = self.firsts.get(&value) {
            return first;
        }
        let operands: Vec<_> = value.operands().map(|operand| self.first(operand)).collect();
        let first = if self.progressions.is_still(value) {
            let copy = value.copy_to(self.current_block());
            (0..).zip(operands).for_each(|(index, operand)| copy.set_operand(index, operand));
            copy
        } else {
            // What LLVM knows of it, as that it does not wrap, may be true only of the turns that compute it.
            value.recompute(&self.builder, &operands)
        };
        self.firsts.insert(value, first);
        first
    }

    fn step(&mut self, value: Value<'ctx>) -> Built<IntValue<'ctx>> {
        let (ty, progress) = (value.integer().get_type(), self.progressions.of(value));
        if let Stride::Known(step) = progress.expect("the value advances steadily").step {
            return Ok(ty.const_int(step as u64, true));
        }
        if let Some(&step) = self.steps.get(&value) {
            return Ok(step);
        }
        if value.opcode() == Some(LLVMPHI) {
            return Ok(self.progressions.increment(value).expect("the variable advances steadily").integer());
        }
        let is_factor = |operand| {
            matches!(value.opcode(), Some(LLVMMul | LLVMShl)) && self.progressions.is_still(operand)
        };
        let operands: Vec<_> = value.operands().map(|operand| (operand, is_factor(operand))).collect();
        let mut parts = Vec::new();
        for (operand, is_factor) in operands {
            parts.push(if is_factor { self.first(operand).integer() } else { self.step(operand)? });
        }
        let step = match value.opcode() {
            Some(LLVMAdd | LLVMOr) => self.builder.build_int_add(parts[0], parts[1], ""),
            Some(LLVMSub) => self.builder.build_int_sub(parts[0], parts[1], ""),
            Some(LLVMXor) => self.builder.build_int_neg(parts[0], ""),
            Some(LLVMMul) => self.builder.build_int_mul(parts[0], parts[1], ""),
            Some(LLVMShl) => self.builder.build_left_shift(parts[0], parts[1], ""),
            _ => self.resize(parts[0], ty),
        }?;
        self.steps.insert(value, step);
        Ok(step)
    }

    fn require_that(
        &mut self,
        predicate: IntPredicate,
        left: IntValue<'ctx>,
        right: IntValue<'ctx>,
    ) -> Built {
        self.require(self.builder.build_int_compare(predicate, left, right, "")?)
    }

    /// What is built afterwards runs only if the condition holds.
    fn require(&mut self, condition: IntValue<'ctx>) -> Built {
        if condition.get_zero_extended_constant() == Some(1) {
            return Ok(());
        }
        let context = self.context();
        let next = context.insert_basic_block_after(self.current_block().basic(), "");
        let branch =
            self.builder.build_conditional_branch(self.freeze(condition)?, next, self.otherwise.basic())?;
        let [often, seldom] = [2000, 1].map(|weight| context.i32_type().const_int(weight, false).into());
        let weights =
            context.metadata_node(&[context.metadata_string("branch_weights").into(), often, seldom]);
        branch.set_metadata(weights, context.get_kind_id("prof")).expect("the weights are a node");
        self.builder.position_at_end(next);
        Ok(())
    }

    /// The loop might never have used a value, which so may be poison.
    fn freeze(&self, value: IntValue<'ctx>) -> Built<IntValue<'ctx>> {
        if Value::of(value).constant().is_some() {
            return Ok(value);
        }
        Ok(Value::of(value).freeze(&self.builder).integer())
    }

    fn resize(&self, value: IntValue<'ctx>, to: IntType<'ctx>) -> Built<IntValue<'ctx>> {
        self.builder.build_int_cast_sign_flag(value, to, false, "")
    }

    fn intrinsic(
        &self,
        name: &str,
        left: IntValue<'ctx>,
        right: IntValue<'ctx>,
    ) -> Built<BasicValueEnum<'ctx>> {
        let declaration =
            Intrinsic::find(name).and_then(|it| it.get_declaration(self.module, &[left.get_type().into()]));
        let call =
            self.builder.build_call(declaration.expect("LLVM has it"), &[left.into(), right.into()], "")?;
        Ok(call.try_as_basic_value().expect_basic("the intrinsic has a result"))
    }

    fn current_block(&self) -> Block<'ctx> {
        Block::of(self.builder.get_insert_block().expect("the builder has a position"))
    }

    fn context(&self) -> ContextRef<'ctx> {
        self.module.get_context()
    }
}

fn unsigned(predicate: IntPredicate) -> IntPredicate {
    match predicate {
        SLT => ULT,
        SLE => ULE,
        SGT => UGT,
        SGE => UGE,
        _ => predicate,
    }
}
