//! Binding the names of a pattern that is known to match.

use super::builder::BodyBuilder;
use super::codes;
use super::place::{Home, Located, Variable};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::base::test_hooks::is_planted;
use crate::hir::{self, LocalId, PatternId, PatternKind};
use crate::mir::*;

impl<'p> BodyBuilder<'_, '_, 'p> {
    pub fn bare_pattern(&self, mut id: PatternId) -> &'p PatternKind {
        while let PatternKind::Annotated(inner, _) = self.specialiser.hir.patterns[id].kind {
            id = inner;
        }
        &self.specialiser.hir.patterns[id].kind
    }

    /// `def` or `let`.
    pub fn binding(&mut self, binding: &hir::Binding) {
        let bound = self.specialiser.hir.bound_local(binding.pattern);
        if let Some(variable) =
            bound.filter(|&local| self.specialiser.typed.local(local).stands_for.is_some())
        {
            self.show_number(variable, binding.value);
            return self.check_local_function(binding);
        }
        let substitution = &mut self.scope.substitution;
        if !self.specialiser.purpose.is_abstract() {
            self.specialiser.ask(|typed, _| {
                typed.check_binding_of_block(Some(binding.pattern), binding.value, Some(substitution))
            });
        }
        let declared = self.specialiser.typed.pattern_type(binding.pattern);
        let ty = self.erase(declared);
        if bound.is_none() && !self.types().is_borrow(ty) && self.specialiser.hir.borrows(binding.pattern) {
            let (located, types) = (self.locate(binding.value, true), self.location_types(binding.value, 0));
            self.note_frozen_pattern(binding.pattern, None, &types);
            return self.bind_copies(binding.pattern, &located);
        }
        let local = self.temporary(ty);
        // An argument of `println` is bound to a hidden local. Its temporaries belong to the statement that was written.
        let is_hidden_view = bound.is_some_and(|local| self.specialiser.hir.locals[local].name.is_none())
            && self.specialiser.typed.types.is_view(declared);
        if self.types().is_borrow(ty) && !is_hidden_view && self.is_view_from_call(binding.value) {
            self.scoped(|builder| {
                let borrow = builder.argument(binding.value, declared, false);
                builder.assign(local, Rvalue::Use(borrow));
            });
        } else if self.types().is_borrow(ty) {
            // Its temporaries, which keep alive what it points into, last as long as it does.
            let borrow = self.argument(binding.value, declared, false);
            self.assign(local, Rvalue::Use(borrow));
        } else if is_hidden_view {
            self.evaluate_into(local, binding.value);
        } else {
            self.scoped(|builder| builder.evaluate_into(local, binding.value));
        }
        self.own(local);
        self.bind_owned(binding.pattern, local);
    }

    /// Each use of a name for an integer literal has a type of its own, so only a debugger reads this local.
    fn show_number(&mut self, variable: LocalId, value: hir::ExprId) {
        let hir::ExprKind::Literal(hir::Literal::Int(number)) =
            self.expr(self.specialiser.hir.bare(value)).kind
        else {
            return;
        };
        let choices = [IntType::Int32, IntType::Int64, IntType::Uint64, IntType::Int128];
        let holds = |int: &IntType| int.range(self.types().word_size).contains(number);
        let int = choices.into_iter().find(holds).unwrap_or(IntType::Uint128);
        let ty = self.intern(TyKind::Int(int));
        let local = self.compute(ty, Rvalue::Use(Operand::wide_int(ty, number)));
        self.name_local(local, variable, Home::Own);
        self.newly_declared.push(local);
    }

    /// Binds a pattern to a local that the scope owns, and that has no other use.
    pub fn bind_owned(&mut self, pattern: PatternId, local: Local) {
        let ty = self.function.locals[local].ty;
        match (self.bare_pattern(pattern), self.kind(ty)) {
            (&PatternKind::Bind(variable), _) => self.declare(variable, local, Home::Own),
            (_, TyKind::Ref(target)) => {
                self.bind_copies(pattern, &Located::new(Place::from(local).deref(), target, false))
            }
            _ if !self.has_parts_to_take(ty) || self.specialiser.hir.borrows(pattern) => {
                self.bind_copies(pattern, &Located::new(local, ty, true))
            }
            _ => self.take_apart(pattern, local),
        }
    }

    /// Whether a pattern moves the parts out of an owned value, rather than copying them.
    pub fn has_parts_to_take(&self, ty: Ty) -> bool {
        self.usage(ty) != Usage::UNRESTRICTED || self.types().may_hold_resource(ty)
    }

    /// Binds each name to a copy of its part of a value that stays. A part that can't be copied is lent.
    pub fn bind_copies(&mut self, pattern: PatternId, subject: &Located) {
        self.note_frozen_pattern(pattern, None, &[]);
        match *self.bare_pattern(pattern) {
            PatternKind::Bind(variable) => self.bind_copy(variable, subject),
            PatternKind::Constructor { variant, ref fields, .. } => {
                let subject = &self.behind_borrows(subject.clone());
                let lends = self.usage(subject.ty).no_copy
                    || self.specialiser.hir.borrows(pattern)
                    || self.types().pointee(subject.ty).is_some_and(|it| self.usage(it).no_copy);
                let contents = if self.types().pointee(subject.ty).is_some() {
                    self.dereference(subject.clone(), lends)
                } else {
                    subject.clone()
                };
                let mut bound: Vec<_> = fields.clone();
                bound.sort();
                bound.into_iter().for_each(|(index, field)| {
                    self.bind_copies(field, &self.field(&contents, variant, index))
                });
            }
            _ => {}
        }
    }

    pub fn bind_copy(&mut self, variable: LocalId, subject: &Located) {
        let (source, target) =
            (&self.specialiser.hir.locals[variable], self.specialiser.typed.local(variable).ty());
        if source.is_borrowed {
            let is_borrow = self.kind(subject.ty) == TyKind::Ref(self.erase(target));
            let lent = if is_borrow { self.dereference(subject.clone(), true) } else { subject.clone() };
            return self.bind_borrow(variable, lent, self.specialiser.typed.types.says_mutable(target));
        }
        let wanted = self.erase(target);
        let is_alias = self.specialiser.typed.local(variable).by_reference;
        let subject = &if is_alias { subject.clone() } else { self.without_borrows(subject.clone(), wanted) };
        let spares_exception = subject.is_under_guard
            && self.types().may_hold_resource(subject.ty)
            && !self.specialiser.typed.local(variable).written;
        if !self.usage(subject.ty).no_copy && !spares_exception {
            let local = self.temporary(subject.ty);
            let computed = self.read(subject);
            self.store(local, computed);
            self.own(local);
            return self.declare(variable, local, Home::Own);
        }
        if self.specialiser.typed.local(variable).written {
            let name = source.name.unwrap_or_default();
            let message = format!(
                "`{name}` is only lent here, as `{}` can't be copied, so it can't be changed",
                self.types().name(subject.ty)
            );
            self.specialiser.report(
                Diagnostic::error(codes::CANNOT_MOVE, source.span, message)
                    .help(format!("bind it as `ByRef {name}`, to change it where it lies"))
                    .suggest_borrow(self.specialiser.sources, source.span),
            );
        }
        self.bind_borrow(variable, subject.clone(), false);
    }

    fn bind_borrow(&mut self, variable: LocalId, subject: Located, mutable: bool) {
        let (ty, span) = (self.intern(TyKind::Ref(subject.ty)), self.specialiser.hir.locals[variable].span);
        let lent = subject.with_frozen(self.frozen_name(variable));
        let borrow = self.at(span, |builder| builder.borrow_place(lent, ty, mutable, false));
        let local = self.keep(borrow);
        self.declare(variable, local, Home::Borrowed);
    }

    /// Consumes the resource in a local: the pattern's names get its parts, and the other parts are dropped.
    pub fn take_apart(&mut self, pattern: PatternId, local: Local) {
        let (mut named, mut ignored, mut shells) = (Vec::new(), Vec::new(), Vec::new());
        let mut pending = vec![(
            Some(pattern),
            Located::new(local, self.function.locals[local].ty, true),
            self.specialiser.hir.patterns[pattern].span,
        )];
        while let Some((pattern, part, outer)) = pending.pop() {
            let (usage, is_boxed) = (self.usage(part.ty), self.types().pointee(part.ty).is_some());
            let span = pattern.map_or(outer, |pattern| self.specialiser.hir.patterns[pattern].span);
            match pattern.map(|pattern| self.bare_pattern(pattern)) {
                Some(&PatternKind::Constructor { variant, ref fields, .. })
                    if usage.no_copy || (self.has_parts_to_take(part.ty) && !is_boxed) =>
                {
                    shells.extend(is_boxed.then(|| part.place.clone()));
                    let contents = if is_boxed { self.dereference(part, false) } else { part };
                    for index in (0..self.fields(contents.ty, variant).len()).rev() {
                        let inner = fields.iter().find(|field| field.0 == index).map(|field| field.1);
                        pending.push((inner, self.field(&contents, variant, index), span));
                    }
                }
                Some(PatternKind::Bind(_) | PatternKind::Constructor { .. }) => {
                    let value = self
                        .at(span, |builder| builder.compute(part.ty, Rvalue::Use(Operand::Copy(part.place))));
                    named.push((pattern, value));
                }
                // It can't be dropped, so it is held as a name would hold it. That is no error if the scope never ends.
                _ if usage.no_drop => {
                    let value = self
                        .at(span, |builder| builder.compute(part.ty, Rvalue::Use(Operand::Copy(part.place))));
                    named.push((None, value));
                }
                _ => ignored.push((part.place, span)),
            }
        }
        ignored.into_iter().rev().for_each(|(place, span)| self.at(span, |builder| builder.discard(place)));
        shells.into_iter().rev().for_each(|shell| self.push(StatementKind::Free(Operand::Copy(shell))));
        self.at(self.specialiser.hir.patterns[pattern].span, |builder| {
            builder.push(StatementKind::Forget(local))
        });
        named.iter().for_each(|&(_, value)| self.own(value));
        for (pattern, value) in named {
            let Some(pattern) = pattern else { continue };
            match *self.bare_pattern(pattern) {
                PatternKind::Bind(variable) => self.declare(variable, value, Home::Own),
                PatternKind::Constructor { variant, ref fields, .. }
                    if self.usage(self.function.locals[value].ty).no_drop =>
                {
                    self.at(self.specialiser.hir.patterns[pattern].span, |builder| {
                        builder.open_relevant_box(value, variant, fields)
                    })
                }
                _ => self.bind_copies(pattern, &Located::new(value, self.function.locals[value].ty, true)),
            }
        }
    }

    /// Others may share the box, so it stays. The duty to use it passes to copies of its fields.
    fn open_relevant_box(&mut self, reference: Local, variant: usize, patterns: &[(usize, PatternId)]) {
        self.mark_as_only_held(reference);
        let contents =
            self.dereference(Located::new(reference, self.function.locals[reference].ty, true), false);
        for index in 0..self.fields(contents.ty, variant).len() {
            let field = self.field(&contents, variant, index);
            let pattern = patterns.iter().find(|pattern| pattern.0 == index).map(|pattern| pattern.1);
            if self.usage(field.ty).no_drop {
                let copy = self.compute(field.ty, Rvalue::Duplicate(field.place));
                self.own(copy);
                pattern.into_iter().for_each(|pattern| self.take_apart(pattern, copy));
            } else if let Some(pattern) = pattern {
                self.bind_copies(pattern, &field);
            }
        }
    }

    pub fn name_local(&mut self, local: Local, variable: LocalId, home: Home) {
        let (declaration, source) =
            (&mut self.function.locals[local], &self.specialiser.hir.locals[variable]);
        (declaration.name, declaration.span) = (source.name, source.span);
        declaration.variable_mut().is_indirect = matches!(home, Home::Cell | Home::Bulky);
    }

    /// Says where the variables that have just been declared can be seen.
    pub fn open_variables(&mut self, scope: Option<Span>) {
        for local in self.newly_declared.drain(..) {
            self.function.locals[local].variable_mut().scope = scope;
        }
    }

    /// Makes a local, which has its value, the home of a variable.
    ///
    /// One that closures capture and something changes moves on to a cell. One that can't be copied is never
    /// shared: it moves into the closure.
    pub fn declare(&mut self, variable: LocalId, mut local: Local, mut home: Home) {
        let ty = self.function.locals[local].ty;
        if self.specialiser.typed.local(variable).by_reference {
            home = Home::Borrowed;
        }
        if home == Home::Own {
            let (declared, span) =
                (self.specialiser.typed.local(variable).ty(), self.specialiser.hir.locals[variable].span);
            local = self.at(span, |builder| builder.freeze_slice(local, declared));
        }
        if home == Home::Own
            && self.specialiser.typed.local(variable).may_change
            && self.specialiser.survey.captured.contains(&variable)
            && !is_planted("copied-capture")
            && !self.usage(ty).no_copy
        {
            let cell_type = self.intern(TyKind::Boxed(ty));
            self.specialiser.program.types.written_through.insert(cell_type);
            let cell = self.at(self.specialiser.hir.locals[variable].span, |builder| {
                builder.boxed(cell_type, Rvalue::Use(Operand::Move(local)))
            });
            (local, home) = (self.keep(cell), Home::Cell);
        }
        self.record_variable(variable, local, home);
        self.name_local(local, variable, home);
        self.newly_declared.push(local);
        self.variables.insert(variable, Variable { local, home });
    }
}
