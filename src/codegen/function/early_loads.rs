//! Reads on entry the vectors that the parameters lead to, in a function that loops.
//!
//! A load that LLVM moves out of a conditional path loses its class and its promise of an object, so the length of a
//! vector that is held in memory would be read, and checked, in every turn. A load that is there from the start keeps
//! both, and replaces the later ones. A marker keeps it alive until the optimiser has seen those.

use super::{Built, FunctionEmitter};
use crate::codegen::aliasing::AliasClass;
use crate::codegen::optimise::{Marker, mark};
use crate::mir::cfg::reverse_postorder;
use crate::mir::{AdtKind, Function, Place, Provenance, Ty, TyKind};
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
            self.find_vectors(Place::from(parameter).deref(), target, &mut places);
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

    /// Adds the vectors that lie in a place, however deep in its structs.
    fn find_vectors(&self, place: Place, ty: Ty, found: &mut Vec<Place>) {
        let types = self.shapes.types;
        if matches!(types.kind(ty), TyKind::Vector(_)) {
            found.push(place);
        } else if let Some(adt) = types.adt(ty).filter(|adt| adt.kind == AdtKind::Struct) {
            for (index, field) in (0..).zip(adt.variants.iter().flat_map(|variant| &variant.fields)) {
                let has_vector =
                    types.any_part(field.ty, |part, _| matches!(types.kind(part), TyKind::Vector(_)));
                if found.len() < MOST_FIELDS && has_vector {
                    self.find_vectors(place.clone().field(0, index), field.ty, found);
                }
            }
        }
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
