//! What the values of each type may own, through closures and objects too.

use super::known::{is_empty_environment, is_object};
use crate::base::graphs::reachable;
use crate::base::test_hooks::is_planted;
use crate::mir::AdtDeclaration;
use crate::mir::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

pub struct TypeGraph {
    representatives: IndexVec<Ty, Ty>,
    closures: FxHashMap<Ty, Vec<ClosureId>>,
    implementations: FxHashMap<Ty, Vec<ImplementationId>>,
    /// The types of the values that a value owns directly. Dropping it drops them, or may.
    pub owned: IndexVec<Ty, Vec<Ty>>,
    finalising: FixedBitSet,
}

impl TypeGraph {
    pub fn of(program: &Program) -> Self {
        let types = &program.types;
        let mut graph = TypeGraph {
            representatives: representatives(types),
            closures: FxHashMap::default(),
            implementations: FxHashMap::default(),
            owned: IndexVec::new(),
            finalising: FixedBitSet::new(),
        };
        for (id, closure) in program.closures.iter_enumerated() {
            graph.closures.entry(graph.representatives[closure.signature]).or_default().push(id);
        }
        for (id, implementation) in program.implementations.iter_enumerated() {
            graph.implementations.entry(graph.representatives[implementation.object]).or_default().push(id);
        }
        graph.owned = types.all().map(|ty| graph.owned_by(program, ty)).collect();
        let finalised = |ty| types.adt(ty).is_some_and(|adt| adt.finaliser.is_some());
        graph.finalising = types_reaching(types, |ty| graph.owned[ty].clone(), finalised);
        graph
    }

    /// The one type that stands for all that differ from this only in the `usage` of function types.
    pub fn representative(&self, ty: Ty) -> Ty {
        self.representatives[ty]
    }

    /// The closures that a value of this function type may be.
    pub fn closures(&self, signature: Ty) -> &[ClosureId] {
        self.closures.get(&self.representative(signature)).map_or(&[], Vec::as_slice)
    }

    pub fn implementations(&self, object: Ty) -> &[ImplementationId] {
        self.implementations.get(&self.representative(object)).map_or(&[], Vec::as_slice)
    }

    /// Whether dropping a value of this type can run a finaliser, so that it matters when that happens.
    pub fn can_finalise(&self, ty: Ty) -> bool {
        self.finalising.contains(ty.index()) && !is_planted("early-finaliser")
    }

    /// The types whose values may hold one that is `wanted`, in closures too, by way of types that are `open`.
    pub fn holding(
        &self,
        program: &Program,
        open: impl Fn(Ty) -> bool,
        wanted: impl Fn(Ty) -> bool,
    ) -> FixedBitSet {
        let parts = |ty| match program.types.kind(ty) {
            _ if !open(ty) => Vec::new(),
            TyKind::Function(_) => {
                self.closures(ty).iter().map(|&id| program.closures[id].environment).collect()
            }
            TyKind::Ptr(_) | TyKind::Mmio(_) => Vec::new(),
            _ => mentioned(&program.types, ty),
        };
        types_reaching(&program.types, parts, wanted)
    }

    fn owned_by(&self, program: &Program, ty: Ty) -> Vec<Ty> {
        let types = &program.types;
        let mut owned = match types.kind(ty) {
            _ if is_dynamic(types, ty) && self.representative(ty) != ty => vec![self.representative(ty)],
            TyKind::Function(_) => {
                self.closures(ty).iter().map(|&id| program.closures[id].environment).collect()
            }
            _ if is_object(types, ty) => {
                self.implementations(ty).iter().map(|&id| program.implementations[id].target).collect()
            }
            TyKind::Boxed(_) | TyKind::Vector(_) | TyKind::Array(..) | TyKind::Adt(_) => mentioned(types, ty),
            _ => Vec::new(),
        };
        owned.retain(|&part| needs_drop(types, part));
        owned
    }
}

/// Whether the end of a value takes any code.
pub fn needs_drop(types: &Types, ty: Ty) -> bool {
    let properties = types.properties(ty);
    (properties.counted || properties.finalised) && !is_empty_environment(types, ty)
}

