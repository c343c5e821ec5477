//! For backtraces, tells the runtime of each place that an exception passes.

use super::Lowering;
use super::exceptions::ExceptionSlot;
use crate::mir::*;
use crate::transform::builder::{FunctionEditor, word};

impl Lowering<'_> {
    pub(super) fn records_backtraces(&self, function: &Function) -> bool {
        self.program.runtime.record_unwind_site.is_some()
            && matches!(function.provenance, Provenance::Written(_))
    }

    /// Where an exception at the builder's span must go to reach `unwind`.
    pub(super) fn noted(
        &mut self,
        builder: &mut FunctionEditor,
        slot: ExceptionSlot,
        is_start: bool,
        unwind: BlockId,
    ) -> BlockId {
        let Some(routine) =
            self.program.runtime.record_unwind_site.filter(|_| self.records_backtraces(&builder.function))
        else {
            return unwind;
        };
        let sites = &mut self.program.runtime.unwind_sites;
        sites.push(UnwindSite { function: builder.function.name.clone(), span: builder.span, is_start });
        builder.aside(|builder| {
            let address = builder.evaluate(Types::WORD, Rvalue::Address(Place::from(slot.0).deref()));
            let result = builder.temporary(Types::UNIT);
            builder.call_then(routine, vec![Operand::Move(address), word(sites.len() - 1)], result, unwind);
        })
    }
}
