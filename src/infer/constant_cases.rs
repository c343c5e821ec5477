//! Checks that a `const` in a case names a constant, and that a bare name wasn't meant as one.
//!
//! ```text
//! def quote : uint8 = 34
//! match byte
//! case quote in a          binds a new `quote`, and so matches every byte
//! otherwise b              which leaves nothing for this
//! ```
//!
//! A name is blamed only if some case that it cuts off would be reached were the name a comparison.

use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::hir::{Arm, ExprId, ExprKind, LocalId, PatternId, PatternKind, Shadowed, TypeKind};
use crate::types::Types;

/// Each name costs a search of all the cases.
const MOST_NAMES_TRIED: usize = 50;

/// A name in one alternative of a case.
struct HidingName {
    alternative: PatternId,
    span: Span,
    constant: Span,
}

impl Inferrer<'_> {
    /// Advice on a mismatch would wrap the constant in an expression, which a pattern has no place for.
    pub(super) fn check_comparison(&mut self, comparison: ExprId) {
        let (earlier, span) = (self.diagnostics.len(), self.expr(comparison).span);
        self.check_value(comparison, Types::BOOL);
        let is_about_it = |error: &&mut Diagnostic| {
            error.code == codes::MISMATCH && error.span.is_some_and(|own| span.encloses(own))
        };
        for error in self.diagnostics.iter_mut().skip(earlier).filter(is_about_it) {
            error.help = Some("to convert the constant, compare in a guard: `case x where x == ...`".into());
            error.suggestions.clear();
        }
    }

    pub(super) fn check_compares_with_constant(&mut self, comparison: ExprId) {
        let [_, _, value] = self.program.binary_call(comparison);
        let may_change = |local: LocalId| self.tables[local].written || self.tables[local].is_assigned;
        if self.types.can_change(self.tables[value]) || self.program.root_local(value).is_some_and(may_change)
        {
            let span = self.expr(value).span;
            let message = format!("a constant is needed, but {} is mutable", self.quote(span));
            let help = format!("compare in a guard: `case x where x == {} in ...`", self.sources.text(span));
            self.diagnostics.push(Diagnostic::error(codes::NOT_CONSTANT, span, message).help(help));
        }
    }

    /// For cases of which some are never reached. Says whether it found a name to blame.
    pub(super) fn refuse_hidden_constants(&mut self, arms: &[Arm]) -> bool {
        let names = self.hiding_names(arms);
        if names.is_empty() {
            return false;
        }
        let is_suspect = |pattern| names.iter().any(|name| name.alternative == pattern);
        let (meant, errors) = (self.coverage(arms, is_suspect).reached, self.diagnostics.len());
        for &HidingName { alternative, span, constant } in names.iter().take(MOST_NAMES_TRIED) {
            let reached =
                self.coverage(arms, |pattern| pattern != alternative && is_suspect(pattern)).reached;
            let Some(cut_off) = (0..arms.len()).find(|&arm| meant[arm] && !reached[arm]) else { continue };
            let name = self.sources.text(span);
            let message = format!("`{name}` binds a new name here, which hides the constant `{name}`");
            let error = Diagnostic::error(codes::HIDDEN_CONSTANT, span, message)
                .label(constant, "the constant is defined here")
                .label(self.program.patterns[arms[cut_off].patterns[0]].span, "so this is never reached")
                .help(format!("write `const {name}` to compare with it"));
            self.diagnostics.push(error.suggest("Add `const`", [SourceEdit::before(span, "const ")]));
        }
        self.diagnostics.len() > errors
    }

    fn hiding_names(&self, arms: &[Arm]) -> Vec<HidingName> {
        let mut names = Vec::new();
        for &alternative in arms.iter().flat_map(|arm| &arm.patterns) {
            let mut pending = vec![alternative];
            while let Some(pattern) = pending.pop() {
                let span = self.program.patterns[pattern].span;
                match &self.program.patterns[pattern].kind {
                    PatternKind::Bind(local) => {
                        names.extend(self.constant_hidden_by(*local).map(|constant| HidingName {
                            alternative,
                            span,
                            constant,
                        }))
                    }
                    PatternKind::Annotated(inner, _) => pending.push(*inner),
                    PatternKind::Constructor { fields, .. } => {
                        pending.extend(fields.iter().rev().map(|it| it.1))
                    }
                    _ => {}
                }
            }
        }
        names
    }

    /// A local counts as a constant only if it names a literal.
    fn constant_hidden_by(&self, local: LocalId) -> Option<Span> {
        let kind_of = |value| &self.expr(self.program.bare(value)).kind;
        match *self.program.shadowed.get(&local)? {
            Shadowed::Global(id) => {
                let definition = self.definition(id);
                let varies = |ty: &TypeKind| matches!(ty, TypeKind::Mutable(_) | TypeKind::Function { .. });
                let is_constant = !matches!(kind_of(self.initialiser_of(id)?), ExprKind::Lambda(_))
                    && !definition.annotations.iter().any(|annotation| varies(&annotation.ty.kind));
                is_constant.then_some(definition.span)
            }
            Shadowed::Local(outer) => {
                let state = &self.tables[outer];
                let is_literal = matches!(kind_of(state.initialiser?), ExprKind::Literal(_));
                (is_literal && !state.written && !state.is_assigned).then(|| self.program.locals[outer].span)
            }
        }
    }
}
