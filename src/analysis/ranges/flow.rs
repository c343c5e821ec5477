//! A function's control flow with a node on each edge that teaches something, its dominator tree, and the variables
//! whose values merge at each node ("Efficiently Computing Static Single Assignment Form and the Control Dependence
//! Graph").

use super::summaries::*;
use crate::analysis::memory::{Access, BodyModel, TypedPlace};
use crate::base::graphs::{Dominators, reachable, reverse_postorder};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, define_index_type, index_vec};

define_index_type! {
    /// In reverse postorder, so an edge that doesn't go to a greater number closes a loop.
    pub struct FlowNodeId = u32;
}

#[derive(Clone, Copy)]
pub enum FlowPoint {
    Block(BlockId),
    /// Taking a branch, or returning from a call.
    Edge(BlockId, BlockId),
}

pub struct FlowNode {
    pub point: FlowPoint,
    pub successors: Vec<FlowNodeId>,
    pub predecessors: Vec<FlowNodeId>,
    pub dominator: FlowNodeId,
    /// The nodes whose `dominator` this is, in order.
    pub children: Vec<FlowNodeId>,
    pub merged: Vec<Local>,
}

pub struct FlowGraph {
    pub nodes: IndexVec<FlowNodeId, FlowNode>,
    /// The variables whose merges are missing, because there would be too many.
    pub ignored: FixedBitSet,
}

/// For each node and statement, how much work may go into merges.
const EFFORT: usize = 64;

impl FlowGraph {
    pub const ENTRY: FlowNodeId = FlowNodeId::from_raw_unchecked(0);

    /// `None` if a loop has two ways in, which no source program's has, or the nesting is extreme.
    pub fn of(
        program: &Program,
        summaries: &Summaries,
        id: FunctionId,
        wanted: &[BlockId],
    ) -> Option<FlowGraph> {
        let function = &program.functions[id];
        let ignored = FixedBitSet::with_capacity(function.locals.len() + 1);
        let mut flow = FlowGraph { nodes: nodes(function, summaries, wanted), ignored };
        let statements: usize = function.blocks.iter().map(|block| block.statements.len()).sum();
        let mut effort = EFFORT * (flow.nodes.len() + statements);
        flow.find_dominators();
        let frontiers = flow.frontiers(&mut effort)?;
        flow.place_merges(&frontiers, flow.assignments(program, summaries, id), effort);
        Some(flow)
    }

    pub fn is_loop_header(&self, node: FlowNodeId) -> bool {
        self.nodes[node].predecessors.last().is_some_and(|&last| last >= node)
    }

    fn find_dominators(&mut self) {
        let order = Vec::from_iter(self.nodes.indices());
        let dominators = Dominators::of(order.len(), &order, |node| &self.nodes[node].predecessors);
        for node in order {
            let Some(dominator) = dominators.immediate(node) else { continue };
            self.nodes[node].dominator = dominator;
            self.nodes[dominator].children.push(node);
        }
    }

    fn frontiers(&self, effort: &mut usize) -> Option<IndexVec<FlowNodeId, Vec<FlowNodeId>>> {
        let mut frontiers = index_vec![Vec::new(); self.nodes.len()];
        for (join, node) in self.nodes.iter_enumerated().filter(|(_, node)| node.predecessors.len() > 1) {
            // Latest first, so that the ways back of a loop meet no marks but each other's.
            for &from in node.predecessors.iter().rev() {
                let mut runner = from;
                while runner != node.dominator && frontiers[runner].last() != Some(&join) {
                    *effort = effort.checked_sub(1)?;
                    frontiers[runner].push(join);
                    let above = self.nodes[runner].dominator;
                    if runner > join && above < join {
                        return None;
                    }
                    runner = above;
                }
            }
        }
        Some(frontiers)
    }

    /// For each variable, memory last, the nodes that assign it.
    fn assignments(
        &self,
        program: &Program,
        summaries: &Summaries,
        id: FunctionId,
    ) -> IndexVec<Local, Vec<FlowNodeId>> {
        let function = &program.functions[id];
        let memory = function.locals.next_idx();
        let body = BodyModel { program, function };
        let variable = |place: TypedPlace| summaries[id].variable_of(place).unwrap_or(memory);
        let changed_by = |terminator: &Terminator| {
            let lent = summaries[id].loans.copied_at(terminator).filter(|(_, loan)| loan.may_change);
            let changed = Vec::from_iter(lent.map(|(_, loan)| loan.local));
            changed.into_iter().chain(call_writes(terminator, summaries).then_some(memory))
        };
        let mut sites = index_vec![Vec::new(); function.locals.len() + 1];
        function.parameters().chain([memory]).for_each(|given| sites[given].push(Self::ENTRY));
        for (node, contents) in self.nodes.iter_enumerated() {
            let mut assign = |variable: Local| {
                let matters = function.locals.get(variable).is_none_or(|local| local.ty != Types::UNIT);
                if matters && sites[variable].last() != Some(&node) {
                    sites[variable].push(node);
                }
            };
            match contents.point {
                FlowPoint::Block(block) => {
                    let Block { statements, terminator } = &function.blocks[block];
                    for operation in body.statements(block) {
                        operation.accesses(|place, access| {
                            if access == Access::Assign {
                                assign(variable(place))
                            }
                        });
                    }
                    if statements.iter().any(|it| disturbs_memory(body, it)) {
                        assign(memory);
                    }
                    // The call may throw when it has made some of its changes.
                    changed_by(terminator).for_each(assign);
                }
                FlowPoint::Edge(from, _) => {
                    if let Some(call) = body.terminator(from).call() {
                        assign(variable(call.destination));
                        changed_by(&function.blocks[from].terminator).for_each(assign);
                    }
                }
            }
        }
        sites
    }

