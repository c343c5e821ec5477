//! Refuses the atomic operations that a processor has no instructions for.

use super::{Input, codes};
use crate::diagnostics::Diagnostic;
use crate::mir::{AtomicOp, Item, Rvalue, StatementKind};

/// An error for each operation in the output that both reads and writes.
pub fn refuse_updates(input: Input) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for &item in input.items {
        let Item::Function(id) = item else { continue };
        for statement in input.program.functions[id].blocks.iter().flat_map(|block| &block.statements) {
            if let StatementKind::Assign(_, Rvalue::Atomic { operation, .. }) = statement.kind
                && !matches!(operation, AtomicOp::Load | AtomicOp::Store)
            {
                let message = format!(
                    "the processor of `{}` has no instruction for this atomic operation",
                    input.machine.name
                );
                let error = Diagnostic::error(codes::NO_ATOMICS, statement.span, message)
                    .note("without the A extension, an `atomic` has only `load` and `store`")
                    .help("add \"+a\" to the target's `features`, or disable interrupts around a load and a store");
                errors.push(input.program.with_requests(id, error, input.sources));
            }
        }
    }
    errors
}
