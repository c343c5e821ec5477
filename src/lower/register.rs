//! Device registers: reading and writing them, and the accesses that they don't allow.

use super::builder::BodyBuilder;
use super::codes;
use super::expr::Computed;
use super::place::Located;
use crate::base::test_hooks::is_planted;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// A device may give any bits, so a value is checked before the program sees it.
    pub fn read_register(&mut self, register: &Located) -> Computed {
        self.check_readable(register);
        let bits = Rvalue::ReadRegister(register.place.clone());
        if !self.can_be_invalid(register.ty) || is_planted("unchecked-register") {
            return Computed::Rvalue(bits);
        }
        let value = self.compute(register.ty, bits);
        self.check_valid(&Located::new(value, register.ty, true));
        Computed::Operand(self.pass_on(value))
    }

    /// The read of a `+=`.
    pub fn begin_register_update(&mut self, register: &Located) -> Operand {
        self.check_readable(register);
        let value = self.temporary(register.ty);
        self.push_update(StatementKind::Assign(value.into(), Rvalue::ReadRegister(register.place.clone())));
        if self.can_be_invalid(register.ty) {
            self.check_valid(&Located::new(value, register.ty, true));
        }
        self.pass_on(value)
    }

    pub fn end_register_update(&mut self, register: Located, value: Operand) {
        self.push_update(StatementKind::WriteRegister(register.place, value));
    }

    fn push_update(&mut self, access: StatementKind) {
        self.push_flagged(access, SourceFlags { updates_register: true, ..self.flags() });
    }

    pub fn write_register(&mut self, register: Located, value: Operand) {
        let is_whole_integer = |field: &Field| field.info.big_endian && field.info.width.is_none();
        if let Some(declared) = register.write_only
            && let Some(part) = register.field.filter(|field| register.is_encoded && !is_whole_integer(field))
        {
            let message = format!(
                "assigning `{}` must read the rest of its register, but `{}` is `@write_only`",
                part.info.name, declared.name
            );
            let error = self.error(codes::REGISTER, message).label(declared.span, "declared here");
            self.specialiser.report(error.help("assign the whole register at once"));
        }
        self.push(StatementKind::WriteRegister(register.place, value));
    }

    /// An `mmio` that points at a block.
    pub fn project_block(&mut self, block: Located) -> Computed {
        if let Some(declared) = block.write_only {
            let message = format!("`{}` is `@write_only`, but an `mmio` of it could be read", declared.name);
            let error = self.error(codes::REGISTER, message).label(declared.span, "declared here");
            self.specialiser.report(error.help("mark the registers in it `@write_only` instead"));
        }
        Computed::Rvalue(Rvalue::Address(block.place))
    }

    pub fn check_not_register(&mut self, located: &Located) {
        if located.is_register {
            let name = match located.named_by {
                Some(name) => format!("`{name}`"),
                None => format!("`{}`", self.specialiser.sources.text(self.span())),
            };
            let error =
                self.error(codes::REGISTER, format!("{name} is in a device, so it can't be borrowed"));
            self.specialiser.report(error.help("pass an `mmio`, or copy the register's value to a local"));
        }
    }

    fn check_readable(&mut self, register: &Located) {
        let mut write_only = register.write_only;
        self.types().any_part(register.ty, |_, field| {
            write_only = write_only.or(field.map(|field| field.info).filter(|info| info.write_only));
            write_only.is_some()
        });
        if let Some(declared) = write_only {
            let message = format!("this reads the register `{}`, which is `@write_only`", declared.name);
            self.specialiser
                .report(self.error(codes::REGISTER, message).label(declared.span, "declared here"));
        }
    }
}
