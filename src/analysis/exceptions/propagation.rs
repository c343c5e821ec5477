//! How exceptions propagate through one function.

#![deny(clippy::wildcard_enum_match_arm)]

use super::cells::Cells;
use super::values::{ExceptionTypes, Held, Holdings, ResourceFindings, ValueTransfer};
use super::{Thrown, Variants, is_fault};
use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::analysis::escape::FrameObjects;
use crate::analysis::handlers::{Faults, Handlers};
use crate::mir::cfg::Location;
use crate::mir::dataflow::{self, Lattice, Solver};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Propagation {
    reached: FixedBitSet,
    in_flight: FxHashMap<BlockId, Variants>,
    raised: FxHashMap<BlockId, Variants>,
    /// The operands of the `Throw`s whose exception isn't simply made on the spot.
    held_values: FxHashMap<BlockId, Held>,
    resources: ResourceFindings,
    /// What reaches the function's top. Unless the function is `Internal`, it is uncaught there.
    pub escaping: Variants,
}

pub(super) struct CallContext<'a> {
    pub program: &'a Program,
    pub calls: &'a CallGraph,
    pub types: &'a ExceptionTypes,
    pub thrown: &'a IndexVec<NodeId, Thrown>,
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

    /// The handlers whose exception the `Throw` that ends the block may pass on.
    pub fn rethrown_from(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        self.held_values.get(&block).into_iter().flat_map(|held| held.handlers.iter().map(BlockId::from_raw))
    }

    /// Whether the block throws an exception that was caught, passed, returned or stored.
    pub fn throws_held_value(&self, block: BlockId) -> bool {
        self.held_values.contains_key(&block)
    }

    /// Whether any block throws one that was passed, returned or stored.
    pub fn throws_value_from_elsewhere(&self) -> bool {
        self.held_values.values().any(|held| held.is_from_elsewhere)
    }

    /// Each `Duplicate` of an exception that may carry an affine value, with one such variant.
    pub fn affine_copies(&self) -> impl Iterator<Item = (Location, u32)> {
        self.resources.affine_copies.iter().map(|(&at, &variant)| (at, variant))
    }

    /// Whether this `Drop` of an exception has nothing to do. It is known only if some variant has an affine field.
    pub fn is_idle_drop(&self, at: Location) -> bool {
        self.resources.idle_drops.contains(&at)
    }

    pub(super) fn of(id: FunctionId, context: &CallContext, cells: &mut Cells) -> (Propagation, Thrown) {
        let function = &context.program.functions[id];
        let result = Propagation {
            reached: FixedBitSet::with_capacity(function.blocks.len()),
            ..Propagation::default()
        };
        let mut values = ValueTransfer::new(context.program, id, context.types, cells);
        let start = State { in_flight: Variants::new(), holdings: values.at_entry(context.calls) };
        let mut transfer = ExceptionTransfer { id, context, values, own: Variants::new(), result };
        let states = dataflow::forward(function, start, |block, state, solver| {
            transfer.pass(block, &function.blocks[block].terminator, state, solver)
        });
        let ExceptionTransfer { mut result, mut own, .. } = transfer;
        for (block, state) in states.into_iter_enumerated() {
            result.reached.set(block.index(), state.is_some());
            result
                .in_flight
                .extend(state.filter(|it| !it.in_flight.is_empty()).map(|it| (block, it.in_flight)));
        }
        let all = if function.convention == Convention::Internal {
            result.escaping.clone()
        } else {
            Variants::new()
        };
        own.intersect_with(&all);
        (result, Thrown { all, regardless_of_arguments: own })
    }
}

/// What may be so at the start of a block.
#[derive(Clone)]
struct State {
    in_flight: Variants,
    holdings: Holdings,
}

impl Lattice for State {
    fn join(&mut self, other: &State) -> bool {
        self.in_flight.join(&other.in_flight) | self.holdings.join(&other.holdings)
    }
}

type Blocks = Solver<BlockId, State>;

struct ExceptionTransfer<'a> {
    id: FunctionId,
    context: &'a CallContext<'a>,
    values: ValueTransfer<'a>,
    /// What is raised somewhere in the function, other than because an argument holds it.
    own: Variants,
    result: Propagation,
}

