//! How reading, lending and assigning a location uses the variable at its root.

use super::state::Fate;
use super::{Owned, UsageWalk};
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, LocalId, Name, TypeHead};
use crate::infer::goals::Site;
use crate::infer::member::{Member, MemberKind};
use crate::types::{Con, TypeId, Types};

impl UsageWalk<'_, '_> {
    pub(super) fn declare(&mut self, local: LocalId) {
        let state = &self.inferrer.tables[local];
        if !state.by_reference && self.state.get(local).is_none() && self.may_be_restricted(state.ty()) {
            self.owned.push(Owned::Variable(local));
            self.state.set(local, Fate { unused: true, ..Fate::default() });
        }
    }

    pub(super) fn ignore(&mut self, ty: TypeId, span: Span) {
        if self.may_be_restricted(ty) {
            self.owned.push(Owned::Ignored(ty, span));
        }
    }

    pub(super) fn owns(&self, local: LocalId) -> bool {
        self.state.get(local).is_some()
    }

    /// Whether an expression is a variable that this function owns, or a temporary.
    pub(super) fn is_owned(&self, id: ExprId) -> bool {
        match self.inferrer.expr(self.inferrer.program.bare(id)).kind {
            ExprKind::Local(_) if self.inferrer.tables.is_dereferenced(id) => false,
            // An exception's type is unrestricted, yet a pattern may take a resource out of it.
            ExprKind::Local(local) => {
                self.owns(local)
                    || (self.exceptions_carry_resources()
                        && !self.may_be_restricted(self.inferrer.tables[id]))
            }
            _ => !self.inferrer.is_location(id),
        }
    }

    /// Ends the variables from the `mark`th on.
    pub(super) fn leave(&mut self, mark: usize) {
        for index in mark..self.owned.len() {
            match self.owned[index] {
                Owned::Variable(local) => self.end(local, self.inferrer.program.locals[local].span),
                Owned::Ignored(ty, span) => self.drop(ty, span),
            }
        }
    }

    /// Ends every variable, at a `return`, of which there may be as many as there are variables.
    pub(super) fn leave_function(&mut self) {
        let matters = |&(local, fate): &(LocalId, Fate)| {
            fate.part_taken.is_some() || (fate.unused && !self.abandoned.contains(local.index()))
        };
        for (local, fate) in Vec::from_iter(self.state.fates().filter(matters)) {
            if fate.unused {
                self.abandoned.grow_and_insert(local.index());
            }
            self.end(local, self.inferrer.program.locals[local].span);
        }
        for index in 0..self.owned.len() {
            if let Owned::Ignored(ty, span) = self.owned[index] {
                self.drop(ty, span);
            }
        }
    }

    pub(super) fn consume(&mut self, local: LocalId, span: Span) {
        self.need(local, span);
        self.state.set(local, Fate { consumed: Some(span), ..Fate::default() });
    }

    pub(super) fn read(&mut self, id: ExprId) {
        let (ty, span) = (self.inferrer.tables[id], self.inferrer.expr(id).span);
        let root = self.steps_from_whole(id).last().map_or(id, |step| self.inferrer.program.bare(step.0));
        match self.inferrer.expr(root).kind {
            // Each use of a function gives a new value.
            ExprKind::Global(_) if root == id => {}
            ExprKind::Local(local) if self.undecided.contains(&local) => {}
            ExprKind::Local(local) if root == id && self.owns(local) => self.consume(local, span),
            _ if !self.may_be_restricted(ty) => self.lend(id),
            ExprKind::Local(_) if self.is_part_of_exception(id) => self.lend(id),
            ExprKind::Local(local) if self.owns(local) => {
                self.need(local, span);
                self.state.set(local, Fate { part_taken: Some(id), ..Fate::default() });
            }
            _ if !self.inferrer.is_location(root) => {
                self.value(root);
                self.other_parts(id)
                    .into_iter()
                    .for_each(|other| self.drop(other, self.inferrer.expr(root).span));
            }
            ExprKind::Member { base, ref name } if !self.is_field(base, **name) => self.use_somehow(base),
            _ => {
                self.lend(id);
                self.demand(self.inferrer.traits.copy, ty, Site::at(span));
            }
        }
    }

