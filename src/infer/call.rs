//! Calls, and the passing of a value or a borrow to a parameter.

use super::goals::GoalKind;
use super::writes::Loan;
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{Body, DefId, ExprId, ExprKind};
use crate::types::{Con, TypeId, Types};

impl Inferrer<'_> {
    pub(super) fn infer_call(&mut self, span: Span, callee: ExprId, arguments: &[ExprId]) -> TypeId {
        let ty = self.infer(callee);
        if let Some(result) = self.apply_operator(callee, ty, arguments) {
            return result;
        }
        let definition = match self.expr(callee).kind {
            ExprKind::Global(definition) => Some(definition),
            _ => None,
        };
        self.apply_function(span, definition, ty, arguments, false)
    }

    /// I-App. The arguments of a call that had to wait are `inferred` already.
    pub(super) fn apply_function(
        &mut self,
        span: Span,
        definition: Option<DefId>,
        ty: TypeId,
        arguments: &[ExprId],
        inferred: bool,
    ) -> TypeId {
        if self.types.unknown(ty).is_some() {
            self.solve();
        }
        let function = match self.types.as_function(ty) {
            Some(function) => Some(function),
            None if self.types.unknown(ty).is_some() => {
                return self.call_unknown(span, ty, arguments, inferred);
            }
            None => {
                if !self.types.has_error(&[ty]) {
                    let message = format!("this is not a function: its type is `{}`", self.describe(ty));
                    self.diagnostics.push(Diagnostic::error(codes::NOT_A_FUNCTION, span, message));
                }
                None
            }
        };
        let function = function.filter(|function| {
            !self.refuse_unread_format(&function.parameters, arguments)
                && self.check_count(span, definition, &function.parameters, arguments.len())
        });
        let is_kept = function.as_ref().is_some_and(|function| self.types.shows_borrow(function.result));
        for (index, &argument) in arguments.iter().enumerate() {
            let parameter = function.as_ref().map_or(Types::ERROR, |function| function.parameters[index]);
            if !inferred {
                self.infer_expecting(argument, self.expected_of_argument(parameter));
            }
            self.pass_or_lend(argument, parameter, is_kept);
        }
        function.map_or(Types::ERROR, |function| function.result)
    }

    /// Passes an inferred expression to a location, or a borrow, of type `wanted`.
    pub(super) fn pass(&mut self, value: ExprId, wanted: TypeId) {
        match self.types.core_view(wanted) {
            Some((Con::ByRef, target)) if self.diverges(value) => {
                let outcome = self.types.make_compatible(self.tables[value], target[0]);
                self.check(outcome, self.expr(value).span, self.tables[value], target[0]);
                return;
            }
            Some((Con::ByRef | Con::ArrayRef, target)) => self.tables.set_lent_as(value, target[0]),
            _ => {}
        }
        self.pass_or_lend(value, wanted, true);
    }

    /// `is_kept` says that a borrow may outlast the call that it is made for.
    pub(super) fn pass_or_lend(&mut self, argument: ExprId, wanted: TypeId, is_kept: bool) {
        self.project(argument, wanted);
        let mut found = self.tables[argument];
        let span = self.expr(argument).span;
        match self.types.core_view(wanted) {
            Some((Con::ByRef, target)) => {
                self.lend(Loan { is_kept, ..Loan::whole(argument, target[0]) }, found);
                return;
            }
            Some((Con::ArrayRef, element)) => {
                self.solve();
                if self.types.unknown(found).is_some() && self.is_location(argument) {
                    return self.require(GoalKind::Elements { argument, array_ref: wanted }, span);
                }
                if let Some(own) = self.types.element(found) {
                    self.lend(Loan { is_kept, ..Loan::elements(argument, element[0]) }, own);
                    return;
                }
            }
            _ if self.types.core_con(found) == Some(Con::Function) => {
                found = self.less_restricted(found, span)
            }
            _ => {}
        }
        if let Err(mismatch) = self.types.copy_into(found, wanted) {
            self.report_mismatch(mismatch, self.value_span(argument), found, wanted, Some(argument));
        }
    }

    /// The callee's parameters are copies, so their types are compatible with the arguments' and take no hints.
    fn call_unknown(&mut self, span: Span, ty: TypeId, arguments: &[ExprId], inferred: bool) -> TypeId {
        let mut parameters = Vec::new();
        for &argument in arguments {
            let found = if inferred { self.tables[argument] } else { self.infer(argument) };
            parameters.push(self.types.plain(found));
        }
        let (result, usage) = (self.fresh(), self.fresh_usage());
        let function = self.types.function(&parameters, result, usage);
        let outcome = self.types.make_compatible(function, ty);
        if self.check(outcome, span, ty, function) { result } else { Types::ERROR }
    }

    /// The last argument of an atomic operation may be left out.
    pub(super) fn omits_ordering(
        &mut self,
        callee: Option<DefId>,
        parameters: &[TypeId],
        given: usize,
    ) -> bool {
        callee.is_some_and(|id| matches!(self.definition(id).body, Body::Intrinsic(_)))
            && given + 1 == parameters.len()
            && parameters.last() == Some(&self.types.adt(self.program.known.ordering, &[]))
    }

    fn check_count(
        &mut self,
        span: Span,
        definition: Option<DefId>,
        parameters: &[TypeId],
        given: usize,
    ) -> bool {
        if given == parameters.len() || self.omits_ordering(definition, parameters, given) {
            return true;
        }
        let definition = definition.map(|id| self.definition(id));
        let name = definition.map_or("this function".into(), |definition| format!("`{}`", definition.name));
        let plural = if parameters.len() == 1 { "" } else { "s" };
        let message = format!("{name} takes {} argument{plural}, but is given {given}", parameters.len());
        let mut error = Diagnostic::error(codes::ARGUMENT_COUNT, span, message);
        if let Some(definition) = definition.filter(|definition| !self.sources.is_library(definition.span)) {
            error = error.label(definition.span, "it is defined here");
        }
        self.diagnostics.push(error);
        false
    }
}
