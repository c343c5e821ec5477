//! Expressions that give a `ByRef`, and locations that are lent to a result or a field.
//!
//! ```text
//! table.at(3).hits := 1           _1 = at(&table, 3); (*_1).hits = 1
//! Entry(key, table.values[i])     _2 = &table.values[i]; _3 = Entry(key, move _2)
//! ```

use super::builder::BodyBuilder;
use super::expr::Computed;
use super::place::Located;
use crate::hir::{Body, ExprId, ExprKind};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    /// Whether an expression of the type `own` must be borrowed to become a value of the type `wanted`.
    pub fn is_lent_to(&self, wanted: Ty, own: Ty) -> bool {
        match *self.types().kind(wanted) {
            TyKind::Ref(target) => target == own || !matches!(self.types().kind(own), TyKind::Ref(_)),
            TyKind::Slice(_) => !self.types().is_borrow(own),
            _ => false,
        }
    }

    /// The value for a field, an element or a result of the type `wanted`.
    pub fn value_as(&mut self, id: ExprId, wanted: Ty) -> Operand {
        let own = self.type_of(id);
        if self.is_lent_to(wanted, own) {
            self.borrow(id, wanted, self.specialiser.typed.is_lent_as_mutable(id), false)
        } else {
            self.operand(id)
        }
    }

    /// A call's view may point into a temporary that it is passed. So the statement keeps that, and passes a copy.
    pub fn shared_with_statement(&mut self, id: ExprId, argument: Operand) -> Operand {
        let ty = self.operand_type(&argument);
        let properties = self.types().properties(ty);
        let is_lambda = matches!(self.expr(self.specialiser.hir.bare(id)).kind, ExprKind::Lambda(_));
        if !properties.counted
            || properties.usage.no_copy
            || is_lambda
            || self.specialiser.typed.is_location(id)
        {
            return argument;
        }
        let kept = Located::new(self.keep(argument), ty, true);
        let copy = self.read(&kept);
        self.hold(copy, ty)
    }

    /// Whether a call, a branch or a block computes a `ByRef`.
    pub fn gives_borrow(&self, id: ExprId) -> bool {
        use ExprKind::{Deref, Global, Index, Local, Member, VariantField};
        self.specialiser.typed.is_dereferenced(id)
            && !matches!(
                self.expr(id).kind,
                Local(_) | Global(_) | Member { .. } | VariantField { .. } | Index { .. } | Deref(_)
            )
    }

    /// A temporary with the `ByRef` that such an expression computes.
    pub fn computed_borrow(&mut self, id: ExprId) -> Located {
        let target = self.type_of(id);
        let ty = self.intern(TyKind::Ref(target));
        let borrow = self.temporary(ty);
        self.evaluate_into(borrow, id);
        Located::new(borrow, ty, true)
    }

    /// The call that an expression is, if it is one.
    pub fn call_for(&mut self, id: ExprId, result: Ty) -> Option<Computed> {
        match &self.expr(id).kind {
            ExprKind::Call { callee, arguments } => Some(self.call(*callee, arguments, result)),
            ExprKind::MethodCall { receiver, name, arguments } => {
                let arguments = self.specialiser.typed.method_arguments(*receiver, arguments);
                Some(self.method_call(id, *receiver, **name, arguments, result))
            }
            _ => None,
        }
    }

    /// Generic code can't tell that a method gives a location, and takes a copy of type `wanted`.
    pub fn copy_if_location(&mut self, call: Computed, wanted: Ty) -> Computed {
        let Computed::Call(Callee::Function(method), _) = call else { return call };
        let result = self.specialiser.program.functions[method].locals[Function::RESULT].ty;
        if self.kind(result) != TyKind::Ref(wanted) {
            return call;
        }
        let borrow = self.hold(call, result);
        let location = Located::new(Place::from(self.keep(borrow)).deref(), wanted, false);
        self.read(&location)
    }

    /// A pattern looks through a `ByRef` to what it points at.
    pub fn behind_borrows(&self, mut located: Located) -> Located {
        while let TyKind::Ref(target) = self.kind(located.ty) {
            located = Located::new(located.place.deref(), target, false);
        }
        located
    }

    /// Whether a borrow comes from a view that a function returns. The temporaries of such a `def` end with it.
    pub fn is_view_from_call(&self, id: ExprId) -> bool {
        let (hir, typed) = (self.specialiser.hir, &self.specialiser.typed);
        hir.results(id).into_iter().map(|result| hir.root_expr(result)).all(|root| {
            let is_call = match hir.exprs[root].kind {
                ExprKind::Call { callee, .. } => !matches!(hir.exprs[callee].kind,
                    ExprKind::Global(id) if matches!(hir.definitions[id].body, Body::Intrinsic(_))),
                ExprKind::MethodCall { .. } => true,
                _ => false,
            };
            is_call && (typed.is_dereferenced(root) || typed.types.is_view(typed.expr_type(root)))
        })
    }
}
