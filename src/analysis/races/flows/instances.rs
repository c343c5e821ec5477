//! Which calls get a copy of their callee's variables to themselves.
//!
//! ```text
//! def rest(items : ArrayRef 'a) : ArrayRef 'a = items[1 ..]
//!
//! rest(scratch)[0] := 1
//! show(rest(table)[0])
//! ```
//!
//! With one copy of `items`, both calls would give both views, and the first line would seem to write to `table`.
//! So each call of a function that returns a view or a guard is read anew, within limits that keep the work linear.
//! Any other function has two copies at most: one for the calls that are made under a lock, and one for the rest.

use super::ReferenceFlows;
use crate::analysis::call_graph::{CallNode, NodeId};
use crate::analysis::races::contexts::{ContextId, Contexts};
use crate::mir::*;
use rustc_hash::FxHashSet;

/// One copy of the variables of each function in a context.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance {
    pub context: ContextId,
    /// It runs only under a lock, though the function doesn't always.
    pub is_locked: bool,
    /// 0 unless it is for one call alone.
    number: u32,
    depth: u32,
}

const DEEPEST_INSTANCE: u32 = 12;
/// The copies for single calls together may have this many times the program's blocks, and `SPARE_BLOCKS` more.
const GROWTH: usize = 4;
const SPARE_BLOCKS: usize = 50_000;

#[derive(Default)]
pub struct Instances {
    count: u32,
    blocks_left: usize,
    locked: FxHashSet<(ContextId, NodeId)>,
    /// Those that have yet to be read.
    pub pending: Vec<(Instance, NodeId)>,
}

impl Instance {
    pub fn shared(context: ContextId) -> Instance {
        Instance { context, is_locked: false, number: 0, depth: 0 }
    }
}

impl Instances {
    pub fn new(program: &Program) -> Instances {
        let size: usize = program.functions.iter().map(|function| function.blocks.len()).sum();
        Instances { blocks_left: size * GROWTH + SPARE_BLOCKS, ..Instances::default() }
    }
}

impl ReferenceFlows<'_> {
    /// The copy of the callee that a call uses. `is_locked` says that the caller surely holds a lock.
    pub(super) fn instance_for(
        &mut self,
        contexts: &Contexts,
        caller: Instance,
        callee: NodeId,
        is_locked: bool,
    ) -> Instance {
        let is_locked = is_locked && !contexts.surely_holds_lock(caller.context, callee);
        let mut instance = Instance { is_locked, ..Instance::shared(caller.context) };
        if let Some(blocks) =
            self.cost_of_own_copy(contexts, callee).filter(|_| caller.depth < DEEPEST_INSTANCE)
        {
            self.instances.count += 1;
            self.instances.blocks_left -= blocks;
            (instance.number, instance.depth) = (self.instances.count, caller.depth + 1);
        }
        if instance.number > 0 || (is_locked && self.instances.locked.insert((caller.context, callee))) {
            self.instances.pending.push((instance, callee));
        }
        instance
    }

    pub(super) fn holds_view(&mut self, ty: Ty) -> bool {
        self.references_in(ty).iter().any(|&(_, reference)| self.input.program.types.is_borrow(reference))
    }

    /// In blocks, if it is wanted and can be afforded.
    fn cost_of_own_copy(&mut self, contexts: &Contexts, callee: NodeId) -> Option<usize> {
        let CallNode::Function(id) = self.input.calls.node(callee) else { return None };
        let function = &self.input.program.functions[id];
        let result = function.locals[Function::RESULT].ty;
        let is_wanted = (self.holds_view(result) || contexts.guards.owns_any(result))
            && !self.input.calls.is_recursive(id);
        Some(function.blocks.len()).filter(|&blocks| is_wanted && blocks <= self.instances.blocks_left)
    }
}
