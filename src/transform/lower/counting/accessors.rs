//! Functions whose results are lent to their callers, because they are parts of the arguments.
//!
//! ```text
//! def left(node : Node) = node.left      // an accessor: a part of argument 0, behind a slot of the type `Node`
//! def depth(node : Node) =
//!   def next = left(node)                // uncounted, on the same terms as `def next = node.left`
//!   ...
//! ```
//!
//! An accessor doesn't count its result. A caller that needs to own the result counts it, straight after the call and
//! before it drops the arguments.
//!
//! At first every function that might be an accessor is one, and its result relies on nothing. What a result relies on
//! only grows, and a function that stops being an accessor never becomes one again.

use super::flows::{CountedFlows, Derivation};
use super::{CountingContext, CountingSolver, calls, can_be_lent, has_free_convention, validity};
use crate::analysis::memory::{BodyModel, Source, TypeSet};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use std::collections::BTreeSet;

/// What keeps an accessor's result alive.
#[derive(Clone, Default, PartialEq)]
pub struct Accessor {
    /// The positions of the arguments from which the result may be reached.
    arguments: BTreeSet<usize>,
    /// The slots on the way that can be overwritten.
    slots: TypeSet,
}

impl Accessor {
    /// A function without parameters may be an initialiser, whose global owns the result.
    pub(super) fn candidate(context: CountingContext, id: FunctionId) -> Option<Accessor> {
        let (function, effect) = (&context.program.functions[id], context.effects.of_function(id));
        let is_possible = function.parameter_count > 0
            && has_free_convention(function)
            && can_be_lent(context, function.locals[Function::RESULT].ty)
            && effect.allocates.is_empty()
            && !effect.measures_heap;
        is_possible.then(Accessor::default)
    }
}

impl CountingSolver<'_> {
    /// Records where the results of a function's calls come from, as far as that is known so far.
    pub(super) fn follow_results(&self, id: FunctionId, flows: &mut CountedFlows) {
        let body = BodyModel::of(self.context.program, id);
        if self.accessors[id].is_none() && flows.liveness.tracks(Function::RESULT) {
            flows.owners.insert(Function::RESULT.index());
        }
        for (_, callee, call) in calls(body) {
            let Some(result) = call.destination.as_local().filter(|&it| flows.is_uncounted(it)) else {
                continue;
            };
            let Some(Accessor { arguments, slots }) = &self.accessors[callee] else {
                flows.owners.insert(result.index());
                continue;
            };
            let mut origins = vec![None];
            for (_, argument) in call.arguments().enumerate().filter(|it| arguments.contains(&it.0)) {
                let is_followed = |&local: &Local| {
                    body.types().is_borrow(argument.ty())
                        || (argument.moved_local().is_some() && flows.liveness.tracks(local))
                };
                match argument.as_local().filter(is_followed) {
                    Some(local) => origins.push(Some(local)),
                    None if matches!(argument, Source::Constant(_)) => {}
                    None => flows.owners.insert(result.index()),
                }
            }
            for from in origins {
                let derivation = Derivation { from, slots: *slots, is_part: true };
                if !flows.sources[result].contains(&derivation) {
                    flows.sources[result].push(derivation);
                }
            }
        }
    }

    /// Tells the callers what the result of a function that has just been solved relies on.
    pub(super) fn summarise_result(&mut self, id: FunctionId, flows: &CountedFlows) {
        if let Some(known) = &self.accessors[id] {
            match self.accessor(id, flows, known.clone()) {
                None => self.count_result(id),
                Some(found) if found == *known => {}
                found => {
                    self.accessors[id] = found;
                    self.pending.extend(&self.callers[id]);
                }
            }
        }
        // Nothing runs after a tail call, so both ends must agree on who counts the result.
        let tail_calls = self.context.facts.tail_calls.in_function(id);
        let body = BodyModel::of(self.context.program, id);
        for (_, callee, _) in calls(body).filter(|call| tail_calls.contains(&call.0)) {
            if self.accessors[id].is_none() || self.accessors[callee].is_none() {
                self.count_result(id);
                self.count_result(callee);
            }
        }
    }

    /// Makes a function give a result that its caller owns.
    pub(super) fn count_result(&mut self, id: FunctionId) {
        if self.accessors[id].take().is_some() {
            self.pending.insert(id);
            self.pending.extend(&self.callers[id]);
        }
    }

    /// `None` if the result might be dead by the time that the function has returned.
    fn accessor(&self, id: FunctionId, flows: &CountedFlows, mut found: Accessor) -> Option<Accessor> {
        if !flows.is_uncounted(Function::RESULT) {
            return None;
        }
        found.slots |= validity::conditions(flows)[Function::RESULT].slots_alone()?;
        if found.slots.meets(self.context.effect_of(id).overwrites) {
            return None;
        }
        let (mut seen, mut pending) =
            (FixedBitSet::with_capacity(flows.sources.len()), vec![Function::RESULT]);
        while let Some(local) = pending.pop() {
            if !seen.put(local.index()) {
                pending.extend(flows.sources[local].iter().filter_map(|source| source.from));
            }
        }
        let parameters = self.context.program.functions[id].parameters().enumerate();
        found.arguments.extend(parameters.filter(|it| seen.contains(it.1.index())).map(|it| it.0));
        Some(found)
    }
}
