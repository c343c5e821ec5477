//! What may have happened to each restricted variable, at one point of a function.

use crate::base::source::Span;
use crate::hir::{ExprId, LocalId};
use std::collections::BTreeMap;

/// Each field says that it holds on some path. With none, nothing is known, and so nothing is demanded.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Fate {
    pub unused: bool,
    pub consumed: Option<Span>,
    /// This field was read. If nothing else needs the variable, that moves it out and drops the other parts.
    pub part_taken: Option<ExprId>,
}

/// `None` where no path leads.
#[derive(Clone)]
pub struct State(Option<BTreeMap<LocalId, Fate>>);

impl State {
    pub fn start() -> State {
        State(Some(BTreeMap::new()))
    }

    pub fn unreachable() -> State {
        State(None)
    }

    pub fn is_reachable(&self) -> bool {
        self.0.is_some()
    }

    pub fn get(&self, local: LocalId) -> Option<Fate> {
        self.0.as_ref()?.get(&local).copied()
    }

    pub fn fates(&self) -> impl Iterator<Item = (LocalId, Fate)> {
        self.0.iter().flatten().map(|(&local, &fate)| (local, fate))
    }

    pub fn set(&mut self, local: LocalId, fate: Fate) {
        self.0.iter_mut().for_each(|fates| _ = fates.insert(local, fate));
    }

    pub fn remove(&mut self, local: LocalId) -> Option<Fate> {
        self.0.as_mut()?.remove(&local)
    }

    /// Adds the paths of `other`, and says whether that added anything.
    pub fn join(&mut self, other: State) -> bool {
        let (Some(fates), Some(others)) = (&mut self.0, &other.0) else {
            let gained = !self.is_reachable() && other.is_reachable();
            self.0 = self.0.take().or(other.0);
            return gained;
        };
        let mut changed = false;
        for (local, fate) in fates {
            let other = others.get(local).copied().unwrap_or_default();
            let joined = Fate {
                unused: fate.unused || other.unused,
                consumed: fate.consumed.or(other.consumed),
                part_taken: fate.part_taken.or(other.part_taken),
            };
            changed |= std::mem::replace(fate, joined) != joined;
        }
        changed
    }

    /// For a handler, which may be entered from anywhere between the two states.
    pub fn keep_only_what_agrees_with(&mut self, other: &State) {
        for (&local, fate) in self.0.iter_mut().flatten() {
            if other.get(local) != Some(*fate) {
                *fate = Fate::default();
            }
        }
    }
}
