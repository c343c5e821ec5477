//! Resolving maybe types by their hints, at a `let` boundary: figure 8 of the inference paper.
//!
//! ```text
//! def cell = dup(total)        total : mutable word
//! ```
//!
//! `dup` copies, so the box holds α↓word, which may or may not be mutable. The value that was copied into α is its
//! *hint*. If no use decides α, the `def` makes it `mutable word`, like `total`. Of several hints, the least mutable wins.

use super::{Con, SmallMap, TypeId, Types, VariableRole};

impl Types {
    /// Sol-Ct-Var: each maybe type in `ty` that is deeper than `level` takes its hint.
    pub fn settle(&mut self, ty: TypeId, level: u32) {
        let mut values = SmallMap::default();
        let mut pending = self.variables(&[ty]);
        while let Some(variable) = pending.pop() {
            if let Some(value) = self.settle_variable(variable, level, &mut values) {
                pending.extend(self.variables(&[value]));
            }
        }
    }

    /// The same for all the variables opened since `self.open` had the length `mark`.
    pub fn settle_since(&mut self, mark: usize, level: u32) {
        let mut values = SmallMap::default();
        for index in mark..self.open.len() {
            self.settle_variable(self.open[index], level, &mut values);
        }
    }

    /// What `ty` would be, at the top, if it were settled now.
    pub fn hinted(&mut self, ty: TypeId) -> TypeId {
        self.hint_value(ty, &mut SmallMap::default())
    }

    /// A maybe type whose only hint is `hint`.
    pub fn maybe(&mut self, hint: TypeId, level: u32) -> TypeId {
        let variable = self.variable(level, VariableRole::Ordinary);
        let core = self.core(hint);
        if let Some(open) = self.as_variable_mut(variable) {
            open.shape = Some(core);
            open.hints.push(hint);
        }
        variable
    }

    pub fn forget_hints(&mut self, ty: TypeId) {
        self.as_variable_mut(ty).into_iter().for_each(|variable| variable.hints.clear());
    }

    /// Gives a maybe type of a pair or array a maybe type for each part, so that one alone can become mutable.
    pub fn split(&mut self, maybe: TypeId) {
        let (Some(variable), Some((con, mut parts))) = (self.as_variable(maybe), self.core_view(maybe))
        else {
            return;
        };
        let level = variable.level;
        let hint = self.hinted(maybe);
        for (index, part) in parts.iter_mut().enumerate() {
            if self.is_shallow(con, index) {
                let part_hint = self.part(hint, index);
                *part = self.maybe(part_hint, level);
            }
        }
        let whole = self.apply(con, &parts);
        self.link(maybe, whole);
    }

    /// An argument of a pair or array, with the qualifier of the whole.
    pub fn part(&mut self, whole: TypeId, index: usize) -> TypeId {
        match self.core_view(whole) {
            Some((con, parts)) if self.is_shallow(con, index) => self.qualified_like(whole, parts[index]),
            Some((_, parts)) => parts[index],
            None => Self::ERROR,
        }
    }

    /// The type of a part of an unboxed `whole`: `mutable` and `const` reach every part.
    pub fn qualified_like(&mut self, whole: TypeId, part: TypeId) -> TypeId {
        match self.con(whole) {
            Some(Con::Mutable) => self.mutable(part),
            Some(Con::Const) => self.apply(Con::Const, &[self.core(part)]),
            _ => part,
        }
    }

    /// The type with no qualifier down to the first reference.
    pub fn plain(&mut self, ty: TypeId) -> TypeId {
        self.plain_memoised(ty, &mut SmallMap::default())
    }

    fn plain_memoised(&mut self, ty: TypeId, done: &mut SmallMap<TypeId>) -> TypeId {
        let core = self.core(ty);
        let Some((con, mut parts)) = self.view(core) else { return core };
        if !(0..parts.len()).any(|index| self.is_shallow(con, index)) {
            return core;
        }
        if let Some(plain) = done.get(core) {
            return plain;
        }
        for (index, part) in parts.iter_mut().enumerate() {
            if self.is_shallow(con, index) {
                *part = self.plain_memoised(*part, done);
            }
        }
        let plain = self.apply(con, &parts);
        done.insert(core, plain);
        plain
    }

    fn settle_variable(&mut self, ty: TypeId, level: u32, values: &mut Values) -> Option<TypeId> {
        if !self.is_open_to_hints(ty) || !self.is_deeper_than(ty, level) {
            return None;
        }
        let value = self.hint_value(ty, values);
        // The value's path to its core may pass through the variable.
        let value = match self.con(value) {
            Some(qualifier @ (Con::Mutable | Con::Const)) => self.apply(qualifier, &[self.core(value)]),
            _ => value,
        };
        // Nothing asks for a bound variable's value, and a long function would fill the map with them.
        values.remove(self.resolve(ty));
        self.link(ty, value);
        Some(value)
    }

    fn is_open_to_hints(&self, ty: TypeId) -> bool {
        self.as_variable(ty)
            .is_some_and(|open| open.shape.is_some() && open.role != VariableRole::Polymorphic)
    }

    /// Of conflicting hints, the most immutable. A hint that leads back to the variable says nothing.
    fn hint_value(&mut self, ty: TypeId, values: &mut Values) -> TypeId {
        self.try_hint_value(ty, values).unwrap_or_else(|| self.core(ty))
    }

    fn try_hint_value(&mut self, ty: TypeId, values: &mut Values) -> Option<TypeId> {
        let ty = self.resolve(ty);
        if !self.is_open_to_hints(ty) {
            return Some(ty);
        }
        if let Some(value) = values.get(ty) {
            return value;
        }
        values.insert(ty, None);
        let mut value = None;
        for hint in self.as_variable(ty)?.hints.clone() {
            let Some(hint) = self.try_hint_value(hint, values) else { continue };
            value = Some(value.map_or(hint, |so_far| self.most_immutable(so_far, hint, values)));
        }
        values.insert(ty, value);
        value
    }

    fn most_immutable(&mut self, a: TypeId, b: TypeId, values: &mut Values) -> TypeId {
        let (a, b) = (self.hint_value(a, values), self.hint_value(b, values));
        if a == b || (self.con(a) == Some(Con::Mutable) && self.con(b) == Some(Con::Mutable)) {
            return a;
        }
        let (Some((con, mut parts)), Some((other, _))) = (self.core_view(a), self.core_view(b)) else {
            return self.core(a);
        };
        if con != other {
            return self.core(a);
        }
        for (index, part) in parts.iter_mut().enumerate() {
            if self.is_shallow(con, index) {
                let (of_a, of_b) = (self.part(a, index), self.part(b, index));
                *part = self.most_immutable(of_a, of_b, values);
            }
        }
        self.apply(con, &parts)
    }
}

/// The value of each maybe type met so far; `None` while it is being found.
type Values = SmallMap<Option<TypeId>>;
