//! The values of parts of aggregates, and of loads.
//!
//! The state of memory is a value too. A call that is not followed makes it unknown, and a load looks back only past
//! the stores that surely went elsewhere.

use super::intervals::{ANYTHING, is_within};
use super::values::{Content, FieldStep, Term, Val, Values};
use crate::mir::{BinaryOp, IntRange};
use rustc_hash::FxHashMap;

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
                Term::Updated(before, member, _) if matches!(step, FieldStep::Member(other) if other.field != member) => {
                    source = before
                }
                _ => break,
            }
        }
        let found = match (self.term(source), step) {
            (&Term::Updated(_, member, value), FieldStep::Member(wanted)) if member == wanted.field => {
                Some(value)
            }
            (Term::Aggregate(_, fields), FieldStep::Member(member)) => {
                fields.get(member.field as usize).copied()
            }
            // A field has one value, whether it is loaded alone or with its struct.
            (&Term::Load { memory, address, .. }, FieldStep::Member(member)) if depth > 0 => {
                let address = self.opaque(Term::Inside(address, step), ANYTHING);
                Some(self.load_within(memory, address, member.content, limits, depth - 1))
            }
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
        let value = found.unwrap_or_else(|| {
            let min = if step == FieldStep::Length { self.shortest(source).into() } else { limits.min };
            self.intern(Term::Part(source, step), limits, IntRange { min, ..limits })
        });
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
                    if (stored.is_number && content.is_reference)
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
            Term::Stored { address: target, value, .. } => {
                let (root, outer) = self.path(target);
                let inner = path.1.strip_prefix(&outer[..]).filter(|_| root == path.0);
                inner.and_then(|steps| steps.split_last()).map(|(&last, earlier)| {
                    let whole = earlier
                        .iter()
                        .fold(value, |whole, &step| self.part_within(whole, step, ANYTHING, depth));
                    self.part_within(whole, last, limits, depth)
                })
            }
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

    /// The address of a part. An element of a slice has the same address as in the sequence that was sliced.
    pub fn inside(&mut self, mut address: Val, mut step: FieldStep, word: IntRange) -> Val {
        for _ in 0..DEEPEST_CHOICE {
            let Term::Choice(_, options) = self.term(address) else { break };
            let mut present = options.iter().filter(|&&option| *self.term(option) != Term::Absent);
            let (Some(&only), None) = (present.next(), present.next()) else { break };
            address = only;
        }
        if let (&Term::Sequence { identity, .. }, FieldStep::Element(index)) = (self.term(address), step)
            && let Term::Inside(sliced, FieldStep::Element(start)) = *self.term(identity)
        {
            (address, step) = (sliced, FieldStep::Element(self.binary(BinaryOp::Add, start, index, word)));
        }
        self.opaque(Term::Inside(address, step), ANYTHING)
    }

    /// The state of memory after a call that began with `before`, less its stores to the variables lent to it.
    pub fn without_lent(&mut self, after: Val, before: Val, call_depth: usize) -> Val {
        self.strip(after, call_depth, &mut FxHashMap::from_iter([(before, before)]))
    }

    /// The callee's `cost` bounds the depth of this recursion.
    fn strip(&mut self, memory: Val, depth: usize, stripped: &mut FxHashMap<Val, Val>) -> Val {
        if let Some(&known) = stripped.get(&memory) {
            return known;
        }
        let result = match self.term(memory).clone() {
            Term::Stored { memory, address, content, value } => {
                let memory = self.strip(memory, depth, stripped);
                match *self.term(self.path(address).0) {
                    Term::Lent { call_depth, .. } if call_depth == depth => memory,
                    _ => self.opaque(Term::Stored { memory, address, content, value }, ANYTHING),
                }
            }
            Term::Choice(fork, options) => {
                let options = options.into_iter().map(|option| self.strip(option, depth, stripped)).collect();
                self.choice(fork, options)
            }
            _ => memory,
        };
        stripped.insert(memory, result);
        result
    }

    /// What the field that a slice was read from says of its length.
    fn shortest(&self, slice: Val) -> u16 {
        let read = match self.term(slice) {
            &Term::Load { address, .. } => {
                Some(self.term(address)).filter(|it| matches!(it, Term::Inside(..)))
            }
            term => Some(term).filter(|it| matches!(it, Term::Part(..))),
        };
        match read {
            Some(Term::Part(_, FieldStep::Member(member)) | Term::Inside(_, FieldStep::Member(member))) => {
                member.shortest
            }
            _ => 0,
        }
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
            return matches!(
                (self.term(first.0), self.term(second.0)),
                (Term::Address(_), Term::Address(_)) | (Term::Lent { .. }, _) | (_, Term::Lent { .. })
            );
        }
        let may_coincide = |steps: &(&FieldStep, &FieldStep)| {
            steps.0 == steps.1 || matches!(steps, (FieldStep::Element(_), FieldStep::Element(_)))
        };
        let parting = first.1.iter().zip(&second.1).find(|steps| !may_coincide(steps));
        matches!(parting, Some((FieldStep::Member(_), FieldStep::Member(_))))
    }
}
