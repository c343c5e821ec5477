//! Borrows as values: in results, in fields and in type arguments.
//!
//! ```text
//! def Table.at(ByRef self, i : word) : ByRef mutable Entry = self.entries[i]
//! table.at(3).hits := 1
//! ```
//!
//! Two rules convert between a `ByRef T` and a location of type `T`. Where a `ByRef T` is expected, a location is
//! *lent*, as `self.entries[i]` is. An expression that gives a `ByRef T` is *dereferenced*, so the call is a location
//! of type `mutable Entry`. The tables record both for lowering.
//!
//! Nothing here concerns lifetimes. Those are inferred from MIR, by `analysis/views/`.

use super::goals::Site;
use super::paths::{Path, Root, Step};
use super::writes::Loan;
use super::{Deferred, Inferrer, codes};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::Span;
use crate::hir::{ExprId, ExprKind, LocalId, PatternId, PatternKind, TypeHead};
use crate::types::{Con, TypeId, Types};
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// What a pattern is matched against.
#[derive(Clone, Copy)]
pub enum Matched {
    Value(ExprId),
    /// Each item of what a `for` takes.
    Items(ExprId),
    /// What a reference or a borrow of this type points at.
    Behind(TypeId),
    /// A parameter or an exception, which is a copy.
    Temporary,
}

/// The part of a matched value that a `ByRef name` borrows.
pub struct PatternLoan {
    local: LocalId,
    whole: Matched,
    steps: Vec<Step>,
}