/// Whether the type leaves open what its values refer to.
pub fn is_dynamic(types: &Types, ty: Ty) -> bool {
    matches!(types.kind(ty), TyKind::Function(_)) || is_object(types, ty)
}

/// The finaliser that runs when a value of this type dies. That of a boxed struct or union belongs to the reference.
pub fn finaliser(types: &Types, ty: Ty) -> Option<FunctionId> {
    match *types.kind(ty) {
        TyKind::Boxed(to) => types.adt(to).filter(|adt| adt.boxed)?.finaliser,
        _ => types.adt(ty).filter(|adt| !adt.boxed)?.finaliser,
    }
}

/// The types that this one is made of or points at.
pub fn mentioned(types: &Types, ty: Ty) -> Vec<Ty> {
    match *types.kind(ty) {
        TyKind::Array(to, _)
        | TyKind::Boxed(to)
        | TyKind::Vector(to)
        | TyKind::Ref(to)
        | TyKind::Slice(to)
        | TyKind::Ptr(to)
        | TyKind::Mmio(to)
        | TyKind::Atomic(to) => vec![to],
        TyKind::Adt(id) => {
            types.adts[id].variants.iter().flat_map(|variant| &variant.fields).map(|field| field.ty).collect()
        }
        TyKind::Function(ref signature) => {
            signature.parameters.iter().copied().chain([signature.result]).collect()
        }
        TyKind::Unit | TyKind::Bool | TyKind::Char | TyKind::Int(_) | TyKind::Float(_) | TyKind::String => {
            Vec::new()
        }
    }
}

/// The types from which `parts` leads to one that is `wanted`.
pub fn types_reaching(
    types: &Types,
    parts: impl Fn(Ty) -> Vec<Ty>,
    wanted: impl Fn(Ty) -> bool,
) -> FixedBitSet {
    let mut wholes: IndexVec<Ty, Vec<Ty>> = index_vec![Vec::new(); types.all().count()];
    for ty in types.all() {
        parts(ty).into_iter().for_each(|part| wholes[part].push(ty));
    }
    reachable(&wholes, types.all().filter(|&ty| wanted(ty)))
}

/// What a type is, apart from the types that it mentions.
#[derive(PartialEq, Eq, Hash)]
enum Head {
    Leaf(Ty),
    Array(u64),
    Declared(AdtDeclaration),
    Other(std::mem::Discriminant<TyKind>),
}

/// Types are recursive, so this starts with all that have one head in one class, and splits classes until
/// the members of each mention the same classes.
fn representatives(types: &Types) -> IndexVec<Ty, Ty> {
    let hidden = |ty: Ty| types.adt(ty).map_or(&[][..], |adt| &adt.hidden_arguments);
    let parts: IndexVec<Ty, Vec<Ty>> =
        types.all().map(|ty| [&mentioned(types, ty), hidden(ty)].concat()).collect();
    let mut classes = classify(types.all(), |ty| match *types.kind(ty) {
        TyKind::Int(_) | TyKind::Float(_) => Head::Leaf(ty),
        TyKind::Array(_, length) => Head::Array(length),
        TyKind::Adt(id) => match types.adts[id].declaration {
            Some(declaration) => Head::Declared(AdtDeclaration { finaliser: None, ..declaration }),
            None => Head::Leaf(ty),
        },
        ref kind => Head::Other(std::mem::discriminant(kind)),
    });
    loop {
        let refined = classify(types.all(), |ty| {
            (classes[ty], parts[ty].iter().map(|&part| classes[part]).collect::<Vec<_>>())
        });
        if refined == classes {
            return classes;
        }
        classes = refined;
    }
}

/// Maps each type to the first that has the same key.
fn classify<K: Eq + std::hash::Hash>(
    all: impl Iterator<Item = Ty>,
    key: impl Fn(Ty) -> K,
) -> IndexVec<Ty, Ty> {
    let mut first = FxHashMap::default();
    all.map(|ty| *first.entry(key(ty)).or_insert(ty)).collect()
}
