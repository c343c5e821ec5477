//! Character literals, which may be bytes, and indices and shift counts, which may have any unsigned type.
//!
//! ```text
//! def is_space(c) = c == ' '                  fn(char) -> bool
//! def skip(b) = b == ' ' or is_control(b)     fn(uint8) -> bool, if `is_control` takes a `uint8`
//! ```
//!
//! Each gets one of the variables of `types/scalars.rs`, at the level of the top-level definition, so that no local
//! binding generalises it. It takes its default when that definition ends, or as soon as it decides what something
//! else means, such as a method.

use super::generalise::Marks;
use super::goals::{GoalKind, Predicate};
use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, Literal, TypeHead};
use crate::types::{Con, Scalar, TypeId, Types, VariableRole};

impl Inferrer<'_> {
    /// `expected` is the type that the literal is about to be copied to or matched against.
    pub(super) fn character_type(&mut self, character: char, expected: Option<TypeId>, span: Span) -> TypeId {
        if expected.is_some_and(|ty| self.types.core(ty) == Types::CHAR) {
            return Types::CHAR;
        }
        let ty = self.fresh_scalar(Scalar::Character);
        if !character.is_ascii() {
            self.require(GoalKind::NotByte(ty, character), span);
        }
        ty
    }

    pub(super) fn refuse_as_byte(&mut self, ty: TypeId, character: char, span: Span) {
        if self.types.core(ty) != Types::BYTE {
            return;
        }
        let bytes = Vec::from_iter(character.to_string().bytes().map(|byte| format!("{byte:#04x}")));
        let message = format!("the character {character:?} is not ASCII, so it can't be a `uint8`");
        let error = Diagnostic::error(codes::LITERAL_RANGE, span, message)
            .note(format!("in UTF-8 it is {} bytes: {}", bytes.len(), bytes.join(", ")))
            .help("write the byte as a number, or compare a slice of bytes with a string");
        self.diagnostics.push(error);
    }

    /// Infers an index, a bound of a slice or a shift count. `what` says which, for a message.
    pub(super) fn check_count_operand(&mut self, id: ExprId, what: &str) {
        // Nothing else can decide a literal's type.
        if matches!(self.expr(id).kind, ExprKind::Literal(Literal::Int(_))) {
            return self.check_value(id, Types::WORD);
        }
        self.infer(id);
        self.require_count(id, what);
    }

    fn require_count(&mut self, id: ExprId, what: &str) {
        let ty = self.tables[id];
        match self.types.core_con(ty) {
            None => {
                let count = self.fresh_scalar(Scalar::Count);
                self.pass(id, count);
            }
            Some(Con::Named(TypeHead::Int(int))) if int.is_signed() => {
                let span = self.value_span(id);
                let message = format!("{what} must be unsigned, but this is an `{}`", int.name());
                let error = Diagnostic::error(codes::MISMATCH, span, message)
                    .help("write `word(...)` around it, which makes a negative number a very large one")
                    .suggest("Convert to `word`", SourceEdit::around(span, "word(", ")"));
                self.diagnostics.push(error);
            }
            Some(Con::Named(TypeHead::Int(_))) => {}
            Some(_) => self.pass(id, Types::WORD),
        }
    }

    /// Gives an undecided scalar its default now. Says whether the type was one.
    pub(super) fn default_scalar(&mut self, ty: TypeId) -> bool {
        let Some(scalar) = self.types.undecided_scalar(ty) else { return false };
        let variable = self.types.core(ty);
        match self.promise_about(variable).filter(|_| scalar == Scalar::Count) {
            // A declaration or an instance says that it is any type, so it is any that can count.
            Some(span) => {
                self.types.as_variable_mut(variable).into_iter().for_each(|it| it.role = VariableRole::Named);
                self.require_trait(self.traits.unsigned, [variable], span);
            }
            None => self.types.link(variable, scalar.default_type()),
        }
        true
    }

    /// The same for all that a top-level definition has left undecided.
    pub(super) fn default_scalars(&mut self, marks: &Marks) -> bool {
        let mut any = false;
        for index in marks.open..self.types.open.len() {
            let variable = self.types.open[index];
            if self.types.scalar_variable(variable).is_some()
                && self.types.is_deeper_than(variable, marks.level)
            {
                any |= self.default_scalar(variable);
            }
        }
        any
    }

    /// The same for those by which a waiting predicate determines another type.
    pub(super) fn default_determining_scalars(&mut self, predicate: &Predicate, blockers: &[TypeId]) {
        if blockers.iter().all(|&blocker| self.types.scalar_variable(blocker).is_none()) {
            return;
        }
        for (from, _) in self.dependencies(predicate) {
            for variable in self.types.variables(&from) {
                self.default_scalar(variable);
            }
        }
    }

    fn fresh_scalar(&mut self, scalar: Scalar) -> TypeId {
        self.types.variable(self.context.level, VariableRole::Scalar(scalar))
    }
}
