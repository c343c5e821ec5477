//! Takes checks out of counted loops, so that they unroll and vectorise as C's do.
//!
//! A guard before the loop works out whether each check on a steadily moving index, or on one with a ceiling, will pass in
//! every turn. If so, a version without those checks runs. If not, a copy of the loop as it was written runs, so a
//! fault happens in the same turn, after the same effects.

use super::ceiling::{self, Ceiling};
use super::clone::copy_loop;
use super::guard::{Built, LoopGuard};
use super::ir::*;
use super::loops::{Loop, LoopTest, innermost_loops, is_dead_end};
use super::progress::{Comparison, Progressions};
use super::turns::{is_short, moves_bytes_through_register};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::Module;
use inkwell::values::{FunctionValue, IntValue};

/// A loop is copied only if it loses a check for every so many of its instructions.
const INSTRUCTIONS_PER_CHECK: usize = 60;
const MOST_INSTRUCTIONS: usize = 600;
/// A loop that the data may end can't be vectorised and is often short, so it must lose more to repay a guard.
const FEWEST_CHECKS_OF_SEARCH: usize = 3;

/// Gives whether it changed anything. The loops must be as `loop-simplify` and `lcssa` leave them.
pub fn version_loops<'ctx>(module: &Module<'ctx>, function: FunctionValue<'ctx>) -> bool {
    let small = Attribute::get_named_enum_kind_id("optsize");
    if function.get_enum_attribute(AttributeLoc::Function, small).is_some() {
        return false;
    }
    let mut changed = false;
    for mut each in innermost_loops(function) {
        if moves_bytes_through_register(&each) {
            each.latch().terminator().keep_loop_small(module.get_context());
        } else if !is_short(&each) && VersioningPlan::of(&each).is_some() {
            let start = each.preheader;
            each.preheader = start.split_off_terminator(module.get_context());
            let plan = VersioningPlan::of(&each).expect("the loop is as it was");
            plan.carry_out(module, start).unwrap_or_else(|error| panic!("no guard could be built: {error}"));
            changed = true;
        }
    }
    changed
}

struct VersioningPlan<'a, 'ctx> {
    progressions: Progressions<'a, 'ctx>,
    /// What ends the loop at the latest, and the position of its block.
    counter: (Comparison<'ctx>, usize),
    /// In the loop's order.
    checks: Vec<(LoopTest<'ctx>, Foresight<'ctx>)>,
}

/// Why a guard can tell that a check will pass.
#[derive(Clone, Copy)]
enum Foresight<'ctx> {
    /// It is the same in every turn.
    Still,
    Steady(Comparison<'ctx>),
    /// With the limit.
    Bounded(Ceiling<'ctx>, Value<'ctx>),
}

impl<'a, 'ctx> VersioningPlan<'a, 'ctx> {
    fn of(within: &'a Loop<'ctx>) -> Option<Self> {
        let size = within.instructions().count();
        // Assembly may define a label.
        if size > MOST_INSTRUCTIONS || within.instructions().any(Value::is_assembly) {
            return None;
        }
        let mut progressions = Progressions::new(within);
        let (mut counter, mut checks) = (None, Vec::new());
        // Whether the first turn gets this far, given that the checks so far pass. Only then may a load be done early.
        let mut is_certain = true;
        // After `when i > 0`, say, a check is likely to be one that some turns would fail.
        let mut skips_by_position = false;
        // Whether the data may end the loop in any turn.
        let mut is_search = false;
        for (position, &block) in within.blocks.iter().enumerate() {
            progressions.study(block, is_certain && within.spine.contains(&block));
            if within.exits(block).next().is_none() {
                skips_by_position |= block.successors().count() > 1
                    && progressions.depends_on_turn(block.terminator().operand(0));
                continue;
            }
            let tests = if skips_by_position && !within.spine.contains(&block) {
                Vec::new()
            } else {
                within.tests(block)
            };
            if within.exits(block).all(is_dead_end) {
                let before = checks.len();
                checks.extend(tests.iter().filter_map(|&test| {
                    let comparison = progressions.comparison(test).filter(|&it| LoopGuard::can_require(it));
                    let foresight = match comparison {
                        Some(comparison) => Foresight::Steady(comparison),
                        None if progressions.is_still(test.condition()) => Foresight::Still,
                        // A test of the program's own may be what keeps the index within a smaller table.
                        None if is_search || !within.spine.contains(&block) => return None,
                        None => {
                            let (ceiling, limit) = ceiling::of_check(test, &progressions)?;
                            Foresight::Bounded(ceiling, limit)
                        }
                    };
                    Some((test, foresight))
                }));
                is_certain &= !tests.is_empty() && checks.len() - before == tests.len();
            } else {
                is_certain = false;
                let is_foreseen = |test: &LoopTest<'ctx>| progressions.depends_on_turn(test.condition());
                let is_plain = block.terminator().opcode() == Some(LLVMBr);
                is_search |= !is_plain || !within.tests(block).iter().all(is_foreseen);
                if within.spine.contains(&block) {
                    let mut counters = tests.iter().filter_map(|&test| progressions.comparison(test));
                    // The count is needed before any check, so it must do without the loads that those protect.
                    let is_usable = |it: &Comparison<'ctx>| {
                        LoopGuard::can_count(*it)
                            && ![it.moving, it.limit].iter().any(|&end| progressions.needs_load(end))
                    };
                    counter = counters.find(is_usable).map(|comparison| (comparison, position)).or(counter);
                }
            }
        }
        if is_search && checks.len() < FEWEST_CHECKS_OF_SEARCH {
            return None;
        }
        (checks.len() * INSTRUCTIONS_PER_CHECK >= size).then_some(VersioningPlan {
            progressions,
            counter: counter?,
            checks,
        })
    }

