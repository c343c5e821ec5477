//! Finds the instances that one argument of a trait could fit, without looking at the others.
//!
//! A type's *key* is its constructors, outermost first and left to right, up to its first variable. The keys of the
//! instances form a trie, which is a simple discrimination tree.
//!
//! ```text
//! instance Weigh('a)          (empty key)
//! instance Weigh(word)        word
//! instance Weigh(list('a))    boxed, list
//! instance Weigh(list(bool))  boxed, list, bool
//! ```
//!
//! For `list(char)`, the search passes the first and the third, and leaves the trie at `char`. For `list('b)`, it
//! passes the same two and stops at `'b`. The fourth lies beyond that point: it may fit once `'b` is known.

use crate::hir::InstanceId;
use crate::types::{Con, TypeId, TypeList, Types};
use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::FxHashMap;

define_index_type! { struct NodeId = u32; }

const ROOT: NodeId = NodeId::from_raw_unchecked(0);

/// A key is cut off here, since a type's parts may be shared, and so be very many.
const LONGEST_KEY: usize = 24;

/// A constructor, and the number of its arguments.
type TrieStep = (Con, usize);

pub struct InstanceIndex {
    nodes: IndexVec<NodeId, TrieNode>,
    edges: FxHashMap<(NodeId, TrieStep), NodeId>,
}

#[derive(Default)]
struct TrieNode {
    /// The instances whose keys end here.
    here: Vec<InstanceId>,
    /// The instances whose keys go on.
    beyond: Vec<InstanceId>,
}

pub struct Candidates<'a> {
    /// Those that may fit the type as it is.
    pub passed: Vec<InstanceId>,
    /// Those that want a constructor where the type still has a variable.
    pub beyond: &'a [InstanceId],
}

impl Default for InstanceIndex {
    fn default() -> Self {
        InstanceIndex { nodes: index_vec![TrieNode::default()], edges: FxHashMap::default() }
    }
}

impl InstanceIndex {
    pub fn insert(&mut self, types: &Types, argument: TypeId, instance: InstanceId) {
        let mut node = ROOT;
        for step in key(types, argument) {
            self.nodes[node].beyond.push(instance);
            node = *self.edges.entry((node, step)).or_insert_with(|| self.nodes.push(TrieNode::default()));
        }
        self.nodes[node].here.push(instance);
    }

    pub fn candidates(&self, types: &Types, argument: TypeId) -> Candidates<'_> {
        let (mut node, mut passed) = (ROOT, self.nodes[ROOT].here.clone());
        for step in key(types, argument) {
            let Some(&next) = self.edges.get(&(node, step)) else {
                return Candidates { passed, beyond: &[] };
            };
            node = next;
            passed.extend(&self.nodes[node].here);
        }
        Candidates { passed, beyond: &self.nodes[node].beyond }
    }

    /// The instances whose argument has the same key as this one.
    pub fn alike(&self, types: &Types, argument: TypeId) -> &[InstanceId] {
        let end = key(types, argument).try_fold(ROOT, |node, step| self.edges.get(&(node, step)).copied());
        end.map_or(&[], |node| &self.nodes[node].here)
    }
}

/// A key has no mutability and no usage of a function, which the matcher judges.
fn key(types: &Types, ty: TypeId) -> impl Iterator<Item = TrieStep> {
    let mut pending = TypeList::from_slice(&[ty]);
    let next = move || {
        let (con, mut arguments) = types.core_view(pending.pop()?).filter(|view| view.0 != Con::Apply)?;
        if con == Con::Function {
            arguments.pop();
        }
        pending.extend(arguments.iter().rev().copied());
        Some((con, arguments.len()))
    };
    std::iter::from_fn(next).take(LONGEST_KEY)
}
