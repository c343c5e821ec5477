//! Where types are kept. Inference makes several for each expression, so an id costs only four bytes.
//!
//! ```text
//! id   node           side table
//! 9    Variable(0)    variables[0] = α
//! 10   Applied(9)     applied[9] = boxed(9)
//! ```
//!
//! Binding α to `word` makes node 9 a `Link` to it, and frees `variables[0]` for the next variable.

use super::{Applied, Con, TypeId, Variable};
use hashbrown::HashTable;
use index_vec::IndexVec;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

pub(super) enum Node<'a> {
    Applied(&'a Applied),
    Variable(&'a Variable),
    Link(TypeId),
}

/// A tag in the low two bits. Above it is the target of a link, or an index of a side table.
#[derive(Clone, Copy)]
struct PackedNode(u32);

const LINK: u32 = 0;
const APPLIED: u32 = 1;
const VARIABLE: u32 = 2;

impl PackedNode {
    fn new(tag: u32, index: usize) -> PackedNode {
        PackedNode(u32::try_from(index << 2).expect("fewer than 2^30 types") | tag)
    }

    fn tag(self) -> u32 {
        self.0 & 3
    }

    fn index(self) -> usize {
        (self.0 >> 2) as usize
    }
}

/// The hash is kept so that growing the table, and most failed comparisons, need not read the type.
#[derive(Clone, Copy)]
struct Interned {
    ty: TypeId,
    hash: u32,
}

pub(super) struct TypeStore {
    nodes: IndexVec<TypeId, PackedNode>,
    applied: Vec<Applied>,
    variables: Vec<Variable>,
    /// The indices of `variables` that no node has.
    free_variables: Vec<u32>,
    interned: HashTable<Interned>,
}

impl TypeStore {
    /// Growing the tables would copy them, and room that is never touched costs nothing.
    pub fn for_expressions(count: usize) -> TypeStore {
        TypeStore {
            nodes: IndexVec::with_capacity(2 * count),
            applied: Vec::with_capacity(count / 2),
            variables: Vec::with_capacity(count / 2),
            free_variables: Vec::new(),
            interned: HashTable::new(),
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = TypeId> + use<> {
        (0..self.nodes.len()).map(TypeId::new)
    }

    #[inline]
    pub fn node(&self, ty: TypeId) -> Node<'_> {
        let node = self.nodes[ty];
        match node.tag() {
            LINK => Node::Link(TypeId::new(node.index())),
            APPLIED => Node::Applied(&self.applied[node.index()]),
            _ => Node::Variable(&self.variables[node.index()]),
        }
    }

    /// Follows links to a constructor or an unbound variable.
    #[inline]
    pub fn resolve(&self, mut ty: TypeId) -> TypeId {
        while self.nodes[ty].tag() == LINK {
            ty = TypeId::new(self.nodes[ty].index());
        }
        ty
    }

    /// It follows no link.
    pub fn variable_mut(&mut self, ty: TypeId) -> Option<&mut Variable> {
        let node = self.nodes[ty];
        (node.tag() == VARIABLE).then(|| &mut self.variables[node.index()])
    }

    pub fn add_variable(&mut self, variable: Variable) -> TypeId {
        let index = self.free_variables.pop().map_or(self.variables.len(), |free| free as usize);
        match self.variables.get_mut(index) {
            Some(free) => *free = variable,
            None => self.variables.push(variable),
        }
        self.nodes.push(PackedNode::new(VARIABLE, index))
    }

    /// Gives the variable that `ty` was, if it was one.
    pub fn link(&mut self, ty: TypeId, to: TypeId) -> Option<Variable> {
        let old = std::mem::replace(&mut self.nodes[ty], PackedNode::new(LINK, to.index()));
        (old.tag() == VARIABLE).then(|| {
            self.free_variables.push(old.index() as u32);
            std::mem::take(&mut self.variables[old.index()])
        })
    }

    /// The arguments must be resolved.
    pub fn find_applied(&self, con: Con, arguments: &[TypeId]) -> Option<TypeId> {
        let hash = hash_of(con, arguments);
        let is_wanted = |entry: &Interned| {
            entry.hash == hash
                && matches!(self.node(entry.ty), Node::Applied(it) if it.con == con && *it.arguments == *arguments)
        };
        self.interned.find(widened(hash), is_wanted).map(|entry| entry.ty)
    }

    /// For a type that `find_applied` didn't find.
    pub fn add_applied(&mut self, applied: Applied) -> TypeId {
        if self.interned.len() == self.interned.capacity() {
            self.forget_unreachable_entries();
        }
        let hash = hash_of(applied.con, &applied.arguments);
        let ty = self.nodes.push(PackedNode::new(APPLIED, self.applied.len()));
        self.applied.push(applied);
        self.interned.insert_unique(widened(hash), Interned { ty, hash }, |entry| widened(entry.hash));
        ty
    }

    /// Frees the side tables' entries that no node has any more.
    pub fn compact(&mut self) {
        let (mut applied, mut variables) = (Vec::new(), Vec::new());
        for node in &mut self.nodes {
            if node.tag() == APPLIED {
                let old = &mut self.applied[node.index()];
                *node = PackedNode::new(APPLIED, applied.len());
                applied.push(Applied { arguments: std::mem::take(&mut old.arguments), ..*old });
            } else if node.tag() == VARIABLE {
                let old = &mut self.variables[node.index()];
                *node = PackedNode::new(VARIABLE, variables.len());
                variables.push(std::mem::take(old));
            }
        }
        (self.applied, self.variables, self.free_variables) = (applied, variables, Vec::new());
        self.forget_unreachable_entries();
    }

    /// Whether some of these are bound variables.
    pub fn has_links(&self, types: &[TypeId]) -> bool {
        types.iter().any(|&ty| self.nodes[ty].tag() == LINK)
    }

    /// Arguments are resolved before they are looked up, so a type with a bound variable can't be asked for again.
    fn forget_unreachable_entries(&mut self) {
        let is_reachable = |entry: &Interned| matches!(self.node(entry.ty), Node::Applied(it) if !self.has_links(&it.arguments));
        let kept = Vec::from_iter(self.interned.iter().copied().filter(is_reachable));
        self.interned = HashTable::with_capacity(2 * kept.len() + 256);
        for entry in kept {
            self.interned.insert_unique(widened(entry.hash), entry, |entry| widened(entry.hash));
        }
    }
}

fn hash_of(con: Con, arguments: &[TypeId]) -> u32 {
    FxBuildHasher.hash_one((con, arguments)) as u32
}

/// The table takes a position from the low bits, and a tag from the high ones.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
