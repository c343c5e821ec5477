//! The common type of the branches of an `if` or a `match`.
//!
//! ```text
//! if found then text[1 .. 3] else "none"
//! ```
//!
//! The first branch gives the result its type, and the others are copied or lent to that. A string converts to a slice, but
//! not the reverse. So the strings that come first wait for the next branch, and their order doesn't matter.

use super::Inferrer;
use crate::hir::ExprId;
use crate::types::{Con, TypeId, Types};

pub struct Branches {
    result: TypeId,
    strings: Vec<ExprId>,
}

impl Branches {
    pub fn giving(result: TypeId) -> Branches {
        Branches { result, strings: Vec::new() }
    }
}

impl Inferrer<'_> {
    /// Takes a branch that has been inferred.
    pub(super) fn add_branch(&mut self, branches: &mut Branches, branch: ExprId) {
        let ty = self.types.core(self.tables[branch]);
        if ty == Types::STRING && self.types.unknown(branches.result).is_some() {
            return branches.strings.push(branch);
        }
        if self.types.con(ty) != Some(Con::ArrayRef) {
            self.finish_branches(branches);
        }
        self.pass(branch, branches.result);
        self.finish_branches(branches);
    }

    pub(super) fn finish_branches(&mut self, branches: &mut Branches) {
        std::mem::take(&mut branches.strings)
            .into_iter()
            .for_each(|string| self.pass(string, branches.result));
    }
}
