//! Reads a location, borrows it, or moves a resource out of it.

use super::builder::{BodyBuilder, unit, word};
use super::codes;
use super::expr::Computed;
use super::generic::Dependence;
use super::place::Located;
use crate::base::test_hooks::is_planted;
use crate::hir::ExprId;
use crate::infer::{Con, TypeId};
use crate::mir::*;

impl BodyBuilder<'_, '_, '_> {
    pub fn read_expr(&mut self, id: ExprId) -> Computed {
        let located = self.locate(id, false);
        self.read(&located)
    }

    /// The value in a location: a copy, or if the type allows none, the value itself.
    pub fn read(&mut self, located: &Located) -> Computed {
        let place = located.place.clone();
        if located.is_register {
            return self.read_register(located);
        }
        match place.as_local() {
            _ if located.ty == Types::UNIT => Computed::Operand(unit()),
            Some(_) if self.is_plain(located.ty) && located.is_stable => {
                Computed::Operand(Operand::Copy(place))
            }
            _ if self.is_plain(located.ty) => Computed::Rvalue(Rvalue::Use(Operand::Copy(place))),
            None if is_planted("uncounted-copy") && !self.usage(located.ty).no_copy => {
                Computed::Rvalue(Rvalue::Use(Operand::Copy(place)))
            }
            _ if !self.usage(located.ty).no_copy => Computed::Rvalue(Rvalue::Duplicate(place)),
            Some(local) => Computed::Rvalue(Rvalue::Use(Operand::Move(local))),
            None if self.is_opaque(&place) => Computed::Rvalue(Rvalue::Use(Operand::Copy(place))),
            None => self.move_out(located),
        }
    }

    /// A register's value, read once into a temporary; any other location as it is.
    pub fn out_of_register(&mut self, located: Located) -> Located {
        if located.is_register { self.copy_of(&located) } else { located }
    }

    /// A temporary that the scope owns, with the location's value.
    pub fn copy_of(&mut self, located: &Located) -> Located {
        let computed = self.read(located);
        let value = self.hold(computed, located.ty);
        Located::new(self.keep(value), located.ty, true)
    }

    /// An argument for a parameter, or a value for a location, of the type `parameter`.
    ///
    /// `for_printing` lets a read-only borrow be of a copy, so that registers and packed fields can be printed.
    pub fn argument(&mut self, id: ExprId, parameter: TypeId, for_printing: bool) -> Operand {
        let ty = self.erase(parameter);
        match self.specialiser.typed.types.core_view(parameter) {
            _ if !self.types().is_borrow(ty) || self.type_of(id) == ty => self.operand(id),
            view => {
                let mutable =
                    view.is_some_and(|(_, target)| self.specialiser.typed.types.says_mutable(target[0]));
                self.borrow(id, ty, mutable, for_printing)
            }
        }
    }

    /// A `Ref` or `Slice`, of type `ty`, to what an expression names.
    pub fn borrow(&mut self, id: ExprId, ty: Ty, mutable: bool, for_printing: bool) -> Operand {
        self.at_expr(id, |builder| {
            let is_slice = matches!(builder.kind(ty), TyKind::Slice(_));
            let located = if is_slice { builder.locate_sequence(id, true) } else { builder.locate(id, true) };
            if is_slice && builder.specialiser.is_abstract(located.ty) {
                return Operand::Move(builder.unknown(ty, Dependence::Constant));
            }
            let frozen = if is_slice { builder.frozen_elements(id) } else { builder.frozen_location(id, 0) };
            builder.borrow_place(located.with_frozen(frozen), ty, mutable, for_printing)
        })
    }

    /// A `Slice` of all of a sequence, whose ground type is `written`.
    pub fn borrow_elements(&mut self, mut sequence: Located, written: TypeId, mutable: bool) -> Operand {
        if !matches!(self.kind(sequence.ty), TyKind::Array(..)) {
            sequence = self.pinned(sequence, true).with_frozen(Frozen::NONE);
        }
        let element = self.types().element(sequence.ty).unwrap_or(Types::UNIT);
        let ty = self.intern(TyKind::Slice(element));
        let frozen = self.frozen_elements_in(&sequence, written);
        self.borrow_place(sequence.with_frozen(frozen), ty, mutable, false)
    }

    pub fn borrow_place(
        &mut self,
        mut located: Located,
        ty: Ty,
        mutable: bool,
        for_printing: bool,
    ) -> Operand {
        let is_awkward = located.is_register || located.may_be_misaligned;
        if !mutable
            && !self.usage(located.ty).no_copy
            && if is_awkward { for_printing } else { located.is_encoded }
        {
            located = self.copy_of(&located);
        }
        self.check_not_register(&located);
        if mutable {
            self.check_writable(&located);
        }
        // Generic code can't tell whether its `ByRef 'a` is mutable. Inference knows which variables may change,
        // but nothing of temporaries.
        let is_temporary = |local: Local| self.function.locals[local].name.is_none();
        let may_be_replaced = !self.usage(located.ty).no_copy
            && located.place.as_local().is_some_and(|local| !located.is_stable || is_temporary(local));
        let end = matches!(self.kind(ty), TyKind::Slice(_)).then(|| self.length(&located));
        let Located { place, frozen, .. } = located;
        let value = match end {
            Some(end) => Rvalue::Slice { start: word(0).into(), end: end.into(), place, mutable, frozen },
            None => Rvalue::Borrow { place, mutable: mutable || may_be_replaced, frozen },
        };
        Operand::Move(self.compute(ty, value))
    }

    pub fn slice(
        &mut self,
        id: ExprId,
        base: ExprId,
        start: Option<ExprId>,
        end: Option<ExprId>,
        is_inclusive: bool,
    ) -> Rvalue {
        let sequence = self.locate_sequence(base, true);
        self.check_not_register(&sequence);
        let frozen = self.frozen_elements(base);
        let [start, mut given_end] = [start, end].map(|bound| bound.map(|bound| self.index_operand(bound)));
        let length = self.length(&sequence);
        let mut end = given_end.clone().unwrap_or(length.clone());
        if let Some(last) = given_end.take_if(|_| is_inclusive) {
            // The check comes first, so the sum can't wrap.
            let in_range = self.compare_indices(BinaryOp::Less, last.clone(), length.clone());
            self.check(in_range, Fault::IndexBounds);
            let last = self.checked_index(last);
            let after = self.binary(BinaryOp::Add, last, word(1));
            end = self.lend(after);
        }
        for (low, high) in [(given_end, length), (start.clone(), end.clone())] {
            if let Some(low) = low.filter(|low| low.as_int() != Some(0)) {
                let in_range = self.compare_indices(BinaryOp::LessOrEqual, low, high);
                self.check(in_range, Fault::IndexBounds);
            }
        }
        let element =
            self.specialiser.typed.types.argument_of(Con::ArrayRef, self.specialiser.typed.expr_type(id));
        let mutable = element.is_some_and(|element| self.specialiser.typed.types.says_mutable(element));
        Rvalue::Slice {
            place: sequence.place,
            start: self.checked_index(start.unwrap_or(word(0))).into(),
            end: self.checked_index(end).into(),
            mutable,
            frozen,
        }
    }

    pub fn check_writable(&mut self, located: &Located) {
        if located.is_only_lent {
            let message = "this changes what is only lent here, as at this type it can't be copied";
            self.specialiser.report(
                self.error(codes::CANNOT_MOVE, message)
                    .help("take it out with `swap`, and put it back afterwards"),
            );
        }
        if located.is_copy {
            let error = self.error(
                codes::INTRINSIC,
                "this field is laid out differently in the variants of this case, so it can only be read",
            );
            self.specialiser.report(error.help("give each variant a `case` of its own"));
        }
    }

    /// Takes a resource out of a local by its fields, which ends the local and drops its other parts.
    fn move_out(&mut self, located: &Located) -> Computed {
        let Place { root, ref projections } = located.place;
        let mut whole = Place { root, projections: Default::default() };
        let (mut others, mut obstacle) =
            (Vec::new(), matches!(root, Root::Global(_)).then(|| "a global".to_string()));
        for &projection in projections {
            let ty = self.specialiser.program.place_type(&self.function, &whole);
            match (projection, self.types().adt(ty)) {
                (Projection::Field { variant, field }, Some(adt))
                    if adt.declared_usage == Usage::UNRESTRICTED =>
                {
                    let rest = (0..adt.variants[variant as usize].fields.len())
                        .filter(|&other| other != field as usize);
                    others.extend(rest.map(|other| whole.clone().field(variant as usize, other)));
                }
                (Projection::Field { .. }, _) => {
                    _ = obstacle.get_or_insert(format!("`{}` but by a pattern", self.types().name(ty)))
                }
                (Projection::Deref, _) if self.types().is_borrow(ty) => obstacle = Some("a borrow".into()),
                (Projection::Deref, _) => obstacle = Some("a reference".into()),
                _ => obstacle = Some("an array or vector".into()),
            }
            whole = whole.project(projection);
        }
        let value = self.compute(located.ty, Rvalue::Use(Operand::Copy(whole)));
        match (obstacle, root) {
            (None, Root::Local(local)) => {
                others.into_iter().rev().for_each(|other| self.discard(other));
                self.push(StatementKind::Forget(local));
            }
            (obstacle, _) => {
                let (name, usage) = (self.types().name(located.ty), self.usage(located.ty).name());
                let text = self.specialiser.sources.text(self.span());
                let what = if text.len() <= 40 && !text.contains('\n') {
                    format!("`{text}`")
                } else {
                    "this".into()
                };
                let message = format!(
                    "{what} has the {usage} type `{name}`, so it can't be copied, nor moved out of {}",
                    obstacle.unwrap_or_default()
                );
                let error = self.error(codes::CANNOT_MOVE, message);
                self.specialiser
                    .report(error.help("lend it as a `ByRef`, or take it with `swap(location, new)`"));
            }
        }
        Computed::Operand(self.pass_on(value))
    }
}
