//! Keeps function values out of the memory that C or a device can see.
//!
//! A function value is a counted reference to a closure. C would take it for the address of code, and generated code
//! would take C's function pointer for a closure.

use super::{Specialiser, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{Body, DefId};
use crate::mir::*;
use rustc_hash::FxHashSet;

/// A type, and the field that it lies in: the innermost that the program itself declares, if there is one.
struct Found {
    ty: Ty,
    field: Option<(AdtId, FieldInfo)>,
}

impl Specialiser<'_, '_> {
    /// Runs last, when every type is complete.
    pub(super) fn check_foreign_memory(&mut self) {
        let is_shared = |id: DefId| {
            let definition = &self.hir.definitions[id];
            matches!(definition.body, Body::External(_)) || definition.attributes.export.is_some()
        };
        let functions = self.functions.iter().filter(|(key, _)| is_shared(key.0.definition));
        let mut functions: Vec<FunctionId> = functions.map(|(_, &id)| id).collect();
        functions.sort();
        let mut borders: Vec<(Option<FunctionId>, String, Span, Vec<Ty>)> = Vec::new();
        for id in functions {
            let function = &self.program.functions[id];
            let types = function.locals.iter().take(function.parameter_count + 1).map(|local| local.ty);
            borders.push((Some(id), function.name.clone(), function.span, types.collect()));
        }
        for (global, _) in
            self.program.globals.iter().zip(&self.global_definitions).filter(|it| is_shared(*it.1))
        {
            borders.push((None, global.name.clone(), global.span, vec![global.ty]));
        }

        let mut clean = FxHashSet::default();
        for (function, name, span, types) in borders {
            let Some(found) = self.find_function_value(types, &mut clean) else { continue };
            let message = format!("C can see {} through `{name}`", self.describe_found(&found));
            let mut error = Diagnostic::error(codes::C_SIGNATURE, span, message);
            error.labels.extend(found.field.map(|(_, field)| (field.span, "declared here".into())));
            self.at.function = function;
            self.report(explained(error));
        }
        self.at.function = None;
        for device in self.program.types.all() {
            let TyKind::Mmio(registers) = *self.program.types.kind(device) else { continue };
            // A bare function has no declaration to blame. Layout refuses each access of it.
            if let Some(found @ Found { field: Some((_, field)), .. }) =
                self.find_function_value(vec![registers], &mut clean)
            {
                let (field_name, device) = (self.describe_found(&found), self.program.types.name(device));
                let message = format!("a device can see {field_name} through `{device}`");
                self.report(explained(Diagnostic::error(codes::REGISTER, field.span, message)));
            }
        }
    }

    fn describe_found(&self, found: &Found) -> String {
        let types = &self.program.types;
        let value = format!("a `{}`", types.name(found.ty));
        match found.field {
            Some((adt, field)) => {
                format!("{value} in the field `{}` of `{}`", field.name, types.adts[adt].name)
            }
            None => value,
        }
    }

    /// A counted reference is opaque, so the search stops at one. `clean` has the types that are known to lead to none.
    fn find_function_value(&self, roots: Vec<Ty>, clean: &mut FxHashSet<Ty>) -> Option<Found> {
        let types = &self.program.types;
        let mut pending: Vec<Found> = roots.into_iter().map(|ty| Found { ty, field: None }).collect();
        let mut seen = FxHashSet::default();
        while let Some(Found { ty, field }) = pending.pop() {
            if clean.contains(&ty) || !seen.insert(ty) {
                continue;
            }
            match *types.kind(ty) {
                TyKind::Function(_) => return Some(Found { ty, field }),
                TyKind::Array(part, _)
                | TyKind::Ref(part)
                | TyKind::Slice(part)
                | TyKind::Ptr(part)
                | TyKind::Mmio(part)
                | TyKind::Atomic(part) => pending.push(Found { ty: part, field }),
                TyKind::Adt(id) => {
                    let fields = types.adts[id].variants.iter().flat_map(|variant| &variant.fields);
                    let outer = field.filter(|_| self.sources.is_library(types.adts[id].span));
                    pending.extend(
                        fields.rev().map(|it| Found { ty: it.ty, field: outer.or(Some((id, it.info))) }),
                    );
                }
                TyKind::Unit
                | TyKind::Bool
                | TyKind::Char
                | TyKind::Int(_)
                | TyKind::Float(_)
                | TyKind::Boxed(_)
                | TyKind::Vector(_)
                | TyKind::String => {}
            }
        }
        clean.extend(seen);
        None
    }
}

fn explained(error: Diagnostic) -> Diagnostic {
    error
        .note("a function value is a reference to a closure, not the address of code")
        .help("declare it as a `word`, which can hold `address_of(f)`; or keep it in a boxed struct, which is opaque")
}
