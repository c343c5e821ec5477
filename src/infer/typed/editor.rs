//! What an editor asks about types. To the editor a `TypeId` is opaque, so whatever looks inside one is here.

use super::TypedProgram;
use crate::base::source::{FileId, Symbol};
use crate::hir::{self, AdtId, Body, DefId, ExprId, ExprKind, LocalId, TypeHead};
use crate::infer::{Member, MemberKind};
use crate::types::{Con, TypeId, Types};

/// What a name after a dot stands for.
#[derive(Clone, Copy)]
pub enum MemberDefinition {
    Field(AdtId, usize),
    Method(DefId),
    /// The test for one of a union's variants.
    Variant(AdtId, usize),
    ObjectMethod(AdtId, usize),
    /// Such as `length`.
    BuiltIn,
}

impl TypedProgram<'_> {
    pub fn is_generic(&self, ty: TypeId) -> bool {
        self.types.is_generic(ty)
    }

    pub fn has_error(&self, ty: TypeId) -> bool {
        self.types.has_error(&[ty])
    }

    pub fn is_function(&self, ty: TypeId) -> bool {
        self.types.as_function(ty).is_some()
    }

    /// A type that takes no arguments.
    pub fn named_type(&mut self, head: TypeHead) -> TypeId {
        self.types.named(head, &[])
    }

    pub fn type_of_definition(&mut self, id: DefId) -> Option<TypeId> {
        Some(self.scheme(id)?.ty)
    }

    /// Whether this is an intrinsic that no function type describes, such as `println`.
    pub fn is_special_form(&mut self, id: DefId) -> bool {
        matches!(self.program.definitions[id].body, Body::Intrinsic(_))
            && self.type_of_definition(id).is_some_and(|ty| self.types.core(ty) == Types::UNIT)
    }

    /// For a `ByRef` parameter, this is the type of what it refers to.
    pub fn type_of_local(&self, local: LocalId) -> TypeId {
        self.local(local).ty()
    }

    /// The type that an annotation of this local would state.
    pub fn annotation_of_local(&mut self, local: LocalId) -> TypeId {
        let ty = self.type_of_local(local);
        if self.local(local).by_reference { self.types.apply(Con::ByRef, &[ty]) } else { ty }
    }

    /// The expression that a local is only a name for, such as the lambda of a local function.
    pub fn value_of_local(&self, local: LocalId) -> Option<ExprId> {
        self.local(local).stands_for
    }

    /// Whether inference made a local, or what it borrows, mutable although its annotation doesn't say so.
    pub fn omits_mutability(&mut self, local: LocalId, annotation: &hir::Type) -> bool {
        let (written, inferred) = (self.written_type(annotation), self.annotation_of_local(local));
        let types = &self.types;
        let borrowed = |ty| types.argument_of(Con::ByRef, ty).or(types.argument_of(Con::ArrayRef, ty));
        let is_mutable = |ty| types.says_mutable(borrowed(ty).unwrap_or(ty));
        // A copy that is never assigned may still share its type variable with something mutable.
        let matters = self.local(local).written || borrowed(inferred).is_some();
        matters && is_mutable(inferred) && !is_mutable(written)
    }

    /// The type of a name or a literal where it is used. As in a signature, a function's type hides the mutability of
    /// its parameters and result.
    pub fn mentioned_type(&mut self, id: ExprId) -> TypeId {
        let ty = self.inner_type(id).unwrap_or(self.expr_type(id));
        let types = &mut self.types;
        let Some(function) = types.as_function(ty) else { return ty };
        let parameters: Vec<TypeId> = function.parameters.iter().map(|&it| types.core(it)).collect();
        types.function(&parameters, types.core(function.result), function.usage)
    }

    /// Whether a function's type lets it return a view, or store one through a parameter.
    pub fn may_hand_out_view(&mut self, definition: DefId) -> bool {
        let ty = self.type_of_definition(definition);
        let types = &self.types;
        let Some(function) = ty.and_then(|ty| types.as_function(ty)) else { return false };
        let target = |ty| types.argument_of(Con::ByRef, ty).or(types.argument_of(Con::ArrayRef, ty));
        types.is_view(function.result)
            || function.parameters.iter().any(|&it| types.is_view(target(it).unwrap_or(it)))
    }

    pub fn result_unless_unit(&self, lambda: ExprId) -> Option<TypeId> {
        let result = self.types.as_function(self.expr_type(lambda))?.result;
        (self.types.core(result) != Types::UNIT).then_some(result)
    }

    /// The type that holds the field that an expression reads.
    pub fn owner_of_field(&mut self, access: ExprId) -> Option<TypeId> {
        match self.program.exprs[access].kind {
            ExprKind::Member { base, ref name } => {
                Some(self.find_member(self.expr_type(base), **name).ok()?.owner())
            }
            ExprKind::VariantField { base, .. } => Some(self.expr_type(base)),
            _ => None,
        }
    }

    /// What `base.name` means.
    pub fn member(&mut self, base: ExprId, name: hir::Name) -> Option<MemberDefinition> {
        let member = self.find_member(self.expr_type(base), name).ok()?;
        Some(self.definition_of(&member))
    }

    /// What each name in the `path` of an `offsetof` means, up to the first that is no field.
    pub fn members_along(&mut self, offset_of: ExprId, path: &[hir::Name]) -> Vec<MemberDefinition> {
        let (mut owner, mut members) = (self.inner_type(offset_of), Vec::new());
        for name in path {
            let Some(member) = owner.and_then(|ty| self.find_member(ty, *name).ok()) else {
                break;
            };
            members.push(self.definition_of(&member));
            let MemberKind::Field(adt, index) = member.kind else { break };
            let arguments = self.types.core_view(member.owner()).map(|(_, arguments)| arguments);
            owner = arguments.map(|arguments| self.member_types(adt, &arguments).0[0][index]);
        }
        members
    }

    fn definition_of(&self, member: &Member) -> MemberDefinition {
        match (member.kind, self.types.core_con(member.owner())) {
            (MemberKind::Field(adt, index), _) => MemberDefinition::Field(adt, index),
            (MemberKind::Method(method), _) => MemberDefinition::Method(method),
            (MemberKind::IsVariant(index), Some(Con::Named(TypeHead::Adt(adt)))) => {
                MemberDefinition::Variant(adt, index)
            }
            (MemberKind::ObjectMethod(adt, index), _) => MemberDefinition::ObjectMethod(adt, index),
            _ => MemberDefinition::BuiltIn,
        }
    }

    /// What may follow an expression and a dot, in the file `from`.
    pub fn members_of(&mut self, receiver: ExprId, from: FileId) -> Vec<(Symbol, MemberDefinition)> {
        let base = self.type_in_isolation(receiver);
        let members = self.members(base, from);
        members.iter().map(|(name, member)| (*name, self.definition_of(member))).collect()
    }
}
