//! The values of parts of aggregates, and of loads.
//!
//! The state of memory is a value too. A call or the like makes it unknown, and a load looks back only past the
//! stores that surely went elsewhere.

use super::intervals::{ANYTHING, is_within};
use super::values::{Content, FieldStep, Term, Val, Values};
use crate::mir::IntRange;

/// How many stores or updates a read looks past.
const LOOK_BACK: usize = 32;
/// How many nested choices it looks into.
const DEEPEST_CHOICE: usize = 3;

impl Values {
    /// `limits` are the part's, which are narrower than its type's if it is a bitfield.
    pub fn part(&mut self, whole: Val, step: FieldStep, limits: IntRange) -> Val {
        self.part_within(whole, step, limits, DEEPEST_CHOICE)
    }

    pub fn load(&mut self, memory: Val, address: Val, content: Content, limits: IntRange) -> Val {
        self.load_within(memory, address, content, limits, DEEPEST_CHOICE)
    }

    fn part_within(&mut self, whole: Val, step: FieldStep, limits: IntRange, depth: usize) -> Val {
        if let Some(&known) = self.parts.get(&(whole, step, limits)) {
            return known;
        }
        let mut source = whole;
        for _ in 0..LOOK_BACK {
            match *self.term(source) {
                Term::Updated(before, member, _) if matches!(step, FieldStep::Member(other) if other != member) => {
                    source = before
                }
                _ => break,
            }
        }
        let found = match (self.term(source), step) {
            (&Term::Updated(_, member, value), FieldStep::Member(wanted)) if member == wanted => Some(value),
            (Term::Aggregate(_, fields), FieldStep::Member(field)) => fields.get(field as usize).copied(),
            (Term::Aggregate(held, fields), FieldStep::Payload { variant, field }) if *held == variant => {
                fields.get(field as usize).copied()
            }
            (Term::Aggregate(..), FieldStep::Payload { .. }) | (Term::Absent, _) => {
                Some(self.opaque(Term::Absent, limits))
            }
            (&Term::Aggregate(held, _), FieldStep::IsVariant(variant)) => {
                Some(self.constant((held == variant).into()))
            }
            (&Term::Sequence { length, .. }, FieldStep::Length) => Some(length),
            (&Term::Choice(fork, ref options), _) if depth > 0 && !matches!(step, FieldStep::Element(_)) => {
                let options = options.clone().into_iter();
                let parts = options.map(|option| self.part_within(option, step, limits, depth - 1)).collect();
                Some(self.choice(fork, parts))
            }
            _ => None,
        };
        // A bitfield truncates what it is given.
        let found = found.filter(|&value| step == FieldStep::Length || is_within(self.range(value), limits));
        let value = found.unwrap_or_else(|| self.opaque(Term::Part(source, step), limits));
        self.parts.insert((whole, step, limits), value);
        value
    }

    fn load_within(
        &mut self,
        latest: Val,
        address: Val,
        content: Content,
        limits: IntRange,
        depth: usize,
    ) -> Val {
        if let Some(&known) = self.loads.get(&(latest, address, content)) {
            return known;
        }
        let (mut memory, path) = (latest, self.path(address));
        for _ in 0..LOOK_BACK {
            match *self.term(memory) {
                Term::Stored { memory: before, address: target, content: stored, .. }
                    if (stored.is_number && content.is_counted_reference)
                        || self.are_apart(&path, &self.path(target)) =>
                {
                    memory = before
                }
                _ => break,
            }
        }
        let found = match *self.term(memory) {
            Term::Stored { address: target, content: stored, value, .. } if target == address => {
                Some(value).filter(|_| stored == content)
            }
            Term::Stored { address: target, value, .. } => match *self.term(address) {
                Term::Inside(whole, step @ FieldStep::Member(_)) if whole == target => {
                    Some(self.part(value, step, limits))
                }
                _ => None,
            },
            Term::Choice(fork, ref options) if depth > 0 => {
                let options = options.clone().into_iter();
                let loaded = options
                    .map(|option| self.load_within(option, address, content, limits, depth - 1))
                    .collect();
                Some(self.choice(fork, loaded))
            }
            _ => None,
        };
        let found = found.filter(|&value| is_within(self.range(value), limits));
        let value = found.unwrap_or_else(|| self.opaque(Term::Load { memory, address, content }, limits));
        self.loads.insert((latest, address, content), value);
        value
    }

    /// The state of what never changes.
    pub fn constant_memory(&mut self) -> Val {
        self.opaque(Term::Absent, ANYTHING)
    }

    /// The address from which this one is reached without a load, and the steps from there.
    fn path(&self, mut address: Val) -> (Val, Vec<FieldStep>) {
        let mut steps = Vec::new();
        while let Term::Inside(whole, step) = *self.term(address) {
            steps.push(step);
            address = whole;
        }
        steps.reverse();
        (address, steps)
    }

    fn are_apart(&self, first: &(Val, Vec<FieldStep>), second: &(Val, Vec<FieldStep>)) -> bool {
        if first.0 != second.0 {
            return matches!((self.term(first.0), self.term(second.0)), (Term::Address(_), Term::Address(_)));
        }
        let may_coincide = |steps: &(&FieldStep, &FieldStep)| {
            steps.0 == steps.1 || matches!(steps, (FieldStep::Element(_), FieldStep::Element(_)))
        };
        let parting = first.1.iter().zip(&second.1).find(|steps| !may_coincide(steps));
        matches!(parting, Some((FieldStep::Member(_), FieldStep::Member(_))))
    }
}