impl Inferrer<'_> {
    /// The type of the location that a borrow stands for. Any other type is returned as it is.
    pub(super) fn dereference_borrow(&mut self, id: ExprId, ty: TypeId) -> TypeId {
        match self.types.argument_of(Con::ByRef, ty).filter(|_| self.program.inside(id).is_none()) {
            Some(target) => {
                self.tables.set_dereferenced(id);
                target
            }
            None => ty,
        }
    }

    /// The expected type, if it is a view. Each branch or field then converts to its part of that on its own.
    pub(super) fn expected_view(&self, expected: Option<TypeId>) -> Option<TypeId> {
        expected.filter(|&ty| self.types.shows_borrow(ty))
    }

    /// A read-only `ByRef` parameter accepts a temporary, so an `if` that is passed to one gives a copy.
    pub(super) fn expected_of_argument(&self, parameter: TypeId) -> Option<TypeId> {
        let target = self.types.argument_of(Con::ByRef, parameter);
        target.is_none_or(|target| self.types.says_mutable(target)).then_some(parameter)
    }

    /// Whether an expression never gives a value, and so has no location to lend.
    pub(super) fn diverges(&self, id: ExprId) -> bool {
        let ty = self.tables[id];
        self.types.unknown(ty).is_some()
            && !self.is_location(id)
            && match self.expr(self.program.bare(id)).kind {
                ExprKind::Return(_) | ExprKind::Exit(..) | ExprKind::Throw(_) | ExprKind::Loop(_) => true,
                ExprKind::Call { .. } | ExprKind::Asm(_) => !self.is_number(ty),
                _ => false,
            }
    }

    /// The type of a pattern that is only `ByRef name`, with the annotation of that name if it has one.
    pub(super) fn borrow_for_pattern(
        &mut self,
        pattern: PatternId,
        annotated: Option<TypeId>,
    ) -> Option<TypeId> {
        if !self.program.bound_local(pattern).is_some_and(|local| self.program.locals[local].is_borrowed) {
            return annotated;
        }
        let target = match annotated {
            Some(ty) if self.types.core_con(ty) == Some(Con::ByRef) => return Some(ty),
            Some(ty) if matches!(self.types.con(ty), Some(Con::Mutable | Con::Const)) => ty,
            Some(ty) => self.types.maybe(ty, self.level),
            None => self.fresh(),
        };
        Some(self.types.apply(Con::ByRef, &[target]))
    }

    /// Notes the loans of a pattern that has been checked. Whether each is mutable is known only at the end.
    pub(super) fn lend_to_pattern(&mut self, pattern: PatternId, whole: Matched) {
        let mut pending = Vec::from_iter(self.program.borrows(pattern).then(|| (pattern, whole, Vec::new())));
        while let Some((pattern, mut whole, mut steps)) = pending.pop() {
            let mut ty = self.tables[pattern];
            if let Some(target) = self.types.argument_of(Con::ByRef, ty) {
                (whole, steps, ty) = (Matched::Behind(ty), Vec::new(), target);
            }
            match self.program.patterns[pattern].kind {
                PatternKind::Bind(local) if self.program.locals[local].is_borrowed => {
                    self.deferred.push(Deferred::PatternLoan(Rc::new(PatternLoan { local, whole, steps })))
                }
                PatternKind::Annotated(inner, _) => pending.push((inner, whole, steps)),
                PatternKind::Constructor { adt, variant, ref fields } => {
                    if self.program.adts[adt].boxed {
                        (whole, steps) = (Matched::Behind(ty), Vec::new());
                    }
                    for &(field, inner) in fields {
                        pending.push((
                            inner,
                            whole,
                            [&steps[..], &[Step::Field { adt, variant, field }]].concat(),
                        ));
                    }
                }
                _ => {}
            }
        }
    }

    /// Makes the location mutable if the name is written through. Says whether it is.
    pub(super) fn review_pattern_loan(&mut self, loan: &PatternLoan) -> bool {
        let target = self.tables[loan.local].ty();
        if !self.types.says_mutable(target) {
            return false;
        }
        let path = self.pattern_path(loan);
        let own = self.step_types(&path).pop().unwrap_or(Types::ERROR);
        let is_covered = !matches!(path.root, Root::Temporary) && self.covers(own, target, false);
        if !is_covered && !self.make_writable(&path) {
            let declared = &self.program.locals[loan.local];
            let name = declared.name.unwrap_or_default();
            let error = match path.root {
                Root::Temporary => {
                    let message =
                        format!("`{name}` is written through, but it borrows from a temporary value");
                    Diagnostic::error(codes::NOT_A_LOCATION, declared.span, message)
                        .help("give the value a variable of its own, or leave out `ByRef` to change a copy")
                }
                _ => {
                    let message = format!("`{name}` is written through, but what it borrows is immutable");
                    let error = Diagnostic::error(codes::IMMUTABLE, declared.span, message);
                    match loan.whole {
                        Matched::Value(place) | Matched::Items(place) => {
                            self.explain_immutable(error, place, &path)
                        }
                        _ => error.help("declare the field `mutable`"),
                    }
                }
            };
            self.diagnostics.push(error);
        }
        true
    }

    pub(super) fn note_change_through_pattern(&mut self, loan: &PatternLoan) {
        let path = self.pattern_path(loan);
        self.note_change_at(self.tables[loan.local].ty(), &path);
    }

    fn pattern_path(&mut self, loan: &PatternLoan) -> Path {
        let behind = |reference, ty: Option<TypeId>| Path {
            root: Root::Behind(reference),
            ty: ty.unwrap_or(Types::ERROR),
            steps: Vec::new(),
        };
        let start = match loan.whole {
            Matched::Value(place) => self.path(place, true).ok(),
            Matched::Behind(reference) => Some(behind(reference, self.types.pointee(reference))),
            Matched::Items(items) => match self.types.as_adt(self.tables[items]) {
                Some((adt, _)) if adt == self.program.known.list => {
                    let cell = behind(self.tables[items], self.types.pointee(self.tables[items]));
                    Some(cell.then(Step::Field { adt, variant: 1, field: 0 }))
                }
                Some(_) => None,
                None => self.loan_path(Loan::elements(items, Types::ERROR)).ok(),
            },
            Matched::Temporary => None,
        };
        let mut path = start.unwrap_or(Path { root: Root::Temporary, ty: Types::UNIT, steps: Vec::new() });
        path.steps.extend(&loan.steps);
        path
    }

    /// The result type of each definition that is being inferred, if that result is a view.
    pub(super) fn view_results(&self, signatures: impl IntoIterator<Item = TypeId>) -> Vec<TypeId> {
        let results = signatures.into_iter().filter_map(|ty| Some(self.types.as_function(ty)?.result));
        results.filter(|&result| self.types.shows_borrow(result)).collect()
    }

    /// A caller may put a mutable type for a variable of the result. So a location that is returned at that variable
    /// must be mutable, or must itself have the variable's type.
    pub(super) fn check_mutability_passes_through(&mut self, loan: Loan, result_variables: &[TypeId]) {
        let target = self.types.resolve(loan.target);
        if !loan.is_kept || !result_variables.contains(&target) {
            return;
        }
        if let Ok(path) = self.loan_path(loan) {
            let own = self.step_types(&path).pop().unwrap_or(Types::ERROR);
            let is_parametric = match path.root {
                Root::Local(_) | Root::Temporary => true,
                Root::Global(_) => false,
                Root::Behind(_) => self.types.resolve(own) == target,
            };
            if is_parametric || matches!(self.types.con(own), Some(Con::Mutable | Con::Error)) {
                return;
            }
        }
        let (span, variable) = (self.expr(loan.place).span, self.describe(target));
        let message = format!(
            "{} may be immutable, but a caller could choose a mutable `{variable}`",
            self.quote(span)
        );
        let error = Diagnostic::error(codes::IMMUTABLE, span, message)
            .note("a type variable in a result carries the mutability of what is borrowed");
        self.diagnostics.push(
            error.help(format!("give the result `const {variable}`, or annotate the parameter's type")),
        );
    }

    /// The type of a mutable view of something that isn't `Copy`, if this aggregate holds one.
    pub(super) fn exclusive_view_in(&mut self, aggregate: TypeId) -> Option<TypeId> {
        let (mut pending, mut seen) = (vec![aggregate], FxHashSet::default());
        while let Some(ty) = pending.pop() {
            match self.types.core_view(ty).filter(|_| seen.insert(self.types.core(ty))) {
                // A borrow on its own is lent again at each use, rather than copied.
                Some((Con::ByRef | Con::ArrayRef, target))
                    if ty != aggregate
                        && self.types.says_mutable(target[0])
                        && self.types.restriction(target[0]).known.no_copy =>
                {
                    return Some(ty);
                }
                Some((Con::Named(TypeHead::Array), parts)) => pending.push(parts[0]),
                Some((Con::Named(TypeHead::Adt(adt)), arguments)) => {
                    for (variant, declared) in self.program.adts[adt].variants.iter().enumerate() {
                        let fields = 0..declared.fields.len();
                        pending.extend(fields.map(|field| self.field_type(adt, &arguments, variant, field)));
                    }
                }
                _ => {}
            }
        }
        None
    }

    /// Such a view is affine. MIR has no mutability, so unlike other copies this is for inference to refuse.
    pub(super) fn refuse_copy_of_exclusive_view(&mut self, ty: TypeId, site: Site, span: Span) {
        let Some(view) = self.exclusive_view_in(ty) else { return };
        let message = format!(
            "a value of the type `{}` is used more than once, but it holds a `{}`",
            self.describe(self.types.core(ty)),
            self.describe(self.types.core(view))
        );
        let mut error = Diagnostic::error(codes::NOT_COPY, span, message)
            .note("a mutable view of what can't be copied is affine, so it may be used at most once");
        if let Some(other) = site.other.filter(|&other| other != span) {
            error = error.label(other, "it is also used here");
        }
        self.diagnostics.push(error.help("to use it without consuming it, lend it to a `ByRef` parameter"));
    }
}
