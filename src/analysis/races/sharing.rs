//! The types of which two contexts may hold the same value, and whose reference counts must so be atomic.

use super::RaceInput;
use super::contexts::{ContextKind, Contexts};
use crate::analysis::known::is_object;
use crate::analysis::type_graph::{is_dynamic, mentioned};
use crate::base::graphs::reachable;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;

#[derive(Default)]
pub struct SharedTypes(FixedBitSet);

impl SharedTypes {
    pub fn counting(&self, ty: Ty) -> Counting {
        if self.contains(ty) { Counting::Atomic } else { Counting::Plain }
    }

    pub(super) fn contains(&self, ty: Ty) -> bool {
        self.0.contains(ty.index())
    }

    /// A context gets values from others through globals, raw pointers and its own arguments.
    pub(super) fn of(input: RaceInput, contexts: &Contexts) -> SharedTypes {
        let RaceInput { program, types, .. } = input;
        let held: IndexVec<Ty, Vec<Ty>> = (program.types.all())
            .map(|ty| held_types(input, ty).into_iter().map(|part| types.representative(part)).collect())
            .collect();
        let visible =
            |sources: Vec<Ty>| reachable(&held, sources.into_iter().map(|ty| types.representative(ty)));
        let (mut seen, mut shared) = (visible(Vec::new()), visible(Vec::new()));
        for (id, context) in contexts.at_run_time() {
            let mut sources = Vec::new();
            for function in contexts.functions(context.reached.keys()) {
                sources.extend(
                    contexts.mentions[function].globals.iter().map(|&global| program.globals[global].ty),
                );
                let locals = program.functions[function].locals.iter().map(|local| local.ty);
                sources.extend(locals.filter(|&ty| matches!(program.types.kind(ty), TyKind::Ptr(_))));
            }
            if let ContextKind::Core(root) = context.kind {
                let root = &program.functions[root];
                sources.extend(root.parameters().map(|parameter| root.locals[parameter].ty));
            }
            let visible = visible(sources);
            shared.extend(visible.ones().filter(|&ty| seen.contains(ty) || contexts.can_overlap(id, id)));
            seen.union_with(&visible);
        }
        // One reference count serves both a reference and any object or function value that is made of it.
        let is_shared = |ty: Ty| shared.contains(types.representative(ty).index());
        let counts_shared = |&ty: &Ty| {
            is_shared(ty) || (is_dynamic(&program.types, ty) && held[ty].iter().any(|&part| is_shared(part)))
        };
        SharedTypes(program.types.all().filter(counts_shared).map(Ty::index).collect())
    }
}

/// The types of the values that a value of this type holds or points at directly.
pub fn held_types(RaceInput { program, types, .. }: RaceInput, ty: Ty) -> Vec<Ty> {
    match program.types.kind(ty) {
        TyKind::Function(_) => {
            types.closures(ty).iter().map(|&id| program.closures[id].environment).collect()
        }
        _ if is_object(&program.types, ty) => {
            types.implementations(ty).iter().map(|&id| program.implementations[id].target).collect()
        }
        _ => mentioned(&program.types, ty),
    }
}
