//! Keeps the optimiser's time in proportion to the program.
//!
//! LLVM inlines nearly any function that has one caller, and then optimises the caller with all that is in it. Along
//! a chain of such calls the same code is optimised once for each link, and a function that makes thousands of them
//! grows past the size that LLVM's passes suit. In such a program, and no other, some functions are kept apart.

use super::CodegenInput;
use crate::base::graphs::Components;
use crate::mir::{Function, FunctionId, Inline, Item, Provenance, Rvalue, StatementKind, Storage};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

/// Sizes are in statements and blocks. The call of a function no larger than this may cost a real part of its time.
const SMALL: u64 = 64;
const HUGE: u64 = 10_000;
const LARGE_PROGRAM: u64 = 50_000;
/// How many times, on average, a statement may be optimised.
const MOST_ROUNDS: u64 = 3;
/// What any program may spend beyond that.
const SPARE_WORK: u64 = 50_000;
const MOST_INLINED_ALLOCATIONS: usize = 200;

#[derive(Clone, Copy, Default)]
struct InliningCost {
    /// With the functions inlined that have no other caller.
    size: u64,
    /// The sum of the sizes of this function and of each of those.
    work: u64,
}

/// The functions that must not be inlined.
pub fn kept_apart(input: CodegenInput) -> FxHashSet<FunctionId> {
    let (functions, edges) = (&input.program.functions, edges(input));
    let mut callers: IndexVec<FunctionId, Vec<FunctionId>> = index_vec![Vec::new(); functions.len()];
    edges.iter().for_each(|&(caller, callee)| callers[callee].push(caller));
    let callees_first = Components::of(functions.len(), edges).groups.concat();

    let mut costs: IndexVec<FunctionId, InliningCost> =
        functions.iter().map(|function| InliningCost { size: size(function), work: 0 }).collect();
    let mut unlimited: IndexVec<FunctionId, u64> = costs.iter().map(|cost| cost.size).collect();
    let total: u64 = unlimited.iter().sum();
    let allowed = SPARE_WORK + MOST_ROUNDS * total;
    let mut apart = FxHashSet::default();
    for id in callees_first {
        let (function, size) = (&functions[id], costs[id].size);
        let work = costs[id].work + size;
        let &[caller] = &callers[id][..] else { continue };
        if caller == id || function.symbol.is_some() || function.attributes.inline != Inline::Automatic {
            continue;
        }
        unlimited[caller] += unlimited[id];
        if size > SMALL && (work + size > MOST_ROUNDS * size || costs[caller].size > HUGE) {
            apart.insert(id);
        } else {
            costs[caller].size += size;
            costs[caller].work += work;
        }
    }
    let is_needed = unlimited.iter().sum::<u64>() > allowed || unlimited.iter().any(|&size| size > 2 * HUGE);
    if !is_needed {
        apart.clear();
    }
    // Freeing an object is slow already, and a large program would hold thousands of copies of the code for it.
    if total > LARGE_PROGRAM {
        apart.extend(
            functions.indices().filter(|&id| callers[id].len() > 1 && is_freeing_glue(&functions[id])),
        );
    }
    apart
}

fn is_freeing_glue(function: &Function) -> bool {
    let mut statements = function.blocks.iter().flat_map(|block| &block.statements);
    function.provenance == Provenance::Support
        && statements.any(|it| matches!(it.kind, StatementKind::Free(_)))
}

/// The `@inline` functions that grow huge by those that they call, as each of a chain may be twice the last.
pub fn too_large_to_inline(input: CodegenInput) -> FxHashSet<FunctionId> {
    let (functions, mut edges) = (&input.program.functions, edges(input));
    let is_inline = |id: FunctionId| functions[id].attributes.inline == Inline::Always;
    edges.retain(|&(caller, callee)| is_inline(caller) && is_inline(callee));
    let mut sizes: IndexVec<FunctionId, u64> = index_vec![0; functions.len()];
    let mut too_large = FxHashSet::default();
    for id in Components::of(functions.len(), edges).groups.concat().into_iter().filter(|&id| is_inline(id)) {
        match functions[id].direct_calls().map(|(callee, _)| sizes[callee]).sum::<u64>() {
            growth if growth > HUGE => _ = too_large.insert(id),
            growth => sizes[id] = size(&functions[id]) + growth,
        }
    }
    too_large
}

/// Whether a function allocates in so many places that a copy of the allocator in each would make it huge.
pub fn allocates_apart(function: &Function) -> bool {
    let statements = function.blocks.iter().flat_map(|block| &block.statements);
    let mut allocations = statements.filter(|it| {
        matches!(it.kind, StatementKind::Assign(_, Rvalue::Allocate { storage: Storage::Heap, .. }))
    });
    allocations.nth(MOST_INLINED_ALLOCATIONS).is_some()
}

fn edges(input: CodegenInput) -> Vec<(FunctionId, FunctionId)> {
    let ids =
        input.items.iter().filter_map(|&item| if let Item::Function(id) = item { Some(id) } else { None });
    ids.flat_map(|id| input.program.functions[id].direct_calls().map(move |(callee, _)| (id, callee)))
        .collect()
}

fn size(function: &Function) -> u64 {
    function.blocks.iter().map(|block| block.statements.len() as u64 + 1).sum()
}
