//! Instantiating generic types, and bringing types to a normal form.

use super::{Con, SmallMap, TypeId, TypeList, Types, VariableRole, type_list};
use crate::hir::TypeHead;
use rustc_hash::FxHashMap;

/// A type no larger than this is quicker to rebuild than to remember.
const SMALL: u32 = 8;

/// Types for generic variables. It also remembers the large types that it has been applied to.
#[derive(Default)]
pub struct Substitution {
    variables: SmallMap<TypeId>,
    results: FxHashMap<TypeId, TypeId>,
    /// That of the brands which are opened under it.
    pub generation: u32,
}

impl Substitution {
    pub fn insert(&mut self, variable: TypeId, ty: TypeId) {
        self.variables.insert(variable, ty);
        self.results.clear();
    }

    pub fn fork(&self) -> Substitution {
        Substitution { variables: self.variables.clone(), results: FxHashMap::default(), ..*self }
    }

    pub fn get(&self, variable: TypeId) -> Option<TypeId> {
        self.variables.get(variable)
    }
}

impl FromIterator<(TypeId, TypeId)> for Substitution {
    fn from_iter<I: IntoIterator<Item = (TypeId, TypeId)>>(pairs: I) -> Self {
        let mut substitution = Substitution::default();
        pairs.into_iter().for_each(|(variable, ty)| substitution.insert(variable, ty));
        substitution
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// Only replaces variables.
    Instantiate,
    /// Also removes redundant qualifiers, and those that a function's type hides.
    Normalise,
    /// Also leaves no variable, `Brand` or join, so that equal types have one id.
    Ground,
}

impl Types {
    pub fn instantiate(&mut self, ty: TypeId, substitution: &mut Substitution) -> TypeId {
        self.rebuild(ty, substitution, Mode::Instantiate)
    }

    pub fn normalise(&mut self, ty: TypeId) -> TypeId {
        self.rebuild(ty, &mut Substitution::default(), Mode::Normalise)
    }

    /// The type in one specialisation. A variable that nothing constrains is `()`.
    pub fn ground(&mut self, ty: TypeId, substitution: &mut Substitution) -> TypeId {
        self.rebuild(ty, substitution, Mode::Ground)
    }

    /// The type without any mutability, and with `()` for each brand that a specialisation has opened.
    pub fn erase(&mut self, ty: TypeId) -> TypeId {
        self.erase_memoised(ty, &mut FxHashMap::default())
    }

    fn erase_memoised(&mut self, ty: TypeId, open: &mut FxHashMap<TypeId, TypeId>) -> TypeId {
        let core = self.core(ty);
        if let Some(&erased) = self.erased.get(&core).or(open.get(&core)) {
            return erased;
        }
        let Some((con, parts)) = self.view(core) else { return core };
        if let Con::Opened { .. } = con {
            return Self::UNIT;
        }
        let parts: TypeList = parts.iter().map(|&part| self.erase_memoised(part, open)).collect();
        let erased = self.apply(con, &parts);
        if self.is_closed(core) { &mut self.erased } else { open }.insert(core, erased);
        erased
    }

    fn rebuild(&mut self, ty: TypeId, substitution: &mut Substitution, mode: Mode) -> TypeId {
        let ty = self.resolve(ty);
        let Some(applied) = self.as_applied(ty) else { return self.rebuild_variable(ty, substitution, mode) };
        let (con, closed) = (applied.con, applied.closed);
        if closed && (mode == Mode::Instantiate || (applied.arguments.is_empty() && con != Con::Join)) {
            return ty;
        }
        if let Some(&result) = if closed { &self.normal_forms } else { &substitution.results }.get(&ty) {
            return result;
        }
        let mut parts = type_list(&applied.arguments);
        parts.iter_mut().for_each(|part| *part = self.rebuild(*part, substitution, mode));
        let result = match con {
            _ if mode == Mode::Instantiate => self.apply(con, &parts),
            Con::Mutable => {
                let plain = self.plain(parts[0]);
                self.mutable(plain)
            }
            Con::Const => {
                let plain = self.plain(parts[0]);
                let matters = self.declares_mutable(plain)
                    || self.any_in_place(plain, &|part| self.con(part).is_none());
                if matters { self.apply(Con::Const, &[plain]) } else { plain }
            }
            Con::Function | Con::Named(TypeHead::Atomic) => {
                parts.iter_mut().for_each(|part| *part = self.plain(*part));
                self.apply(con, &parts)
            }
            Con::Brand { pattern, name, .. } if mode == Mode::Ground => {
                self.apply(Con::Opened { pattern, name, generation: substitution.generation }, &[])
            }
            Con::Join if mode == Mode::Ground || closed => {
                let join = self.apply(con, &parts);
                self.apply(Con::Usage(self.restriction(join).known), &[])
            }
            _ => self.apply(con, &parts),
        };
        if closed {
            self.normal_forms.insert(ty, result);
        } else if self.size(result) > SMALL {
            substitution.results.insert(ty, result);
        }
        result
    }

    fn rebuild_variable(&mut self, variable: TypeId, substitution: &mut Substitution, mode: Mode) -> TypeId {
        if let Some(ty) = substitution.get(variable) {
            return ty;
        }
        match self.as_variable(variable) {
            _ if mode != Mode::Ground => variable,
            Some(open) if open.shape.is_some() => self.rebuild(self.core(variable), substitution, mode),
            Some(open) if open.role == VariableRole::Usage => Self::UNRESTRICTED,
            _ => Self::UNIT,
        }
    }
}
