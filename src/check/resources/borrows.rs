//! The errors about views: where one came from, what ends or changes its target, and where it is used afterwards.
//!
//! ```text
//! match slot
//! case some(page) in
//!   slot := none        // error: `page` holds a loan of a part of `slot`, and is live here
//!   look(page)
//! ```

use super::Body;
use crate::analysis::memory::SideEffect;
use crate::analysis::views::conflicts::{Cause, Conflict, Hazard, LaterUse, RunnerKind};
use crate::analysis::views::{Base, BodyViews, LoanId, Pointer};
use crate::base::diagnostics::Diagnostic;
use crate::check::codes::{BORROWED, OVERLAPPING_BORROWS, SHARED_MUTABLE_BORROW};
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::FxHashSet;

/// Words the conflicts of one function.
#[derive(Clone, Copy)]
pub struct ViewErrors<'a> {
    pub body: Body<'a>,
    pub views: BodyViews<'a>,
}

/// Whether it is an error on any path at all, as other misuses of a resource are, and not only on one that can be taken.
pub fn is_about_resource(conflict: &Conflict) -> bool {
    match conflict {
        Conflict::Invalidated { hazard, .. } => hazard.is_about_resource,
        Conflict::Overlapping { .. } | Conflict::SharedMutable { .. } => true,
        Conflict::NotStatic { .. } | Conflict::EscapingCapture { .. } => false,
    }
}

