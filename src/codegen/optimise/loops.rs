//! Finds a function's innermost loops, and the tests by which they are left.

use super::ir::*;
use inkwell::values::FunctionValue;
use petgraph::Direction::Incoming;
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;
use rustc_hash::{FxHashMap, FxHashSet};

/// Larger loops gain little by losing a check, and cost much to copy.
const MOST_BLOCKS: usize = 64;

/// It has one way in, one back edge, and no other cycle.
pub struct Loop<'ctx> {
    pub preheader: Block<'ctx>,
    /// Each comes after all that lead to it: the header is the first, and the latch the last.
    pub blocks: Vec<Block<'ctx>>,
    /// The blocks that every complete turn goes through.
    pub spine: FxHashSet<Block<'ctx>>,
    positions: FxHashMap<Block<'ctx>, usize>,
}

/// A condition that must have the value `stays` for the loop to go on.
#[derive(Clone, Copy)]
pub struct LoopTest<'ctx> {
    /// The condition is this operand of this instruction.
    pub user: Value<'ctx>,
    pub operand: u32,
    pub stays: bool,
}

impl<'ctx> LoopTest<'ctx> {
    pub fn condition(self) -> Value<'ctx> {
        self.user.operand(self.operand)
    }
}

impl<'ctx> Loop<'ctx> {
    pub fn header(&self) -> Block<'ctx> {
        self.blocks[0]
    }

    pub fn latch(&self) -> Block<'ctx> {
        self.blocks[self.blocks.len() - 1]
    }

    pub fn position(&self, block: Block<'ctx>) -> Option<usize> {
        self.positions.get(&block).copied()
    }

    pub fn computes(&self, value: Value<'ctx>) -> bool {
        value.block().is_some_and(|block| self.position(block).is_some())
    }

    pub fn instructions(&self) -> impl Iterator<Item = Value<'ctx>> {
        self.blocks.iter().flat_map(|block| block.instructions())
    }

    pub fn exits(&self, block: Block<'ctx>) -> impl Iterator<Item = Block<'ctx>> {
        block.successors().filter(|&next| self.position(next).is_none())
    }

    /// The tests that a block's branch out of the loop is made of: it stays only if all of them do.
    pub fn tests(&self, block: Block<'ctx>) -> Vec<LoopTest<'ctx>> {
        let branch = block.terminator();
        let inside: Vec<bool> = block.successors().map(|next| self.position(next).is_some()).collect();
        let (Some(LLVMBr), &[stays, otherwise]) = (branch.opcode(), &inside[..]) else { return Vec::new() };
        let mut tests = Vec::new();
        if stays != otherwise {
            self.split(LoopTest { user: branch, operand: 0, stays }, 0, &mut tests);
        }
        tests
    }

    fn split(&self, test: LoopTest<'ctx>, depth: u32, tests: &mut Vec<LoopTest<'ctx>>) {
        const DEEPEST: u32 = 4;
        let whole = test.condition();
        let is = |operand, truth: bool| whole.operand(operand).constant() == Some(-i64::from(truth));
        let parts = match (whole.opcode().filter(|_| self.computes(whole) && depth < DEEPEST), test.stays) {
            (Some(LLVMAnd), true) | (Some(LLVMOr), false) => [0, 1],
            (Some(LLVMSelect), true) if is(2, false) => [0, 1],
            (Some(LLVMSelect), false) if is(1, true) => [0, 2],
            _ => return tests.push(test),
        };
        for operand in parts {
            self.split(LoopTest { user: whole, operand, ..test }, depth + 1, tests);
        }
    }
}

pub fn innermost_loops(function: FunctionValue<'_>) -> Vec<Loop<'_>> {
    let mut graph = DiGraph::<Block, ()>::new();
    let nodes: FxHashMap<_, _> =
        function.get_basic_block_iter().map(Block::of).map(|block| (block, graph.add_node(block))).collect();
    for from in graph.node_indices() {
        for to in graph[from].successors() {
            graph.add_edge(from, nodes[&to], ());
        }
    }
    // A block's rank is its place in post-order, so an edge closes a cycle unless it leads to a lower one.
    let (entry, mut ranks) = (NodeIndex::new(0), FxHashMap::default());
    let mut search = DfsPostOrder::new(&graph, entry);
    while let Some(node) = search.next(&graph) {
        ranks.insert(node, ranks.len());
    }
    if ranks.len() < nodes.len() {
        return Vec::new();
    }
    let closes_cycle = |from, to| ranks[&to] >= ranks[&from];
    let predecessors = |node| graph.neighbors_directed(node, Incoming);
    let mut dominators = None;
    let as_loop = |header| {
        let (latches, entries): (Vec<_>, Vec<_>) =
            predecessors(header).partition(|&from| closes_cycle(from, header));
        let (&[latch], &[preheader]) = (&latches[..], &entries[..]) else { return None };
        let (mut members, mut pending) = (vec![header], vec![latch]);
        while let Some(node) = pending.pop() {
            if members.contains(&node) {
                continue;
            }
            if node == entry
                || members.len() == MOST_BLOCKS
                || predecessors(node).any(|from| closes_cycle(from, node))
            {
                return None;
            }
            members.push(node);
            pending.extend(predecessors(node));
        }
        members.sort_by_key(|member| std::cmp::Reverse(ranks[member]));
        let above = dominators.get_or_insert_with(|| simple_fast(&graph, entry)).dominators(latch)?;
        let spine = above.take_while(|node| members.contains(node)).map(|node| graph[node]).collect();
        let blocks: Vec<_> = members.into_iter().map(|member| graph[member]).collect();
        let positions = blocks.iter().copied().zip(0..).collect();
        (graph.neighbors(preheader).count() == 1).then(|| Loop {
            preheader: graph[preheader],
            blocks,
            spine,
            positions,
        })
    };
    graph.node_indices().filter_map(as_loop).collect()
}

/// Whether all that follows is the report of a fault or a panic.
pub fn is_dead_end(block: Block) -> bool {
    const FURTHEST: usize = 6;
    let only_successor = |block: &Block<'_>| -> bool { block.successors().count() == 1 };
    let onwards = std::iter::successors(Some(block), |block| {
        block.successors().next().filter(|_| only_successor(block))
    });
    onwards.take(FURTHEST).any(|block| block.terminator().opcode() == Some(LLVMUnreachable))
}
