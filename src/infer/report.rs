//! Types for people to read: `--emit types`, and the signatures of `bitcc doc`.

use super::goals::Predicate;
use super::interface::{ModuleInterface, ValueInterface};
use super::{Inferrer, Scheme};
use crate::base::source::FileId;
use crate::hir::{DefId, Definition, TraitId};
use crate::types::{Printer, TypeId};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// A definition's type as a program would write it.
pub struct Signature {
    pub ty: String,
    /// The parameters and the result.
    pub function: Option<(Vec<String>, String)>,
    pub constraints: Vec<String>,
}

impl Inferrer<'_> {
    pub(super) fn module_interface(&mut self, file: FileId) -> ModuleInterface {
        let own = self.program.definitions.iter_enumerated().filter(|(_, it)| it.span.file == file);
        let values = own.filter_map(|(id, &Definition { name, span, role, .. })| {
            Some(ValueInterface { name, span, role, signature: self.signature_for_callers(id)? })
        });
        ModuleInterface { values: values.collect() }
    }

    /// A line for each top-level value of the root file.
    pub fn report(&mut self) -> String {
        let program = self.program;
        let schemes =
            program.root_values.iter().filter_map(|&id| Some((id, self.scheme(id)?))).collect::<Vec<_>>();
        schemes
            .iter()
            .map(|(id, scheme)| {
                format!("{} : {}\n", program.definitions[*id].name, self.describe_scheme(scheme))
            })
            .collect()
    }

    pub(super) fn describe_scheme(&mut self, scheme: &Scheme) -> String {
        let constraints = self.all_constraints(scheme);
        let mut printer = Printer::new(self.types, self.program);
        let ty = printer.print(scheme.ty);
        let texts = self.print_constraints(&mut printer, &constraints);
        if texts.is_empty() { ty } else { format!("{ty} where {}", texts.join(", ")) }
    }

    /// Type variables keep the names that the definition's annotations gave them.
    fn signature_for_callers(&mut self, id: DefId) -> Option<Signature> {
        let scheme = self.scheme(id)?;
        let constraints = self.all_constraints(&scheme);
        let mut named: Vec<_> = self.declarations.named_variables.get(&id).into_iter().flatten().collect();
        named.sort();
        let names = named.into_iter().map(|(&written, &ty)| (ty, self.program.type_variables[written].name));
        let mut printer = Printer::for_source(self.types, self.program, names.collect());
        let ty = printer.print(scheme.ty);
        let function = self.types.as_function(scheme.ty).map(|function| {
            let parameters = function.parameters.iter().map(|&parameter| printer.print(parameter)).collect();
            (parameters, printer.print(function.result))
        });
        Some(Signature { ty, function, constraints: self.print_constraints(&mut printer, &constraints) })
    }

    fn print_constraints(
        &self,
        printer: &mut Printer,
        constraints: &[(TraitId, Vec<TypeId>)],
    ) -> Vec<String> {
        let print = |printer: &mut Printer, (of, arguments): &(TraitId, Vec<TypeId>)| {
            printer.print_applied(&self.program.traits[*of].name, arguments)
        };
        // A variable that only constraints mention is named when it is first printed. That order must follow from what
        // they say, alone and beside each other, and not from the order in which inference met them.
        let mut ordered = Vec::from_iter(constraints);
        ordered.sort_by_cached_key(|constraint| {
            let mut printer = printer.clone();
            let own = print(&mut printer, constraint);
            (own, BTreeSet::from_iter(constraints.iter().map(|other| print(&mut printer.clone(), other))))
        });
        let mut texts = Vec::from_iter(ordered.into_iter().map(|constraint| print(printer, constraint)));
        texts.sort();
        texts.dedup();
        texts
    }

    fn all_constraints(&mut self, scheme: &Scheme) -> Vec<(TraitId, Vec<TypeId>)> {
        let mut constraints = self.shown_constraints(scheme);
        let variables = self.types.variables(&[scheme.ty]).into_iter();
        let polymorphic = variables.filter(|&variable| self.types.is_maybe(variable));
        constraints.extend(
            polymorphic.map(|variable| (self.traits.copy_compat, vec![variable, self.types.core(variable)])),
        );
        constraints
    }

    /// The constraints that bear on the scheme's type, without those that others imply.
    fn shown_constraints(&mut self, scheme: &Scheme) -> Vec<(TraitId, Vec<TypeId>)> {
        // A recursive group shares its variables, and some may occur only in another member's type.
        let mut relevant: FxHashSet<TypeId> = self.types.variables(&[scheme.ty]).into_iter().collect();
        let mut rest: Vec<&Predicate> =
            scheme.predicates.iter().filter(|it| !matches!(it, Predicate::Captures { .. })).collect();
        let mut shown = Vec::new();
        while let Some(index) = rest
            .iter()
            .position(|it| self.types.variables(&it.types()).iter().any(|own| relevant.contains(own)))
        {
            let predicate = rest.remove(index);
            relevant.extend(self.types.variables(&predicate.types()));
            shown.push(predicate.clone());
        }
        let mut implied = Vec::new();
        for (of, arguments) in
            shown.iter().filter_map(|predicate| self.as_trait(predicate)).collect::<Vec<_>>()
        {
            let superclasses = self.superclasses(of, &arguments);
            implied.extend(self.with_superclasses(&superclasses));
            if of == self.traits.int_lit || of == self.traits.float_lit {
                implied.extend([(self.traits.copy, arguments.clone()), (self.traits.drop, arguments)]);
            }
        }
        let visible = |predicate: &Predicate| {
            let (of, cores) = self.as_trait(predicate)?;
            let hidden = cores.iter().any(|&core| self.is_usage(core)) || implied.contains(&(of, cores));
            (!hidden).then(|| (of, predicate.types().to_vec()))
        };
        shown.iter().filter_map(visible).collect()
    }
}
