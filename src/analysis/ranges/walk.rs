//! Runs a function once on symbolic values, down its dominator tree, and records what holds where.

use super::Ranges;
use super::calls::{CallOutcome, Obligation};
use super::execute::{SymbolicExecutor, SymbolicFrame};
use super::facts::{FactSource, PathFacts};
use super::field_lengths::FieldKey;
use super::flow::{FlowGraph, FlowNodeId, FlowPoint};
use super::intervals::ANYTHING;
use super::values::{Fork, ForkId, MOST_WAYS, Term, Time, Val, Values};
use crate::mir::*;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

/// All that is known of one function.
pub struct Knowledge {
    pub values: Values,
    pub facts: PathFacts,
    /// The ways to the header of each loop.
    pub loops: FxHashMap<Time, Vec<Arrival>>,
    /// Each comes after those that dominate it.
    pub branches: Vec<Branch>,
    /// Of each call that is followed, the ways in which the callee might fail.
    pub calls: Vec<(BlockId, WalkPosition, Vec<Obligation>)>,
    /// The length of each slice that is put in a struct's field.
    pub stored_lengths: Vec<(FieldKey, Val, WalkPosition)>,
}

pub struct Arrival {
    pub from: Time,
    /// For each variable that merges there.
    pub values: Vec<Val>,
}

/// One way out of a block that has several.
pub struct Branch {
    pub from: BlockId,
    pub to: BlockId,
    pub conditions: Vec<Val>,
    pub before: WalkPosition,
    /// The comparison of a run-time check, with its operands.
    pub compared: Option<(BinaryOp, Val, Val)>,
    pub taken: Time,
}

#[derive(Clone, Copy, Default)]
pub struct WalkPosition {
    pub time: Time,
    /// The latest point before it where ways met, each with conditions of its own.
    pub fork: Option<ForkId>,
}

/// How many of the conditions on one way to a merge are kept.
const LONGEST_GUARD: usize = 8;

struct RangeWalk<'a> {
    executor: SymbolicExecutor<'a>,
    frame: SymbolicFrame<'a>,
    flow: &'a FlowGraph,
    facts: PathFacts,
    visits: IndexVec<FlowNodeId, Visit>,
    branches: Vec<Branch>,
    calls: Vec<(BlockId, WalkPosition, Vec<Obligation>)>,
    stored_lengths: Vec<(FieldKey, Val, WalkPosition)>,
}

#[derive(Default)]
struct Visit {
    position: WalkPosition,
    arrivals: Vec<(FlowNodeId, Vec<Val>)>,
    /// Of an edge.
    conditions: Vec<Val>,
    /// Of a call, on the edge by which it returns.
    outcome: Option<CallOutcome>,
    /// The nearest edge that is or dominates this node, and whose conditions the program states.
    test: Option<FlowNodeId>,
}

impl Knowledge {
    /// It covers the blocks that lead to a branch or are `wanted`.
    pub fn of(ranges: &Ranges, id: FunctionId, wanted: &[BlockId]) -> Option<Knowledge> {
        let function = &ranges.program.functions[id];
        let flow = FlowGraph::of(ranges.program, &ranges.summaries, id, wanted)?;
        let mut executor = SymbolicExecutor::new(ranges);
        let arguments: Vec<Val> =
            function.parameters().map(|it| executor.unknown(function.locals[it].ty)).collect();
        let memory = executor.values.unknown(ANYTHING);
        let mut frame = executor.enter(id, &arguments, memory);
        frame.ignored = flow.ignored.clone();
        let mut visits = index_vec![];
        visits.resize_with(flow.nodes.len(), Visit::default);
        let mut walk = RangeWalk {
            executor,
            frame,
            flow: &flow,
            facts: PathFacts::default(),
            visits,
            branches: Vec::new(),
            calls: Vec::new(),
            stored_lengths: Vec::new(),
        };
        walk.run();

        let RangeWalk { executor, facts, visits, branches, calls, stored_lengths, .. } = walk;
        let arrival = |(from, values): &(FlowNodeId, Vec<Val>)| Arrival {
            from: visits[*from].position.time,
            values: values.clone(),
        };
        let headers =
            visits.iter_enumerated().filter(|(node, it)| flow.is_loop_header(*node) && it.position.time > 0);
        let loops =
            headers.map(|(_, it)| (it.position.time, it.arrivals.iter().map(arrival).collect())).collect();
        Some(Knowledge { values: executor.values, facts, loops, branches, calls, stored_lengths })
    }
}

/// If the block ends in a run-time check, the block that raises its fault.
pub fn failure_of_check(function: &Function, block: BlockId) -> Option<BlockId> {
    let TerminatorKind::If { otherwise, .. } = function.blocks[block].terminator.kind else { return None };
    matches!(function.blocks[otherwise].terminator.kind, TerminatorKind::Fault { .. }).then_some(otherwise)
}

