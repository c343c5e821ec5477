//! `for`, over the sequences that the compiler knows and over any type with an `Iterator` instance.
//!
//! ```text
//! for n in Countdown(3) do ...          Iterator(Countdown, 'e), so `n` is an `int32`
//! def total(xs) = for x in xs do ...    Items('a, 'e), which waits for `'a`
//! ```
//!
//! A loop that is known to be over an iterator binds each item as it is, so a `ByRef` item gives an alias. The type
//! of the item is then the loop's inner type in the tables. A loop that must wait treats a `ByRef` item as it would
//! an element of an array: it binds a copy. So it does for a `ByRef` in a tuple that it takes apart.

use super::Inferrer;
use super::goals::{GoalKind, Predicate};
use super::instances::Selection;
use super::query::{Callable, Specialisation};
use super::views::Matched;
use crate::base::source::Span;
use crate::hir::{ExprId, LangItem, PatternId};
use crate::types::{Con, Substitution, TypeId, Types};

/// An iterator's `attempt_next` if its instance has one of its own, and otherwise its `next`.
pub struct Advance {
    pub function: Specialisation,
    /// An `Attempt` or an `optional`, of the item.
    pub result: TypeId,
    pub may_pass_over: bool,
}

impl Inferrer<'_> {
    pub(super) fn infer_for_each(
        &mut self,
        id: ExprId,
        pattern: PatternId,
        items: ExprId,
        body: ExprId,
    ) -> TypeId {
        self.infer(items);
        self.solve();
        let (ty, level, span) = (self.tables[items], self.level, self.expr(items).span);
        if let Some(item) = self.item_of_iterator(ty, span) {
            self.tables.set_inner_type(id, item);
            self.check_binding_pattern(pattern, item, Matched::Temporary);
        } else {
            let element = self.fresh();
            self.require_trait(self.traits.items, vec![ty, element], span);
            let bound = self.projected_element(pattern, items).unwrap_or(element);
            self.check_binding_pattern(pattern, bound, Matched::Items(items));
        }
        self.infer(body);
        self.level = level;
        Types::UNIT
    }

    /// The constraint `Items`, once the type of the items is known.
    pub(super) fn check_items(&mut self, items: TypeId, element: TypeId, span: Span) {
        let own = self.built_in_element(items).or_else(|| {
            let item = self.item_of_iterator(items, span)?;
            Some(self.copied_item(item, element))
        });
        let note =
            "`for` takes a range, an array, a vector, an `ArrayRef`, a list, a string or an `Iterator`";
        let own = own.unwrap_or_else(|| self.wrong_operand(items, span, "looped over", note));
        let outcome = self.types.make_compatible(own, element);
        self.check(outcome, span, own, element);
    }

    /// An item without the borrows that the loop doesn't expect, whether of the whole or of the parts of a tuple.
    fn copied_item(&mut self, item: TypeId, expected: TypeId) -> TypeId {
        if self.types.core_con(expected) == Some(Con::ByRef) {
            return item;
        }
        if let Some(target) = self.types.argument_of(Con::ByRef, item) {
            return target;
        }
        let pair = self.program.known.pair;
        match [item, expected].map(|ty| self.types.as_adt(ty).filter(|it| it.0 == pair)) {
            [Some((_, own)), Some((_, expected))] if self.types.shows_borrow(item) => {
                let parts = [0, 1].map(|index| self.copied_item(own[index], expected[index]));
                self.types.adt(pair, &parts)
            }
            _ => item,
        }
    }

    /// The type of the elements, if this is a sequence that `for` takes with no instance.
    pub(super) fn built_in_element(&self, ty: TypeId) -> Option<TypeId> {
        match self.types.as_adt(ty) {
            Some((adt, arguments)) if adt == self.program.known.list => Some(arguments[0]),
            _ => self.types.element(ty),
        }
    }

    /// What a loop over a ground iterator calls in each round. `None` follows an error.
    pub fn resolve_advance(&mut self, iterator: TypeId, span: Span) -> Option<Advance> {
        let (of, iterator) = (self.traits.iterator?, self.types.plain(iterator));
        let item = self.check_alone(|inferrer| {
            let item = inferrer.fresh();
            inferrer.require_trait(of, [iterator, item], span);
            item
        });
        let item = self.types.ground(item, &mut Substitution::default());
        let arguments = [iterator, self.types.plain(item)];
        let Selection::Instance(instance) = self.select(of, &arguments, &[0, 1]) else { return None };
        let index_of = |item| self.program.traits[of].methods.iter().position(|it| it.lang == Some(item));
        let attempt = index_of(LangItem::Attempt)
            .filter(|&index| self.program.instances[instance].methods[index].is_some());
        let method = attempt.or(index_of(LangItem::Next))?;
        let (ty, _) = self.trait_method_type(of, method, &arguments);
        let Callable::Definition(function) = self.resolve_trait_method(of, method, &arguments, ty, span)?
        else {
            return None;
        };
        Some(Advance {
            function,
            result: self.types.as_function(ty)?.result,
            may_pass_over: attempt.is_some(),
        })
    }

    /// The type of the items, if an instance or a constraint says that this type is an iterator.
    fn item_of_iterator(&mut self, ty: TypeId, span: Span) -> Option<TypeId> {
        let of = self.traits.iterator.filter(|_| self.built_in_element(ty).is_none())?;
        if let Some(variable) = self.types.unknown(ty) {
            let mut goals = self.types.waiting_on(variable).iter().filter_map(|&id| self.goals.get(id));
            return goals.find_map(|goal| match &goal.kind {
                GoalKind::Predicate(Predicate::Trait { of: required, arguments, .. })
                    if *required == of && self.types.unknown(arguments[0]) == Some(variable) =>
                {
                    Some(arguments[1])
                }
                _ => None,
            });
        }
        let item = self.fresh();
        if self.types.has_error(&[ty])
            || !self.traits.instances.has_any(of)
            || matches!(self.select(of, &[ty, item], &[0]), Selection::Missing)
        {
            return None;
        }
        self.require_trait(of, [ty, item], span);
        self.solve();
        Some(item)
    }
}