impl<'a> ExceptionTransfer<'a> {
    fn pass(&mut self, block: BlockId, terminator: &'a Terminator, state: State, solver: &mut Blocks) {
        let (context, State { in_flight, mut holdings }) = (self.context, state);
        self.values.run(&mut holdings, block, &mut self.result.resources);
        match &terminator.kind {
            TerminatorKind::Call { callee, arguments, destination, next, unwind } => {
                let target = context.calls.target(self.id, block, callee);
                let arguments = self.values.pass_arguments(&holdings, block, arguments, target);
                let thrown_given = |given: &Variants| {
                    let mut thrown = context.types.expanded(given);
                    thrown.intersect_with(&context.thrown[target].all);
                    thrown.union_with(&context.thrown[target].regardless_of_arguments);
                    thrown
                };
                self.own.union_with(&thrown_given(&arguments.own));
                let thrown = thrown_given(&arguments.all());
                // A recursive call may be a tail call, after which nothing can be tested.
                if context.calls.are_mutually_recursive(self.id.into(), target) {
                    self.raise(block, &context.thrown[target].all, *unwind, &holdings, solver);
                } else if self.may_be_caught(&thrown, *unwind) {
                    self.raise(block, &thrown, *unwind, &holdings, solver);
                }
                self.values.receive_result(&mut holdings, destination, target);
                self.send(*next, &in_flight, &holdings, solver);
            }
            TerminatorKind::Fault { fault, unwind } => {
                let thrown = [*fault as u32].into_iter().collect();
                if self.may_be_caught(&thrown, *unwind) {
                    self.own.union_with(&thrown);
                    self.raise(block, &thrown, *unwind, &holdings, solver);
                }
            }
            TerminatorKind::Throw { unwind, .. } => {
                let held = self.values.thrown(&holdings, block);
                self.own.union_with(&context.types.expanded(&held.own));
                self.raise(block, &context.types.expanded(&held.all()), *unwind, &holdings, solver);
                if held.is_from_elsewhere || !held.handlers.is_empty() {
                    self.result.held_values.insert(block, held);
                }
            }
            TerminatorKind::Catch { variants, handler, unwind } => {
                let accepts =
                    |variant: &u32| variants.as_ref().is_none_or(|variants| variants.contains(variant));
                self.unwind(
                    *unwind,
                    &in_flight.iter().filter(|it| !accepts(it)).collect(),
                    &holdings,
                    solver,
                );
                holdings.caught = in_flight.iter().filter(accepts).collect();
                if !holdings.caught.is_empty() {
                    self.send(*handler, &NOTHING, &holdings, solver);
                }
            }
            TerminatorKind::Resume => self.unwind(None, &in_flight, &holdings, solver),
            TerminatorKind::Return => self.values.give_result(&holdings),
            TerminatorKind::SwitchVariant { place, cases, otherwise } => {
                let ways = cases.iter().map(|&(case, next)| (Some(case), next));
                for (case, next) in ways.chain(otherwise.map(|next| (None, next))) {
                    if let Some(holdings) = self.values.after_test(&holdings, place, case, cases) {
                        self.send(next, &in_flight, &holdings, solver);
                    }
                }
            }
            TerminatorKind::Goto(_)
            | TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::Unreachable => terminator.successors(&mut |&next| {
                if !context.stack_objects.is_some_and(|objects| objects.dead_faults.contains(&next)) {
                    self.send(next, &in_flight, &holdings, solver);
                }
            }),
        }
    }

    fn send(&self, to: BlockId, in_flight: &Variants, holdings: &Holdings, solver: &mut Blocks) {
        solver
            .send(to, &State { in_flight: in_flight.clone(), holdings: self.values.on_way_to(holdings, to) });
    }

    fn may_be_caught(&self, variants: &Variants, unwind: Option<BlockId>) -> bool {
        let catchable = self.context.catchable.union(self.context.handlers.faults_caught(unwind));
        variants.iter().any(|variant| !is_fault(variant) || catchable.contains(variant))
    }

    fn raise(
        &mut self,
        block: BlockId,
        variants: &Variants,
        unwind: Option<BlockId>,
        holdings: &Holdings,
        solver: &mut Blocks,
    ) {
        self.result.raised.insert(block, variants.clone());
        self.unwind(unwind, variants, holdings, solver);
    }

    fn unwind(
        &mut self,
        unwind: Option<BlockId>,
        variants: &Variants,
        holdings: &Holdings,
        solver: &mut Blocks,
    ) {
        match unwind {
            _ if variants.is_empty() => {}
            Some(block) => self.send(block, variants, holdings, solver),
            None => _ = self.result.escaping.union_with(variants),
        }
    }
}
