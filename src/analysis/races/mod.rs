//! Data races between the main program, interrupt handlers and other cores, and the types that they can share.
//!
//! Each of those is a *context*. Two accesses race if they may touch the same memory from contexts that can overlap,
//! one of them writes, and neither `unsafe` nor a lock keeps them apart.
//!
//! ```text
//! def bump(n : ByRef mutable word) = n := n + 1
//! @interrupt def tick() = bump(stats.ticks)
//! def main() = { bump(stats.loops); show(stats.ticks) }
//! ```
//!
//! `contexts` finds that both contexts reach `bump`. `flows` gives each its own copy of `n`, and `points_to` solves
//! what those point at. `conflicts` then pairs the handler's write of `stats.ticks` with the read in `main`.
//! Nothing races on `stats.loops`. A program with only one context is not looked at.

mod conflicts;
mod contexts;
mod flows;
mod guards;
mod locks;
mod marks;
mod points_to;
mod sharing;
mod trust;

pub use conflicts::{Accesses, Race, SharedAccess};
pub use contexts::{ContextKind, Contexts, FirstArrival};
pub use locks::Protection;
pub use sharing::SharedTypes;

use crate::analysis::call_graph::CallGraph;
use crate::analysis::type_graph::TypeGraph;
use crate::base::source::SourceMap;
use crate::mir::Program;

#[derive(Clone, Copy)]
pub struct RaceInput<'a> {
    pub program: &'a Program,
    pub types: &'a TypeGraph,
    pub calls: &'a CallGraph,
    pub sources: &'a SourceMap,
}

/// What each context does to the memory that globals lead to.
pub struct Races<'a> {
    pub input: RaceInput<'a>,
    pub contexts: Contexts<'a>,
    pub accesses: Accesses<'a>,
}

/// Shows the accesses to `inspect`, unless there is only one context.
pub fn analyse(input: RaceInput, inspect: impl FnOnce(&Races)) -> SharedTypes {
    let Some(mut contexts) = Contexts::of(input) else { return SharedTypes::default() };
    let shared = SharedTypes::of(input, &contexts);
    let flows = flows::ReferenceFlows::of(input, &contexts, &shared);
    contexts.forget_impossible_drops(|context, ty| flows.fate(context, ty));
    let accesses = Accesses::of(flows, &contexts);
    inspect(&Races { input, contexts, accesses });
    shared
}
