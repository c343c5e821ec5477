//! The order in which a definition may read and write its variables, and liveness on that order.

use crate::base::source::Symbol;
use crate::hir::LocalId;
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

define_index_type! { pub struct NodeId = u32; }

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum WriteStep {
    Field(Symbol),
    /// Any element.
    Element,
    /// The element at a literal index.
    ElementAt(i128),
}

impl WriteStep {
    fn may_coincide(self, other: WriteStep) -> bool {
        self == other
            || matches!(
                (self, other),
                (WriteStep::Element, WriteStep::ElementAt(_)) | (WriteStep::ElementAt(_), WriteStep::Element)
            )
    }
}

/// The way from a variable to one of its unboxed parts.
pub type Steps = SmallVec<[WriteStep; 2]>;

/// What a node does to the value that a variable had.
pub enum Effect {
    Keeps,
    Binds(LocalId),
    Overwrites(LocalId, Steps),
}

#[derive(Default)]
pub struct Uses {
    pub reads: Vec<(Steps, NodeId)>,
    /// The parts that a closure, a borrow or a pointer may read at any time.
    pub exposed: Vec<Steps>,
    /// A closure may write to it at any time, so no assignment is sure to be the last.
    pub is_shared: bool,
}

struct WriteNode {
    effect: Effect,
    predecessors: SmallVec<[NodeId; 2]>,
}

#[derive(Default)]
pub struct Graph {
    nodes: IndexVec<NodeId, WriteNode>,
}

impl Graph {
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn add(&mut self, effect: Effect) -> NodeId {
        self.nodes.push(WriteNode { effect, predecessors: SmallVec::new() })
    }

    pub fn connect(&mut self, from: NodeId, to: NodeId) {
        self.nodes[to].predecessors.push(from);
    }

    /// The nodes after which a part of a variable may be read before it is overwritten. `None` stands for all.
    pub fn live_after(&self, local: LocalId, part: &[WriteStep], uses: &Uses) -> Option<FxHashSet<NodeId>> {
        let overlaps =
            |other: &[WriteStep]| part.iter().zip(other).all(|(&one, &other)| one.may_coincide(other));
        if uses.exposed.iter().any(|exposed| overlaps(exposed)) {
            return None;
        }
        let ends_value = |node: NodeId| match &self.nodes[node].effect {
            Effect::Keeps => false,
            Effect::Binds(bound) => *bound == local,
            Effect::Overwrites(written, steps) => {
                *written == local && part.starts_with(steps) && !uses.is_shared
            }
        };
        let mut pending =
            Vec::from_iter(uses.reads.iter().filter(|read| overlaps(&read.0)).map(|read| read.1));
        let mut live = FxHashSet::default();
        while let Some(node) = pending.pop() {
            for &before in &self.nodes[node].predecessors {
                if live.insert(before) && !ends_value(before) {
                    pending.push(before);
                }
            }
        }
        Some(live)
    }
}
