//! Tells apart the structs that hold function values, by how each was built.
//!
//! ```text
//! items(xs).map(double).sum()         Mapped(inner, double)
//! items(xs).map(square).sum()         Mapped(inner, square)
//! ```
//!
//! Both structs have one type, so one `sum` would serve both, and would have to ask which function it was given. Their
//! lineages differ, so each gets its own copies of `map`, `sum` and `next`. `analysis/value_flow/` then finds that only
//! one function can reach the call in each copy.
//!
//! A lineage only chooses among copies that all mean the same. So it needn't be exact, and is a mere hash.

use crate::analysis::known::KnownValues;
use crate::analysis::memory::{BodyModel, Operation, Source, TypedPlace};
use crate::mir::cfg::reverse_postorder;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::{BuildHasher, Hash};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Lineage(u64);

impl Lineage {
    pub fn of(parts: impl Hash) -> Lineage {
        Lineage(FxBuildHasher.hash_one(parts))
    }
}

/// The lineage of each local of one function, where it has one.
pub struct Lineages<'a> {
    /// The types for which `function_holders` holds.
    holders: &'a FixedBitSet,
    known: &'a KnownValues,
    of_locals: FxHashMap<Local, Lineage>,
}

impl<'a> Lineages<'a> {
    pub fn of(
        body: BodyModel,
        holders: &'a FixedBitSet,
        known: &'a KnownValues,
        parameters: &[Option<Lineage>],
    ) -> Self {
        let given = body.function.parameters().zip(parameters).filter_map(|(local, &it)| Some((local, it?)));
        let mut lineages = Lineages { holders, known, of_locals: given.collect() };
        if body.function.locals.iter().any(|local| holders.contains(local.ty.index())) {
            for block in reverse_postorder(body.function) {
                body.statements(block).chain([body.terminator(block)]).for_each(|it| lineages.follow(&it));
            }
        }
        lineages
    }

    pub fn source(&self, source: Source) -> Option<Lineage> {
        self.known.source(source).map(Lineage::of).or_else(|| self.place(source.place()?))
    }

    fn follow(&mut self, operation: &Operation) {
        let call = operation.call();
        let Some(place) = call.map(|call| call.destination).or(operation.assignment().map(|it| it.0)) else {
            return;
        };
        let is_function = matches!(operation.body().types().kind(place.ty), TyKind::Function(_));
        let Some(local) =
            place.within_local().filter(|_| is_function || self.holders.contains(place.ty.index()))
        else {
            return;
        };
        let mut parts = Vec::from_iter(operation.loan().and_then(|loan| self.place(loan.place)));
        operation.sources(|source| parts.extend(self.source(source)));
        // The callee may put in functions of its own.
        parts.extend(call.and_then(|call| call.direct_callee()).map(Lineage::of));
        let new = match parts[..] {
            [] => return,
            [only] => only,
            _ => Lineage::of(parts),
        };
        let old = self.of_locals.entry(local).or_insert(new);
        if *old != new {
            *old = Lineage::of((*old, new));
        }
    }

    fn place(&self, place: TypedPlace) -> Option<Lineage> {
        let whole = *self.of_locals.get(&place.root_local()?)?;
        Some(place.projections().fold(whole, |lineage, step| match step {
            Projection::Field { field, .. } => Lineage::of((lineage, field)),
            _ => lineage,
        }))
    }
}
