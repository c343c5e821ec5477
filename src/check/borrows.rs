//! No borrow may outlive what it points into.

use super::codes::{DANGLING_BORROW, ESCAPING_BORROW};
use crate::analysis::escape::{Capture, Escapes, Exit, FrameLoan, Lifetimes};
use crate::analysis::locals::{LocalUses, copied_local};
use crate::base::diagnostics::Diagnostic;
use crate::base::source::{SourceMap, Symbol};
use crate::mir::*;
use rustc_hash::FxHashSet;

pub fn check(program: &Program, escapes: &Escapes, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
    let functions = || {
        let all = program.functions.iter_enumerated();
        all.map(|(id, function)| LifetimeErrors {
            program,
            function,
            lifetimes: escapes.lifetimes(program, id),
        })
    };
    // Specialisations of one function would repeat its mistake.
    let mut reported = FxHashSet::default();
    for errors in functions() {
        for capture in errors.lifetimes.escaping_captures().filter(|capture| reported.insert(capture.span)) {
            diagnostics.push(errors.locate(errors.escaping_capture(capture), sources));
        }
    }
    // Whoever lent to such a closure has made no mistake of their own.
    if !reported.is_empty() {
        return;
    }
    for errors in functions() {
        for loan in errors.lifetimes.dangling_loans().filter(|loan| reported.insert(loan.span)) {
            diagnostics.push(errors.locate(errors.dangling_loan(loan), sources));
        }
    }
}

/// Words the errors of one function.
struct LifetimeErrors<'a> {
    program: &'a Program,
    function: &'a Function,
    lifetimes: Lifetimes<'a>,
}

const KEEP_NEARBY: &str =
    "a borrow can be passed to a function, but not kept past the scope of what it borrows";

impl LifetimeErrors<'_> {
    fn escaping_capture(&self, capture: &Capture) -> Diagnostic {
        let borrow = match capture.borrow.and_then(|borrow| self.name_of(borrow)) {
            Some(name) => format!("the borrow `{name}`"),
            None => "a borrow".to_owned(),
        };
        let message = format!("a closure that captures {borrow} escapes");
        let error = Diagnostic::error(ESCAPING_BORROW, capture.span, message);
        self.show_destination(error, capture.holder, 0, "the closure")
            .note(KEEP_NEARBY)
            .help("copy what the closure needs into a variable first, and capture that")
    }

    fn dangling_loan(&self, loan: &FrameLoan) -> Diagnostic {
        let lender = &self.function.locals[loan.lender];
        let mut error = match self.name_of(loan.lender) {
            Some(name) if lender.name.is_some() => {
                let message = format!("this borrow of `{name}` may be used after `{name}` is gone");
                Diagnostic::error(DANGLING_BORROW, loan.span, message)
                    .label(lender.span, format!("`{name}` lives only to the end of this scope"))
            }
            Some(name) => {
                let message = format!(
                    "this borrow of `{name}` may be used after the scope that keeps it alive has ended"
                );
                Diagnostic::error(DANGLING_BORROW, loan.span, message)
            }
            None => Diagnostic::error(
                DANGLING_BORROW,
                loan.span,
                "this borrow may be used after its value is gone",
            ),
        };
        error = self.show_destination(error, loan.borrow, lender.depth, "the borrow");
        error
            .note(KEEP_NEARBY)
            .help("give what is borrowed a variable that never changes, in the outer scope")
    }

    /// Shows where the value of `start` gets out of the scopes of this depth.
    fn show_destination(&self, error: Diagnostic, start: Local, depth: u32, what: &str) -> Diagnostic {
        let Some((exit, arrival)) = self.lifetimes.exit(start, depth) else { return error };
        let remark = match exit {
            Exit::Returned => format!("{what} is returned here"),
            Exit::Stored => format!("{what} is stored here"),
            Exit::AssignedOutside => format!("{what} is assigned here to a variable that lives longer"),
            Exit::KeptIn(name) => format!("{what} is kept here in `{name}`, which lives longer"),
        };
        match arrival.or(error.span) {
            Some(span) => error.label(span, remark),
            None => error,
        }
    }

    /// The variable that the local is, or is a copy of.
    fn name_of(&self, local: Local) -> Option<Symbol> {
        let uses = LocalUses::of(self.program, self.function);
        let copies =
            std::iter::successors(Some(local), |&local| copied_local(uses.value(self.function, local)?));
        copies.take(self.function.locals.len()).find_map(|local| self.function.locals[local].name)
    }

    /// Moves an error out of the library, to the use that asked for the specialisation.
    fn locate(&self, error: Diagnostic, sources: &SourceMap) -> Diagnostic {
        let requests = std::iter::successors(self.function.requested_by, |&(by, _)| {
            self.program.functions[by].requested_by
        });
        let mut uses = requests.take(self.program.functions.len()).map(|(_, span)| span);
        match error.span.filter(|&span| sources.is_library(span)) {
            Some(inside) => match uses.find(|&span| !sources.is_library(span)) {
                Some(span) => Diagnostic { span: Some(span), ..error }
                    .label(inside, format!("in `{}`", self.function.name)),
                None => error,
            },
            None => error,
        }
    }
}
