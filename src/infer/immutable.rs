//! The message for a write to a location that is immutable.

use super::paths::{Path, Root, Step};
use super::{Inferrer, codes};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::hir::{self, DefId, ExprId, ExprKind, FieldRole, Literal, PatternKind, Role, TypeHead, TypeKind};
use crate::types::{Con, TypeId};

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
        let mut takes_mutability_from_argument = false;
        if let Some(&Step::Field { adt, variant, field }) =
            path.steps.iter().rfind(|it| matches!(it, Step::Field { .. }))
        {
            let hir::Field { info, ty: written, .. } =
                &self.program.adts[adt].variants[variant].fields[field];
            if info.role != FieldRole::Data {
                return error.label(info.span, "this field tells the variants apart, so it never changes");
            }
            let declared = self.adt_types(adt).fields[variant][field];
            let mut part = declared;
            while self.types.con(part) == Some(Con::Named(TypeHead::Array))
                && matches!(path.steps.last(), Some(Step::Element))
            {
                part = self.types.part(part, 0);
            }
            takes_mutability_from_argument = self.types.con(part).is_none();
            if self.types.con(part).is_some_and(|con| con != Con::Mutable)
                && !self.sources.is_library(info.span)
            {
                let mended = qualified("mutable", &self.describe(self.types.core(declared)));
                error = error
                    .label(info.span, "the field is declared here, without `mutable`")
                    .help(format!("declare the field as `{} : {mended}`", info.name));
                let is_under_const =
                    self.step_types(path).iter().any(|&ty| self.types.con(ty) == Some(Con::Const));
                let edit = self
                    .make_mutable(written)
                    .filter(|_| !is_under_const && !matches!(path.root, Root::Local(_)));
                error = error.suggest(format!("Make the field `{}` mutable", info.name), edit);
            }
        }
        if let Root::Behind(reference) = path.root {
            error = self.suggest_mutable_target(error, place, reference);
        }
        let help = match path.root {
            Root::Global(id) if self.definition(id).role == Role::Value => {
                error = error
                    .note("a global's mutability comes from its annotation or its hint, never from its uses");
                error = self.suggest_mutable_global(error, id, place, path);
                match self.is_number(path.ty) && self.types.unknown(path.ty).is_some() {
                    true => format!(
                        "give it one type, as in `def {} : mutable {}`",
                        self.definition(id).name,
                        self.usual_number(id)
                    ),
                    false => format!("declare it as `def {} : {mended}`", self.definition(id).name),
                }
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
                _ if takes_mutability_from_argument && self.types.as_adt(reference).is_some() => {
                    "give the type `mutable` arguments where it is made".into()
                }
                _ if self.types.as_adt(reference).is_some() => {
                    if error.help.is_none() {
                        error =
                            error.note("a value of a boxed type changes only through its `mutable` fields");
                    }
                    return self.explain_origin(error, place);
                }
                _ => format!("give the box the type `boxed({mended})` where it is made"),
            },
            _ => return self.explain_origin(error, place),
        };
        error.help.get_or_insert(help);
        self.explain_origin(error, place)
    }

    fn suggest_mutable_global(
        &mut self,
        error: Diagnostic,
        id: DefId,
        place: ExprId,
        path: &Path,
    ) -> Diagnostic {
        let definition = self.definition(id);
        let title = format!("Make `{}` mutable", definition.name);
        if self.step_types(path).iter().any(|&ty| self.types.con(ty) == Some(Con::Const)) {
            return error;
        }
        if !definition.annotations.is_empty() {
            let edits: Option<Vec<_>> =
                definition.annotations.iter().map(|it| self.make_mutable(&it.ty)).collect();
            return error.suggest(title, edits.unwrap_or_default());
        }
        let is_plain = self.sources.text_after(definition.span).trim_start().starts_with('=');
        let is_any_number = self.is_number(path.ty) && self.assigns_only_literals(place, id);
        let ty = self.type_to_write(self.types.core(path.ty), definition.span.file);
        let ty = ty.or_else(|| is_any_number.then(|| self.usual_number(id).to_owned())).filter(|_| is_plain);
        let annotation = ty.map(|ty| format!(" : {}", qualified("mutable", &ty)));
        error.suggest(title, annotation.map(|text| SourceEdit::after(definition.span, text)))
    }

    /// The type that a global of any numeric type has where nothing else chooses.
    fn usual_number(&self, id: DefId) -> &'static str {
        let value = self.initialiser_of(id).map(|value| &self.expr(self.program.bare(value)).kind);
        if matches!(value, Some(ExprKind::Literal(Literal::Float(_)))) { "double" } else { "int32" }
    }

    /// Whether the assignment to `place` computes with nothing but literals and this global, and so suits any number.
    fn assigns_only_literals(&self, place: ExprId, global: DefId) -> bool {
        let near = || self.exprs_near(self.expr(place).span).map(|it| it.1);
        let assignment =
            near().find(|it| matches!(it.kind, ExprKind::Assign { place: own, .. } if own == place));
        assignment.is_some_and(|assignment| {
            near().filter(|it| assignment.span.encloses(it.span) && it.span != assignment.span).all(|it| {
                match it.kind {
                    ExprKind::Global(id) => id == global,
                    ExprKind::Literal(Literal::Int(_)) => self.usual_number(global) == "int32",
                    ExprKind::Literal(Literal::Float(_)) => self.usual_number(global) == "double",
                    ExprKind::TraitMethod(..) | ExprKind::Call { .. } => true,
                    _ => false,
                }
            })
        })
    }

    /// Offers `mutable` in the annotation of the parameter or local that is the `reference`.
    fn suggest_mutable_target(&mut self, error: Diagnostic, place: ExprId, reference: TypeId) -> Diagnostic {
        let Some(local) = self.program.root_local(place) else { return error };
        let declared = &self.program.locals[local];
        let annotation = self.patterns_near(declared.span).find_map(|(id, pattern)| match &pattern.kind {
            PatternKind::Annotated(_, ty) if self.program.bound_local(id) == Some(local) => Some(ty),
            _ => None,
        });
        let own = self.tables[local].ty();
        let own = if self.tables[local].by_reference { self.types.apply(Con::ByRef, &[own]) } else { own };
        let Some(annotation) = annotation.filter(|_| self.types.core(own) == self.types.core(reference))
        else {
            return error;
        };
        let target = match &annotation.kind {
            TypeKind::ByRef(target) | TypeKind::ArrayRef(target) => target,
            TypeKind::Named(TypeHead::Vector | TypeHead::Ptr | TypeHead::Boxed, arguments) => &arguments[0],
            _ => return error,
        };
        // An abbreviation's parts are written elsewhere.
        let is_here = annotation.span.encloses(target.span) && annotation.span != target.span;
        let title = format!("Make what `{}` refers to mutable", declared.name.unwrap_or_default());
        error.suggest(title, self.make_mutable(target).filter(|_| is_here))
    }

    fn make_mutable(&self, ty: &hir::Type) -> Option<SourceEdit> {
        let text = self.sources.text(ty.span);
        match ty.kind {
            TypeKind::Mutable(_) | TypeKind::Const(_) | TypeKind::ByRef(_) | TypeKind::Error => None,
            _ => Some(SourceEdit::replace(ty.span, qualified("mutable", text))),
        }
    }
}

/// Puts `mutable` or `const` before a whole type. Those bind more tightly than `[]`.
pub(super) fn qualified(qualifier: &str, ty: &str) -> String {
    let first = ty.split(|letter| !unicode_ident::is_xid_continue(letter)).next().unwrap_or_default();
    let is_loose = ty.ends_with(']') || ty.contains("->") || matches!(first, "ByRef" | "ArrayRef");
    if is_loose { format!("{qualifier}({ty})") } else { format!("{qualifier} {ty}") }
}
