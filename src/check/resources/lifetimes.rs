//! The errors about views that would outlive what they point into, or the bound that `@borrows` states.

use super::borrows::ViewErrors;
use crate::analysis::views::conflicts::{Cause, Conflict, LaterUse};
use crate::analysis::views::{Capture, LoanId, Pointer, Sink, SinkKind};
use crate::base::diagnostics::{Diagnostic, SourceEdit};
use crate::base::source::Span;
use crate::check::codes::{BORROWS_MORE, DANGLING_BORROW, ESCAPING_BORROW};
use crate::mir::cfg::Location;
use crate::mir::*;
use rustc_hash::FxHashSet;

impl ViewErrors<'_> {
    /// If a conflict is that of a borrow which lasts too long, where it is made and where it is still needed.
    pub fn outliving(self, conflict: &Conflict) -> Option<(Span, LaterUse)> {
        let loans = self.views.loans();
        match *conflict {
            Conflict::Invalidated { loan, hazard, later } if matches!(hazard.cause, Cause::Ends(_)) => {
                Some((loans[loan].span, later))
            }
            Conflict::NotStatic { loan, sink, .. } => Some((loans[loan].span, LaterUse::Stored(sink.span))),
            Conflict::EscapingCapture { capture, exit } => Some((capture.span, exit)),
            _ => None,
        }
    }

    /// One error for each `Format` that is used after its statement. Nobody wrote its closure or its temporaries.
    pub fn outliving_formats(self, conflicts: &[Conflict]) -> Vec<Diagnostic> {
        let parts = self.body.around.program.runtime.format_parts;
        let locals = self.body.function.locals.iter().filter(|_| !conflicts.is_empty());
        let mut formats = FxHashSet::from_iter(locals.filter(|it| Some(it.ty) == parts).map(|it| it.span));
        let outliving = conflicts.iter().filter_map(|conflict| self.outliving(conflict));
        let errors = outliving.filter(|(span, _)| formats.remove(span)).map(|(span, later)| {
            let error = Diagnostic::error(
                DANGLING_BORROW,
                span,
                "this `Format` may be used after its statement ends",
            )
            .note("a `Format` borrows its arguments from the statement of the call")
            .help("print it before then, or keep the string that `to_string` of `bitc.fmt` makes of it");
            self.with_later_use(error, later)
        });
        errors.collect()
    }

    pub fn dangling(self, id: LoanId, owner: Local, end: Location, later: LaterUse) -> Diagnostic {
        let (body, loan) = (self.body, &self.views.loans()[id]);
        let (declared, end) = (&body.function.locals[owner], body.model().at(end).span);
        let variable = &body.function.locals[body.source_variable(owner)];
        let error = match variable.name {
            Some(name) => {
                let message = format!("this borrow of `{name}` may be used after `{name}` is gone");
                let is_parameter = body.source_variable(owner).index() <= body.function.parameter_count;
                let error = Diagnostic::error(DANGLING_BORROW, loan.span, message);
                match is_parameter {
                    true => error
                        .label(
                            variable.span,
                            format!("`{name}` is the function's own copy, which ends when it returns"),
                        )
                        .help(format!("take it as `ByRef {name}`, so that it is the caller's"))
                        .suggest_borrow(body.around.sources, variable.span),
                    false => error
                        .label(variable.span, format!("`{name}` lives only to the end of its scope"))
                        .help(match later {
                            LaterUse::Returned(_) => {
                                format!("return a copy, or take `{name}` as a `ByRef` parameter")
                            }
                            LaterUse::Stored(_) => {
                                format!("store a copy, or take `{name}` as a `ByRef` parameter")
                            }
                            LaterUse::Finalised { holder } => {
                                format!("define `{name}` before {}", body.describe(holder))
                            }
                            LaterUse::Used { .. } | LaterUse::Meanwhile => {
                                format!("define `{name}` further out")
                            }
                        }),
                }
            }
            None => {
                let error = Diagnostic::error(
                    DANGLING_BORROW,
                    loan.span,
                    "this borrow may be used after its value is gone",
                );
                let what = body.quote(declared.span).unwrap_or("this".into());
                let error = match declared.span == loan.span && end == loan.span {
                    true => {
                        error.note(format!("{what} is a temporary, which lives to the end of its statement"))
                    }
                    false => error.label(
                        declared.span,
                        format!("{what} is a temporary, which lives to the end of its statement"),
                    ),
                };
                error.help(match later {
                    LaterUse::Returned(_) | LaterUse::Stored(_) => "have the caller lend the value",
                    _ => "give the value a variable of its own",
                })
            }
        };
        self.with_later_use(self.with_origin(error, id), later)
    }

    /// `owner` is the local that it points into, if there is one.
    pub fn not_static(self, id: LoanId, sink: Sink, owner: Option<Local>) -> Diagnostic {
        let is_by_library = sink.in_callee.is_some_and(|span| self.body.around.sources.is_library(span));
        let place = match sink.kind {
            SinkKind::Global => "a global",
            SinkKind::Indirect if is_by_library => "memory that the library manages",
            SinkKind::Indirect => "memory behind a global or a raw pointer",
            SinkKind::Box => "a box",
            SinkKind::Exception => "an exception",
        };
        let variable =
            owner.and_then(|local| self.body.function.locals[self.body.source_variable(local)].name);
        let what = variable.map_or_else(|| self.describe_loan(Pointer::Loan(id)), |name| format!("`{name}`"));
        let message =
            format!("a view of {what} is kept in {place}, which may hold only a view of static data");
        let mut error = self.with_origin(Diagnostic::error(ESCAPING_BORROW, sink.span, message), id);
        let store = sink.in_callee.filter(|_| !is_by_library);
        error.labels.extend(store.map(|span| (span, "the callee stores it here".to_owned())));
        let is_initialiser =
            self.body.around.program.globals.iter().any(|it| it.initialiser == Some(self.views.id));
        error.note("static data is a string literal, or a global that nothing can free or move").help(
            match is_initialiser {
                true => "give what it points at a top-level `def` of its own, and borrow that",
                false => "store a copy of what it points at, such as a vector",
            },
        )
    }

    pub fn escaping_capture(self, capture: Capture, exit: LaterUse) -> Diagnostic {
        let mut captured = None;
        self.body.model().at(capture.site).sources(|source| {
            let is_it = source.place().is_some_and(|place| self.views.may_hold(place, capture.borrow));
            captured = captured.or(source.root_local().filter(|_| is_it));
        });
        let name =
            captured.and_then(|local| self.body.function.locals[self.body.source_variable(local)].name);
        let borrow = name.map_or("a borrow".to_owned(), |name| format!("the borrow `{name}`"));
        let error = Diagnostic::error(
            ESCAPING_BORROW,
            capture.span,
            format!("a closure that captures {borrow} escapes"),
        );
        let error = match exit {
            LaterUse::Returned(span) => error.label(span, "the closure is returned here"),
            LaterUse::Stored(span) => error.label(span, "the closure is stored here"),
            LaterUse::Used { .. } | LaterUse::Finalised { .. } | LaterUse::Meanwhile => error,
        };
        error
            .note("a closure that outlives its function is a box, which may hold only a view of static data")
            .help("copy what the closure needs into a variable first, and capture that")
    }

    /// One error for each parameter that a view depends on, and that `@borrows` leaves out.
    pub fn exceeded_bounds(self) -> Vec<Diagnostic> {
        let function = self.body.function;
        let Some(bound) = &function.attributes.borrows else { return Vec::new() };
        let (mut dependences, mut reported) = (self.views.dependences(), FxHashSet::default());
        dependences.retain(|it| {
            it.stored_in != Some(it.position) && !bound.contains(&it.position) && reported.insert(it.position)
        });
        let errors = dependences.into_iter().map(|dependence| {
            let whole = self.body.describe(Local::from_raw(dependence.position + 1));
            let parameter =
                dependence.fields.last().map_or(whole.clone(), |field| format!("the `{field}` of {whole}"));
            let verb = if dependence.stored_in.is_some() { "store" } else { "return" };
            let message = format!(
                "`{}` may {verb} a view of {parameter}, which its `@borrows` leaves out",
                function.name
            );
            Diagnostic::error(BORROWS_MORE, dependence.span, message)
                .label(function.span, "this function states the bound")
                .help(format!("add {whole} to its `@borrows`, or {verb} a copy"))
                .suggest(format!("Add {whole} to `@borrows`"), self.add_to_bound(dependence.position))
        });
        errors.collect()
    }

    fn add_to_bound(self, position: u32) -> Option<SourceEdit> {
        let (function, sources) = (self.body.function, self.body.around.sources);
        let name = function.locals[Local::from_raw(position + 1)].name?;
        let attribute = sources.attribute_above(function.span, "@borrows")?;
        Some(match sources.text(attribute).strip_suffix(')') {
            None => SourceEdit::after(attribute, format!("({name})")),
            Some(open) => {
                let text = if open.ends_with('(') { name.to_string() } else { format!(", {name}") };
                SourceEdit::after(Span { end: attribute.end - 1, ..attribute }, text)
            }
        })
    }
}
