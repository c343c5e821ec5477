//! Messages about types that don't agree, and about where a location got its mutability.

use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, TypeHead};
use crate::types::{Con, Mismatch, Printer, Scalar, TypeId, Types};

impl Inferrer<'_> {
    pub fn describe(&self, ty: TypeId) -> String {
        Printer::new(self.types, self.program).print(ty)
    }

    /// Reports a failed unification, and says whether it succeeded.
    pub(super) fn check(
        &mut self,
        outcome: Result<(), Mismatch>,
        span: Span,
        found: TypeId,
        wanted: TypeId,
    ) -> bool {
        outcome.map_err(|mismatch| self.report_mismatch(mismatch, span, found, wanted, None)).is_ok()
    }

    pub(super) fn report_mismatch(
        &mut self,
        mismatch: Mismatch,
        span: Span,
        found: TypeId,
        wanted: TypeId,
        value: Option<ExprId>,
    ) {
        if mismatch == Mismatch::TooLarge {
            return self.diagnostics.push(Diagnostic::error(
                codes::TOO_LARGE,
                span,
                "this type is too large to check",
            ));
        }
        if self.types.has_error(&[found, wanted]) {
            return;
        }
        let is_count =
            [found, wanted].iter().any(|&ty| self.types.undecided_scalar(ty) == Some(Scalar::Count));
        for ty in [found, wanted] {
            self.default_scalar(ty);
        }
        let cores = (self.types.core(found), self.types.core(wanted));
        let (found, wanted) = if cores.0 == cores.1 { (found, wanted) } else { cores };
        let mut printer = Printer::new(self.types, self.program);
        let (wanted_text, found_text) = (printer.print(wanted), printer.print(found));
        let plain = format!("expected `{wanted_text}`, found `{found_text}`");
        let error = match mismatch {
            _ if value.is_some() && self.is_format(wanted) => self.not_a_format(span, value),
            Mismatch::Infinite => Diagnostic::error(
                codes::INFINITE_TYPE,
                span,
                format!("this type would contain itself: {plain}"),
            )
            .note("a recursive type must be declared, and go through a reference"),
            Mismatch::Brand => {
                let message = format!("a brand in `{found_text}` would escape the pattern that opened it");
                Diagnostic::error(codes::BRAND_ESCAPES, span, message)
            }
            Mismatch::Mutability if self.differ_only_in_mutability(found, wanted) => {
                let error = Diagnostic::error(codes::MUTABILITY, span, plain)
                    .note("a location has one type, so mutability must agree behind a reference")
                    .help(format!("annotate it as `{wanted_text}` where it is made"));
                match value {
                    Some(value) => self.explain_origin(error, value),
                    None => error,
                }
            }
            _ => {
                self.advise_on_mismatch(Diagnostic::error(codes::MISMATCH, span, plain), found, wanted, value)
            }
        };
        let mut error = self.tell_apart(error, found, wanted);
        if is_count {
            error = error.note("a value that is used as an index or a shift count must be unsigned");
        }
        self.diagnostics.push(self.note_return_in_lambda(error));
        // What is still unknown of either would only be blamed again.
        for variable in self.types.variables(&[found]) {
            if self.types.unknown(variable) == Some(variable) && self.types.is_deeper_than(variable, 0) {
                self.types.link(variable, Types::ERROR);
            }
        }
    }

    /// Says where the variable at the root of `place` got its type, and where the hint came from.
    pub(super) fn explain_origin(&self, mut error: Diagnostic, place: ExprId) -> Diagnostic {
        let root = self.program.root_expr(place);
        let (span, annotation, initialiser) = match self.expr(root).kind {
            ExprKind::Local(local) => (self.program.locals[local].span, None, self.tables[local].initialiser),
            ExprKind::Global(id) => {
                (self.definition(id).span, self.annotation_span(id), self.initialiser_of(id))
            }
            _ => return error,
        };
        if self.sources.is_library(span) {
            return error;
        }
        let ty = self.describe(self.tables[root]);
        error = error.label(
            annotation.unwrap_or(span),
            format!("{} got the type `{ty}` here", self.quote(self.expr(root).span)),
        );
        if let Some(hint) = initialiser.filter(|_| annotation.is_none()).map(|value| self.hint_source(value))
        {
            let is_mutable = self.types.con(self.tables[hint]) == Some(Con::Mutable);
            let which = if is_mutable { "mutable" } else { "immutable" };
            error =
                error.label(self.expr(hint).span, format!("its hint came from this value, which is {which}"));
        }
        error
    }

    /// Moves the errors since the count was `errors` to `span`, the use of the generic code in which they arose.
    pub(super) fn blame(&mut self, errors: usize, span: Span) {
        for error in &mut self.diagnostics[errors..] {
            if let Some(inner) = error.span.filter(|&inner| inner != span) {
                error.span = Some(span);
                error.labels.insert(0, (inner, "it is needed here".into()));
            }
        }
    }

    /// Where the value of an expression is written: the end of a block, rather than all of it.
    pub(super) fn value_span(&self, mut id: ExprId) -> Span {
        while let ExprKind::Block { result: Some(inner), .. } | ExprKind::Unsafe(inner) = self.expr(id).kind {
            id = inner;
        }
        self.expr(id).span
    }

    /// The first value that was copied into what `value` makes.
    fn hint_source(&self, value: ExprId) -> ExprId {
        let first = match &self.expr(value).kind {
            ExprKind::Call { arguments: parts, .. } | ExprKind::Array(parts) | ExprKind::Vector(parts) => {
                parts.first().copied()
            }
            ExprKind::Construct { fields, .. } => fields.first().map(|field| field.1),
            ExprKind::Block { result, .. } => *result,
            _ => None,
        };
        first.map_or(value, |first| self.hint_source(first))
    }

    fn differ_only_in_mutability(&mut self, a: TypeId, b: TypeId) -> bool {
        let (a, b) = (self.types.erase(a), self.types.erase(b));
        self.types.unify(a, b).is_ok()
    }

    /// Points at the declarations of different types that have one name.
    fn tell_apart(&self, mut error: Diagnostic, found: TypeId, wanted: TypeId) -> Diagnostic {
        let adts = |ty| {
            let mut adts = Vec::new();
            self.types.walk(&[ty], |part| {
                if let Some(Con::Named(TypeHead::Adt(adt))) = self.types.con(part) {
                    adts.push(adt);
                }
            });
            adts
        };
        if let Some(pair) = adts(wanted)
            .into_iter()
            .zip(adts(found))
            .find(|&(a, b)| a != b && self.program.adts[a].name == self.program.adts[b].name)
        {
            for (adt, which) in
                [(&self.program.adts[pair.0], "expected"), (&self.program.adts[pair.1], "found")]
            {
                error = error.label(adt.span, format!("the `{}` that is {which} is this one", adt.name));
            }
        }
        error
    }
}
