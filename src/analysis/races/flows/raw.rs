//! The references that generic code keeps in raw memory, as a region does its values and a channel its messages.
//!
//! Such code vouches for its pointers, but it can't know what its callers' values point to. So those are followed.

use super::{FlowVariable, ReferenceFlows, Spot, unboxed_parts};
use crate::analysis::races::marks::ReferenceMarks;
use crate::analysis::races::points_to::{CellId, CellOwner, PathStep, PointsToRule};
use crate::analysis::type_graph::mentioned;
use crate::mir::*;
use rustc_hash::FxHashMap;

impl ReferenceFlows<'_> {
    /// Stands for every value of this type that is behind a pointer of unknown origin, or disguised as plain bits.
    pub(super) fn raw(&mut self, ty: Ty) -> Spot {
        let ty = self.input.types.representative(ty);
        Spot::Cell(self.variable(FlowVariable::Raw(ty), ty))
    }

    /// A cell that points at each `wanted` in the counted objects that these borrows lead to, if there can be any.
    pub(super) fn stored_behind(&mut self, borrows: Vec<(CellId, Ty)>, wanted: Ty) -> Option<CellId> {
        let types = &self.input.program.types;
        let (mut pending, mut references, mut found) = (borrows, FxHashMap::default(), None);
        while let Some((pointer, reference)) = pending.pop() {
            let mut parts: Vec<(Vec<PathStep>, Ty)> =
                mentioned(types, reference).into_iter().map(|contents| (Vec::new(), contents)).collect();
            while let Some((path, ty)) = parts.pop() {
                if ty == wanted && !types.is_borrow(reference) {
                    let to = *found.get_or_insert_with(|| self.memory.add(Types::WORD, CellOwner::Frame));
                    self.memory.add_rule(
                        pointer,
                        PointsToRule::Point { path: path.into(), to, marks: ReferenceMarks::default() },
                    );
                } else if matches!(types.kind(ty), TyKind::Boxed(_) | TyKind::Vector(_)) {
                    let to = *references.entry(ty).or_insert_with(|| {
                        let cell = self.memory.add(ty, CellOwner::Frame);
                        pending.push((cell, ty));
                        cell
                    });
                    self.memory.add_rule(pointer, PointsToRule::Load { path: path.into(), to });
                } else {
                    let inner = unboxed_parts(types, ty).into_iter();
                    parts.extend(inner.map(|(step, part)| ([&path[..], &[step]].concat(), part)));
                }
            }
        }
        found
    }
}
