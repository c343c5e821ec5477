//! Mutability from uses: assignments and mutable loans, followed along the path to the location.
//!
//! ```text
//! def point = (0, 0)
//! point.fst := 1
//! ```
//!
//! The path of the assignment starts at the local `point`, and takes one step, to a field. A local's type follows its
//! uses, so it becomes `(mutable int32, int32)`. Behind a reference, a type that is already decided can't change, and
//! the same assignment would be an error.

use super::goals::{Blockers, GoalKind, Site};
use super::member::{Member, MemberKind};
use super::paths::{Path, Root, Step};
use super::{Deferred, Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{AdtId, AdtKind, DefId, ExprId, ExprKind, FieldRole, TypeHead};
use crate::types::{Con, TypeId, Types, VariableRole};

/// A location, or its elements, passed as a `ByRef` or `ArrayRef` of `target`.
#[derive(Clone, Copy)]
pub struct Loan {
    pub place: ExprId,
    pub derefs: usize,
    pub elements: bool,
    pub target: TypeId,
    /// The borrow may end up in the function's result.
    pub is_kept: bool,
}

impl Loan {
    pub fn whole(place: ExprId, target: TypeId) -> Loan {
        Loan::through(place, 0, target)
    }

    pub fn through(place: ExprId, derefs: usize, target: TypeId) -> Loan {
        Loan { place, derefs, elements: false, target, is_kept: true }
    }

    pub fn elements(place: ExprId, target: TypeId) -> Loan {
        Loan { place, derefs: 0, elements: true, target, is_kept: true }
    }
}

impl Inferrer<'_> {
    pub(super) fn write_blocker(&mut self, place: ExprId) -> Option<TypeId> {
        self.path(place, false).err()
    }

    /// With `force`, a member of a type that stays unknown must be `mutable` in whatever that type is.
    pub(super) fn attempt_write(&mut self, place: ExprId, force: bool) -> Blockers {
        match self.path(place, force) {
            Ok(path) if self.make_writable(&path) => {}
            Ok(path) => self.report_immutable(place, &path, "assigned"),
            Err(variable) => return Blockers::from_slice(&[variable]),
        }
        Blockers::new()
    }

    /// A borrow that isn't `mutable` accepts either mutability, so the types need only be compatible.
    pub(super) fn lend(&mut self, loan: Loan, own: TypeId) {
        let found = self.types.plain(own);
        if let Err(mismatch) = self.types.copy_into(found, loan.target) {
            let (found, wanted) = match loan.elements {
                true => (self.tables[loan.place], self.types.apply(Con::ArrayRef, &[loan.target])),
                false => (found, loan.target),
            };
            let errors = self.diagnostics.len();
            self.report_mismatch(mismatch, self.expr(loan.place).span, found, wanted, Some(loan.place));
            // A converted value would be a temporary, which can't be changed or kept.
            if loan.is_kept || self.types.says_mutable(loan.target) {
                let advised = self.diagnostics[errors..].iter_mut().filter(|it| it.code == codes::MISMATCH);
                advised.for_each(|error| (error.help, error.suggestions) = (None, Vec::new()));
            }
            return;
        }
        if self.types.says_mutable(loan.target) {
            self.check_mutable_loan(loan, false);
        } else {
            self.defer_loan(loan);
        }
    }

    pub(super) fn defer_loan(&mut self, loan: Loan) {
        self.deferred.push(Deferred::Loan(loan));
    }

    /// A loan's target may have become `mutable` since it was made, and so may that of the loan which it is made through.
    pub(super) fn review_loans(&mut self, first: usize) {
        let is_loan =
            |&index: &usize| matches!(self.deferred[index], Deferred::Loan(_) | Deferred::PatternLoan(_));
        let mut read_only = Vec::from_iter((first..self.deferred.len()).rev().filter(is_loan));
        loop {
            let count = read_only.len();
            read_only.retain(|&index| match &self.deferred[index] {
                &Deferred::Loan(loan) if self.types.says_mutable(loan.target) => {
                    self.check_mutable_loan(loan, true);
                    false
                }
                Deferred::PatternLoan(loan) => !self.review_pattern_loan(&loan.clone()),
                _ => true,
            });
            if read_only.len() == count {
                return;
            }
        }
    }

    /// A borrower may write to a field that is declared `mutable`, or to whatever a variable stands for.
    pub(super) fn note_possible_change(&mut self, loan: Loan) {
        if self.may_be_changed_through(loan.target)
            && let Ok(path) = self.loan_path(loan)
        {
            self.note_change_at(loan.target, &path);
        }
    }

    pub(super) fn note_change_at(&mut self, target: TypeId, path: &Path) {
        if let Root::Local(local) = path.root
            && self.may_be_changed_through(target)
        {
            self.tables[local].may_change = true;
        }
    }

    fn may_be_changed_through(&self, target: TypeId) -> bool {
        self.types.any_in_place(target, &|part| self.types.unknown(part).is_some())
            || self.types.can_change(target)
    }

    /// Whether an argument of a method not yet known could be lent to it as mutable. If so, it may change.
    pub(super) fn offer_as_mutable(&mut self, argument: ExprId) -> bool {
        let Ok(path) = self.path(argument, false) else { return false };
        let is_const = self.step_types(&path).iter().any(|&ty| self.types.con(ty) == Some(Con::Const));
        match path.root {
            Root::Local(local)
                if path.steps.is_empty()
                    && (self.tables[local].stands_for.is_some() || self.tables[local].is_narrowed) =>
            {
                false
            }
            Root::Local(local)
                if !is_const && self.tables[local].stands_for.is_none() && !self.fixes_variant(&path) =>
            {
                self.tables[local].may_change = true;
                self.tables[local].is_offered = true;
                true
            }
            Root::Global(_) | Root::Behind(_) => {
                !self.fixes_variant(&path) && self.widen(path.ty, &path.steps, false)
            }
            Root::Local(_) | Root::Temporary => false,
        }
    }

    /// The type of a call in generic code, once each argument is lent where the function `own` takes a borrow.
    ///
    /// `mutable` has a bit for each argument that may be lent as mutable.
    pub(super) fn with_loans(
        &mut self,
        call: TypeId,
        (method, own): (Option<DefId>, TypeId),
        mutable: u64,
        span: Span,
    ) -> TypeId {
        let (Some(mut called), Some(own)) = (self.types.as_function(call), self.types.as_function(own))
        else {
            return call;
        };
        if self.omits_ordering(method, &own.parameters, called.parameters.len()) {
            called.parameters.extend(own.parameters.last().copied());
        }
        for (index, (argument, &parameter)) in called.parameters.iter_mut().zip(&own.parameters).enumerate() {
            let is_offered = mutable.checked_shr(index as u32).is_some_and(|bits| bits & 1 == 1);
            let (target, lent, is_mutable) =
                match (self.types.core_view(parameter), self.types.element(*argument)) {
                    (Some((Con::ByRef, target)), _) if self.types.core_con(*argument) != Some(Con::ByRef) => {
                        (target[0], *argument, is_offered)
                    }
                    (Some((Con::ArrayRef, target)), Some(element)) => {
                        let is_array = self.types.core_con(*argument) == Some(Con::Named(TypeHead::Array));
                        (
                            target[0],
                            element,
                            if is_array {
                                is_offered
                            } else {
                                self.types.says_mutable(target[0]) && self.widen(element, &[], true)
                            },
                        )
                    }
                    _ => continue,
                };
            let outcome = self.types.make_compatible(lent, target);
            if self.check(outcome, span, lent, target) && self.types.says_mutable(target) && !is_mutable {
                let message = format!(
                    "argument {} of this call is immutable, so it can't be lent as mutable",
                    index + 1
                );
                self.diagnostics.push(Diagnostic::error(codes::IMMUTABLE, span, message));
            }
            *argument = parameter;
        }
        // Generic code takes a copy of the location that a method gives.
        if let Some(target) = self.types.argument_of(Con::ByRef, own.result).filter(|_| method.is_some())
            && self.types.core_con(called.result) != Some(Con::ByRef)
        {
            let outcome = self.types.make_compatible(target, called.result);
            self.check(outcome, span, target, called.result);
            called.result = own.result;
        }
        self.types.function(&called.parameters, called.result, called.usage)
    }

    /// The writes behind a `HasField`: to the field, whose type is `written`, or by the `method` to its receiver.
    pub(super) fn check_generic_write(
        &mut self,
        member: &Member,
        method: Option<DefId>,
        written: Option<TypeId>,
        site: Site,
    ) {
        let (needed, depth) = match (method.and_then(|method| self.scheme(method)), written) {
            (Some(scheme), _) => {
                let Some(&receiver) =
                    self.types.as_function(scheme.ty).as_ref().and_then(|it| it.parameters.first())
                else {
                    return;
                };
                let depth = self.receiver_index(member, receiver);
                let lent = self.lent_part(member.path[depth], receiver);
                // Only an array's elements lie in it.
                let is_behind = self.types.core_con(receiver) == Some(Con::ArrayRef)
                    && self.types.core_con(member.path[depth]) != Some(Con::Named(TypeHead::Array));
                let written = lent.filter(|&(_, target)| self.types.says_mutable(target));
                let is_in_mutable_array =
                    !is_behind && self.types.con(member.path[depth]) == Some(Con::Mutable);
                let part = |(part, _)| if is_in_mutable_array { member.path[depth] } else { part };
                (written.map(part), depth + usize::from(is_behind))
            }
            (None, written) => (written, member.path.len() - 1),
        };
        let is_field = matches!(member.kind, MemberKind::Field(..) | MemberKind::Method(_));
        let is_in_local = site.writable && depth == 0;
        if let Some(ty) = needed
            && !(is_field && (is_in_local || self.widen(ty, &[], true)))
        {
            let message =
                format!("this changes a part of `{}` that is not mutable", self.describe(member.path[0]));
            self.diagnostics.push(Diagnostic::error(codes::IMMUTABLE, site.span, message));
        }
    }

    pub(super) fn check_no_added_mutability(&mut self, place: ExprId, annotated: TypeId, span: Span) {
        if let Ok(path) = self.path(place, false)
            && !matches!(path.root, Root::Temporary)
        {
            let own = self.step_types(&path).pop().unwrap_or(Types::ERROR);
            let may_bind = matches!(path.root, Root::Behind(_));
            let is_written = matches!(path.root, Root::Local(local) if self.possible_writes.contains_key(&local) && !path.steps.is_empty());
            if !is_written && !self.covers(own, annotated, may_bind) {
                let message = format!(
                    "an annotation can't make a location mutable: its type is `{}`, not `{}`",
                    self.describe(own),
                    self.describe(annotated)
                );
                let error = self.explain_origin(Diagnostic::error(codes::MUTABILITY, span, message), place);
                self.diagnostics.push(error);
            }
        }
    }

    fn check_mutable_loan(&mut self, loan: Loan, is_review: bool) {
        let Ok(path) = self.loan_path(loan) else {
            if !is_review && !loan.elements && loan.derefs == 0 {
                self.require(GoalKind::Write(loan.place), self.expr(loan.place).span);
            } else if !is_review {
                self.defer_loan(loan);
            } else if let Ok(mut path) = self.path(loan.place, true) {
                path.steps.extend(loan.elements.then_some(Step::Element));
                if !self.make_writable(&path) {
                    self.report_immutable(loan.place, &path, "lent as mutable");
                }
            }
            return;
        };
        let own = self.step_types(&path).pop().unwrap_or(Types::ERROR);
        let is_covered = match path.root {
            Root::Temporary if !is_review => false,
            Root::Local(local) if self.covers(own, loan.target, false) => {
                self.tables[local].may_change = true;
                true
            }
            _ => self.covers(own, loan.target, false),
        };
        if !self.make_writable(&path) && !is_covered {
            self.report_immutable(loan.place, &path, "lent as mutable");
        }
    }

    /// Whether a location of type `own` is mutable wherever `wanted` says so.
    pub(super) fn covers(&mut self, own: TypeId, wanted: TypeId, may_bind: bool) -> bool {
        if self.types.con(wanted) == Some(Con::Mutable) {
            return self.widen(own, &[], may_bind);
        }
        let Some((con, parts)) = self.types.view(wanted) else { return true };
        (0..parts.len()).all(|index| {
            !self.types.is_shallow(con, index) || {
                let part = self.types.part(own, index);
                self.covers(part, parts[index], may_bind)
            }
        })
    }

    pub(super) fn loan_path(&mut self, loan: Loan) -> Result<Path, TypeId> {
        let (mut place, mut path);
        place = self.program.bare(loan.place);
        // Writing through a slice writes to what was sliced.
        while let ExprKind::Slice { base, .. } = self.expr(place).kind {
            place = self.program.bare(base);
        }
        path = self.path(place, false)?;
        let mut types = self.types.path_to_elements(self.tables[place]);
        if !loan.elements {
            types.truncate(loan.derefs + 1);
        }
        path = self.follow(path, &types);
        if loan.elements { self.element_path(path, types[types.len() - 1]) } else { Ok(path) }
    }

    /// Whether the path passes through a field that tells variants apart.
    fn fixes_variant(&self, path: &Path) -> bool {
        path.steps.iter().any(|step| match *step {
            Step::Field { adt, variant, field } => {
                self.program.adts[adt].variants[variant].fields[field].info.role != FieldRole::Data
            }
            Step::Element => false,
        })
    }

    pub(super) fn make_writable(&mut self, path: &Path) -> bool {
        if self.fixes_variant(path) {
            return false;
        }
        match path.root {
            Root::Temporary => self.types.has_error(&[path.ty]),
            Root::Global(_) => self.widen(path.ty, &path.steps, false),
            // Others may be looking at a boxed union's fields, so its variant never changes.
            Root::Behind(reference) if path.steps.is_empty() && self.is_boxed_union(reference) => false,
            Root::Behind(_) => self.widen(path.ty, &path.steps, true),
            Root::Local(local) => {
                let is_const = self.step_types(path).iter().any(|&ty| self.types.con(ty) == Some(Con::Const));
                let state = &self.tables[local];
                if is_const || state.stands_for.is_some() || (state.is_narrowed && path.steps.is_empty()) {
                    return false;
                }
                let ty = self.with_mutable_part(path.ty, &path.steps);
                let state = &mut self.tables[local];
                (state.ty, state.written, state.may_change) = (Some(ty), true, true);
                true
            }
        }
    }

    fn is_boxed_union(&self, ty: TypeId) -> bool {
        self.types.pointee(ty).is_some()
            && self.types.as_adt(ty).is_some_and(|(adt, _)| self.program.adts[adt].kind != AdtKind::Struct)
    }

    /// A local's type once this part is written. A struct's fields can only become mutable together.
    pub(super) fn with_mutable_part(&mut self, ty: TypeId, steps: &[Step]) -> TypeId {
        if self.widen(ty, steps, false) {
            return ty;
        }
        match (steps.split_first(), self.types.core_view(ty)) {
            (Some((step, rest)), Some((con, parts))) if self.types.is_structural(con) => {
                let index = if let Step::Field { field, .. } = *step { field } else { 0 };
                let mut parts = parts.to_vec();
                parts[index] = self.with_mutable_part(parts[index], rest);
                self.types.apply(con, &parts)
            }
            _ => self.types.mutable(self.types.core(ty)),
        }
    }

    /// Whether this part of a location of type `ty` is mutable, or with `may_bind` can be made so.
    fn widen(&mut self, ty: TypeId, steps: &[Step], may_bind: bool) -> bool {
        match self.types.con(ty) {
            Some(Con::Error) => return true,
            Some(Con::Mutable) => {
                // A field that is declared `const` stays so.
                let path = Path { root: Root::Temporary, ty: self.types.core(ty), steps: steps.to_vec() };
                return !self.step_types(&path).iter().any(|&part| self.types.con(part) == Some(Con::Const));
            }
            Some(Con::Const) => return false,
            Some(_) => {}
            None if self.types.is_maybe(ty)
                && self.is_nominal(ty)
                && self.widen(self.types.core(ty), steps, false) =>
            {
                return true;
            }
            None if !may_bind
                || self.types.as_variable(ty).is_some_and(|it| it.role == VariableRole::Polymorphic) =>
            {
                return false;
            }
            None if !steps.is_empty()
                && self.types.core_con(ty).is_some_and(|con| self.types.is_structural(con)) =>
            {
                self.types.split(ty)
            }
            None => {
                let mutable = self.types.mutable(ty);
                return self.types.unify(ty, mutable).is_ok();
            }
        }
        let parts = match (steps.split_first(), self.types.core_con(ty)) {
            (Some((&step, rest)), _) => {
                let part = self.step_type(ty, step);
                return self.widen(part, rest, may_bind);
            }
            (None, Some(Con::Named(TypeHead::Array))) => vec![Step::Element],
            (None, Some(Con::Named(TypeHead::Adt(adt)))) => self.assignable_parts(adt),
            _ => Vec::new(),
        };
        // An aggregate whose parts are all mutable is assignable whole.
        !parts.is_empty() && parts.into_iter().all(|step| self.widen(ty, &[step], may_bind))
    }

    /// Whether a ground struct, or this field of it, can be assigned wherever it lies.
    pub fn is_declared_mutable(&mut self, ty: TypeId, field: Option<usize>) -> bool {
        let ty = self.types.erase(ty);
        let step =
            self.types.as_adt(ty).zip(field).map(|((adt, _), field)| Step::Field { adt, variant: 0, field });
        self.widen(ty, step.as_slice(), false)
    }

    /// Whether a maybe type's core has fields whose mutability no copy can change.
    fn is_nominal(&self, ty: TypeId) -> bool {
        let core = self.types.core(ty);
        !self.types.says_mutable(core) && self.types.declares_mutable(core)
    }

    /// The fields of a struct that hold data.
    fn assignable_parts(&self, adt: AdtId) -> Vec<Step> {
        let declared = &self.program.adts[adt];
        let fields = declared
            .variants
            .first()
            .filter(|_| declared.kind == AdtKind::Struct)
            .map_or(&[][..], |it| &it.fields);
        let data = fields.iter().enumerate().filter(|(_, field)| field.info.role == FieldRole::Data);
        data.map(|(field, _)| Step::Field { adt, variant: 0, field }).collect()
    }

    /// The source text, if it is short enough to stand in a message.
    pub(super) fn quote(&self, span: Span) -> String {
        let text = self.sources.text(span);
        if (1..=40).contains(&text.len()) && !text.contains('\n') {
            format!("`{text}`")
        } else {
            "this".into()
        }
    }
}
