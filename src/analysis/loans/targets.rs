//! Locations, with the borrows on the way to them seen through.

use super::LoanId;
use crate::analysis::type_graph::{TypeGraph, mentioned};
use crate::mir::*;
use rustc_hash::FxHashSet;

#[derive(Clone)]
pub struct Target {
    pub area: Area,
    /// From the start of the area: each step, and the type that it leads to.
    steps: Vec<(Projection, Ty)>,
    /// The type at the start of the area.
    start: Ty,
    /// The loan through which it is reached.
    pub through: Option<LoanId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Area {
    /// A local, with the boxes that only it owns.
    Local(Local),
    /// What a parameter lends. The caller sees to it that nothing else reaches what is replaced there.
    Lent(Local),
    /// What a closure's environment lends: borrows that its caller keeps apart likewise.
    Captured(Local),
    Global(GlobalId),
    /// Behind a counted reference, which may have any alias.
    Heap,
}

/// The locations of one type in a global or on the heap.
pub type SharedKind = (Area, Ty);

impl Target {
    pub fn whole(area: Area, ty: Ty) -> Target {
        Target { area, steps: Vec::new(), start: ty, through: None }
    }

    pub(super) fn reached_through(self, through: Option<LoanId>) -> Target {
        Target { through, ..self }
    }

    pub fn ty(&self) -> Ty {
        self.steps.last().map_or(self.start, |step| step.1)
    }

    pub fn is_shared(&self) -> bool {
        matches!(self.area, Area::Global(_) | Area::Heap)
    }

    /// Whether one of the two may be, or lie in, the other.
    pub fn overlaps(&self, types: &Types, graph: &TypeGraph, other: &Target) -> bool {
        let are_apart = |(ours, theirs): (&(Projection, Ty), &(Projection, Ty))| match (ours.0, theirs.0) {
            (Projection::ConstantIndex(first), Projection::ConstantIndex(second)) => {
                Some(true).filter(|_| first != second)
            }
            (Projection::Field { variant: first, .. }, Projection::Field { variant: second, .. }) => {
                (ours.0 != theirs.0).then_some(first == second)
            }
            _ => None,
        };
        match self.area {
            _ if self.area != other.area => false,
            Area::Captured(_) => false,
            Area::Heap => self.kinds(types, graph).contains(&other.kind(graph)),
            _ => self.steps.iter().zip(&other.steps).find_map(are_apart) != Some(true),
        }
    }

    pub fn kind(&self, graph: &TypeGraph) -> SharedKind {
        (self.area, graph.representative(self.ty()))
    }

    /// The kinds of resource that it lies in, is, or owns.
    pub fn kinds(&self, types: &Types, graph: &TypeGraph) -> Vec<SharedKind> {
        let (mut found, mut pending, mut seen) =
            (self.types().collect::<Vec<_>>(), vec![self.ty()], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if types.properties(ty).usage.no_copy
                && !matches!(types.kind(ty), TyKind::Function(_))
                && seen.insert(ty)
            {
                let parts = mentioned(types, ty);
                found.extend(&parts);
                pending.extend(parts);
            }
        }
        found.into_iter().map(|ty| (self.area, graph.representative(ty))).collect()
    }

    pub(super) fn types(&self) -> impl Iterator<Item = Ty> {
        [self.start].into_iter().chain(self.steps.iter().map(|step| step.1))
    }

    pub(super) fn then(mut self, projection: Projection, ty: Ty) -> Target {
        self.steps.push((projection, ty));
        self
    }
}
