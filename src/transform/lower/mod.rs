//! Turns high MIR into low MIR.
//!
//! The passes over one function only ever append blocks, so the facts about its first blocks hold throughout.

mod backtraces;
mod counting;
mod dispatch;
mod drops;
mod exceptions;
mod glue;
mod liveness;
mod moves;
mod opening;
mod settle;
mod tail_calls;
mod uncaught;

use super::builder::FunctionEditor;
use super::cleanup::clean_up;
use super::rename::remove_unused_locals;
use crate::analysis::call_graph::NodeId;
use crate::analysis::exceptions::Variants;
use crate::analysis::facts::Facts;
use crate::analysis::memory::HeapEffects;
use crate::base::activity;
use crate::base::source::SourceMap;
use crate::mir::*;
use counting::CountingPlan;
use rustc_hash::FxHashMap;

/// Adds functions and types, and may replace the runtime's routines, initialisers and roots with wrappers.
pub fn lower(program: &mut Program, facts: &Facts, sources: &SourceMap, favours_size: bool) {
    let originals = program.functions.indices();
    let effects = HeapEffects::of(program, facts, sources);
    let mut lowering = Lowering {
        glue: glue::Glue::new(facts),
        throwing: (originals.clone().map(|id| (id, facts.exceptions.thrown(id.into()).clone())))
            // A function whose body `keep_only_initialisers` has removed gets no slot, so no wrapper may pass one.
            .filter(|(id, thrown)| !thrown.is_empty() && !program.functions[*id].is_external())
            .collect(),
        program,
        facts,
        sources,
        favours_size,
        slot: None,
        header: None,
        dispatchers: FxHashMap::default(),
        reporters: FxHashMap::default(),
        tail_returns: FxHashMap::default(),
    };
    lowering.seal_boundaries();
    let count = originals.len();
    let settled: Vec<_> =
        originals.filter_map(|id| Some((id, lowering.settle_function(id, &effects)?))).collect();
    let plan = lowering.plan_counts(&effects, count);
    for (id, dead_ends) in settled {
        lowering.lower_function(id, dead_ends, &plan);
    }
    lowering.define_glue();
    let tail_returns = lowering.tail_returns;
    tail_calls::make_loops(program, &tail_returns);
    for function in &mut program.functions {
        clean_up(function);
        remove_unused_locals(function);
    }
}

struct Lowering<'a> {
    program: &'a mut Program,
    facts: &'a Facts,
    sources: &'a SourceMap,
    favours_size: bool,
    /// The functions that take a slot for an exception, and what they may put in it.
    throwing: FxHashMap<FunctionId, Variants>,
    /// The type of that slot.
    slot: Option<Ty>,
    /// The type of a pointer to what every environment starts with.
    header: Option<Ty>,
    dispatchers: FxHashMap<NodeId, FunctionId>,
    reporters: FxHashMap<Variants, FunctionId>,
    glue: glue::Glue,
    /// For each function with tail calls, the block that is the `next` of those and of no others.
    tail_returns: FxHashMap<FunctionId, BlockId>,
}

/// The unfinished blocks at which an exception in flight is uncaught, and what it may be.
type DeadEnds = Vec<(BlockId, Variants)>;

impl Lowering<'_> {
    /// `None` for a function that has nothing to lower.
    fn settle_function(&mut self, id: FunctionId, effects: &HeapEffects) -> Option<DeadEnds> {
        let _subject = activity::work_on(&self.program.functions[id].name);
        if self.program.functions[id].is_external() || self.program.functions[id].attributes.naked {
            return None;
        }
        let mut builder = FunctionEditor::take(self.program, id);
        let mut dead_ends = DeadEnds::new();
        self.settle(id, &mut builder, &mut dead_ends);
        self.drop_opened_boxes(id, &mut builder.function, effects);
        self.program.functions[id] = builder.function;
        Some(dead_ends)
    }

    fn lower_function(&mut self, id: FunctionId, mut dead_ends: DeadEnds, plan: &CountingPlan) {
        let _subject = activity::work_on(&self.program.functions[id].name);
        let mut builder = FunctionEditor::take(self.program, id);
        self.remove_counts(id, &mut builder, plan);
        moves::move_last_uses(self.program, &mut builder.function, &plan.locals[id]);
        if let Some(block) =
            tail_calls::drop_first(self.program, &mut builder, self.facts.tail_calls.in_function(id))
        {
            self.tail_returns.insert(id, block);
        }
        self.delay_extractions(&mut builder.function, &plan.locals[id]);
        self.elaborate_drops(id, &mut builder, &mut dead_ends);
        self.lower_exceptions(id, &mut builder, &self.facts.exceptions.propagation(id).escaping, dead_ends);
        self.program.functions[id] = builder.function;
    }
}
