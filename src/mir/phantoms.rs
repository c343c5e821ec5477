//! Types that differ only in a phantom argument.

use super::{Adt, Program, Ty, TyKind};
use rustc_hash::FxHashSet;

impl Program {
    /// Whether two types differ only in arguments that neither a field nor a finaliser depends on.
    pub fn are_alike(&self, a: Ty, b: Ty) -> bool {
        let types = &self.types;
        let (mut pending, mut seen) = (vec![(a, b)], FxHashSet::default());
        while let Some((a, b)) = pending.pop() {
            if a == b || !seen.insert((a, b)) {
                continue;
            }
            match (types.kind(a), types.kind(b)) {
                (TyKind::Ptr(_), TyKind::Ptr(_)) => {}
                (&TyKind::Array(a, length), &TyKind::Array(b, other)) if length == other => {
                    pending.push((a, b))
                }
                (&TyKind::Boxed(a), &TyKind::Boxed(b))
                | (&TyKind::Vector(a), &TyKind::Vector(b))
                | (&TyKind::Ref(a), &TyKind::Ref(b))
                | (&TyKind::Slice(a), &TyKind::Slice(b))
                | (&TyKind::Mmio(a), &TyKind::Mmio(b))
                | (&TyKind::Atomic(a), &TyKind::Atomic(b)) => pending.push((a, b)),
                (TyKind::Function(a), TyKind::Function(b)) if a.parameters.len() == b.parameters.len() => {
                    pending.extend(a.parameters.iter().copied().zip(b.parameters.iter().copied()));
                    pending.push((a.result, b.result));
                }
                (&TyKind::Adt(a), &TyKind::Adt(b)) => {
                    let [a, b] = [a, b].map(|id| &types.adts[id]);
                    if a.declaration.is_none() || a.declaration != b.declaration {
                        return false;
                    }
                    let parts = |adt: &Adt| {
                        let fields = adt.variants.iter().flat_map(|variant| &variant.fields);
                        Vec::from_iter(
                            fields.map(|field| field.ty).chain(adt.hidden_arguments.iter().copied()),
                        )
                    };
                    pending.extend(parts(a).into_iter().zip(parts(b)));
                }
                _ => return false,
            }
        }
        true
    }
}
