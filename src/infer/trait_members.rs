//! The methods that a type has because it has an instance of a trait.
//!
//! ```text
//! instance Iterator(Countdown, int32) is
//!   next = ...
//! def Iterator.sum(self) = ...
//! ```
//!
//! `countdown.sum()` calls the trait's *extension method*, which is one generic definition for all instances.
//! `countdown.next()` calls the instance's own version of a method that the trait declares. If `Countdown` had
//! several instances, it would call the trait's method, which chooses among them.

use crate::base::source::{FileId, Symbol};
use crate::hir::{
    Candidates, FloatType, InstanceId, IntType, LangTrait, MethodOwner, Name, Program, Trait, TraitId,
    TraitMethod, Type, TypeHead, TypeKind,
};
use crate::types::{Con, TypeId, Types};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// For each type constructor, the traits that it has instances of.
///
/// The instance is named if it is the only one that the constructor's types could choose.
pub struct TraitMembers {
    by_type: FxHashMap<Con, BTreeMap<TraitId, Option<InstanceId>>>,
    /// The traits that have an instance for any type at all.
    blanket: BTreeSet<TraitId>,
}

impl TraitMembers {
    pub fn of(program: &Program) -> TraitMembers {
        let mut by_type: FxHashMap<Con, BTreeMap<_, _>> = FxHashMap::default();
        let mut blanket = BTreeSet::new();
        for (id, instance) in program.instances.iter_enumerated() {
            let of = instance.head.of;
            match instance.head.arguments.first().and_then(constructor) {
                Some(con) => {
                    by_type
                        .entry(con)
                        .or_default()
                        .entry(of)
                        .and_modify(|only| *only = None)
                        .or_insert(Some(id));
                }
                None => _ = blanket.insert(of),
            }
        }
        for (of, only) in by_type.values_mut().flatten() {
            only.take_if(|_| blanket.contains(of));
        }
        for (of, declared) in program.traits.iter_enumerated() {
            for con in declared.lang.map_or(Vec::new(), built_in_instances) {
                by_type.entry(con).or_default().insert(of, None);
            }
        }
        TraitMembers { by_type, blanket }
    }

    /// The nearest methods of this name that traits give a type. A call needs exactly one.
    pub fn find(&self, program: &Program, types: &Types, ty: TypeId, name: Name) -> Candidates {
        nearest(program, self.traits_of(types, ty), name)
    }

    /// The same, of the traits that every type may have.
    pub fn find_for_any_type(&self, program: &Program, name: Name) -> Candidates {
        nearest(program, self.blanket.iter().map(|&of| (of, None)), name)
    }

    /// Every name that `find` may know in the file `from`, in alphabetical order.
    pub fn names(&self, program: &Program, types: &Types, ty: TypeId, from: FileId) -> Vec<Symbol> {
        let mut names = Vec::new();
        for of in self.traits_of(types, ty).map(|(of, _)| of).chain(self.blanket.iter().copied()) {
            names.extend(declared_methods(&program.traits[of], from).map(|(_, method)| method.name));
            names.extend(program.visible_methods(MethodOwner::Trait(of), from).map(|method| method.0));
        }
        names.sort_by_key(|name| name.as_str());
        names
    }

    pub fn traits_of(
        &self,
        types: &Types,
        ty: TypeId,
    ) -> impl Iterator<Item = (TraitId, Option<InstanceId>)> {
        let con = types.as_adt(ty).map(|(adt, _)| Con::Named(TypeHead::Adt(adt))).or(types.core_con(ty));
        con.and_then(|con| self.by_type.get(&con))
            .into_iter()
            .flatten()
            .map(|(&of, &instance)| (of, instance))
    }
}

fn nearest(
    program: &Program,
    traits: impl Iterator<Item = (TraitId, Option<InstanceId>)>,
    name: Name,
) -> Candidates {
    let (from, mut offers) = (name.span.file, Vec::new());
    for (of, instance) in traits {
        offers.extend(program.visible_offers(MethodOwner::Trait(of), name.symbol, from));
        let declared = &program.traits[of];
        if let Some((index, method)) = declared_methods(declared, from).find(|it| it.1.name == name.symbol) {
            let own =
                instance.and_then(|instance| program.instances[instance].methods[index].or(method.default));
            offers.extend(own.or(method.by_dot).map(|method| (method, declared.span.file)));
        }
    }
    program.methods.nearest(&offers, from, None)
}

/// Those that the file `from` may call after a dot, with their indices.
fn declared_methods(declared: &Trait, from: FileId) -> impl Iterator<Item = (usize, &TraitMethod)> {
    let is_visible = !declared.private || declared.span.file == from;
    declared.methods.iter().enumerate().filter(move |(_, method)| is_visible && method.by_dot.is_some())
}

fn constructor(ty: &Type) -> Option<Con> {
    match &ty.kind {
        TypeKind::Named(head, _) => Some(Con::Named(*head)),
        TypeKind::ArrayRef(_) => Some(Con::ArrayRef),
        TypeKind::Function { .. } => Some(Con::Function),
        TypeKind::Mutable(inner) | TypeKind::Const(inner) | TypeKind::Unboxed(inner) => constructor(inner),
        _ => None,
    }
}

/// The types for which the compiler has an instance of a trait that can follow a dot.
fn built_in_instances(of: LangTrait) -> Vec<Con> {
    let integers = IntType::ALL.map(TypeHead::Int).into_iter();
    let heads = match of {
        LangTrait::Elements => vec![TypeHead::Array, TypeHead::Vector, TypeHead::String],
        LangTrait::Arith => {
            integers.chain([FloatType::Float, FloatType::Double].map(TypeHead::Float)).collect()
        }
        LangTrait::Bitwise => integers.chain([TypeHead::Bool]).collect(),
        _ => Vec::new(),
    };
    heads.into_iter().map(Con::Named).chain((of == LangTrait::Elements).then_some(Con::ArrayRef)).collect()
}
