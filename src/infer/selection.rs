//! Choosing the most specific instance that fits.

use super::Checker;
use super::goals::Blockers;
use crate::hir::{InstanceId, TraitId, TypeHead};
use crate::types::{Con, TypeId, Types};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

pub enum Selection {
    Instance(InstanceId),
    /// The compiler's own.
    Primitive,
    Waiting(Blockers),
    Missing,
    Ambiguous(InstanceId, InstanceId),
}

enum Match {
    Yes,
    No,
    Waiting(TypeId),
}

struct Matcher<'a> {
    types: &'a Types,
    bound: FxHashMap<TypeId, TypeId>,
    /// A variable of the subject on which the answer depends.
    waiting: Option<TypeId>,
}

impl Matcher<'_> {
    /// Mutability counts only where the match is `exact`, behind a reference. `binds` says that `pattern` is of the head.
    fn may_match(&mut self, pattern: TypeId, subject: TypeId, exact: bool, binds: bool) -> bool {
        let types = self.types;
        let is_bare = |ty| types.unknown(ty) == Some(types.resolve(ty));
        let is_mutable = |ty| types.con(ty).map(|con| con == Con::Mutable);
        if exact && !(binds && is_bare(pattern)) {
            match (is_mutable(pattern), is_mutable(subject)) {
                (Some(wanted), Some(found)) if wanted != found => return false,
                (Some(true), None) if is_bare(subject) => {
                    _ = self.waiting.get_or_insert(types.resolve(subject))
                }
                _ => {}
            }
        }
        let (pattern, subject) = (types.core(pattern), types.core(subject));
        match (types.view(pattern), types.view(subject)) {
            (None, _) if binds => match self.bound.get(&pattern) {
                Some(&earlier) => self.may_match(earlier, subject, false, false),
                None => self.bound.insert(pattern, subject).is_none(),
            },
            _ if pattern == subject && !binds => true,
            (None, _) | (_, None) => {
                self.waiting.get_or_insert(if types.con(subject).is_none() { subject } else { pattern });
                true
            }
            (Some((con, mut patterns)), Some((other, subjects))) => {
                if con != other || patterns.len() != subjects.len() {
                    return false;
                }
                if con == Con::Function {
                    patterns = patterns[..patterns.len() - 1].into();
                }
                patterns.iter().zip(subjects.iter()).enumerate().all(|(index, (&pattern, &subject))| {
                    let is_copy = con == Con::Function || (!exact && types.is_shallow(con, index));
                    self.may_match(pattern, subject, !is_copy, binds)
                })
            }
        }
    }
}

impl Checker<'_> {
    /// The most specific instance that fits the arguments at `positions`, unless a better one may yet fit.
    pub(super) fn select(&self, of: TraitId, arguments: &[TypeId], positions: &[usize]) -> Selection {
        let declared = &self.traits.declared[of];
        let first = arguments.first().filter(|_| positions.contains(&0));
        let key = first.and_then(|&first| self.head_key(first));
        let mut is_primitive = false;
        if let (Some(builtin), Some(&first)) = (declared.builtin, first) {
            if let Some(variable) = self.types.unknown(first) {
                return Selection::Waiting(smallvec![variable]);
            }
            is_primitive = self.is_primitive(builtin, first);
            if is_primitive && matches!(key, Some(Con::Named(TypeHead::Int(_) | TypeHead::Float(_)))) {
                return Selection::Primitive;
            }
        }
        let mut candidates: Vec<InstanceId> = match key {
            Some(_) if is_primitive => declared.by_head.get(&key).into_iter().flatten().copied().collect(),
            Some(_) => {
                [key, None].iter().filter_map(|key| declared.by_head.get(key)).flatten().copied().collect()
            }
            None => declared.by_head.values().flatten().copied().collect(),
        };
        candidates.sort();
        let (mut fitting, mut waiting) = (Vec::new(), Vec::new());
        for instance in candidates {
            match self.match_head(instance, arguments, positions) {
                Match::Yes => fitting.push(instance),
                Match::Waiting(variable) => waiting.push((instance, variable)),
                Match::No => {}
            }
        }
        let beats = |a: InstanceId, b: InstanceId| a == b || self.is_preferred(a, b, positions);
        let best = fitting.iter().copied().find(|&a| fitting.iter().all(|&b| beats(a, b)));
        waiting.retain(|&(other, _)| !best.is_some_and(|best| beats(best, other)));
        let open =
            || self.types.variables(arguments).into_iter().filter(|&it| self.types.is_deeper_than(it, 0));
        match (best, &fitting[..]) {
            _ if !waiting.is_empty() => {
                Selection::Waiting(waiting.into_iter().map(|(_, variable)| variable).collect())
            }
            (Some(best), _) => Selection::Instance(best),
            (None, []) if is_primitive => Selection::Primitive,
            // Generic code may be checked without the modules that give its trait instances.
            (None, [])
                if declared.by_head.is_empty() && declared.builtin.is_none() && open().next().is_some() =>
            {
                Selection::Waiting(open().collect())
            }
            (None, []) => Selection::Missing,
            // They may differ only in a mutability that is still open.
            (None, _) if open().any(|it| self.types.is_maybe(it)) => Selection::Waiting(open().collect()),
            (None, _) => {
                let unbeaten = |&a: &InstanceId| fitting.iter().all(|&b| a == b || !beats(b, a));
                let mut rivals = fitting.iter().copied().filter(unbeaten);
                Selection::Ambiguous(rivals.next().unwrap_or(fitting[0]), rivals.next().unwrap_or(fitting[1]))
            }
        }
    }

    /// Whether every type that fits `special` at `positions` fits `general`.
    pub(super) fn specialises(&self, special: InstanceId, general: InstanceId, positions: &[usize]) -> bool {
        matches!(self.match_head(general, &self.traits.instances[special].head, positions), Match::Yes)
    }

    /// The more specific wins, and a program's own instance wins over the library's for the same types.
    fn is_preferred(&self, a: InstanceId, b: InstanceId, positions: &[usize]) -> bool {
        let in_library =
            |instance: InstanceId| self.sources.is_library(self.program.instances[instance].head.span);
        match (self.specialises(a, b, positions), self.specialises(b, a, positions)) {
            (true, false) => true,
            (false, true) => false,
            _ => !in_library(a) && in_library(b),
        }
    }

    pub(super) fn head_key(&self, ty: TypeId) -> Option<Con> {
        self.types.core_con(ty).filter(|&con| con != Con::Error)
    }

    fn match_head(&self, instance: InstanceId, arguments: &[TypeId], positions: &[usize]) -> Match {
        let types = &self.traits.instances[instance];
        let mut matcher = Matcher { types: &self.types, bound: FxHashMap::default(), waiting: None };
        if positions.iter().all(|&index| matcher.may_match(types.head[index], arguments[index], false, true))
        {
            matcher.waiting.map_or(Match::Yes, Match::Waiting)
        } else {
            Match::No
        }
    }
}
