//! Reads the vectors in a struct parameter on entry, in a function that loops.
//!
//! A load that LLVM moves out of a conditional path loses its class and its promise of an object, so the length behind
//! `grid.cells` would be read, and checked, in every turn. A load that is there from the start keeps both, and replaces
//! the later ones. A marker keeps it alive until the optimiser has seen those.

use super::{Built, FunctionEmitter};
use crate::codegen::aliasing::AliasClass;
use crate::codegen::optimise::{Marker, mark};
use crate::mir::cfg::reverse_postorder;
use crate::mir::{AdtKind, Function, Place, Provenance, TyKind};
use index_vec::index_vec;

/// Each that a loop uses may take a register.
const MOST_FIELDS: usize = 8;

impl FunctionEmitter<'_, '_> {
    pub(super) fn load_vectors_early(&mut self) -> Built {
        let (function, types) = (self.function, self.shapes.types);
        // Glue sees objects whose fields are already dead.
        if !self.unit.input.optimisation.versions_loops()
            || !matches!(function.provenance, Provenance::Written(_))
        {
            return Ok(());
        }
        let mut places = Vec::new();
        for parameter in function.parameters() {
            let (TyKind::Boxed(target) | TyKind::Ref(target)) = *types.kind(function.locals[parameter].ty)
            else {
                continue;
            };
            let Some(adt) = types.adt(target).filter(|adt| adt.kind == AdtKind::Struct) else { continue };
            let fields = (0..).zip(adt.variants.iter().flat_map(|variant| &variant.fields));
            let vectors = fields.filter(|(_, field)| matches!(types.kind(field.ty), TyKind::Vector(_)));
            places.extend(vectors.map(|(index, _)| Place::from(parameter).deref().field(0, index)));
        }
        if places.is_empty() || !has_loop(function) {
            return Ok(());
        }
        for place in places.iter().take(MOST_FIELDS) {
            let location = self.location(place)?;
            // Without a class, it may be raw memory that holds no value yet.
            if location.class != AliasClass::Unknown {
                let vector = self.read(location)?.scalar();
                mark(Marker::KeepAlive, &self.unit.module, &self.builder, vector.into_pointer_value())?;
            }
        }
        Ok(())
    }
}

fn has_loop(function: &Function) -> bool {
    let mut is_seen = index_vec![false; function.blocks.len()];
    reverse_postorder(function).into_iter().any(|block| {
        is_seen[block] = true;
        let mut goes_back = false;
        function.blocks[block].terminator.successors(&mut |&next| goes_back |= is_seen[next]);
        goes_back
    })
}