    /// `start` is the open block before the preheader.
    fn carry_out(&self, module: &Module<'ctx>, start: Block<'ctx>) -> Built {
        let (within, context) = (self.progressions.within, module.get_context());
        let mut guard = LoopGuard::new(module, &self.progressions, start, copy_loop(within, context));
        let (counter, counter_position) = self.counter;
        let last = guard.last_turn(counter)?;
        let last_whole = guard.previous(last)?;
        for &(test, foresight) in &self.checks {
            match foresight {
                Foresight::Still => guard.require_still(test.condition(), test.stays)?,
                Foresight::Bounded(ceiling, limit) => guard.require_room(ceiling, limit)?,
                Foresight::Steady(comparison) => {
                    // What comes after the counter's test is not reached in the last turn.
                    let is_after =
                        test.user.block().and_then(|block| within.position(block)) > Some(counter_position);
                    guard.require_through(comparison, if is_after { last_whole } else { last })?;
                }
            }
        }
        guard.finish(within.preheader)?;

        for &(test, _) in &self.checks {
            test.user.set_operand(
                test.operand,
                Value::of(context.bool_type().const_int(test.stays.into(), false)),
            );
        }
        for &(extension, first, step) in &guard.widened {
            let is_after =
                extension.block().and_then(|block| within.position(block)) > Some(counter_position);
            if is_after || counter_position == within.blocks.len() - 1 {
                extension.replace_uses(self.add_variable(module, first, step)?);
            }
        }
        Ok(())
    }

    fn add_variable(
        &self,
        module: &Module<'ctx>,
        first: IntValue<'ctx>,
        step: IntValue<'ctx>,
    ) -> Built<Value<'ctx>> {
        let (within, builder) = (self.progressions.within, module.get_context().create_builder());
        builder.position_before(
            &within.header().instructions().next().expect("a block is not empty").instruction(),
        );
        let variable = Value::of(builder.build_phi(first.get_type(), "")?);
        builder.position_before(&within.latch().terminator().instruction());
        let next = builder.build_int_add(variable.integer(), step, "")?;
        variable.add_incoming(Value::of(first), within.preheader);
        variable.add_incoming(Value::of(next), within.latch());
        Ok(variable)
    }
}
