//! Writes into a function what the checks found: where objects live, what is called, and what can't happen.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{DeadEnds, Lowering};
use crate::analysis::exceptions::Variants;
use crate::mir::cfg::successors;
use crate::mir::*;
use crate::transform::builder::FunctionEditor;

impl Lowering<'_> {
    /// Afterwards every call is direct, every unwind edge can be taken, and an exception that travels on to an
    /// `unwind` of `None` does reach the function's top.
    pub(super) fn settle(&mut self, id: FunctionId, builder: &mut FunctionEditor, dead_ends: &mut DeadEnds) {
        let facts = self.facts;
        let propagation = facts.exceptions.propagation(id);
        let objects = facts.stack_objects.of_function(id);
        for site in objects.iter().flat_map(|objects| &objects.sites) {
            let statement = &mut builder.function.blocks[site.block].statements[site.index];
            if let StatementKind::Assign(_, Rvalue::Allocate { storage, .. }) = &mut statement.kind {
                *storage = Storage::Stack;
            }
        }
        // A plain local is dropped only to show the checks where its scope ends.
        let Function { blocks, locals, .. } = &mut builder.function;
        let is_plain = |local: Local| self.program.types.properties(locals[local].ty).is_plain();
        for block in blocks {
            block.statements.retain(|it| !matches!(it.kind, StatementKind::Drop(local) if is_plain(local)));
        }
        for block in builder.function.blocks.indices() {
            if !propagation.is_reached(block) {
                builder.reopen(block);
                continue;
            }
            let terminator = builder.take_terminator(block);
            let raises = !propagation.raised(block).is_empty();
            let kind = match terminator.kind {
                TerminatorKind::If { then, otherwise, .. }
                    if !propagation.is_reached(then) || !propagation.is_reached(otherwise) =>
                {
                    let mut arms =
                        successors(&terminator).into_iter().filter(|&arm| propagation.is_reached(arm));
                    arms.next().map_or(TerminatorKind::Unreachable, TerminatorKind::Goto)
                }
                TerminatorKind::Call { callee, mut arguments, destination, next, mut unwind } => {
                    let target = facts.calls.target(id, block, &callee);
                    let callee = match callee {
                        Callee::Function(function) => function,
                        Callee::Closure(local) | Callee::Method { object: local, .. } => {
                            arguments.insert(0, Operand::Move(local));
                            self.dispatcher(target, builder, &arguments, &destination)
                        }
                    };
                    if !raises {
                        // The callee raises faults for the sake of a handler in some other caller.
                        let thrown = self.throwing.get(&callee);
                        unwind = thrown.map(|_| builder.new_block());
                        dead_ends.extend(unwind.zip(thrown.cloned()));
                    }
                    TerminatorKind::Call {
                        callee: Callee::Function(callee),
                        arguments,
                        destination,
                        next,
                        unwind,
                    }
                }
                TerminatorKind::Fault { fault, .. } if !raises => {
                    self.report_fault(builder, fault);
                    continue;
                }
                TerminatorKind::Throw { .. } if !raises => TerminatorKind::Unreachable,
                TerminatorKind::Catch { variants, handler, unwind } => {
                    settled_catch(propagation.in_flight(block), variants, handler, unwind)
                }
                kind @ (TerminatorKind::Goto(..)
                | TerminatorKind::If { .. }
                | TerminatorKind::Switch { .. }
                | TerminatorKind::SwitchVariant { .. }
                | TerminatorKind::Return
                | TerminatorKind::Unreachable
                | TerminatorKind::Throw { .. }
                | TerminatorKind::Fault { .. }
                | TerminatorKind::Resume) => kind,
            };
            builder.terminate(kind);
        }
    }
}

fn settled_catch(
    in_flight: &Variants,
    variants: Option<Vec<u32>>,
    handler: BlockId,
    unwind: Option<BlockId>,
) -> TerminatorKind {
    let (caught, passed): (Vec<u32>, Vec<u32>) = in_flight
        .iter()
        .partition(|variant| variants.as_ref().is_none_or(|variants| variants.contains(variant)));
    if passed.is_empty() {
        TerminatorKind::Goto(handler)
    } else if caught.is_empty() {
        unwind.map_or(TerminatorKind::Resume, TerminatorKind::Goto)
    } else {
        TerminatorKind::Catch { variants: Some(caught), handler, unwind }
    }
}
