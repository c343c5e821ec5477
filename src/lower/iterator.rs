//! `for` over an iterator.
//!
//! ```text
//! for n in Countdown(3) do body       _1 = Countdown(3)
//!                                     head: _2 = next(&_1); if _2 is none goto done
//!                                           n = _2.value; body; goto head
//! ```
//!
//! The loop owns the iterator, and each round owns its item. If the iterator has an `attempt_next` of its own, the loop
//! calls that in place of `next`, and goes round again where that passes an item over.

use super::builder::{BodyBuilder, truth};
use super::call::Target;
use super::place::Located;
use crate::hir::{ExprId, PatternId};
use crate::infer::{Advance, TypeId};
use crate::mir::*;

/// The variant of an `optional`, and of an `Attempt`, that has an item.
const HAS_ITEM: usize = 1;
/// The variant of an `Attempt` that has no item, though more may come.
const PASSED_OVER: u32 = 2;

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
        let (next, result, may_pass_over) = match (self.specialiser.mentions_abstract(&[ground]), known_item)
        {
            (true, Some(item)) => {
                let optional = self.specialiser.typed.types.adt(self.specialiser.hir.known.optional, &[item]);
                (Target::Opaque("next".into()), optional, false)
            }
            (true, None) => return self.for_each_opaque(pattern, items, body),
            (false, _) => match self.specialiser.ask(|typed, span| typed.resolve_advance(ground, span)) {
                Some(Advance { function, result, may_pass_over }) => {
                    (self.specialiser.target(function), result, may_pass_over)
                }
                None => return,
            },
        };
        let (ty, result) = (self.type_of(items), self.erase(result));
        // The temporaries that the iterator points into belong to the scope of the whole loop.
        let first = self.operand(items);
        let iterator = self.at_expr(items, |builder| builder.compute(ty, Rvalue::Use(first)));
        self.own(iterator);

        let (head, more, done) = (self.start_loop(), self.new_block(), self.new_block());
        let given = self.at_expr(items, |builder| {
            let (given, reference) = (builder.temporary(result), builder.intern(TyKind::Ref(ty)));
            builder.scoped(|builder| {
                let lent = builder.borrow_place(Located::new(iterator, ty, false), reference, true, false);
                let call = builder.invoke(&next, vec![lent], result, &[]);
                builder.store(given, call);
            });
            given
        });
        let passed = may_pass_over.then(|| self.new_block());
        let cases = [(HAS_ITEM as u32, more)].into_iter().chain(passed.map(|it| (PASSED_OVER, it))).collect();
        self.terminate(
            TerminatorKind::SwitchVariant { place: given.into(), cases, otherwise: Some(done) },
            more,
        );
        self.scoped(|builder| {
            let value = builder.field(&Located::new(given, result, true), HAS_ITEM, 0);
            let item = builder.compute(value.ty, Rvalue::Use(Operand::Copy(value.place)));
            builder.forget_shell(given);
            builder.own(item);
            builder.bind_item(pattern, item);
            builder.open_variables(Some(builder.expr(body).span));
            builder.run(body);
        });
        if let Some(passed) = passed {
            let end = self.new_block();
            self.goto(end, passed);
            self.forget_shell(given);
            self.goto(end, end);
            // With two ways back to its head, LLVM would make two nested loops of it. So both ways join in this block,
            // and the statement keeps it from being removed as empty.
            self.compute(Types::BOOL, Rvalue::Use(truth(true)));
        }
        self.goto(head, done);
        self.forget_shell(given);
    }

    /// Ends an `optional` or the like, which holds no payload any more.
    pub fn forget_shell(&mut self, given: Local) {
        if !self.is_plain(self.function.locals[given].ty) {
            self.push(StatementKind::Forget(given));
        }
    }

    /// A part of an item at the type that a generic loop took it to have, which may lack some of its borrows.
    pub(super) fn without_borrows(&mut self, part: Located, wanted: Ty) -> Located {
        if !self.has_further_borrow(part.ty, wanted) {
            return part;
        }
        if matches!(self.kind(part.ty), TyKind::Ref(_)) {
            return self.dereference(part, true);
        }
        let mut fields = Vec::new();
        for (index, field) in self.fields(wanted, 0).into_iter().enumerate() {
            let own = self.field(&part, 0, index);
            let own = self.without_borrows(own, field.ty);
            let copy = self.read(&own);
            fields.push(self.hold(copy, field.ty));
        }
        let tuple = self.compute(wanted, Rvalue::Aggregate { variant: 0, fields });
        self.own(tuple);
        Located::new(tuple, wanted, true)
    }

    fn has_further_borrow(&self, own: Ty, wanted: Ty) -> bool {
        let pair = Some(self.specialiser.hir.known.pair);
        let is_pair = |ty| self.types().adt(ty).is_some_and(|adt| adt.declaration.map(|it| it.adt) == pair);
        match (self.kind(own), self.kind(wanted)) {
            _ if own == wanted => false,
            (TyKind::Ref(_), wanted) => !matches!(wanted, TyKind::Ref(_)),
            _ if is_pair(own) && is_pair(wanted) => {
                let mut parts = self.fields(own, 0).into_iter().zip(self.fields(wanted, 0));
                parts.any(|(own, wanted)| self.has_further_borrow(own.ty, wanted.ty))
            }
            _ => false,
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
