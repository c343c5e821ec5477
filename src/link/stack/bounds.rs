//! The deepest path from each routine of the call graph.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::graph::{RoutineCall, RoutineGraph, RoutineId, Unknown};
use crate::base::graphs::Components;

pub struct Bounds {
    worst: IndexVec<RoutineId, Worst>,
    cycles: Components<RoutineId>,
}

/// The path that settles a routine's bound.
pub struct CallChain<'a> {
    /// Each routine, with the bytes that it holds while the next runs.
    pub steps: Vec<(RoutineId, u64)>,
    pub end: End<'a>,
}

pub enum End<'a> {
    Bounded,
    /// The last step's own use.
    Unknown(&'a Unknown),
    /// The last step calls the first of these, each the next, and the last of these is that step again.
    Recursion(Vec<RoutineId>),
}

#[derive(Clone, Copy, Default)]
struct Worst {
    /// `None` if there is no bound.
    depth: Option<u64>,
    next: Option<RoutineCall>,
}

impl Bounds {
    pub fn of(graph: &RoutineGraph) -> Bounds {
        let routines = graph.routines.iter_enumerated();
        let edges =
            routines.flat_map(|(from, routine)| routine.edges.iter().map(move |edge| (from, edge.to)));
        let cycles = Components::of(graph.routines.len(), edges);
        let mut worst = index_vec![Worst::default(); graph.routines.len()];
        for (number, group) in cycles.groups.iter().enumerate() {
            let is_inside = |edge: &RoutineCall| cycles.group_of(edge.to) == number;
            let mut edges = group.iter().flat_map(|&member| &graph.routines[member].edges);
            if edges.any(|edge| is_inside(edge) && !edge.is_tail) {
                continue;
            }
            // Only tail jumps lead around the group, so each member can get as deep as any.
            let alone = |&member: &RoutineId| {
                let routine = &graph.routines[member];
                let own = Worst { depth: routine.own.as_ref().ok().copied(), next: None };
                let through = routine.edges.iter().filter(|edge| !is_inside(edge)).map(|&edge| {
                    let callee: Worst = worst[edge.to];
                    Worst {
                        depth: callee.depth.map(|depth| depth.saturating_add(edge.bytes)),
                        next: Some(edge),
                    }
                });
                (member, through.fold(own, |one, other| if other.rank() > one.rank() { other } else { one }))
            };
            let (deepest, found) =
                group.iter().map(alone).max_by_key(|(_, found)| found.rank()).expect("a group has a member");
            let next = Some(RoutineCall { to: deepest, bytes: 0, is_tail: true });
            group.iter().for_each(|&member| worst[member] = Worst { next, ..found });
            worst[deepest] = found;
        }
        Bounds { worst, cycles }
    }

    /// The most by which the stack grows from the routine's first instruction on.
    pub fn depth(&self, routine: RoutineId) -> Option<u64> {
        self.worst[routine].depth
    }

    pub fn chain<'a>(&self, graph: &'a RoutineGraph, start: RoutineId) -> CallChain<'a> {
        let (mut steps, mut at) = (Vec::new(), start);
        while let Some(edge) = self.worst[at].next {
            steps.push((at, edge.bytes));
            at = edge.to;
        }
        steps.push((at, self.depth(at).unwrap_or(0)));
        steps[0].1 = steps[0].1.saturating_add(graph.routines[start].arrival);
        let end = match &graph.routines[at].own {
            Err(unknown) => End::Unknown(unknown),
            Ok(_) if self.depth(at).is_some() => End::Bounded,
            Ok(_) => End::Recursion(self.shortest_cycle(graph, at)),
        };
        CallChain { steps, end }
    }

    fn shortest_cycle(&self, graph: &RoutineGraph, start: RoutineId) -> Vec<RoutineId> {
        let (mut callers, mut pending) = (FxHashMap::default(), VecDeque::from([start]));
        while let Some(from) = pending.pop_front().filter(|_| !callers.contains_key(&start)) {
            for edge in &graph.routines[from].edges {
                if self.cycles.group_of(edge.to) == self.cycles.group_of(start)
                    && let Entry::Vacant(caller) = callers.entry(edge.to)
                {
                    caller.insert(from);
                    pending.push_back(edge.to);
                }
            }
        }
        let caller = |routine: &RoutineId| callers.get(routine).copied().filter(|&caller| caller != start);
        let mut cycle: Vec<_> = std::iter::successors(Some(start), caller).collect();
        cycle.reverse();
        cycle
    }
}

impl Worst {
    /// Having no bound is worst of all.
    fn rank(&self) -> (bool, Option<u64>) {
        (self.depth.is_none(), self.depth)
    }
}
