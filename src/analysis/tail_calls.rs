//! The calls that must not grow the stack.
//!
//! Only a cycle of tail calls can repeat without bound, so only the calls on such a cycle are chosen.
//!
//! ```text
//! def even(n) = if n == 0 then true else odd(n - 1)        chosen
//! def odd(n) = if n == 0 then false else even(n - 1)       chosen
//! def main() = even(10)                                    in tail position, but on no cycle
//! ```

use super::call_graph::{CallNode, NodeId};
use super::handlers::Handlers;
use super::known::KnownValues;
use super::memory::{Event, PointerKind};
use super::ownership::Ownership;
use super::views::ViewContext;
use crate::base::graphs::Components;
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// For each function, the blocks that end in such a call. From its `next`, `Goto`s lead to a `Return`, past nothing
/// but moves of the result and `Drop`s and `Forget`s that may as well come before the call.
pub struct TailCalls(FxHashMap<FunctionId, Vec<BlockId>>);

impl TailCalls {
    pub fn of(context: ViewContext) -> Self {
        let calls = context.calls;
        let mut sites = Vec::new();
        let mut edges = Vec::new();
        for node in calls.nodes() {
            match calls.node(node) {
                CallNode::Function(id) if calls.is_recursive(id) => {
                    for (block, target) in candidates(context, id) {
                        sites.push((id, block, target));
                        edges.push((node, target));
                    }
                }
                CallNode::Function(_) => {}
                _ => edges.extend(calls.calls(node).map(|edge| (node, edge.target))),
            }
        }
        let cycles = Components::of(calls.nodes().len(), edges);
        let mut chosen: FxHashMap<FunctionId, Vec<BlockId>> = FxHashMap::default();
        for (function, block, target) in sites {
            if cycles.group_of(function.into()) == cycles.group_of(target) {
                chosen.entry(function).or_default().push(block);
            }
        }
        TailCalls(chosen)
    }

    pub fn in_function(&self, function: FunctionId) -> &[BlockId] {
        self.0.get(&function).map_or(&[], Vec::as_slice)
    }
}

fn candidates(context: ViewContext, id: FunctionId) -> Vec<(BlockId, NodeId)> {
    let ViewContext { program, types, calls, .. } = context;
    let function = &program.functions[id];
    // Lent arguments would need someone to drop them after the call.
    let is_lent = |parameter: Local| !program.types.properties(function.locals[parameter].ty).is_plain();
    if function.convention != Convention::Internal && function.parameters().any(is_lent) {
        return Vec::new();
    }
    let returned = returned_locals(function);
    let gives_unit = function.locals[Function::RESULT].ty == Types::UNIT;
    let mut found = Vec::new();
    for (block, contents) in function.blocks.iter_enumerated() {
        if let TerminatorKind::Call { callee, destination, next, unwind, .. } = &contents.terminator.kind
            && let (Some(result), Some(returned)) = (destination.as_local(), returned[*next])
            && (result == returned || gives_unit && function.locals[result].ty == Types::UNIT)
            && calls.are_mutually_recursive(id.into(), calls.target(id, block, callee))
        {
            found.push((block, calls.target(id, block, callee), *unwind));
        }
    }
    if found.is_empty() {
        return Vec::new();
    }
    let handlers = Handlers::of(function);
    let ownership = Ownership::of(&program.types, function);
    let known = KnownValues::of(program, function, &[]);
    let views = context.body(id);
    // Any argument may be a raw address in the frame, once one has been taken.
    let mut is_frame_exposed = false;
    views.body.events(|_, event| {
        is_frame_exposed |= matches!(event, Event::Address { place, .. }
            if place.root_local().is_some() && place.crosses_only(PointerKind::Counted));
    });
    let must_wait = |local: Local| {
        let usage = program.types.properties(function.locals[local].ty).usage;
        local != Function::RESULT
            && (types.can_finalise(known.dropped_type(program, function, local))
                || usage.no_drop && usage.no_copy)
    };
    found.retain(|&(block, _, unwind)| {
        !handlers.is_inside_try(unwind)
            && !is_frame_exposed
            && views.body.terminator(block).call().is_some_and(|call| !views.passes_frame_borrow(call))
            && ownership
                .during_terminator(function, block)
                .is_some_and(|owned| !owned.maybe.iter().any(must_wait))
    });
    found.into_iter().map(|(block, target, _)| (block, target)).collect()
}

/// For each block from which the function does nothing but drop values and return, the local that it returns.
#[deny(clippy::wildcard_enum_match_arm)]
fn returned_locals(function: &Function) -> IndexVec<BlockId, Option<Local>> {
    let mut returned = index_vec![None; function.blocks.len()];
    for block in reverse_postorder(function).into_iter().rev() {
        let Block { statements, terminator } = &function.blocks[block];
        let at_end = match terminator.kind {
            TerminatorKind::Return => Some(Function::RESULT),
            TerminatorKind::Goto(next) => returned[next],
            TerminatorKind::If { .. }
            | TerminatorKind::Switch { .. }
            | TerminatorKind::SwitchVariant { .. }
            | TerminatorKind::Call { .. }
            | TerminatorKind::Unreachable
            | TerminatorKind::Throw { .. }
            | TerminatorKind::Fault { .. }
            | TerminatorKind::Catch { .. }
            | TerminatorKind::Resume => None,
        };
        returned[block] = at_end.and_then(|at_end| {
            statements.iter().rev().try_fold(at_end, |local, statement| match &statement.kind {
                StatementKind::Drop(_) | StatementKind::Forget(_) => Some(local),
                StatementKind::Assign(place, value) => match place.as_local()? {
                    assigned if function.locals[assigned].ty == Types::UNIT => {
                        matches!(value, Rvalue::Use(_)).then_some(local)
                    }
                    assigned if assigned == local => super::locals::copied_local(value),
                    _ => None,
                },
                StatementKind::WriteRegister(..)
                | StatementKind::Asm { .. }
                | StatementKind::Fence(..)
                | StatementKind::Free(..)
                | StatementKind::Retain(..) => None,
            })
        });
    }
    returned
}
