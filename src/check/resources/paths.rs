//! The ways that control can really take through a function.
//!
//! Exceptions share their unwind blocks, but not their handlers. So that a handler sees only what its own exceptions
//! leave behind, an unwind block is here once for each kind of exception that passes through it.

use super::Body;
use crate::analysis::exceptions::is_fault;
use crate::analysis::handlers::unwind_of;
use crate::analysis::memory::OwnershipChange;
use crate::base::graphs::reverse_postorder;
use crate::mir::cfg::successors;
use crate::mir::dataflow::{self, Lattice};
use crate::mir::*;
use index_vec::{IndexVec, define_index_type};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

define_index_type! { pub struct PointId = u32; }

/// The points are in reverse postorder, so the first is the entry.
pub struct Paths {
    pub points: IndexVec<PointId, Point>,
    /// The exceptions that some handler of the function singles out.
    named: FxHashSet<u32>,
}

pub struct Point {
    pub block: BlockId,
    pub mode: Mode,
    pub successors: Vec<PointId>,
    pub predecessors: Vec<PointId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    Normal,
    Unwinding(Raised),
    /// In the first block of a handler, which chooses the case.
    Handling(Raised),
}

/// Exceptions that go the same way.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Raised {
    /// `None` for all those that no handler here names.
    variant: Option<u32>,
    pub is_fault: bool,
}

impl Paths {
    pub fn of(body: Body) -> Paths {
        let named = body.function.blocks.iter().flat_map(named_exceptions).collect();
        let mut paths = Paths { points: IndexVec::new(), named };
        let mut found: IndexSet<_, FxBuildHasher> = [(Function::ENTRY, Mode::Normal)].into_iter().collect();
        let mut edges: Vec<Vec<usize>> = Vec::new();
        while let Some(&(block, mode)) = found.get_index(edges.len()) {
            let onward: IndexSet<_, FxBuildHasher> =
                paths.onward(body, block, mode).into_iter().map(|next| found.insert_full(next).0).collect();
            edges.push(onward.into_iter().collect());
        }
        let order =
            reverse_postorder(edges.len(), 0, |node, visit| edges[node].iter().for_each(|&next| visit(next)));
        let mut ids = vec![PointId::new(0); order.len()];
        order.iter().enumerate().for_each(|(rank, &node)| ids[node] = PointId::new(rank));
        for &node in &order {
            let ((block, mode), successors) =
                (found[node], edges[node].iter().map(|&next| ids[next]).collect());
            paths.points.push(Point { block, mode, successors, predecessors: Vec::new() });
        }
        for &node in &order {
            edges[node].iter().for_each(|&next| paths.points[ids[next]].predecessors.push(ids[node]));
        }
        paths
    }

    pub fn class_of(&self, variant: u32) -> Raised {
        Raised { variant: self.named.contains(&variant).then_some(variant), is_fault: is_fault(variant) }
    }

    /// The local that gets a call's result on the way between these points.
    pub fn result_between(&self, body: Body, from: PointId, to: PointId) -> Option<Local> {
        let (result, _) =
            OwnershipChange::acquired_after(&body.function.blocks[self.points[from].block].terminator)?;
        (self.points[to].mode == Mode::Normal).then_some(result)
    }

    /// Solves a forward dataflow problem, giving the state at the start of each point.
    ///
    /// `through` passes a block, and `receive` assigns a call's result.
    pub fn solve<State: Lattice>(
        &self,
        body: Body,
        start: State,
        through: impl Fn(&mut State, BlockId),
        receive: impl Fn(&mut State, Local),
    ) -> IndexVec<PointId, State> {
        let order = Vec::from_iter(self.points.indices());
        let states = dataflow::solve(order.len(), &order, [(order[0], start)], |point, mut state, solver| {
            through(&mut state, self.points[point].block);
            for &next in &self.points[point].successors {
                let mut incoming = state.clone();
                self.result_between(body, point, next)
                    .into_iter()
                    .for_each(|local| receive(&mut incoming, local));
                solver.send(next, &incoming);
            }
        });
        states.into_iter().map(|state| state.expect("every point is reached from the entry")).collect()
    }

    fn onward(&self, body: Body, block: BlockId, mode: Mode) -> Vec<(BlockId, Mode)> {
        let (contents, propagation) =
            (&body.function.blocks[block], body.around.exceptions.propagation(body.id));
        let terminator = &contents.terminator;
        let raised = propagation
            .raised(block)
            .iter()
            .filter_map(|variant| Some((unwind_of(terminator)?, Mode::Unwinding(self.class_of(variant)))));
        let mut onward: Vec<_> = match (&terminator.kind, mode) {
            (TerminatorKind::Call { next, .. }, _) => {
                [(*next, Mode::Normal)].into_iter().chain(raised).collect()
            }
            (TerminatorKind::Throw { .. } | TerminatorKind::Fault { .. }, _) => raised.collect(),
            (TerminatorKind::Catch { variants, handler, unwind }, Mode::Unwinding(raised)) => {
                let is_among = |variants: &Vec<u32>| raised.variant.is_some_and(|it| variants.contains(&it));
                if variants.as_ref().is_none_or(is_among) {
                    vec![(*handler, Mode::Handling(raised))]
                } else {
                    unwind.iter().map(|&next| (next, mode)).collect()
                }
            }
            (TerminatorKind::SwitchVariant { cases, otherwise, .. }, Mode::Handling(raised))
                if chooses_case(contents) =>
            {
                let case = cases.iter().find(|case| Some(case.0) == raised.variant).map(|case| case.1);
                case.or(*otherwise).map(|next| (next, Mode::Normal)).into_iter().collect()
            }
            (
                TerminatorKind::Goto(..)
                | TerminatorKind::If { .. }
                | TerminatorKind::Switch { .. }
                | TerminatorKind::SwitchVariant { .. }
                | TerminatorKind::Return
                | TerminatorKind::Unreachable
                | TerminatorKind::Catch { .. }
                | TerminatorKind::Resume,
                _,
            ) => {
                let mode = if matches!(mode, Mode::Unwinding(_)) { mode } else { Mode::Normal };
                successors(terminator).into_iter().map(|next| (next, mode)).collect()
            }
        };
        onward.retain(|&(next, _)| propagation.is_reached(next));
        onward
    }
}

/// Whether the block catches an exception and switches on it.
fn chooses_case(block: &Block) -> bool {
    matches!(
        (block.statements.first().map(|first| &first.kind), &block.terminator.kind),
        (Some(StatementKind::Assign(caught, Rvalue::Caught)), TerminatorKind::SwitchVariant { place, .. })
            if caught == place
    )
}

fn named_exceptions(block: &Block) -> Vec<u32> {
    match &block.terminator.kind {
        TerminatorKind::Catch { variants: Some(variants), .. } => variants.clone(),
        TerminatorKind::SwitchVariant { cases, .. } if chooses_case(block) => {
            cases.iter().map(|case| case.0).collect()
        }
        _ => Vec::new(),
    }
}
