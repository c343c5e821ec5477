//! Copies types out of the store, into plain data that can be compared.

use super::{Con, TypeId, TypeList, Types, VariableRole};
use crate::hir::Kind;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// Some types and their parts. Two are equal if they differ only in which variables they use.
#[derive(PartialEq)]
pub struct ExportedTypes(Vec<ExportedType>);

/// Its parts are indices of the list that it is in.
#[derive(PartialEq, Eq, Hash)]
enum ExportedType {
    Applied(Con, TypeList),
    Variable { number: usize, role: VariableRole, kind: Kind, shape: Option<TypeId> },
}

pub struct Exporter<'a> {
    types: &'a Types,
    parts: IndexSet<ExportedType, FxBuildHasher>,
    done: FxHashMap<TypeId, TypeId>,
}

impl Types {
    pub fn exporter(&self) -> Exporter<'_> {
        Exporter { types: self, parts: IndexSet::default(), done: FxHashMap::default() }
    }
}

impl Exporter<'_> {
    /// The type's index among the exported ones.
    pub fn export(&mut self, ty: TypeId) -> TypeId {
        let ty = self.types.resolve(ty);
        if let Some(&index) = self.done.get(&ty) {
            return index;
        }
        let part = match self.types.as_variable(ty) {
            Some(variable) => {
                let shape = variable.shape.map(|_| self.export(self.types.core(ty)));
                ExportedType::Variable {
                    number: self.parts.len(),
                    role: variable.role,
                    kind: self.types.kind_of(ty),
                    shape,
                }
            }
            None => {
                let (con, arguments) = self.types.view(ty).expect("it is not a variable");
                ExportedType::Applied(con, arguments.into_iter().map(|it| self.export(it)).collect())
            }
        };
        let index = TypeId::new(self.parts.insert_full(part).0);
        self.done.insert(ty, index);
        index
    }

    pub fn finish(self) -> ExportedTypes {
        ExportedTypes(self.parts.into_iter().collect())
    }
}
