//! The ways that control can really take through a function.
//!
//! Exceptions share their unwind blocks, but not their handlers. So that a handler sees only what its own exceptions
//! leave behind, an unwind block is here once for each kind of exception that passes through it.

use super::Body;
use crate::analysis::exceptions::is_fault;
use crate::analysis::graphs::successors;
use crate::analysis::handlers::unwind_of;
use crate::mir::*;
use index_vec::{IndexVec, define_index_type, index_vec};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::collections::BTreeSet;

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
        let order = reverse_postorder(&edges);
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
        match &body.function.blocks[self.points[from].block].terminator.kind {
            TerminatorKind::Call { destination, .. } if self.points[to].mode == Mode::Normal => {
                destination.as_local()
            }
            _ => None,
        }
    }

    /// Solves a forward dataflow problem, giving the state at the start of each point.
    ///
    /// `through` passes a block, `receive` assigns a call's result, and `join` says whether its first state changed.
    pub fn solve<State: Clone>(
        &self,
        body: Body,
        start: State,
        through: impl Fn(&mut State, BlockId),
        receive: impl Fn(&mut State, Local),
        join: impl Fn(&mut State, &State) -> bool,
    ) -> IndexVec<PointId, State> {
        let mut states: IndexVec<PointId, Option<State>> = index_vec![None; self.points.len()];
        states[PointId::new(0)] = Some(start);
        let mut stale = BTreeSet::from([PointId::new(0)]);
        while let Some(point) = stale.pop_first() {
            let Some(mut state) = states[point].clone() else { continue };
            through(&mut state, self.points[point].block);
            for &next in &self.points[point].successors {
                let mut incoming = state.clone();
                self.result_between(body, point, next)
                    .into_iter()
                    .for_each(|local| receive(&mut incoming, local));
                let changed = match &mut states[next] {
                    Some(known) => join(known, &incoming),
                    unknown => unknown.replace(incoming).is_none(),
                };
                stale.extend(changed.then_some(next));
            }
        }
        states.into_iter().map(|state| state.expect("every point is reached from the entry")).collect()
    }

    fn onward(&self, body: Body, block: BlockId, mode: Mode) -> Vec<(BlockId, Mode)> {
        let (contents, flight) = (&body.function.blocks[block], body.around.exceptions.flight(body.id));
        let terminator = &contents.terminator;
        let raised = flight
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
            (_, Mode::Unwinding(_)) => successors(terminator).into_iter().map(|next| (next, mode)).collect(),
            _ => successors(terminator).into_iter().map(|next| (next, Mode::Normal)).collect(),
        };
        onward.retain(|&(next, _)| flight.is_reached(next));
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

fn reverse_postorder(edges: &[Vec<usize>]) -> Vec<usize> {
    let (mut order, mut seen, mut pending) = (Vec::new(), vec![false; edges.len()], vec![(0, false)]);
    while let Some((node, finished)) = pending.pop() {
        if finished {
            order.push(node);
        } else if !std::mem::replace(&mut seen[node], true) {
            pending.push((node, true));
            pending.extend(edges[node].iter().map(|&next| (next, false)));
        }
    }
    order.reverse();
    order
}
