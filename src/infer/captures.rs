//! How restricted a function value is, given what it captures.

use super::Checker;
use super::generalise::{Marks, Variables};
use super::goals::Predicate;
use super::types::{Con, TypeId};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

impl Checker<'_> {
    /// A function is as restricted as what it captures. Gives each inner usage that isn't generalised that least
    /// value, and states the same of those that are.
    pub(super) fn close_usages(&mut self, marks: &Marks, quantified: &Variables) -> Vec<Predicate> {
        let mut captures: IndexMap<TypeId, Vec<Predicate>, FxBuildHasher> = IndexMap::default();
        for (id, predicate) in self.predicates_since(marks) {
            if let Predicate::Captures { usage, .. } = predicate
                && self.types.is_deeper_than(usage, marks.level)
            {
                self.goals.take(id);
                captures.entry(self.types.resolve(usage)).or_default().push(predicate);
            }
        }
        let mut predicates = Vec::new();
        for (&usage, own) in &captures {
            let mut parts = Variables::default();
            let mut seen = FxHashSet::from_iter([usage]);
            let mut pending: Vec<&Predicate> = own.iter().collect();
            while let Some(Predicate::Captures { ty, .. }) = pending.pop() {
                let restriction = self.types.restriction(*ty);
                if restriction.known != Default::default() {
                    // The type itself, rather than its usage, so that a message can name it.
                    parts.insert(*ty);
                }
                for variable in restriction.variables.into_iter().filter(|&variable| seen.insert(variable)) {
                    match captures.get(&variable) {
                        Some(inner) if !quantified.contains(&variable) => pending.extend(inner),
                        _ => _ = parts.insert(variable),
                    }
                }
            }
            if quantified.contains(&usage) {
                let site = own[0].site();
                predicates.extend(parts.into_iter().map(|ty| Predicate::Captures { usage, ty, site }));
            } else {
                let join = self.least_usage(usage, &parts);
                self.types.link(usage, join);
            }
        }
        self.solve();
        predicates
    }

    fn least_usage(&mut self, usage: TypeId, parts: &Variables) -> TypeId {
        let all = self.types.apply(Con::Join, &parts.iter().copied().collect::<Vec<_>>());
        let mut restriction = self.types.restriction(all);
        restriction.variables.retain(|&variable| variable != usage);
        let known = self.types.apply(Con::Usage(restriction.known), &[]);
        if restriction.variables.is_empty() {
            return known;
        }
        restriction.variables.push(known);
        self.types.apply(Con::Join, &restriction.variables)
    }
}
