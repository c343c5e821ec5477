//! Patterns that compare with a constant, and names that look as if they did.
//!
//! ```text
//! case some(const limit) in ...       case some(hidden) where hidden == limit in ...
//! ```
//!
//! Unlike a guard, the comparison belongs to one alternative of its case.

use super::patterns::BoundNames;
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{LangItem, LocalId, PatternKind, Shadowed};
use crate::resolve::scope::Value;
use crate::resolve::{Resolver, codes};
use crate::syntax::ast::{self, Name};

impl Resolver<'_> {
    pub(super) fn constant_pattern(
        &mut self,
        path: &ast::Path,
        span: Span,
        bound: &mut BoundNames,
    ) -> PatternKind {
        if !bound.in_case {
            let message = "`const` compares with a constant, so it can only be in a `case`";
            let error = Diagnostic::error(codes::MISUSED, span, message);
            self.report(error.help("a variable that is never assigned needs no `const`"));
            self.context.body.is_incomplete = true;
            return PatternKind::Wildcard;
        }
        let constant = self.expr(&as_expression(path));
        let local = self.new_local(None, span);
        let operands = vec![self.use_local(local, span), constant];
        bound.comparisons.push(self.library_call(LangItem::Equal, operands, span));
        PatternKind::Bind(local)
    }

    /// Notes what a name meant before a case bound it as `local`.
    pub(super) fn note_shadowing(&mut self, name: Name, local: LocalId) {
        let shadowed = match self.context.body.local(name.symbol) {
            Some(outer) => outer.map(Shadowed::Local),
            None => self.candidates::<Value>(name).iter().find_map(|entry| match entry.item {
                Value::Definition(definition) => Some(Shadowed::Global(definition)),
                _ => None,
            }),
        };
        self.program.shadowed.extend(shadowed.map(|shadowed| (local, shadowed)));
    }
}

fn as_expression(path: &ast::Path) -> ast::Expr {
    let first = ast::Expr { kind: ast::ExprKind::Name(path.segments[0]), span: path.segments[0].span };
    path.segments[1..].iter().fold(first, |base, &name| ast::Expr {
        span: base.span.to(name.span),
        kind: ast::ExprKind::Field { base: Box::new(base), name },
    })
}
