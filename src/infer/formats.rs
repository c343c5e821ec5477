//! `Format` parameters: which reading of a method's arguments is meant, and what to say when a format is not one.

use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, FormatReading, Literal};
use crate::types::TypeId;

impl<'p> Inferrer<'p> {
    /// The arguments of a method call, as they have been read.
    pub(super) fn method_arguments(&self, receiver: ExprId, written: &'p [ExprId]) -> &'p [ExprId] {
        self.tables.method_arguments(self.program, receiver, written)
    }

    /// Reads the arguments as the method of this type takes them. False if they are no format, and must be.
    pub(super) fn choose_reading(&mut self, receiver: ExprId, written: &[ExprId], method: TypeId) -> bool {
        let Some(readings) = self.program.format_readings.get(&receiver) else { return true };
        let parameters = self.types.as_function(method).map(|it| it.parameters).unwrap_or_default();
        let Some(reading) = readings.iter().find(|it| self.format_position(&parameters) == Some(it.position))
        else {
            return true;
        };
        if let Err(mistake) = &reading.arguments {
            let span = self.expr(written[reading.position]).span;
            self.diagnostics.push(Diagnostic::error(codes::FORMAT, span, mistake.clone()));
        }
        self.adopt(reading)
    }

    /// The same while the receiver's type is unknown, when only a placeholder shows that a format is meant.
    pub(super) fn guess_reading(&mut self, receiver: ExprId) {
        let mut readings = self.program.format_readings.get(&receiver).into_iter().flatten();
        if let Some(reading) = readings.find(|it| it.has_placeholders && it.arguments.is_ok()) {
            self.adopt(reading);
        }
    }

    /// The reading whose `Format` has a type is the chosen one.
    fn adopt(&mut self, reading: &FormatReading) -> bool {
        let (Ok(arguments), Some(format)) = (&reading.arguments, self.program.known.format) else {
            return false;
        };
        self.tables[arguments[reading.position]] = self.types.adt(format, &[]);
        true
    }

    pub(super) fn format_position(&self, parameters: &[TypeId]) -> Option<usize> {
        parameters.split_last().filter(|it| self.is_format(*it.0)).map(|it| it.1.len())
    }

    pub(super) fn is_format(&self, ty: TypeId) -> bool {
        self.types.as_adt(ty).is_some_and(|(adt, _)| Some(adt) == self.program.known.format)
    }

    /// The error for something else where a `Format` is wanted.
    pub(super) fn not_a_format(&self, span: Span, value: Option<ExprId>) -> Diagnostic {
        let kind = value.map(|value| &self.expr(value).kind);
        if !matches!(kind, Some(ExprKind::Literal(Literal::String(_)))) {
            return Diagnostic::error(codes::FORMAT, span, "a format must be a string literal")
                .help("to show a value, put the format `\"{}\"` before it");
        }
        Diagnostic::error(
            codes::FORMAT,
            span,
            "this string is not read as a format, but a `Format` is wanted",
        )
        .note(
            "a format is read only in a call, of a function whose last parameter is annotated as a `Format`",
        )
        .help("annotate that parameter, or the function value or receiver that is called")
    }

    /// Reports arguments that follow what should have been read as a format.
    pub(super) fn refuse_unread_format(&mut self, parameters: &[TypeId], arguments: &[ExprId]) -> bool {
        let Some(position) = self.format_position(parameters).filter(|_| arguments.len() > parameters.len())
        else {
            return false;
        };
        let format = arguments[position];
        if !matches!(self.expr(format).kind, ExprKind::Error) {
            self.diagnostics.push(self.not_a_format(self.expr(format).span, Some(format)));
        }
        true
    }
}
