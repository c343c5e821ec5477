//! Finds the cases of a `catch` that no exception can reach.
//!
//! ```text
//! def quiet(n) = try lookup(n) catch e case Busy in 0       a warning, if `lookup` never throws `Busy`
//! def retry(action) = try action() catch e case Busy in 0   none: some other program may pass an `action` that does
//! ```
//!
//! A case is judged by all the copies of its function: at abstract types, at real ones, and for each closure. What the
//! analysis finds is only what this program throws, so each function also has a *doubt*: what it might throw in another.

use super::Facts;
use super::codes::UNREACHABLE_HANDLER;
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::exceptions::{UNKNOWN, Variants, is_fault};
use crate::analysis::handlers::{catches_ahead, unwind_of};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::{SourceMap, Span};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// By the span of each `try`.
#[derive(Default)]
pub struct CatchSurvey(BTreeMap<Span, Surveyed>);

struct Surveyed {
    written: WrittenCatch,
    /// `None` while no copy is known to run, as nothing can be said of a `try` in dead code.
    arriving: Option<Variants>,
}

impl CatchSurvey {
    /// This must come before range proofs, which not every command runs.
    pub fn add(&mut self, program: &Program, facts: &Facts) {
        if program.catches.is_empty() {
            return;
        }
        for written in &program.catches {
            let arriving = (!written.body_can_raise).then(Variants::new);
            let known =
                self.0.entry(written.span).or_insert_with(|| Surveyed { written: written.clone(), arriving });
            known.written.body_can_raise |= written.body_can_raise;
        }
        let doubts = doubts(program, facts);
        for (id, function) in program.functions.iter_enumerated() {
            if function
                .blocks
                .iter()
                .any(|block| matches!(block.terminator.kind, TerminatorKind::Catch { .. }))
            {
                self.add_function(id, function, facts, &doubts);
            }
        }
    }

    pub fn warnings(&self, sources: &SourceMap) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for Surveyed { written, arriving } in self.0.values() {
            let Some(arriving) = arriving.as_ref().filter(|it| !it.contains(UNKNOWN)) else { continue };
            let (live, idle): (Vec<&WrittenCase>, Vec<_>) =
                written.cases.iter().partition(|case| arriving.contains(case.variant));
            for case in idle {
                let verb = if is_fault(case.variant) { "raise" } else { "throw" };
                let message =
                    format!("this case is unreachable: nothing in the `try` can {verb} `{}`", case.name);
                let warning = Diagnostic::warning(UNREACHABLE_HANDLER, case.span, message)
                    .help("remove the case, or move the code that throws into the `try`");
                // Without any case, the whole `try` should go.
                warnings.push(match removal(case, sources).filter(|_| !live.is_empty()) {
                    Some(edit) => warning.suggest("Remove the case", [edit]),
                    None => warning,
                });
            }
        }
        warnings
    }

    fn add_function(
        &mut self,
        id: FunctionId,
        function: &Function,
        facts: &Facts,
        doubts: &IndexVec<NodeId, Variants>,
    ) {
        let propagation = facts.exceptions.propagation(id);
        // The unwind paths are shared, so each is walked once for each doubt.
        let mut walked: FxHashMap<Variants, FxHashSet<BlockId>> = FxHashMap::default();
        for (block, Block { terminator, .. }) in function.blocks.iter_enumerated() {
            let doubt = match &terminator.kind {
                TerminatorKind::Catch { .. } => continue,
                _ if unwind_of(terminator).is_none() => continue,
                _ if function.attributes.has_unseen_code || propagation.throws_held_value(block) => {
                    doubts[NodeId::from(id)].clone()
                }
                TerminatorKind::Call { callee, .. } => doubts[facts.calls.target(id, block, callee)].clone(),
                _ => Variants::new(),
            };
            if doubt.is_empty() && !propagation.is_reached(block) {
                continue;
            }
            for catch in
                catches_ahead(function, unwind_of(terminator), walked.entry(doubt.clone()).or_default())
            {
                if let Some(known) = self.0.get_mut(&function.blocks[catch].terminator.span) {
                    let arriving = known.arriving.get_or_insert_default();
                    arriving.union_with(&doubt);
                    arriving.union_with(propagation.in_flight(catch));
                }
            }
        }
    }
}

fn removal(case: &WrittenCase, sources: &SourceMap) -> Option<SourceEdit> {
    if case.has_alternatives {
        return Some(SourceEdit::remove(case.extent));
    }
    let start = sources.text_before(case.extent).trim_end().strip_suffix("case")?.len() as u32;
    SourceEdit::remove_lines(sources, Span { start, ..case.extent })
}

/// What each node may throw, given other closures, types, arguments or options, or as much as its `@throws` allows.
fn doubts(program: &Program, facts: &Facts) -> IndexVec<NodeId, Variants> {
    let mut doubts = index_vec![Variants::new(); facts.calls.nodes().len()];
    facts.calls.solve_from_callees(|node| {
        let mut doubt = Variants::new();
        match facts.calls.node(node) {
            CallNode::Function(id) => {
                let function = &program.functions[id];
                let bound = function.attributes.throws.as_ref();
                if function.convention != Convention::Internal {
                    return false;
                } else if let Some(bound) = bound.filter(|_| function.is_external()) {
                    doubt = bound.variants.iter().copied().collect();
                } else if function.is_external()
                    || function.attributes.has_unseen_code
                    || facts.exceptions.propagation(id).throws_value_from_elsewhere()
                {
                    doubt.insert(UNKNOWN);
                } else {
                    doubt = bound.iter().flat_map(|bound| &bound.variants).copied().collect();
                    facts.calls.calls(node).for_each(|edge| _ = doubt.union_with(&doubts[edge.target]));
                }
            }
            CallNode::Closures(..) | CallNode::Method { .. } => doubt.insert(UNKNOWN),
            CallNode::Drop(_) => {}
        }
        doubts[node].union_with(&doubt)
    });
    doubts
}
