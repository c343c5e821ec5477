//! Refuses the atomic operations that a processor has no instructions for.

use super::{CodegenInput, codes};
use crate::base::diagnostics::Diagnostic;
use crate::mir::{AtomicOp, Counting, Item, Rvalue, StatementKind};

/// An error for each operation in the output that both reads and writes.
pub fn refuse_updates(input: CodegenInput) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for &item in input.items {
        let Item::Function(id) = item else { continue };
        for statement in input.program.functions[id].blocks.iter().flat_map(|block| &block.statements) {
            let (what, remedy) = match statement.kind {
                StatementKind::Assign(_, Rvalue::Atomic { operation, .. })
                    if !matches!(operation, AtomicOp::Load | AtomicOp::Store) =>
                {
                    ("this atomic operation", "disable interrupts around a load and a store")
                }
                StatementKind::Retain(_, Counting::Atomic)
                | StatementKind::Assign(_, Rvalue::Release(_, Counting::Atomic)) => {
                    ("changing a reference count that two contexts share", "share only unboxed values")
                }
                _ => continue,
            };
            let message = format!("the processor of `{}` has no instruction for {what}", input.machine.name);
            let error = Diagnostic::error(codes::NO_ATOMICS, statement.span, message)
                .note("without the A extension, an `atomic` has only `load` and `store`")
                .help(format!("add \"+a\" to the target's `features`, or {remedy}"));
            errors.push(input.program.with_requests(id, error, input.sources));
        }
    }
    errors
}
