//! How exceptions propagate through one function.

#![deny(clippy::wildcard_enum_match_arm)]

use super::thrown_values::ThrownValues;
use super::{Variants, is_fault};
use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::analysis::escape::FrameObjects;
use crate::analysis::handlers::{Faults, Handlers};
use crate::mir::dataflow::{self, Solver};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Propagation {
    reached: FixedBitSet,
    in_flight: FxHashMap<BlockId, Variants>,
    raised: FxHashMap<BlockId, Variants>,
    /// What each handler can receive.
    caught: FxHashMap<BlockId, Variants>,
    /// What reaches the function's top. Unless the function is `Internal`, it is uncaught there.
    pub escaping: Variants,
}

pub(super) struct CallContext<'a> {
    pub program: &'a Program,
    pub calls: &'a CallGraph,
    pub thrown: &'a IndexVec<NodeId, Variants>,
    pub handlers: &'a Handlers,
    /// By the function's callers.
    pub catchable: Faults,
    pub stack_objects: Option<&'a FrameObjects>,
}

static NOTHING: Variants = Variants::new();

impl Propagation {
    /// False for a block that runs only after something that can't happen, such as the handler of an exception
    /// that nothing throws.
    pub fn is_reached(&self, block: BlockId) -> bool {
        self.reached.contains(block.index())
    }

    /// What can be in flight when the block starts; nothing, unless it is on an unwind path.
    pub fn in_flight(&self, block: BlockId) -> &Variants {
        self.in_flight.get(&block).unwrap_or(&NOTHING)
    }

    /// What the `Call`, `Throw` or `Fault` that ends the block can send along its unwind edge.
    ///
    /// It is nothing where only faults arise and no handler could catch them: they are uncaught there and then.
    pub fn raised(&self, block: BlockId) -> &Variants {
        self.raised.get(&block).unwrap_or(&NOTHING)
    }

    pub(super) fn of(id: FunctionId, context: &CallContext) -> Propagation {
        let function = &context.program.functions[id];
        let propagation = Propagation {
            reached: FixedBitSet::with_capacity(function.blocks.len()),
            ..Propagation::default()
        };
        let values = ThrownValues::of(context.program, function);
        let mut transfer = ExceptionTransfer { id, context, values, result: propagation };
        let states = dataflow::forward(function, Variants::new(), |block, in_flight, solver| {
            transfer.leave(block, &function.blocks[block].terminator, &in_flight, solver)
        });
        let mut result = transfer.result;
        for (block, in_flight) in states.into_iter_enumerated() {
            result.reached.set(block.index(), in_flight.is_some());
            result.in_flight.extend(in_flight.filter(|it| !it.is_empty()).map(|it| (block, it)));
        }
        result
    }
}

/// The state of a block is what may be in flight at its start.
type Blocks = Solver<BlockId, Variants>;

struct ExceptionTransfer<'a> {
    id: FunctionId,
    context: &'a CallContext<'a>,
    values: ThrownValues,
    result: Propagation,
}

impl ExceptionTransfer<'_> {
    fn leave(&mut self, block: BlockId, terminator: &Terminator, in_flight: &Variants, solver: &mut Blocks) {
        let context = self.context;
        match &terminator.kind {
            TerminatorKind::Call { callee, next, unwind, .. } => {
                let target = context.calls.target(self.id, block, callee);
                let thrown = &context.thrown[target];
                // A recursive call may be a tail call, after which nothing can be tested.
                if context.calls.are_mutually_recursive(self.id.into(), target)
                    || self.may_be_caught(thrown, *unwind)
                {
                    self.raise(block, thrown, *unwind, solver);
                }
                solver.send(*next, in_flight);
            }
            TerminatorKind::Fault { fault, unwind } => {
                let thrown = [*fault as u32].into_iter().collect();
                if self.may_be_caught(&thrown, *unwind) {
                    self.raise(block, &thrown, *unwind, solver);
                }
            }
            TerminatorKind::Throw { unwind, .. } => {
                let thrown = self.values.thrown_at(block, &self.result.caught);
                self.raise(block, &thrown, *unwind, solver);
            }
            TerminatorKind::Catch { variants, handler, unwind } => {
                let accepts =
                    |variant: &u32| variants.as_ref().is_none_or(|variants| variants.contains(variant));
                let caught: Variants = in_flight.iter().filter(accepts).collect();
                if self.result.caught.entry(*handler).or_default().union_with(&caught) {
                    solver.send(*handler, &NOTHING);
                    self.values.rethrows(*handler).iter().for_each(|&rethrow| solver.revisit(rethrow));
                }
                self.unwind(*unwind, &in_flight.iter().filter(|variant| !accepts(variant)).collect(), solver);
            }
            TerminatorKind::Resume => self.unwind(None, in_flight, solver),
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Return
            | TerminatorKind::Unreachable => terminator.successors(&mut |&next| {
                if !context.stack_objects.is_some_and(|objects| objects.dead_faults.contains(&next)) {
                    solver.send(next, in_flight);
                }
            }),
        }
    }

    fn may_be_caught(&self, variants: &Variants, unwind: Option<BlockId>) -> bool {
        let catchable = self.context.catchable.union(self.context.handlers.faults_caught(unwind));
        variants.iter().any(|variant| !is_fault(variant) || catchable.contains(variant))
    }

    fn raise(&mut self, block: BlockId, variants: &Variants, unwind: Option<BlockId>, solver: &mut Blocks) {
        self.result.raised.insert(block, variants.clone());
        self.unwind(unwind, variants, solver);
    }

    fn unwind(&mut self, unwind: Option<BlockId>, variants: &Variants, solver: &mut Blocks) {
        match unwind {
            _ if variants.is_empty() => {}
            Some(block) => solver.send(block, variants),
            None => _ = self.result.escaping.union_with(variants),
        }
    }
}
