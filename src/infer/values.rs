//! Syntactic values: definition 6 of the inference paper.
//!
//! ```text
//! def lists(x : bool) = let p = (x, nil) in (true :: p.snd, 'c' :: p.snd)
//! ```
//!
//! No code serves every type, so a generic value is evaluated anew for each use: here `(x, nil)` is built twice. That
//! must give what one evaluation would. So a value makes no mutable location and no resource, and reads neither.
//!
//! A type variable of the enclosing function may stand for a mutable type. So a value boxes nothing of such a type, and
//! holds it only where nothing borrows it.

use super::Inferrer;
use super::member::{Member, MemberKind};
use crate::hir::{self, Binding, ExprId, ExprKind, LocalId, Statement, TypeHead};
use crate::types::{Con, TypeId};

impl Inferrer<'_> {
    /// Whether an expression is a value, by what is known of its types so far.
    pub(super) fn is_value(&self, id: ExprId) -> bool {
        self.is_value_over(id, None)
    }

    /// With `own`, the types are final. Any other variable is the caller's to choose, and so may be `mutable`.
    pub(super) fn is_value_over(&self, id: ExprId, own: Option<&[TypeId]>) -> bool {
        let is_value = |part: ExprId| self.is_value_over(part, own);
        let ty = self.tables[id];
        match self.expr(id).kind {
            _ if self.tables.lent_as(id).is_some() || self.tables.is_dereferenced(id) => false,
            ExprKind::Literal(_) | ExprKind::Lambda(_) | ExprKind::TraitMethod(..) => true,
            ExprKind::Global(_) => !self.types.can_change(ty),
            ExprKind::Local(local) => {
                self.is_constant_local(local)
                    && (own.is_none()
                        || self.tables[local].stands_for.is_some()
                        || !self.is_exposed(local, id))
            }
            ExprKind::Annotated(inner, _) | ExprKind::Unsafe(inner) | ExprKind::Not(inner) => is_value(inner),
            ExprKind::And(left, right) | ExprKind::Or(left, right) => is_value(left) && is_value(right),
            ExprKind::If { condition, then, otherwise } => {
                [condition, then].into_iter().chain(otherwise).all(is_value)
            }
            ExprKind::Block { ref statements, result: Some(result) } => {
                let binds_value = |binding: &Binding| {
                    self.program
                        .bound_locals(binding.pattern)
                        .into_iter()
                        .all(|it| self.is_constant_local(it))
                        && (is_value(binding.value) || self.tables.arithmetic(binding.value).is_some())
                };
                let is_binding = |statement: &Statement| match statement {
                    Statement::Let(binding) => binds_value(binding),
                    Statement::Recursive(functions) => functions.iter().all(binds_value),
                    Statement::Expr(_) => false,
                };
                statements.iter().all(is_binding) && is_value(result)
            }
            ExprKind::Deref(base) => is_value(base) && self.leads_to_constant(&[self.tables[base], ty], own),
            ExprKind::Member { base, ref name } => {
                is_value(base)
                    && matches!(self.find_member(self.tables[base], **name),
                        Ok(Member { path, kind: MemberKind::Field(..) }) if self.leads_to_constant(&path, own))
            }
            ExprKind::Call { callee, ref arguments } if self.is_dup(callee) => {
                self.types.pointee(ty).is_some_and(|contents| self.never_changes(contents, own))
                    && arguments.iter().copied().all(is_value)
            }
            ExprKind::Array(ref elements) => elements.iter().copied().all(is_value),
            ExprKind::Construct { adt, ref fields, .. } => {
                let unboxed = self.types.pointee(ty).filter(|_| !fields.is_empty());
                self.program.adts[adt].usage == Default::default()
                    && unboxed.is_none_or(|contents| self.never_changes(contents, own))
                    && fields.iter().all(|&(_, field)| is_value(field))
            }
            _ => false,
        }
    }

    /// Whether a value is only built from literals and the names of other such values. It needs nothing at run time.
    pub(super) fn is_self_contained(&self, id: ExprId) -> bool {
        match &self.expr(self.program.bare(id)).kind {
            ExprKind::Literal(_) | ExprKind::Lambda(_) | ExprKind::TraitMethod(..) | ExprKind::Global(_) => {
                true
            }
            ExprKind::Local(local) => self.tables[*local].stands_for.is_some(),
            ExprKind::Call { callee, .. } if !self.is_dup(*callee) => false,
            ExprKind::Call { arguments: parts, .. } | ExprKind::Array(parts) => {
                parts.iter().all(|&part| self.is_self_contained(part))
            }
            ExprKind::Construct { fields, .. } => fields.iter().all(|field| self.is_self_contained(field.1)),
            _ => false,
        }
    }

    /// Whether a syntactic value puts anything in a box. Its literals must then have one type, as the box has one.
    pub(super) fn allocates(&self, id: ExprId) -> bool {
        let kind = &self.expr(self.program.bare(id)).kind;
        match kind {
            ExprKind::Call { callee, .. } => self.is_dup(*callee),
            ExprKind::Construct { adt, fields, .. } if self.program.adts[*adt].boxed => !fields.is_empty(),
            _ => kind.parts_of_value().into_iter().any(|part| self.allocates(part)),
        }
    }

    /// Whether a local has one value throughout its scope, which may be copied and dropped.
    fn is_constant_local(&self, local: LocalId) -> bool {
        let state = &self.tables[local];
        let may_change = state.is_assigned || state.written || state.may_change || state.is_offered;
        state.stands_for.is_some()
            || !(may_change
                || state.by_reference
                || self.types.can_change(state.ty())
                || self.types.restriction(state.ty()).known != Default::default())
    }

    /// Whether each type of a path but the last is a box, whose contents never change.
    fn leads_to_constant(&self, path: &[TypeId], own: Option<&[TypeId]>) -> bool {
        path.windows(2).all(|step| {
            self.types.core_con(step[0]) == Some(Con::Named(TypeHead::Boxed))
                && self.types.pointee(step[0]).is_some_and(|contents| self.never_changes(contents, own))
        })
    }

    /// Whether a location of this type is immutable in every specialisation.
    pub(super) fn never_changes(&self, ty: TypeId, own: Option<&[TypeId]>) -> bool {
        let is_callers_choice = |part: TypeId| {
            let is_open = |own: &[TypeId]| self.types.unknown(part).is_some_and(|it| !own.contains(&it));
            own.is_some_and(|own| is_open(own) || self.types.is_maybe(part))
        };
        !self.types.can_change(ty) && !self.types.any_in_place(ty, &is_callers_choice)
    }

    /// Whether the definition around `near` takes a local's address, or does to it what only a specialisation can tell
    /// from a write.
    pub(super) fn is_exposed(&self, local: LocalId, near: ExprId) -> bool {
        let lies_in_it = |&id: &ExprId| self.program.root_local(id) == Some(local);
        let is_open = |id: ExprId| self.types.unknown(self.tables[id]).is_some();
        let body = &self.program.exprs[self.tables.nodes_around(near).exprs.clone()];
        body.iter().any(|expr| match expr.kind {
            ExprKind::AddressOf(place) => lies_in_it(&place),
            ExprKind::Member { base, .. }
            | ExprKind::Index { base, .. }
            | ExprKind::Slice { base, .. }
            | ExprKind::ForEach { items: base, .. } => lies_in_it(&base) && is_open(base),
            ExprKind::MethodCall { receiver, ref arguments, .. } => {
                (lies_in_it(&receiver) || arguments.iter().any(lies_in_it)) && is_open(receiver)
            }
            _ => false,
        })
    }

    fn is_dup(&self, callee: ExprId) -> bool {
        let ExprKind::Global(id) = self.expr(callee).kind else { return false };
        matches!(self.definition(id).body, hir::Body::Intrinsic(hir::Intrinsic::Dup))
    }
}
