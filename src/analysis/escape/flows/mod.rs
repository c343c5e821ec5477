//! The graph of where values go within one function, and the demands that travel back along it.

mod build;

use super::Analysis;
use super::demand::{Demand, Step};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};

/// Its nodes are the function's locals, and after them that of `stored`.
#[derive(Default)]
pub struct Flows {
    /// What goes into each node.
    pub inflows: IndexVec<Local, Vec<Inflow>>,
    pub demands: IndexVec<Local, Demand>,
}

#[derive(Clone)]
pub struct Inflow {
    pub source: Local,
    /// From the source to what flows.
    pub path: Vec<Step>,
    pub position: Position,
}

/// Where in the destination a value lands.
#[derive(Clone, Copy)]
pub enum Position {
    Itself,
    Behind(Step),
    Unknown,
}

impl Flows {
    pub fn of(analysis: &Analysis, id: FunctionId) -> Flows {
        let function = &analysis.program.functions[id];
        if !function.locals.iter().any(|local| analysis.tracks(local.ty)) {
            return Flows::default();
        }
        let mut flows = build::build(analysis, id);
        flows.propagate(flows.demands.indices().collect());
        flows
    }

    /// Whether no local can hold the subject, in which case there are no nodes.
    pub fn is_empty(&self) -> bool {
        self.inflows.is_empty()
    }

    /// Stands for globals, shared memory and exceptions.
    pub fn stored(&self) -> Local {
        Local::new(self.inflows.len() - 1)
    }

    pub fn summary(&self, function: &Function) -> Vec<Demand> {
        function
            .parameters()
            .map(|parameter| self.demands.get(parameter).cloned().unwrap_or_default())
            .collect()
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
                for (path, need) in demand.entries() {
                    let rest = match (flow.position, path) {
                        (Position::Itself, _) => path,
                        (Position::Unknown, _) | (Position::Behind(_), []) => &[],
                        (Position::Behind(step), [first, rest @ ..]) if step.overlaps(*first) => rest,
                        (Position::Behind(_), _) => continue,
                    };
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
