//! The rules that instances must obey, over the whole program.

use super::goals::{GoalKind, Predicate};
use super::instances::Selection;
use super::{Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::LangTrait;
use crate::hir::{InstanceId, TraitId, TypeHead, Usage};
use crate::types::{Con, TypeId};

impl Inferrer<'_> {
    pub(super) fn check_instance(&mut self, id: InstanceId) {
        let head = &self.program.instances[id].head;
        let arguments = self.traits.instances.get(id).head.clone();
        if self.types.has_error(&arguments) {
            return;
        }
        let builtin = self.traits.declared[head.of].builtin;
        let is_number = |&ty: &TypeId| {
            matches!(self.types.core_con(ty), Some(Con::Named(TypeHead::Int(_) | TypeHead::Float(_))))
        };
        if arguments
            .first()
            .is_some_and(|first| is_number(first) && builtin.is_some_and(|it| self.is_primitive(it, *first)))
        {
            let message = format!("the instance `{}` is built in", self.describe_trait(head.of, &arguments));
            return self.diagnostics.push(Diagnostic::error(codes::OVERLAP, head.span, message));
        }
        if builtin == Some(LangTrait::Finalize) {
            self.check_finaliser(arguments[0], head.span);
        }
        self.check_rivals(id);
        self.check_superclasses(id);
    }

    /// An instance may assume of its variables only what its `where` line says.
    pub(super) fn check_context(&mut self, context: &[Predicate], needed: &[Predicate], span: Span) {
        let given = self.with_superclasses(context);
        for predicate in needed {
            let Some((of, arguments)) = self.as_trait(predicate) else { continue };
            // What involves more than variables, or needs no choice of instance, is checked at each specialisation.
            let is_checked_later = !arguments.iter().all(|&argument| self.types.unknown(argument).is_some())
                || self.traits.instances.has_blanket(of)
                || matches!(
                    self.traits.declared[of].builtin,
                    Some(LangTrait::Copy | LangTrait::Drop | LangTrait::Convert)
                );
            if !is_checked_later && !self.entails(&given, of, &arguments) {
                let name = self.program.traits[of].name;
                let message =
                    format!("this needs `{name}` of one of the instance's variables, which may be any type");
                let error = Diagnostic::error(codes::NO_INSTANCE, predicate.site().span, message);
                let error = error
                    .label(span, "in this instance")
                    .help(format!("put `where {name}(...)` on the line before it"));
                self.diagnostics.push(self.suggest_context(error, span, &name, &arguments));
                if self.sources.is_library(predicate.site().span) {
                    self.blame(self.diagnostics.len() - 1, span);
                }
                return;
            }
        }
    }

    fn entails(&self, given: &[(TraitId, Vec<TypeId>)], of: TraitId, arguments: &[TypeId]) -> bool {
        use LangTrait::*;
        let wanted = self.traits.declared[of].builtin;
        given.iter().filter(|(_, own)| own == arguments).any(|&(held, _)| {
            held == of
                || (held == self.traits.int_lit
                    && matches!(wanted, Some(Eq | Ord | Arith | IntArith | Bitwise | Show)))
                || (held == self.traits.float_lit && matches!(wanted, Some(Eq | Ord | Arith | Show)))
        })
    }

    /// Two instances may not have the same head, nor disagree on what a functional dependency determines.
    fn check_rivals(&mut self, id: InstanceId) {
        let head = &self.program.instances[id].head;
        let declared = &self.program.traits[head.of];
        let all: Vec<usize> = (0..head.arguments.len()).collect();
        let (solver, types) = (&self.traits.instances, &*self.types);
        let own = solver.get(id);
        let mut rivals =
            Vec::from_iter(solver.earlier_equals(types, id, &all).into_iter().map(|it| (it, true)));
        for (from, to) in &declared.dependencies {
            let both = [&from[..], &[*to]].concat();
            let equals = solver.earlier_equals(types, id, from).into_iter();
            rivals.extend(equals.filter(|&it| !solver.agree(types, id, it, &both)).map(|it| (it, false)));
        }
        rivals.retain(|&(other, _)| solver.get(other).is_library == own.is_library);
        let Some((other, is_repeat)) = rivals.into_iter().min_by_key(|rival| rival.0) else { return };
        let own = self.describe_trait(head.of, &own.head);
        let message = match is_repeat {
            true => format!("there is already an instance `{own}`"),
            false => format!(
                "`{own}` breaks the `tyfn` of `{}`: the same types would determine two",
                declared.name
            ),
        };
        let error = Diagnostic::error(codes::OVERLAP, head.span, message);
        self.diagnostics.push(error.label(self.program.instances[other].head.span, "the other is here"));
    }

    fn check_superclasses(&mut self, id: InstanceId) {
        let head = &self.program.instances[id].head;
        if self.traits.declared[head.of].superclasses.is_empty() {
            return;
        }
        let types = self.traits.instances.get(id);
        let marks = self.enter();
        let mut substitution = self.fresh_substitution(&types.variables);
        let arguments: Vec<TypeId> =
            types.head.iter().map(|&ty| self.types.instantiate(ty, &mut substitution)).collect();
        let context: Vec<Predicate> =
            types.context.iter().map(|it| it.instantiate(self.types, &mut substitution)).collect();
        for superclass in self.superclasses(head.of, &arguments) {
            self.require(GoalKind::Predicate(superclass), head.span);
        }
        self.conclude(&marks);
        let (_, needed) = self.generalise_definitions(&marks, &arguments, &[], true);
        self.level = marks.level;
        self.check_context(&context, &needed, head.span);
    }

    /// A finaliser runs when a value dies, so the type must allow dying, and must not allow copies that would all die.
    fn check_finaliser(&mut self, ty: TypeId, span: Span) {
        let declared = self.types.as_adt(ty).map(|(adt, _)| &self.program.adts[adt]);
        if declared.is_some_and(|adt| adt.usage == Usage::AFFINE && adt.span.file == span.file) {
            return;
        }
        let error = match declared.filter(|adt| adt.usage == Usage::AFFINE) {
            Some(adt) if !self.sources.is_library(adt.span) => return,
            Some(adt) => Diagnostic::error(
                codes::BAD_FINALISER,
                span,
                format!("the library's type `{}` can't be given a finaliser", adt.name),
            ),
            None => {
                let message = format!(
                    "only an `affine` struct or union can have a finaliser, and `{}` is not one",
                    self.describe(ty)
                );
                Diagnostic::error(codes::BAD_FINALISER, span, message)
            }
        };
        self.diagnostics.push(error);
    }

    /// Whether a type has a finaliser, or would have at some choice for its variables.
    pub(super) fn may_have_finaliser(&self, ty: TypeId) -> bool {
        self.types.restriction(ty).known.no_copy
            && !matches!(
                self.select(self.traits.finalize, &[ty], &[0]),
                Selection::Missing | Selection::Primitive
            )
    }

    /// The instance of `Finalize` for a ground type.
    pub(super) fn finaliser_instance(&self, ty: TypeId) -> Option<InstanceId> {
        match self.select(self.traits.finalize, &[ty], &[0]) {
            Selection::Instance(instance) => Some(instance),
            _ => None,
        }
    }
}
