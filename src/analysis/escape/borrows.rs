//! No borrow may outlive what it points into.

use super::Escapes;
use super::demand::Need;
use super::flows::{Capture, Flows, Loan};
use crate::analysis::locals::{LocalUses, copied_local, is_pointer, steps};
use crate::base::diagnostics::Diagnostic;
use crate::base::graphs::reachable;
use crate::base::source::{SourceMap, Span, Symbol};
use crate::check::codes::{DANGLING_BORROW, ESCAPING_BORROW};
use crate::mir::*;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

/// The locals of one function that may point into its frame, or into what only its frame keeps alive.
pub struct FrameBorrows {
    holders: FixedBitSet,
    /// A raw address of such memory is taken, so any argument might.
    frame_is_exposed: bool,
}

impl FrameBorrows {
    pub fn are_passed_by(&self, call: &Terminator) -> bool {
        let mut passed = self.frame_is_exposed;
        call.parts(&mut |part| match part {
            Part::Ended(local)
            | Part::Operand(Operand::Move(local) | Operand::Copy(Place { root: Root::Local(local), .. })) => {
                passed |= self.holders.contains(local.index())
            }
            _ => {}
        });
        passed
    }
}

impl Escapes {
    pub fn frame_borrows(&self, program: &Program, id: FunctionId) -> FrameBorrows {
        let (function, flows) = (&program.functions[id], &self.closures_and_borrows[id]);
        let exposes_frame = |statement: &Statement| {
            matches!(&statement.kind, StatementKind::Assign(_, Rvalue::Address(place))
            if matches!(place.root, Root::Local(_)) && steps(program, function, place).all(|(ty, _)| {
                !is_pointer(&program.types, ty) || program.types.is_counted_reference(ty)
            }))
        };
        let frame_is_exposed = function.blocks.iter().flat_map(|block| &block.statements).any(exposes_frame);
        let holders = reachable(&flows.outflows(), flows.loans.iter().map(|loan| loan.borrow));
        FrameBorrows { holders, frame_is_exposed }
    }

    pub fn check_borrows(&self, program: &Program, sources: &SourceMap, diagnostics: &mut Vec<Diagnostic>) {
        let functions = || {
            let all = program.functions.iter().zip(&self.closures_and_borrows);
            all.map(|(function, flows)| Checker { program, function, flows })
        };
        // Specialisations of one function would repeat its mistake.
        let mut reported = FxHashSet::default();
        for checker in functions() {
            let escaping = checker.flows.captures.iter().filter(|capture| checker.escapes(capture));
            for capture in escaping.filter(|capture| reported.insert(capture.span)) {
                diagnostics.push(checker.locate(checker.escaping_capture(capture), sources));
            }
        }
        // Whoever lent to such a closure has made no mistake of their own.
        if !reported.is_empty() {
            return;
        }
        for checker in functions() {
            let dangling = checker.flows.loans.iter().filter(|loan| checker.dangles(loan));
            for loan in dangling.filter(|loan| reported.insert(loan.span)) {
                diagnostics.push(checker.locate(checker.dangling_loan(loan), sources));
            }
        }
    }
}

struct Checker<'a> {
    program: &'a Program,
    function: &'a Function,
    flows: &'a Flows,
}

const KEEP_NEARBY: &str =
    "a borrow can be passed to a function, but not kept past the scope of what it borrows";

impl Checker<'_> {
    fn escapes(&self, capture: &Capture) -> bool {
        self.flows.demands[capture.holder].own().has(Need::RETURNED.join(Need::STORED))
    }

    fn dangles(&self, loan: &Loan) -> bool {
        let need = self.flows.demands[loan.borrow].own();
        need.has(Need::OUTLIVES_FRAME) || need.depth < self.function.locals[loan.lender].depth
    }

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

    fn dangling_loan(&self, loan: &Loan) -> Diagnostic {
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
        let outflows = self.flows.outflows();
        let gets_out = |node: Local| {
            let need = self.flows.demands[node].total();
            need.has(Need::OUTLIVES_FRAME) || need.depth < depth
        };
        let mut seen = FxHashSet::default();
        let mut pending = VecDeque::from([(start, None::<Span>)]);
        while let Some((node, arrival)) = pending.pop_front() {
            let remark = match self.function.locals.get(node) {
                _ if node == Function::RESULT => Some(format!("{what} is returned here")),
                _ if node == self.flows.stored() => Some(format!("{what} is stored here")),
                None => Some(format!("{what} is assigned here to a variable that lives longer")),
                Some(&LocalDecl { name: Some(name), depth: held, .. }) if held < depth => {
                    Some(format!("{what} is kept here in `{name}`, which lives longer"))
                }
                Some(_) => None,
            };
            if let Some((remark, span)) = remark.zip(arrival.or(error.span)) {
                return error.label(span, remark);
            }
            for &next in outflows[node].iter().filter(|&&next| gets_out(next) && seen.insert(next)) {
                let flow = self.flows.inflows[next].iter().find(|flow| flow.source == node);
                pending.push_back((next, flow.map(|flow| flow.span)));
            }
        }
        error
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
