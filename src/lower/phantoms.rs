//! What `exists` hides is `()` from then on, so nothing about a value may depend on it.

use super::builder::BodyBuilder;
use super::codes;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// The value, at the type of a field that may hide part of its own.
    pub fn hide_phantoms(&mut self, value: Operand, field: Field) -> Operand {
        let own = self.operand_type(&value);
        if own == field.ty {
            return value;
        }
        let is_decided = !self.specialiser.stopped && !self.specialiser.purpose.is_abstract();
        if is_decided && !self.specialiser.program.are_alike(own, field.ty) {
            let message = format!(
                "`exists` hides only a phantom type, but this `{}` depends on the type that `{}` would hide",
                self.types().name(own),
                field.info.name
            );
            let error =
                self.error(codes::NOT_PHANTOM, message).label(field.info.span, "the field is declared here");
            self.specialiser.report(error.help("to hide the type of a value, use an `object` or a closure"));
        }
        let (hidden, flags) = (self.temporary(field.ty), SourceFlags { hides_phantom: true, ..self.flags() });
        self.push_flagged(StatementKind::Assign(hidden.into(), Rvalue::Transmute(value)), flags);
        self.pass_on(hidden)
    }
}
