//! `--emit types`.

use super::goals::Predicate;
use super::types::{Printer, TypeId};
use super::{Checker, Scheme};
use crate::resolve::hir::TraitId;
use rustc_hash::FxHashSet;

impl Checker<'_> {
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
        let mut constraints = self.shown_constraints(scheme);
        let variables = self.types.variables(&[scheme.ty]).into_iter();
        let polymorphic = variables.filter(|&variable| self.types.is_maybe(variable));
        constraints.extend(
            polymorphic.map(|variable| (self.traits.copy_compat, vec![variable, self.types.core(variable)])),
        );
        let mut printer = Printer::new(&self.types, self.program);
        let ty = printer.print(scheme.ty);
        let mut texts: Vec<String> = constraints
            .iter()
            .map(|(of, arguments)| printer.print_applied(&self.program.traits[*of].name, arguments))
            .collect();
        texts.sort();
        texts.dedup();
        if texts.is_empty() { ty } else { format!("{ty} where {}", texts.join(", ")) }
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
            (!hidden).then(|| (of, predicate.types()))
        };
        shown.iter().filter_map(visible).collect()
    }
}
