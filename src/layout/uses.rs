//! Reports the mistakes that lie not in a declaration but in a use: an array that is too large, an impossible
//! `atomic`, a value of a type that was never defined. Each is reported at the first use that the user wrote.

use super::builder::LayoutBuilder;
use super::{codes, fields};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::mir::{AdtId, Function, Measure, Program, Rvalue, StatementKind, Ty, TyKind};
use fixedbitset::FixedBitSet;

/// The types whose uses have been looked at.
struct Seen {
    by_value: FixedBitSet,
    at_all: FixedBitSet,
}

impl LayoutBuilder<'_> {
    pub(super) fn check_uses(&mut self, program: &Program) {
        let none = FixedBitSet::with_capacity(self.layouts.types.len());
        let seen = &mut Seen { by_value: none.clone(), at_all: none };
        for &id in &program.declared_types {
            self.check_field_types(id, seen);
        }
        for global in &program.globals {
            self.check_use(global.ty, global.initialiser.is_some(), global.span, seen);
            if let Some(error) =
                global.attributes.align.and_then(|align| fields::alignment_error(align, global.span))
            {
                self.errors.report(error);
            }
        }
        let (specialised, written): (Vec<_>, Vec<_>) =
            program.functions.iter().partition(|function| function.requested_by.is_some());
        for function in written.into_iter().chain(specialised) {
            self.check_function_types(program, function, seen);
        }
        for id in self.types.adts.indices() {
            self.check_field_types(id, seen);
        }
    }

    fn check_field_types(&mut self, id: AdtId, seen: &mut Seen) {
        for field in self.types.adts[id].variants.iter().flat_map(|variant| &variant.fields) {
            self.check_use(field.ty, true, field.info.span, seen);
        }
    }

    fn check_function_types(&mut self, program: &Program, function: &Function, seen: &mut Seen) {
        let blamed = |span| function.requested_by.map_or(span, |(_, request)| request);
        self.check_lanes_in_signature(function);
        for local in &function.locals {
            self.check_use(local.ty, true, blamed(local.span), seen);
        }
        for statement in function.blocks.iter().flat_map(|block| &block.statements) {
            let StatementKind::Assign(place, value) = &statement.kind else { continue };
            self.check_use(program.place_type(function, place), true, blamed(statement.span), seen);
            if let Rvalue::Measure(measure, ty) = value {
                self.check_use(*ty, true, blamed(statement.span), seen);
                if let Measure::Offset(path) = measure {
                    self.check_offset(*ty, path, statement.span);
                }
            }
        }
    }

    fn check_offset(&mut self, ty: Ty, path: &[u32], span: Span) {
        let first = self.layouts.site_of_path(self.types, ty, path).first_bit();
        if !first.is_multiple_of(8) {
            let message = format!(
                "this field has no offset in bytes: it starts at bit {} of byte {}",
                first % 8,
                first / 8
            );
            self.errors.report(Diagnostic::error(codes::NO_ADDRESS, span, message));
        }
    }

    fn check_use(&mut self, ty: Ty, by_value: bool, span: Span, seen: &mut Seen) {
        if by_value && seen.by_value.contains(ty.index()) {
            return;
        }
        let mut pending = vec![(ty, by_value)];
        while let Some((ty, by_value)) = pending.pop() {
            if by_value
                && !seen.by_value.put(ty.index())
                && let Some(adt) = self.types.adt(ty).filter(|adt| adt.variants.is_empty())
            {
                let message = format!("`{}` is declared but never defined, so its size is unknown", adt.name);
                let error = Diagnostic::error(codes::UNDEFINED, span, message)
                    .label(adt.span, "declared here")
                    .help("define it, or use it only through a reference or `ptr`");
                self.errors.report(error);
            }
            if seen.at_all.put(ty.index()) {
                continue;
            }
            match *self.types.kind(ty) {
                TyKind::Array(part, _) | TyKind::Atomic(part) => {
                    if let Some((code, message)) = self.structural_error(ty) {
                        self.errors.report(Diagnostic::error(code, span, message));
                    }
                    pending.push((part, true));
                }
                TyKind::Vector(element) | TyKind::Slice(element) | TyKind::Mmio(element) => {
                    pending.push((element, true))
                }
                TyKind::Adt(_) => self.check_lanes(ty, span),
                TyKind::Boxed(to) | TyKind::Ref(to) | TyKind::Ptr(to) => pending.push((to, false)),
                TyKind::Function(ref signature) => {
                    pending
                        .extend(signature.parameters.iter().chain([&signature.result]).map(|&ty| (ty, true)));
                }
                _ => {}
            }
        }
    }
}
