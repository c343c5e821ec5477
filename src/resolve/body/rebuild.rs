//! A constructor that takes its other fields from a value of its type.
//!
//! ```text
//! Point(x = f(), .. p)      first `f()`; then `def (Point(y = hidden)) = p`; then `Point(x = ..., y = hidden)`
//! ```
//!
//! The pattern makes `p` behave as the subject of a `match` does: a resource in a variable is used up, and the fields
//! that are replaced are dropped.

use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{AdtId, AdtKind, ExprKind, PatternKind, Rebuild};
use crate::resolve::{Resolver, codes};
use crate::syntax::ast::{self, Argument};

impl Resolver<'_> {
    pub(super) fn rebuild(
        &mut self,
        (adt, variant): (AdtId, usize),
        arguments: &[Argument],
        written: &ast::Expr,
        span: Span,
    ) -> ExprKind {
        let fields = self.given_fields(adt, variant, arguments, span);
        let source = self.expr(written);
        let Some((mut fields, others)) = fields.filter(|_| self.can_rebuild(adt, variant, written)) else {
            return ExprKind::Error;
        };
        let (given, mut parts) = (fields.len() as u32, Vec::new());
        for index in others {
            let (local, part) = self.hidden_local(written.span);
            parts.push((index, part));
            fields.push((index, self.use_local(local, written.span)));
        }
        let pattern =
            self.add_pattern(PatternKind::Constructor { adt, variant, fields: parts }, written.span);
        let construct = self.add(ExprKind::Construct { adt, variant, fields }, span);
        ExprKind::Rebuild(Rebuild { construct, given, source, pattern })
    }

    /// A `.. p` that is not the last argument of a constructor.
    pub(super) fn stray_other_fields(&mut self, source: &ast::Expr, span: Span) -> ExprKind {
        self.expr(source);
        let error =
            Diagnostic::error(codes::ARGUMENTS, span, "`..` can only be the last argument of a constructor");
        self.report(error.note("`Point(x = 1, .. p)` takes the other fields from `p`"));
        ExprKind::Error
    }

    fn can_rebuild(&mut self, adt: AdtId, variant: usize, source: &ast::Expr) -> bool {
        let declared = &self.program.adts[adt];
        let name = declared.variants[variant].name;
        let narrowed = self.narrowed_binder(source).map(|binder| &self.context.body.narrowed[&binder]);
        let has_variant = (declared.variants.len() == 1 && declared.kind != AdtKind::Exception)
            || narrowed.is_some_and(|(own, variants)| *own == adt && variants[..] == [variant]);
        let (message, help) = if !declared.hidden.is_empty() {
            (
                format!("`{name}` hides a type with `exists`, so `..` can't take fields from it"),
                "take it apart with a pattern, and give every field".to_owned(),
            )
        } else if !has_variant {
            (
                format!("`..` needs a value that is known to be a `{name}`, but this may be another variant"),
                format!("use the `x` of `switch x = ...`, under `case {name}`"),
            )
        } else {
            return true;
        };
        self.report(Diagnostic::error(codes::ARGUMENTS, source.span, message).help(help));
        false
    }
}
