//! Finds which borrows are of something `const`, for `check/frozen.rs`.
//!
//! An expression's own type doesn't tell: an annotation may leave `const` out, and generic code doesn't see that a
//! member lies in something `const`. So a location's types are worked out afresh from its root.
//!
//! ```text
//! def look(device : ByRef const Device) = show(device.counter)
//! ```
//!
//! `device.counter` has the type `Counter`. Its root is a `const Device`, so the field is a `const Counter`, and the borrow
//! that is passed to `show` records that.

use super::builder::{BodyBuilder, word};
use super::place::{Home, Located};
use crate::hir::{ExprId, ExprKind, LocalId, PatternId, PatternKind};
use crate::infer::{Con, Member, MemberKind, TypeId};
use crate::mir::{Frozen, Local, Rvalue, Ty};

impl BodyBuilder<'_, '_, '_> {
    /// What is `const` of an expression, followed through this many references.
    pub fn frozen_location(&mut self, id: ExprId, references: usize) -> Frozen {
        let types = self.location_types(id, references);
        self.frozen_in(&types)
    }

    /// The same for the elements of a sequence.
    pub fn frozen_elements(&mut self, sequence: ExprId) -> Frozen {
        let types = self.element_types(sequence);
        self.frozen_in(&types)
    }

    /// The same for a sequence that has been located, and has the ground type `written`.
    pub fn frozen_elements_in(&mut self, sequence: &Located, written: TypeId) -> Frozen {
        let element = self.types().element(sequence.ty);
        let mut frozen = sequence.frozen.types().to_vec();
        for ty in frozen.iter_mut().filter(|ty| **ty == sequence.ty) {
            *ty = element.unwrap_or(*ty);
        }
        if let Some(own) = self.specialiser.typed.type_of_element(written) {
            self.add_frozen(own, &mut frozen);
        }
        Frozen::new(frozen)
    }

    /// The same for the part that a name of a pattern is lent.
    pub fn frozen_name(&self, variable: LocalId) -> Frozen {
        Frozen::new(self.frozen_names.get(&variable).cloned().unwrap_or_default())
    }

    pub fn is_const_slice(&self, written: TypeId) -> bool {
        let types = &self.specialiser.typed.types;
        types.has_const && types.argument_of(Con::ArrayRef, written).is_some_and(|it| self.says_const(it))
    }

    /// An `ArrayRef` is passed on with no new borrow, so where its type is written with `const`, this makes one.
    pub fn freeze_slice(&mut self, slice: Local, written: TypeId) -> Local {
        if !self.is_const_slice(written) {
            return slice;
        }
        let (ty, ground) = (self.function.locals[slice].ty, self.ground(written));
        let frozen = self.frozen_in(self.specialiser.typed.types.element(ground).as_slice());
        let end = self.length(&Located::new(slice, ty, true));
        self.compute(
            ty,
            Rvalue::Slice {
                place: slice.into(),
                start: word(0).into(),
                end: end.into(),
                mutable: false,
                frozen,
            },
        )
    }

    /// Any name of a pattern may be lent its part of a location that has these types, and the pattern's own.
    pub fn note_frozen_pattern(&mut self, pattern: PatternId, binder: Option<LocalId>, types: &[TypeId]) {
        if !self.specialiser.typed.types.has_const {
            return;
        }
        let own = self.ground(self.specialiser.typed.pattern_type(pattern));
        for &ty in types.iter().chain([&own]) {
            binder.into_iter().for_each(|binder| self.note_frozen_name(binder, ty));
            self.note_frozen_names(pattern, ty);
        }
    }

    fn note_frozen_names(&mut self, pattern: PatternId, ty: TypeId) {
        match *self.bare_pattern(pattern) {
            PatternKind::Bind(variable) => self.note_frozen_name(variable, ty),
            PatternKind::Constructor { variant, ref fields, .. } => {
                let value = self.specialiser.typed.types.argument_of(Con::ByRef, ty).unwrap_or(ty);
                let whole = self.specialiser.typed.types.pointee(value).unwrap_or(value);
                for &(index, field) in fields {
                    let part = self.specialiser.typed.type_of_field(whole, variant, index);
                    self.note_frozen_names(field, part);
                }
            }
            _ => {}
        }
    }

    /// The types of what lies this many references from an expression. There are none if no type says `const`.
    pub fn location_types(&mut self, id: ExprId, references: usize) -> Vec<TypeId> {
        if !self.specialiser.typed.types.has_const {
            return Vec::new();
        }
        let own = self.ground_of(id);
        if references > 0 {
            let path = self.specialiser.typed.types.path_to_elements(own);
            return vec![path[references.min(path.len() - 1)]];
        }
        if let Some(inner) = self.specialiser.hir.inside(id) {
            let mut types = self.location_types(inner, 0);
            types.extend(
                (self.says_const(self.specialiser.typed.expr_type(id)) && !types.contains(&own))
                    .then_some(own),
            );
            return types;
        }
        match self.expr(id).kind {
            ExprKind::Local(local) if self.is_const_only_by_chance(local) => {
                vec![self.specialiser.typed.types.plain(own)]
            }
            ExprKind::Member { base, ref name } => match self.find_member(base, **name) {
                Some(Member { path, kind: MemberKind::Field(_, field) }) => {
                    self.field_types(base, path.len() - 1, &[(0, field)])
                }
                _ => vec![own],
            },
            ExprKind::VariantField { base, adt, ref fields } => {
                self.field_types(base, self.specialiser.hir.adts[adt].boxed.into(), fields)
            }
            ExprKind::Index { base, .. } => self.element_types(base),
            ExprKind::Slice { base, .. } => {
                let elements = self.element_types(base).into_iter();
                elements
                    .map(|element| self.specialiser.typed.types.apply(Con::ArrayRef, &[element]))
                    .collect()
            }
            _ => vec![own],
        }
    }

    pub fn element_types(&mut self, sequence: ExprId) -> Vec<TypeId> {
        let own = self.ground_of(sequence);
        let references = self.specialiser.typed.types.path_to_elements(own).len() - 1;
        let owners = self.location_types(sequence, references).into_iter();
        owners.filter_map(|owner| self.specialiser.typed.type_of_element(owner)).collect()
    }

    fn field_types(&mut self, base: ExprId, references: usize, fields: &[(usize, usize)]) -> Vec<TypeId> {
        let mut types = Vec::new();
        for whole in self.location_types(base, references) {
            for &(variant, field) in fields {
                let part = self.specialiser.typed.type_of_field(whole, variant, field);
                types.extend((!types.contains(&part)).then_some(part));
            }
        }
        types
    }

    /// A generic local is free to change its own copy, though a type variable has brought `const` along with it.
    fn is_const_only_by_chance(&self, local: LocalId) -> bool {
        let state = self.specialiser.typed.local(local);
        !state.by_reference
            && self.variables.get(&local).is_some_and(|variable| variable.home != Home::Borrowed)
            && !self.says_const(state.ty())
    }

    fn says_const(&self, ty: TypeId) -> bool {
        self.specialiser.typed.types.mentions(ty, |con| con == Con::Const)
    }

    fn note_frozen_name(&mut self, variable: LocalId, ground: TypeId) {
        let mut frozen = self.frozen_names.remove(&variable).unwrap_or_default();
        self.add_frozen(ground, &mut frozen);
        self.frozen_names.insert(variable, frozen);
    }

    fn frozen_in(&mut self, ground: &[TypeId]) -> Frozen {
        let mut frozen = Vec::new();
        ground.iter().for_each(|&ty| self.add_frozen(ty, &mut frozen));
        Frozen::new(frozen)
    }

    fn add_frozen(&mut self, ground: TypeId, frozen: &mut Vec<Ty>) {
        let types = &self.specialiser.typed.types;
        if types.con(ground) == Some(Con::Const) {
            let ty = self.erase(ground);
            frozen.extend((!frozen.contains(&ty)).then_some(ty));
        } else if let Some((con, parts)) = types.core_view(ground).filter(|_| self.says_const(ground)) {
            let is_in_place = |index: usize| con == Con::ByRef || types.is_shallow(con, index);
            for index in Vec::from_iter((0..parts.len()).filter(|&index| is_in_place(index))) {
                self.add_frozen(parts[index], frozen);
            }
        }
    }
}
