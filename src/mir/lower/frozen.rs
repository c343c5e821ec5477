//! Notes which borrows are of something `const`, for `check/frozen.rs`.

use super::builder::Builder;
use super::place::Home;
use crate::infer::{Con, Member, MemberKind, TypeId};
use crate::resolve::hir::{ExprId, ExprKind, PatternId, PatternKind};
use crate::source::Span;

impl Builder<'_, '_, '_> {
    /// The borrow that is made at the current span is of an expression, followed through this many references.
    pub fn note_frozen_location(&mut self, id: ExprId, references: usize) {
        if !self.s.checker.types.has_const {
            return;
        }
        let (mut id, ground) = (self.s.hir.bare(id), self.ground_of(id));
        let path = self.s.checker.path_to_elements(ground);
        let (mut around, mut declared) = (vec![path[references.min(path.len() - 1)]], Vec::new());
        let mut is_in_root = references == 0;
        // Generic code doesn't see that a member lies in something `const`, or is declared so.
        while let (0, &ExprKind::Member { base, name }) = (references, &self.expr(id).kind)
            && let Some(Member { path, kind: MemberKind::Field(adt, field) }) =
                self.find_member(base, name.symbol)
            && let Some((_, arguments)) = self.s.checker.types.as_adt(path[path.len() - 1])
        {
            around.push(path[path.len() - 1]);
            declared.push(self.s.checker.member_types(adt, &arguments).0[0][field]);
            if path.len() > 1 {
                is_in_root = false;
                break;
            }
            id = self.s.hir.bare(base);
        }
        if is_in_root && self.is_const_only_by_chance(id) {
            around.clear();
        }
        around.into_iter().chain(declared).for_each(|ty| self.note_frozen(ty, &[self.span()]));
    }

    /// A generic local is free to change its own copy, though a type variable has brought `const` along with it.
    fn is_const_only_by_chance(&self, id: ExprId) -> bool {
        let ExprKind::Local(local) = self.expr(id).kind else { return false };
        let (checker, state) = (&self.s.checker, &self.s.checker.locals[local]);
        !state.by_reference
            && self.variables.get(&local).is_some_and(|variable| variable.home != Home::Borrowed)
            && !checker.types.mentions(state.ty(), |con| con == Con::Const)
    }

    /// The same for the elements of a sequence.
    pub fn note_frozen_elements(&mut self, sequence: ExprId, borrows: &[Span]) {
        if self.s.checker.types.has_const {
            let ground = self.ground_of(sequence);
            let owner = *self.s.checker.path_to_elements(ground).last().unwrap_or(&ground);
            let element = self.s.checker.types.element(owner);
            [owner].into_iter().chain(element).for_each(|ty| self.note_frozen(ty, borrows));
        }
    }

    /// The same for the names of a pattern, any of which may be lent.
    pub fn note_frozen_pattern(&mut self, pattern: PatternId) {
        if self.s.checker.types.has_const {
            self.note_frozen_names(pattern, &self.places_of_names(pattern));
        }
    }

    /// The same for names of what a pattern matches.
    pub fn note_frozen_names(&mut self, pattern: PatternId, names: &[Span]) {
        let ground = self.ground(self.s.checker.pattern_types[pattern]);
        self.note_frozen(ground, names);
    }

    pub fn places_of_names(&self, pattern: PatternId) -> Vec<Span> {
        match *self.bare_pattern(pattern) {
            PatternKind::Bind(variable) => vec![self.s.hir.locals[variable].span],
            PatternKind::Constructor { ref fields, .. } => {
                fields.iter().flat_map(|field| self.places_of_names(field.1)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn note_frozen(&mut self, ground: TypeId, borrows: &[Span]) {
        let types = &self.s.checker.types;
        if types.con(ground) == Some(Con::Const) {
            let ty = self.erase(ground);
            for &span in borrows {
                let frozen = self.s.program.frozen.entry(span).or_default();
                frozen.extend((!frozen.contains(&ty)).then_some(ty));
            }
        } else if let Some((con, parts)) =
            types.core_view(ground).filter(|_| types.mentions(ground, |con| con == Con::Const))
        {
            let is_in_place = |index: usize| con == Con::ByRef || types.is_shallow(con, index);
            for index in Vec::from_iter((0..parts.len()).filter(|&index| is_in_place(index))) {
                self.note_frozen(parts[index], borrows);
            }
        }
    }
}