impl RangeWalk<'_> {
    fn run(&mut self) {
        let mut pending = vec![(FlowGraph::ENTRY, None)];
        while let Some((node, marks)) = pending.pop() {
            if let Some((variables, facts)) = marks {
                self.frame.rewind(variables);
                self.facts.rewind(facts, self.executor.values.now + 1);
            } else if node == FlowGraph::ENTRY || !self.visits[node].arrivals.is_empty() {
                pending.push((node, Some((self.frame.mark(), self.facts.mark()))));
                self.visit(node);
                pending.extend(self.flow.nodes[node].children.iter().rev().map(|&child| (child, None)));
            }
        }
    }

    fn visit(&mut self, node: FlowNodeId) {
        self.executor.values.now += 1;
        let Visit { position, test, .. } = self.visits[self.flow.nodes[node].dominator];
        self.visits[node].position = WalkPosition { time: self.executor.values.now, ..position };
        self.visits[node].test = test;
        self.merge(node);
        match self.flow.nodes[node].point {
            FlowPoint::Block(block) => self.run_block(node, block),
            FlowPoint::Edge(from, to) if !self.take_edge(node, from, to) => return,
            FlowPoint::Edge(..) => {}
        }
        for &next in &self.flow.nodes[node].successors {
            let values =
                self.flow.nodes[next].merged.iter().map(|&variable| self.current(variable)).collect();
            self.visits[next].arrivals.push((node, values));
        }
    }

    fn merge(&mut self, node: FlowNodeId) {
        let (merged, now) = (&self.flow.nodes[node].merged, self.executor.values.now);
        if self.flow.is_loop_header(node) {
            for (position, &variable) in merged.iter().enumerate() {
                let (term, limits) = (Term::Carried { header: now, position }, self.limits(variable));
                self.frame.set(variable, self.executor.values.opaque(term, limits));
            }
        } else if self.flow.nodes[node].predecessors.len() > 1 {
            let arrivals = std::mem::take(&mut self.visits[node].arrivals);
            let guards: Vec<_> = arrivals.iter().map(|arrival| self.guard(arrival.0, node)).collect();
            let is_telling = guards.len() <= MOST_WAYS && guards.iter().all(|guard| !guard.is_empty());
            let fork = self.executor.values.forks.push(Fork { guards, born: now });
            if is_telling {
                self.visits[node].position.fork = Some(fork);
            }
            for (position, &variable) in merged.iter().enumerate() {
                let options = arrivals.iter().map(|arrival| arrival.1[position]).collect();
                self.frame.set(variable, self.executor.values.choice(fork, options));
            }
        }
    }

    /// The conditions that hold at `from` but not at the join that it leads to.
    fn guard(&self, from: FlowNodeId, join: FlowNodeId) -> Vec<Val> {
        let shared = self.flow.nodes[join].dominator;
        let tests = std::iter::successors(self.visits[from].test, |&test| {
            self.visits[self.flow.nodes[test].dominator].test
        });
        let own = tests.take_while(|&test| test > shared);
        own.flat_map(|test| self.visits[test].conditions.iter().copied()).take(LONGEST_GUARD).collect()
    }

    fn run_block(&mut self, node: FlowNodeId, block: BlockId) {
        let terminator = &self.frame.function.blocks[block].terminator;
        self.executor.run(&mut self.frame, block);
        let mut conditions = self.executor.conditions(&self.frame, terminator);
        let position = self.visits[node].position;
        let stored = self.executor.stored_lengths.drain(..);
        self.stored_lengths.extend(stored.map(|(field, length)| (field, length, position)));
        let mut outcome = self.executor.call(&self.frame, terminator);
        let obligations = outcome.as_mut().and_then(|outcome| outcome.obligations.take());
        self.calls.extend(obligations.map(|obligations| (block, position, obligations)));
        self.executor.interrupt_call(&mut self.frame, terminator);
        for &next in &self.flow.nodes[node].successors {
            if let FlowPoint::Edge(_, to) = self.flow.nodes[next].point {
                self.visits[next].conditions = conditions.remove(&to).unwrap_or_default();
                self.visits[next].outcome = outcome.take();
            }
        }
    }

    /// Says whether the edge may be taken.
    fn take_edge(&mut self, node: FlowNodeId, from: BlockId, to: BlockId) -> bool {
        let function = self.frame.function;
        let kind = &function.blocks[from].terminator.kind;
        if let (TerminatorKind::Call { destination, .. }, Some(outcome)) =
            (kind, self.visits[node].outcome.take())
        {
            self.executor.finish_call(&mut self.frame, destination, outcome);
            return true;
        }
        let conditions = self.visits[node].conditions.clone();
        let check = failure_of_check(function, from);
        // What follows a check that always fails is still examined, so that the check alone is blamed.
        let is_possible =
            !self.executor.is_impossible(&conditions) || check.is_some_and(|failure| failure != to);
        if is_possible && !self.flow.nodes[node].successors.is_empty() {
            let source = if check.is_some() { FactSource::Check } else { FactSource::Test };
            conditions.iter().for_each(|&it| self.facts.assume(&self.executor.values, it, source));
            if source == FactSource::Test {
                self.visits[node].test = Some(node);
            }
        }
        let compared = match function.blocks[from].statements.last().map(|statement| &statement.kind) {
            Some(StatementKind::Assign(_, Rvalue::Binary(operation, left, right))) if check.is_some() => {
                Some((
                    *operation,
                    self.executor.operand(&self.frame, left),
                    self.executor.operand(&self.frame, right),
                ))
            }
            _ => None,
        };
        let before = self.visits[self.flow.nodes[node].dominator].position;
        self.branches.push(Branch {
            from,
            to,
            conditions,
            before,
            compared,
            taken: self.executor.values.now,
        });
        is_possible
    }

    fn limits(&self, variable: Local) -> IntRange {
        self.frame.function.locals.get(variable).map_or(ANYTHING, |local| self.executor.limits(local.ty))
    }

    fn current(&mut self, variable: Local) -> Val {
        let limits = self.limits(variable);
        self.frame.get(variable).unwrap_or_else(|| self.executor.values.unknown(limits))
    }
}
