//! The types whose objects may be in use by address alone, as by a device.
//!
//! No analysis sees such a use, so these objects must live as long as the source says, and not only to their last use.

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
        for statement in function.blocks.iter().flat_map(|block| &block.statements) {
            if let StatementKind::Assign(_, Rvalue::Address(place)) = &statement.kind
                && !sources.is_library(statement.span)
            {
                pointers.extend(last_pointer(program, function, place).map(|(_, ty)| ty));
            }
        }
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

/// The pointer through which a place is reached, if any: after how many projections it comes, and its type.
pub fn last_pointer(program: &Program, function: &Function, place: &Place) -> Option<(usize, Ty)> {
    let (mut ty, mut found) = (program.root_type(function, place.root), None);
    for (position, &projection) in place.projections.iter().enumerate() {
        if !matches!(program.types.kind(ty), TyKind::Adt(_) | TyKind::Array(..)) {
            found = Some((position, ty));
        }
        ty = program.types.projected(ty, projection);
    }
    found
}
