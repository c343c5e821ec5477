//! Loops over sequences: `for`, and the intrinsics that fill or empty an array or vector.

use super::builder::{BodyBuilder, Cleanup, unit, word};
use super::expr::Computed;
use super::place::Located;
use crate::hir::{ExprId, PatternId};
use crate::mir::*;

/// The variant of a list that has an item, and the rest.
const CONS: usize = 1;

impl BodyBuilder<'_, '_, '_> {
    pub fn for_each(&mut self, id: ExprId, pattern: PatternId, items: ExprId, body: ExprId) {
        let (ty, ground) = (self.type_of(items), self.ground_of(items));
        let typed = &self.specialiser.typed;
        let is_list = typed.types.as_adt(ground).is_some_and(|(adt, _)| adt == typed.program.known.list);
        let known_item = typed.inner_type(id);
        if known_item.is_some() || (!is_list && self.types().element(ty).is_none()) {
            return self.for_each_in_iterator(pattern, items, body, known_item);
        }
        if is_list && self.specialiser.hir.borrows(pattern) {
            return self.for_each_in_borrowed_list(pattern, items, body);
        }
        if is_list {
            return self.for_each_in_list(pattern, items, body);
        }
        let sequence = self.locate_sequence(items, true);
        let elements = self.element_types(items);
        self.note_frozen_pattern(pattern, None, &elements);
        let bound = self.erase(self.specialiser.typed.pattern_type(pattern));
        let is_projected = sequence.is_register
            && self.types().element(sequence.ty) != Some(bound)
            && matches!(self.kind(bound), TyKind::Mmio(_));
        let (length, index) = (self.length(&sequence), self.compute(Types::WORD, Rvalue::Use(word(0))));
        self.count(index, length, |builder| {
            builder.scoped(|builder| {
                let element = builder.element(&sequence, Projection::Index(index));
                let element = if is_projected {
                    let address = builder.project_block(element);
                    let device = builder.hold(address, bound);
                    Located::new(builder.keep(device), bound, true)
                } else if builder.specialiser.hir.borrows(pattern) {
                    element
                } else {
                    builder.out_of_register(element)
                };
                builder.bind_copies(pattern, &element);
                builder.open_variables(Some(builder.expr(body).span));
                builder.run(body);
            })
        });
    }

    pub fn repeat(&mut self, value: Operand, ty: Ty) -> Computed {
        let element = self.operand_type(&value);
        if self.is_plain(element) || matches!(value, Operand::Constant(_)) {
            return Computed::Rvalue(Rvalue::Repeat(value));
        }
        let (original, array) = (self.keep(value), self.temporary(ty));
        self.fill(array, |_, _| Computed::Rvalue(Rvalue::Duplicate(original.into())))
    }

    pub fn tabulate(&mut self, function: Operand, ty: Ty) -> Computed {
        let (function, array) = (self.keep(function), self.temporary(ty));
        self.fill(array, |builder, index| builder.call_again(function, Operand::copy(index)))
    }

    pub fn make_vector(&mut self, length: Operand, function: Operand, ty: Ty) -> Computed {
        let function = self.keep(function);
        let vector = self.allocate(ty, Some(length));
        self.fill(vector, |builder, index| builder.call_again(function, Operand::copy(index)))
    }

    pub fn consume(&mut self, array: Operand, function: Operand) -> Computed {
        let (function, array) = (self.keep(function), self.keep(array));
        let whole = Located::new(array, self.function.locals[array].ty, true);
        let (length, index) = (self.length(&whole), self.compute(Types::WORD, Rvalue::Use(word(0))));
        let next = self.compute(Types::WORD, Rvalue::Use(word(0)));
        // Each element is owned on its own from here on.
        let elements = self.compute(whole.ty, Rvalue::Use(Operand::copy(array)));
        self.push(StatementKind::Forget(array));
        self.scoped(|builder| {
            builder.defer(Cleanup::Elements {
                sequence: elements.into(),
                start: Operand::copy(next),
                end: length.clone(),
            });
            builder.count(index, length, |builder| {
                builder.assign(next, Rvalue::Binary(BinaryOp::Add, Operand::copy(index), word(1)));
                let element =
                    builder.element(&Located::new(elements, whole.ty, true), Projection::Index(index));
                let value =
                    builder.hold(Computed::Rvalue(Rvalue::Use(Operand::Copy(element.place))), element.ty);
                let call = builder.call_again(function, value);
                builder.hold(call, Types::UNIT);
            });
        });
        Computed::Operand(unit())
    }

    /// Calls a function value that stays for the next call.
    fn call_again(&mut self, function: Local, argument: Operand) -> Computed {
        let ty = self.function.locals[function].ty;
        let computed = self.read(&Located::new(function, ty, true));
        let copy = self.hold(computed, ty);
        self.call_value(copy, |_| vec![argument])
    }

    /// Gives each element of an array or vector that has none its value, first to last.
    fn fill(&mut self, target: Local, element: impl FnOnce(&mut Self, Local) -> Computed) -> Computed {
        let whole = Located::new(target, self.function.locals[target].ty, true);
        let (length, index) = (self.length(&whole), self.compute(Types::WORD, Rvalue::Use(word(0))));
        let slot = self.element(&whole, Projection::Index(index));
        let is_array = matches!(self.kind(whole.ty), TyKind::Array(..));
        self.scoped(|builder| {
            if !is_array {
                builder.defer(Cleanup::Free(target));
            }
            if !builder.is_plain(slot.ty) {
                builder.defer(Cleanup::Elements {
                    sequence: target.into(),
                    start: word(0),
                    end: Operand::copy(index),
                });
            }
            builder.count(index, length, |builder| {
                let computed = element(builder, index);
                let value = builder.hold(computed, slot.ty);
                builder.assign(slot.place, Rvalue::Use(value));
            });
        });
        // A local owns a value only once it is assigned whole.
        if is_array {
            Computed::Rvalue(Rvalue::Use(Operand::copy(target)))
        } else {
            Computed::Operand(self.pass_on(target))
        }
    }

    /// Follows a list by a borrow of each link, so that the pattern can borrow the items where they lie.
    fn for_each_in_borrowed_list(&mut self, pattern: PatternId, items: ExprId, body: ExprId) {
        let list = self.locate(items, true);
        let list = if self.usage(list.ty).no_copy { list } else { self.copy_of(&list) };
        let (ty, link_type) = (list.ty, self.intern(TyKind::Ref(list.ty)));
        let first = self.borrow_place(list, link_type, false, false);
        let link = self.compute(link_type, Rvalue::Use(first));
        let (head, more, done) = (self.start_loop(), self.new_block(), self.new_block());
        let cell = self.dereference(Located::new(Place::from(link).deref(), ty, true), false);
        let cases = vec![(CONS as u32, more)];
        self.terminate(
            TerminatorKind::SwitchVariant { place: cell.place.clone(), cases, otherwise: Some(done) },
            more,
        );
        self.scoped(|builder| {
            builder.bind_copies(pattern, &builder.field(&cell, CONS, 0));
            builder.open_variables(Some(builder.expr(body).span));
            builder.run(body);
        });
        let next = self.borrow_place(self.field(&cell, CONS, 1), link_type, false, false);
        self.assign(link, Rvalue::Use(next));
        self.goto(head, done);
    }

    /// A list of resources is used up as the loop goes; any other stays as it is.
    fn for_each_in_list(&mut self, pattern: PatternId, items: ExprId, body: ExprId) {
        let ty = self.type_of(items);
        let rest = self.at_expr(items, |builder| builder.temporary(ty));
        self.scoped(|builder| builder.evaluate_into(rest, items));
        self.own(rest);
        let (head, more, done) = (self.new_block(), self.new_block(), self.new_block());
        self.goto(head, head);
        let cell = self.dereference(Located::new(rest, ty, true), false);
        self.terminate(
            TerminatorKind::SwitchVariant {
                place: cell.place.clone(),
                cases: vec![(CONS as u32, more)],
                otherwise: Some(done),
            },
            more,
        );
        let is_unique = self.usage(ty).no_copy;
        self.scoped(|builder| {
            let [item, next] = [0, 1].map(|index| {
                let field = builder.field(&cell, CONS, index);
                let is_bitwise = is_unique || builder.is_plain(field.ty);
                builder.compute(
                    field.ty,
                    if is_bitwise {
                        Rvalue::Use(Operand::Copy(field.place))
                    } else {
                        Rvalue::Duplicate(field.place)
                    },
                )
            });
            if is_unique {
                builder.push(StatementKind::Free(Operand::copy(rest)));
                builder.push(StatementKind::Forget(rest));
            } else if builder.usage(ty).no_drop {
                let shell = builder.compute(ty, Rvalue::Use(Operand::Move(rest)));
                builder.mark_as_only_held(shell);
                builder.push(StatementKind::Drop(shell));
            } else {
                builder.push(StatementKind::Drop(rest));
            }
            builder.assign(rest, Rvalue::Use(Operand::Move(next)));
            builder.own(item);
            builder.bind_owned(pattern, item);
            builder.open_variables(Some(builder.expr(body).span));
            builder.run(body);
        });
        self.goto(head, done);
        if self.usage(ty) != Usage::UNRESTRICTED {
            // What is left is `nil`, which holds no resource and is static.
            self.push(StatementKind::Forget(rest));
        }
    }
}