    /// A location that is looked at but stays. A temporary dies afterwards.
    pub(super) fn lend(&mut self, id: ExprId) {
        let id = self.inferrer.program.bare(id);
        match self.inferrer.expr(id).kind {
            ExprKind::Local(local) if self.inferrer.tables[local].stands_for.is_none() => {
                self.need(local, self.inferrer.expr(id).span)
            }
            ExprKind::Global(_) => {}
            ExprKind::Member { base, .. } | ExprKind::VariantField { base, .. } | ExprKind::Deref(base) => {
                self.lend(base)
            }
            ExprKind::Index { base, .. } | ExprKind::Slice { base, .. } => self.lend(base),
            _ => {
                self.evaluate(id);
                if !self.inferrer.tables.is_dereferenced(id) {
                    self.drop(self.inferrer.tables[id], self.inferrer.value_span(id));
                }
                return;
            }
        }
        match self.inferrer.expr(id).kind {
            ExprKind::Index { index, .. } => self.value(index),
            ExprKind::Slice { start, end, .. } => {
                start.into_iter().chain(end).for_each(|bound| self.value(bound))
            }
            _ => {}
        }
    }

    /// A use that only specialisation can tell to be a loan or a move.
    pub(super) fn use_somehow(&mut self, id: ExprId) {
        if !self.inferrer.is_location(id) {
            return self.value(id);
        }
        self.lend(id);
        if let Some(local) = self.inferrer.program.root_local(id).filter(|&local| self.owns(local)) {
            self.state.set(local, Fate::default());
        }
    }

    pub(super) fn assign(&mut self, place: ExprId, value: ExprId) {
        let (ty, span) = (self.inferrer.tables[place], self.inferrer.expr(place).span);
        match self.inferrer.expr(self.inferrer.program.bare(place)).kind {
            ExprKind::Local(local) if self.owns(local) && !self.inferrer.tables.is_dereferenced(place) => {
                self.value(value);
                self.end(local, span);
                self.state.set(local, Fate { unused: true, ..Fate::default() });
            }
            _ => {
                self.lend(place);
                self.pass(value, ty);
                self.drop(ty, span);
            }
        }
    }

    /// A variable is given to the operator and then gets a new value. Any other location must keep one meanwhile.
    pub(super) fn update(&mut self, call: ExprId) {
        let [operator, place, operand] = self.inferrer.program.binary_call(call);
        let (ty, span) = (self.inferrer.tables[place], self.inferrer.expr(place).span);
        let function = self.inferrer.types.as_function(self.inferrer.tables[operator]);
        let Some(&[left, right]) = function.as_ref().map(|it| &it.parameters[..]) else { return };
        self.value(operator);
        match self.inferrer.expr(self.inferrer.program.bare(place)).kind {
            ExprKind::Local(local) if self.owns(local) && !self.inferrer.tables.is_dereferenced(place) => {
                self.pass(operand, right);
                self.pass(place, left);
                self.end(local, span);
                self.state.set(local, Fate { unused: true, ..Fate::default() });
            }
            _ => {
                self.lend(place);
                self.pass(operand, right);
                if self.inferrer.types.core_con(left) != Some(Con::ByRef) {
                    self.demand(self.inferrer.traits.copy, ty, Site::at(span));
                }
                self.drop(ty, span);
            }
        }
    }

    pub(super) fn method_call(&mut self, id: ExprId, receiver: ExprId, name: Name, arguments: &[ExprId]) {
        let member = self.inferrer.find_member(self.inferrer.tables[receiver], name).ok();
        let is_known = member.is_some();
        let first = match member.as_ref().map(|member| member.kind) {
            Some(MemberKind::Method(method)) => {
                self.inferrer.scheme(method).and_then(|scheme| self.inferrer.types.as_function(scheme.ty))
            }
            _ => None,
        };
        match (member, first.and_then(|function| function.parameters.first().copied())) {
            (Some(member), Some(first)) if self.inferrer.receiver_index(&member, first) == 0 => {
                self.pass(receiver, first)
            }
            _ => self.use_somehow(receiver),
        }
        let ty = self.inferrer.tables.inner_type(id).filter(|_| is_known);
        self.arguments(ty.unwrap_or(Types::ERROR), arguments);
    }

