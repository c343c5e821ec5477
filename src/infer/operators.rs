//! The operators whose operands need not have exactly the types that their traits declare.
//!
//! ```text
//! mask << bit             `bit` has any unsigned type, and lowering makes it the `word` that `Bitwise` takes
//! "GET" == line[.. 3]     both are lent as an `ArrayRef uint8`, whose instance of `Eq` compares them
//! ```

use super::Inferrer;
use crate::hir::{ExprId, ExprKind, LangItem, Literal, TypeHead};
use crate::types::{Con, TypeId};

impl Inferrer<'_> {
    /// The result of the call, if it is of such an operator. The callee has the type `ty`.
    pub(super) fn apply_operator(
        &mut self,
        callee: ExprId,
        ty: TypeId,
        arguments: &[ExprId],
    ) -> Option<TypeId> {
        let (item, &[left, right, ref rest @ ..]) = (self.program.lang_item_of(callee)?, arguments) else {
            return None;
        };
        let function = self.types.as_function(ty).filter(|it| it.parameters.len() == arguments.len())?;
        if item.is_shift() {
            self.check_value(left, function.parameters[0]);
            self.check_count_operand(right, "a shift count");
        } else if item.is_comparison() || item == LangItem::CheckEqual {
            self.check_compared(left, right, function.parameters[0]);
            rest.iter().zip(&function.parameters[2..]).for_each(|(&it, &ty)| self.check_value(it, ty));
        } else {
            return None;
        }
        Some(function.result)
    }

    /// A slice or a string may be compared with any sequence of the same elements, whatever their mutability.
    fn check_compared(&mut self, left: ExprId, right: ExprId, common: TypeId) {
        let left_type = self.infer_expecting(left, Some(common));
        if matches!(self.expr(right).kind, ExprKind::Literal(Literal::String(_)))
            && self.types.unknown(left_type).is_some()
        {
            self.solve();
        }
        let left_head = self.sequence_head(left_type);
        if left_head.is_none_or(|head| head == Con::ArrayRef) {
            if left_head.is_some() {
                self.make_slice(common);
            }
            self.pass_or_lend(left, common, false);
            self.infer_expecting(right, self.expected_of_argument(common));
        } else {
            let right_type = self.infer_expecting(right, Some(left_type));
            let heads = [left_head, self.sequence_head(right_type)];
            let is_flexible = |&head: &_| matches!(head, Some(Con::ArrayRef | Con::Named(TypeHead::String)));
            if heads[1].is_some() && heads[0] != heads[1] && heads.iter().any(is_flexible) {
                self.make_slice(common);
            }
            self.pass_or_lend(left, common, false);
        }
        self.pass_or_lend(right, common, false);
    }

    fn sequence_head(&self, ty: TypeId) -> Option<Con> {
        self.types.element(ty).and(self.types.core_con(ty))
    }

    /// Makes a variable of which nothing is known a slice that only reads.
    fn make_slice(&mut self, variable: TypeId) {
        let element = self.fresh();
        let slice = self.types.apply(Con::ArrayRef, &[element]);
        let _ = self.types.unify(variable, slice);
    }
}