    fn place_merges(
        &mut self,
        frontiers: &IndexVec<FlowNodeId, Vec<FlowNodeId>>,
        assignments: IndexVec<Local, Vec<FlowNodeId>>,
        mut effort: usize,
    ) {
        // What one node assigns has no value where that node doesn't dominate.
        for (variable, mut pending) in assignments.into_iter_enumerated().rev().filter(|it| it.1.len() > 1) {
            while let Some(node) = pending.pop() {
                if effort == 0 {
                    self.ignored.insert(variable.index());
                    break;
                }
                for &join in &frontiers[node] {
                    let FlowNode { merged, predecessors, .. } = &mut self.nodes[join];
                    effort = effort.saturating_sub(1);
                    if merged.last() != Some(&variable) {
                        effort = effort.saturating_sub(predecessors.len());
                        merged.push(variable);
                        pending.push(join);
                    }
                }
            }
        }
    }
}

pub fn is_branch(terminator: &Terminator) -> bool {
    matches!(
        terminator.kind,
        TerminatorKind::If { .. } | TerminatorKind::Switch { .. } | TerminatorKind::SwitchVariant { .. }
    )
}

/// The blocks from which control can get to one that is `wanted`, or to one of `also`.
pub fn blocks_leading_to(
    function: &Function,
    summaries: &Summaries,
    wanted: impl Fn(&Terminator) -> bool,
    also: &[BlockId],
) -> FixedBitSet {
    let mut sources: IndexVec<BlockId, Vec<BlockId>> = index_vec![Vec::new(); function.blocks.len()];
    for (from, block) in function.blocks.iter_enumerated() {
        possible_successors(&block.terminator, summaries).into_iter().for_each(|to| sources[to].push(from));
    }
    let ends = function.blocks.indices().filter(|&block| wanted(&function.blocks[block].terminator));
    reachable(&sources, ends.chain(also.iter().copied()))
}

/// Leaves out the blocks after which nothing is decided or `wanted`, as most of those that unwind are.
fn nodes(function: &Function, summaries: &Summaries, wanted: &[BlockId]) -> IndexVec<FlowNodeId, FlowNode> {
    let matters = blocks_leading_to(function, summaries, is_branch, wanted);
    let kept = |block: BlockId| matters.contains(block.index()).then_some(block.index());
    let mut points: Vec<_> =
        function.blocks.indices().map(|block| (FlowPoint::Block(block), Vec::new())).collect();
    for (from, Block { terminator, .. }) in function.blocks.iter_enumerated() {
        let mut onward = Vec::from_iter(raising_successor(terminator).and_then(kept));
        for to in normal_successors(terminator, summaries) {
            if is_branch(terminator) || matches!(terminator.kind, TerminatorKind::Call { .. }) {
                onward.push(points.len());
                points.push((FlowPoint::Edge(from, to), Vec::from_iter(kept(to))));
            } else {
                onward.extend(kept(to));
            }
        }
        points[from.index()].1 = onward;
    }

    let order = reverse_postorder(points.len(), Function::ENTRY.index(), |point, visit| {
        points[point].1.iter().for_each(|&next| visit(next))
    });
    let mut numbers = vec![FlowGraph::ENTRY; points.len()];
    order.iter().enumerate().for_each(|(number, &point)| numbers[point] = FlowNodeId::new(number));

    let node = |&point: &usize| FlowNode {
        point: points[point].0,
        successors: points[point].1.iter().map(|&next| numbers[next]).collect(),
        predecessors: Vec::new(),
        dominator: FlowGraph::ENTRY,
        children: Vec::new(),
        merged: Vec::new(),
    };
    let mut nodes: IndexVec<FlowNodeId, FlowNode> = order.iter().map(node).collect();
    for from in nodes.indices() {
        nodes[from].successors.clone().into_iter().for_each(|to| nodes[to].predecessors.push(from));
    }
    nodes
}