    /// What a freely shared box or vector holds has no owner to use it up.
    pub(super) fn share(&mut self, made: ExprId) {
        let ty = self.inferrer.tables[made];
        let contents = self
            .inferrer
            .types
            .pointee(ty)
            .or(self.inferrer.types.argument_of(Con::Named(TypeHead::Vector), ty));
        if let Some(contents) = contents.filter(|_| self.inferrer.types.is_freely_shared(ty)) {
            self.drop(contents, self.inferrer.expr(made).span);
        }
    }

    pub(super) fn field_types(&mut self, ty: TypeId, variant: usize) -> Vec<TypeId> {
        let Some((adt, arguments)) = self.inferrer.types.as_adt(ty) else { return Vec::new() };
        let count =
            self.inferrer.program.adts[adt].variants.get(variant).map_or(0, |variant| variant.fields.len());
        // A brand restricts nothing, and isn't known here.
        let hidden = vec![Types::UNIT; self.inferrer.program.adts[adt].hidden.len()];
        let arguments = [&arguments[..], &hidden].concat();
        (0..count).map(|field| self.inferrer.field_type(adt, &arguments, variant, field)).collect()
    }

    /// The variable is needed here, so whatever used it before must have left it whole.
    fn need(&mut self, local: LocalId, span: Span) {
        let Some(fate) = self.state.get(local) else { return };
        let copy = self.inferrer.traits.copy;
        if let Some(earlier) = fate.consumed {
            self.demand(
                copy,
                self.inferrer.tables[local].ty(),
                Site { other: Some(earlier), ..Site::at(span) },
            );
        }
        if let Some(part) = fate.part_taken {
            self.demand(
                copy,
                self.inferrer.tables[part],
                Site { other: Some(self.inferrer.expr(part).span), ..Site::at(span) },
            );
            self.state.set(local, Fate { unused: true, part_taken: None, ..fate });
        }
    }

    /// The variable's value dies at `span`.
    fn end(&mut self, local: LocalId, span: Span) {
        let Some(fate) = self.state.remove(local) else { return };
        if fate.unused {
            self.demand(
                self.inferrer.traits.drop,
                self.inferrer.tables[local].ty(),
                Site { other: fate.consumed, ..Site::at(span) },
            );
        }
        for other in fate.part_taken.map(|part| self.other_parts(part)).unwrap_or_default() {
            self.drop(other, span);
        }
    }

    /// Only the check on MIR can tell whether an exception is used again after it has given up a part.
    fn is_part_of_exception(&mut self, id: ExprId) -> bool {
        let (steps, inferrer) = (self.steps_from_whole(id), &self.inferrer);
        let declaration = |step: &(ExprId, usize, usize)| inferrer.types.as_adt(inferrer.tables[step.0]);
        steps.last().and_then(declaration).is_some_and(|it| it.0 == inferrer.program.known.exception)
    }

    fn is_field(&mut self, base: ExprId, name: Name) -> bool {
        let member = self.inferrer.find_member(self.inferrer.tables[base], name);
        matches!(member, Ok(Member { kind: MemberKind::Field(..), .. }))
    }

    /// The types of the other parts of the expression of which `id` is an unboxed part.
    fn other_parts(&mut self, id: ExprId) -> Vec<TypeId> {
        let mut others = Vec::new();
        for (base, variant, field) in self.steps_from_whole(id) {
            let fields = self.field_types(self.inferrer.tables[base], variant).into_iter().enumerate();
            others.extend(fields.filter(|&(index, _)| index != field).map(|(_, ty)| ty));
        }
        others
    }

    /// Each base, variant and field that leads to `id` without passing a reference, the last step first.
    fn steps_from_whole(&mut self, mut id: ExprId) -> Vec<(ExprId, usize, usize)> {
        let mut steps = Vec::new();
        loop {
            let (base, variant, field) = match self.inferrer.expr(id).kind {
                _ if self.inferrer.tables.is_dereferenced(id) => return steps,
                ExprKind::Member { base, ref name } => {
                    match self.inferrer.find_member(self.inferrer.tables[base], **name) {
                        Ok(Member { kind: MemberKind::Field(_, field), path }) if path.len() == 1 => {
                            (base, 0, field)
                        }
                        _ => return steps,
                    }
                }
                ExprKind::VariantField { base, adt, ref fields }
                    if !self.inferrer.program.adts[adt].boxed =>
                {
                    (base, fields[0].0, fields[0].1)
                }
                _ => return steps,
            };
            steps.push((base, variant, field));
            id = self.inferrer.program.bare(base);
        }
    }
}
