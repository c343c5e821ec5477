//! The methods that a type has because it has an instance of a trait.
//!
//! ```text
//! instance Iterator(Countdown, int32) is
//!   next = ...
//! def Iterator.sum(self) = ...
//! ```
//!
//! `countdown.sum()` calls the trait's *extension method*, which is one generic definition for all instances.
//! `countdown.next()` calls the instance's own version of a method that the trait declares.

use crate::base::source::{FileId, Symbol};
use crate::hir::{
    Candidates, InstanceId, LangTrait, MethodOwner, Name, Program, Trait, TraitId, TraitMethod, TypeHead,
    TypeKind,
};
use crate::types::{Con, TypeId, Types};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// For each type constructor, the traits that it has instances of.
///
/// The instance is named if it is the only one that the constructor's types could choose.
pub struct TraitMembers(FxHashMap<Con, BTreeMap<TraitId, Option<InstanceId>>>);

impl TraitMembers {
    pub fn of(program: &Program) -> TraitMembers {
        let mut table: FxHashMap<Con, BTreeMap<_, _>> = FxHashMap::default();
        let mut blanket_traits = FxHashSet::default();
        for (id, instance) in program.instances.iter_enumerated() {
            let (of, first) = (instance.head.of, instance.head.arguments.first());
            let con = match first.map(|ty| &ty.kind) {
                Some(&TypeKind::Named(head, _)) => Con::Named(head),
                Some(TypeKind::ArrayRef(_)) => Con::ArrayRef,
                _ => {
                    blanket_traits.insert(of);
                    continue;
                }
            };
            table.entry(con).or_default().entry(of).and_modify(|only| *only = None).or_insert(Some(id));
        }
        for (of, only) in table.values_mut().flatten() {
            only.take_if(|_| blanket_traits.contains(of));
        }
        if let Some(elements) = program.traits.position(|it| it.lang == Some(LangTrait::Elements)) {
            let owners = [TypeHead::Array, TypeHead::Vector, TypeHead::String].map(Con::Named);
            for con in owners.into_iter().chain([Con::ArrayRef]) {
                table.entry(con).or_default().insert(elements, None);
            }
        }
        TraitMembers(table)
    }

    /// The nearest methods of this name that traits give a type. A call needs exactly one.
    pub fn find(&self, program: &Program, types: &Types, ty: TypeId, name: Name) -> Candidates {
        let (from, mut offers) = (name.span.file, Vec::new());
        for (of, instance) in self.traits_of(types, ty) {
            offers.extend(program.visible_offers(MethodOwner::Trait(of), name.symbol, from));
            let declared = &program.traits[of];
            let index =
                declared.methods.iter().position(|it| it.name == name.symbol && is_member(declared, it));
            let method = index.zip(instance).and_then(|(index, instance)| {
                program.instances[instance].methods[index].or(declared.methods[index].default)
            });
            offers.extend(method.map(|method| (method, declared.span.file)));
        }
        program.methods.nearest(&offers, from, None)
    }

    /// Every name that `find` may know in the file `from`, in alphabetical order.
    pub fn names(&self, program: &Program, types: &Types, ty: TypeId, from: FileId) -> Vec<Symbol> {
        let mut names = Vec::new();
        for (of, instance) in self.traits_of(types, ty) {
            let declared = &program.traits[of];
            let methods = declared.methods.iter().filter(|it| instance.is_some() && is_member(declared, it));
            names.extend(methods.map(|method| method.name));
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
        con.and_then(|con| self.0.get(&con)).into_iter().flatten().map(|(&of, &instance)| (of, instance))
    }
}

/// Whether a declared method takes the trait's first type first. The prelude's are operators and plain functions.
fn is_member(declared: &Trait, method: &TraitMethod) -> bool {
    let TypeKind::Function { parameters, .. } = &method.ty.kind else { return false };
    let receiver = parameters.first().map(|first| {
        let mut ty = first;
        while let TypeKind::ByRef(inner) | TypeKind::Mutable(inner) | TypeKind::Const(inner) = &ty.kind {
            ty = inner;
        }
        &ty.kind
    });
    !declared.in_prelude
        && !declared.private
        && matches!(receiver, Some(TypeKind::Variable(own)) if declared.parameters.first() == Some(own))
}
