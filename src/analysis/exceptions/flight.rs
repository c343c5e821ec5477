//! The flight of exceptions through one function.

use super::thrown_values::ThrownValues;
use super::{Variants, is_fault};
use crate::analysis::call_graph::{CallGraph, NodeId};
use crate::analysis::escape::FrameObjects;
use crate::analysis::handlers::{Faults, Handlers};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Flight {
    reached: FixedBitSet,
    in_flight: FxHashMap<BlockId, Variants>,
    raised: FxHashMap<BlockId, Variants>,
    /// What each handler can receive.
    caught: FxHashMap<BlockId, Variants>,
    /// What reaches the function's top. Unless the function is `Internal`, it is uncaught there.
    pub escaping: Variants,
}

pub(super) struct Surroundings<'a> {
    pub program: &'a Program,
    pub calls: &'a CallGraph,
    pub thrown: &'a IndexVec<NodeId, Variants>,
    pub handlers: &'a Handlers,
    /// By the function's callers.
    pub catchable: Faults,
    pub stack_objects: Option<&'a FrameObjects>,
}

static NOTHING: Variants = Variants::new();

impl Flight {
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

    pub(super) fn of(id: FunctionId, surroundings: &Surroundings) -> Flight {
        let function = &surroundings.program.functions[id];
        let flight =
            Flight { reached: FixedBitSet::with_capacity(function.blocks.len()), ..Flight::default() };
        let values = ThrownValues::of(surroundings.program, function);
        let mut walk = Walk { id, surroundings, values, flight, pending: Default::default() };
        if !function.is_external() {
            walk.enter(Function::ENTRY, &NOTHING);
        }
        while let Some(block) = walk.pending.pop_front() {
            walk.leave(block, &function.blocks[block].terminator);
        }
        walk.flight
    }
}

struct Walk<'a> {
    id: FunctionId,
    surroundings: &'a Surroundings<'a>,
    values: ThrownValues,
    flight: Flight,
    pending: std::collections::VecDeque<BlockId>,
}

impl Walk<'_> {
    fn leave(&mut self, block: BlockId, terminator: &Terminator) {
        let surroundings = self.surroundings;
        let in_flight = self.flight.in_flight(block).clone();
        match &terminator.kind {
            TerminatorKind::Call { callee, next, unwind, .. } => {
                let target = surroundings.calls.target(self.id, block, callee);
                // It may be a tail call, after which nothing can be tested.
                if surroundings.calls.are_mutually_recursive(self.id.into(), target) {
                    self.raise(block, &surroundings.thrown[target], *unwind);
                } else {
                    self.raise_if_catchable(block, &surroundings.thrown[target], *unwind);
                }
                self.enter(*next, &in_flight);
            }
            TerminatorKind::Fault { fault, unwind } => {
                self.raise_if_catchable(block, &[*fault as u32].into_iter().collect(), *unwind)
            }
            TerminatorKind::Throw { unwind, .. } => {
                let thrown = self.values.thrown_at(block, &self.flight.caught);
                self.raise(block, &thrown, *unwind);
            }
            TerminatorKind::Catch { variants, handler, unwind } => {
                let accepts =
                    |variant: &u32| variants.as_ref().is_none_or(|variants| variants.contains(variant));
                let caught: Variants = in_flight.iter().filter(accepts).collect();
                if self.flight.caught.entry(*handler).or_default().union_with(&caught) {
                    self.enter(*handler, &NOTHING);
                    let rethrows = self.values.rethrows(*handler).iter();
                    self.pending.extend(rethrows.filter(|&&block| self.flight.is_reached(block)));
                }
                self.unwind(*unwind, &in_flight.iter().filter(|variant| !accepts(variant)).collect());
            }
            TerminatorKind::Resume => self.unwind(None, &in_flight),
            _ => terminator.successors(&mut |&next| {
                if !surroundings.stack_objects.is_some_and(|objects| objects.dead_faults.contains(&next)) {
                    self.enter(next, &in_flight);
                }
            }),
        }
    }

    fn raise_if_catchable(&mut self, block: BlockId, variants: &Variants, unwind: Option<BlockId>) {
        let catchable = self.surroundings.catchable.union(self.surroundings.handlers.faults_caught(unwind));
        if variants.iter().any(|variant| !is_fault(variant) || catchable.contains(variant)) {
            self.raise(block, variants, unwind);
        }
    }

    fn raise(&mut self, block: BlockId, variants: &Variants, unwind: Option<BlockId>) {
        self.flight.raised.insert(block, variants.clone());
        self.unwind(unwind, variants);
    }

    fn unwind(&mut self, unwind: Option<BlockId>, variants: &Variants) {
        match unwind {
            _ if variants.is_empty() => {}
            Some(block) => self.enter(block, variants),
            None => _ = self.flight.escaping.union_with(variants),
        }
    }

    fn enter(&mut self, block: BlockId, in_flight: &Variants) {
        let is_new = !self.flight.reached.put(block.index());
        let grew =
            !in_flight.is_empty() && self.flight.in_flight.entry(block).or_default().union_with(in_flight);
        if is_new || grew {
            self.pending.push_back(block);
        }
    }
}
