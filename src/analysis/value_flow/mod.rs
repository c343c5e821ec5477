//! Which closures and objects can reach each dynamic call.
//!
//! ```text
//! def irq = Irq(lambda () ())                    closure 0 -> irq^.run
//! def job = Job(lambda () allocate())            closure 1 -> job^.run
//! def handle() = irq.run()                       irq^.run -> %1, and %1 is called
//! ```
//!
//! Both fields have one type, but only closure 0 can flow to `%1`, so `handle` doesn't allocate.
//!
//! Every local and global has a *cell*, which stands for its memory. A cell has a child for each field, and one for
//! what it points at. The order of statements is ignored, and all calls of a function share its parameters' cells.
//!
//! | the program | the cells |
//! |---|---|
//! | copies a function value or an object | an edge: what the source may hold, the destination may |
//! | copies an unboxed aggregate | the same, field by field |
//! | copies a reference, or borrows a place | the referents are merged, since a write through one shows through the other |
//! | calls a function value | its cell has children for the parameters and the result, which merge along every edge |
//! | lets a raw pointer, assembly or C reach a value | it is merged with the *escaped* cell, which is its own every child |
//!
//! So values are followed by subset constraints and references by equality constraints. Merging is union-find, and the
//! edges are followed once, in topological order. No step depends on the call graph that the result gives.

#![deny(clippy::wildcard_enum_match_arm)]

mod cells;
mod constraints;

use super::type_graph::TypeGraph;
use crate::mir::*;
use index_vec::define_index_type;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

define_index_type! {
    /// A set of closures of one type, or of implementations of one object type. Equal sets have one id.
    pub struct TargetsId = u32;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DynamicCallee {
    Closure(ClosureId),
    Implementation(ImplementationId),
}

pub struct ValueFlow {
    sets: IndexSet<Vec<DynamicCallee>, FxBuildHasher>,
    /// By the block that the call ends.
    calls: FxHashMap<(FunctionId, BlockId), TargetsId>,
}

/// A set of up to this many targets is always exact.
const SMALL_SET: usize = 32;
/// The larger sets together may name each target this many times. After that, a call is taken for any of its type.
/// Otherwise the call graph could have as many edges as calls times closures.
const LARGE_SETS_PER_TARGET: usize = 32;

impl ValueFlow {
    pub fn of(program: &Program, types: &TypeGraph) -> ValueFlow {
        let (cells, calls) = constraints::collect(program, types);
        let solution = cells.solve();
        let mut flow = ValueFlow { sets: IndexSet::default(), calls: FxHashMap::default() };
        let mut budget = LARGE_SETS_PER_TARGET * (program.closures.len() + program.implementations.len());
        let (mut exact, mut widened) = (FxHashMap::default(), FxHashMap::default());
        for call in calls {
            let (ty, set) = (types.representative(call.ty), solution.set_of(call.cell));
            let targets = *exact.entry((set, ty)).or_insert_with(|| {
                // What has escaped is of many types.
                let is_of_type = |target: &DynamicCallee| types.representative(target.ty(program)) == ty;
                let limit = budget.max(SMALL_SET);
                let found = Vec::from_iter(solution.targets(set).filter(is_of_type).take(limit + 1));
                if found.len() > SMALL_SET {
                    budget = budget.saturating_sub(found.len());
                }
                match found.len() <= limit {
                    true => flow.intern(found),
                    false => {
                        *widened.entry(ty).or_insert_with(|| flow.intern(DynamicCallee::all_of(types, ty)))
                    }
                }
            });
            flow.calls.insert((call.function, call.block), targets);
        }
        flow
    }

    /// What the dynamic call that ends this block may reach.
    pub fn of_call(&self, function: FunctionId, block: BlockId) -> TargetsId {
        self.calls[&(function, block)]
    }

    pub fn targets(&self, id: TargetsId) -> &[DynamicCallee] {
        &self.sets[id.index()]
    }

    fn intern(&mut self, targets: Vec<DynamicCallee>) -> TargetsId {
        TargetsId::new(self.sets.insert_full(targets).0)
    }
}

impl DynamicCallee {
    /// Everything that a value of this function or object type could be.
    pub fn all_of(types: &TypeGraph, ty: Ty) -> Vec<DynamicCallee> {
        let closures = types.closures(ty).iter().map(|&id| DynamicCallee::Closure(id));
        closures
            .chain(types.implementations(ty).iter().map(|&id| DynamicCallee::Implementation(id)))
            .collect()
    }

    /// The functions that it can run, by the number of the method. A closure has one.
    pub fn functions(self, program: &Program) -> &[FunctionId] {
        match self {
            DynamicCallee::Closure(id) => std::slice::from_ref(&program.closures[id].entry),
            DynamicCallee::Implementation(id) => &program.implementations[id].methods,
        }
    }

    /// The type of the reference that those functions take first.
    pub fn receiver(self, program: &Program) -> Ty {
        match self {
            DynamicCallee::Closure(id) => program.closures[id].environment,
            DynamicCallee::Implementation(id) => program.implementations[id].target,
        }
    }

    /// The number by which a value says, at run time, that it is this target.
    pub fn index(self) -> usize {
        match self {
            DynamicCallee::Closure(id) => id.index(),
            DynamicCallee::Implementation(id) => id.index(),
        }
    }

    fn ty(self, program: &Program) -> Ty {
        match self {
            DynamicCallee::Closure(id) => program.closures[id].signature,
            DynamicCallee::Implementation(id) => program.implementations[id].object,
        }
    }
}
