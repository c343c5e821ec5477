//! Equality and copy compatibility: figure 7 of "Heuristic Type Inference in BitC".
//!
//! ```text
//! def copy : word = total              total : mutable word
//! def alias : boxed(word) = cell       cell : boxed(mutable word)
//! ```
//!
//! The first line copies, so `make_compatible` ignores the `mutable`. The second copies only the reference. Both names
//! would reach one location, so behind the box the types must be equal, and `unify` refuses them.

use super::shapes::Restriction;
use super::{Applied, Con, GENERIC, Node, SmallMap, TypeId, TypeList, Types, VariableRole};
use crate::hir::TypeHead;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mismatch {
    Different,
    /// A location would have two mutabilities.
    Mutability,
    /// A type would contain itself.
    Infinite,
    /// A brand would outlive the pattern that opened it.
    Brand,
    /// A constructor would stand for a type, or for one that takes other arguments.
    Kind,
    TooLarge,
}

pub(super) type Outcome = Result<(), Mismatch>;

const FUEL: u32 = 1_000_000;

impl Types {
    /// Makes the two equal, as the types of one location are.
    pub fn unify(&mut self, a: TypeId, b: TypeId) -> Outcome {
        self.fuel = FUEL;
        self.equal(a, b)
    }

    /// Makes the two copy compatible: equal but for mutability, down to the first reference.
    pub fn make_compatible(&mut self, a: TypeId, b: TypeId) -> Outcome {
        self.fuel = FUEL;
        self.compatible(a, b)
    }

    /// Copies a value into a location. Where the location's mutability is open, the value's becomes a hint.
    pub fn copy_into(&mut self, value: TypeId, location: TypeId) -> Outcome {
        self.fuel = FUEL;
        self.copy(value, location)
    }

    /// Keeps the variables of `ty` from being generalised deeper than `level`.
    pub fn lower(&mut self, ty: TypeId, level: u32) -> Outcome {
        if self.is_closed(ty) {
            return Ok(());
        }
        let mut outcome = Ok(());
        let mut stack = TypeList::from_slice(&[ty]);
        let mut seen = SmallMap::default();
        while let Some(ty) = stack.pop() {
            if let Some(variable) = self.store.variable_mut(ty)
                && variable.level > level
                && variable.level != GENERIC
            {
                variable.level = level;
                stack.extend(variable.shape.iter().chain(&variable.hints).copied());
            }
            match self.store.node(ty) {
                Node::Link(next) => stack.push(next),
                Node::Applied(&Applied { con: Con::Brand { level: opened, .. }, .. }) if opened > level => {
                    outcome = Err(Mismatch::Brand)
                }
                Node::Applied(Applied { closed: false, arguments, .. }) if seen.insert(ty, ()) => {
                    stack.extend(arguments.iter().copied())
                }
                _ => {}
            }
        }
        outcome
    }

    /// Binds an unbound variable, without any check.
    pub fn link(&mut self, variable: TypeId, to: TypeId) {
        let variable = self.resolve(variable);
        if let Some(old) = self.store.link(variable, to) {
            self.woken.extend(old.waiting);
            if self.has_constructors {
                self.reduce_applications_of(variable);
            }
        }
    }

    fn spend(&mut self) -> Outcome {
        self.fuel = self.fuel.checked_sub(1).ok_or(Mismatch::TooLarge)?;
        Ok(())
    }

    pub(super) fn equal(&mut self, a: TypeId, b: TypeId) -> Outcome {
        let (a, b) = (self.resolve(a), self.resolve(b));
        if a == b {
            return Ok(());
        }
        self.spend()?;
        let ((con_a, parts_a), (con_b, parts_b)) = match (self.view(a), self.view(b)) {
            (None, None) if self.scalar_variable(b).is_some() => return self.bind(a, b),
            (None, None) if self.scalar_variable(a).is_some() => return self.bind(b, a),
            (None, None) => return self.merge(a, b),
            (None, _) => return self.bind(a, b),
            (_, None) => return self.bind(b, a),
            (Some(a), Some(b)) => (a, b),
        };
        match (con_a, con_b) {
            (Con::Error, _) | (_, Con::Error) => self.compatible(a, b),
            (Con::Join, _) | (_, Con::Join) if self.restrict_alike(a, b) => Ok(()),
            (Con::Mutable, Con::Mutable) | (Con::Const, Con::Const) => self.compatible(a, b),
            (Con::Mutable | Con::Const, _) => self.qualified_equals(con_a, a, b),
            (_, Con::Mutable | Con::Const) => self.qualified_equals(con_b, b, a),
            (Con::Apply, _) | (_, Con::Apply) => self.unify_application(a, b),
            (Con::Function, _) | (Con::Named(TypeHead::Atomic), _) => self.compatible(a, b),
            _ if con_a != con_b || parts_a.len() != parts_b.len() => Err(Mismatch::Different),
            _ => parts_a.iter().zip(parts_b.iter()).try_for_each(|(&a, &b)| self.equal(a, b)),
        }
    }

