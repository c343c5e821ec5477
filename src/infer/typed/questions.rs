//! The questions that may need unification or an instance search. Each is described where the `Inferrer` answers it.

use super::TypedProgram;
use crate::base::source::{FileId, Span, Symbol};
use crate::hir::{self, AdtId, DefId, ExprId, LocalId, PatternId, TraitId};
use crate::infer::{Advance, Callable, Member, ModuleInterface, Specialisation};
use crate::types::{Substitution, TypeId, TypeList};

/// Passes each question to a new inferrer.
macro_rules! questions {
    ($(fn $name:ident($($argument:ident: $ty:ty),*) $(-> $answer:ty)?;)*) => {
        impl TypedProgram<'_> {
            $(pub fn $name(&mut self, $($argument: $ty),*) $(-> $answer)? {
                self.ask(|inferrer| inferrer.$name($($argument),*))
            })*
        }
    };
}

questions! {
    // For lowering.
    fn specialise_mention(expr: ExprId, definition: DefId, around: &mut Substitution) -> Specialisation;
    fn specialise_local(expr: ExprId, local: LocalId, around: &mut Substitution) -> Vec<(TypeId, TypeId)>;
    fn specialise_alone(definition: DefId) -> Option<Specialisation>;
    fn is_generic_only_in_integers(definition: DefId) -> bool;
    fn specialise_by_default(definition: DefId, span: Span) -> Specialisation;
    fn specialise_constant(constant: &crate::hir::ConstantExpression) -> Specialisation;
    fn specialise_method(method: DefId, member: &Member, ty: TypeId, span: Span) -> Option<(Specialisation, usize)>;
    fn needs_choice_of_types(definition: DefId) -> bool;
    fn specialise_abstractly(definition: DefId) -> Option<Specialisation>;
    fn specialise_method_abstractly(method: DefId, member: &Member, ty: TypeId) -> Option<(Specialisation, usize)>;
    fn trait_arguments(expr: ExprId, of: TraitId, around: &mut Substitution) -> TypeList;
    fn resolve_trait_method(of: TraitId, method: usize, arguments: &[TypeId], ty: TypeId, span: Span) -> Option<Callable>;
    fn resolve_advance(iterator: TypeId, span: Span) -> Option<Advance>;
    fn finaliser(ty: TypeId, span: Span) -> Option<Specialisation>;
    fn substitution(specialisation: &Specialisation) -> Substitution;
    fn finaliser_depends_on_brand(ty: TypeId) -> bool;
    fn key(specialisation: &Specialisation) -> Specialisation;
    fn member_types(adt: AdtId, arguments: &[TypeId]) -> (Vec<Vec<TypeId>>, Vec<TypeId>);
    fn member_parameters(member: &Member) -> TypeList;
    fn type_of_field(whole: TypeId, variant: usize, field: usize) -> TypeId;
    fn type_of_element(owner: TypeId) -> Option<TypeId>;
    fn is_declared_mutable(ty: TypeId, field: Option<usize>) -> bool;
    fn least_usages_of(local: LocalId, outer: &Substitution) -> Vec<(TypeId, TypeId)>;
    fn check_binding_of_block(pattern: Option<PatternId>, value: ExprId, specialisation: Option<&mut Substitution>);
    fn check_specialised_stores(lambda: ExprId, substitution: &Substitution);

    // For documentation and the editor.
    fn module_interface(file: FileId) -> ModuleInterface;
    fn report() -> String;
    fn signature(id: DefId) -> Option<String>;
    fn local_signature(local: LocalId) -> Option<String>;
    fn describe_within(within: Option<DefId>, types: &[TypeId]) -> Vec<String>;
    fn written_type(ty: &hir::Type) -> TypeId;
    fn type_in_isolation(id: ExprId) -> TypeId;
    fn members(base: TypeId, from: FileId) -> Vec<(Symbol, Member)>;
}
