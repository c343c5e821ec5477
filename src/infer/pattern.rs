//! Patterns. Each name that one binds is a copy of the part it matches, unless it is a `ByRef name`.

use super::goals::{GoalKind, Predicate, Site};
use super::views::Matched;
use super::{Deferred, Inferrer};
use crate::base::wide_int::WideRange;
use crate::hir::{self, AdtId, ExprId, Literal, PatternId, PatternKind, TypeHead};
use crate::types::{Con, TypeId, Types};

impl Inferrer<'_> {
    /// A pattern outside `case`, which must match every value.
    pub(super) fn check_binding_pattern(&mut self, id: PatternId, subject: TypeId, matched: Matched) {
        let errors = self.diagnostics.len();
        self.check_pattern(id, subject);
        self.lend_to_pattern(id, matched);
        if self.program.bound_local(id).is_none() && self.diagnostics.len() == errors {
            self.deferred.push(Deferred::Irrefutable(id));
        }
    }

    /// The pattern that takes the other fields from the `p` of `.. p`. A mismatch is the fault of `p`.
    pub(super) fn check_source_pattern(&mut self, id: PatternId, source: ExprId) {
        let PatternKind::Constructor { adt, .. } = self.program.patterns[id].kind else { return };
        let arguments = self.fresh_list(self.program.adts[adt].parameters.len());
        let (found, wanted) = (self.tables[source], self.types.adt(adt, &arguments));
        let outcome = self.types.make_compatible(wanted, found);
        let fits = self.check(outcome, self.expr(source).span, found, wanted);
        self.check_pattern(id, if fits { found } else { wanted });
    }

    /// A pattern that opens an `exists` raises the level, which the caller restores where the pattern's scope ends.
    pub(super) fn check_pattern(&mut self, id: PatternId, subject: TypeId) {
        let hir::Pattern { kind, span } = &self.program.patterns[id];
        let known = std::mem::replace(&mut self.tables[id], subject);
        let value = self.types.argument_of(Con::ByRef, subject).unwrap_or(subject);
        match kind {
            PatternKind::Wildcard => {}
            PatternKind::Bind(local) => self.bind_local(*local, subject, *span),
            PatternKind::Literal(Literal::String(text)) => self.check_text(id, text.len(), value),
            PatternKind::Literal(literal) => {
                let ty = self.literal_type(*literal, Some(value), *span);
                self.check_matches(id, ty, value);
            }
            PatternKind::Range(start, end) => self.check_range(id, *start, *end, value),
            PatternKind::Constructor { adt, variant, fields } => {
                let arguments = self.open_constructor(id, *adt, value);
                for &(field, pattern) in fields {
                    let ty = self.field_type(*adt, &arguments, *variant, field);
                    // A name is an alias if its part is a `ByRef`, so learn what can be learnt of that first.
                    if self.types.unknown(ty).is_some() {
                        self.solve();
                    }
                    self.check_pattern(pattern, ty);
                }
            }
            PatternKind::Annotated(inner, annotation) => {
                // The annotation of a parameter or `def` was converted before its value was known.
                let annotated = if known == Types::ERROR { self.annotation(annotation) } else { known };
                let is_borrow = self.types.core_con(annotated) == Some(Con::ByRef);
                self.check_matches(id, annotated, if is_borrow { subject } else { value });
                let is_new =
                    self.program.bound_local(*inner).filter(|&local| self.tables[local].ty.is_none());
                self.check_pattern(*inner, if is_borrow || value == subject { annotated } else { subject });
                // Mutability may be omitted, and then comes from uses; `mutable` and `const` are heeded.
                if let Some(local) = is_new
                    && value == subject
                    && matches!(self.types.con(annotated), Some(Con::Mutable | Con::Const))
                {
                    self.tables[local].ty = Some(annotated);
                }
            }
        }
    }

    fn check_matches(&mut self, id: PatternId, pattern: TypeId, subject: TypeId) {
        let outcome = self.types.make_compatible(pattern, subject);
        self.check(outcome, self.program.patterns[id].span, pattern, subject);
    }

    /// A string matches any sequence of bytes. Where the subject's type isn't known, it is a `string`.
    fn check_text(&mut self, id: PatternId, length: usize, subject: TypeId) {
        if self.types.unknown(subject).is_some() {
            self.solve();
        }
        let element = self.types.element(subject);
        if element.is_none_or(|element| self.types.make_compatible(element, Types::BYTE).is_err()) {
            self.check_matches(id, Types::STRING, subject);
        } else if self.types.core_con(subject) == Some(Con::Named(TypeHead::Array)) {
            let length = self.types.apply(Con::Length(length as u64), &[]);
            let array = self.types.named(TypeHead::Array, &[Types::BYTE, length]);
            self.check_matches(id, array, subject);
        }
    }

    fn check_range(&mut self, id: PatternId, start: Literal, end: Literal, subject: TypeId) {
        let span = self.program.patterns[id].span;
        let (Literal::Int(min), Literal::Int(max)) = (start, end) else {
            let ty = self.literal_type(end, Some(subject), span);
            return self.check_matches(id, ty, subject);
        };
        for value in [min, max] {
            let values = WideRange::only(value);
            self.require(
                GoalKind::Predicate(Predicate::Holds { ty: subject, values, site: Site::at(span) }),
                span,
            );
        }
    }

    /// The arguments of the constructor's type, followed by a fresh brand for each variable that it hides.
    fn open_constructor(&mut self, id: PatternId, adt: AdtId, subject: TypeId) -> Vec<TypeId> {
        let declared = &self.program.adts[adt];
        let mut arguments = match self.types.as_adt(subject) {
            Some((known, arguments)) if known == adt => arguments.to_vec(),
            _ => {
                let arguments = self.fresh_list(declared.parameters.len());
                let ty = self.types.adt(adt, &arguments);
                self.check_matches(id, ty, subject);
                arguments
            }
        };
        self.level += u32::from(!declared.hidden.is_empty());
        for &hidden in &declared.hidden {
            let name = self.program.type_variables[hidden].name;
            arguments.push(self.types.apply(Con::Brand { pattern: id, name, level: self.level }, &[]));
        }
        arguments
    }
}
