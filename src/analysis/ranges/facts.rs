//! What the conditions that dominate each point say of each value.

use super::bounds::Bound;
use super::intervals::{ANYTHING, narrowed};
use super::linear::Linear;
use super::values::{Time, Val, Values};
use crate::mir::IntRange;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub struct PathFacts {
    /// In order of time. Each entry holds until the next.
    history: FxHashMap<Val, Vec<(Time, KnownRange)>>,
    undo: Vec<(Val, KnownRange)>,
    links: Vec<BoundLink>,
    /// The checks that other facts imply, and that would only crowd those out.
    pub redundant: FxHashSet<Time>,
}

#[derive(Clone, Copy)]
struct KnownRange {
    range: IntRange,
    /// The newest link of each `FactSource`.
    newest: [Option<usize>; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FactSource {
    /// A condition that the program states.
    Test,
    /// A run-time check that has passed.
    Check,
}

struct BoundLink {
    bound: Bound,
    since: Time,
    older: Option<usize>,
}

/// How many of the nearest bounds on a value are considered, for each `FactSource`.
const NEAREST: [usize; 2] = [48, 8];

impl PathFacts {
    /// Records that the condition holds from now until `rewind`.
    pub fn assume(&mut self, values: &Values, condition: Val, source: FactSource) {
        let (bounds, now) = (values.consequences(condition), values.now);
        for (defined, bound) in values.links(&bounds) {
            bound
                .sum
                .atoms()
                .filter(|&atom| atom != defined)
                .for_each(|atom| self.link(atom, &bound, source, now));
        }
        for bound in bounds {
            let range_of = |sum: &Linear| sum.range(|atom| self.range(values, atom, now));
            if range_of(&bound.sum).min >= 0 || bound.premises.iter().any(|premise| range_of(premise).max < 0)
            {
                continue;
            }
            match as_range(&bound.sum) {
                Some((atom, range)) if bound.premises.iter().all(|premise| range_of(premise).min >= 0) => {
                    self.update(atom, now, |known| known.range = narrowed(known.range, range))
                }
                _ => bound.sum.atoms().for_each(|atom| self.link(atom, &bound, source, now)),
            }
        }
    }

    pub fn mark(&self) -> usize {
        self.undo.len()
    }

    /// What was assumed since the mark doesn't hold from `time` on.
    pub fn rewind(&mut self, mark: usize, time: Time) {
        for (value, known) in self.undo.drain(mark..).rev() {
            self.history.entry(value).or_default().push((time, known));
        }
    }

    pub fn range(&self, values: &Values, value: Val, time: Time) -> IntRange {
        narrowed(values.range(value), self.known(value, time).range)
    }

    pub fn bounds(&self, value: Val, time: Time) -> impl Iterator<Item = &Bound> {
        let lists = self.known(value, time).newest.into_iter().zip(NEAREST);
        let links = lists.flat_map(|(newest, most)| {
            std::iter::successors(newest, |&link| self.links[link].older).take(most)
        });
        links
            .map(|link| &self.links[link])
            .filter(|link| !self.redundant.contains(&link.since))
            .map(|link| &link.bound)
    }

    fn known(&self, value: Val, time: Time) -> KnownRange {
        let history = self.history.get(&value).map_or(&[][..], Vec::as_slice);
        let latest = history[..history.partition_point(|entry| entry.0 <= time)].last();
        latest.map_or(KnownRange { range: ANYTHING, newest: [None; 2] }, |entry| entry.1)
    }

    fn link(&mut self, value: Val, bound: &Bound, source: FactSource, now: Time) {
        let (link, older) = (self.links.len(), self.known(value, now).newest[source as usize]);
        self.links.push(BoundLink { bound: bound.clone(), since: now, older });
        self.update(value, now, |known| known.newest[source as usize] = Some(link));
    }

    fn update(&mut self, value: Val, now: Time, change: impl FnOnce(&mut KnownRange)) {
        let mut known = self.known(value, now);
        self.undo.push((value, known));
        change(&mut known);
        self.history.entry(value).or_default().push((now, known));
    }
}

/// What `sum >= 0` says, if it is about one value.
pub fn as_range(sum: &Linear) -> Option<(Val, IntRange)> {
    let [(atom, coefficient)] = sum.terms[..] else { return None };
    let limit = sum.constant.div_euclid(coefficient.abs());
    Some((
        atom,
        if coefficient > 0 {
            IntRange { min: -limit, ..ANYTHING }
        } else {
            IntRange { max: limit, ..ANYTHING }
        },
    ))
}
