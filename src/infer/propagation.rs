//! `e?`, which takes an `optional` or a `result`.
//!
//! ```text
//! def twice(n) = some(2 * n?)
//! ```
//!
//! The type of `n?` waits for that of `n`, as a member's does. What it returns is a goal of its own, `EarlyReturn`, which
//! is posed once the function's body has been inferred. Either side may then decide the other: here the body gives an
//! `optional`, so `n` is one. And where the two disagree, it is the `?` that is blamed, and not the body's last line.

use super::goals::Blockers;
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{AdtId, ExprId, ExprKind};
use crate::types::{TypeId, TypeList, Types};

/// The `none` or `err` that `expr` may return must suit `result`, which is what `lambda` gives.
#[derive(Clone, Copy)]
pub struct EarlyReturn {
    pub expr: ExprId,
    pub lambda: ExprId,
    pub result: TypeId,
}

impl Inferrer<'_> {
    pub(super) fn propagated_type(&self, id: ExprId) -> TypeId {
        self.tables[self.propagated_operand(id)]
    }

    /// The type of `e?`, once that of `e` is known.
    pub(super) fn propagated_payload(&mut self, id: ExprId) -> TypeId {
        let ty = self.propagated_type(id);
        if let Some((_, arguments)) = self.as_fallible(ty) {
            return arguments[0];
        }
        if !self.types.has_error(&[ty]) {
            let message = format!("`?` needs an `optional` or a `result`, but this is {}", self.in_words(ty));
            let span = self.expr(self.propagated_operand(id)).span;
            self.diagnostics.push(Diagnostic::error(codes::QUESTION_MARK, span, message));
        }
        Types::ERROR
    }

    pub(super) fn attempt_early_return(&mut self, early: EarlyReturn) -> Blockers {
        let (operand, result) = (self.propagated_type(early.expr), early.result);
        let open = |ty| self.types.unknown(ty).filter(|_| !self.is_number(ty));
        let (open_operand, open_result) = (open(operand), open(result));
        match (self.as_fallible(operand), self.as_fallible(result)) {
            _ if open_operand.is_some() && open_result.is_some() => {
                return open_operand.into_iter().chain(open_result).collect();
            }
            // The operand has been reported.
            (None, _) if open_operand.is_none() => {}
            (None, Some(wanted)) => {
                let assumed = self.with_any_payload(wanted);
                let outcome = self.types.make_compatible(operand, assumed);
                self.check(outcome, self.expr(early.expr).span, operand, assumed);
            }
            (Some(given), wanted)
                if open_result.is_some() || wanted.as_ref().is_some_and(|it| it.0 == given.0) =>
            {
                let returned = self.with_any_payload(given.clone());
                match (self.types.copy_into(returned, result), wanted) {
                    (Err(_), Some((_, wanted))) if wanted.len() > 1 => {
                        self.report_other_error(early, given.1[1], wanted[1])
                    }
                    (outcome, _) => _ = self.check(outcome, self.expr(early.expr).span, returned, result),
                }
            }
            (given, _) => {
                self.report_other_result(early, given.map(|it| it.0));
                open_operand.into_iter().for_each(|variable| self.types.link(variable, Types::ERROR));
            }
        }
        Blockers::new()
    }

    /// Neither the operand, whose type is `variable`, nor the function's result ever became known.
    pub(super) fn report_undecided_propagation(&mut self, early: EarlyReturn, variable: TypeId) {
        let span = self.expr(self.propagated_operand(early.expr)).span;
        let message = format!("nothing says whether {} is an `optional` or a `result`", self.quote(span));
        let error = Diagnostic::error(codes::QUESTION_MARK, span, message);
        self.diagnostics.push(error.help("`?` must know which, so annotate it or the function's result"));
        self.types.link(variable, Types::ERROR);
        self.types.unknown(early.result).into_iter().for_each(|result| self.types.link(result, Types::ERROR));
    }

    fn report_other_error(&mut self, early: EarlyReturn, given: TypeId, wanted: TypeId) {
        if self.types.has_error(&[given, wanted]) {
            return;
        }
        let (given, wanted) = (self.in_words(given), self.in_words(wanted));
        let message = format!(
            "this `?` may return {given} as the error, but the {}'s error is {wanted}",
            self.noun(early)
        );
        let error = self.early_return_error(early, message);
        self.diagnostics
            .push(error.help("nothing converts implicitly: change the error first, with `map_err`"));
    }

    /// `given` is the operand's type, if that is known.
    fn report_other_result(&mut self, early: EarlyReturn, given: Option<AdtId>) {
        if self.types.has_error(&[early.result]) {
            return;
        }
        let (returned, needed) = match given {
            Some(adt) if adt == self.program.known.optional => {
                ("`none`", "an `optional`, as `some(...)` does")
            }
            Some(_) => ("an `err`", "a `result`, as `ok(...)` does"),
            None => ("`none` or an `err`", "an `optional` or a `result`"),
        };
        let (noun, result) = (self.noun(early), self.in_words(early.result));
        let message = format!("this `?` may return {returned}, but the {noun}'s result is {result}");
        let help = match self.as_fallible(early.result) {
            Some((adt, _)) if adt == self.program.known.result => {
                "give it an error first, with `ok_or(error)`".into()
            }
            Some(_) => "leave out the error first, with `to_optional()`".into(),
            None => format!("make the {noun} give {needed}, or take the value apart with `match`"),
        };
        let error = self.early_return_error(early, message);
        self.diagnostics.push(error.help(help));
    }

    fn early_return_error(&self, early: EarlyReturn, message: String) -> Diagnostic {
        let span = self.expr(early.expr).span;
        let mut error = Diagnostic::error(codes::QUESTION_MARK, span, message);
        if let ExprKind::Lambda(lambda) = &self.expr(early.lambda).kind {
            let source: Span = lambda.result.as_ref().map_or(self.value_span(lambda.body), |ty| ty.span);
            if !self.sources.text(source).contains('\n') && !(source.start..source.end).contains(&span.start)
            {
                error = error.label(source, "the result gets its type here");
            }
        }
        if self.noun(early) == "lambda" {
            error.note("inside a lambda, `?` leaves only the lambda")
        } else {
            error
        }
    }

    fn noun(&self, early: EarlyReturn) -> &'static str {
        let text = self.sources.text(self.expr(early.lambda).span);
        if text.starts_with("lambda") { "lambda" } else { "function" }
    }

    fn in_words(&self, ty: TypeId) -> String {
        if self.is_number(ty) {
            "a number".into()
        } else {
            format!("`{}`", self.describe(self.types.core(ty)))
        }
    }

    fn as_fallible(&self, ty: TypeId) -> Option<(AdtId, TypeList)> {
        let known = &self.program.known;
        self.types.as_adt(ty).filter(|&(adt, _)| adt == known.optional || adt == known.result)
    }

    fn with_any_payload(&mut self, (adt, mut arguments): (AdtId, TypeList)) -> TypeId {
        arguments[0] = self.fresh();
        self.types.adt(adt, &arguments)
    }

    fn propagated_operand(&self, id: ExprId) -> ExprId {
        match self.expr(id).kind {
            ExprKind::Propagate(operand) => operand,
            _ => unreachable!("only a `?` propagates"),
        }
    }
}
