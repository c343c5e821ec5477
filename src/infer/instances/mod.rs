//! The instance solver: chooses the most specific instance that fits some types.
//!
//! ```text
//! instance Weigh(list('a))
//! instance Weigh(list(bool))
//! ```
//!
//! `Weigh(list(char))` fits only the first. `Weigh(list(bool))` fits both, and takes the second, which is more
//! specific. `Weigh(list('b))` fits the first, but must wait: `'b` may yet turn out to be `bool`.
//!
//! The solver only reads types. What a chosen instance then requires is for `traits.rs` to pursue.

mod index;
mod matching;

use super::goals::{Blockers, Predicate};
use crate::hir::{InstanceId, TraitId};
use crate::types::{TypeId, Types};
use index::{Candidates, InstanceIndex};
use index_vec::IndexVec;
use matching::{Match, match_head};
use std::rc::Rc;

#[derive(Default)]
pub struct InstanceSolver {
    instances: IndexVec<InstanceId, Rc<InstanceTypes>>,
    traits: IndexVec<TraitId, TraitInstances>,
}

#[derive(Clone)]
pub struct InstanceTypes {
    pub of: TraitId,
    pub variables: Vec<TypeId>,
    pub head: Vec<TypeId>,
    pub context: Vec<Predicate>,
    pub is_library: bool,
}

#[derive(Default)]
struct TraitInstances {
    all: Vec<InstanceId>,
    /// One for each parameter of the trait.
    indices: Vec<InstanceIndex>,
    has_blanket: bool,
}

pub enum Selection {
    Instance(InstanceId),
    /// The compiler's own.
    Primitive,
    Waiting(Blockers),
    Missing,
    Ambiguous(InstanceId, InstanceId),
}

impl InstanceSolver {
    /// Instances must be added in the order of their ids.
    pub fn add(&mut self, types: &Types, instance: InstanceTypes) {
        let id = self.instances.next_idx();
        if self.traits.next_idx() <= instance.of {
            self.traits.raw.resize_with(instance.of.index() + 1, TraitInstances::default);
        }
        let own = &mut self.traits[instance.of];
        own.all.push(id);
        own.has_blanket |= is_blanket(types, &instance.head);
        own.indices.resize_with(instance.head.len(), InstanceIndex::default);
        for (index, &argument) in own.indices.iter_mut().zip(&instance.head) {
            index.insert(types, argument, id);
        }
        self.instances.push(Rc::new(instance));
    }

    pub fn get(&self, id: InstanceId) -> Rc<InstanceTypes> {
        self.instances[id].clone()
    }

    pub fn has_any(&self, of: TraitId) -> bool {
        self.traits.get(of).is_some_and(|own| !own.all.is_empty())
    }

    /// Whether some instance takes any type as its first argument.
    pub fn has_blanket(&self, of: TraitId) -> bool {
        self.traits.get(of).is_some_and(|own| own.has_blanket)
    }

