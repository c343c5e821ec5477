//! `likely`, `unlikely` and `prefetch`. To every earlier stage they are functions that do nothing.

use super::instructions::result;
use super::{Built, FunctionEmitter, Loaded};
use crate::codegen::shape::constant;
use crate::mir::{FunctionId, LangItem, Operand, Place};

impl FunctionEmitter<'_, '_> {
    /// Builds instructions in place of a call, if LLVM has some for that function of the library.
    pub(super) fn replace_call(
        &mut self,
        callee: FunctionId,
        arguments: &[Operand],
        to: &Place,
    ) -> Built<bool> {
        let attributes = &self.unit.input.program.functions[callee].attributes;
        match (attributes.lanewise, attributes.lang) {
            (Some(operation), _) => return self.lanewise(operation, arguments, to),
            (_, Some(hint @ (LangItem::Likely | LangItem::Unlikely))) => {
                let (condition, expected) =
                    (self.integer(&arguments[0])?, self.truth(hint == LangItem::Likely));
                let overload = condition.get_type().into();
                let call =
                    self.intrinsic("llvm.expect", &[overload], &[condition.into(), expected.into()])?;
                self.assign(to, Loaded::Scalar(result(call)))?
            }
            (_, Some(LangItem::Prefetch)) => {
                let address = self.pointer(&arguments[0])?;
                let [reads, into_every_cache, is_data] =
                    [0, 3, 1].map(|it| constant(self.shapes.integer(4), it).into());
                let arguments = [address.into(), reads, into_every_cache, is_data];
                self.intrinsic("llvm.prefetch", &[address.get_type().into()], &arguments)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
