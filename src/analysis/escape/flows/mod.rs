//! The graph of where values go within one function, and the demands that travel back along it.

mod build;

use super::Analysis;
use super::demand::{Demand, Need, Step};
use crate::base::source::Span;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// Its nodes are the function's locals, and after them the two of `stored` and `variables`.
#[derive(Default)]
pub struct Flows {
    /// What goes into each node.
    pub inflows: IndexVec<Local, Vec<Inflow>>,
    pub demands: IndexVec<Local, Demand>,
    /// The borrows that are made of the frame, or of what only the frame keeps alive.
    pub loans: Vec<FrameLoan>,
    /// The borrows that are put in an environment or a cell.
    pub captures: Vec<Capture>,
    /// The locals that are slices.
    slices: FixedBitSet,
}

#[derive(Clone)]
pub struct Inflow {
    pub source: Local,
    /// From the source to what flows.
    pub path: Vec<Step>,
    pub position: Position,
    pub span: Span,
}

/// Where in the destination a value lands.
#[derive(Clone, Copy)]
pub enum Position {
    Itself,
    Behind(Step),
    Unknown,
}

pub struct FrameLoan {
    pub borrow: Local,
    pub lender: Local,
    pub span: Span,
}

pub struct Capture {
    /// The reference to the environment or cell.
    pub holder: Local,
    pub borrow: Option<Local>,
    pub span: Span,
}

impl Flows {
    pub fn of(analysis: &Analysis, id: FunctionId) -> Flows {
        let function = &analysis.program.functions[id];
        if !function.locals.iter().any(|local| analysis.tracks(local.ty)) {
            return Flows::default();
        }
        let (mut flows, mut variables) = build::build(analysis, id);
        let mut changed: Vec<Local> = flows.demands.indices().collect();
        // A borrow assigned through a reference may land in any variable that can be assigned so.
        while !changed.is_empty() {
            flows.propagate(std::mem::take(&mut changed));
            let all = flows.variables();
            let takes_borrows = |local: Local| flows.demands[local].total().has(Need::TAKES_BORROWS);
            let from_outside = function.parameters().any(takes_borrows);
            let (assigned, others): (Vec<_>, Vec<_>) =
                variables.into_iter().partition(|variable| takes_borrows(variable.reference));
            variables = others;
            for variable in assigned {
                let span = function.locals[variable.contents].span;
                let flow = Inflow { source: all, path: Vec::new(), position: Position::Unknown, span };
                flows.inflows[variable.contents].push(flow);
                changed.push(variable.contents);
            }
            if from_outside && flows.demands[all].add(&[], Need::ASSIGNED_OUTSIDE) {
                changed.push(all);
            }
        }
        flows
    }

    /// Whether no local can hold the subject, in which case there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.inflows.is_empty()
    }

    /// Stands for globals, shared memory and exceptions.
    pub fn stored(&self) -> Local {
        Local::new(self.inflows.len() - 2)
    }

    /// Stands for every variable that is assigned a borrow through a reference.
    fn variables(&self) -> Local {
        Local::new(self.inflows.len() - 1)
    }

    pub fn summary(&self, function: &Function) -> Vec<Demand> {
        let of_parameter = |parameter: Local| {
            let mut summary = Demand::default();
            for (path, need) in self.demands.get(parameter).into_iter().flat_map(Demand::entries) {
                summary.add(path, need.without_depth());
            }
            summary
        };
        function.parameters().map(of_parameter).collect()
    }

    /// For each node, those that something flows into from it.
    pub fn outflows(&self) -> IndexVec<Local, Vec<Local>> {
        let mut outflows = index_vec![Vec::new(); self.inflows.len()];
        for (destination, flows) in self.inflows.iter_enumerated() {
            flows.iter().for_each(|flow| outflows[flow.source].push(destination));
        }
        outflows
    }

    /// Carries the demands of the `changed` nodes back to all that flows into them.
    pub fn propagate(&mut self, mut changed: Vec<Local>) {
        let mut queued = FixedBitSet::with_capacity(self.demands.len());
        queued.extend(changed.iter().map(|node| node.index()));
        let mut joined = Vec::new();
        while let Some(node) = changed.pop() {
            queued.remove(node.index());
            if self.inflows[node].is_empty() {
                continue;
            }
            let demand = self.demands[node].clone();
            for flow in &self.inflows[node] {
                for (path, mut need) in demand.entries() {
                    let rest = match (flow.position, path) {
                        (Position::Itself, _) => path,
                        (Position::Unknown, _) | (Position::Behind(_), []) => &[],
                        (Position::Behind(step), [first, rest @ ..]) if step.overlaps(*first) => rest,
                        (Position::Behind(_), _) => continue,
                    };
                    // No variable lies behind a slice.
                    if self.slices.contains(flow.source.index()) {
                        need = need.without(Need::TAKES_BORROWS);
                    }
                    joined.clear();
                    joined.extend(flow.path.iter().chain(rest));
                    if self.demands[flow.source].add(&joined, need) && !queued.put(flow.source.index()) {
                        changed.push(flow.source);
                    }
                }
            }
        }
    }
}
