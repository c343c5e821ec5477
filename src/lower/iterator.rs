//! `for` over an iterator.
//!
//! ```text
//! for n in Countdown(3) do body       _1 = Countdown(3)
//!                                     head: _2 = next(&_1); if _2 is none goto done
//!                                           n = _2.value; body; goto head
//! ```
//!
//! The loop owns the iterator, and each round owns its item.

use super::builder::BodyBuilder;
use super::call::Target;
use super::place::Located;
use crate::hir::{ExprId, PatternId};
use crate::infer::{Callable, TypeId};
use crate::mir::*;

/// The variant of an `optional` that has a value.
const SOME: usize = 1;

impl BodyBuilder<'_, '_, '_> {
    /// `known_item` is the type of the items, if inference knew that the loop is over an iterator.
    pub fn for_each_in_iterator(
        &mut self,
        pattern: PatternId,
        items: ExprId,
        body: ExprId,
        known_item: Option<TypeId>,
    ) {
        let ground = self.ground_of(items);
        let (next, item) = match (self.specialiser.mentions_abstract(&[ground]), known_item) {
            (true, Some(item)) => (Target::Opaque("next".into()), item),
            (true, None) => return self.for_each_opaque(pattern, items, body),
            (false, _) => match self.specialiser.ask(|typed, span| typed.resolve_next(ground, span)) {
                Some((Callable::Definition(next), item)) => (self.specialiser.target(next), item),
                _ => return,
            },
        };
        let optional = self.specialiser.typed.types.adt(self.specialiser.hir.known.optional, &[item]);
        let (ty, optional) = (self.type_of(items), self.erase(optional));
        // The temporaries that the iterator points into belong to the scope of the whole loop.
        let first = self.operand(items);
        let iterator = self.at_expr(items, |builder| builder.compute(ty, Rvalue::Use(first)));
        self.own(iterator);

        let (head, more, done) = (self.start_loop(), self.new_block(), self.new_block());
        let given = self.at_expr(items, |builder| {
            let (given, reference) = (builder.temporary(optional), builder.intern(TyKind::Ref(ty)));
            builder.scoped(|builder| {
                let lent = builder.borrow_place(Located::new(iterator, ty, false), reference, true, false);
                let call = builder.invoke(&next, vec![lent], optional, &[]);
                builder.store(given, call);
            });
            given
        });
        let cases = vec![(SOME as u32, more)];
        self.terminate(
            TerminatorKind::SwitchVariant { place: given.into(), cases, otherwise: Some(done) },
            more,
        );
        self.scoped(|builder| {
            let value = builder.field(&Located::new(given, optional, true), SOME, 0);
            let item = builder.compute(value.ty, Rvalue::Use(Operand::Copy(value.place)));
            builder.forget_shell(given);
            builder.own(item);
            builder.bind_item(pattern, item);
            builder.open_variables(Some(builder.expr(body).span));
            builder.run(body);
        });
        self.goto(head, done);
        self.forget_shell(given);
    }

    /// Ends an `optional` that holds nothing any more.
    fn forget_shell(&mut self, optional: Local) {
        if !self.is_plain(self.function.locals[optional].ty) {
            self.push(StatementKind::Forget(optional));
        }
    }

    fn bind_item(&mut self, pattern: PatternId, item: Local) {
        let ty = self.function.locals[item].ty;
        let whole = Located::new(item, ty, true);
        if self.erase(self.specialiser.typed.pattern_type(pattern)) != ty {
            // The loop was inferred without knowing that its items are borrows.
            self.bind_copies(pattern, &self.behind_borrows(whole))
        } else if self.specialiser.hir.borrows(pattern) && !matches!(self.kind(ty), TyKind::Ref(_)) {
            self.bind_copies(pattern, &whole)
        } else {
            self.bind_owned(pattern, item)
        }
    }
}
