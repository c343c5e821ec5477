//! Which copies out of a function's locals may leave a second reference behind.
//!
//! Passing a variable on is a copy even when nothing uses it again. Its only copy is as good as a move.

use crate::analysis::memory::{BodyModel, Source, TypedPlace};
use crate::base::graphs::Components;
use crate::mir::cfg::control_edges;
use crate::mir::*;
use rustc_hash::FxHashMap;

/// For each local, the parts that are copied or moved out of it. One in a loop is listed twice.
pub struct Copies<'a>(FxHashMap<Local, Vec<TypedPlace<'a>>>);

/// A local with more copies than this is not looked at closely.
const MOST_COPIES: usize = 32;

impl<'a> Copies<'a> {
    pub fn of(body: BodyModel<'a>) -> Self {
        let loops = Components::of(body.function.blocks.len(), control_edges(body.function));
        let mut copies: FxHashMap<Local, Vec<TypedPlace>> = FxHashMap::default();
        for operation in body.operations() {
            operation.sources(|source| {
                if let Some(place) = source.place()
                    && let Some(local) = place.within_local()
                    && body.types().properties(place.ty).counted
                {
                    let repeats = !matches!(source, Source::Move(_))
                        && loops.cycle_of(operation.location.block).is_some();
                    copies
                        .entry(local)
                        .or_default()
                        .extend(std::iter::repeat_n(place, 1 + usize::from(repeats)));
                }
            });
        }
        Copies(copies)
    }

    /// Whether the place is a part of a local that may be copied more than once.
    pub fn is_copied_again(&self, place: TypedPlace) -> bool {
        let are_apart = |(ours, theirs): (Projection, Projection)| {
            ours != theirs && ![ours, theirs].iter().any(|step| matches!(step, Projection::Index(_)))
        };
        let overlaps = |other: &&TypedPlace| !place.projections().zip(other.projections()).any(are_apart);
        let Some(copies) = place.within_local().and_then(|local| self.0.get(&local)) else { return false };
        copies.len() > MOST_COPIES || copies.iter().filter(overlaps).count() > 1
    }
}
