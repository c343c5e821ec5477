//! `e?`, as the `match` and the `return` that it stands for.
//!
//! ```text
//! def n = parse(text)?        _1 = parse(text); switch on _1
//!                               err: _0 = err(_1.error); drop all that is in scope; return
//!                               ok:  n = _1.value
//! ```
//!
//! The temporaries of `e` last as those of an argument do, since the payload may be a view of one.

use super::builder::BodyBuilder;
use super::expr::Computed;
use super::place::Located;
use crate::hir::ExprId;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn propagate(&mut self, destination: Local, operand: ExprId) {
        let ground = self.ground_of(operand);
        let Some((adt, _)) = self.specialiser.typed.types.as_adt(ground) else { return };
        // The variants are `none` and `some`, but `ok` and `err`.
        let (success, failure) = if adt == self.specialiser.hir.known.optional { (1, 0) } else { (0, 1) };
        let (whole, shell) = self.fallible_value(operand);
        let blocks = [self.new_block(), self.new_block()];
        let (cases, otherwise) = (vec![(0, blocks[0])], Some(blocks[1]));
        self.terminate(
            TerminatorKind::SwitchVariant { place: whole.place.clone(), cases, otherwise },
            blocks[failure],
        );

        let mut fields = Vec::new();
        if let Some(error) = self.fields(whole.ty, failure).first() {
            let computed = self.payload(&whole, failure, shell);
            fields.push(self.hold(computed, error.ty));
        }
        self.assign(Function::RESULT, Rvalue::Aggregate { variant: failure as u32, fields });
        shell.into_iter().for_each(|shell| self.forget_shell(shell));
        self.leave_function();

        self.block = blocks[success];
        let computed = self.payload(&whole, success, shell);
        self.store(destination, computed);
        shell.into_iter().for_each(|shell| self.forget_shell(shell));
    }

    /// Where the operand lies, and the temporary if it is one whose payload is to be moved out. No scope drops that.
    fn fallible_value(&mut self, operand: ExprId) -> (Located, Option<Local>) {
        let ty = self.type_of(operand);
        if self.specialiser.typed.is_location(operand) && self.usage(ty) == Usage::UNRESTRICTED {
            let located = self.locate(operand, false);
            return (self.out_of_register(located), None);
        }
        let shell = match self.operand(operand) {
            Operand::Move(local) => {
                self.passed(vec![local]);
                local
            }
            other => self.compute(ty, Rvalue::Use(other)),
        };
        (Located::new(shell, ty, true), Some(shell))
    }

    fn payload(&mut self, whole: &Located, variant: usize, shell: Option<Local>) -> Computed {
        let field = self.field(whole, variant, 0);
        if shell.is_some() && !self.is_plain(field.ty) {
            return Computed::Rvalue(Rvalue::Use(Operand::Copy(field.place)));
        }
        self.read(&field)
    }
}
