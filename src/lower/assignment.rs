//! `:=` and `+=`.
//!
//! ```text
//! node.counts[next()] += weigh()      _1 = node; _2 = next(); check _2 < length
//!                                     _3 = weigh()
//!                                     (*_1).counts[_2] = (*_1).counts[_2] + _3
//! ```
//!
//! The location is found once, and is lasting, so it is still there whatever `weigh` does to `node`. It is read only
//! after the right side, so no write of that side's is lost, and nothing but the operator runs between the read and the write.

use super::builder::BodyBuilder;
use super::place::Located;
use crate::hir::ExprId;
use crate::infer::TypeId;
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn assignment(&mut self, place: ExprId, value: ExprId) {
        let lasting = !self.is_simple(value);
        let located = self.locate(place, lasting);
        located.field.into_iter().for_each(|field| self.check_fits(value, field));
        self.check_writable(&located);
        let is_block_copy =
            matches!(self.kind(located.ty), TyKind::Array(..) | TyKind::Adt(_)) && self.is_plain(located.ty);
        if is_block_copy && !located.is_register && self.specialiser.typed.is_location(value) {
            // Straight from one location to the other: a temporary as large as a page table may not fit the stack.
            let source = self.locate(value, false);
            let source = self.out_of_register(source);
            let copy = Rvalue::Use(Operand::Copy(source.place));
            return self.push_flagged(StatementKind::Assign(located.place, copy), self.reassigning());
        }
        let value = self.argument(value, self.specialiser.typed.expr_type(place), false);
        self.overwrite(located, value);
    }

    /// `place += operand`
    pub fn update(&mut self, call: ExprId) {
        let [operator, place, operand] = self.specialiser.hir.binary_call(call);
        let written = self.specialiser.typed.expr_type(operator);
        let ground = self.ground(written);
        let types = &self.specialiser.typed.types;
        let Some(function) = types.as_function(written).or(types.as_function(ground)) else { return };
        let [left, right] = function.parameters[..] else { return };

        let lasting = !(self.is_primitive(operator) && self.is_simple(operand));
        let located = self.locate(place, lasting);
        self.check_writable(&located);
        let mut operand = self.argument(operand, right, false);
        if self.specialiser.hir.lang_item_of(operator).is_some_and(LangItem::is_shift) {
            operand = self.shift_count(operand);
        }
        let old = self.at_expr(place, |builder| builder.left_operand(&located, left));
        let result = self.type_of(call);
        let computed = match self.known_target(operator) {
            Some(target) => {
                let operands = self.leading_operands(&target).into_iter().chain([old, operand]).collect();
                self.invoke(&target, operands, result, &[])
            }
            None => {
                let function = self.operand(operator);
                self.call_value(function, |_| vec![old, operand])
            }
        };
        let computed = self.copy_if_location(computed, result);
        let value = self.hold(computed, result);
        if located.is_register {
            return self.end_register_update(located, value);
        }
        self.overwrite(located, value);
    }

    /// What the operator of an update gets for a parameter of this type.
    fn left_operand(&mut self, located: &Located, parameter: TypeId) -> Operand {
        let wanted = self.erase(parameter);
        if self.is_lent_to(wanted, located.ty) {
            let view = self.specialiser.typed.types.core_view(parameter);
            let mutable =
                view.is_some_and(|(_, target)| self.specialiser.typed.types.says_mutable(target[0]));
            return self.borrow_place(located.clone(), wanted, mutable, false);
        }
        if located.is_register {
            return self.begin_register_update(located);
        }
        let computed = self.read(located);
        self.hold(computed, located.ty)
    }

    fn overwrite(&mut self, located: Located, value: Operand) {
        if located.is_register {
            return self.write_register(located, value);
        }
        if self.is_opaque(&located.place) {
            return self.assign_opaque(value);
        }
        let old = match located.place.as_local() {
            _ if self.is_plain(located.ty) => None,
            // The local may have been consumed, in which case there is nothing to drop.
            Some(local) => {
                self.push(StatementKind::Drop(local));
                None
            }
            // The old value's finaliser must not find the place without a value.
            None => Some(self.compute(located.ty, Rvalue::Use(Operand::Copy(located.place.clone())))),
        };
        self.push_flagged(StatementKind::Assign(located.place, Rvalue::Use(value)), self.reassigning());
        old.into_iter().for_each(|old| self.push(StatementKind::Drop(old)));
    }

    fn reassigning(&self) -> SourceFlags {
        SourceFlags { is_reassignment: true, ..self.flags() }
    }
}