    /// Whether two usages are the same, however they are spelt: the parts of a join may have become known since.
    fn restrict_alike(&self, a: TypeId, b: TypeId) -> bool {
        let [a, b] = [a, b].map(|usage| {
            let Restriction { known, variables, .. } = self.restriction(usage);
            (known, FxHashSet::from_iter(variables))
        });
        a == b
    }

    /// `mutable T` equals a pair or array of mutable parts, and `const T` a type with nothing mutable in place.
    fn qualified_equals(&mut self, qualifier: Con, qualified: TypeId, other: TypeId) -> Outcome {
        self.compatible(qualified, other)?;
        let Some((con, parts)) = self.view(other) else { return Ok(()) };
        let possible = match (qualifier, con) {
            (_, Con::Mutable | Con::Const) => false,
            (Con::Mutable, _) => self.is_structural(con),
            _ => !self.declares_mutable(other),
        };
        if !possible {
            return Err(Mismatch::Mutability);
        }
        for (index, &part) in parts.iter().enumerate() {
            if self.is_shallow(con, index) {
                let wanted = self.apply(qualifier, &[part]);
                self.equal(part, wanted)?;
            }
        }
        Ok(())
    }

    /// U-Tvar and U-Mb-Oth.
    fn bind(&mut self, variable: TypeId, mut ty: TypeId) -> Outcome {
        let Some(level) = self.as_variable(variable).map(|variable| variable.level) else { return Ok(()) };
        let qualifier = self.con(ty).filter(|con| matches!(con, Con::Mutable | Con::Const));
        if self.scalar_variable(variable).is_some() {
            self.compatible(variable, ty)?;
            return if qualifier == Some(Con::Mutable) { Err(Mismatch::Mutability) } else { Ok(()) };
        }
        if self.is_maybe(variable) {
            self.compatible(variable, ty)?;
            if self.as_variable(variable).is_none() {
                return self.equal(variable, ty);
            }
            // The path from `ty` to its core may pass through the variable.
            if let Some(qualifier) = qualifier {
                ty = self.apply(qualifier, &[self.core(ty)]);
            }
        } else if let Some(qualifier) = qualifier
            && self.core(ty) == variable
        {
            let role = self.as_variable(variable).map_or(VariableRole::Ordinary, |variable| variable.role);
            let inner = self.variable(level, role);
            ty = self.apply(qualifier, &[inner]);
        } else {
            self.check_may_hold(variable, ty)?;
        }
        self.lower(ty, level)?;
        self.link(variable, ty);
        Ok(())
    }

    /// U-Mb-Mb. The hints of both are kept.
    fn merge(&mut self, a: TypeId, b: TypeId) -> Outcome {
        self.check_same_kind(a, b)?;
        let (mut keep, mut lose) = if self.is_better_root(a, b) { (a, b) } else { (b, a) };
        match (self.is_maybe(keep), self.is_maybe(lose)) {
            (true, true) => self.compatible(keep, lose)?,
            (false, false) => {}
            (keep_is_maybe, _) => {
                let (maybe, plain) = if keep_is_maybe { (keep, lose) } else { (lose, keep) };
                if self.core(maybe) == plain {
                    (keep, lose) = (plain, maybe);
                } else {
                    self.check_may_hold(plain, maybe)?;
                    (keep, lose) = (maybe, plain);
                }
            }
        }
        let core = self.core(keep);
        let Some(lost) = self.as_variable_mut(lose) else { return Ok(()) };
        let (level, role, mut hints) = (lost.level, lost.role, std::mem::take(&mut lost.hints));
        let Some(kept) = self.as_variable_mut(keep) else { return Ok(()) };
        let kept_level = kept.level;
        if kept.role == VariableRole::Ordinary || (role == VariableRole::Polymorphic && kept.shape.is_some())
        {
            kept.role = role;
        }
        if kept.shape.is_some() {
            kept.shape = Some(core);
            if kept.hints.len() < hints.len() && kept_level == level {
                std::mem::swap(&mut kept.hints, &mut hints);
            }
            kept.hints.extend_from_slice(&hints);
            hints.into_iter().try_for_each(|hint| self.lower(hint, kept_level))?;
        }
        self.follow(lose, keep);
        self.link(lose, keep);
        self.lower(keep, level)
    }

    /// A scalar stays the core. A named variable should stay as general as it can. Otherwise the larger tree wins,
    /// which keeps paths short.
    fn is_better_root(&self, a: TypeId, b: TypeId) -> bool {
        let rank = |ty| {
            let is_scalar = self.scalar_variable(ty).is_some();
            self.as_variable(ty).map(|it| (is_scalar, it.role == VariableRole::Named, it.followers))
        };
        (rank(a), b) > (rank(b), a)
    }