impl ViewErrors<'_> {
    /// Gives at most one error for each borrow in the source.
    pub fn report(self, conflicts: &[Conflict]) -> Vec<Diagnostic> {
        let span_of =
            |pointer| if let Pointer::Loan(id) = pointer { Some(self.views.loans()[id].span) } else { None };
        let (mut errors, mut blamed) = (self.outliving_formats(conflicts), FxHashSet::default());
        let formats = Vec::from_iter(errors.iter().filter_map(|error| error.span));
        // What a format borrows ends with it.
        let is_in_format = |conflict: &Conflict| {
            self.outliving(conflict)
                .is_some_and(|(span, _)| formats.iter().any(|format| format.encloses(span)))
        };
        for conflict in conflicts.iter().filter(|conflict| !is_in_format(conflict)) {
            let (culprit, error) = match *conflict {
                Conflict::Invalidated { loan, hazard, later } => {
                    (Pointer::Loan(loan), self.invalidated(loan, hazard, later))
                }
                Conflict::NotStatic { loan, sink, owner } => {
                    (Pointer::Loan(loan), self.not_static(loan, sink, owner))
                }
                Conflict::EscapingCapture { capture, exit } => {
                    (Pointer::Static, self.escaping_capture(capture, exit))
                }
                Conflict::Overlapping { call, changed, other, ty } => {
                    (changed, self.overlapping(call, changed, other, ty))
                }
                Conflict::SharedMutable { call, loan, is_declared } => {
                    (Pointer::Loan(loan), self.shared(call, loan, is_declared))
                }
            };
            // A loan that is made through another goes when that one does.
            let lineage = Vec::from_iter(self.views.lineage(culprit).into_iter().filter_map(span_of));
            if !lineage.iter().any(|span| blamed.contains(span)) {
                blamed.extend(span_of(culprit));
                errors.push(error);
            }
        }
        errors
    }

    fn invalidated(self, loan: LoanId, hazard: Hazard, later: LaterUse) -> Diagnostic {
        let body = self.body;
        let operation = body.model().at(hazard.at);
        let (view, what) = (Pointer::Loan(loan), self.describe_loan(Pointer::Loan(loan)));
        let (mut site, mut call) = (None, None);
        let (message, ty) = match hazard.cause {
            Cause::Ends(owner) => return self.dangling(loan, owner, hazard.at, later),
            Cause::Consumes(local) => {
                (format!("{} is consumed while it is borrowed", body.introduce(local)), body.type_of(local))
            }
            Cause::Assigns { ty, aliasing_call } => {
                call = aliasing_call;
                let place = operation.assignment().map_or("this value".into(), |(place, _)| {
                    // A location that a call gives has no name but the call.
                    let call =
                        place.root_local().filter(|&it| place.depth() == 1 && body.is_result_of_call(it));
                    call.map_or_else(|| body.describe_place(place), |local| body.describe(local))
                });
                match hazard.is_about_resource {
                    true => (
                        format!("{place}, of {}, is replaced while it is borrowed", body.around.the_type(ty)),
                        ty,
                    ),
                    false => (
                        format!("{place} is assigned while {} may point into it", self.describe_user(later)),
                        ty,
                    ),
                }
            }
            Cause::Lends { through, ty } => {
                let lent = self.introduce_loan(through.unwrap_or(view), ty);
                (
                    format!(
                        "{} may replace {lent} while it is borrowed",
                        self.describe_runner(hazard.at, RunnerKind::Entered)
                    ),
                    ty,
                )
            }
            Cause::Runs { runner, site: assignment, ty, aliasing_call } => {
                let name = self.describe_runner(hazard.at, runner);
                (call, site) = (
                    aliasing_call,
                    Some((assignment, format!("this may be what replaces the `{}`", body.types().name(ty)))),
                );
                match hazard.is_about_resource {
                    true => {
                        let lent = self.introduce_loan(view, self.views.loans()[loan].target.ty);
                        (format!("{name} may replace {lent} while it is borrowed"), ty)
                    }
                    false => (
                        format!("{name} may replace the `{}` that {what} points into", body.types().name(ty)),
                        ty,
                    ),
                }
            }
            Cause::Reenters { site: borrow } => {
                site = Some((borrow, "it may be borrowed again here".to_owned()));
                let (name, ty) = (
                    self.describe_runner(hazard.at, RunnerKind::Entered),
                    self.views.loans()[loan].target.ty,
                );
                (
                    format!(
                        "{name} is lent {} to change, and may also reach it in another way",
                        self.introduce_loan(view, ty)
                    ),
                    ty,
                )
            }
        };
        let mut error = self.with_later_use(
            self.with_origin(Diagnostic::error(BORROWED, operation.span, message), loan),
            later,
        );
        error.labels.extend(
            site.into_iter()
                .chain(call.map(|span| (span, "this call may pass the same value twice".to_owned()))),
        );
        if let Cause::Reenters { .. } = hazard.cause {
            let help = "take it into a local with `swap`, and put it back afterwards";
            return body.explain(error, ty, Usage::AFFINE).help(help);
        }
        let is_during_call = matches!(later, LaterUse::Meanwhile) && operation.call().is_some();
        if is_during_call {
            error = error.note("the view is in use throughout this call");
        }
        if hazard.is_about_resource {
            return body.explain(error, ty, Usage::AFFINE).help("finish with the borrow first");
        }
        let is_union = body.types().adt(ty).is_some_and(|adt| adt.variants.len() > 1);
        let error = error.note(match is_union {
            true => "assigning a union may change its variant, and so the meaning of what the view points at",
            false => "a view holds no reference count, so this may free what it points at",
        });
        error.help(match is_during_call {
            true => "make the change before taking the view, or use a view of a copy",
            false => "finish with the view first, or take it again afterwards",
        })
    }

    /// The variable through which a view is used later, if it has one.
    fn describe_user(self, later: LaterUse) -> String {
        let name = match later {
            LaterUse::Used { holder, .. } | LaterUse::Finalised { holder } => {
                self.body.function.locals[self.body.source_variable(holder)].name
            }
            LaterUse::Returned(_) | LaterUse::Stored(_) | LaterUse::Meanwhile => None,
        };
        name.map_or("the view".to_owned(), |name| format!("`{name}`"))
    }

    fn overlapping(self, call: Location, changed: Pointer, other: Pointer, ty: Ty) -> Diagnostic {
        let callee = self.describe_runner(call, RunnerKind::Entered);
        let message =
            format!("{} is lent to {callee} twice, once to be changed", self.introduce_loan(changed, ty));
        let error = Diagnostic::error(OVERLAPPING_BORROWS, self.body.model().at(call).span, message)
            .note("a mutable borrow of what can't be copied must be apart from all else that the call uses");
        let span_of = |pointer| match pointer {
            Pointer::Loan(id) => Some(self.views.loans()[id].span),
            _ => self.parameter_of(pointer).map(|local| self.body.function.locals[local].span),
        };
        let error = match span_of(changed).zip(span_of(other)) {
            Some((first, second)) if first == second => {
                error.label(first, "both arguments come from this borrow")
            }
            Some((first, second)) => {
                error.label(first, "this borrow is mutable").label(second, "and this one may overlap it")
            }
            None => error,
        };
        self.body.explain(error, ty, Usage::AFFINE)
    }

    fn shared(self, call: Location, id: LoanId, is_declared: bool) -> Diagnostic {
        let loan = &self.views.loans()[id];
        let lies = if matches!(loan.target.base, Base::Global(_)) {
            "in a global"
        } else {
            "behind a shared reference"
        };
        let message = format!(
            "{} can't be borrowed mutably, as it lies {lies}",
            self.introduce_loan(Pointer::Loan(id), loan.target.ty)
        );
        let mut error = Diagnostic::error(SHARED_MUTABLE_BORROW, loan.span, message);
        if !is_declared {
            error = error.note(format!(
                "{} may replace a resource inside it",
                self.describe_runner(call, RunnerKind::Entered)
            ));
        }
        let error = error.help(
            "name it with `def ByRef` first, or take it into a local with `swap` and put it back afterwards",
        );
        self.body.explain(error, loan.target.ty, Usage::AFFINE)
    }

    pub fn with_origin(self, error: Diagnostic, id: LoanId) -> Diagnostic {
        let loan = &self.views.loans()[id];
        let is_call = self.body.model().at(loan.site).call().is_some();
        let mut error = match error.span {
            Some(span) if span == loan.span => error,
            _ => error.label(
                loan.span,
                if is_call { "the view comes from this call" } else { "it is borrowed here" },
            ),
        };
        let origin = loan.origin.filter(|&span| !self.body.around.sources.is_library(span));
        error.labels.extend(origin.map(|span| (span, "the callee makes the view here".to_owned())));
        error
    }

    pub fn with_later_use(self, error: Diagnostic, later: LaterUse) -> Diagnostic {
        match later {
            LaterUse::Used { span, .. } => {
                error.label(span, format!("{} is used afterwards, here", self.describe_user(later)))
            }
            LaterUse::Finalised { holder } => {
                let remark = format!(
                    "the finaliser of {} runs afterwards, and may use the view",
                    self.body.describe(holder)
                );
                error.label(self.body.function.locals[holder].span, remark)
            }
            LaterUse::Returned(span) => error.label(span, "it is returned here"),
            LaterUse::Stored(span) => {
                error.label(span, "it is stored here, in something that outlasts the function")
            }
            LaterUse::Meanwhile => error,
        }
    }

    fn describe_runner(self, at: Location, runner: RunnerKind) -> String {
        let operation = self.body.model().at(at);
        let entered = match (operation.side_effect(), operation.call()) {
            (_, Some(call)) if runner != RunnerKind::Free => self.body.describe_callee(call.callee),
            (SideEffect::Drops(local), _) if runner != RunnerKind::Free => {
                format!("the end of {}", self.body.describe(local))
            }
            _ => "the allocator".to_owned(),
        };
        if runner == RunnerKind::OtherTask {
            format!("{entered} lets another task run, which")
        } else {
            entered
        }
    }

    /// As in "`holder.first`" or "`buffer.view()`".
    pub fn describe_loan(self, pointer: Pointer) -> String {
        let Pointer::Loan(id) = pointer else {
            return self.parameter_of(pointer).map_or("this value".into(), |local| self.body.describe(local));
        };
        let loan = &self.views.loans()[id];
        let borrowed =
            self.body.model().at(loan.site).loan().map(|made| self.body.describe_place(made.place));
        let written = self.body.quote(loan.span);
        borrowed
            .clone()
            .filter(|text| text.starts_with('`'))
            .or(written)
            .or(borrowed)
            .unwrap_or("this view".into())
    }

    /// As in "`log`, of the linear type `File`,".
    fn introduce_loan(self, pointer: Pointer, ty: Ty) -> String {
        let ty = if let Pointer::Loan(id) = pointer { self.views.loans()[id].target.ty } else { ty };
        format!("{}, of {},", self.describe_loan(pointer), self.body.around.the_type(ty))
    }

    fn parameter_of(self, pointer: Pointer) -> Option<Local> {
        let Pointer::Entry(entry) = pointer else { return None };
        Some(Local::from_raw(self.views.context.views.position_of(entry) + 1))
    }
}
