//! The hidden function that computes a number in a type or an attribute.

use crate::base::diagnostics::Diagnostic;
use crate::base::source::Symbol;
use crate::hir::{ExprId, ExprKind};
use crate::resolve::{Resolver, codes};
use crate::syntax::ast;

impl Resolver<'_> {
    /// `lambda () written`. It is an error for that to mention one of `locals`, or a type variable.
    pub(in crate::resolve) fn constant_function(&mut self, written: &ast::Expr, locals: &[Symbol]) -> ExprId {
        let span = written.span;
        let mut stand_ins = Vec::new();
        for &name in locals {
            let local = self.new_local(None, span);
            self.context.body.bind(name, Some(local));
            stand_ins.push((local, name));
        }
        self.context.type_variables.in_constant = true;
        let function = self.in_top_level_body(|this| this.function(&[], None, written, span));
        let ExprKind::Lambda(lambda) = &self.program.exprs[function].kind else { return function };
        let local = stand_ins.iter().find(|(local, _)| lambda.free.contains(local));
        let culprit = match (local, self.mentioned_type_variables().first()) {
            (Some((_, name)), _) => format!("the local `{name}`"),
            (None, Some(&variable)) => {
                format!("the type variable `'{}`", self.program.type_variables[variable].name)
            }
            (None, None) => return function,
        };
        let message = format!("a constant is needed, but this depends on {culprit}");
        let error = Diagnostic::error(codes::NOT_CONSTANT, span, message);
        self.report(
            error.note("a constant is computed once, by the compiler, so it can use only top-level names"),
        );
        self.add(ExprKind::Error, span)
    }
}