    pub(super) fn follow(&mut self, follower: TypeId, root: TypeId) {
        let count = self.as_variable(follower).map_or(0, |variable| variable.followers + 1);
        self.as_variable_mut(root).into_iter().for_each(|root| root.followers += count);
    }

    fn check_may_hold(&self, variable: TypeId, ty: TypeId) -> Outcome {
        self.check_same_kind(variable, ty)?;
        let core = self.core(ty);
        let mut occurs = false;
        if !self.is_closed(core) && self.con(core).is_some() {
            self.walk(&[core], |part| occurs |= part == variable);
        }
        if occurs { Err(Mismatch::Infinite) } else { Ok(()) }
    }

    /// Turns a variable of which nothing is known into the maybe type α↓hint.
    fn open_maybe(&mut self, variable: TypeId, hint: TypeId) -> Outcome {
        let core = self.core(hint);
        if core == Self::ERROR {
            self.link(variable, core);
            return Ok(());
        }
        if let Some(scalar) = self.scalar_variable(variable) {
            return self.decide_scalar(variable, scalar, core);
        }
        // A constructor has no mutability to leave open.
        if self.is_constructor(variable) {
            return self.equal(variable, core);
        }
        self.check_may_hold(variable, hint)?;
        let level = self.as_variable(variable).map_or(0, |variable| variable.level);
        self.lower(hint, level)?;
        self.follow(variable, core);
        if let Some(open) = self.as_variable_mut(variable) {
            open.shape = Some(core);
            open.hints.push(hint);
            let waiting = std::mem::take(&mut open.waiting);
            self.woken.extend(waiting);
        }
        Ok(())
    }

    fn compatible(&mut self, a: TypeId, b: TypeId) -> Outcome {
        let (a, b) = (self.core(a), self.core(b));
        if a == b {
            return Ok(());
        }
        self.spend()?;
        let ((con, parts_a), (other, parts_b)) = match (self.view(a), self.view(b)) {
            (None, None) if self.is_better_root(a, b) => return self.open_maybe(b, a),
            (None, _) => return self.open_maybe(a, b),
            (_, None) => return self.open_maybe(b, a),
            (Some(a), Some(b)) => (a, b),
        };
        if con == Con::Error || other == Con::Error {
            return parts_a
                .iter()
                .chain(parts_b.iter())
                .try_for_each(|&part| self.compatible(part, Self::ERROR));
        }
        if con == Con::Apply || other == Con::Apply {
            return self.unify_application(a, b);
        }
        if con != other || parts_a.len() != parts_b.len() {
            return Err(Mismatch::Different);
        }
        for (index, (&a, &b)) in parts_a.iter().zip(parts_b.iter()).enumerate() {
            // U-Fn: arguments and results are copies.
            if self.is_shallow(con, index) || (con == Con::Function && index + 1 < parts_a.len()) {
                self.compatible(a, b)?;
            } else {
                self.equal(a, b)?;
            }
        }
        Ok(())
    }

    fn copy(&mut self, value: TypeId, location: TypeId) -> Outcome {
        let (value, location) = (self.resolve(value), self.resolve(location));
        if value == location {
            return Ok(());
        }
        self.spend()?;
        match self.as_variable(location) {
            Some(variable) if variable.role != VariableRole::Ordinary => self.compatible(value, location),
            Some(variable) if variable.shape.is_some() => {
                let level = variable.level;
                self.compatible(value, location)?;
                if let Some(variable) = self.as_variable_mut(location)
                    && variable.hints.last() != Some(&value)
                {
                    variable.hints.push(value);
                }
                self.lower(value, level)
            }
            Some(_) if self.core(value) == location => Ok(()),
            Some(_) => self.open_maybe(location, value),
            None => match (self.core_view(value), self.view(location)) {
                (Some((con, _)), Some((other, targets))) if con == other && self.is_structural(con) => {
                    for (index, &target) in targets.iter().enumerate() {
                        let part = self.part(value, index);
                        if self.is_shallow(con, index) {
                            self.copy(part, target)?
                        } else {
                            self.equal(part, target)?
                        }
                    }
                    Ok(())
                }
                (Some((con, parts)), Some((other, targets)))
                    if con == other && !matches!(con, Con::Function | Con::Apply) =>
                {
                    for (index, (&part, &target)) in parts.iter().zip(targets.iter()).enumerate() {
                        if self.is_shallow(con, index) {
                            self.copy(part, target)?
                        } else {
                            self.equal(part, target)?
                        }
                    }
                    Ok(())
                }
                _ => self.compatible(value, location),
            },
        }
    }
}
