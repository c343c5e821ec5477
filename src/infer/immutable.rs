//! The message for a write to a location that is immutable.

use super::paths::{Path, Root, Step};
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::hir::{ExprId, FieldRole, Role, TypeHead};
use crate::types::Con;

impl Inferrer<'_> {
    pub(super) fn report_immutable(&mut self, place: ExprId, path: &Path, verb: &str) {
        let span = self.expr(place).span;
        if self.types.has_error(&[path.ty])
            || self.diagnostics.last().is_some_and(|last| last.span == Some(span))
        {
            return;
        }
        let name = self.quote(span);
        if let Root::Temporary = path.root {
            let message = format!("{name} is a temporary value, not a location, so it can't be {verb}");
            return self.diagnostics.push(Diagnostic::error(codes::NOT_A_LOCATION, span, message));
        }
        let error =
            Diagnostic::error(codes::IMMUTABLE, span, format!("{name} is immutable, so it can't be {verb}"));
        let error = self.explain_immutable(error, place, path);
        self.diagnostics.push(error);
    }

    pub(super) fn explain_immutable(
        &mut self,
        mut error: Diagnostic,
        place: ExprId,
        path: &Path,
    ) -> Diagnostic {
        let whole = self.types.mutable(self.types.core(path.ty));
        let mended = if path.steps.is_empty() { whole } else { self.with_mutable_part(path.ty, &path.steps) };
        let mended = self.describe(mended);
        if let Some(&Step::Field { adt, variant, field }) = path.steps.last()
            && adt != self.program.known.pair
        {
            let info = self.program.adts[adt].variants[variant].fields[field].info;
            if info.role != FieldRole::Data {
                return error.label(info.span, "this field tells the variants apart, so it never changes");
            }
            let declared = self.adt_types(adt).fields[variant][field];
            if self.types.con(declared).is_some_and(|con| con != Con::Mutable)
                && !self.sources.is_library(info.span)
            {
                let help = format!(
                    "declare the field as `{} : mutable {}`",
                    info.name,
                    self.describe(self.types.core(declared))
                );
                error = error.label(info.span, "the field is declared here, without `mutable`").help(help);
            }
        }
        let help = match path.root {
            Root::Global(id) if self.definition(id).role == Role::Value => {
                error = error
                    .note("a global's mutability comes from its annotation or its hint, never from its uses");
                format!("declare it as `def {} : {mended}`", self.definition(id).name)
            }
            Root::Local(local) if self.tables[local].stands_for.is_some() => {
                "annotate it as `mutable`".into()
            }
            Root::Behind(reference) => match self.types.core_con(reference) {
                Some(Con::Named(TypeHead::String)) => return error.note("a string never changes"),
                Some(con @ (Con::ByRef | Con::ArrayRef)) => {
                    let borrow = if con == Con::ByRef { "ByRef" } else { "ArrayRef" };
                    error = error.note("a borrow that isn't `mutable` only reads");
                    let help = format!(
                        "borrow it as `{borrow} mutable {}`",
                        self.describe(self.types.core(path.ty))
                    );
                    error.help.take().map_or(help.clone(), |other| format!("{help}, or {other}"))
                }
                Some(Con::Named(TypeHead::Vector)) => {
                    format!("give the vector the type `{mended}[]` where it is made")
                }
                Some(Con::Named(TypeHead::Ptr)) => format!("give the pointer the type `ptr({mended})`"),
                Some(Con::Named(TypeHead::Mmio)) => {
                    return error.note("a register that isn't `mutable` is read-only");
                }
                _ if self.types.as_adt(reference).is_some() => {
                    "give the type `mutable` arguments where it is made".into()
                }
                _ => format!("give the box the type `boxed({mended})` where it is made"),
            },
            _ => return self.explain_origin(error, place),
        };
        error.help.get_or_insert(help);
        self.explain_origin(error, place)
    }
}
