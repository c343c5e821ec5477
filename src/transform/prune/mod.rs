//! Finds what the output must contain, and strips from it what nothing can make use of.

mod floats;
mod reach;

use super::builder::boolean;
use super::cleanup::clean_up;
use super::rename::remove_unused_locals;
use crate::arch::Machine;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::SourceMap;
use crate::mir::*;
use reach::{Fact, Reachability, is_counting_call, release_test};

/// Gives the items that `program.roots` reach through code and data: globals and functions, each in order of id.
///
/// Only they are fit for use afterwards. The runtime's `allocate` and `free` become `None` unless they are needed.
pub fn prune(
    program: &mut Program,
    data: &StaticData,
    machine: &Machine,
    sources: &SourceMap,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Item> {
    let reach = Reachability::of(program, data);
    let functions = program.functions.indices().map(Item::Function);
    let items: Vec<Item> = (program.globals.indices().map(Item::Global).chain(functions))
        .filter(|item| reach.items.contains_key(item))
        .collect();
    for &item in &items {
        if let Item::Function(id) = item {
            strip(program, id, &reach);
        }
    }
    program.runtime.allocate.take_if(|_| !reach.knows(Fact::HeapIsUsed));
    program.runtime.free.take_if(|&mut free| {
        !reach.knows(Fact::HeapIsUsed) || !reach.items.contains_key(&Item::Function(free))
    });
    if !machine.fpu {
        diagnostics.extend(floats::find_float(program, &reach.items, machine, sources));
    }
    items
}

fn strip(program: &mut Program, id: FunctionId, reach: &Reachability) {
    let (counts, frees) = (reach.knows(Fact::SomethingIsCounted), reach.knows(Fact::HeapIsUsed));
    for block in program.functions[id].blocks.indices() {
        let function = &program.functions[id];
        let contents = &function.blocks[block];
        let simpler = match contents.terminator.kind {
            _ if !reach.blocks.contains(&(id, block)) => Some(TerminatorKind::Unreachable),
            TerminatorKind::Call { next, .. } if !counts && is_counting_call(program, contents) => {
                Some(TerminatorKind::Goto(next))
            }
            TerminatorKind::Call { callee: Callee::Function(callee), next, .. }
                if program.functions[callee]
                    .attributes
                    .prepares
                    .is_some_and(|it| !reach.knows(Fact::Prepared(it))) =>
            {
                Some(TerminatorKind::Goto(next))
            }
            TerminatorKind::Switch { ref value, ref cases, otherwise } => {
                let is_possible = |case: &(i128, BlockId)| reach.allows_case(program, id, block, case.0);
                let cases: Vec<_> = cases.iter().copied().filter(is_possible).collect();
                let fallback = &function.blocks[otherwise];
                let is_total = fallback.statements.is_empty()
                    && matches!(fallback.terminator.kind, TerminatorKind::Unreachable);
                Some(match cases[..] {
                    [] => TerminatorKind::Goto(otherwise),
                    [(_, only)] if is_total => TerminatorKind::Goto(only),
                    _ => TerminatorKind::Switch { value: value.clone(), cases, otherwise },
                })
            }
            _ => release_test(contents).filter(|_| !counts).map(|(_, lives)| TerminatorKind::Goto(lives)),
        };
        let contents = &mut program.functions[id].blocks[block];
        if let Some(kind) = simpler {
            contents.terminator.kind = kind;
        }
        contents.statements.retain_mut(|statement| match &mut statement.kind {
            StatementKind::Retain(..) => counts,
            StatementKind::Free(_) => frees,
            StatementKind::Assign(_, value @ Rvalue::Release(..)) if !counts => {
                *value = Rvalue::Use(boolean(false));
                true
            }
            StatementKind::Assign(..)
            | StatementKind::WriteRegister(..)
            | StatementKind::Asm { .. }
            | StatementKind::Fence(..)
            | StatementKind::Drop(..)
            | StatementKind::Forget(..) => true,
        });
    }
    clean_up(&mut program.functions[id]);
    remove_unused_locals(&mut program.functions[id]);
}
