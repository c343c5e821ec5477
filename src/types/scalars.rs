//! The variables that stand for one of a few scalar types, and have a default.
//!
//! ```text
//! 'a' == byte         the literal is a `char` or a `uint8`, and `byte` decides
//! table[i]            `i` has any unsigned type, and is a `word` if nothing decides
//! ```
//!
//! Such a variable unifies as its default would: it is never a maybe type, and never `mutable`. So the hints around it,
//! and with them the mutability of every location, are the same whenever it is decided.

use super::unify::{Mismatch, Outcome};
use super::{Con, TypeId, Types, VariableRole};
use crate::hir::TypeHead;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scalar {
    /// The type of a character literal.
    Character,
    /// That of an index, a bound of a slice or a shift count.
    Count,
}

impl Scalar {
    pub fn default_type(self) -> TypeId {
        match self {
            Scalar::Character => Types::CHAR,
            Scalar::Count => Types::WORD,
        }
    }
}

impl Types {
    /// Which kind of scalar the type's core is, if that is still undecided.
    pub fn undecided_scalar(&self, ty: TypeId) -> Option<Scalar> {
        self.scalar_variable(self.core(ty))
    }

    /// The same of the type itself.
    pub fn scalar_variable(&self, ty: TypeId) -> Option<Scalar> {
        match self.as_variable(ty)?.role {
            VariableRole::Scalar(scalar) => Some(scalar),
            _ => None,
        }
    }

    /// Whether the type's core is known, and is one that such a scalar may be.
    pub fn is_choice_for(&self, scalar: Scalar, ty: TypeId) -> bool {
        match (scalar, self.core_con(ty)) {
            (Scalar::Character, _) => [Types::CHAR, Types::BYTE].contains(&self.core(ty)),
            (Scalar::Count, Some(Con::Named(TypeHead::Int(int)))) => !int.is_signed(),
            (Scalar::Count, _) => false,
        }
    }

    /// Makes a scalar's variable the core of `other`, which is known or is another such variable.
    pub(super) fn decide_scalar(&mut self, variable: TypeId, scalar: Scalar, other: TypeId) -> Outcome {
        let core = self.core(other);
        match self.scalar_variable(core) {
            Some(same) if same == scalar => {
                let level = self.as_variable(variable).map_or(0, |variable| variable.level);
                self.lower(core, level)?;
                self.follow(variable, core);
            }
            // Only a byte is both a character and a count.
            Some(_) => self.link(core, Types::BYTE),
            None if core == Types::ERROR || self.is_choice_for(scalar, core) => {}
            None => return Err(Mismatch::Different),
        }
        self.link(variable, self.resolve(core));
        Ok(())
    }
}
