//! The types whose objects may be in use by address alone, as by a device.
//!
//! No analysis sees such a use, so these objects must live as long as the source says, and not only to their last use.

use super::memory::{BodyModel, Event};
use super::type_graph::TypeGraph;
use crate::base::source::SourceMap;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

/// The types of the values that may keep such an object alive.
///
/// The library is left out: it uses an address only while it holds a borrow or an owner of what lies there.
pub fn addressed_types(program: &Program, graph: &TypeGraph, sources: &SourceMap) -> FixedBitSet {
    let types = &program.types;
    let mut pointers = FxHashSet::default();
    for function in &program.functions {
        BodyModel { program, function }.events(|operation, event| {
            if let Event::Address { place, .. } = event
                && !sources.is_library(operation.span)
            {
                pointers.extend(place.last_pointer().map(|step| step.whole));
            }
        });
    }
    if pointers.is_empty() {
        return FixedBitSet::new();
    }
    let contents = |ty| types.pointee(ty).or(types.element(ty));
    // A borrow may lead into any object that has such a part.
    let borrowed: FxHashSet<Ty> =
        pointers.iter().copied().filter(|&ty| types.is_borrow(ty)).filter_map(contents).collect();
    let has_borrowed_part = |whole| types.any_part(whole, |part, _| borrowed.contains(&part));
    let is_addressed = |ty| {
        types.is_counted_reference(ty)
            && (pointers.contains(&ty) || contents(ty).is_some_and(has_borrowed_part))
    };
    graph.holding(program, |_| true, is_addressed)
}
