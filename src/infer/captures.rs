//! How restricted a function value is, given what it captures.
//!
//! ```text
//! def constant(x) = lambda () x
//! ```
//!
//! Every function type has a *usage*, which says whether its values may be copied or dropped. The lambda holds `x`, so
//! the scheme of `constant` gets the predicate `Captures(usage, 'a)`. Given a linear `x`, the lambda is linear too.

use super::Inferrer;
use super::generalise::{Marks, Variables};
use super::goals::Predicate;
use crate::base::source::Span;
use crate::hir::{LocalId, Usage};
use crate::types::{Con, Substitution, TypeId};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// A recursive use of a declared definition, with what it puts for each of the definition's own variables.
pub struct Mention {
    pub span: Span,
    pub chosen: Vec<(TypeId, TypeId)>,
}

impl Inferrer<'_> {
    /// A declaration leaves out how restricted its functions are, so a recursive mention learns it from the body:
    /// its functions capture what the definition's do, at the mention's types. That may add to another definition's.
    pub(super) fn restrict_mentions(&mut self, marks: &Marks, mentions: &[Mention]) {
        let mut required = FxHashSet::default();
        while !mentions.is_empty() {
            let mut captures: FxHashMap<TypeId, Vec<TypeId>> = FxHashMap::default();
            for (_, predicate) in self.predicates_since(marks) {
                if let Predicate::Captures { usage, ty, .. } = predicate {
                    captures.entry(self.types.resolve(usage)).or_default().push(ty);
                }
            }
            let before = required.len();
            for mention in mentions {
                for (usage, ty) in self.captures_of(mention, &captures) {
                    if required.insert((usage, ty)) {
                        self.as_used(ty)
                            .into_iter()
                            .for_each(|ty| self.require_captures(usage, ty, mention.span));
                    }
                }
            }
            self.solve();
            if required.len() == before {
                return;
            }
        }
    }

    /// Each usage of a mention, with each type that a function of that usage captures.
    fn captures_of(
        &self,
        Mention { chosen, .. }: &Mention,
        captures: &FxHashMap<TypeId, Vec<TypeId>>,
    ) -> Vec<(TypeId, TypeId)> {
        let is_usage =
            |ty| self.is_usage(ty) || matches!(self.types.con(ty), Some(Con::Usage(_) | Con::Join));
        let mut found = Vec::new();
        for &(own, usage) in chosen.iter().filter(|pair| is_usage(pair.0)) {
            let (mut pending, mut seen) = (vec![own], FxHashSet::default());
            while let Some(ty) = pending.pop() {
                let restriction = self.types.restriction(ty);
                found.extend((restriction.known != Default::default()).then_some((usage, ty)));
                for variable in restriction.variables.into_iter().filter(|&variable| seen.insert(variable)) {
                    pending.extend(captures.get(&variable).into_iter().flatten());
                    let put = chosen.iter().filter(|pair| self.types.core(pair.0) == variable);
                    found.extend(put.filter(|pair| pair.1 != usage).map(|pair| (usage, pair.1)));
                }
            }
        }
        found
    }

    /// In a generic local function, a type stands for all that the function's uses make of it.
    fn as_used(&mut self, ty: TypeId) -> Vec<TypeId> {
        let (mut found, mut pending, mut seen) = (Vec::new(), vec![ty], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            let restriction = self.types.restriction(ty);
            let (open, generic): (Vec<TypeId>, Vec<_>) =
                restriction.variables.iter().partition(|&&variable| self.types.is_deeper_than(variable, 0));
            if generic.is_empty() {
                found.push(ty);
                continue;
            }
            found.extend(open.into_iter().chain([self.types.apply(Con::Usage(restriction.known), &[])]));
            let bodies = self.definitions.ids().filter_map(|id| self.initialiser_of(id));
            let choices = bodies.flat_map(|body| self.tables.instantiations_around(body));
            let uses = choices.filter(|choice| generic.contains(&self.types.resolve(choice.0)));
            pending.extend(uses.map(|choice| choice.1).filter(|&ty| seen.insert(ty)));
        }
        found
    }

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

    /// How restricted a generic local's functions must be, when no mention chooses.
    pub fn least_usages_of(&mut self, local: LocalId, outer: &Substitution) -> Vec<(TypeId, TypeId)> {
        let scheme = self.tables[local].scheme.clone();
        self.least_usages(scheme.as_ref().map_or(&[], |scheme| &scheme.predicates), outer)
    }

    pub(super) fn least_usages(
        &mut self,
        predicates: &[Predicate],
        outer: &Substitution,
    ) -> Vec<(TypeId, TypeId)> {
        let mut least: IndexMap<TypeId, Usage, FxBuildHasher> = IndexMap::default();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for predicate in predicates {
                let Predicate::Captures { usage, ty, .. } = *predicate else { continue };
                let restriction = self.types.restriction(ty);
                let before = least.get(&usage).copied().unwrap_or_default();
                let mut needed = before.join(restriction.known);
                for variable in restriction.variables {
                    let ground = self.types.ground(variable, &mut outer.fork());
                    let own = least.get(&variable).copied().unwrap_or_default();
                    needed = needed.join(own).join(self.types.restriction(ground).known);
                }
                least.insert(usage, needed);
                has_grown |= needed != before;
            }
        }
        least.retain(|_, usage| *usage != Usage::UNRESTRICTED);
        least
            .into_iter()
            .map(|(variable, usage)| (variable, self.types.apply(Con::Usage(usage), &[])))
            .collect()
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
