//! Makes a function in a `@section` run the same code whether it is called or reached by its address.
//!
//! `address_of` gives a copy of a function that has the C convention. A section is often a small memory, with no room
//! for two copies. So where the conventions mean the same, calls go to that copy, and the other is pruned.

use crate::mir::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Runs on low MIR, where a function that can throw has one more parameter than its copy.
pub fn call_addressed_copies(program: &mut Program) {
    let is_interchangeable = |&(own, copy): &(FunctionId, FunctionId)| {
        let (own, copy) = (&program.functions[own], &program.functions[copy]);
        own.attributes.section.is_some()
            && own.parameter_count == copy.parameter_count
            && own.parameters().all(|it| program.types.properties(own.locals[it].ty).is_plain())
    };
    let copies: FxHashMap<_, _> =
        program.addressed_copies.iter().copied().filter(is_interchangeable).collect();
    if copies.is_empty() {
        return;
    }
    // A copy's tail call of its original enters a loop, which a call of the copy would turn into recursion.
    let exempt: FxHashSet<FunctionId> = copies.values().copied().collect();
    for (_, function) in program.functions.iter_mut_enumerated().filter(|(id, _)| !exempt.contains(id)) {
        for block in &mut function.blocks {
            if let TerminatorKind::Call { callee: Callee::Function(callee), .. } = &mut block.terminator.kind
            {
                *callee = copies.get(callee).copied().unwrap_or(*callee);
            }
        }
    }
}
