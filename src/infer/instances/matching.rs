//! Whether types fit an instance's head. Matching goes one way: it binds the head's variables, and changes no type.

use crate::types::{Con, TypeId, Types};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Match {
    Yes,
    No,
    /// The answer depends on a variable of the subject.
    Waiting,
}

/// Compares the arguments at `positions`.
pub fn match_head(types: &Types, head: &[TypeId], arguments: &[TypeId], positions: &[usize]) -> Match {
    let mut matcher = Matcher { types, bound: FxHashMap::default(), is_waiting: false };
    match positions.iter().all(|&index| matcher.may_match(head[index], arguments[index], false, true)) {
        true if matcher.is_waiting => Match::Waiting,
        true => Match::Yes,
        false => Match::No,
    }
}

struct Matcher<'a> {
    types: &'a Types,
    bound: FxHashMap<TypeId, TypeId>,
    is_waiting: bool,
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
                (Some(true), None) if is_bare(subject) => self.is_waiting = true,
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
                self.is_waiting = true;
                true
            }
            (_, Some((Con::Apply, _))) => {
                self.is_waiting = true;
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