    /// The most specific instance that fits the arguments at `positions`, unless a better one may yet fit.
    ///
    /// If the compiler has an instance of its own, `is_primitive`, that goes before the blanket ones.
    pub fn select(
        &self,
        types: &Types,
        of: TraitId,
        (arguments, positions): (&[TypeId], &[usize]),
        is_primitive: bool,
    ) -> Selection {
        let Candidates { mut passed, beyond } = self.candidates(types, of, arguments, positions);
        passed.sort();
        let judge = |instance: InstanceId| match &self.instances[instance].head {
            head if is_primitive && is_blanket(types, head) => Match::No,
            head => match_head(types, head, arguments, positions),
        };
        let fitting = Vec::from_iter(passed.iter().copied().filter(|&it| judge(it) == Match::Yes));
        let beats = |a: InstanceId, b: InstanceId| a == b || self.is_preferred(types, a, b, positions);
        let best = fitting.iter().copied().find(|&a| fitting.iter().all(|&b| beats(a, b)));
        let may_yet_win = |&other: &InstanceId| {
            Some(other) != best && judge(other) == Match::Waiting && !best.is_some_and(|it| beats(it, other))
        };
        let variables = || types.variables(arguments).into_iter();
        let open = || variables().filter(|&it| types.is_deeper_than(it, 0));
        // One such instance decides the matter, so the rest of `beyond`, which may be all there are, is not visited.
        if passed.iter().chain(beyond).any(may_yet_win) {
            return Selection::Waiting(variables().filter(|&it| !types.is_maybe(it)).collect());
        }
        match (best, &fitting[..]) {
            (Some(best), _) => Selection::Instance(best),
            (None, []) if is_primitive => Selection::Primitive,
            (None, []) => Selection::Missing,
            // They may differ only in a mutability that is still open.
            (None, _) if open().any(|it| types.is_maybe(it)) => Selection::Waiting(open().collect()),
            (None, _) => {
                let unbeaten = |&a: &InstanceId| fitting.iter().all(|&b| a == b || !beats(b, a));
                let mut rivals = fitting.iter().copied().filter(unbeaten);
                Selection::Ambiguous(rivals.next().unwrap_or(fitting[0]), rivals.next().unwrap_or(fitting[1]))
            }
        }
    }

    /// The instances before this one that fit exactly the same types at `positions`, in order.
    pub fn earlier_equals(&self, types: &Types, id: InstanceId, positions: &[usize]) -> Vec<InstanceId> {
        let instance = &self.instances[id];
        let own = &self.traits[instance.of];
        let alike = positions.iter().map(|&index| own.indices[index].alike(types, instance.head[index]));
        let fewest = alike.min_by_key(|alike| alike.len()).unwrap_or(&own.all);
        let earlier = fewest.iter().copied().take_while(|&other| other < id);
        earlier.filter(|&other| self.agree(types, id, other, positions)).collect()
    }

    /// Whether two instances fit exactly the same types at `positions`.
    pub fn agree(&self, types: &Types, a: InstanceId, b: InstanceId, positions: &[usize]) -> bool {
        self.specialises(types, a, b, positions) && self.specialises(types, b, a, positions)
    }

    pub fn contexts_mut(&mut self) -> impl Iterator<Item = &mut Predicate> {
        self.instances.iter_mut().flat_map(|instance| &mut Rc::make_mut(instance).context)
    }

    /// Asks the index of whichever argument leaves the fewest.
    fn candidates(
        &self,
        types: &Types,
        of: TraitId,
        arguments: &[TypeId],
        positions: &[usize],
    ) -> Candidates<'_> {
        let Some(own) = self.traits.get(of).filter(|own| !own.all.is_empty()) else {
            return Candidates { passed: Vec::new(), beyond: &[] };
        };
        let each = positions.iter().map(|&index| own.indices[index].candidates(types, arguments[index]));
        let fewest = each.min_by_key(|found| found.passed.len() + found.beyond.len());
        fewest.unwrap_or_else(|| Candidates { passed: own.all.clone(), beyond: &[] })
    }

    /// Whether every type that fits `special` at `positions` fits `general`.
    fn specialises(
        &self,
        types: &Types,
        special: InstanceId,
        general: InstanceId,
        positions: &[usize],
    ) -> bool {
        match_head(types, &self.instances[general].head, &self.instances[special].head, positions)
            == Match::Yes
    }

    /// The more specific wins, and a program's own instance wins over the library's for the same types.
    fn is_preferred(&self, types: &Types, a: InstanceId, b: InstanceId, positions: &[usize]) -> bool {
        match (self.specialises(types, a, b, positions), self.specialises(types, b, a, positions)) {
            (true, false) => true,
            (false, true) => false,
            _ => !self.instances[a].is_library && self.instances[b].is_library,
        }
    }
}

fn is_blanket(types: &Types, head: &[TypeId]) -> bool {
    head.first().is_none_or(|&first| types.unknown(first).is_some() || types.core(first) == Types::ERROR)
}
