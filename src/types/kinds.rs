//! Kinds, and types whose head is a variable.
//!
//! ```text
//! 'f('a)  =  result(string, word)
//! ```
//!
//! The left side is `Apply('f, 'a)`, where `'f` has the kind `Type -> Type`. Unification takes the last argument off
//! the right side, so `'a` is `word`, and `'f` is the `Partial` constructor `result(string)`. There are no type-level
//! lambdas, so that is the only solution. `array(word, 4)` would not do, as `array(word)` has the kind `Length -> Type`.
//!
//! When a variable is bound, each application of it is at once replaced by its result. So an `Apply` always has an
//! unbound variable for its head, and no other code has to reduce one.

use super::unify::{Mismatch, Outcome};
use super::{Con, TypeId, TypeList, Types, VariableRole};
use crate::hir::{Kind, TypeHead};

/// A variable whose kind is an arrow.
pub struct ConstructorVariable {
    kind: Kind,
    applications: Vec<TypeId>,
}

impl Types {
    /// Only an arrow kind is kept. Name resolution has already kept lengths and types apart.
    pub fn variable_of_kind(&mut self, level: u32, role: VariableRole, kind: Kind) -> TypeId {
        let variable = self.variable(level, role);
        if let Kind::Arrow(_) = kind {
            self.has_constructors = true;
            self.constructor_variables
                .insert(variable, ConstructorVariable { kind, applications: Vec::new() });
        }
        variable
    }

    pub fn kind_of(&self, ty: TypeId) -> Kind {
        let after = |kind: Kind, count: usize| (0..count).fold(kind, |kind, _| kind.result());
        match self.view(ty) {
            None => {
                self.constructor_variables.get(&self.resolve(ty)).map_or(Kind::Type, |it| it.kind.clone())
            }
            Some((Con::Length(_), _)) => Kind::Length,
            Some((Con::Partial(head), given)) => after(Kind::taking(self.parameter_kinds(head)), given.len()),
            Some((Con::Apply, parts)) => after(self.kind_of(parts[0]), parts.len() - 1),
            Some(_) => Kind::Type,
        }
    }

    /// A constructor with its first arguments, which may be all of them.
    pub fn constructor(&mut self, head: TypeHead, given: &[TypeId]) -> TypeId {
        match head {
            _ if given.len() < self.parameter_kinds(head).len() => {
                self.has_constructors = true;
                self.apply(Con::Partial(head), given)
            }
            TypeHead::Adt(adt) => self.adt(adt, given),
            _ => self.named(head, given),
        }
    }

    /// What `Apply` gives if its head is known.
    pub(super) fn reduce(&mut self, head: TypeId, arguments: &[TypeId]) -> Option<TypeId> {
        let (con, given) = self.view(head)?;
        let all = [&given[..], arguments].concat();
        Some(match con {
            Con::Partial(head) => self.constructor(head, &all),
            Con::Apply => self.apply(Con::Apply, &all),
            // An error, or the `()` that stands for a variable which nothing constrains.
            _ => head,
        })
    }

    pub(super) fn note_application(&mut self, head: TypeId, application: TypeId) {
        let variable = self.constructor_variables.get_mut(&head).expect("only a constructor is applied");
        variable.applications.push(application);
    }

    /// Follows the binding of `variable`.
    pub(super) fn reduce_applications_of(&mut self, variable: TypeId) {
        for application in
            self.constructor_variables.remove(&variable).into_iter().flat_map(|it| it.applications)
        {
            let Some((_, parts)) = self.view(application) else { continue };
            let result = self.apply(Con::Apply, &parts);
            self.store.link(application, result);
        }
    }

    pub(super) fn is_constructor(&self, ty: TypeId) -> bool {
        self.has_constructors && matches!(self.kind_of(ty), Kind::Arrow(_))
    }

    pub(super) fn check_same_kind(&self, a: TypeId, b: TypeId) -> Outcome {
        let differ = (self.is_constructor(a) || self.is_constructor(b)) && self.kind_of(a) != self.kind_of(b);
        if differ && !self.has_error(&[a, b]) { Err(Mismatch::Kind) } else { Ok(()) }
    }

    /// Unifies two types of which one or both are an `Apply`. Nothing is known of how a variable's constructor holds its
    /// arguments, so they must agree even in mutability.
    pub(super) fn unify_application(&mut self, a: TypeId, b: TypeId) -> Outcome {
        let applied = [(a, b), (b, a)].into_iter().filter_map(|(ty, other)| match self.view(ty)? {
            (Con::Apply, parts) => Some((parts, other)),
            _ => None,
        });
        let Some((parts, other)) = applied.min_by_key(|(parts, _)| parts.len()) else { return Ok(()) };
        let (head, arguments) = self.split_arguments(other, parts.len() - 1).ok_or(Mismatch::Different)?;
        self.equal(parts[0], head)?;
        parts[1..].iter().zip(arguments).try_for_each(|(&own, theirs)| self.equal(own, theirs))
    }

    /// A type without its last `count` arguments, and those arguments.
    fn split_arguments(&mut self, ty: TypeId, count: usize) -> Option<(TypeId, TypeList)> {
        let (head, mut arguments) = match self.view(ty)? {
            (Con::Apply, mut parts) => {
                let last = parts.drain(parts.len() - count..).collect();
                return Some((
                    if parts.len() == 1 { parts[0] } else { self.apply(Con::Apply, &parts) },
                    last,
                ));
            }
            (Con::Named(TypeHead::Boxed), inner) => match self.view(inner[0]) {
                Some((Con::Named(TypeHead::Adt(adt)), own)) if self.adts[adt].boxed => {
                    (TypeHead::Adt(adt), own)
                }
                _ => (TypeHead::Boxed, inner),
            },
            // No constructor gives the contents of a boxed type.
            (Con::Named(TypeHead::Adt(adt)), _) if self.adts[adt].boxed => return None,
            (Con::Named(head) | Con::Partial(head), arguments) => (head, arguments),
            _ => return None,
        };
        let last = arguments.drain(arguments.len().checked_sub(count)?..).collect();
        Some((self.constructor(head, &arguments), last))
    }

    fn parameter_kinds(&self, head: TypeHead) -> Vec<Kind> {
        use TypeHead::*;
        match head {
            Adt(adt) => self.adts[adt].parameter_kinds.clone(),
            Array => vec![Kind::Type, Kind::Length],
            Vector | Boxed | Ptr | Mmio | Atomic => vec![Kind::Type],
            Unit | Bool | Char | Int(_) | Float(_) | String => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests;
